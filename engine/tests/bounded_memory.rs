//! Memory and the log stay bounded with data a hundred times the cache. The allocator counts for the
//! whole process, so this test has a binary to itself.
#![cfg(test)]
#![expect(clippy::disallowed_types, reason = "no scheduler runs these tests")]

#[path = "storage/unsynced.rs"]
mod unsynced;

use std::alloc::System;
use std::fs;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use shakedb::store::{ClusteredOptions, HeapFileOptions};
use shakedb::{
    Column, ColumnType, Database, Event, IndexDefinition, Options, Scan, Store, TableDefinition,
    values,
};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use unsynced::Unsynced;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;
/// The most memory held at any read or write of a file.
static PEAK_BYTES: AtomicUsize = AtomicUsize::new(0);

const CACHE_BYTES: usize = 512 << 10;
const LOG_BYTES: u64 = 4 << 20;
const ROW_BYTES: usize = 1000;
const ROWS: usize = 100 * CACHE_BYTES / ROW_BYTES + 1;
/// The buffer that recovery scans the log through, and one transaction or batch of rows.
const BUFFER_BYTES: usize = 512 << 10;

fn observe() {
    let stats = ALLOCATOR.stats();
    PEAK_BYTES.fetch_max(stats.bytes_allocated.saturating_sub(stats.bytes_deallocated), Relaxed);
}

fn bounded<T>(phase: &str, work: impl FnOnce() -> T) -> T {
    PEAK_BYTES.store(0, Relaxed);
    let (result, peak) = (work(), PEAK_BYTES.load(Relaxed));
    println!("{phase}: at most {peak} bytes held");
    assert!((1..=CACHE_BYTES + BUFFER_BYTES).contains(&peak), "{phase}: {peak} bytes");
    result
}

#[test]
fn memory_and_log_stay_bounded_with_data_a_hundred_times_the_cache() {
    let options = Options::default().cache_bytes(CACHE_BYTES).log_bytes(LOG_BYTES);
    let options = options.file_system(Arc::new(Unsynced { observe }));
    for store in [
        Store::default(),
        Store::HeapFile(HeapFileOptions::default()),
        Store::Clustered(ClusteredOptions::default()),
    ] {
        println!("{}", store.name());
        let [dir, crashed] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let db = Database::open_with(&dir, options.clone()).unwrap();
        let table = TableDefinition::new("t")
            .column(Column::new("id", ColumnType::Int))
            .column(Column::new("name", ColumnType::VarChar(60)))
            .column(Column::new("body", ColumnType::Blob));
        db.create_table(table.primary_key(["id"]).store(store)).unwrap();
        let count =
            |db: &Database, scan| db.begin().scan("t", scan).unwrap().map(Result::unwrap).count();

        let mut log_bytes = 0;
        bounded("load", || {
            for first in (0..ROWS).step_by(50) {
                let mut transaction = db.begin();
                for id in first..ROWS.min(first + 50) {
                    let name = format!("{:<50}!", id * 7919 % ROWS);
                    transaction.insert("t", values![id, name, vec![1_u8; ROW_BYTES]]).unwrap();
                }
                transaction.commit().unwrap();
                log_bytes =
                    log_bytes.max(fs::metadata(dir.path().join("shakedb.redo")).unwrap().len());
            }
        });
        println!("the log: at most {log_bytes} bytes");
        // It grows a mebibyte ahead of its records, and one commit can pass the limit.
        assert!(log_bytes <= LOG_BYTES + (1 << 20) + (64 << 10));
        for file in fs::read_dir(&dir).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), crashed.path().join(file.file_name())).unwrap();
        }

        assert_eq!(bounded("scan", || count(&db, Scan::all())), ROWS);
        bounded("index creation", || {
            db.create_index("t", IndexDefinition::new("by_name", ["name"]).unique()).unwrap()
        });
        assert_eq!(bounded("index scan", || count(&db, Scan::index("by_name"))), ROWS);
        drop(db);
        let db = bounded("recovery", || Database::open_with(&crashed, options.clone()).unwrap());
        assert!(db.counters().get(Event::CommitReplayed) > 0);
        assert_eq!(count(&db, Scan::all()), ROWS);
    }
}
