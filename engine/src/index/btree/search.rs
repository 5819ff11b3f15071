//! Finding a key within a node. Most steps compare one word, and most of the time is spent waiting for
//! memory, so a leaf that is likely to be cold is asked for in as few rounds as can be.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use super::node::Node;
use crate::base::bytes::{compare, leading_word, warm};
use crate::base::error::Result;
use crate::pages::slotted::Cells;
use crate::tablespace::FileView;

/// A file of up to so many pages is taken to stay in the processor's caches.
const WARM_PAGES: u32 = 256;
const RUN_CELLS: usize = 16;

impl Node<'_> {
    /// The index of `key`, or else where it would go.
    pub(super) fn search(&self, key: &[u8]) -> Result<Result<usize, usize>> {
        self.search_by(self.cells(), &Sought::new(key), self.count(), |index| index)
    }

    /// The same, in a leaf that is unlikely to be in the processor's caches. Each step of a binary
    /// search would wait for memory. So it first chooses a run of cells, and then a cell, and each time
    /// asks for all that it may need at once.
    pub(super) fn search_cold(&self, key: &[u8]) -> Result<Result<usize, usize>> {
        let cells = self.cells();
        if !self.file.has_page(WARM_PAGES) || cells.count() <= RUN_CELLS {
            return self.search(key);
        }
        let key = Sought::new(key);
        warm_cells(cells, (0..cells.count()).step_by(RUN_CELLS).skip(1));
        let first_of = |run: usize| run.wrapping_add(1).wrapping_mul(RUN_CELLS);
        let start = match self.search_by(cells, &key, (cells.count() - 1) / RUN_CELLS, first_of)? {
            Ok(run) => return Ok(Ok(first_of(run))),
            Err(run) => run * RUN_CELLS,
        };
        let end = cells.count().min(start + RUN_CELLS);
        warm_cells(cells, (start..end).step_by(2));
        let found = self.search_by(cells, &key, end - start, |nth| start.wrapping_add(nth))?;
        Ok(found.map(|nth| start + nth).map_err(|nth| start + nth))
    }

    /// A binary search of `count` cells, the nth of which has this `index`.
    #[inline(always)]
    fn search_by(
        &self,
        cells: Cells<'_>,
        key: &Sought<'_>,
        count: usize,
        index: impl Fn(usize) -> usize,
    ) -> Result<Result<usize, usize>> {
        let (mut low, mut high) = (0, count as u32);
        while low < high {
            let middle = low.midpoint(high);
            let is_below = match cells.first_bytes(index(middle as usize)).map(first_word) {
                Some(word) if word != key.first_word => word < key.first_word,
                _ => match self.compare(index(middle as usize), key.bytes)? {
                    Ordering::Equal => return Ok(Ok(middle as usize)),
                    order => order.is_lt(),
                },
            };
            // Which way it goes cannot be predicted, so this is better done without a branch.
            (low, high) = (
                select_unpredictable(is_below, middle.wrapping_add(1), low),
                select_unpredictable(is_below, high, middle),
            );
        }
        Ok(Err(low as usize))
    }

    /// How the key of cell `index` compares with `key`.
    pub(super) fn compare(&self, index: usize, key: &[u8]) -> Result<Ordering> {
        let cell = self.cell(index)?;
        Ok(match cell.rest {
            Some(_) if key.starts_with(cell.head) => (*cell.key(self.file, self.page)?).cmp(key),
            _ => compare(cell.head, key),
        })
    }

    /// The index of the child that `key` belongs under.
    #[inline]
    pub(super) fn route(&self, key: &[u8]) -> Result<usize> {
        Ok(self.search(key)?.unwrap_or_else(|after| after.saturating_sub(1)))
    }
}

/// Asks for the slots of a leaf that is about to be searched, without waiting to hear how many it has.
#[inline(always)]
pub(super) fn warm_slots(file: FileView<'_>, leaf: u32) {
    if file.has_page(WARM_PAGES) {
        file.cached_page(leaf).inspect(|bytes| warm(&bytes[bytes.len() - bytes.len() / 8..]));
    }
}

/// A key that is searched for.
struct Sought<'k> {
    bytes: &'k [u8],
    first_word: u64,
}

impl<'k> Sought<'k> {
    #[inline]
    fn new(bytes: &'k [u8]) -> Self {
        Self { bytes, first_word: leading_word(bytes) & !0xffff }
    }
}

/// The first six bytes of the key in a cell that starts so, filled up with zeros. Keys whose words differ
/// are in their order.
#[inline(always)]
fn first_word(start: [u8; 8]) -> u64 {
    const MASKS: [u64; 7] = [0, !0 << 56, !0 << 48, !0 << 40, !0 << 32, !0 << 24, !0 << 16];
    let len = u16::from_le_bytes([start[0], start[1]]);
    u64::from_be_bytes(start) << 16 & MASKS[usize::from(len.min(6))]
}

#[inline(always)]
fn warm_cells(cells: Cells<'_>, indexes: impl Iterator<Item = usize>) {
    let firsts = indexes.filter_map(|index| cells.first_bytes(index));
    std::hint::black_box(firsts.fold(0, |all, start| all | start[0]));
}
