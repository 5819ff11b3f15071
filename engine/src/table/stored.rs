//! A table as last committed: a row store, and indexes that are kept in step with it.

use std::borrow::Cow;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use super::entry::PRIMARY;
use super::index::Index;
use super::schema::Schema;
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::{Error, Result};
use crate::index::{Direction, Edit};
use crate::store::*;
use crate::sync::AtomicU64;
use crate::tablespace::{Descriptor, Storage};

/// How many entries are read at a time by a walk that writes as it goes.
const BATCH_ENTRIES: usize = 256;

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
pub(crate) enum Rows {
    Paged(PagedStore),
    HeapFile(HeapFile),
    Memory(Box<MemoryStore>),
}

impl Rows {
    pub(crate) fn store(&self) -> &dyn RowStore {
        match self {
            Self::Paged(store) => store,
            Self::HeapFile(store) => store,
            Self::Memory(store) => &**store,
        }
    }

    fn fetch<'a>(
        &self,
        storage: &'a Storage,
        schema: &Schema,
        row: RowId,
    ) -> Result<Cow<'a, [u8]>> {
        self.store().get(storage, row).map_err(|error| match error {
            Error::NotFound { .. } => schema.damage(DamageKind::BadLink, Structure::Index),
            other => other,
        })
    }

    fn store_mut(&mut self) -> &mut dyn RowStore {
        match self {
            Self::Paged(store) => store,
            Self::HeapFile(store) => store,
            Self::Memory(store) => &mut **store,
        }
    }
}

/// How a table uses its space.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// How many rows it has.
    pub rows: u64,
    /// The figures of its store.
    pub store: StoreStats,
    /// The pages of its index file. Zero for a memory table.
    pub index_pages: u32,
}

/// The figures of one of the stores.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreStats {
    /// Of a paged store.
    Paged(PagedStats),
    /// Of a heap file.
    HeapFile(HeapFileStats),
    /// Of a memory store.
    Memory(MemoryStats),
}

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) info: Arc<TableInfo>,
    pub(crate) rows: Rows,
    pub(crate) indexes: Vec<Index>,
    /// The data file and the index file. A memory table has none.
    pub(super) files: Option<[Descriptor; 2]>,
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
        self.find(storage, key)?.map(|row| self.fetch(storage, row)).transpose()
    }

    /// The record that an index entry points to.
    pub(crate) fn fetch<'a>(&self, storage: &'a Storage, row: RowId) -> Result<Cow<'a, [u8]>> {
        self.rows.fetch(storage, &self.info.schema, row)
    }

    pub(crate) fn fetcher<'a>(&'a self, storage: &'a Storage) -> Fetcher<'a> {
        let shortcut =
            if let Rows::Paged(store) = &self.rows { store.shortcut(storage) } else { None };
        Fetcher { table: self, storage, shortcut }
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
        let place = primary.seek(storage, (key, key.len()))?;
        let old_row = place.get(storage, |value| schema.row_of(value))?.transpose()?;
        let old = old_row.map(|row| self.rows.fetch(storage, schema, row).map(Arc::<[u8]>::from));
        let old = old.transpose()?;
        let old_record = old.as_deref().map(|record| schema.parse(record)).transpose()?;
        let new_record = new.map(|record| schema.parse(record)).transpose()?;

        let store = self.rows.store_mut();
        let new_row = match (old_row, new) {
            (Some(row), Some(record)) => Some(store.update(storage, row, record)?),
            (None, Some(record)) => Some(store.insert(storage, record)?),
            (Some(row), None) => store.delete(storage, row).map(|()| None)?,
            (None, None) => None,
        };
        let entries = [old_record.as_ref().zip(old_row), new_record.as_ref().zip(new_row)];
        let value = |number, (record, row)| schema.entry_value(number, record, row);
        match entries.map(|entry| entry.map(|entry| value(PRIMARY, entry))) {
            [old, new] if old == new => place.edit(storage, Edit::Keep),
            [_, new] => place.edit(storage, new.as_deref().map_or(Edit::Remove, Edit::Set)),
        }?;
        for (index, number) in others.iter_mut().zip(1..) {
            let [old, new] =
                entries.map(|it| it.map(|it| (schema.entry_key(number, it.0), value(number, it))));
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
            let mut batch = Vec::new();
            let collect = |key: &[u8], value: &[u8]| {
                batch.push((key.to_vec(), value.to_vec()));
                Ok(if batch.len() < BATCH_ENTRIES {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            };
            self.indexes[index].scan(storage, range, None, Direction::Ascending, collect)?;
            batch.iter().try_for_each(|(key, value)| visit(storage, key, value))?;
            match batch.into_iter().nth(BATCH_ENTRIES - 1).map(|(key, _)| key) {
                None => return Ok(()),
                last if last <= after => {
                    return Err(self.info.schema.damage(DamageKind::KeyOrder, Structure::Index));
                }
                last => after = last,
            }
        }
    }

    /// Closes the holes of a heap file. The other stores have none.
    pub(super) fn close_holes(&mut self, storage: &mut Storage) -> Result<()> {
        let (Rows::HeapFile(heap), schema) = (&mut self.rows, &self.info.schema) else {
            return Ok(());
        };
        heap.compact(storage, |storage, record, _, position| {
            let record = schema.parse(record)?;
            self.indexes.iter_mut().enumerate().try_for_each(|(number, index)| {
                let value = schema.entry_value(number, &record, position.into());
                index.insert(storage, schema.entry_key(number, &record).parts(), &value)
            })
        })
    }

    pub(crate) fn stats(&self, storage: &Storage) -> Result<TableStats> {
        let (rows, store) = match &self.rows {
            Rows::Paged(store) => {
                store.stats(storage).map(|s| (s.records, StoreStats::Paged(s)))?
            }
            Rows::HeapFile(store) => {
                store.stats(storage).map(|s| (s.records, StoreStats::HeapFile(s)))?
            }
            Rows::Memory(store) => (store.len(), StoreStats::Memory(store.stats())),
        };
        let index_pages =
            self.files.map_or(Ok(0), |[_, index]| storage.view(index).map(|file| file.pages()))?;
        Ok(TableStats { rows, store, index_pages })
    }

    /// The highest row number stored, in a table without a primary key.
    pub(crate) fn highest_row_number(&self, storage: &Storage) -> Result<u64> {
        let (schema, all) = (&self.info.schema, (Bound::Unbounded, Bound::Unbounded));
        if !schema.has_row_number() {
            return Ok(0);
        }
        let Some((_, value)) =
            self.indexes[PRIMARY].first(storage, all, None, Direction::Descending)?
        else {
            return Ok(0);
        };
        let record = self.fetch(storage, schema.row_of(&value)?)?;
        Ok(schema.row_number(&schema.parse(&record)?).unwrap_or(0))
    }

    /// The id of the row with this primary key.
    pub(crate) fn find(&self, storage: &Storage, key: &[u8]) -> Result<Option<RowId>> {
        let row = |value: &[u8]| self.info.schema.row_of(value);
        match &self.indexes[PRIMARY] {
            Index::Stored(stored) => stored.tree().get(storage, key, row)?.transpose(),
            Index::Memory(index) => index.get(key, key.len()).map(row).transpose(),
        }
    }
}

/// Fetches one record after another, each of which is often beside the last.
pub(crate) struct Fetcher<'a> {
    table: &'a Table,
    storage: &'a Storage,
    shortcut: Option<paged::Shortcut<'a>>,
}

impl<'a> Fetcher<'a> {
    /// The record that an index entry with this value points to.
    pub(crate) fn fetch(&self, value: &[u8]) -> Result<Cow<'a, [u8]>> {
        self.table.fetch(self.storage, self.table.info.schema.row_of(value)?)
    }

    /// The same, if that takes no I/O and no copy.
    #[inline(always)]
    pub(crate) fn at_hand(&mut self, value: &[u8]) -> Option<&'a [u8]> {
        self.shortcut.as_mut()?.get(RowId::split(value)?.0.record_id().ok()?)
    }
}
