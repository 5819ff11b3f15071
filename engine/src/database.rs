//! The database: opening it, defining what is in it, and beginning transactions.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::counters::Counters;
use crate::base::damage::Damage;
use crate::base::error::{Error, Object, Result};
use crate::check;
use crate::io::Directory;
use crate::options::Options;
use crate::table::catalog::system::CATALOG_SPACE;
use crate::table::validation::check_name;
use crate::table::{ImportOptions, IndexDefinition, TableDefinition, TableStats};
use crate::tablespace::{TablespaceInfo, TablespaceOptions};
use crate::transaction::{Activity, DiscardedLog, Shared, Transaction, TransactionOptions};

/// A directory of tables. Clones are handles to the same database, and any thread can use one.
///
/// Changes of definition are atomic, durable when they return, and part of no transaction. They are
/// refused while a transaction has uncommitted changes to the table, and transactions that began
/// before one get [`Error::Conflict`] from that table, or [`Error::NotFound`] if it is gone.
#[derive(Clone, Debug)]
pub struct Database {
    pub(crate) shared: Arc<Shared>,
}

impl Database {
    /// Opens the database in `dir`, recovering it if need be, or creates one if `dir` is missing or
    /// empty. It stays locked against others until every handle and transaction is dropped.
    ///
    /// Damage to a table's files does not keep it from opening. That table gives [`Error::Damaged`],
    /// and can be dropped.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(dir, Options::default())
    }

    /// As [`open`](Self::open), with settings.
    pub fn open_with(dir: impl AsRef<Path>, options: Options) -> Result<Self> {
        let dir = Directory::new(options.storage.file_system.clone(), dir.as_ref());
        Ok(Self { shared: Shared::open(dir, &options.storage, options.log_bytes)?.into() })
    }

    /// Begins a transaction, which sees the commits so far.
    pub fn begin(&self) -> Transaction {
        self.begin_with(TransactionOptions::default())
    }

    /// As [`begin`](Self::begin), with settings.
    pub fn begin_with(&self, options: TransactionOptions) -> Transaction {
        Transaction::begin(self.shared.clone(), options)
    }

    /// Creates an empty table.
    pub fn create_table(&self, table: TableDefinition) -> Result<()> {
        self.create_table_after(table, 0)
    }

    /// Creates an empty table whose auto-increment ids follow `last_id`.
    pub(crate) fn create_table_after(&self, table: TableDefinition, last_id: u64) -> Result<()> {
        self.shared.define(None, |state, at| {
            state.catalog.create_table(&mut state.storage, table, last_id, at)
        })
    }

    /// Drops a table, and frees its space.
    pub fn drop_table(&self, table: &str) -> Result<()> {
        self.shared
            .define(Some(table), |state, _| state.catalog.drop_table(&mut state.storage, table))
    }

    /// Adds an index, other than a primary key, to a table that may have rows.
    pub fn create_index(&self, table: &str, index: IndexDefinition) -> Result<()> {
        self.shared.define(Some(table), |state, at| {
            state.catalog.create_index(&mut state.storage, table, index, at)
        })
    }

    /// Drops an index other than the primary key.
    pub fn drop_index(&self, table: &str, index: &str) -> Result<()> {
        self.shared.define(Some(table), |state, at| {
            state.catalog.drop_index(&mut state.storage, table, index, at)
        })
    }

    /// The definition of a table. The catalog's own are `shakedb_tables`, `shakedb_fields` and
    /// `shakedb_indexes`, which can be read like any other.
    pub fn table(&self, name: &str) -> Result<TableDefinition> {
        self.shared.read(|state| Ok(state.catalog.schema(name)?.definition().clone()))
    }

    /// The names of the tables, in order, without the catalog's own.
    pub fn tables(&self) -> Result<Vec<String>> {
        self.shared.read(|state| {
            let mut names: Vec<String> =
                state.catalog.user_schemas().map(|schema| schema.name().into()).collect();
            names.sort();
            Ok(names)
        })
    }

    /// How a table uses its space, as of the latest commit.
    pub fn table_stats(&self, table: &str) -> Result<TableStats> {
        self.shared.read(|state| state.catalog.named(table)?.stats(&state.storage))
    }

    /// Gives back the room that a table's files hold and do not use, atomically. That takes room
    /// for up to two copies of what is left, for a while. A memory table stays as it is.
    pub fn compact(&self, table: &str) -> Result<()> {
        self.shared.define(None, |state, _| state.catalog.compact(&mut state.storage, table))
    }

    /// Creates a tablespace. Its name is up to 64 ASCII letters, digits, `_`, `-` and `.`.
    pub fn create_tablespace(&self, name: &str, options: &TablespaceOptions) -> Result<()> {
        check_name(Object::Tablespace, name)?;
        self.shared.define(None, |state, _| {
            state.storage.durably(|storage| storage.create_tablespace(name, options))
        })
    }

    /// Drops a tablespace that no table is in.
    pub fn drop_tablespace(&self, name: &str) -> Result<()> {
        self.shared.define(None, |state, _| {
            // Memory tables have no files there, but their definitions name it.
            let mut spaces =
                state.catalog.user_schemas().map(|schema| schema.definition().get_tablespace());
            if spaces.any(|space| space == Some(name)) {
                return Err(Error::InUse {
                    kind: Object::Tablespace,
                    name: name.into(),
                    reason: "it holds tables",
                });
            }
            drop(spaces);
            state.storage.durably(|storage| {
                // Tables that were dropped while it was damaged have left their files.
                let space = Some(name).filter(|&name| name != CATALOG_SPACE);
                for file in space.and_then(|_| storage.files(space).ok()).unwrap_or_default() {
                    storage.discard_file(space, &file.name)?;
                }
                storage.drop_tablespace(name)
            })
        })
    }

    /// The tablespaces, by name, without the catalog's own.
    pub fn tablespaces(&self) -> Result<Vec<TablespaceInfo>> {
        let spaces = self.shared.read(|state| Ok(state.storage.tablespaces()))?;
        Ok(spaces.into_iter().filter(|space| space.name != CATALOG_SPACE).collect())
    }

    /// Copies a table, as of the latest commit, into a `.data` and an `.index` file in `dir`, and
    /// returns the path of the first. Overwrites nothing. A memory table has no files to extract.
    pub fn extract_table(&self, table: &str, dir: impl AsRef<Path>) -> Result<PathBuf> {
        self.shared.read(|state| state.catalog.extract(&state.storage, table, dir.as_ref()))
    }

    /// Checks an extracted pair, from any database, and copies it into a new table, whose name is
    /// returned. `data_file` is the path of its `.data` file.
    pub fn import_table(
        &self,
        data_file: impl AsRef<Path>,
        options: &ImportOptions,
    ) -> Result<String> {
        let (path, verify) = (data_file.as_ref(), check::require_sound_table);
        self.shared.define(None, |state, at| {
            state.catalog.import(&mut state.storage, path, options, verify, at)
        })
    }

    /// Writes all commits to the tables' files, durably, and empties the redo log.
    pub fn checkpoint(&self) -> Result<()> {
        self.shared.define(None, |state, _| state.storage.checkpoint())
    }

    /// Lists all damage in the files and the memory tables. Commits wait meanwhile, and so can
    /// reads that queue behind one. For a database that will not open,
    /// there is [`check`](crate::check()).
    pub fn check(&self) -> Result<Vec<Damage>> {
        self.shared.read(|state| check::open_database(&state.storage, &state.catalog))
    }

    /// The end of the log that opening had to discard, if there was one. A crash can explain it.
    pub fn discarded_log(&self) -> Option<DiscardedLog> {
        self.shared.discarded_log
    }

    /// What the database has done since it was opened, or since its counters were made.
    pub fn counters(&self) -> &Counters {
        &self.shared.counters
    }

    /// Counts the open transactions and their locks.
    pub fn activity(&self) -> Activity {
        self.shared.activity()
    }

    /// How many before-images are being kept for open transactions with older snapshots.
    pub fn before_images(&self) -> Result<usize> {
        self.shared.before_images()
    }

    /// Makes every commit durable, empties the log and drops this handle. Dropping the last handle
    /// does the same, but has nowhere to report an error.
    pub fn close(self) -> Result<()> {
        self.shared.close()
    }
}
