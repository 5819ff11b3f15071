//! Exclusive locks on rows and unique keys, with deadlock detection.
//!
//! A lone writer needs nobody told of its locks, and knows from its buffer which rows it has. So they
//! are only listed, and the table of owners is filled in when a second writer comes.

use std::time::Duration;

use hashbrown::HashMap;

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

pub(super) struct Request {
    pub(super) name: LockName,
    /// Whether the transaction has the lock already, if it can tell. For one name it always can, or never.
    pub(super) is_held: Option<bool>,
}

#[derive(Debug, Default)]
pub(super) struct LockTable(Monitor<Locks>);

#[derive(Debug, Default)]
struct Locks {
    /// The locks of each transaction that has any, in the order it took them.
    lists: HashMap<Owner, Vec<LockName>>,
    /// The owner of each, but for those that the `lone` writer can tell of itself.
    owners: HashMap<LockName, Owner>,
    lone: Option<Owner>,
    /// The lock that each blocked transaction wants. One that was refused without waiting counts as
    /// blocked until it next asks for a lock or ends, so that retry loops cannot deadlock unnoticed.
    wanted: HashMap<Owner, LockName>,
    sleepers: usize,
}

/// A transaction's part in the table.
#[derive(Debug)]
pub(super) struct Held {
    owner: Owner,
    count: usize,
    has_asked: bool,
}

impl Held {
    pub(super) fn new(owner: Owner) -> Self {
        Self { owner, count: 0, has_asked: false }
    }

    pub(super) fn len(&self) -> usize {
        self.count
    }
}

impl LockTable {
    /// Takes a lock on a row or key of `table`, unless `held` has it already. A `wait` of zero never blocks.
    pub(super) fn acquire(
        &self,
        held: &mut Held,
        table: &str,
        Request { name, is_held }: &Request,
        limit: usize,
        wait: Duration,
    ) -> Result<()> {
        let (mut locks, mut since) = (self.0.lock(), None);
        held.has_asked = true;
        loop {
            if !locks.wanted.is_empty() {
                locks.wanted.remove(&held.owner);
            }
            let is_unshared = locks.admit(held.owner) && is_held.is_some();
            let owner = match is_held.filter(|_| is_unshared) {
                Some(is_held) => is_held.then_some(held.owner),
                None => locks.owners.get(name).copied(),
            };
            let owner = match owner {
                Some(owner) if owner == held.owner => return Ok(()),
                _ if held.len() >= limit => return Err(Error::TooManyLocks { limit }),
                Some(owner) => owner,
                None => {
                    locks.owners.extend((!is_unshared).then(|| (name.clone(), held.owner)));
                    locks.lists.entry(held.owner).or_default().push(name.clone());
                    held.count += 1;
                    return Ok(());
                }
            };
            if locks.waits_for(owner, held.owner) {
                return Err(Error::Deadlock { table: table.into() });
            }
            if wait.is_zero() {
                locks.wanted.insert(held.owner, name.clone());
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
        (locks.lists.values().map(Vec::len).sum(), locks.wanted.len())
    }

    pub(super) fn any_on(&self, table: TableId, defined_at: u64) -> bool {
        self.0
            .lock()
            .lists
            .values()
            .flatten()
            .any(|name| (name.table, name.defined_at) == (table, defined_at))
    }

    /// Nobody waits any more for a key of a table that was redefined or dropped.
    pub(super) fn forget_waits_on(&self, table: TableId) {
        self.0.lock().wanted.retain(|_, name| name.table != table);
    }

    fn release_from(&self, locks: &mut Locks, held: &mut Held, keep: usize) {
        let mut names = locks.lists.remove(&held.owner).unwrap_or_default();
        if keep == 0 && locks.lists.is_empty() {
            // Gives back the memory of a large transaction, too.
            locks.owners = HashMap::new();
        } else {
            let is_lone = locks.lone == Some(held.owner);
            for name in names.drain(keep..) {
                let owner = locks.owners.remove(&name);
                assert!(owner == Some(held.owner) || is_lone, "a lock had another owner");
            }
        }
        locks.lists.extend((keep > 0).then_some((held.owner, names)));
        held.count = keep;
        if locks.sleepers > 0 {
            self.0.wake_all();
        }
    }
}

impl Locks {
    /// Readies the table for a request by `owner`. True if that is the lone writer.
    fn admit(&mut self, owner: Owner) -> bool {
        if self.lists.is_empty() {
            self.lone = Some(owner);
        } else if let Some(other) = self.lone.take_if(|lone| *lone != owner) {
            self.owners.extend(self.lists[&other].iter().map(|name| (name.clone(), other)));
        }
        self.lone.is_some()
    }

    /// Whether `from` is waiting for `to`, directly or through others.
    fn waits_for(&self, from: Owner, to: Owner) -> bool {
        let blocker = |waiter: &Owner| self.owners.get(self.wanted.get(waiter)?).copied();
        std::iter::successors(blocker(&from), blocker)
            .take(self.wanted.len())
            .any(|owner| owner == to)
    }
}
