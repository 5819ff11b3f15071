//! Databases and storages in temporary directories, and a table to put in them.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use shakedb::store::{ClusteredOptions, HeapFileOptions, PagedOptions};
use shakedb::tablespace::{Storage, StorageOptions};
use shakedb::{
    Column, ColumnType, Database, Options, Result, Scan, Store, TableDefinition, Value, values,
};
use tempfile::{TempDir, tempdir};

use crate::unsynced::Unsynced;

pub(crate) fn options() -> Options {
    Options::default().file_system(Arc::new(Unsynced { observe: || {} }))
}

pub(crate) fn database(options: Options) -> (TempDir, Database) {
    let dir = tempdir().unwrap();
    let db = Database::open_with(dir.path(), options).unwrap();
    (dir, db)
}

pub(crate) fn storage(adjust: impl FnOnce(StorageOptions) -> StorageOptions) -> (TempDir, Storage) {
    let dir = tempdir().unwrap();
    let storage = Storage::open(dir.path(), adjust(options().storage)).unwrap();
    (dir, storage)
}

/// The bytes of every file in `dir`.
pub(crate) fn contents(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

/// Copies the files of `from`, as a backup would, or a crash if it is open.
pub(crate) fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for (path, bytes) in contents(from) {
        fs::write(to.join(path.file_name().unwrap()), bytes).unwrap();
    }
}

pub(crate) fn delete(
    db: &Database,
    table: &str,
    ids: impl IntoIterator<Item = usize>,
) -> Result<()> {
    let mut transaction = db.begin();
    ids.into_iter().try_for_each(|id| transaction.delete(table, values![id]).map(drop))?;
    transaction.commit()
}

pub(crate) fn stored_kinds() -> [Store; 3] {
    [
        Store::Paged(PagedOptions::default()),
        Store::HeapFile(HeapFileOptions::default()),
        Store::Clustered(ClusteredOptions::default()),
    ]
}

pub(crate) fn table(name: &str, store: Store) -> TableDefinition {
    TableDefinition::new(name)
        .column(Column::new("id", ColumnType::Int))
        .column(Column::new("name", ColumnType::VarChar(40)))
        .column(Column::new("body", ColumnType::Blob))
        .primary_key(["id"])
        .index("by_name", ["name"])
        .store(store)
}

pub(crate) fn row(id: usize) -> Vec<Value> {
    let body_bytes = if id % 50 == 49 { 9000 } else { id * 37 % 400 };
    values![id, format!("name {}", id % 17), vec![id as u8; body_bytes]].into()
}

pub(crate) fn insert(db: &Database, table: &str, id: usize) -> Result<()> {
    let mut transaction = db.begin();
    transaction.insert(table, row(id))?;
    transaction.commit()
}

pub(crate) fn rows(db: &Database, table: &str) -> Vec<Vec<Value>> {
    db.begin().scan(table, Scan::all()).unwrap().map(|row| row.unwrap().into_values()).collect()
}
