//! Sound databases to damage, which between them hold every kind of chain.

use std::sync::{Arc, LazyLock};

use shakedb::store::{ClusteredOptions, HeapFileOptions, MemoryOptions};
use shakedb::tablespace::TablespaceOptions;
use shakedb::{Column, ColumnType, Database, Store, TableDefinition, Value, values};

use crate::disk::{Disk, Image};

/// Closed: `paged` and `heap` in files of their own, and `inner` and `memory` in tablespace `main`.
pub(crate) static CLOSED: LazyLock<Image> = LazyLock::new(|| {
    let (disk, db) = filled();
    db.close().unwrap();
    disk.image()
});

/// The same tables with four commits in the log, and `paged` and `heap` extracted into `out`.
pub(crate) static LOGGED: LazyLock<Image> = LazyLock::new(|| {
    let (disk, db) = with_commits();
    for table in ["paged", "heap"] {
        db.extract_table(table, "out").unwrap();
    }
    disk.image()
});

/// A crash just after a checkpoint happened, with its pages still in the journal.
pub(crate) static JOURNALED: LazyLock<Image> = LazyLock::new(|| {
    let (disk, db) = with_commits();
    mid_checkpoint(&disk, &db)
});

/// Tablespace `main` with free extents, and a file in more extents than one block can list.
pub(crate) static FRAGMENTED: LazyLock<Image> = LazyLock::new(|| {
    let (disk, db) = empty();
    let name = |number: usize| format!("t{number}");
    (0..130).for_each(|n| db.create_table(table(&name(n)).tablespace("main")).unwrap());
    (1..130).step_by(2).for_each(|n| db.drop_table(&name(n)).unwrap());
    put(&db, "t0", (0..6).map(|id| row(id, 5, 30_000)));
    [4, 8, 12].into_iter().for_each(|n| db.drop_table(&name(n)).unwrap());
    db.close().unwrap();
    disk.image()
});

/// Table `paged` with more record pages than one directory page can list.
pub(crate) static LONG: LazyLock<Image> = LazyLock::new(|| {
    let (disk, db) = empty();
    db.create_table(table("paged")).unwrap();
    put(&db, "paged", (0..84).map(|id| row(id, 5, 400)));
    db.close().unwrap();
    disk.image()
});

/// Closed: table `clustered`, which is also extracted into `out`.
pub(crate) static CLUSTERED: LazyLock<Image> = LazyLock::new(|| {
    let (disk, db) = empty();
    db.create_table(clustered("clustered")).unwrap();
    fill(&db, "clustered");
    db.extract_table("clustered", "out").unwrap();
    db.close().unwrap();
    disk.image()
});

pub(crate) fn clustered(name: &str) -> TableDefinition {
    table(name).store(Store::Clustered(ClusteredOptions::default()))
}

pub(crate) fn table(name: &str) -> TableDefinition {
    TableDefinition::new(name)
        .column(Column::new("id", ColumnType::Int).auto_increment())
        .column(Column::new("name", ColumnType::VarBinary(1000)))
        .column(Column::new("body", ColumnType::Blob))
        .primary_key(["id"])
        .unique("by_name", ["name"])
}

pub(crate) fn row(id: usize, name_bytes: usize, body_bytes: usize) -> [Value; 3] {
    let name = format!("{id:n>name_bytes$}").into_bytes();
    values![id + 1, name, vec![b'b'; body_bytes]]
}

pub(crate) fn put(db: &Database, table: &str, rows: impl IntoIterator<Item = [Value; 3]>) {
    let mut transaction = db.begin();
    for row in rows {
        transaction.put(table, row).unwrap();
    }
    transaction.commit().unwrap();
}

pub(crate) fn empty() -> (Arc<Disk>, Database) {
    let disk = Arc::new(Disk::default());
    let db = Database::open_with("db", disk.options()).unwrap();
    db.create_tablespace("main", &TablespaceOptions::default()).unwrap();
    (disk, db)
}

/// What a crash leaves once a checkpoint has happened, before its pages go home.
pub(crate) fn mid_checkpoint(disk: &Disk, db: &Database) -> Image {
    *disk.after_renames.lock().unwrap() = Some(Vec::new());
    db.checkpoint().unwrap();
    disk.after_renames.lock().unwrap().take().unwrap().remove(0)
}

pub(crate) fn fill(db: &Database, table: &str) {
    put(db, table, (0..50).map(|id| row(id, 5, 30)));
    // Long rows and keys overflow, and short rows that grow must move.
    put(db, table, (50..54).map(|id| row(id, 900, 900)));
    put(db, table, [2, 12, 22].map(|id| row(id, 5, 300)));
    put(db, table, [row(54, 900, 900)]);
    let mut transaction = db.begin();
    for id in [6, 16, 26, 36, 52] {
        assert!(transaction.delete(table, values![id]).unwrap());
    }
    transaction.commit().unwrap();
}

fn filled() -> (Arc<Disk>, Database) {
    let (disk, db) = empty();
    let heap = Store::HeapFile(HeapFileOptions::default().holes_per_table(2));
    let memory = TableDefinition::new("memory")
        .column(Column::new("id", ColumnType::Int).auto_increment())
        .column(Column::new("name", ColumnType::VarBinary(1000)))
        .column(Column::new("body", ColumnType::Blob))
        .primary_key(["id"])
        .store(Store::Memory(MemoryOptions::default()));
    let [inner, gone] = ["inner", "gone"].map(|name| table(name).tablespace("main"));
    for table in [table("paged"), table("heap").store(heap), gone, inner, memory.tablespace("main")]
    {
        db.create_table(table).unwrap();
    }
    ["paged", "heap", "inner"].into_iter().for_each(|table| fill(&db, table));
    db.drop_table("gone").unwrap();
    (disk, db)
}

fn with_commits() -> (Arc<Disk>, Database) {
    let (disk, db) = filled();
    db.checkpoint().unwrap();
    for table in ["paged", "heap", "inner"] {
        put(&db, table, [row(3, 6, 40), row(60, 5, 20)]);
    }
    let mut transaction = db.begin();
    assert!(transaction.delete("paged", values![9]).unwrap());
    transaction.commit().unwrap();
    (disk, db)
}
