//! What concurrent transactions see of each other, and when they get in each other's way.

use shakedb::{Error, Event, IndexDefinition, values};

use super::*;

fn indexed() -> TableDefinition {
    table([int("a")]).unique("a", ["a"])
}

#[test]
fn snapshot_holds_through_every_index_and_before_images_go_with_it() {
    on_every_store(indexed(), |t| {
        t.commit_rows([values![1, 10], values![2, 20]]);
        assert_eq!(t.db.before_images().unwrap(), 0);
        let reader = t.begin();
        let mut writer = t.begin();
        writer.delete("t", values![2]).unwrap();
        writer.update("t", values![1], values![1, 30]).unwrap();
        writer.insert("t", values![3, 10]).unwrap();
        writer.commit().unwrap();

        assert_eq!(rows(&reader, Scan::index("a").descending()), [values![2, 20], values![1, 10]]);
        assert_eq!(reader.get("t", values![3]).unwrap(), None);
        assert_eq!(rows(&t.begin(), Scan::index("a")), [values![3, 10], values![1, 30]]);
        assert!(t.db.before_images().unwrap() > 0);
        drop(reader);
        assert_eq!(t.db.before_images().unwrap(), 0);
    });
}

#[test]
fn writing_a_row_or_unique_key_that_changed_after_the_snapshot_conflicts() {
    on_every_store(indexed(), |t| {
        t.commit_rows([values![1, 10]]);
        let mut late = t.begin();
        t.commit_rows([values![1, 11], values![2, 20]]);
        assert!(matches!(late.delete("t", values![1]), Err(Error::Conflict { .. })));
        assert!(matches!(late.insert("t", values![3, 20]), Err(Error::Conflict { .. })));
        late.insert("t", values![3, 30]).unwrap();
        late.commit().unwrap();
        assert_eq!(ids(&t.begin(), Scan::all()), [1, 2, 3]);
    });
}

#[test]
fn activity_counts_transactions_their_locks_and_those_refused_one() {
    on_every_store(indexed(), |t| {
        let counts = || {
            let activity = t.db.activity();
            (activity.transactions, activity.locks, activity.waiting)
        };
        let (mut first, mut second) = (t.begin(), t.begin());
        first.insert("t", values![1, 10]).unwrap();
        assert!(matches!(second.insert("t", values![2, 10]), Err(Error::WouldWait { .. })));
        assert_eq!((first.locks(), second.locks(), counts()), (2, 0, (2, 2, 1)));
        drop((first, second));
        assert_eq!(counts(), (0, 0, 0));
    });
}

#[test]
fn second_of_two_that_wait_for_each_other_gets_the_deadlock() {
    on_every_store(table([]), |t| {
        let (mut first, mut second) = (t.begin(), t.begin());
        first.insert("t", values![1]).unwrap();
        second.insert("t", values![2]).unwrap();
        assert!(
            matches!(first.insert("t", values![2]), Err(Error::WouldWait { table, .. }) if table == "t")
        );
        assert!(
            matches!(second.insert("t", values![1]), Err(Error::Deadlock { table, .. }) if table == "t")
        );
        drop(second);
        first.insert("t", values![2]).unwrap();
    });
}

#[test]
fn wait_for_a_lock_times_out() {
    on_every_store(table([]), |t| {
        let (mut holder, mut waiter) = (t.begin(), t.begin());
        holder.insert("t", values![1]).unwrap();
        waiter.options_mut().lock_wait = Duration::from_millis(1);
        assert!(
            matches!(waiter.insert("t", values![1]), Err(Error::LockTimeout { table, .. }) if table == "t")
        );
    });
}

#[test]
fn statement_that_would_pass_max_row_locks_fails_and_names_the_setting() {
    assert_eq!(TransactionOptions::default().max_row_locks, 1_048_576);
    on_every_store(table([]), |t| {
        let mut transaction = t.db.begin_with(TransactionOptions::default().max_row_locks(3));
        transaction.insert("t", values![0]).unwrap();
        let mut insert_up_to = |last| {
            transaction
                .statement(|s| (1..=last).try_for_each(|id| s.insert("t", values![id]).map(drop)))
        };
        assert!(insert_up_to(3).unwrap_err().to_string().contains("max_row_locks"));
        insert_up_to(2).unwrap();
    });
}

#[test]
fn savepoints_nest_and_rolling_back_to_one_forgets_the_later() {
    on_every_store(indexed(), |t| {
        let mut transaction = t.begin();
        transaction.insert("t", values![1, 10]).unwrap();
        transaction.savepoint("outer").unwrap();
        transaction.update("t", values![1], values![2, 20]).unwrap();
        transaction.savepoint("inner").unwrap();
        transaction.delete("t", values![2]).unwrap();
        transaction.rollback_to("inner").unwrap();
        assert_eq!(rows(&transaction, Scan::index("a")), [values![2, 20]]);
        transaction.rollback_to("OUTER").unwrap();
        assert_eq!(rows(&transaction, Scan::index("a")), [values![1, 10]]);
        assert!(matches!(transaction.rollback_to("inner"), Err(Error::NotFound { .. })));
        transaction.commit().unwrap();
    });
}

#[test]
fn definition_changes_only_between_writers_and_is_not_for_older_snapshots() {
    on_every_store(table([int("a")]), |t| {
        let (reader, mut writer) = (t.begin(), t.begin());
        writer.insert("t", values![1, 10]).unwrap();
        assert!(matches!(t.db.drop_table("t"), Err(Error::InUse { .. })));
        drop(writer);
        t.db.create_index("t", IndexDefinition::new("a", ["a"])).unwrap();
        assert!(matches!(reader.get("t", values![1]), Err(Error::Conflict { .. })));
    });
}

#[test]
fn commit_syncs_once_and_only_if_it_must() {
    on_every_store(indexed(), |t| {
        t.commit_rows((0..100).map(|id| values![id, id]));
        t.begin().commit().unwrap();
        let mut unsynced = t.db.begin_with(TransactionOptions::default().sync(false));
        unsynced.delete("t", values![1]).unwrap();
        unsynced.commit().unwrap();
        assert_eq!(
            t.db.counters().get(Event::LogSync),
            u64::from(!matches!(t.store, Store::Memory(_)))
        );
    });
}

#[test]
fn commit_past_a_memory_cap_changes_no_table() {
    on_every_store(table([]), |t| {
        let capped = Store::Memory(MemoryOptions::default().max_bytes(1000));
        t.db.create_table(table([]).renamed("small").store(capped)).unwrap();
        let mut transaction = t.begin();
        for id in 0..1000 {
            transaction.insert("t", values![id]).unwrap();
            transaction.insert("small", values![id]).unwrap();
        }
        assert_eq!(
            transaction.commit().unwrap_err().to_string(),
            "table small is full; delete rows to make room"
        );
        assert_eq!(["t", "small"].map(|name| t.db.table_stats(name).unwrap().rows), [0, 0]);
    });
}
