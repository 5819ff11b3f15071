//! Exclusive locks on rows and unique keys, with deadlock detection.

use std::time::Duration;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

use super::key::Key;
use crate::base::error::{Error, Result};
use crate::sync::{Instant, Monitor};
use crate::table::stored::TableId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Owner(pub(super) u64);

/// A key of one index of one table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct LockName {
    pub(super) table: TableId,
    /// The commit that gave the table its definition. A write that was planned just before the next
    /// one must not meet the locks of a table that has since been given the same id.
    pub(super) defined_at: u64,
    pub(super) index: u8,
    pub(super) key: Key,
}

#[derive(Debug, Default)]
pub(super) struct LockTable(Monitor<Locks>);

#[derive(Debug, Default)]
struct Locks {
    owners: HashMap<LockName, Owner>,
    /// The lock that each blocked transaction wants. One that was refused without waiting counts as
    /// blocked until it next asks for a lock or ends, so that retry loops cannot deadlock unnoticed.
    wanted: HashMap<Owner, LockName>,
    sleepers: usize,
}

/// The locks of one transaction, in the order it took them.
#[derive(Debug)]
pub(super) struct Held {
    owner: Owner,
    names: Vec<LockName>,
    has_asked: bool,
}

impl Held {
    pub(super) fn new(owner: Owner) -> Self {
        Self { owner, names: Vec::new(), has_asked: false }
    }

    pub(super) fn len(&self) -> usize {
        self.names.len()
    }
}

impl LockTable {
    /// Takes a lock on a row or key of `table`, unless `held` has it already. A `wait` of zero never blocks.
    pub(super) fn acquire(
        &self,
        held: &mut Held,
        table: &str,
        name: LockName,
        limit: usize,
        wait: Duration,
    ) -> Result<()> {
        let (mut locks, mut since) = (self.0.lock(), None);
        held.has_asked = true;
        loop {
            if !locks.wanted.is_empty() {
                locks.wanted.remove(&held.owner);
            }
            let owner = match locks.owners.entry(name.clone()) {
                Entry::Occupied(entry) if *entry.get() == held.owner => return Ok(()),
                _ if held.len() >= limit => return Err(Error::TooManyLocks { limit }),
                Entry::Occupied(entry) => *entry.get(),
                Entry::Vacant(entry) => {
                    entry.insert(held.owner);
                    held.names.push(name);
                    return Ok(());
                }
            };
            if locks.waits_for(owner, held.owner) {
                return Err(Error::Deadlock { table: table.into() });
            }
            if wait.is_zero() {
                locks.wanted.insert(held.owner, name);
                return Err(Error::WouldWait { table: table.into() });
            }
            let left = wait.checked_sub(since.get_or_insert_with(Instant::now).elapsed());
            let left = left.ok_or_else(|| Error::LockTimeout { table: table.into() })?;
            locks.wanted.insert(held.owner, name.clone());
            locks.sleepers += 1;
            locks = self.0.wait_at_most(locks, left);
            locks.sleepers -= 1;
        }
    }

    /// Releases all but the first `keep` locks.
    pub(super) fn release(&self, held: &mut Held, keep: usize) {
        if held.len() > keep {
            self.release_from(&mut self.0.lock(), held, keep);
        }
    }

    /// Releases all locks, and forgets the transaction.
    pub(super) fn leave(&self, held: &mut Held) {
        if std::mem::take(&mut held.has_asked) {
            let mut locks = self.0.lock();
            locks.wanted.remove(&held.owner);
            self.release_from(&mut locks, held, 0);
        }
    }

    /// How many locks are held, and how many transactions want one.
    pub(super) fn counts(&self) -> (usize, usize) {
        let locks = self.0.lock();
        (locks.owners.len(), locks.wanted.len())
    }

    pub(super) fn any_on(&self, table: TableId, defined_at: u64) -> bool {
        self.0.lock().owners.keys().any(|name| (name.table, name.defined_at) == (table, defined_at))
    }

    /// Nobody waits any more for a key of a table that was redefined or dropped.
    pub(super) fn forget_waits_on(&self, table: TableId) {
        self.0.lock().wanted.retain(|_, name| name.table != table);
    }

    fn release_from(&self, locks: &mut Locks, held: &mut Held, keep: usize) {
        if keep == 0 && held.len() == locks.owners.len() && held.len() > 1024 {
            // Gives back the memory of a large transaction, too.
            locks.owners = HashMap::new();
            held.names.clear();
        }
        for name in held.names.drain(keep..) {
            assert_eq!(locks.owners.remove(&name), Some(held.owner), "a lock had another owner");
        }
        if locks.sleepers > 0 {
            self.0.wake_all();
        }
    }
}

impl Locks {
    /// Whether `from` is waiting for `to`, directly or through others.
    fn waits_for(&self, from: Owner, to: Owner) -> bool {
        let blocker = |waiter: &Owner| self.owners.get(self.wanted.get(waiter)?).copied();
        std::iter::successors(blocker(&from), blocker)
            .take(self.wanted.len())
            .any(|owner| owner == to)
    }
}
