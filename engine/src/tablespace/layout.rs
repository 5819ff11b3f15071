//! The blocks in which a tablespace describes itself. Links are block numbers, and zero is none.
//!
//! | block | bytes |
//! |---|---|
//! | 0 | preamble |
//! | 1, the header | "SPCE", first file u32, first free extent u32, claim u64 |
//! | a file | "FILE", next file u32, more extents u32, extent count u16, name length u16, length u64, name, extents |
//! | more extents | "MORE", 0 u32, more extents u32, extent count u16, 0 u16, 0 u64, extents |
//! | first of a free extent | "FREE", next free extent u32, blocks u32 |
//!
//! An extent is | first block u32 | blocks u32 |. The lists of files and of free extents are in block
//! order. The free list lives in the space that it describes, so freeing never needs space.

use crate::base::bytes::Fields;

pub(crate) const HEADER_BLOCK: u32 = 1;
pub(crate) const HEADER_TAG: &[u8] = b"SPCE";
pub(crate) const FILE_TAG: &[u8] = b"FILE";
pub(crate) const MORE_TAG: &[u8] = b"MORE";
pub(crate) const FREE_TAG: &[u8] = b"FREE";

pub(crate) const FIRST_FILE_AT: usize = 4;
pub(crate) const FIRST_FREE_AT: usize = 8;
pub(super) const CLAIM_AT: usize = 12;
/// In a file's block and a free extent's alike.
pub(crate) const NEXT_AT: usize = 4;
pub(crate) const FREE_BLOCKS_AT: usize = 8;
pub(crate) const MORE_AT: usize = 8;
const COUNT_AT: usize = 12;
const NAME_LEN_AT: usize = 14;
pub(crate) const LEN_AT: usize = 16;
const NAME_AT: usize = 24;
const EXTENT_BYTES: usize = 8;

/// A run of blocks that holds a file's pages from `first_page` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) first_page: u32,
    pub(crate) start: u32,
    pub(crate) blocks: u32,
}

impl Extent {
    pub(crate) fn end(self) -> u32 {
        self.start + self.blocks
    }

    /// The pages that `extents` have room for.
    pub(crate) fn total(extents: &[Self]) -> u32 {
        extents.last().map_or(0, |last| last.first_page + last.blocks)
    }

    /// Whether a stored run of blocks lies within a tablespace of `space_blocks`.
    pub(crate) fn is_within(start: u32, blocks: u32, space_blocks: u32) -> bool {
        start > HEADER_BLOCK
            && blocks > 0
            && u64::from(start) + u64::from(blocks) <= space_blocks.into()
    }
}

/// A file's block, or one that continues its list of extents.
pub(crate) struct ListBlock<'a> {
    pub(crate) name: &'a str,
    pub(crate) len_bytes: u64,
    pub(crate) next: u32,
    pub(crate) more: u32,
    extents: &'a [u8],
}

impl<'a> ListBlock<'a> {
    pub(crate) fn parse(block: &'a [u8], tag: &[u8]) -> Option<Self> {
        let (name, rest) = block[NAME_AT..].split_at_checked(block.u16_at(NAME_LEN_AT).into())?;
        block.starts_with(tag).then_some(Self {
            name: str::from_utf8(name).ok()?,
            len_bytes: block.u64_at(LEN_AT),
            next: block.u32_at(NEXT_AT),
            more: block.u32_at(MORE_AT),
            extents: rest.get(..usize::from(block.u16_at(COUNT_AT)) * EXTENT_BYTES)?,
        })
    }

    /// Each extent's first block and length.
    pub(crate) fn extents(&self) -> impl Iterator<Item = (u32, u32)> + use<'a> {
        self.extents.chunks_exact(EXTENT_BYTES).map(|extent| (extent.u32_at(0), extent.u32_at(4)))
    }

    /// How many extents fit in a block beside `name`.
    pub(super) fn capacity(payload_bytes: usize, name: &str) -> usize {
        (payload_bytes - NAME_AT - name.len()) / EXTENT_BYTES
    }

    /// Fills in all but the next file and the length.
    pub(super) fn write(block: &mut [u8], tag: &[u8], name: &str, more: u32, extents: &[Extent]) {
        block[..tag.len()].copy_from_slice(tag);
        block.set_u32(MORE_AT, more);
        block.set_u16(COUNT_AT, extents.len() as u16);
        block.set_u16(NAME_LEN_AT, name.len() as u16);
        let (stored_name, list) = block[NAME_AT..].split_at_mut(name.len());
        stored_name.copy_from_slice(name.as_bytes());
        list.fill(0);
        for (stored, extent) in list.chunks_exact_mut(EXTENT_BYTES).zip(extents) {
            stored.set_u32(0, extent.start);
            stored.set_u32(4, extent.blocks);
        }
    }
}
