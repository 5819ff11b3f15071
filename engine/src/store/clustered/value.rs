//! What a leaf keeps for one record: all of it if it fits, and otherwise its head and a link to the rest.
//!
//! | the note's length u8 | note | record |
//!
//! If the length's top bit is set the record goes on in an overflow chain, whose first page u32 and
//! length u32 come after the note.

use std::borrow::Cow;

use super::Noted;
use crate::base::counters::Event;
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::pages::overflow::Overflow;
use crate::tablespace::{FileMut, FileView};

const SPILLED: u8 = 1 << 7;

#[derive(Clone, Copy, Debug)]
pub(crate) struct LeafValue<'a> {
    pub(crate) note: &'a [u8],
    pub(crate) head: &'a [u8],
    pub(crate) rest: Option<Overflow>,
}

impl<'a> LeafValue<'a> {
    #[inline(always)]
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&len, body) = bytes.split_first()?;
        let (note, tail) = body.split_at_checked((len & !SPILLED).into())?;
        let (rest, head) = match len & SPILLED {
            0 => (None, tail),
            _ => Overflow::split(tail).map(|(rest, head)| (Some(rest), head))?,
        };
        Some(Self { note, head, rest })
    }

    /// The record, if all of it is in these `bytes`.
    #[inline(always)]
    pub(crate) fn whole_record(bytes: &'a [u8]) -> Option<&'a [u8]> {
        Self::parse(bytes).filter(|value| value.rest.is_none()).map(|value| value.head)
    }

    /// Parses a value of this `leaf`.
    #[inline(always)]
    pub(super) fn on(file: FileView<'_>, leaf: u32, bytes: &'a [u8]) -> Result<Self> {
        let malformed = || file.damage(DamageKind::Malformed, Structure::BTree, Spot::Page(leaf));
        Self::parse(bytes).ok_or_else(malformed)
    }

    /// The whole record of a value of this `leaf`.
    #[inline]
    pub(super) fn record(self, file: FileView<'_>, leaf: u32) -> Result<Cow<'a, [u8]>> {
        Overflow::join(self.head, self.rest, file, leaf)
    }

    /// A value of at most `max_bytes`. Writes the overflow chain, if it takes one.
    pub(super) fn write(
        file: &mut FileMut<'_>,
        Noted { record, note }: Noted<'a>,
        max_bytes: usize,
    ) -> Result<Self> {
        let room = max_bytes - 1 - note.len();
        if record.len() <= room {
            return Ok(Self { note, head: record, rest: None });
        }
        file.count(Event::RowSpilled);
        // The leaf takes the odd bytes if it can, and so saves a page that is nearly empty.
        let odd = record.len() % Overflow::page_capacity(file.view());
        let (head, rest) =
            record.split_at(if Overflow::STORED_BYTES + odd <= room { odd } else { 0 });
        Ok(Self { note, head, rest: Some(Overflow::write(file, rest)?) })
    }

    /// Passes the parts of its stored form to `store`.
    pub(super) fn encode<T>(self, store: impl FnOnce(&[&[u8]]) -> T) -> T {
        let len = self.note.len() as u8;
        debug_assert!(self.note.len() < SPILLED.into());
        match self.rest {
            None => store(&[&[len], self.note, self.head]),
            Some(rest) => store(&[&[len | SPILLED], self.note, &rest.to_bytes(), self.head]),
        }
    }
}
