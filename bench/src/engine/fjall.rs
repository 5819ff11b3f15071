//! fjall, with each batch synced. It compacts on threads of its own.

use std::path::Path;

use anyhow::Result;
use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};

use super::{Engine, Key, Row, Visit};

#[derive(Clone)]
struct Fjall {
    db: Database,
    table: Keyspace,
}

pub(super) fn create(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    let db = Database::builder(dir).cache_size(cache_bytes as u64).open()?;
    Ok(Box::new(Fjall { table: db.keyspace("rows", KeyspaceCreateOptions::default)?, db }))
}

impl Engine for Fjall {
    fn insert(&mut self, rows: &[Row]) -> Result<()> {
        let mut batch = self.db.batch().durability(Some(PersistMode::SyncData));
        rows.iter().for_each(|(key, value)| batch.insert(&self.table, &key[..], &value[..]));
        Ok(batch.commit()?)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut batch = self.db.batch().durability(Some(PersistMode::SyncData));
        keys.iter().for_each(|key| batch.remove(&self.table, &key[..]));
        Ok(batch.commit()?)
    }

    fn get(&mut self, keys: &[Key], visit: &mut Visit<'_>) -> Result<()> {
        for key in keys {
            self.table.get(key)?.inspect(|value| visit(key, value));
        }
        Ok(())
    }

    fn scan(&mut self, starts: &[Key], limit: usize, visit: &mut Visit<'_>) -> Result<()> {
        for start in starts {
            for row in self.table.range(&start[..]..).take(limit) {
                let (key, value) = row.into_inner()?;
                visit(&key, &value);
            }
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        Ok(self.table.rotate_memtable_and_wait()?)
    }

    fn another(&self) -> Result<Box<dyn Engine + Send>> {
        Ok(Box::new(self.clone()))
    }
}
