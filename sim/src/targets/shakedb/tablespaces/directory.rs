//! What the operating system sees of a storage: its files, their sizes, and a person's own beside them.

use shakedb::tablespace::Storage;
use shakedown_model::tablespaces::{Directory, entry_of, payload_bytes};

use super::super::subject::{DIR, require_tidy};
use crate::{Disk, Error, Result};

/// A person's files, which only look like temporary ones. They are empty, which keeps rot away.
const LITTER: [&str; 3] = ["007.new", "+7.new", "notes.new"];
/// Made once they are durable.
const LITTERED: &str = "/littered";

pub(super) fn litter(disk: &Disk) -> Result<()> {
    // Beside a storage whose creation a crash undoes, they would rightly keep it from being made.
    disk.sync_dir(DIR)?;
    LITTER.iter().try_for_each(|name| disk.open_or_create(format!("{DIR}/{name}")).map(drop))?;
    disk.sync_dir(DIR)?;
    Ok(disk.open_or_create(LITTERED).map(drop)?)
}

pub(super) fn require_litter(disk: &Disk) -> Result<()> {
    match litter_found(disk)? {
        found if found == LITTER.len() || !disk.exists(LITTERED)? => Ok(()),
        found => Err(Error::mismatch("a person's files in the directory", LITTER.len(), found)),
    }
}

fn litter_found(disk: &Disk) -> Result<usize> {
    Ok(disk.list(DIR)?.iter().filter(|name| LITTER.contains(&name.as_str())).count())
}

/// Straight after a checkpoint that met no trouble, there is a file for each plain file and each
/// tablespace, just as long as it needs to be.
pub(super) fn compare(disk: &Disk, model: &Directory, storage: &Storage) -> Result<()> {
    let block_bytes = storage.page_bytes() as u64;
    let blocks = |len: u64| 1 + len.div_ceil(payload_bytes(block_bytes));
    let plain = model.lens(None).map(|(path, len)| (path.name.clone(), blocks(len)));
    let spaces = storage.tablespaces().into_iter().filter(|space| space.location.is_none());
    let spaces =
        spaces.map(|it| (entry_of(&it.name), it.capacity_blocks.unwrap_or(it.blocks).into()));
    let files: Vec<_> = plain.chain(spaces).collect();
    require_tidy(disk, files.len() + litter_found(disk)?)?;
    for (name, blocks) in files.into_iter().filter(|_| !disk.trouble().any()) {
        let len = disk.open(format!("{DIR}/{name}")).and_then(|file| file.len()).unwrap_or(0);
        if len != blocks * block_bytes {
            let (expected, actual) = (format!("{blocks} blocks"), format!("{len} bytes in {name}"));
            return Err(Error::mismatch("a file's length", expected, actual));
        }
    }
    Ok(())
}
