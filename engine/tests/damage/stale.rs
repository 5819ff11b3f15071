//! Older copies of one page or one file, put back as a lost write or a careless restore would.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use shakedb::store::{ClusteredOptions, HeapFileOptions};
use shakedb::tablespace::TablespaceOptions;
use shakedb::{DamageKind, Database, Error, Result, Scan, Store, Value, values};

use crate::disk::{Disk, Image, check};
use crate::samples::{empty, mid_checkpoint, row, table};
use crate::stored::{CONTROL, LOG, PAGE_BYTES, SUMS, epoch, log_records};

const TRIALS: usize = 1000;
const IDS: usize = 60;
const PLACES: [Option<&str>; 4] = [None, Some("main"), Some("fixed"), Some("outside")];
const TABLES: usize = 3 * PLACES.len();

/// Each table's rows, by id.
type Model = BTreeMap<String, BTreeMap<usize, Vec<Value>>>;

struct Moment {
    image: Image,
    model: Model,
    /// Without the last commit.
    earlier: Model,
}

fn below(random: &mut TestRng, bound: usize) -> usize {
    random.next_u32() as usize % bound
}

/// Changes a few rows of a table in one commit. The first table grows past a chunk of sums.
fn change(db: &Database, name: &str, model: &mut Model, random: &mut TestRng) -> Result<()> {
    let (mut transaction, mut rows) = (db.begin(), model[name].clone());
    for _ in 0..12 {
        let id = below(random, IDS);
        if below(random, 4) == 0 {
            assert_eq!(transaction.delete(name, values![id + 1])?, rows.remove(&id).is_some());
        } else {
            let new =
                row(id, 3 + below(random, 9), below(random, if name == "t0" { 6000 } else { 150 }));
            transaction.put(name, new.clone())?;
            rows.insert(id, new.into());
        }
    }
    transaction.commit().map(|()| _ = model.insert(name.into(), rows))
}

/// A database with each store in every kind of place, as closes and crashes left it through its life.
fn life(random: &mut TestRng) -> Vec<Moment> {
    let ((disk, mut db), mut model, mut moments) = (empty(), Model::new(), Vec::new());
    let fixed = TablespaceOptions::default().size_bytes(200 * PAGE_BYTES as u64);
    db.create_tablespace("fixed", &fixed).unwrap();
    db.create_tablespace("outside", &fixed.location("/elsewhere/outside")).unwrap();
    for place in PLACES {
        for store in [
            Store::default(),
            Store::HeapFile(HeapFileOptions::default()),
            Store::Clustered(ClusteredOptions::default()),
        ] {
            let table = table(&format!("t{}", model.len())).store(store);
            model.insert(table.name().into(), BTreeMap::new());
            db.create_table(place.into_iter().fold(table, |it, space| it.tablespace(space)))
                .unwrap();
        }
    }
    for round in 0..15 {
        let mut earlier = model.clone();
        for _ in 0..TABLES {
            earlier = model.clone();
            let name = format!("t{}", below(random, TABLES + 3) % TABLES);
            change(&db, &name, &mut model, random).unwrap();
        }
        let image = match round % 3 {
            0 => disk.image(),
            1 => mid_checkpoint(&disk, &db),
            _ => {
                db.close().unwrap();
                db = Database::open_with("db", disk.options()).unwrap();
                disk.image()
            }
        };
        moments.push(Moment { image, model: model.clone(), earlier });
        db.compact(&format!("t{}", below(random, TABLES))).unwrap();
    }
    moments
}

/// Reads a table in every way. Each answer is right, or else damage.
fn read(db: &Database, name: &str, model: &Model) -> Vec<Result<()>> {
    let (reader, rows) = (db.begin(), &model[name]);
    let mut by_name: Vec<_> = rows.values().collect();
    by_name.sort_by_key(|row| row[1].as_bytes());
    let scan = |scan, expected: Vec<&Vec<Value>>| {
        let mut expected = expected.into_iter();
        for row in reader.scan(name, scan)? {
            assert_eq!(Some(&row?.into_values()), expected.next(), "{name}");
        }
        assert_eq!(expected.next(), None, "{name}");
        Ok(())
    };
    let get = |id: usize| {
        let found = reader.get(name, values![id + 1])?.map(|row| row.into_values());
        assert_eq!(found.as_ref(), rows.get(&id), "{name}");
        Ok(())
    };
    let scans = [scan(Scan::all(), rows.values().collect()), scan(Scan::index("by_name"), by_name)];
    scans.into_iter().chain((0..IDS).step_by(7).map(get)).collect()
}

/// Reads, writes, reopens and reads again. True if anything met damage.
fn trips(image: &Image, mut model: Model, random: &mut TestRng) -> bool {
    let (disk, mut outcomes) = (Disk::holding(image), Vec::new());
    for writes in [true, false] {
        let opened = Database::open_with("db", disk.options());
        for (db, name) in
            opened.iter().flat_map(|db| (0..TABLES).map(move |it| (db, format!("t{it}"))))
        {
            outcomes.extend(read(db, &name, &model));
            if writes {
                outcomes.push(change(db, &name, &mut model, random));
            }
        }
        outcomes.push(opened.and_then(Database::close));
    }
    let errors: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
    assert!(errors.iter().all(|error| matches!(error, Error::Damaged(_))), "{errors:?}");
    !errors.is_empty()
}

/// The blocks in which two copies of a file differ.
fn differences(old: &[u8], new: &[u8]) -> Vec<Range<usize>> {
    let blocks =
        (0..old.len().min(new.len()) / PAGE_BYTES).map(|n| n * PAGE_BYTES..(n + 1) * PAGE_BYTES);
    blocks.filter(|block| old[block.clone()] != new[block.clone()]).collect()
}

#[test]
fn a_thousand_stale_copies_give_no_wrong_row_and_the_checker_finds_each_that_matters() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let (moments, mut tally) = (life(&mut random), BTreeMap::<PathBuf, [usize; 2]>::new());
    while tally.values().map(|[trials, _]| trials).sum::<usize>() < TRIALS {
        let age = 1 + below(&mut random, moments.len() - 1);
        let (now, then) = (&moments[age], &moments[age - 1 - below(&mut random, age.min(4))].image);
        let (path, old) = then.iter().nth(below(&mut random, then.len())).unwrap();
        let (mut image, mut model) = (now.image.clone(), &now.model);
        let Some(new) = image.get_mut(path).filter(|new| *new != old) else { continue };
        let blocks = differences(old, new);
        if blocks.is_empty() || below(&mut random, 3) == 0 {
            new.clone_from(old);
        } else {
            let block = blocks[below(&mut random, blocks.len())].clone();
            // A last record that was never written is a commit that a crash came before.
            let last = log_records(new, epoch(&now.image)).pop().filter(|_| path.ends_with(LOG));
            if last.is_some_and(|last| block.start >= last && is_in_record(new, last, block.start))
            {
                model = &now.earlier;
            }
            new[block.clone()].copy_from_slice(&old[block]);
        }
        let tripped = trips(&image, model.clone(), &mut random);
        assert!(!tripped || !check(&image).unwrap().is_empty(), "the checker missed {path:?}");
        let [trials, trips] = tally.entry(path.clone()).or_default();
        (*trials, *trips) = (*trials + 1, *trips + usize::from(tripped));
    }
    println!("trials, and those that met damage: {tally:#?}");
    assert_eq!(tally.len(), moments[moments.len() - 1].image.len());
    assert!(tally.values().all(|[_, trips]| *trips > 0), "{tally:#?}");
    assert!(tally.contains_key(&Path::new("db").join(SUMS)));
}

fn is_in_record(log: &[u8], record: usize, at: usize) -> bool {
    at < record + 24 + crate::stored::get(log, (record + 8, 8)) as usize
}

#[test]
fn a_stale_log_and_a_stale_control_file_are_each_named() {
    let moments = life(&mut TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    for (name, now) in [LOG, CONTROL].into_iter().flat_map(|name| [(name, 3), (name, 5)]) {
        let (mut image, path) = (moments[now].image.clone(), Path::new("db").join(name));
        image.insert(path.clone(), moments[2].image[&path].clone());
        let is_named =
            |found: &shakedb::Damage| found.kind == DamageKind::Stale && found.place.file == name;
        assert!(check(&image).unwrap().iter().any(is_named), "{name}");
        let opened = Database::open_with("db", Disk::holding(&image).options());
        assert!(matches!(opened, Err(Error::Damaged(_))), "{name}");
    }
}
