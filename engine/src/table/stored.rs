//! A table as last committed: a row store, and indexes that are kept in step with it.

use std::borrow::Cow;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use super::entry::PRIMARY;
use super::index::Index;
use super::rows::{Apart, Applied, Rows};
use super::schema::Schema;
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::Result;
use crate::index::Direction;
use crate::store::clustered::LeafValue;
use crate::store::{RowId, paged};
use crate::sync::AtomicU64;
use crate::tablespace::{Descriptor, Storage};

/// About how much memory a walk that writes as it goes gives to the entries that it has read ahead.
const BATCH_BYTES: usize = 24 << 10;

/// A table's number in the catalog, the log and its records. A dropped table's may be reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TableId(pub(crate) u32);

/// What transactions share of a table. A change of definition makes a new one.
#[derive(Debug)]
pub(crate) struct TableInfo {
    pub(crate) id: TableId,
    pub(crate) schema: Arc<Schema>,
    /// The commit that gave the table this definition. Older snapshots cannot use it.
    pub(crate) defined_at: u64,
    /// The highest auto-increment id and row number given out, committed or not.
    pub(crate) last_id: AtomicU64,
    pub(crate) last_row_number: AtomicU64,
}

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) info: Arc<TableInfo>,
    pub(crate) rows: Rows,
    pub(crate) indexes: Vec<Index>,
    /// The data file and the index file. A memory table has none.
    pub(crate) files: Option<[Descriptor; 2]>,
    /// The auto-increment counter in the catalog.
    pub(crate) committed_id: u64,
}

impl Table {
    pub(crate) fn is_in_memory(&self) -> bool {
        self.files.is_none()
    }

    /// The record with this primary key.
    pub(crate) fn get<'a>(
        &self,
        storage: &'a Storage,
        key: &[u8],
    ) -> Result<Option<Cow<'a, [u8]>>> {
        let schema = &self.info.schema;
        match &self.rows {
            Rows::Clustered(store) => store.get(storage, key),
            Rows::Apart(store) => {
                let row = self.indexes[PRIMARY].get(storage, key, |value| schema.row_of(value))?;
                row.map(|row| store.fetch(storage, schema, row?)).transpose()
            }
        }
    }

    /// Whether a row has this primary key.
    pub(crate) fn contains(&self, storage: &Storage, key: &[u8]) -> Result<bool> {
        Ok(self.indexes[PRIMARY].get(storage, key, |_| ())?.is_some())
    }

    /// The record that an entry of `index` stands for.
    pub(crate) fn fetch<'a>(
        &self,
        storage: &'a Storage,
        index: usize,
        key: &[u8],
        value: &'a [u8],
    ) -> Result<Cow<'a, [u8]>> {
        let schema = &self.info.schema;
        match &self.rows {
            Rows::Clustered(_)
                if index == PRIMARY
                    && let Some(record) = LeafValue::whole_record(value) =>
            {
                Ok(record.into())
            }
            Rows::Clustered(store) => store
                .get(storage, schema.primary_key_in(index, key)?)?
                .ok_or_else(|| schema.damage(DamageKind::BadLink, Structure::Index)),
            Rows::Apart(store) => store.fetch(storage, schema, schema.row_of(value)?),
        }
    }

    pub(crate) fn shortcut<'a>(&self, storage: &'a Storage, index: usize) -> Shortcut<'a> {
        match &self.rows {
            Rows::Clustered(_) if index == PRIMARY => Shortcut::InEntry,
            Rows::Apart(Apart::Paged(store)) => {
                store.shortcut(storage).map_or(Shortcut::None, Shortcut::Paged)
            }
            _ => Shortcut::None,
        }
    }

    /// Makes `new` the row with this primary key, or deletes the row, and returns the old record.
    /// Uniqueness is the caller's to ensure. Call it within an operation.
    pub(crate) fn apply(
        &mut self,
        storage: &mut Storage,
        key: &[u8],
        new: Option<&[u8]>,
    ) -> Result<Option<Arc<[u8]>>> {
        let (schema, [primary, others @ ..]) = (&self.info.schema, &mut self.indexes[..]) else {
            unreachable!("every table has a primary key")
        };
        let new_record = new.map(|record| schema.parse(record)).transpose()?;
        let place = primary.seek(storage, (key, key.len()))?;
        let Applied { old, ids } =
            self.rows.apply(storage, schema, place, new.zip(new_record.as_ref()))?;
        // Even with no other index, so that damage is reported and not overwritten.
        let old_record = old.as_deref().map(|record| schema.parse(record)).transpose()?;
        for (index, number) in others.iter_mut().zip(1..) {
            let [old, new] = [(old_record, ids[0]), (new_record, ids[1])].map(|(record, id)| {
                record
                    .map(|it| (schema.entry_key(number, &it), schema.entry_value(number, &it, id)))
            });
            if old == new {
                continue;
            }
            if let Some((key, _)) = old.filter(|old| new.as_ref().is_none_or(|new| new.0 != old.0))
                && !index.remove(storage, key.parts())?
            {
                return Err(schema.damage(DamageKind::IndexMismatch, Structure::Index));
            }
            new.map_or(Ok(()), |(key, value)| index.insert(storage, key.parts(), &value))?;
        }
        Ok(old)
    }

    /// Stores a record under its own primary key.
    pub(crate) fn put(&mut self, storage: &mut Storage, record: &[u8]) -> Result<()> {
        let key = self.info.schema.entry_key(PRIMARY, &self.info.schema.parse(record)?);
        self.apply(storage, &key.bytes, Some(record)).map(drop)
    }

    /// Visits the entries of an index in order, with the storage free to be changed elsewhere.
    pub(super) fn for_each_entry(
        &self,
        storage: &mut Storage,
        index: usize,
        mut visit: impl FnMut(&mut Storage, &[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut after: Option<Vec<u8>> = None;
        loop {
            let range =
                (after.as_deref().map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
            let (mut batch, mut bytes) = (Vec::new(), 0);
            let collect = |key: &[u8], value: &[u8]| {
                batch.push((key.to_vec(), value.to_vec()));
                bytes += 2 * size_of::<Vec<u8>>() + key.len() + value.len();
                Ok(if bytes < BATCH_BYTES {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            };
            self.indexes[index].scan(storage, range, None, Direction::Ascending, collect)?;
            let keys = after.iter().chain(batch.iter().map(|(key, _)| key));
            if !keys.is_sorted_by(|earlier, later| earlier < later) {
                return Err(self.info.schema.damage(DamageKind::KeyOrder, Structure::Index));
            }
            batch.iter().try_for_each(|(key, value)| visit(storage, key, value))?;
            let Some((last, _)) = batch.pop().filter(|_| bytes >= BATCH_BYTES) else {
                return Ok(());
            };
            after = Some(last);
        }
    }

    /// Closes the holes of a heap file. The other stores have none.
    pub(super) fn close_holes(&mut self, storage: &mut Storage) -> Result<()> {
        let (Rows::Apart(Apart::HeapFile(heap)), schema) = (&mut self.rows, &self.info.schema)
        else {
            return Ok(());
        };
        heap.compact(storage, |storage, record, _, position| {
            let record = schema.parse(record)?;
            self.indexes.iter_mut().enumerate().try_for_each(|(number, index)| {
                let value = schema.entry_value(number, &record, Some(position.into()));
                index.insert(storage, schema.entry_key(number, &record).parts(), &value)
            })
        })
    }

    /// The highest row number stored, in a table without a primary key.
    pub(crate) fn highest_row_number(&self, storage: &Storage) -> Result<u64> {
        let (schema, all) = (&self.info.schema, (Bound::Unbounded, Bound::Unbounded));
        if !schema.has_row_number() {
            return Ok(0);
        }
        let Some((key, value)) =
            self.indexes[PRIMARY].first(storage, all, None, Direction::Descending)?
        else {
            return Ok(0);
        };
        let record = self.fetch(storage, PRIMARY, &key, &value)?;
        Ok(schema.row_number(&schema.parse(&record)?).unwrap_or(0))
    }
}

/// The short way from one entry of an index after another to their records.
pub(crate) enum Shortcut<'a> {
    InEntry,
    Paged(paged::Shortcut<'a>),
    None,
}

impl<'a> Shortcut<'a> {
    /// The record of an entry with this value, if that takes no I/O and no copy.
    #[inline(always)]
    pub(crate) fn get<'v>(&mut self, value: &'v [u8]) -> Option<&'v [u8]>
    where
        'a: 'v,
    {
        match self {
            Self::InEntry => LeafValue::whole_record(value),
            Self::Paged(pages) => pages.get(RowId::split(value)?.0.record_id().ok()?),
            Self::None => None,
        }
    }
}
