//! Changing rows. Every write goes through the same five steps, and fails at the first that objects:
//!
//! 1. The values must suit their columns.
//! 2. No row that the transaction sees may have a key that the new row gains: primary key first, then
//!    each unique index in turn.
//! 3. The transaction must stay within its limit on memory.
//! 4. It locks the old row's primary key, then each of those keys, waiting if it may.
//! 5. No commit since its snapshot may have touched a row with any of the locked keys.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::{SmallVec, smallvec};

use super::buffer::Buffer;
use super::handle::primary_key;
use super::key::Key;
use super::locks::{LockName, Request};
use super::view::View;
use super::{Bytes, Transaction};
use crate::base::error::{Error, Limit, Result, ValueProblem};
use crate::store::Record;
use crate::table::Value;
use crate::table::entry::{EntryKey, PRIMARY};
use crate::table::schema::Schema;
use crate::table::stored::TableInfo;

/// A lock's room in the lock table and in its owner's list, and its row's in the commit's history.
const LOCK_BYTES: usize = 256;

/// A row that is to be replaced or deleted.
struct Old {
    /// Its key in each index.
    keys: SmallVec<[EntryKey; 2]>,
    /// Its size, or zero if it was not read.
    bytes: u32,
}

/// One row's change, checked against what the transaction sees but not yet locked.
#[derive(Default)]
struct Change {
    record: Option<Bytes>,
    old_bytes: u32,
    /// The row's old and new key in each index.
    entries: SmallVec<[(Option<Key>, Option<Key>); 2]>,
    locks: SmallVec<[Request; 2]>,
    /// The new row's auto-increment value, or zero.
    id: u64,
}

impl Transaction {
    /// Adds a row, with one value for each column.
    ///
    /// NULL or 0 for an auto-increment column takes the next id, which is returned. An id is used up
    /// even if the insert fails or is rolled back.
    pub fn insert(&mut self, table: &str, row: impl AsRef<[Value]>) -> Result<Option<u64>> {
        let mut generated = None;
        self.write(table, |view, change| {
            change.plan(
                view,
                None,
                Some(new_record(&view.table.info, row.as_ref(), &mut generated)?),
            )
        })?;
        Ok(generated)
    }

    /// Adds a row as it is, even if its auto-increment column is 0.
    #[cfg(feature = "sql")]
    pub(crate) fn insert_verbatim(&mut self, table: &str, row: &[Value]) -> Result<()> {
        let plan = |view: &View<'_>, change: &mut Change| {
            change.plan(view, None, Some(numbered_record(&view.table.info, row)?))
        };
        self.write(table, plan).map(drop)
    }

    /// Adds a row, or replaces the one with the same primary key. Otherwise as [`insert`](Self::insert).
    pub fn put(&mut self, table: &str, row: impl AsRef<[Value]>) -> Result<Option<u64>> {
        let (mut generated, measures) = (None, self.is_bounded());
        self.write(table, |view, change| {
            let schema = &view.table.info.schema;
            let record = new_record(&view.table.info, row.as_ref(), &mut generated)?;
            let key = schema.entry_key(PRIMARY, &schema.parse(&record)?);
            let old = match is_known_by_key(schema, measures) {
                // Whether it is there makes no difference to the locks or the buffer.
                true => Some(Old::unread(key)),
                false => old_row(view, key, measures)?,
            };
            change.plan(view, old, Some(record))
        })?;
        Ok(generated)
    }

    /// Replaces the row with this key, as for [`get`](Self::get). The new row may have another key.
    /// False if there is no such row.
    pub fn update(
        &mut self,
        table: &str,
        key: impl AsRef<[Value]>,
        row: impl AsRef<[Value]>,
    ) -> Result<bool> {
        self.write(table, |view, change| {
            let schema = &view.table.info.schema;
            let mut room = Vec::new();
            let Some(key) = primary_key(schema, key.as_ref(), &mut room)? else { return Ok(()) };
            let Some(record) = view.get(key)? else { return Ok(()) };
            let old = schema.parse(&record)?;
            let new = schema.encode_row(row.as_ref(), schema.row_number(&old).unwrap_or(0))?;
            change.plan(view, Some(Old::of(schema, &old, record.len())), Some(new))
        })
    }

    /// Removes the row with this key, as for [`get`](Self::get). False if there is no such row.
    pub fn delete(&mut self, table: &str, key: impl AsRef<[Value]>) -> Result<bool> {
        let measures = self.is_bounded();
        self.write(table, |view, change| {
            let mut bytes = Vec::new();
            if primary_key(&view.table.info.schema, key.as_ref(), &mut bytes)?.is_none() {
                return Ok(());
            }
            let key = EntryKey { own_len: bytes.len(), bytes, exclusive: true };
            old_row(view, key, measures)?.map_or(Ok(()), |old| change.plan(view, Some(old), None))
        })
    }

    fn is_bounded(&self) -> bool {
        self.options.max_bytes < usize::MAX
    }

    /// False if `plan` finds nothing to change.
    fn write(
        &mut self,
        table: &str,
        plan: impl FnOnce(&View<'_>, &mut Change) -> Result<()>,
    ) -> Result<bool> {
        self.shared.require_writable()?;
        let mut change = Change::default();
        let info = self.shared.read_as_of(self.snapshot, |state| {
            let table = state.catalog.user_table(table)?;
            plan(&View::new(state, table, &self.buffer, self.snapshot)?, &mut change)?;
            Ok(table.info.clone())
        })?;
        if change.entries.is_empty() {
            return Ok(false);
        }
        let held = self.locks.len();
        if self.is_bounded() {
            let bytes = self.buffer.bytes() + held * LOCK_BYTES + change.bytes();
            Error::limit(Limit::TransactionBytes, bytes as u64, self.options.max_bytes as u64)?;
        }
        self.lock(&info, &change.locks)
            .inspect_err(|_| self.shared.locks.release(&mut self.locks, held))?;

        if change.id > 0 {
            info.last_id.fetch_max(change.id, Relaxed);
        }
        let records = std::iter::repeat_n(change.record.take(), change.entries.len());
        for (index, ((old, new), record)) in change.entries.drain(..).zip(records).enumerate() {
            self.buffer.move_entry(&info, index, old, change.old_bytes, new.zip(record));
        }
        Ok(true)
    }

    fn lock(&mut self, info: &Arc<TableInfo>, requests: &[Request]) -> Result<()> {
        let table = info.schema.name();
        let (limit, wait, held) =
            (self.options.max_row_locks, self.options.lock_wait, self.locks.len());
        for request in requests {
            self.shared.locks.acquire(&mut self.locks, table, request, limit, wait)?;
        }
        if self.locks.len() == held {
            return Ok(());
        }
        // With the locks held, neither these keys nor the table's definition can change any more.
        self.view_again(info, |view| {
            let mut names = requests.iter().map(|request| &request.name);
            if !names.any(|name| view.changed_later(name.index.into(), &name.key)) {
                return Ok(());
            }
            // After a failed sync, the commit that it failed for is never going to be visible.
            self.shared.group.durable()?;
            Err(Error::Conflict { table: table.into() })
        })
    }
}

impl Change {
    fn plan(&mut self, view: &View<'_>, old: Option<Old>, record: Option<Vec<u8>>) -> Result<()> {
        let (info, schema) = (&*view.table.info, &*view.table.info.schema);
        let new = record.as_deref().map(|new| schema.parse(new)).transpose()?;
        let mut lock = |index: usize, key: Key| {
            let is_held = (index == PRIMARY).then(|| view.has_changed(&key));
            let name =
                LockName { table: info.id, defined_at: info.defined_at, index: index as u8, key };
            self.locks.push(Request { name, is_held });
        };
        for index in 0..schema.keys().len() {
            let old_key = old.as_ref().map(|old| &old.keys[index]);
            let new_key = new.as_ref().map(|row| schema.entry_key(index, row));
            let shared = |key: &EntryKey| Key::from(&key.bytes[..]);
            let (from, to) = (old_key.map(shared), new_key.as_ref().map(shared));
            if let Some(key) = from.as_ref().filter(|_| index == PRIMARY) {
                lock(index, key.clone());
            }
            let is_gained =
                |key: &&EntryKey| key.exclusive && old_key.is_none_or(|old| old.own() != key.own());
            if let Some((key, row)) = new_key.as_ref().filter(is_gained).zip(new.as_ref()) {
                if view.contains(index, key.own())? {
                    return Err(schema.duplicate(index, row));
                }
                let whole = to.as_ref().filter(|_| index == PRIMARY);
                lock(index, whole.map_or_else(|| key.own().into(), Key::clone));
            }
            self.entries.push((from, to));
        }
        let id = schema
            .auto_increment()
            .zip(new.as_ref())
            .and_then(|(column, row)| schema.decode_column(row, column));
        self.id = id.and_then(|id| u64::try_from(id.as_int()?).ok()).unwrap_or(0);
        (self.record, self.old_bytes) = (record.map(Into::into), old.map_or(0, |old| old.bytes));
        Ok(())
    }

    /// The most that it adds to the transaction's memory.
    fn bytes(&self) -> usize {
        let keys = self.entries.iter().flat_map(|(old, new)| old.iter().chain(new));
        let new = self.record.as_ref().map_or(0, |record| record.len());
        let rows = self.old_bytes as usize + 2 * new;
        rows + keys.map(Buffer::entry_bytes).sum::<usize>() + self.locks.len() * LOCK_BYTES
    }
}

impl Old {
    fn unread(primary: EntryKey) -> Self {
        Self { keys: smallvec![primary], bytes: 0 }
    }

    fn of(schema: &Schema, record: &Record<'_, '_>, bytes: usize) -> Self {
        let keys = (0..schema.keys().len()).map(|index| schema.entry_key(index, record)).collect();
        Self { keys, bytes: bytes.try_into().unwrap_or(u32::MAX) }
    }
}

/// A row needs reading only if it has other keys, or if the caller `measures` it.
fn is_known_by_key(schema: &Schema, measures: bool) -> bool {
    schema.keys().len() == 1 && !measures
}

/// The row with this `primary` key, if there is one.
fn old_row(view: &View<'_>, primary: EntryKey, measures: bool) -> Result<Option<Old>> {
    let schema = &view.table.info.schema;
    if is_known_by_key(schema, measures) {
        let is_there = view.contains(PRIMARY, &primary.bytes)?;
        return Ok(is_there.then(|| Old::unread(primary)));
    }
    let record = view.get(&primary.bytes)?;
    record.map(|record| Ok(Old::of(schema, &schema.parse(&record)?, record.len()))).transpose()
}

/// Encodes a new row, giving it a row number and an auto-increment id where it needs them.
fn new_record(table: &TableInfo, row: &[Value], generated: &mut Option<u64>) -> Result<Vec<u8>> {
    let schema = &*table.schema;
    let mut row = Cow::Borrowed(row);
    if let Some(column) = schema.auto_increment()
        && matches!(row.get(column), Some(Value::Null | Value::Int(0)))
    {
        row.to_mut()[column] = (*generated.insert(next_id(table, schema, column)?)).into();
    }
    numbered_record(table, &row)
}

fn numbered_record(table: &TableInfo, row: &[Value]) -> Result<Vec<u8>> {
    let schema = &*table.schema;
    let number = if schema.has_row_number() {
        table.last_row_number.fetch_add(1, Relaxed).wrapping_add(1)
    } else {
        0
    };
    schema.encode_row(row, number)
}

fn next_id(table: &TableInfo, schema: &Schema, column: usize) -> Result<u64> {
    let column = &schema.definition().columns()[column];
    let highest = column.column_type().range().map_or(0, |range| *range.end() as u64);
    match table.last_id.fetch_update(Relaxed, Relaxed, |last| (last < highest).then(|| last + 1)) {
        Ok(last) => Ok(last + 1),
        Err(_) => {
            Err(Error::BadValue { column: column.name().into(), problem: ValueProblem::OutOfRange })
        }
    }
}
