//! The limit on a transaction's memory.

use shakedb::{Column, ColumnType, Error, Limit, Scan, Transaction, Value, values};

use crate::{Fixture, ids, on_every_store, table};

const ROW_BYTES: usize = 100_000;

fn with_long_rows(test: impl Fn(&Fixture)) {
    on_every_store(table([Column::new("body", ColumnType::Blob)]), test);
}

fn row(id: i32) -> [Value; 2] {
    values![id, vec![7; ROW_BYTES]]
}

/// A transaction with room for `rows` rows, each counted once, and not for one more.
fn bounded(fixture: &Fixture, rows: usize) -> Transaction {
    let mut transaction = fixture.begin();
    transaction.options_mut().max_bytes = rows * ROW_BYTES + ROW_BYTES / 2;
    transaction
}

fn is_refused<T>(outcome: shakedb::Result<T>) -> bool {
    matches!(outcome, Err(Error::TooLarge { what: Limit::TransactionBytes, .. }))
}

#[test]
fn a_new_row_counts_twice_and_the_write_past_the_limit_changes_nothing() {
    with_long_rows(|fixture| {
        let mut transaction = bounded(fixture, 6);
        (1..=3).for_each(|id| _ = transaction.insert("t", row(id)).unwrap());
        assert!(is_refused(transaction.insert("t", row(4))));
        assert_eq!(transaction.locks(), 3);
        transaction.insert("t", values![5, Value::Null]).unwrap();
        transaction.commit().unwrap();
        assert_eq!(ids(&fixture.begin(), Scan::all()), [1, 2, 3, 5]);
    });
}

#[test]
fn a_row_that_is_deleted_or_replaced_counts_once() {
    with_long_rows(|fixture| {
        fixture.commit_rows((1..=4).map(row));
        let mut transaction = bounded(fixture, 3);
        transaction.delete("t", values![1]).unwrap();
        transaction.put("t", values![2, Value::Null]).unwrap();
        transaction.update("t", values![3], values![3, Value::Null]).unwrap();
        assert!(is_refused(transaction.delete("t", values![4])));
    });
}

#[test]
fn what_is_overwritten_or_undone_stops_counting_unless_a_savepoint_keeps_it() {
    with_long_rows(|fixture| {
        let mut transaction = bounded(fixture, 6);
        (0..50).for_each(|_| _ = transaction.put("t", row(1)).unwrap());
        for _ in 0..50 {
            let too_many =
                |it: &mut Transaction| (2..9).try_for_each(|id| it.put("t", row(id)).map(drop));
            assert!(is_refused(transaction.statement(too_many)));
        }
        transaction.savepoint("before").unwrap();
        assert!(is_refused((0..7).try_for_each(|_| transaction.put("t", row(1)).map(drop))));
        transaction.release("before").unwrap();
        (2..=3).for_each(|id| _ = transaction.insert("t", row(id)).unwrap());
        assert!(is_refused(transaction.insert("t", row(4))));
    });
}
