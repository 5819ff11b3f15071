//! shakedb, through its typed API, with default settings but for the cache.

use std::path::Path;

use anyhow::{Context, Result};
use shakedb::store::{ClusteredOptions, HeapFileOptions, MemoryOptions, PagedOptions};
use shakedb::{
    Column, ColumnType, Database, Options, RowRef, Scan, Store, TableDefinition, values,
};

use super::{Engine, Key, Row, Visit};

const TABLE: &str = "rows";

#[derive(Clone)]
pub(crate) struct Shakedb(pub(crate) Database);

pub(super) fn clustered(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    Ok(Box::new(Shakedb::create(dir, cache_bytes, Store::Clustered(ClusteredOptions::default()))?))
}

pub(super) fn paged(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    Ok(Box::new(Shakedb::create(dir, cache_bytes, Store::Paged(PagedOptions::default()))?))
}

pub(super) fn heap_file(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    Ok(Box::new(Shakedb::create(dir, cache_bytes, Store::HeapFile(HeapFileOptions::default()))?))
}

pub(super) fn memory(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    let store = Store::Memory(MemoryOptions::default().max_bytes(u64::MAX));
    Ok(Box::new(Shakedb::create(dir, cache_bytes, store)?))
}

impl Shakedb {
    fn create(dir: &Path, cache_bytes: usize, store: Store) -> Result<Self> {
        Self::with_options(dir, Options::default().cache_bytes(cache_bytes), store)
    }

    pub(crate) fn with_options(dir: &Path, options: Options, store: Store) -> Result<Self> {
        let db = Database::open_with(dir, options)?;
        db.create_table(
            TableDefinition::new(TABLE)
                .column(Column::new("key", ColumnType::VarBinary(24)))
                .column(Column::new("value", ColumnType::VarBinary(150)).not_null())
                .primary_key(["key"])
                .store(store),
        )?;
        Ok(Self(db))
    }

    fn begin_writing(&self) -> shakedb::Transaction {
        let mut transaction = self.0.begin();
        transaction.options_mut().max_row_locks = usize::MAX;
        transaction
    }
}

fn show(row: RowRef<'_>, visit: &mut Visit<'_>) -> Result<()> {
    let (key, value) = (row.get(0)?.as_bytes(), row.get(1)?.as_bytes());
    let (key, value) = key.zip(value).context("a column is not bytes")?;
    visit(key, value);
    Ok(())
}

impl Engine for Shakedb {
    fn insert(&mut self, rows: &[Row]) -> Result<()> {
        let mut transaction = self.begin_writing();
        for (key, value) in rows {
            transaction.insert(TABLE, values![key, value])?;
        }
        Ok(transaction.commit()?)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut transaction = self.begin_writing();
        for key in keys {
            transaction.delete(TABLE, values![key])?;
        }
        Ok(transaction.commit()?)
    }

    fn get(&mut self, keys: &[Key], visit: &mut Visit<'_>) -> Result<()> {
        let transaction = self.0.begin();
        let mut table = transaction.table(TABLE)?;
        for key in keys {
            table.get(values![key])?.map_or(Ok(()), |row| show(row, visit))?;
        }
        Ok(())
    }

    fn scan(&mut self, starts: &[Key], limit: usize, visit: &mut Visit<'_>) -> Result<()> {
        let transaction = self.0.begin();
        let table = transaction.table(TABLE)?;
        for start in starts {
            let mut rows = table.scan(Scan::all().from(values![start]).limit(limit))?;
            while let Some(row) = rows.next_row()? {
                show(row, visit)?;
            }
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        Ok(self.0.checkpoint()?)
    }

    fn another(&self) -> Result<Box<dyn Engine + Send>> {
        Ok(Box::new(self.clone()))
    }
}
