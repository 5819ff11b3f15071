//! SQLite: WAL, `synchronous=FULL`, a table without row ids, and prepared statements.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use rusqlite::Connection;

use super::{Engine, Key, Row, Visit};

pub(super) fn create(dir: &Path, cache_bytes: usize) -> Result<Box<dyn Engine>> {
    let connection = connect(&dir.join("sqlite"), -i64::try_from(cache_bytes.div_ceil(1024))?)?;
    connection
        .execute_batch("CREATE TABLE t (k BLOB PRIMARY KEY, v BLOB NOT NULL) WITHOUT ROWID")?;
    Ok(Box::new(connection))
}

fn connect(path: &Path, cache_size: i64) -> Result<Connection> {
    let connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(60))?;
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    // Enough that commits between automatic checkpoints never grow the file.
    connection.pragma_update(None, "journal_size_limit", 8 << 20)?;
    connection.pragma_update(None, "cache_size", cache_size)?;
    Ok(connection)
}

/// Runs `each` on one prepared statement, within a transaction.
fn with_statement(
    connection: &mut Connection,
    sql: &str,
    each: impl FnOnce(&mut rusqlite::Statement<'_>) -> Result<()>,
) -> Result<()> {
    let transaction = connection.transaction()?;
    each(&mut *transaction.prepare_cached(sql)?)?;
    Ok(transaction.commit()?)
}

impl Engine for Connection {
    fn insert(&mut self, rows: &[Row]) -> Result<()> {
        with_statement(self, "INSERT INTO t VALUES (?, ?)", |statement| {
            Ok(rows
                .iter()
                .try_for_each(|(key, value)| statement.execute((key, value)).map(drop))?)
        })
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        with_statement(self, "DELETE FROM t WHERE k = ?", |statement| {
            Ok(keys.iter().try_for_each(|key| statement.execute([key]).map(drop))?)
        })
    }

    fn get(&mut self, keys: &[Key], visit: &mut Visit<'_>) -> Result<()> {
        with_statement(self, "SELECT v FROM t WHERE k = ?", |statement| {
            for key in keys {
                if let Some(row) = statement.query([key])?.next()? {
                    visit(key, row.get_ref(0)?.as_blob()?);
                }
            }
            Ok(())
        })
    }

    fn scan(&mut self, starts: &[Key], limit: usize, visit: &mut Visit<'_>) -> Result<()> {
        with_statement(self, "SELECT k, v FROM t WHERE k >= ? ORDER BY k", |statement| {
            for start in starts {
                let mut rows = statement.query([start])?;
                for _ in 0..limit {
                    let Some(row) = rows.next()? else { break };
                    visit(row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
                }
            }
            Ok(())
        })
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.query_row("PRAGMA wal_checkpoint(RESTART)", [], |_| Ok(()))?;
        // The next commit cuts the log back to its limit, which is part of this work.
        Ok(self.pragma_update(None, "user_version", 1)?)
    }

    /// It has a cache of its own, which starts empty.
    fn another(&self) -> Result<Box<dyn Engine + Send>> {
        let cache_size = self.pragma_query_value(None, "cache_size", |row| row.get(0))?;
        Ok(Box::new(connect(self.path().context("it has no file")?.as_ref(), cache_size)?))
    }
}
