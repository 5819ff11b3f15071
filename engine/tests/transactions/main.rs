//! Transactions, keys and indexes through the typed API, on every store.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking, in its helpers too")]

mod bank;
mod indexes;
mod isolation;
mod known_pitfalls;
mod memory_limit;

use std::time::Duration;

use shakedb::store::{ClusteredOptions, HeapFileOptions, MemoryOptions};
use shakedb::{
    Column, ColumnType, Database, Scan, Store, TableDefinition, Transaction, TransactionOptions,
    Value,
};
use tempfile::TempDir;

/// A database with one table, `t`.
struct Fixture {
    db: Database,
    dir: TempDir,
    store: Store,
}

impl Fixture {
    /// A transaction that never waits, so that one thread can drive several.
    fn begin(&self) -> Transaction {
        self.db.begin_with(TransactionOptions::default().lock_wait(Duration::ZERO))
    }

    fn commit_rows<const N: usize>(&self, rows: impl IntoIterator<Item = [Value; N]>) {
        let mut transaction = self.begin();
        for row in rows {
            transaction.put("t", row).unwrap();
        }
        transaction.commit().unwrap();
    }

    fn restart(self) -> Self {
        self.db.close().unwrap();
        Self { db: Database::open(self.dir.path()).unwrap(), ..self }
    }
}

/// Runs `test` with `table` in each store, and checks the database afterwards.
fn on_every_store(table: TableDefinition, test: impl Fn(&Fixture)) {
    for fixture in fixtures(table) {
        test(&fixture);
        assert_eq!(fixture.db.check().unwrap(), []);
    }
}

fn fixtures(table: TableDefinition) -> impl Iterator<Item = Fixture> {
    let stores = [
        Store::default(),
        Store::Clustered(ClusteredOptions::default()),
        Store::HeapFile(HeapFileOptions::default()),
        Store::Memory(MemoryOptions::default()),
    ];
    stores.into_iter().map(move |store| {
        println!("with {store:?}");
        let dir = tempfile::tempdir().unwrap();
        let db = Database::open(dir.path()).unwrap();
        db.create_table(table.clone().store(store)).unwrap();
        Fixture { db, dir, store }
    })
}

/// Table `t` with primary key `id` and these columns after it.
fn table(columns: impl IntoIterator<Item = Column>) -> TableDefinition {
    let id =
        TableDefinition::new("t").column(Column::new("id", ColumnType::Int)).primary_key(["id"]);
    columns.into_iter().fold(id, TableDefinition::column)
}

fn int(name: &str) -> Column {
    Column::new(name, ColumnType::Int)
}

fn rows(transaction: &Transaction, scan: Scan) -> Vec<Vec<Value>> {
    transaction.scan("t", scan).unwrap().map(|row| row.unwrap().into_values()).collect()
}

fn ids(transaction: &Transaction, scan: Scan) -> Vec<i128> {
    rows(transaction, scan.columns(["id"])).iter().map(|row| row[0].as_int().unwrap()).collect()
}
