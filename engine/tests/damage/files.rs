//! Faults in whole files, the catalog, the control file, the journal and the log.

use std::fs;
use std::path::Path;

use insta::assert_snapshot;
use shakedb::DamageKind::*;
use shakedb::Spot::{Byte, Whole};
use shakedb::{Column, ColumnType, Database, Error, Structure, TableDefinition, values};

use crate::disk::{Disk, check};
use crate::plant::{Plot, page};
use crate::samples::{CLOSED, JOURNALED, LOGGED};
use crate::stored::*;
use crate::sums::vouch;

#[test]
fn any_missing_or_truncated_file_is_named() {
    for path in CLOSED.keys() {
        let (mut missing, mut short) = (CLOSED.clone(), CLOSED.clone());
        missing.remove(path);
        let bytes = short.get_mut(path).unwrap();
        // An empty log or journal needs nothing but its preamble.
        bytes.truncate(if path.ends_with(LOG) || path.ends_with(JOURNAL) {
            31
        } else {
            bytes.len() - 1
        });
        for image in [missing, short] {
            let findings = check(&image).unwrap();
            assert!(findings.iter().any(|found| path.ends_with(&found.place.file)), "{path:?}");
            let opened = Database::open_with("db", Disk::holding(&image).options());
            let is_needed_by_all = path.to_str().unwrap().contains("shakedb");
            assert_eq!(matches!(opened, Err(Error::Damaged(_))), is_needed_by_all, "{path:?}");
        }
    }
}

#[test]
fn a_missing_file_hides_no_other_damage() {
    let mut image = CLOSED.clone();
    image.retain(|path, _| !path.ends_with("paged.index") && !path.ends_with("main.space"));
    Stored::of(&mut image, "heap.data").bytes[PAGE_BYTES + 9] ^= 1;
    let mut files: Vec<_> = check(&image).unwrap().into_iter().map(|it| it.place.file).collect();
    files.sort();
    assert_eq!(files, ["heap.data", "main.space", "paged.index"]);
}

#[test]
fn a_dropped_file_that_is_still_there_is_named_and_a_persons_own_files_are_not() {
    let dir = tempfile::tempdir().unwrap();
    let (db, path) = (Database::open(dir.path()).unwrap(), |name| dir.path().join(name));
    let table = TableDefinition::new("t").column(Column::new("a", ColumnType::Int));
    db.create_table(table).unwrap();
    fs::write(path("notes.txt"), "mine").unwrap();
    fs::create_dir(path("backups")).unwrap();
    fs::copy(path("t.data"), path("t.copy")).unwrap();
    db.extract_table("t", path("backups")).unwrap();
    fs::rename(path("backups/t.data"), path("extracted.data")).unwrap();
    assert_eq!(db.check().unwrap(), []);

    db.drop_table("t").unwrap();
    fs::rename(path("t.copy"), path("t.data")).unwrap();
    let open = db.check().unwrap();
    db.close().unwrap();
    assert_eq!(shakedb::check(dir.path(), &Default::default()).unwrap(), open);
    let found: Vec<_> = open.iter().map(|found| (found.kind, &*found.place.file)).collect();
    assert_eq!(found, [(Orphan, "t.data")]);
}

#[test]
fn a_damaged_control_file_is_named() {
    let mut plot = Plot::new(&CLOSED, CONTROL, Structure::Control);
    plot.plant("a flipped bit", Checksum, page(0), |f| f.bytes[50] ^= 1);
    plot.plant("a file too many", Malformed, page(0), |f| {
        f.bytes[44] += 1;
        seal([0; 3], f.bytes);
    });
    assert_snapshot!(plot.report);
}

#[test]
fn a_damaged_journal_is_named_while_a_checkpoint_needs_it() {
    let mut plot = Plot::new(&JOURNALED, JOURNAL, Structure::Journal);
    plot.plant("a flipped bit", Checksum, page(1), |f| f.bytes[PAGE_BYTES + 9] ^= 1);
    plot.plant("cut short", Missing, page(2), |f| f.bytes.truncate(2 * PAGE_BYTES));
    assert_snapshot!(plot.report);
}

#[test]
fn damage_in_mid_log_is_named() {
    let mut plot = Plot::new(&LOGGED, LOG, Structure::Log);
    let epoch = epoch(&LOGGED);
    let at = log_records(plot.file().bytes, epoch)[1];
    plot.plant("in a header", Checksum, Byte(at as u64), |f| f.bytes[at + 9] ^= 1);
    plot.plant("in a payload", Checksum, Byte(at as u64), |f| f.bytes[at + 30] ^= 1);
    for (what, offset) in [("unknown change", 24), ("unknown table", 25), ("not a row", 27)] {
        plot.plant(what, Malformed, Byte(at as u64), |f| {
            f.bytes[at + offset] = 99;
            seal_log_record(f.bytes, epoch, at);
        });
    }
    assert_snapshot!(plot.report);
}

#[test]
fn a_spoiled_last_record_is_no_damage_and_its_loss_is_reported() {
    let path = Path::new("db").join(LOG);
    let last = log_records(&LOGGED[&path], epoch(&LOGGED))[3];
    let open = |image| Database::open_with("db", Disk::holding(&image).options()).unwrap();
    assert_eq!(open(LOGGED.clone()).discarded_log(), None);
    // Nothing depends on the mark, which ends the header.
    for at in (0..20).chain(24..30) {
        let mut image = LOGGED.clone();
        image.get_mut(&path).unwrap()[last + at] ^= 1;
        assert_eq!(check(&image).unwrap(), []);
        let db = open(image);
        assert_eq!(db.discarded_log().map(|it| (it.byte, it.commits)), Some((last as u64, 1)));
        assert!(db.begin().get("inner", values![61]).unwrap().is_some());
        assert!(db.begin().get("paged", values![9]).unwrap().is_some());
    }
}

#[test]
fn a_damaged_catalog_is_named() {
    let respell = |file: &mut Stored<'_>, old: &[u8], new: &[u8]| {
        let found = (0..file.bytes.len()).filter(|&at| file.bytes[at..].starts_with(old));
        for at in found.collect::<Vec<_>>() {
            file.bytes[at..][..new.len()].copy_from_slice(new);
            seal_page(file.bytes, at / PAGE_BYTES);
        }
    };
    let mut plot = Plot::new(&CLOSED, "shakedb_catalog.space", Structure::Catalog);
    plot.plant("two tables of one name", Malformed, Whole, |f| respell(f, b"inner", b"paged"));
    plot.plant("an index on no column", Malformed, Whole, |f| respell(f, b"by_name1", b"by_name7"));
    let mut image = CLOSED.clone();
    respell(&mut Stored::of(&mut image, "shakedb_catalog.space"), b"inner", b"outer");
    vouch(&mut image).unwrap();
    let renamed = check(&image).unwrap();
    assert_eq!(
        renamed.iter().map(|found| found.kind).collect::<Vec<_>>(),
        [Missing, Missing, Orphan, Orphan]
    );
    let renamed: String = renamed.iter().map(|found| format!("  {found}\n")).collect();
    assert_snapshot!(plot.report + "a table renamed, but not its files\n" + &renamed);
}
