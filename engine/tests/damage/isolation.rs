//! Damage to one table's file, or to one tablespace, costs only the tables in it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use shakedb::tablespace::TablespaceOptions;
use shakedb::{Database, Error, Result, Scan, Value, values};

use crate::disk::{Disk, Image, check};
use crate::samples::{CLOSED, JOURNALED, LOGGED, empty, mid_checkpoint, put, row, table};
use crate::stored::{JOURNAL, PAGE_BYTES, SUMS};

pub(crate) const TABLES: [&str; 3] = ["paged", "heap", "inner"];
const FILES: [(&str, &str); 5] = [
    ("paged.data", "paged"),
    ("paged.index", "paged"),
    ("heap.data", "heap"),
    ("heap.index", "heap"),
    ("main.space", "inner"),
];

type Harm = fn(&mut Image, &PathBuf);

const HARMS: [Harm; 5] = [
    |image, path| drop(image.remove(path)),
    |image, path| image.get_mut(path).unwrap().clear(),
    |image, path| image.get_mut(path).unwrap()[20] ^= 1,
    |image, path| image.get_mut(path).unwrap().truncate(3 * PAGE_BYTES),
    |image, path| image.get_mut(path).unwrap()[2 * PAGE_BYTES..].fill(7),
];

pub(crate) fn open(image: &Image) -> (Arc<Disk>, Database) {
    let disk = Disk::holding(image);
    let db = Database::open_with("db", disk.options()).unwrap();
    (disk, db)
}

pub(crate) fn rows(db: &Database, table: &str) -> Result<Vec<Vec<Value>>> {
    db.begin().scan(table, Scan::all())?.map(|row| Ok(row?.into_values())).collect()
}

/// Each of the harms, to each file, with and without changes to it in the log or the journal.
fn for_each_harm(test: impl Fn(&Image, &Image, &PathBuf, &str)) {
    for sound in [&*CLOSED, &*LOGGED, &*JOURNALED] {
        for ((file, victim), harm) in FILES.iter().flat_map(|file| HARMS.map(|harm| (file, harm))) {
            let (mut image, path) = (sound.clone(), Path::new("db").join(file));
            harm(&mut image, &path);
            test(sound, &image, &path, victim);
        }
    }
}

#[test]
fn the_other_tables_work_and_the_damaged_one_can_be_dropped() {
    for_each_harm(|sound, image, path, victim| {
        let ((_, whole), (disk, db)) = (open(sound), open(image));
        assert!(matches!(rows(&db, victim), Err(Error::Damaged(_))), "{path:?}");
        assert_eq!(db.tables().unwrap(), whole.tables().unwrap());
        assert_eq!(db.table(victim).unwrap(), whole.table(victim).unwrap());
        assert!(matches!(db.create_table(table(victim)), Err(Error::AlreadyExists { .. })));
        let others = || TABLES.into_iter().filter(|&name| name != victim);
        others()
            .for_each(|name| [&whole, &db].iter().for_each(|db| put(db, name, [row(77, 5, 5)])));
        db.extract_table(others().next().unwrap(), "spare").unwrap();
        assert_ne!(db.check().unwrap(), []);

        let (disk, db) = open(&disk.image());
        assert!(matches!(rows(&db, victim), Err(Error::Damaged(_))), "{path:?}");
        db.drop_table(victim).unwrap();
        if victim == "inner" {
            db.drop_table("memory").and_then(|()| db.drop_tablespace("main")).unwrap();
        }
        others().for_each(|name| assert_eq!(rows(&db, name).unwrap(), rows(&whole, name).unwrap()));
        db.create_table(table(victim)).and_then(|()| db.close()).unwrap();
        assert_eq!(check(&disk.image()).unwrap(), [], "{path:?}");
    });
}

#[test]
fn a_file_that_comes_back_gets_the_changes_that_it_missed() {
    for sound in [&*LOGGED, &*JOURNALED] {
        for (file, victim) in FILES {
            let (mut image, path) = (sound.clone(), Path::new("db").join(file));
            let away = image.remove(&path).unwrap();
            for round in 0..2 {
                let (disk, db) = open(&image);
                db.create_table(table(&format!("other{round}"))).unwrap();
                put(&db, "other0", (0..40).map(|id| row(id, 5, 100 + round)));
                db.close().unwrap();
                image = disk.image();
            }
            image.insert(path, away);
            assert_eq!(check(&image).unwrap(), []);
            let ((_, whole), (disk, db)) = (open(sound), open(&image));
            [&whole, &db].iter().for_each(|db| put(db, victim, [row(3, 9, 9)]));
            let (_, db) = open(&disk.image());
            assert_eq!(rows(&db, victim).unwrap(), rows(&whole, victim).unwrap(), "{file}");
            assert_eq!(db.check().unwrap(), []);
        }
    }
}

#[test]
fn a_table_that_was_dropped_while_its_tablespace_was_away_is_not_in_the_way() {
    let (mut image, path) = (CLOSED.clone(), Path::new("db").join("main.space"));
    let away = image.remove(&path).unwrap();
    let (disk, db) = open(&image);
    db.drop_table("inner").and_then(|()| db.drop_table("memory")).unwrap();
    let mut image = disk.image();
    image.insert(path, away);

    let (_, db) = open(&image);
    db.create_table(table("inner").tablespace("main")).unwrap();
    assert_eq!((rows(&db, "inner").unwrap().len(), db.check().unwrap()), (0, vec![]));
    open(&image).1.drop_tablespace("main").unwrap();
}

#[test]
fn a_bad_image_in_the_journal_costs_only_its_page() {
    let (path, (_, whole)) = (Path::new("db").join(JOURNAL), open(&JOURNALED));
    let mut spared = 0;
    for slot in 1..20 {
        let mut image = JOURNALED.clone();
        image.get_mut(&path).unwrap()[slot * PAGE_BYTES + 9] ^= 1;
        let Ok(db) = Database::open_with("db", Disk::holding(&image).options()) else { continue };
        let read = TABLES
            .map(|name| rows(&db, name).map(|it| assert_eq!(it, rows(&whole, name).unwrap())));
        assert!(read.iter().filter(|read| read.is_err()).count() <= 1);
        spared += read.iter().filter(|read| read.is_err()).count();
    }
    assert!(spared > 3);
}

#[test]
fn tables_that_come_back_fit_where_one_made_room_for_the_other() {
    let ((disk, db), path) = (empty(), Path::new("db").join("fixed.space"));
    db.create_tablespace("fixed", &TablespaceOptions::default().size_bytes(64 << 10)).unwrap();
    ["a", "b"].iter().for_each(|name| db.create_table(table(name).tablespace("fixed")).unwrap());
    put(&db, "b", (0..80).map(|id| row(id, 5, 400)));
    db.checkpoint().unwrap();
    let mut transaction = db.begin();
    (1..=80).for_each(|id| assert!(transaction.delete("b", values![id]).unwrap()));
    transaction.commit().unwrap();
    put(&db, "a", (0..80).map(|id| row(id, 5, 400)));

    let mut image = disk.image();
    let (away, (disk, db)) = (image.remove(&path).unwrap(), open(&image));
    db.close().unwrap();
    let (_, db) = open(&disk.image().into_iter().chain([(path, away)]).collect());
    assert_eq!(["a", "b"].map(|name| rows(&db, name).unwrap().len()), [80, 0]);
}

#[test]
fn a_checkpoint_is_finished_while_the_sums_are_away() {
    let ((disk, db), path) = (empty(), Path::new("db").join(SUMS));
    db.create_table(table("own")).unwrap();
    put(&db, "own", (0..300).map(|id| row(id, 5, 400)));
    db.checkpoint().unwrap();
    put(&db, "own", [row(3, 5, 401)]);
    let mut image = mid_checkpoint(&disk, &db);
    let (away, (disk, _)) = (image.remove(&path).unwrap(), open(&image));
    let (_, back) = open(&disk.image().into_iter().chain([(path, away)]).collect());
    assert_eq!(rows(&back, "own").unwrap(), rows(&db, "own").unwrap());
}
