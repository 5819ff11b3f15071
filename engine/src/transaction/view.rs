//! One table as one transaction sees it: its own changes, over the before-images of commits that are
//! later than its snapshot, over what is stored.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::ControlFlow::{self, Break, Continue};

use super::Bytes;
use super::buffer::{Buffer, TableChanges};
use super::history::Versions;
use super::key::Key;
use super::state::State;
use crate::base::counters::Event;
use crate::base::error::{Error, Result};
use crate::index::{Direction, KeyRange, is_inverted};
use crate::table::entry::{PRIMARY, successor};
use crate::table::stored::{Shortcut, Table};

/// Where the row of an index entry is to be had.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Record(&'a [u8]),
    /// In the store: this is the entry's value.
    Stored(&'a [u8]),
}

/// What a transaction sees in place of a stored entry.
#[derive(Clone, Copy)]
enum Laid<'a> {
    Record(&'a Bytes),
    Gone,
    /// The stored entry itself. Skipping these unseen could take a scan far past its last row.
    Unchanged,
}

impl<'a> Laid<'a> {
    fn of(record: Option<&'a Bytes>) -> Self {
        record.map_or(Self::Gone, Self::Record)
    }
}

pub(super) struct View<'a> {
    state: &'a State,
    pub(super) table: &'a Table,
    own: Option<&'a TableChanges>,
    snapshot: u64,
}

impl<'a> View<'a> {
    pub(super) fn new(
        state: &'a State,
        table: &'a Table,
        buffer: &'a Buffer,
        snapshot: u64,
    ) -> Result<Self> {
        if table.info.defined_at > snapshot {
            return Err(Error::Conflict { table: table.info.schema.name().into() });
        }
        Ok(Self { state, table, own: buffer.table(table.info.id), snapshot })
    }

    /// The record with this primary key.
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Cow<'a, [u8]>>> {
        match self.laid_over(key) {
            Laid::Record(record) => Ok(Some(Cow::Borrowed(record))),
            Laid::Gone => Ok(None),
            Laid::Unchanged => self.table.get(&self.state.storage, key),
        }
    }

    fn laid_over(&self, key: &[u8]) -> Laid<'a> {
        let own =
            self.own.and_then(|own| own.indexes[PRIMARY].get(key)).map(|slot| slot.record.as_ref());
        let earlier = || {
            let versions = self.earlier(PRIMARY)?.get(key)?;
            versions.at(self.snapshot).inspect(|_| self.count(Event::BeforeImageRead, 1))
        };
        own.or_else(earlier).map_or(Laid::Unchanged, Laid::of)
    }

    /// Whether the transaction has changed the row with this primary key, and so has its lock.
    pub(super) fn has_changed(&self, key: &[u8]) -> bool {
        self.own.is_some_and(|own| own.indexes[PRIMARY].get(key).is_some())
    }

    /// The record that a stored entry of `index` stands for.
    pub(super) fn fetch<'v>(
        &'v self,
        index: usize,
        key: &[u8],
        value: &'v [u8],
    ) -> Result<Cow<'v, [u8]>> {
        self.table.fetch(&self.state.storage, index, key, value)
    }

    pub(super) fn shortcut(&self, index: usize) -> Shortcut<'a> {
        self.table.shortcut(&self.state.storage, index)
    }

    pub(super) fn count(&self, event: Event, times: u64) {
        self.state.storage.counters().add(event, times);
    }

    /// Whether some row has `own` as the columns of `index`.
    pub(super) fn contains(&self, index: usize, own: &[u8]) -> Result<bool> {
        if index == PRIMARY {
            return match self.laid_over(own) {
                Laid::Unchanged => self.table.contains(&self.state.storage, own),
                laid => Ok(matches!(laid, Laid::Record(_))),
            };
        }
        let (end, mut found) = (successor(own), false);
        let range = (Included(own), end.as_deref().map_or(Unbounded, Excluded));
        self.scan(index, range, Some(own), Direction::Ascending, |_, _| {
            found = true;
            Ok(Break(()))
        })?;
        Ok(found)
    }

    /// Whether a commit after the snapshot touched a row that had, or has, `own` in `index`.
    pub(super) fn changed_later(&self, index: usize, own: &[u8]) -> bool {
        let entries = self.earlier(index).into_iter();
        (entries.flat_map(|entries| entries.range::<[u8], _>((Included(own), Unbounded))))
            .take_while(|(key, _)| key.starts_with(own))
            .any(|(_, versions)| versions.at(self.snapshot).is_some())
    }

    /// Visits the entries of `index` within `range`. `bucket` is their own columns, if all share them.
    pub(super) fn scan(
        &self,
        index: usize,
        range: KeyRange<'_>,
        bucket: Option<&[u8]>,
        direction: Direction,
        mut visit: impl FnMut(&[u8], Source<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        if is_inverted(range) {
            return Ok(());
        }
        let (stored, storage) = (&self.table.indexes[index], &self.state.storage);
        if self.own.is_none() && self.snapshot >= self.state.applied {
            let visit = |key: &[u8], value: &[u8]| visit(key, Source::Stored(value));
            return stored.scan(storage, range, bucket, direction, visit);
        }
        let (mut overlay, mut flow) =
            (self.overlay(index, range, direction).peekable(), Continue(()));
        stored.scan(storage, range, bucket, direction, |key: &[u8], value: &[u8]| {
            let mut hidden = false;
            while flow.is_continue()
                && let Some((at, laid)) =
                    overlay.next_if(|(at, _)| direction.compare(at, key).is_le())
            {
                hidden = at == key && !matches!(laid, Laid::Unchanged);
                if let Laid::Record(record) = laid {
                    flow = visit(at, Source::Record(record))?;
                }
            }
            if flow.is_continue() && !hidden {
                flow = visit(key, Source::Stored(value))?;
            }
            Ok(flow)
        })?;
        while flow.is_continue()
            && let Some((key, laid)) = overlay.next()
        {
            if let Laid::Record(record) = laid {
                flow = visit(key, Source::Record(record))?;
            }
        }
        Ok(())
    }

    /// The before-images of `index`, unless the snapshot is too new to need any.
    fn earlier(&self, index: usize) -> Option<&'a BTreeMap<Key, Versions>> {
        let is_behind = self.snapshot < self.state.applied;
        is_behind.then(|| self.state.history.index(self.table.info.id, index)).flatten()
    }

    /// The entries that may differ from the stored ones, in the order of the scan.
    fn overlay(
        &self,
        index: usize,
        range: KeyRange<'_>,
        direction: Direction,
    ) -> impl Iterator<Item = (&'a [u8], Laid<'a>)> {
        let own = self.own.map(|own| own.indexes[index].range(range));
        let own = direction
            .order(own.into_iter().flatten())
            .map(|(key, slot)| (&**key, Laid::of(slot.record.as_ref())));
        let earlier = self.earlier(index).map(|all| all.range::<[u8], _>(range));
        let earlier = direction.order(earlier.into_iter().flatten()).map(|(key, versions)| {
            let before = versions.at(self.snapshot);
            let before = before.inspect(|_| self.count(Event::BeforeImageRead, 1));
            (&**key, before.map_or(Laid::Unchanged, Laid::of))
        });
        let (mut own, mut earlier) = (own.peekable(), earlier.peekable());
        std::iter::from_fn(move || match (own.peek(), earlier.peek()) {
            (Some(mine), Some(theirs)) => match direction.compare(mine.0, theirs.0) {
                Ordering::Less => own.next(),
                Ordering::Equal => earlier.next().and(own.next()),
                Ordering::Greater => earlier.next(),
            },
            _ => own.next().or_else(|| earlier.next()),
        })
    }
}
