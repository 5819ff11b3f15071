//! A node of the B+tree: cells in key order on a slotted page.
//!
//! | kind u8 | level u8, zero for a leaf | 2 bytes | slotted cells |
//!
//! A cell is | length u16 | key | value |. If the length's top bit is set the key goes on in an
//! overflow chain, whose first page u32 and length u32 come before the value. A branch's value is a
//! child page u32, which holds the keys from that cell's up to the next cell's; its first key is
//! empty. A child is exactly one level below its parent, which bounds every descent.

use std::borrow::Cow;

use smallvec::SmallVec;

use crate::base::bytes::{Fields, prefetch};
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::pager::{Page, part_of};
use crate::pages::PageKind;
use crate::pages::overflow::Overflow;
use crate::pages::slotted::{Cells, FOOTER_BYTES, SLOT_BYTES, Slotted};
use crate::tablespace::{FileMut, FileView};

pub(crate) const LEVEL_AT: usize = 1;
pub(crate) const CELLS_AT: usize = 4;
const LENGTH_BYTES: usize = 2;
const SPILLED: u16 = 1 << 15;
/// The stored key of a branch's first cell.
pub(super) const NO_KEY: &[u8] = &[0, 0];

/// A file of up to so many pages is taken to stay in the processor's caches. In a larger one, so many
/// levels from the leaves up are taken not to.
const WARM_PAGES: u32 = 256;
const COLD_LEVELS: u8 = 2;

/// A cell that is not in a node yet.
pub(super) type NewCell = SmallVec<[u8; 64]>;

/// The bytes of a node that cells and their slots can use.
pub(super) fn room(file: FileView<'_>) -> usize {
    file.payload_bytes() - CELLS_AT - FOOTER_BYTES
}

/// Cells stay within a third of a node, so that both halves of a split always fit.
pub(crate) fn max_cell_bytes(file: FileView<'_>) -> usize {
    room(file) / 3 - SLOT_BYTES
}

/// The most of a key that stays in its cell.
fn max_head_bytes(file: FileView<'_>) -> usize {
    max_cell_bytes(file) - (LENGTH_BYTES + Overflow::STORED_BYTES + super::BTree::MAX_VALUE_BYTES)
}

/// The longest value that fits in a cell with `key`.
pub(super) fn max_value_bytes(file: FileView<'_>, key: &[u8]) -> usize {
    let max_head = max_head_bytes(file);
    let stored = if key.len() <= max_head { key.len() } else { max_head + Overflow::STORED_BYTES };
    max_cell_bytes(file) - LENGTH_BYTES - stored
}

/// Stores `key`, and returns the front of its cell.
pub(super) fn store_key(file: &mut FileMut<'_>, key: &[u8]) -> Result<NewCell> {
    let (head, rest) = key.split_at(key.len().min(max_head_bytes(file.view())));
    let mut stored = NewCell::new();
    let len = head.len() as u16 | if rest.is_empty() { 0 } else { SPILLED };
    stored.extend_from_slice(&len.to_le_bytes());
    stored.extend_from_slice(head);
    if !rest.is_empty() {
        stored.extend(Overflow::write(file, rest)?.to_bytes());
    }
    Ok(stored)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell<'a> {
    /// All of the cell but its value.
    pub(crate) stored_key: &'a [u8],
    pub(crate) head: &'a [u8],
    pub(crate) rest: Option<Overflow>,
    pub(crate) value: &'a [u8],
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub(crate) fn parse(cell: &'a [u8]) -> Option<Self> {
        let (len, body) =
            cell.split_first_chunk().map(|(len, body)| (u16::from_le_bytes(*len), body))?;
        let (head, tail) = body.split_at_checked((len & !SPILLED).into())?;
        let (rest, value) = match len & SPILLED {
            0 => (None, tail),
            _ => Overflow::split(tail).map(|(rest, value)| (Some(rest), value))?,
        };
        Some(Self { stored_key: &cell[..cell.len() - value.len()], head, rest, value })
    }

    /// The whole key of a cell on `page`.
    #[inline]
    pub(super) fn key(self, file: FileView<'_>, page: u32) -> Result<Cow<'a, [u8]>> {
        Overflow::join(self.head, self.rest, file, page)
    }

    pub(crate) fn child(self) -> Option<u32> {
        (self.value.len() == 4).then(|| self.value.u32_at(0))
    }
}

/// A node to read.
pub(crate) struct Node<'a> {
    pub(super) file: FileView<'a>,
    pub(super) page: u32,
    pub(crate) level: u8,
    cells: Slotted<Page<'a>>,
}

impl<'a> Node<'a> {
    /// Follows a link on page `from`.
    #[inline(always)]
    pub(super) fn at(file: FileView<'a>, from: u32, page: u32) -> Result<Self> {
        Self::on(file, page, PageKind::Node.follow(file, from, page)?)
    }

    /// The node on `page`, if that is one.
    pub(crate) fn find(file: FileView<'a>, page: u32) -> Result<Option<Self>> {
        PageKind::Node.find(file, page)?.map(|bytes| Self::on(file, page, bytes)).transpose()
    }

    #[inline(always)]
    fn on(file: FileView<'a>, page: u32, bytes: Page<'a>) -> Result<Self> {
        let (level, end) = (bytes[LEVEL_AT], bytes.len());
        let cells = Slotted::new(part_of(bytes, CELLS_AT..end));
        let cells = cells.filter(|cells| level == 0 || cells.count() > 0);
        Ok(Self { file, page, level, cells: cells.ok_or_else(|| malformed(file, page))? })
    }

    pub(crate) fn count(&self) -> usize {
        self.cells.count()
    }

    #[inline]
    pub(super) fn cells(&self) -> Cells<'_> {
        self.cells.cells()
    }

    pub(super) fn used_bytes(&self) -> usize {
        room(self.file) - self.cells.free_bytes()
    }

    #[inline(always)]
    pub(crate) fn cell(&self, index: usize) -> Result<Cell<'_>> {
        self.cells.get(index).and_then(Cell::parse).ok_or_else(|| malformed(self.file, self.page))
    }

    /// The value of a cell, for as long as the page lives.
    #[inline]
    pub(super) fn into_value(self, index: usize) -> Result<Page<'a>> {
        let len = self.cell(index)?.value.len();
        let end = self.cells.range(index).map_or(len, |cell| cell.end);
        Ok(part_of(self.cells.into_inner(), end - len..end))
    }

    /// Its cells, free of the page that they are on.
    pub(super) fn copy(&self) -> Result<Copied> {
        (0..self.count()).try_for_each(|index| self.cell(index).map(drop))?;
        Ok(Copied(self.cells.to_owned()))
    }

    #[inline(always)]
    pub(super) fn child(&self, index: usize) -> Result<Self> {
        let page = self.cell(index)?.child().ok_or_else(|| malformed(self.file, self.page))?;
        let cached = self.file.cached_page(page);
        // A search would wait for memory at each step. Only the top of a large tree stays near.
        if self.level <= COLD_LEVELS && self.file.has_page(WARM_PAGES) {
            cached.inspect(|bytes| prefetch(bytes));
        }
        let child = match cached.filter(|bytes| bytes[0] == PageKind::Node as u8) {
            Some(bytes) => Self::on(self.file, page, bytes.into()),
            None => Self::at(self.file, self.page, page),
        }?;
        if child.level.checked_add(1) != Some(self.level) {
            let at = Spot::Slot(self.page, index as u16);
            return Err(self.file.damage(DamageKind::BadLink, Structure::BTree, at));
        }
        Ok(child)
    }
}

/// The cells of a node that is about to be rewritten. All of them parse.
pub(super) struct Copied(Slotted<Vec<u8>>);

impl Copied {
    pub(super) fn cells(&self) -> Vec<&[u8]> {
        let mut cells = Vec::with_capacity(self.0.count() + 1);
        cells.extend((0..self.0.count()).filter_map(|index| self.0.get(index)));
        cells
    }
}

/// Changes the cells of a node in place.
pub(super) fn edit<T>(
    file: &mut FileMut<'_>,
    page: u32,
    change: impl FnOnce(&mut Slotted<&mut [u8]>) -> T,
) -> Result<T> {
    match Slotted::new(&mut file.page_mut(page)?[CELLS_AT..]) {
        Some(mut cells) => Ok(change(&mut cells)),
        None => Err(malformed(file.view(), page)),
    }
}

/// Makes `page` a node of just these cells.
pub(super) fn write(file: &mut FileMut<'_>, page: u32, level: u8, cells: &[&[u8]]) -> Result<()> {
    let bytes = file.blank_page(page)?;
    bytes[0] = PageKind::Node as u8;
    bytes[LEVEL_AT] = level;
    let fits = edit(file, page, |node| {
        cells.iter().enumerate().all(|(i, cell)| node.insert_at(i, &[cell]))
    })?;
    if fits { Ok(()) } else { Err(malformed(file.view(), page)) }
}

#[cold]
pub(super) fn malformed(file: FileView<'_>, page: u32) -> Error {
    file.damage(DamageKind::Malformed, Structure::BTree, Spot::Page(page))
}
