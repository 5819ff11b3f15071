//! Salvage gives every row that can be verified, no other, and says where it skipped some.

use std::path::Path;

use shakedb::{Damage, Error, Salvage, Value};

use crate::disk::{Disk, Image};
use crate::isolation::{TABLES, open, rows};
use crate::samples::{CLOSED, FRAGMENTED, JOURNALED, LOGGED, put, row};
use crate::stored::{JOURNAL, LOG, PAGE_BYTES, SUMS, epoch, log_records};

/// A table's rows in order of id, what was skipped of it, and the damage that all tables share.
pub(crate) fn salvage(image: &Image, table: &str) -> (Vec<Vec<Value>>, Vec<Damage>, Vec<Damage>) {
    let (disk, mut rows) = (Disk::holding(image), Vec::new());
    let salvage = Salvage::open("db", &disk.options()).unwrap();
    let keep = |row: &[Value]| {
        rows.push(row.to_vec());
        Ok::<_, Error>(())
    };
    let skipped = salvage.rows(table, keep).unwrap();
    assert!(disk.image() == *image, "salvage wrote");
    rows.sort_by_key(|row| row[0].as_int());
    (rows, skipped, salvage.damage().to_vec())
}

#[test]
fn a_bad_page_costs_only_the_rows_on_it() {
    let files = ["paged.data", "heap.data", "main.space"];
    for sound in [&*CLOSED, &*LOGGED, &*JOURNALED] {
        for (table, path) in TABLES.into_iter().zip(files.map(|file| Path::new("db").join(file))) {
            let (all, mut lost) = (rows(&open(sound).1, table).unwrap(), Vec::new());
            assert_eq!(salvage(sound, table), (all.clone(), vec![], vec![]));
            for block in 0..sound[&path].len() / PAGE_BYTES {
                let mut image = sound.clone();
                image.get_mut(&path).unwrap()[block * PAGE_BYTES + 20] ^= 1;
                let (found, skipped, _) = salvage(&image, table);
                assert!(found.windows(2).all(|pair| pair[0][0] != pair[1][0]));
                assert!(found.iter().all(|row| all.contains(row)), "{table} block {block}");
                assert!(found == all || !skipped.is_empty(), "{table} block {block}");
                lost.push(all.len() - found.len());
            }
            // A row takes 40 bytes or more. A few blocks of a tablespace are its list of files.
            lost.retain(|&rows| rows > 2 + PAGE_BYTES / 40);
            assert!(lost.len() <= if table == "inner" { 3 } else { 0 }, "{table}: {lost:?}");
        }
    }
}

#[test]
fn it_needs_no_index_journal_or_log_and_takes_the_changes_that_a_table_missed() {
    let (mut image, all) = (LOGGED.clone(), rows(&open(&LOGGED).1, "paged").unwrap());
    image.remove(&Path::new("db").join("paged.index"));
    let (disk, db) = open(&image);
    put(&db, "heap", [row(70, 5, 5)]);
    db.close().unwrap();
    let mut image = disk.image();
    image.retain(|path, _| !path.ends_with(LOG) && !path.ends_with(JOURNAL));
    let (found, skipped, shared) = salvage(&image, "paged");
    assert_eq!((found, skipped), (all, vec![]));
    assert_eq!(shared.iter().map(|it| &*it.place.file).collect::<Vec<_>>(), [LOG]);
}

#[test]
fn damage_in_mid_log_gives_the_rows_from_before_it_and_says_so() {
    let (mut image, path) = (LOGGED.clone(), Path::new("db").join(LOG));
    let second = log_records(&image[&path], epoch(&image))[1];
    image.get_mut(&path).unwrap()[second + 30] ^= 1;
    let has_logged_row = |table| salvage(&image, table).0.iter().any(|row| row[0] == 61.into());
    assert_eq!(TABLES.map(has_logged_row), [true, false, false]);
    assert_eq!(salvage(&image, "heap").2[0].place.file, LOG);
}

#[test]
fn without_the_sums_of_a_large_file_only_salvage_reads_it() {
    let (mut image, all) = (FRAGMENTED.clone(), rows(&open(&FRAGMENTED).1, "t0").unwrap());
    image.remove(&Path::new("db").join(SUMS)).unwrap();
    let opened = shakedb::Database::open_with("db", Disk::holding(&image).options());
    assert!(matches!(opened.and_then(|db| rows(&db, "t0")), Err(Error::Damaged(_))));
    let (found, skipped, shared) = salvage(&image, "t0");
    assert_eq!((found, skipped, &*shared[0].place.file), (all, vec![], SUMS));
}
