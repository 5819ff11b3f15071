//! The pages and cells of a paged store.
//!
//! | page | bytes |
//! |---|---|
//! | header | kind u8, placement u8, 2 bytes, the free list's 8, first and last directory page u32, page last inserted into u32, records u64 |
//! | directory | kind u8, 1 byte, entries u16, next u32, previous u32, then (page u32, free bytes u16) each |
//! | records | kind u8, 1 byte, its directory entry u16, its directory page u32, then slotted cells |
//!
//! A cell is at least nine bytes, so that any record can become a link where it lies. Its first byte
//! says what follows:
//!
//! | first byte | then |
//! |---|---|
//! | 0 to 7 | a record of that length, padded |
//! | 16 | a record |
//! | 17 | the page u32 and slot u16 that the record moved to, padded |
//! | 18 | the page u32 and slot u16 that it moved from, and the record |
//! | 19 | an overflow chain's first page u32 and length u32, and the bytes before the chain's |

use super::RecordId;
use crate::base::bytes::Fields;
use crate::pages::overflow::Overflow;
use crate::pages::slotted::{FOOTER_BYTES, SLOT_BYTES};

pub(crate) const PLACEMENT_AT: usize = 1;
pub(crate) const FIRST_DIRECTORY_AT: usize = 12;
pub(crate) const LAST_DIRECTORY_AT: usize = 16;
pub(crate) const CURSOR_AT: usize = 20;
pub(crate) const RECORDS_AT: usize = 24;

pub(crate) const ENTRY_COUNT_AT: usize = 2;
const ENTRIES_AT: usize = 12;
const ENTRY_BYTES: usize = 6;

pub(crate) const OWN_ENTRY_AT: usize = 2;
pub(crate) const OWN_DIRECTORY_AT: usize = 4;
pub(crate) const CELLS_AT: usize = 8;

pub(super) const MIN_CELL_BYTES: usize = 1 + Overflow::STORED_BYTES;
const LINK_BYTES: usize = 6;
const INLINE: u8 = 16;
const FORWARD: u8 = 17;
const MOVED: u8 = 18;
const SPILLED: u8 = 19;

/// The largest cell that an empty page takes.
pub(super) fn max_cell_bytes(payload_bytes: usize) -> usize {
    payload_bytes - CELLS_AT - FOOTER_BYTES - SLOT_BYTES
}

/// The largest record that needs no overflow pages, even after a move.
pub(super) fn max_inline_bytes(payload_bytes: usize) -> usize {
    max_cell_bytes(payload_bytes) - 1 - LINK_BYTES
}

pub(crate) fn entries_per_directory(payload_bytes: usize) -> usize {
    (payload_bytes - ENTRIES_AT) / ENTRY_BYTES
}

/// A directory page's record pages and their free bytes. `None` if its count is impossible.
pub(crate) fn entries(
    page: &[u8],
) -> Option<impl DoubleEndedIterator<Item = (u32, u16)> + ExactSizeIterator> {
    let bytes = page[ENTRIES_AT..].get(..usize::from(page.u16_at(ENTRY_COUNT_AT)) * ENTRY_BYTES)?;
    Some(bytes.chunks_exact(ENTRY_BYTES).map(|entry| (entry.u32_at(0), entry.u16_at(4))))
}

pub(super) fn entry_at(page: &[u8], entry: usize) -> Option<(u32, u16)> {
    let at = ENTRIES_AT + entry * ENTRY_BYTES;
    (entry < entries(page)?.len()).then(|| (page.u32_at(at), page.u16_at(at + 4)))
}

pub(crate) fn set_entry(page: &mut [u8], entry: usize, (records, free_bytes): (u32, u16)) {
    page.set_u32(ENTRIES_AT + entry * ENTRY_BYTES, records);
    page.set_u16(ENTRIES_AT + entry * ENTRY_BYTES + 4, free_bytes);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cell<'a> {
    Inline(&'a [u8]),
    Forward { to: RecordId },
    Moved { from: RecordId, record: &'a [u8] },
    Spilled { head: &'a [u8], rest: Overflow },
}

impl<'a> Cell<'a> {
    #[inline]
    pub(crate) fn parse(cell: &'a [u8]) -> Option<Self> {
        let (&tag, body) = cell.split_first().filter(|_| cell.len() >= MIN_CELL_BYTES)?;
        let link = || RecordId { page: body.u32_at(0), slot: body.u16_at(4) };
        match tag {
            0..8 => Some(Self::Inline(&body[..tag.into()])),
            INLINE => Some(Self::Inline(body)),
            FORWARD => Some(Self::Forward { to: link() }),
            MOVED => Some(Self::Moved { from: link(), record: &body[LINK_BYTES..] }),
            SPILLED => Overflow::split(body).map(|(rest, head)| Self::Spilled { head, rest }),
            _ => None,
        }
    }

    /// The record in the commonest kind of cell.
    #[inline]
    pub(super) fn inline(cell: &'a [u8]) -> Option<&'a [u8]> {
        cell.strip_prefix(&[INLINE]).filter(|_| cell.len() >= MIN_CELL_BYTES)
    }

    /// The record in this cell, if it has moved from `home` to `at`, the cell's own place.
    pub(super) fn moved_between(self, home: RecordId, at: RecordId) -> Option<&'a [u8]> {
        match self {
            Self::Moved { from, record } if from == home && at.page != home.page => Some(record),
            _ => None,
        }
    }

    /// Passes the parts of the stored cell to `store`.
    pub(crate) fn encode<T>(self, store: impl FnOnce(&[&[u8]]) -> T) -> T {
        let link = |id: RecordId| (u64::from(id.slot) << 32 | u64::from(id.page)).to_le_bytes();
        match self {
            Self::Inline(short) if short.len() < MIN_CELL_BYTES - 1 => {
                store(&[&[short.len() as u8], short, &[0; MIN_CELL_BYTES - 1][short.len()..]])
            }
            Self::Inline(record) => store(&[&[INLINE], record]),
            Self::Forward { to } => store(&[&[FORWARD], &link(to)]),
            // A record moves only when it outgrows the least cell, so this needs no padding.
            Self::Moved { from, record } => store(&[&[MOVED], &link(from)[..LINK_BYTES], record]),
            Self::Spilled { head, rest } => store(&[&[SPILLED], &rest.to_bytes(), head]),
        }
    }
}
