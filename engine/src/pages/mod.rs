//! What paged stores and B+trees are both made of: slotted pages, overflow chains and a list of
//! free pages. Links are page numbers within the file. Page 0 is its header, so zero means none.

pub(crate) mod overflow;
pub(crate) mod pool;
pub(crate) mod slotted;

use crate::base::bytes::Fields;
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::pager::Page;
use crate::tablespace::{FileMut, FileView};

/// The first byte of every page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PageKind {
    StoreHeader = 1,
    IndexHeader = 2,
    Free = 3,
    Records = 4,
    Directory = 5,
    Overflow = 6,
    Node = 7,
    ClusteredHeader = 8,
}

/// Where free, directory and overflow pages keep the link to the next of their kind.
pub(crate) const NEXT_AT: usize = 4;
/// Where free and directory pages keep the link back.
pub(crate) const PREVIOUS_AT: usize = 8;

impl PageKind {
    pub(crate) fn of(page: &[u8]) -> Option<Self> {
        use PageKind::*;
        let kinds =
            [StoreHeader, IndexHeader, Free, Records, Directory, Overflow, Node, ClusteredHeader];
        kinds.into_iter().find(|&kind| page[0] == kind as u8)
    }

    /// The structure that pages of this kind are part of.
    pub(crate) fn structure(self) -> Structure {
        match self {
            Self::StoreHeader | Self::IndexHeader | Self::ClusteredHeader => Structure::Header,
            Self::Free => Structure::FreePages,
            Self::Records => Structure::RecordPage,
            Self::Directory => Structure::Directory,
            Self::Overflow => Structure::Overflow,
            Self::Node => Structure::BTree,
        }
    }

    /// The page, if the file has it and it is of this kind.
    #[inline(always)]
    pub(crate) fn find(self, file: FileView<'_>, page: u32) -> Result<Option<Page<'_>>> {
        if !file.has_page(page) {
            return Ok(None);
        }
        Ok(Some(file.page(page)?).filter(|bytes| bytes[0] == self as u8))
    }

    /// Follows a link on page `from` to a page that must be of this kind.
    #[inline(always)]
    pub(crate) fn follow(self, file: FileView<'_>, from: u32, to: u32) -> Result<Page<'_>> {
        let bad_link = || file.damage(DamageKind::BadLink, self.structure(), Spot::Page(from));
        self.find(file, to)?.ok_or_else(bad_link)
    }
}

/// Adds to the count of records that a store keeps `at` this place in its header.
pub(crate) fn count_records(file: &mut FileMut<'_>, at: usize, change: i64) -> Result<()> {
    if change != 0 {
        let header = file.page_mut(0)?;
        header.set_u64(at, header.u64_at(at).wrapping_add_signed(change));
    }
    Ok(())
}
