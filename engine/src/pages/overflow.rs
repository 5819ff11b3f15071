//! Chains of pages for bytes that do not fit on one. The owner keeps the first page and the length,
//! and the length bounds every walk.
//!
//! | kind u8 | 3 bytes | next u32 | bytes |

use std::borrow::Cow;

use super::{NEXT_AT, PageKind, pool};
use crate::base::bytes::Fields;
use crate::base::counters::Event;
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::tablespace::{FileMut, FileView};

pub(crate) const BYTES_AT: usize = 8;

/// A chain, as its owner refers to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Overflow {
    pub(crate) first: u32,
    pub(crate) len: u32,
}

impl Overflow {
    pub(crate) const STORED_BYTES: usize = 8;

    /// Splits a stored reference, | first page u32 | length u32 |, from the bytes after it.
    pub(crate) fn split(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (stored, rest) = bytes.split_at_checked(Self::STORED_BYTES)?;
        Some((Self { first: stored.u32_at(0), len: stored.u32_at(4) }, rest))
    }

    pub(crate) fn to_bytes(self) -> [u8; Self::STORED_BYTES] {
        (u64::from(self.len) << 32 | u64::from(self.first)).to_le_bytes()
    }

    /// How many bytes one page holds.
    pub(crate) fn page_capacity(file: FileView<'_>) -> usize {
        file.payload_bytes() - BYTES_AT
    }

    pub(crate) fn write(file: &mut FileMut<'_>, bytes: &[u8]) -> Result<Self> {
        let (mut first, mut previous) = (0, None);
        for piece in bytes.chunks(Self::page_capacity(file.view())) {
            let page = pool::allocate(file, PageKind::Overflow)?;
            file.page_mut(page)?[BYTES_AT..][..piece.len()].copy_from_slice(piece);
            match previous.replace(page) {
                Some(previous) => file.page_mut(previous)?.set_u32(NEXT_AT, page),
                None => first = page,
            }
        }
        file.count(Event::OverflowWritten);
        Ok(Self { first, len: bytes.len() as u32 })
    }

    /// A `head` on page `from`, and the `rest` that it goes on in.
    #[inline]
    pub(crate) fn join<'a>(
        head: &'a [u8],
        rest: Option<Self>,
        file: FileView<'_>,
        from: u32,
    ) -> Result<Cow<'a, [u8]>> {
        let Some(rest) = rest else { return Ok(head.into()) };
        let mut whole = head.to_vec();
        rest.read(file, from, &mut whole).map(|()| whole.into())
    }

    /// Appends the chain's bytes to `out`. Its owner is on page `from`.
    fn read(self, file: FileView<'_>, mut from: u32, out: &mut Vec<u8>) -> Result<()> {
        let bad_link =
            |page| file.damage(DamageKind::BadLink, Structure::Overflow, Spot::Page(page));
        if u64::from(self.len) > file.len_bytes() {
            return Err(bad_link(from));
        }
        let (mut page, mut left) = (self.first, self.len as usize);
        out.reserve(left);
        while left > 0 {
            let bytes = PageKind::Overflow.follow(file, from, page)?;
            let piece = left.min(bytes.len() - BYTES_AT);
            out.extend_from_slice(&bytes[BYTES_AT..][..piece]);
            (from, page, left) = (page, bytes.u32_at(NEXT_AT), left - piece);
        }
        // A chain that loops never comes to an end.
        if page == 0 { Ok(()) } else { Err(bad_link(from)) }
    }

    pub(crate) fn free(self, file: &mut FileMut<'_>, mut from: u32) -> Result<()> {
        let mut page = self.first;
        // A chain that loops comes back to a page that is no longer an overflow page.
        while page != 0 {
            let next = PageKind::Overflow.follow(file.view(), from, page)?.u32_at(NEXT_AT);
            pool::free(file, page)?;
            (from, page) = (page, next);
        }
        Ok(())
    }
}
