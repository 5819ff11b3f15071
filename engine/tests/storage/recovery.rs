//! Recovery makes only the last logged change of each row, where the layout does not matter.

use shakedb::tablespace::TablespaceOptions;
use shakedb::{Database, Event, TableDefinition, values};
use tempfile::tempdir;

use crate::scratch::*;

const ROWS: usize = 60;
const ROUNDS: usize = 9;

/// Logs a change to every row in each round, and crashes. Returns how many recovery leaves out.
fn superseded(table: TableDefinition, cache_bytes: usize) -> u64 {
    let ((dir, db), crashed) = (database(options()), tempdir().unwrap());
    db.create_tablespace("growing", &TablespaceOptions::default()).unwrap();
    db.create_tablespace("fixed", &TablespaceOptions::default().size_bytes(1 << 20)).unwrap();
    db.create_table(table).unwrap();
    for round in 0..ROUNDS {
        let mut transaction = db.begin();
        for id in 0..ROWS {
            if round > 0 && (id + round) % 4 == 0 {
                assert!(transaction.delete("t", values![id]).unwrap());
            } else {
                let name = format!("name {}", (id + round) % 7);
                transaction.put("t", values![id, name, vec![round as u8; id * round]]).unwrap();
            }
        }
        transaction.commit().unwrap();
    }
    copy(dir.path(), crashed.path());
    let recovered = Database::open_with(&crashed, options().cache_bytes(cache_bytes)).unwrap();
    assert_eq!(rows(&recovered, "t"), rows(&db, "t"));
    assert_eq!(recovered.check().unwrap(), []);
    recovered.counters().get(Event::ChangeSuperseded)
}

#[test]
fn only_the_last_change_of_each_row_is_made() {
    for store in stored_kinds() {
        for table in [table("t", store), table("t", store).tablespace("growing")] {
            assert_eq!(superseded(table, 64 << 20), (ROWS * (ROUNDS - 1)) as u64);
        }
    }
}

#[test]
fn small_cache_folds_the_log_in_stretches() {
    for store in stored_kinds() {
        let superseded = superseded(table("t", store), 128 << 10);
        assert!((1..ROWS * (ROUNDS - 1)).contains(&(superseded as usize)), "{superseded}");
    }
}

#[test]
fn tablespace_of_fixed_size_gets_every_change() {
    for store in stored_kinds() {
        assert_eq!(superseded(table("t", store).tablespace("fixed"), 64 << 20), 0);
    }
}
