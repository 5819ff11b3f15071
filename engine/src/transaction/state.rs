//! Everything that commits change, and how a commit changes it.
//!
//! A commit changes the pages first and is logged last, within one operation. So one that does not
//! fit is undone without being logged, and one that is logged is known to fit when it is replayed.

use std::slice;
use std::sync::atomic::Ordering::Relaxed;

use prefetch_index::prefetch_index;

use super::buffer::{Buffer, Slot};
use super::history::{History, Replaced, ReplacedRow};
use super::key::Key;
use super::log::{AppendError, Log};
use super::redo::Redo;
use crate::base::bytes::prefetch;
use crate::base::counters::Event;
use crate::base::error::Result;
use crate::table::catalog::Catalog;
use crate::table::entry::PRIMARY;
use crate::table::stored::TableId;
use crate::tablespace::Storage;

const ROWS_AHEAD: usize = 4;

#[derive(Debug)]
pub(crate) struct State {
    pub(crate) storage: Storage,
    pub(crate) catalog: Catalog,
    pub(super) log: Log,
    pub(super) history: History,
    /// The number of the last commit in the pages, which may not be visible yet.
    pub(super) applied: u64,
    /// The log's position after the last commit that asked for a sync.
    pub(super) awaited: u64,
    /// Whether this process began the log's epoch. An earlier one's tail may hold records that were
    /// never durable, or stray ones beyond a torn record, so it is never appended to.
    pub(super) owns_log: bool,
}

impl State {
    /// Applies and logs a transaction's changes. The log is known to be `durable` up to there.
    pub(super) fn commit(&mut self, buffer: &Buffer, durable: u64) -> Result<()> {
        let Self { storage, catalog, log, .. } = self;
        assert_eq!(log.epoch(), storage.pager.epoch(), "recovery would ignore this record");
        assert!(durable <= log.position(), "more of the log is durable than was written");
        let (mut replaced, mut uncertain) = (Vec::new(), false);
        let outcome = storage.atomically(|storage| {
            let mut record = log.draft();
            let counters =
                apply(storage, catalog, buffer, &mut replaced, &mut |it| record.add(it))?;
            if !record.is_empty() {
                claim_room(storage, buffer)?;
                storage.counters().add(Event::LogRoomReused, record.reuses_room().into());
                record.append(durable).map_err(|failure| match failure {
                    AppendError::Refused(error) => error,
                    AppendError::Uncertain(error) => {
                        uncertain = true;
                        error.not_retryable()
                    }
                })?;
            }
            Ok(counters)
        });
        if uncertain {
            storage.pager.fail();
        }
        self.conclude(outcome, replaced)
    }

    /// Applies a transaction's changes, and makes a checkpoint in place of a record.
    pub(super) fn commit_unlogged(&mut self, buffer: &Buffer) -> Result<()> {
        let mut replaced = Vec::new();
        let outcome = self.storage.durably(|storage| {
            let counters =
                apply(storage, &mut self.catalog, buffer, &mut replaced, &mut |_| Ok(()))?;
            claim_room(storage, buffer).map(|()| counters)
        });
        self.conclude(outcome, replaced)
    }

    fn conclude(
        &mut self,
        outcome: Result<Vec<(TableId, u64)>>,
        replaced: Vec<Replaced>,
    ) -> Result<()> {
        let counters = match outcome {
            Ok(counters) => counters,
            Err(error) => return self.undo_memory_tables(replaced).and(Err(error)),
        };
        for (table, last_id) in counters {
            self.catalog.table_mut(table)?.committed_id = last_id;
        }
        self.applied += 1;
        self.storage.counters().count(Event::Commit);
        self.history.add(self.applied, replaced);
        Ok(())
    }

    /// The pager has undone the rest. In reverse order, every step fits where it did before.
    fn undo_memory_tables(&mut self, replaced: Vec<Replaced>) -> Result<()> {
        for Replaced { info, rows } in replaced.into_iter().rev() {
            let table = self.catalog.table_mut(info.id)?;
            if table.is_in_memory() {
                for row in rows.into_iter().rev() {
                    table.apply(&mut self.storage, &row.key, row.old.as_deref())?;
                }
            }
        }
        Ok(())
    }
}

/// Takes each change that recovery would need.
type Logger<'a> = dyn FnMut(Redo<'_>) -> Result<()> + 'a;

/// Returns the new auto-increment counters.
fn apply(
    storage: &mut Storage,
    catalog: &mut Catalog,
    buffer: &Buffer,
    replaced: &mut Vec<Replaced>,
    log: &mut Logger<'_>,
) -> Result<Vec<(TableId, u64)>> {
    apply_rows(storage, catalog, buffer, replaced, log)?;
    apply_counters(storage, catalog, buffer, log)
}

/// Deletes need leave no room to spare, even if they add a page to list a heap file's holes.
fn claim_room(storage: &mut Storage, buffer: &Buffer) -> Result<()> {
    let mut rows = buffer.tables().flat_map(|changes| changes.indexes[PRIMARY].values());
    storage.pager.reserve(storage.pager.has_grown() && rows.any(|slot| slot.record.is_some()))
}

/// Deletes go first, so that the room they make is there for the rest.
fn apply_rows(
    storage: &mut Storage,
    catalog: &mut Catalog,
    buffer: &Buffer,
    replaced: &mut Vec<Replaced>,
    log: &mut Logger<'_>,
) -> Result<()> {
    let tables: Vec<_> = buffer.tables().map(|it| (it, it.indexes[PRIMARY].to_vec())).collect();
    for deleting in [true, false] {
        for (changes, rows) in &tables {
            let is_due = |slot: &Slot| slot.record.is_none() == deleting;
            let count = changes.indexes[PRIMARY].values().filter(|slot| is_due(slot)).count();
            if count == 0 {
                continue;
            }
            let (info, table) = (&changes.info, catalog.table_mut(changes.info.id)?);
            let replaced =
                replaced.push_mut(Replaced { info: info.clone(), rows: Vec::with_capacity(count) });
            for (key, slot) in prefetched(rows).filter(|(_, slot)| is_due(slot)) {
                let new = slot.record.as_ref();
                let old = table.apply(storage, key, new.map(|record| &**record))?;
                let change = match new {
                    _ if table.is_in_memory() => None,
                    Some(record) => Some(Redo::Put { table: info.id, record }),
                    None => old.is_some().then_some(Redo::Delete { table: info.id, key }),
                };
                if old.is_some() || new.is_some() {
                    let new = new.filter(|_| changes.indexes.len() > 1).cloned();
                    replaced.rows.push(ReplacedRow { key: key.clone(), old, new });
                }
                change.map_or(Ok(()), &mut *log)?;
            }
        }
    }
    Ok(())
}

/// In key order, the rows of a large transaction lie all over the heap. So each is asked for ahead of
/// its turn: first its slot, and then the record that this points to.
fn prefetched<'a>(rows: &[(&'a Key, &'a Slot)]) -> impl Iterator<Item = (&'a Key, &'a Slot)> {
    rows.iter().enumerate().map(|(at, &row)| {
        if let Some(&(key, slot)) = rows.get(at + 2 * ROWS_AHEAD) {
            prefetch_index(slice::from_ref(key), 0);
            prefetch_index(slice::from_ref(slot), 0);
        }
        rows.get(at + ROWS_AHEAD)
            .and_then(|(_, slot)| slot.record.as_deref())
            .inspect(|it| prefetch(it));
        row
    })
}

/// Stores the auto-increment counter of each table written to, memory tables included.
fn apply_counters(
    storage: &mut Storage,
    catalog: &mut Catalog,
    buffer: &Buffer,
    log: &mut Logger<'_>,
) -> Result<Vec<(TableId, u64)>> {
    let mut counters = Vec::new();
    for changes in buffer.tables() {
        let (table, last_id) = (changes.info.id, changes.info.last_id.load(Relaxed));
        if last_id > catalog.table_mut(table)?.committed_id {
            catalog.store_counter(storage, table, last_id)?;
            log(Redo::Counter { table, last_id })?;
            counters.push((table, last_id));
        }
    }
    Ok(counters)
}
