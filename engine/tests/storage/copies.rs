//! A copy of the directory cannot spoil a tablespace that it shares with the original.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use shakedb::tablespace::TablespaceOptions;
use shakedb::{Database, Error, Result, Store};
use tempfile::{TempDir, tempdir};

use crate::scratch::*;

/// A directory with the database `db`, whose one row is in a tablespace at `location`.
fn with_tablespace_at(location: impl FnOnce(&Path) -> std::path::PathBuf) -> TempDir {
    let root = tempdir().unwrap();
    let db = Database::open_with(root.path().join("db"), options()).unwrap();
    let space = TablespaceOptions::default().location(location(root.path())).size_bytes(1 << 18);
    db.create_tablespace("s", &space).unwrap();
    db.create_table(table("t", Store::default()).tablespace("s")).unwrap();
    insert(&db, "t", 0).unwrap();
    root
}

fn write_to(dir: impl AsRef<Path>, id: usize) -> Result<()> {
    insert(&Database::open_with(dir, options())?, "t", id)
}

#[test]
fn a_copy_can_only_be_read_until_the_original_is_gone() {
    for root in [with_tablespace_at(|it| it.join("s")), with_tablespace_at(|_| "../s".into())] {
        let [original, copied] = ["db", "copy"].map(|name| root.path().join(name));
        copy(&original, &copied);
        let before = fs::read(root.path().join("s")).unwrap();
        assert!(matches!(write_to(&copied, 1), Err(Error::Foreign { .. })));
        let reader = Database::open_with(&copied, options().read_only(true)).unwrap();
        assert_eq!(rows(&reader, "t"), [row(0)]);
        drop(reader);
        assert!(fs::read(root.path().join("s")).unwrap() == before);

        fs::remove_dir_all(original).unwrap();
        write_to(&copied, 1).unwrap();
    }
}

#[test]
fn a_directory_that_is_moved_or_reached_by_another_path_is_no_copy() {
    let root = with_tablespace_at(|root| root.join("s"));
    let path = |name| root.path().join(name);
    symlink(path("db"), path("link")).unwrap();
    write_to(path("link"), 1).and_then(|()| write_to(path("db"), 2)).unwrap();
    fs::rename(path("db"), path("moved")).unwrap();
    write_to(path("moved"), 3).unwrap();
    copy(&path("moved"), &path("db"));
    assert!(matches!(write_to(path("db"), 4), Err(Error::Foreign { .. })));
}

#[test]
fn a_copy_that_has_its_own_tablespace_takes_writes() {
    let root = with_tablespace_at(|_| "inside.dat".into());
    copy(&root.path().join("db"), &root.path().join("copy"));
    write_to(root.path().join("copy"), 1)
        .and_then(|()| write_to(root.path().join("db"), 1))
        .unwrap();
}

#[test]
fn the_original_is_found_although_the_way_to_it_has_gone() {
    let root = with_tablespace_at(|root| root.join("s"));
    let path = |name| root.path().join(name);
    fs::create_dir(path("work")).unwrap();
    insert(&Database::open(path("work/../db")).unwrap(), "t", 1).unwrap();
    fs::remove_dir(path("work")).unwrap();
    copy(&path("db"), &path("copy"));
    assert!(matches!(write_to(path("copy"), 2), Err(Error::Foreign { .. })));
}

#[test]
fn of_two_that_have_both_moved_the_first_to_write_has_the_whole_tablespace() {
    let root = with_tablespace_at(|root| root.join("s"));
    let path = |name| root.path().join(name);
    copy(&path("db"), &path("copy"));
    fs::rename(path("db"), path("moved")).unwrap();
    Database::open_with(path("moved"), options()).unwrap().checkpoint().unwrap();
    assert!(matches!(write_to(path("copy"), 1), Err(Error::Damaged(_))));
    write_to(path("moved"), 1).unwrap();
}
