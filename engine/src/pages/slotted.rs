//! Cells of any length on a page, addressed by slot.
//!
//! | cells → | free | ← slots (offset u16, length u16) | slot count u16 | free offset u16 |
//!
//! Record pages use [`insert`](Slotted::insert) and [`remove`](Slotted::remove), which never change
//! another cell's slot. B+tree nodes keep their slots in key order with the `_at` forms instead.

use std::ops::Range;

use crate::base::bytes::Fields;

pub(crate) const SLOT_BYTES: usize = 4;
pub(crate) const FOOTER_BYTES: usize = 4;
/// The offset of a slot that is not in use.
const VACANT: u16 = u16::MAX;

/// A view of a slotted area whose footer is sound. Its slots may still be damaged.
pub(crate) struct Slotted<B>(B);

impl<B: AsRef<[u8]>> Slotted<B> {
    #[inline]
    pub(crate) fn new(bytes: B) -> Option<Self> {
        Cells::new(bytes.as_ref()).is_some().then_some(Self(bytes))
    }

    /// How many slots there are, vacant ones included.
    #[inline]
    pub(crate) fn count(&self) -> usize {
        usize::from(self.footer() as u16)
    }

    /// Where a cell lies. `None` if its slot is vacant or points outside the cells.
    #[inline]
    pub(crate) fn range(&self, slot: usize) -> Option<Range<usize>> {
        let (offset, len) = (slot < self.count()).then(|| self.slot(slot))?;
        let range = usize::from(offset)..usize::from(offset) + usize::from(len);
        (range.end <= self.free_offset()).then_some(range)
    }

    #[inline]
    pub(crate) fn get(&self, slot: usize) -> Option<&[u8]> {
        self.cells().get(slot)
    }

    /// The cells, for looking at many of them.
    #[inline(always)]
    pub(crate) fn cells(&self) -> Cells<'_> {
        Cells::new(self.bytes()).expect("the footer is sound")
    }

    pub(crate) fn into_inner(self) -> B {
        self.0
    }

    pub(crate) fn to_owned(&self) -> Slotted<Vec<u8>> {
        Slotted(self.bytes().to_vec())
    }

    #[inline]
    pub(crate) fn is_vacant(&self, slot: usize) -> bool {
        slot >= self.count() || self.slot(slot).0 == VACANT
    }

    /// The room for cells and their slots, once the gaps between cells are closed.
    pub(crate) fn free_bytes(&self) -> usize {
        let Cells { bytes, slots } = self.cells();
        let (cells_end, slots) = (bytes.len() as u32, slots.iter());
        let lengths = slots
            .map(|&slot| u32::from_le_bytes(slot))
            .map(|both| if (both & 0xffff) + (both >> 16) <= cells_end { both >> 16 } else { 0 });
        self.slots_start().saturating_sub(lengths.fold(0, u32::wrapping_add) as usize)
    }

    /// Whether a cell of `len` bytes and a new slot fit without closing any gap.
    pub(crate) fn fits_at_end(&self, len: usize) -> bool {
        self.free_offset() + len + SLOT_BYTES <= self.slots_start()
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        self.0.as_ref()
    }

    #[inline]
    fn free_offset(&self) -> usize {
        (self.footer() >> 16) as usize
    }

    #[inline]
    fn footer(&self) -> u32 {
        self.bytes().last_chunk().copied().map_or(0, u32::from_le_bytes)
    }

    #[inline]
    fn slot_at(&self, slot: usize) -> usize {
        self.bytes().len() - FOOTER_BYTES - SLOT_BYTES * (slot + 1)
    }

    #[inline]
    fn slots_start(&self) -> usize {
        self.bytes().len() - FOOTER_BYTES - SLOT_BYTES * self.count()
    }

    #[inline]
    fn slot(&self, slot: usize) -> (u16, u16) {
        let both = self.bytes().u32_at(self.slot_at(slot));
        (both as u16, (both >> 16) as u16)
    }
}

/// A slotted area whose footer has been read.
#[derive(Clone, Copy)]
pub(crate) struct Cells<'a> {
    bytes: &'a [u8],
    /// The last slot comes first.
    slots: &'a [[u8; SLOT_BYTES]],
}

impl<'a> Cells<'a> {
    /// `None` if the footer is not sound.
    #[inline(always)]
    pub(crate) fn new(area: &'a [u8]) -> Option<Self> {
        let (rest, &footer) = area.split_last_chunk::<FOOTER_BYTES>()?;
        let footer = u32::from_le_bytes(footer);
        let (count, free_offset) = (usize::from(footer as u16), (footer >> 16) as usize);
        let (room, slots) = rest.split_at(rest.len().checked_sub(count * SLOT_BYTES)?);
        Some(Self { bytes: room.get(..free_offset)?, slots: slots.as_chunks().0 })
    }

    #[inline]
    pub(crate) fn count(self) -> usize {
        self.slots.len()
    }

    /// The eight bytes from the start of a cell on, whether or not they are all that cell's.
    #[inline(always)]
    pub(crate) fn first_bytes(self, slot: usize) -> Option<[u8; 8]> {
        self.bytes.get(usize::from(self.slot(slot)? as u16)..)?.first_chunk().copied()
    }

    #[inline(always)]
    fn slot(self, slot: usize) -> Option<u32> {
        self.slots.get(self.slots.len().wrapping_add(!slot)).copied().map(u32::from_le_bytes)
    }

    /// As [`Slotted::get`].
    #[inline(always)]
    pub(crate) fn get(self, slot: usize) -> Option<&'a [u8]> {
        let both = self.slot(slot)?;
        let (offset, len) = ((both & 0xffff) as usize, (both >> 16) as usize);
        self.bytes.get(offset..offset + len)
    }
}

/// A cell is given as the parts that it is the concatenation of. Changes that return `None` or
/// false found no room, and changed nothing.
impl<B: AsRef<[u8]> + AsMut<[u8]>> Slotted<B> {
    /// Adds a cell in the lowest vacant slot, or a new one.
    pub(crate) fn insert(&mut self, cell: &[&[u8]]) -> Option<usize> {
        let mut slots = self.cells().slots.iter().rev();
        let slot =
            slots.position(|&it| u32::from_le_bytes(it) as u16 == VACANT).unwrap_or(self.count());
        let stored =
            if slot < self.count() { self.replace(slot, cell) } else { self.insert_at(slot, cell) };
        stored.then_some(slot)
    }

    /// Adds a cell in `slot`, and moves the later ones up a slot.
    pub(crate) fn insert_at(&mut self, slot: usize, cell: &[&[u8]]) -> bool {
        let len = total_len(cell);
        if !self.fits_at_end(len) {
            if len + SLOT_BYTES > self.free_bytes() {
                return false;
            }
            self.compact();
        }
        let later = self.slots_start()..self.slot_at(slot) + SLOT_BYTES;
        self.0.as_mut().copy_within(later.clone(), later.start - SLOT_BYTES);
        self.set_count(self.count() + 1);
        self.append(slot, cell);
        true
    }

    /// Changes the cell in `slot`, where it lies if it does not grow.
    pub(crate) fn replace(&mut self, slot: usize, cell: &[&[u8]]) -> bool {
        let (len, old) = (total_len(cell), self.range(slot));
        if let Some(old) = old.clone().filter(|old| len <= old.len()) {
            self.write(slot, old.start, cell);
            return true;
        }
        if self.free_offset() + len > self.slots_start() {
            self.set_slot(slot, VACANT, 0);
            if len > self.free_bytes() {
                old.inspect(|old| self.set_slot(slot, old.start as u16, old.len() as u16));
                return false;
            }
            self.compact();
        }
        self.append(slot, cell);
        true
    }

    /// Vacates `slot`, and drops vacant slots from the end.
    pub(crate) fn remove(&mut self, slot: usize) {
        self.set_slot(slot, VACANT, 0);
        let last = (0..self.count()).rfind(|&slot| !self.is_vacant(slot));
        self.set_count(last.map_or(0, |last| last + 1));
    }

    /// Removes `slot`, and moves the later ones down a slot.
    pub(crate) fn remove_at(&mut self, slot: usize) {
        let later = self.slots_start()..self.slot_at(slot);
        self.0.as_mut().copy_within(later.clone(), later.start + SLOT_BYTES);
        self.set_count(self.count() - 1);
    }

    /// Closes the gaps. The cells must fit, which damage can prevent: ask `free_bytes` first.
    fn compact(&mut self) {
        let old = self.to_owned();
        let fill = |area: &mut [u8], end: usize, run: Range<usize>| {
            area[end - run.len()..end].copy_from_slice(&old.0[run]);
        };
        // Most cells lie just behind that of the slot before, and such a run moves in one piece.
        let (mut run, mut end) = (0..0, 0);
        for slot in 0..old.count() {
            let Some(cell) = old.range(slot) else {
                self.set_slot(slot, VACANT, 0);
                continue;
            };
            if cell.start != run.end {
                fill(self.0.as_mut(), end, std::mem::replace(&mut run, cell.clone()));
            }
            self.set_slot(slot, end as u16, cell.len() as u16);
            (run.end, end) = (cell.end, end + cell.len());
        }
        fill(self.0.as_mut(), end, run);
        self.set_free_offset(end);
    }

    fn append(&mut self, slot: usize, cell: &[&[u8]]) {
        let end = self.write(slot, self.free_offset(), cell);
        self.set_free_offset(end);
    }

    fn write(&mut self, slot: usize, offset: usize, cell: &[&[u8]]) -> usize {
        let mut end = offset;
        for part in cell {
            self.0.as_mut()[end..][..part.len()].copy_from_slice(part);
            end += part.len();
        }
        debug_assert!(end <= self.slots_start());
        self.set_slot(slot, offset as u16, (end - offset) as u16);
        end
    }

    fn set_slot(&mut self, slot: usize, offset: u16, len: u16) {
        let at = self.slot_at(slot);
        self.0.as_mut().set_u32(at, u32::from(len) << 16 | u32::from(offset));
    }

    fn set_count(&mut self, count: usize) {
        let at = self.bytes().len() - 4;
        self.0.as_mut().set_u16(at, count as u16);
    }

    fn set_free_offset(&mut self, offset: usize) {
        let at = self.bytes().len() - 2;
        self.0.as_mut().set_u16(at, offset as u16);
    }
}

pub(crate) fn total_len(cell: &[&[u8]]) -> usize {
    cell.iter().map(|part| part.len()).sum()
}

#[cfg(test)]
mod tests {
    use super::Slotted;

    /// The page of 100 bytes in Yihsiang Liow's "Heap file system", section 1.1.6.
    fn published_page() -> Slotted<[u8; 100]> {
        let mut page = Slotted::new([0; 100]).unwrap();
        for (slot, len) in [12, 11, 10].into_iter().enumerate() {
            assert_eq!(page.insert(&[&vec![slot as u8 + 1; len]]), Some(slot));
        }
        page
    }

    #[test]
    fn footer_lists_records_of_12_11_and_10_bytes_from_the_end() {
        let page = published_page();
        let footer: Vec<u16> =
            page.0[84..].chunks(2).map(|b| u16::from_le_bytes([b[0], b[1]])).collect();
        assert_eq!(footer, [23, 10, 12, 11, 0, 12, 3, 33]);
        assert_eq!(page.0[33..=83], [0; 51]);
    }

    #[test]
    fn record_fits_exactly_when_the_published_rule_says() {
        let (f, r, p) = (33, 3, 100);
        for n in 0..60 {
            let mut page = published_page();
            let fits = f + 4 * (2 + r) + n <= p;
            assert_eq!(page.fits_at_end(n), fits);
            let slot = page.insert(&[&vec![9; n]]);
            assert_eq!(slot.and_then(|slot| page.range(slot)), fits.then_some(f..f + n));
        }
    }

    #[test]
    fn slots_survive_compaction() {
        let mut page = published_page();
        page.remove(1);
        assert!(!page.replace(0, &[&[7; 75]]));
        assert_eq!(page.get(0), Some(&[1; 12][..]));
        assert!(page.replace(0, &[&[7; 74]]));
        assert_eq!(
            [page.get(0), page.get(1), page.get(2)],
            [Some(&[7; 74][..]), None, Some(&[3; 10])]
        );
    }
}
