//! Puts damaged files to use. Nothing panics or runs on for ever, and a database that the checker
//! passes never reports damage.

use std::path::Path;

use shakedb::{Database, Error, ImportOptions, IndexDefinition, Result, Scan, values};

use crate::disk::{Disk, Image, check};
use crate::samples::{row, table};
use crate::stored::{LOG, epoch, log_records};

/// Far more than any sample table has.
const ENDLESS_ROWS: usize = 20_000;

/// Uses whichever of the database and the extracted pairs in `image` differ from `sound`.
pub(crate) fn use_damaged(image: &Image, sound: &Image) {
    let is_hit = |dir| {
        image.iter().any(|(path, bytes)| path.starts_with(Path::new(dir)) && *bytes != sound[path])
    };
    if is_hit("db") {
        survive(image);
    }
    if is_hit("out") {
        import_pairs(image);
    }
}

/// Uses every table in every way, going on after errors. Returns the errors.
fn exercise(db: &Database) -> Vec<Error> {
    let mut outcomes = Vec::new();
    let write = |change: &dyn Fn(&mut shakedb::Transaction) -> Result<()>| {
        let mut transaction = db.begin();
        change(&mut transaction).and_then(|()| transaction.commit())
    };
    for name in &db.tables().unwrap_or_default() {
        for scan in [Scan::all(), Scan::index("by_name").descending()] {
            outcomes.push(db.begin().scan(name, scan).and_then(|rows| {
                rows.enumerate().try_for_each(|(count, row)| {
                    assert!(count < ENDLESS_ROWS, "a scan of {name} does not end");
                    row.map(drop)
                })
            }));
        }
        outcomes.extend([
            db.table_stats(name).map(drop),
            write(&|t| {
                (70..85).try_for_each(|id| t.insert(name, row(id, 20, 9 * id % 700)).map(drop))
            }),
            write(&|t| {
                (0..55).step_by(4).try_for_each(|id| t.put(name, row(id, 150, 200)).map(drop))
            }),
            write(&|t| (1..60).step_by(2).try_for_each(|id| t.delete(name, values![id]).map(drop))),
            db.compact(name),
            db.create_index(name, IndexDefinition::new("both", ["name", "id"])),
            db.drop_index(name, "by_name"),
            write(&|t| (1..90).try_for_each(|id| t.delete(name, values![id]).map(drop))),
        ]);
    }
    outcomes.extend([
        db.create_table(table("new").tablespace("main")),
        db.drop_table("inner"),
        db.checkpoint(),
    ]);
    outcomes.into_iter().filter_map(Result::err).collect()
}

/// Whatever pair is offered, the database that takes or refuses it stays sound.
fn import_pairs(image: &Image) {
    let db = Database::open_with("other", Disk::holding(image).options()).unwrap();
    for pair in ["out/paged.data", "out/heap.data", "out/clustered.data"] {
        let before = db.tables().unwrap().len();
        let imported = db.import_table(pair, &ImportOptions::default());
        assert_eq!(db.tables().unwrap().len(), before + usize::from(imported.is_ok()));
    }
    assert_eq!(db.check().unwrap(), []);
}

pub(crate) fn survive(image: &Image) {
    let passed = check(image).is_ok_and(|findings| findings.is_empty());
    let (errors, is_sound) = match Database::open_with("db", Disk::holding(image).options()) {
        Err(error) => (vec![error], passed),
        Ok(db) => {
            // Only replaying the log shows whether its rows break a unique key or a counter.
            let log = &image[&Path::new("db").join(LOG)];
            let has_commits = !log_records(log, epoch(image)).is_empty();
            let before = db.check();
            let is_sound = before.as_ref().is_ok_and(Vec::is_empty);
            assert!(is_sound || !passed || has_commits, "only the open database had {before:?}");
            let errors = exercise(&db);
            let after = db.check();
            assert!(!is_sound || after.as_ref().is_ok_and(Vec::is_empty), "use left {after:?}");
            (errors, is_sound)
        }
    };
    let damage = errors.iter().find(|error| matches!(error, Error::Damaged(_)));
    assert!(!is_sound || damage.is_none(), "the checker missed {damage:?}");
}
