//! A database that is opened read-only has its log replayed in memory, and is left as it was.

use shakedb::tablespace::Storage;
use shakedb::{Database, Error, Event, Store};
use tempfile::tempdir;

use crate::scratch::*;

#[test]
fn readers_share_a_crashed_database_and_change_nothing() {
    let ((dir, db), crashed) = (database(options()), tempdir().unwrap());
    db.create_table(table("t", Store::default())).unwrap();
    (0..300).for_each(|id| insert(&db, "t", id).unwrap());
    copy(dir.path(), crashed.path());
    let before = contents(crashed.path());

    let read_only = || options().read_only(true).cache_bytes(0);
    let readers = [(); 2].map(|()| Database::open_with(&crashed, read_only()).unwrap());
    assert!(matches!(Database::open_with(&crashed, options()), Err(Error::Locked { .. })));
    assert!(matches!(Database::open_with(&dir, read_only()), Err(Error::Locked { .. })));
    assert_eq!(shakedb::check(&crashed, &options()).unwrap(), []);
    for db in readers {
        assert_eq!(db.counters().get(Event::CommitReplayed), 300);
        assert!(rows(&db, "t").into_iter().eq((0..300).map(row)));
        let writes = [
            db.begin().insert("t", row(300)).map(drop),
            db.drop_table("t"),
            db.compact("t"),
            db.checkpoint(),
        ];
        assert!(writes.iter().all(|it| matches!(it, Err(Error::ReadOnly { .. }))), "{writes:?}");
        db.extract_table("t", tempdir().unwrap()).unwrap();
        assert_eq!(db.check().unwrap(), []);
        db.close().unwrap();
    }
    assert!(contents(crashed.path()) == before);
}

#[test]
fn nothing_is_created_to_be_read() {
    let (dir, read_only) = (tempdir().unwrap(), options().read_only(true));
    assert!(matches!(Database::open_with(&dir, read_only.clone()), Err(Error::Foreign { .. })));
    assert!(contents(dir.path()).is_empty());

    drop(Storage::open(&dir, options().storage).unwrap());
    let mut storage = Storage::open(&dir, read_only.storage).unwrap();
    assert!(matches!(storage.create_file(None, "f"), Err(Error::ReadOnly { .. })));
}
