//! Work on the engine or the shrinker that can be given any size.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use shakedb::sql::{Script, Session};
use shakedb::store::{ClusteredOptions, HeapFile, HeapFileOptions, PagedOptions};
use shakedb::tablespace::{Storage, StorageOptions, TablespaceOptions};
use shakedb::{Column, ColumnType, Database, Options, Store, TableDefinition, values};

use super::Phases;
use crate::engine::shakedb::Shakedb;
use crate::engine::{CACHE_BYTES, Engine, Row};
use crate::figures::time;
use crate::harness::{self, workload};
use crate::random::Random;

/// Does this much of one kind of work in an empty directory.
type Work = fn(&Path, usize) -> Result<Phases>;

/// Each kind, with its smaller size.
pub(super) const WORK: [(&str, usize, Work); 6] = [
    ("rows", 50_000, |dir, count| rows(dir, count, Store::Clustered(ClusteredOptions::default()))),
    ("paged-rows", 50_000, |dir, count| rows(dir, count, Store::Paged(PagedOptions::default()))),
    ("sql", 100_000, script),
    ("holes", 20_000, holes),
    ("tables", 100, tables),
    ("steps", 2000, steps),
];

fn rows(dir: &Path, count: usize, store: Store) -> Result<Phases> {
    let mut random = Random::new();
    let rows: Vec<Row> = (0..count).map(|_| (random.bytes(), random.bytes())).collect();
    let keys: Vec<_> = rows.iter().map(|row| row.0).collect();
    // Both sizes are logged, so that both have a log to recover from.
    let options = Options::default().cache_bytes(CACHE_BYTES).log_bytes(u64::MAX);
    let mut engine = Shakedb::with_options(&dir.join("db"), options, store)?;
    let load = time(|| engine.insert(&rows))?;
    let recovery = recover_a_copy(dir, count)?;
    engine.checkpoint()?;
    let check = time(|| require_sound(&engine.0))?;
    let free = time(|| engine.delete(&keys))?;
    require_rows(&engine.0, 0)?;
    Ok(vec![("load", load), ("recovery", recovery), ("check", check), ("free", free)])
}

/// Single-row `INSERT`s in transactions of a thousand, with a scattered index and the default cache.
fn script(dir: &Path, count: usize) -> Result<Phases> {
    let mut text =
        "CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(40), n INT, KEY (n));\n".to_owned();
    let mut random = Random::new();
    for id in 0..count {
        let begin = if id % 1000 == 0 { "COMMIT; BEGIN;\n" } else { "" };
        writeln!(
            text,
            "{begin}INSERT INTO t VALUES ({id}, 'name {id}', {});",
            random.below(1 << 30)
        )?;
    }
    text += "COMMIT;";
    let db = Database::open(dir)?;
    let mut session = Session::new(db.clone());
    let load = time(|| {
        Script::new(text.as_bytes()).try_for_each(|it| session.execute(it?).map(drop))?;
        Ok(db.checkpoint()?)
    })?;
    require_rows(&db, count).map(|()| vec![("load", load)])
}

fn holes(dir: &Path, count: usize) -> Result<Phases> {
    let mut storage = Storage::open(dir, StorageOptions::default().cache_bytes(CACHE_BYTES))?;
    let (file, mut random) = (storage.create_file(None, "heap")?, Random::new());
    let mut heap = HeapFile::create(&mut storage, file, HeapFileOptions::default())?;
    let mut record = || &[7; 200][..20 + random.below(180)];
    let records = (0..2 * count).map(|_| heap.insert(&mut storage, record()));
    let positions = records.collect::<shakedb::Result<Vec<_>>>()?;
    let mut every_other = positions.into_iter().step_by(2);
    let free = time(|| Ok(every_other.try_for_each(|at| heap.delete(&mut storage, at))?))?;
    let check = time(|| {
        ensure!(heap.check(&storage)?.is_empty(), "the heap file is damaged");
        Ok(())
    })?;
    let load =
        time(|| Ok((0..count).try_for_each(|_| heap.insert(&mut storage, record()).map(drop))?))?;
    Ok(vec![("free", free), ("check", check), ("load", load)])
}

fn tables(dir: &Path, count: usize) -> Result<Phases> {
    let db = Database::open(dir.join("db"))?;
    db.create_tablespace("all", &TablespaceOptions::default())?;
    let names: Vec<_> = (0..count).map(|number| format!("t{number}")).collect();
    let load = time(|| {
        for name in &names {
            let table = TableDefinition::new(name).column(Column::new("a", ColumnType::Int));
            db.create_table(table.tablespace("all"))?;
        }
        let mut transaction = db.begin();
        names.iter().try_for_each(|name| transaction.insert(name, values![1]).map(drop))?;
        Ok(transaction.commit()?)
    })?;
    let recovery = recover_a_copy(dir, count)?;
    let check = time(|| require_sound(&db))?;
    let free = time(|| Ok(names.iter().try_for_each(|name| db.drop_table(name))?))?;
    Ok(vec![("load", load), ("recovery", recovery), ("check", check), ("free", free)])
}

/// Shrinks a long case whose last commit a lying sync loses.
fn steps(_: &Path, count: usize) -> Result<Phases> {
    let ending = "put t0 \"last\" \"\"\ncommit\n! lying-sync\n! power-loss at end losing all\n";
    let text = workload::case("kv", "options tables=1\n", &workload::mixed(count)) + ending;
    let target = harness::target("kv")?;
    let failure = target.run_case(&text)?.failure.context("the lost commit went unnoticed")?;
    let shrink = time(|| {
        ensure!(target.shrink(&failure).steps() <= 5, "the case did not shrink");
        Ok(())
    })?;
    Ok(vec![("shrink", shrink)])
}

/// Opens the files of the open database `dir/db` as a crash would leave them.
fn recover_a_copy(dir: &Path, rows: usize) -> Result<f64> {
    let copy = dir.join("copy");
    fs::create_dir(&copy)?;
    for entry in fs::read_dir(dir.join("db"))? {
        let entry = entry?;
        fs::copy(entry.path(), copy.join(entry.file_name()))?;
    }
    let (options, start) = (Options::default().cache_bytes(CACHE_BYTES), std::time::Instant::now());
    let db = Database::open_with(&copy, options)?;
    let seconds = start.elapsed().as_secs_f64();
    require_sound(&db).and_then(|()| require_rows(&db, rows)).map(|()| seconds)
}

fn require_rows(db: &Database, expected: usize) -> Result<()> {
    let tables = db.tables()?;
    let rows = tables.iter().map(|table| db.table_stats(table).map(|stats| stats.rows));
    let rows = rows.sum::<shakedb::Result<u64>>()?;
    ensure!(rows == expected as u64, "the database has {rows} rows, not {expected}");
    Ok(())
}

fn require_sound(db: &Database) -> Result<()> {
    ensure!(db.check()?.is_empty(), "the database is damaged");
    Ok(())
}
