//! LMDB through heed. It maps its file, and so has no cache to size.

use std::ops::Bound;
use std::path::Path;

use anyhow::Result;
use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvOpenOptions};

use super::{Engine, Key, Row, Visit};

#[derive(Clone)]
struct Lmdb {
    env: Env,
    table: Database<'static, Bytes, Bytes>,
}

pub(super) fn create(dir: &Path, _: usize) -> Result<Box<dyn Engine>> {
    #[expect(unsafe_code, reason = "nothing else touches the mapped file in this fresh directory")]
    let env = unsafe { EnvOpenOptions::new().map_size(1 << 36).open(dir)? };
    let created = env.create_databases_and_commit(env.write_txn()?, |opener, transaction| {
        opener.create_database(transaction, None).map(CommitOrAbort::<_, ()>::Commit)
    })?;
    Ok(Box::new(Lmdb { table: created.unwrap_commit(), env }))
}

impl Engine for Lmdb {
    fn insert(&mut self, rows: &[Row]) -> Result<()> {
        let mut transaction = self.env.write_txn()?;
        for (key, value) in rows {
            self.table.put(&mut transaction, key, value)?;
        }
        Ok(transaction.commit()?)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut transaction = self.env.write_txn()?;
        for key in keys {
            self.table.delete(&mut transaction, key)?;
        }
        Ok(transaction.commit()?)
    }

    fn get(&mut self, keys: &[Key], visit: &mut Visit<'_>) -> Result<()> {
        let transaction = self.env.read_txn()?;
        for key in keys {
            self.table.get(&transaction, key)?.inspect(|value| visit(key, value));
        }
        Ok(())
    }

    fn scan(&mut self, starts: &[Key], limit: usize, visit: &mut Visit<'_>) -> Result<()> {
        let transaction = self.env.read_txn()?;
        for start in starts {
            let range = (Bound::Included(&start[..]), Bound::Unbounded);
            for row in self.table.range(&transaction, &range)?.take(limit) {
                let (key, value) = row?;
                visit(key, value);
            }
        }
        Ok(())
    }

    fn another(&self) -> Result<Box<dyn Engine + Send>> {
        Ok(Box::new(self.clone()))
    }
}
