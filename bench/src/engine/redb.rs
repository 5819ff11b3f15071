//! redb, with its default of durable one-phase commits, and keys and values of a fixed width.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

use super::{Engine, Key, Row, Visit};

const TABLE: TableDefinition<'_, &Key, &[u8; 150]> = TableDefinition::new("rows");

pub(super) fn create(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    let db = Database::builder().set_cache_size(cache_bytes).create(dir.join("redb"))?;
    Ok(Box::new(Arc::new(db)))
}

impl Engine for Arc<Database> {
    fn insert(&mut self, rows: &[Row]) -> Result<()> {
        let transaction = self.begin_write()?;
        let mut table = transaction.open_table(TABLE)?;
        for (key, value) in rows {
            table.insert(key, value)?;
        }
        drop(table);
        Ok(transaction.commit()?)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let transaction = self.begin_write()?;
        let mut table = transaction.open_table(TABLE)?;
        for key in keys {
            table.remove(key)?;
        }
        drop(table);
        Ok(transaction.commit()?)
    }

    fn get(&mut self, keys: &[Key], visit: &mut Visit<'_>) -> Result<()> {
        let table = self.begin_read()?.open_table(TABLE)?;
        for key in keys {
            table.get(key)?.inspect(|value| visit(key, value.value()));
        }
        Ok(())
    }

    fn scan(&mut self, starts: &[Key], limit: usize, visit: &mut Visit<'_>) -> Result<()> {
        let table = self.begin_read()?.open_table(TABLE)?;
        for start in starts {
            for row in table.range(start..)?.take(limit) {
                let (key, value) = row?;
                visit(key.value(), value.value());
            }
        }
        Ok(())
    }

    fn another(&self) -> Result<Box<dyn Engine + Send>> {
        Ok(Box::new(self.clone()))
    }
}
