//! What is newer, foreign or in use is refused, and left as it was.

use std::fs;
use std::path::Path;

use crc_fast::CrcAlgorithm::Crc32Iscsi;
use shakedb::tablespace::{Storage, TablespaceOptions};
use shakedb::{Database, Error, ImportOptions, Store};

use crate::scratch::*;

/// Neither opening nor checking `dir` gets further than an `expected` error, or changes it.
#[track_caller]
fn assert_refused(dir: &Path, expected: fn(&Error) -> bool) {
    let before = contents(dir);
    let errors = [
        Database::open_with(dir, options()).unwrap_err(),
        shakedb::check(dir, &options()).unwrap_err(),
    ];
    assert!(errors.iter().all(expected), "{errors:?}");
    assert!(contents(dir) == before);
}

#[test]
fn any_file_of_a_newer_format_is_refused() {
    let (dir, db) = database(options());
    db.create_tablespace("main", &TablespaceOptions::default()).unwrap();
    db.create_table(table("t", Store::default())).unwrap();
    db.close().unwrap();
    for (path, sound) in contents(dir.path()) {
        let mut newer = sound.clone();
        newer[8] = 3;
        let sum = crc_fast::checksum(Crc32Iscsi, &[&[0; 24], &newer[..28]].concat()) as u32;
        newer[28..32].copy_from_slice(&sum.to_le_bytes());
        fs::write(&path, newer).unwrap();
        assert_refused(dir.path(), |error| matches!(error, Error::NewerFormat { version: 3, .. }));
        fs::write(&path, sound).unwrap();
    }
}

#[test]
fn a_directory_of_other_files_is_refused() {
    for name in ["notes.txt", "shakedb.control"] {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(name), "someone's notes, of more than a preamble's length")
            .unwrap();
        assert_refused(dir.path(), |error| matches!(error, Error::Foreign { .. }));
    }
}

#[test]
fn a_foreign_file_with_the_name_of_the_log_or_journal_is_not_overwritten() {
    for name in ["shakedb.redo", "shakedb.journal"] {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(name), "someone's notes, of more than a preamble's length")
            .unwrap();
        assert_refused(dir.path(), |error| matches!(error, Error::Foreign { .. }));
    }
}

#[test]
fn a_file_in_a_new_tables_way_is_kept_and_cannot_be_imported() {
    let (dir, db) = database(options());
    let path = dir.path().join("t.data");
    fs::write(&path, "notes").unwrap();
    assert!(matches!(db.create_table(table("t", Store::default())), Err(Error::Foreign { .. })));
    assert!(matches!(
        db.import_table(&path, &ImportOptions::default()),
        Err(Error::Foreign { .. })
    ));
    db.close().unwrap();
    assert_eq!(fs::read(path).unwrap(), b"notes");
}

#[test]
fn a_database_and_a_storage_do_not_open_as_each_other() {
    let (dir, _) = database(options());
    assert!(matches!(Storage::open(dir.path(), options().storage), Err(Error::Foreign { .. })));
    let (dir, _) = storage(|options| options);
    assert!(matches!(Database::open_with(dir.path(), options()), Err(Error::Foreign { .. })));
}

#[test]
fn a_second_open_is_refused_until_the_first_ends() {
    let (dir, db) = database(options());
    assert_refused(dir.path(), |error| matches!(error, Error::Locked { .. }));
    drop(db);
    Database::open_with(dir.path(), options()).unwrap();
}

#[test]
fn no_checkpoint_is_made_while_the_directory_is_elsewhere() {
    let root = tempfile::tempdir().unwrap();
    let (path, moved) = (root.path().join("db"), root.path().join("moved"));
    let db = Database::open_with(&path, options()).unwrap();
    db.create_table(table("t", Store::default())).unwrap();
    insert(&db, "t", 0).unwrap();
    fs::rename(&path, &moved).unwrap();
    drop(Database::open_with(&path, options()).unwrap());
    let stranger = contents(&path);
    assert!(matches!(db.create_table(table("u", Store::default())), Err(Error::Foreign { .. })));
    assert!(matches!(db.close(), Err(Error::Foreign { .. })));
    assert!(contents(&path) == stranger);
    assert_eq!(rows(&Database::open_with(&moved, options()).unwrap(), "t"), [row(0)]);
}

#[test]
fn a_commit_that_changes_nothing_writes_nothing() {
    let (dir, db) = database(options());
    db.close().unwrap();
    let db = Database::open_with(&dir, options()).unwrap();
    let before = contents(dir.path());
    db.begin().commit().unwrap();
    assert!(contents(dir.path()) == before);
}

#[test]
fn a_damaged_pair_is_refused_by_its_own_path() {
    let ((_dir, db), out) = (database(options()), tempfile::tempdir().unwrap());
    db.create_table(table("t", Store::default())).unwrap();
    insert(&db, "t", 0).unwrap();
    let pair = db.extract_table("t", out.path()).unwrap();
    let mut bytes = fs::read(&pair).unwrap();
    bytes[2 * 4096 + 100] ^= 1;
    fs::write(&pair, bytes).unwrap();
    let refusal = db.import_table(&pair, &ImportOptions::default().name("copy")).unwrap_err();
    assert!(matches!(&refusal, Error::DamagedImport { path, .. } if *path == pair), "{refusal}");
    assert_eq!(db.tables().unwrap(), ["t"]);
}
