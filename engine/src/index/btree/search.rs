//! Finding a key within a node. Most steps compare one word.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use super::node::{Cell, Node};
use crate::base::bytes::{compare, leading_word};
use crate::base::error::Result;
use crate::pages::slotted::Cells;

impl Node<'_> {
    /// The index of `key`, or else where it would go.
    pub(super) fn search(&self, key: &[u8]) -> Result<Result<usize, usize>> {
        let (cells, sought) = (self.cells(), leading_word(key) & !0xffff);
        let (mut low, mut high) = (0, cells.count() as u32);
        while low < high {
            let middle = low.midpoint(high);
            let is_below = match cells.first_bytes(middle as usize).map(first_word) {
                Some(word) if word != sought => word < sought,
                _ => match self.compare_among(cells, middle as usize, key)? {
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
        self.compare_among(self.cells(), index, key)
    }

    #[inline(always)]
    fn compare_among(&self, cells: Cells<'_>, index: usize, key: &[u8]) -> Result<Ordering> {
        match cells.get(index).and_then(Cell::parse) {
            Some(Cell { head, rest: None, .. }) => Ok(compare(head, key)),
            _ => self.compare_spilled(index, key),
        }
    }

    #[cold]
    fn compare_spilled(&self, index: usize, key: &[u8]) -> Result<Ordering> {
        let cell = self.cell(index)?;
        Ok(match key.starts_with(cell.head) {
            true => (*cell.key(self.file, self.page)?).cmp(key),
            false => cell.head.cmp(key),
        })
    }

    /// The index of the child that `key` belongs under.
    #[inline]
    pub(super) fn route(&self, key: &[u8]) -> Result<usize> {
        Ok(self.search(key)?.unwrap_or_else(|after| after.saturating_sub(1)))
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
