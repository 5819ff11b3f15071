//! Named files, plain or in tablespaces, and bounds on the blocks that they take.

mod file;

use std::ops::RangeInclusive;

use imbl::OrdMap;

pub use self::file::File;

/// The blocks of a tablespace that holds no files.
pub const HEADER_BLOCKS: u64 = 2;
const MAX_NAME_BYTES: usize = 200;

/// Where a file is.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path {
    /// Its tablespace, or `None` for a plain file.
    pub space: Option<String>,
    /// Its name there.
    pub name: String,
}

/// A tablespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    /// Its size, if that is fixed.
    pub capacity_blocks: Option<u64>,
    /// Whether it is on a device rather than in the directory.
    pub on_device: bool,
}

/// The tablespaces and files of a directory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Directory {
    /// The tablespaces, by name.
    pub spaces: OrdMap<String, Space>,
    /// The bytes of each file.
    pub files: OrdMap<Path, File>,
}

impl Directory {
    /// The files in a tablespace, or the plain ones, with their lengths.
    pub fn lens(&self, space: Option<&str>) -> impl Iterator<Item = (&Path, u64)> {
        let files = self.files.iter().filter(move |(path, _)| path.space.as_deref() == space);
        files.map(|(path, file)| (path, file.len() as u64))
    }

    /// Whether a plain file or a tablespace's file has this name, ignoring case.
    pub fn has_entry(&self, name: &str) -> bool {
        let plain = self.lens(None).map(|(path, _)| path.name.clone());
        let mut entries = plain.chain(self.spaces.keys().map(|space| entry_of(space)));
        entries.any(|entry| entry.eq_ignore_ascii_case(name))
    }
}

/// The name of a tablespace's file.
pub fn entry_of(space: &str) -> String {
    format!("{space}.space")
}

/// Whether a file or a tablespace may be called this.
pub fn is_valid_name(name: &str) -> bool {
    // The file system may ignore case.
    let name = &*name.to_ascii_lowercase();
    (1..=MAX_NAME_BYTES).contains(&name.len())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        && !name.starts_with('.')
        && !name.ends_with(".new")
        && !["shakedb.control", "shakedb.journal", "shakedb.redo"].contains(&name)
}

/// The bytes of a file that one block holds, beside its checksum.
pub fn payload_bytes(block_bytes: u64) -> u64 {
    block_bytes - 4
}

/// The blocks that a tablespace needs for files of these lengths: from each in one extent, to each
/// block an extent of its own.
pub fn blocks_needed(block_bytes: u64, lens: impl Iterator<Item = u64>) -> RangeInclusive<u64> {
    let payload = payload_bytes(block_bytes);
    // A list has a head of 24 bytes, the file's name, and 8 bytes for each extent.
    let extents_per_block = (payload - 24 - MAX_NAME_BYTES as u64) / 8;
    let (mut least, mut lists) = (HEADER_BLOCKS, 0);
    for blocks in lens.map(|len| len.div_ceil(payload)) {
        least += 1 + blocks;
        lists += blocks / extents_per_block;
    }
    least..=least + lists
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_takes_a_block_more_than_its_bytes() {
        assert_eq!(blocks_needed(512, [0, 508, 509].into_iter()), 8..=8);
        assert_eq!(blocks_needed(512, [508 * 35].into_iter()), 38..=39);
    }
}
