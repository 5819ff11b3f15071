//! The lock table, the snapshot registry and group commit under loom, which models memory ordering
//! too. `ci/loom` runs them.
#![expect(clippy::disallowed_types, reason = "a flag outlives the runs of loom")]

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use loom::sync::Arc;
use loom::sync::atomic::{AtomicBool, AtomicU64};
use loom::thread;

use super::group::GroupCommit;
use super::locks::{Held, LockName, LockTable, Owner, Request};
use super::snapshots::Snapshots;
use crate::base::error::{Error, Result};
use crate::sync::Monitor;
use crate::table::stored::TableId;

/// Runs `work` on `threads` threads, then `verify` on what they returned. Two threads get every
/// interleaving, and more get those with up to three preemptions.
fn explore<S: Default + Send + Sync + 'static, T: Send + 'static>(
    threads: u64,
    work: fn(&S, u64) -> T,
    verify: fn(&S, Vec<T>),
) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = (threads > 2).then_some(3);
    model.check(move || {
        let shared = Arc::new(S::default());
        let spawn = |number| {
            let shared = shared.clone();
            thread::spawn(move || work(&shared, number))
        };
        let others: Vec<_> = (1..threads).map(spawn).collect();
        let mut outcomes = vec![work(&shared, 0)];
        outcomes.extend(others.into_iter().map(|thread| thread.join().unwrap()));
        verify(&shared, outcomes);
    });
}

fn lock(table: &LockTable, held: &mut Held, key: u64) -> Result<()> {
    let name =
        LockName { table: TableId(16), defined_at: 0, index: 0, key: key.to_le_bytes()[..].into() };
    table.acquire(
        held,
        "t",
        &Request { name, is_held: Some(false) },
        usize::MAX,
        Duration::from_secs(3600),
    )
}

#[test]
fn lock_has_one_holder_at_a_time_and_every_waiter_gets_it() {
    explore(
        3,
        |(table, count): &(LockTable, AtomicU64), number| {
            let mut held = Held::new(Owner(number));
            lock(table, &mut held, 7).unwrap();
            count.store(count.load(SeqCst) + 1, SeqCst);
            table.leave(&mut held);
        },
        |(table, count), _| {
            assert_eq!(count.load(SeqCst), 3);
            assert!(!table.any_on(TableId(16), 0));
        },
    );
}

#[test]
fn lock_released_by_a_failed_statement_wakes_its_waiter() {
    explore(
        2,
        |table: &LockTable, number| {
            let mut held = Held::new(Owner(number));
            lock(table, &mut held, number).unwrap();
            lock(table, &mut held, 7).unwrap();
            table.release(&mut held, 1);
            held.len()
        },
        |_, kept| assert_eq!(kept, [1, 1]),
    );
}

#[test]
fn cycle_of_waiters_costs_at_most_one_of_them() {
    fn take_own_then_next<const THREADS: u64>(table: &LockTable, number: u64) -> Result<()> {
        let mut held = Held::new(Owner(number));
        let both = lock(table, &mut held, number)
            .and_then(|()| lock(table, &mut held, (number + 1) % THREADS));
        table.leave(&mut held);
        both
    }
    fn verify(_: &LockTable, outcomes: Vec<Result<()>>) {
        let errors: Vec<Error> = outcomes.into_iter().filter_map(Result::err).collect();
        assert!(matches!(errors[..], [] | [Error::Deadlock { .. }]), "{errors:?}");
    }
    explore(2, take_own_then_next::<2>, verify);
    explore(3, take_own_then_next::<3>, verify);
}

#[test]
fn horizon_never_passes_an_open_snapshot() {
    explore(
        3,
        |(snapshots, pruned): &(Snapshots, AtomicU64), number| {
            let (_, snapshot) = snapshots.begin();
            if number > 0 {
                snapshots.publish(number);
            }
            assert!(
                pruned.load(SeqCst) <= snapshot,
                "before-images of snapshot {snapshot} are gone"
            );
            pruned.fetch_max(snapshots.end(snapshot), SeqCst);
        },
        |(snapshots, pruned), _| assert_eq!((pruned.load(SeqCst), snapshots.begin().1), (2, 2)),
    );
}

/// A log on a disk that behaves as Linux does: a sync after a failed one succeeds without saving it.
#[derive(Default)]
struct Log {
    group: GroupCommit,
    /// Stands for the lock under which records are appended.
    appending: Monitor<()>,
    written: AtomicU64,
    saved: AtomicU64,
    syncs: AtomicU64,
    syncing: AtomicBool,
}

impl Log {
    fn commit(&self, first_sync_fails: bool) -> Result<u64> {
        let appending = self.appending.lock();
        let position = self.written.fetch_add(1, SeqCst) + 1;
        self.group.note_written(position);
        drop(appending);
        self.group.wait_until_durable(position, || {
            assert!(!self.syncing.swap(true, SeqCst), "two syncs at once");
            let covered = self.written.load(SeqCst);
            let is_first = self.syncs.fetch_add(1, SeqCst) == 0;
            if !first_sync_fails {
                self.saved.store(covered, SeqCst);
            }
            self.syncing.store(false, SeqCst);
            if first_sync_fails && is_first { Err(Error::NeedsReopen) } else { Ok(()) }
        })?;
        assert!(self.saved.load(SeqCst) >= position, "commit {position} was acknowledged unsaved");
        Ok(position)
    }
}

#[test]
fn commit_returns_only_after_a_sync_that_covers_it_and_syncs_are_shared() {
    static SHARED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
    explore(
        3,
        |log: &Log, _| log.commit(false).unwrap(),
        |log, _| {
            assert_eq!(log.group.durable().unwrap(), 3);
            SHARED.fetch_or(log.syncs.load(SeqCst) == 1, SeqCst);
        },
    );
    assert!(SHARED.load(SeqCst), "no interleaving let three commits share a sync");
}

#[test]
fn failed_sync_is_never_retried() {
    explore(
        3,
        |log: &Log, _| log.commit(true),
        |log, outcomes| {
            assert!(outcomes.iter().all(Result::is_err));
            assert_eq!(log.syncs.load(SeqCst), 1);
        },
    );
}
