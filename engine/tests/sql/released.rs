//! The files that a release stored open whole. They are never made again: `made.sql` beside them says
//! what they hold.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::Path;

use shakedb::sql::Session;
use shakedb::{DamageKind, Database, Date, Event, ImportOptions, Options, Value, values};
use tempfile::TempDir;

use super::{rows, scratch};

const FORMATS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../corpus/formats");

fn files(dir: &Path) -> BTreeMap<OsString, Vec<u8>> {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    entries.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

/// Copies the database of this format, then reads it, writes to it and reopens it.
fn opened_and_written(format: &str) -> (TempDir, Database) {
    let (dir, released) = (scratch(), Path::new(FORMATS).join(format));
    let stored = files(&released.join("database"));
    stored.iter().for_each(|(name, bytes)| fs::write(dir.path().join(name), bytes).unwrap());
    assert_eq!(shakedb::check(&dir, &Options::default()).unwrap(), []);
    require_rows(
        &Database::open_with(&dir, Options::default().read_only(true)).unwrap(),
        &["heap"],
    );

    let database = Database::open(&dir).unwrap();
    assert_eq!(database.counters().get(Event::CommitReplayed), 5);
    require_rows(&database, &["heap"]);
    assert!(files(dir.path()) == stored, "reading has changed the files");
    let pair = released.join("extracted/heap.data");
    database.import_table(pair, &ImportOptions::default().name("imported")).unwrap();
    let mut session = Session::new(database.clone());
    rows(&mut session, "INSERT INTO memory (note) VALUES ('new')").unwrap();
    assert_eq!(rows(&mut session, "SELECT * FROM memory").unwrap(), [values![3, "new"]]);
    drop((session, database));

    let database = Database::open(&dir).unwrap();
    require_rows(&database, &["heap", "imported"]);
    assert_eq!(database.check().unwrap(), []);
    (dir, database)
}

#[test]
fn database_of_format_1_opens_whole_and_its_first_write_has_every_page_vouched_for() {
    let (dir, database) = opened_and_written("1");
    let released = files(&Path::new(FORMATS).join("1/database"));
    drop(database);
    let now = files(dir.path());
    assert_eq!(now[OsStr::new("shakedb.control")][8], 2);
    // The log has changed this file since.
    fs::write(dir.path().join("paged.data"), &released[OsStr::new("paged.data")]).unwrap();
    let findings = shakedb::check(&dir, &Options::default()).unwrap();
    assert!(findings.iter().any(|found| found.kind == DamageKind::Stale), "{findings:?}");
}

#[test]
fn database_of_format_2_opens_whole_and_takes_writes() {
    let (_dir, database) = opened_and_written("2");
    let large = rows(&mut Session::new(database), "SELECT * FROM large").unwrap();
    assert!(large == [values![1, "x".repeat(70_000)], values![2, "in a backlog"]]);
}

#[test]
fn clustered_table_of_format_2_opens_whole_and_is_imported() {
    let (dir, released) = (scratch(), Path::new(FORMATS).join("2/clustered"));
    for (name, bytes) in files(&released.join("database")) {
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    let database = Database::open(&dir).unwrap();
    let options = ImportOptions::default().name("imported");
    database.import_table(released.join("extracted/t.data"), &options).unwrap();
    let mut session = Session::new(database.clone());
    let long = "long ".repeat(250);
    let all =
        [values!["b  ", 1, "short"], values![&long[..100], 2, Value::Null], values!["a", 3, &long]];
    for table in ["t", "imported"] {
        assert_eq!(rows(&mut session, format!("SELECT * FROM {table} ORDER BY n")).unwrap(), all);
    }
    assert_eq!(database.check().unwrap(), []);
}

/// `heaps` are the tables that have the rows of `heap`.
fn require_rows(database: &Database, heaps: &[&str]) {
    let mut session = Session::new(database.clone());
    let mut query = |sql: &str| rows(&mut session, sql).unwrap();
    let paged = [
        values![1, "Ada", Date::new(1815, 12, 10), "short"],
        values![3, "Émile ", Value::Null, "long ".repeat(1000)],
        values![4, "logged", Value::Null, Value::Null],
    ];
    assert_eq!(query("SELECT * FROM paged ORDER BY id"), paged);
    assert_eq!(query("SELECT id FROM paged WHERE name = 'emile'"), [values![3]]);
    for table in heaps {
        let heap = [values!["b", 0, b"changed in the log"], values!["å", u64::MAX, b"first"]];
        assert_eq!(query(&format!("SELECT * FROM {table} ORDER BY code")), heap);
    }
    let unkeyed = (-200..100_i32).map(|n| values![n, format!("t{}", n.rem_euclid(7)).into_bytes()]);
    assert_eq!(query("SELECT * FROM unkeyed ORDER BY n"), Vec::from_iter(unkeyed));
    assert_eq!(
        query("SELECT n FROM unkeyed WHERE tag = 't0' AND n > 90 ORDER BY n"),
        [values![91], values![98]]
    );
}
