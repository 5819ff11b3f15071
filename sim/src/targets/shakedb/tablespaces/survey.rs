//! Compares what a storage lists with the model, and accounts for every tablespace's blocks.

use shakedb::tablespace::{Storage, TablespaceInfo};
use shakedown_model::tablespaces::{Directory, HEADER_BLOCKS, Path, Space, blocks_needed};

use super::super::judge::same;
use super::super::subject::classify;
use crate::case::Size;
use crate::{Error, Probes, Result};

pub(super) const PROBES: [&str; 4] =
    ["tablespaces-past-256", "files-past-256", "extents-past-256", "blocks-past-65536"];

pub(super) fn spaces(storage: &Storage) -> Vec<(String, Space)> {
    let describe = |info: TablespaceInfo| {
        let capacity_blocks = info.capacity_blocks.map(u64::from);
        (info.name, Space { capacity_blocks, on_device: info.location.is_some() })
    };
    storage.tablespaces().into_iter().map(describe).collect()
}

/// Every file with its length, in order of path.
pub(super) fn files(storage: &Storage) -> Result<Vec<(Path, u64)>> {
    let names = storage.tablespaces().into_iter().map(|info| Some(info.name));
    let mut files = Vec::new();
    for space in [None].into_iter().chain(names) {
        for info in storage.files(space.as_deref()).map_err(classify)? {
            files.push((Path { space: space.clone(), name: info.name }, info.len_bytes));
        }
    }
    Ok(files)
}

pub(super) fn same_spaces(model: &Directory, spaces: &[(String, Space)]) -> Result<()> {
    let expected: Vec<_> =
        model.spaces.iter().map(|(name, space)| (name.clone(), *space)).collect();
    same("the tablespaces", &expected[..], spaces)
}

pub(super) fn compare_listing(model: &Directory, storage: &Storage, probes: &Probes) -> Result<()> {
    note_size(storage, probes)?;
    same_spaces(model, &spaces(storage))?;
    let expected = model.files.iter().map(|(path, bytes)| (path.clone(), bytes.len() as u64));
    same("the files and their lengths", expected.collect(), files(storage)?)?;
    storage.tablespaces().iter().try_for_each(|info| account(model, info, storage.page_bytes()))
}

/// A file may hold half as much again as it needs, and nothing else may hold a block.
fn account(model: &Directory, info: &TablespaceInfo, block_bytes: usize) -> Result<()> {
    let lens = || model.lens(Some(&info.name)).map(|(_, len)| len);
    let least = *blocks_needed(block_bytes as u64, lens()).start();
    let most = *blocks_needed(block_bytes as u64, lens().map(|len| len + len / 2)).end();
    let used = u64::from(info.blocks - info.free_blocks);
    if !(least..=most).contains(&used) {
        return Err(Error::mismatch("the blocks in use", format!("{least} to {most}"), used));
    }
    same("a tablespace's count of files", lens().count(), info.files)?;
    if info.files == 0 {
        same("the blocks of an emptied tablespace", HEADER_BLOCKS, info.blocks.into())?;
    }
    Ok(())
}

fn note_size(storage: &Storage, probes: &Probes) -> Result<()> {
    let [large, huge] = [Size::Large, Size::Huge].map(|size| size.bound() as usize);
    let [many_spaces, many_files, many_extents, many_blocks] = PROBES;
    let spaces = storage.tablespaces();
    probes.add(many_spaces, (spaces.len() > large).into());
    for space in spaces.iter().filter(|space| space.blocks as usize > large) {
        let files = storage.files(Some(&space.name)).map_err(classify)?;
        probes.add(many_files, (files.len() > large).into());
        probes.add(many_extents, files.iter().any(|file| file.extents > large).into());
        probes.add(many_blocks, (space.blocks as usize > huge).into());
    }
    Ok(())
}
