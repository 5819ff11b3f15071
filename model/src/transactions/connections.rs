//! The open transactions: what each sees, what it has locked, and what it has missed.
//!
//! A connection is a number. Every method that takes one, but `begin` and `end`, panics unless it
//! has an open transaction. `latest` is always the last committed state.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use imbl::{OrdSet, Vector};

use super::key::Key;
use super::{Database, Error, Object, Result, Table, require};

/// A table, the number of one of its unique indexes, and a key there.
pub(super) type Lock = (Arc<str>, usize, Key);

/// All that a rollback to this point brings back.
#[derive(Clone, Debug)]
pub struct Mark {
    /// The snapshot, with the transaction's own changes.
    pub(super) view: Database,
    /// The tables and primary keys of those changes.
    pub(super) changed: OrdSet<(Arc<str>, Key)>,
    pub(super) locks: OrdSet<Lock>,
}

#[derive(Clone, Debug)]
pub(super) struct Transaction {
    /// How many commits it sees.
    snapshot: u64,
    pub(super) now: Mark,
    savepoints: Vec<(String, Mark)>,
    pub(super) max_locks: usize,
    /// It waits for a lock until it times out, and then wants it no longer.
    pub(super) is_patient: bool,
    /// The lock that it was refused, until it asks for another.
    pub(super) waits_for: Option<Lock>,
    /// The keys of every row that others have committed since it began, before and after.
    pub(super) missed: OrdSet<Lock>,
    /// The tables that were defined since it began.
    redefined: BTreeSet<Arc<str>>,
}

/// The highest id and row number that a table has given out, committed or not.
#[derive(Clone, Copy, Debug)]
pub(super) struct Given {
    pub(super) id: i128,
    pub(super) row_number: i128,
}

/// One row that a commit changed, while some transaction does not see that commit.
#[derive(Clone, Debug)]
struct Replaced {
    commit: u64,
    /// `None` once the table has been redefined, which makes the row useless.
    table: Option<Arc<str>>,
    indexes: usize,
}

/// The state of a running database that no commit keeps.
#[derive(Clone, Debug, Default)]
pub struct Connections {
    pub(super) open: BTreeMap<usize, Transaction>,
    pub(super) given: BTreeMap<Arc<str>, Given>,
    commits: u64,
    /// Oldest first.
    replaced: Vector<Replaced>,
}

impl Connections {
    /// Begins a transaction, unless the connection has one.
    pub fn begin(&mut self, connection: usize, latest: &Database) {
        self.open.entry(connection).or_insert_with(|| Transaction {
            snapshot: self.commits,
            now: Mark { view: latest.clone(), changed: OrdSet::new(), locks: OrdSet::new() },
            savepoints: Vec::new(),
            max_locks: usize::MAX,
            is_patient: false,
            waits_for: None,
            missed: OrdSet::new(),
            redefined: BTreeSet::new(),
        });
    }

    /// Ends the connection's transaction, if any, with no effect but on the ids it has used up.
    pub fn end(&mut self, connection: usize) {
        self.open.remove(&connection);
        let seen_by_all = self.open.values().map(|it| it.snapshot).min().unwrap_or(self.commits);
        while self.replaced.front().is_some_and(|row| row.commit <= seen_by_all) {
            self.replaced.pop_front();
        }
    }

    /// Ends every transaction.
    pub fn end_all(&mut self) {
        self.open.clear();
        self.replaced.clear();
    }

    /// How many locks each transaction holds, in order of connection.
    pub fn locks_held(&self) -> impl Iterator<Item = usize> + Clone {
        self.open.values().map(|transaction| transaction.now.locks.len())
    }

    /// How many transactions were refused the last lock that they asked for.
    pub fn waiting(&self) -> usize {
        self.open.values().filter(|transaction| transaction.waits_for.is_some()).count()
    }

    /// How many before-images the open transactions need: from one for each row that changed behind
    /// one of them, to another two for each other index of its table.
    pub fn before_images(&self) -> RangeInclusive<usize> {
        let needed = self.replaced.iter().filter(|row| row.table.is_some());
        needed.count()..=self.replaced.iter().map(|row| 2 * row.indexes - 1).sum()
    }

    /// Limits how many locks the transaction may hold.
    pub fn limit_locks(&mut self, connection: usize, most: usize) {
        self.transaction(connection).max_locks = most;
    }

    /// Has the transaction wait for a lock, which nobody can release meanwhile.
    pub fn make_patient(&mut self, connection: usize) {
        self.transaction(connection).is_patient = true;
    }

    /// A table as the transaction sees it.
    pub fn table(&self, connection: usize, latest: &Database, name: &str) -> Result<&Table> {
        let transaction = &self.open[&connection];
        latest.table(name)?;
        require(!transaction.redefined.contains(name), Error::Conflict)?;
        transaction.now.view.table(name)
    }

    /// The point that the transaction has reached, as at the start of a statement.
    pub fn mark(&self, connection: usize) -> Mark {
        self.open[&connection].now.clone()
    }

    /// Undoes the changes since `mark`, and releases the locks taken since.
    pub fn restore(&mut self, connection: usize, mark: Mark) {
        self.transaction(connection).now = mark;
    }

    /// Names this point, in place of any earlier one of that name.
    pub fn savepoint(&mut self, connection: usize, name: &str) {
        let transaction = self.transaction(connection);
        transaction.savepoints.retain(|(earlier, _)| earlier != name);
        transaction.savepoints.push((name.into(), transaction.now.clone()));
    }

    /// Restores a savepoint, and forgets those after it.
    pub fn rollback_to(&mut self, connection: usize, name: &str) -> Result<()> {
        let transaction = self.transaction(connection);
        let at = transaction.savepoint(name)?;
        transaction.savepoints.truncate(at + 1);
        transaction.now = transaction.savepoints[at].1.clone();
        Ok(())
    }

    /// Forgets a savepoint, and those after it.
    pub fn release(&mut self, connection: usize, name: &str) -> Result<()> {
        let transaction = self.transaction(connection);
        transaction.savepoints.truncate(transaction.savepoint(name)?);
        Ok(())
    }

    /// The state that committing would make. Each table written to stores the highest id that it
    /// has given to anyone.
    pub fn outcome(&self, connection: usize, latest: &Database) -> Database {
        let (Mark { view, changed, .. }, mut next) = (&self.open[&connection].now, latest.clone());
        for (name, key) in changed {
            let table = &mut next.tables[name];
            table.last_id = self.given[name].id;
            table.replace(key, view.tables[name].by_key().get(key));
        }
        next
    }

    /// Ends a transaction whose [`outcome`](Self::outcome) is about to replace `latest`.
    pub fn commit(&mut self, connection: usize, latest: &Database) {
        let Mark { view, changed, .. } = self.mark(connection);
        self.end(connection);
        self.commits += 1;
        if self.open.is_empty() {
            return;
        }
        for (name, key) in &changed {
            let schema = latest.tables[name].schema();
            let rows = [latest, &view].map(|state| state.tables[name].by_key().get(key));
            if rows != [None, None] {
                let (commit, table, indexes) =
                    (self.commits, Some(name.clone()), schema.keys.len());
                self.replaced.push_back(Replaced { commit, table, indexes });
            }
            for other in self.open.values_mut().filter(|other| !other.redefined.contains(name)) {
                for row in rows.into_iter().flatten() {
                    let lock = |at| Some((name.clone(), at, schema.exclusive_key(at, row)?));
                    other.missed.extend((0..schema.keys.len()).filter_map(lock));
                }
            }
        }
    }

    /// Refuses to redefine a table that some transaction has changed.
    pub fn require_unlocked(&self, table: &str) -> Result<()> {
        let mut locks = self.open.values().flat_map(|transaction| &transaction.now.locks);
        require(locks.all(|(locked, ..)| **locked != *table), Error::InUse(Object::Table))
    }

    /// Takes note that a table was created, altered or dropped, which made `latest`.
    pub fn redefine(&mut self, table: &str, latest: &Database) {
        for transaction in self.open.values_mut() {
            transaction.redefined.insert(table.into());
            transaction.waits_for.take_if(|(wanted, ..)| **wanted == *table);
        }
        for row in self.replaced.iter_mut() {
            row.table.take_if(|name| **name == *table);
        }
        if latest.table(table).is_err() {
            self.given.remove(table);
        }
    }

    pub(super) fn transaction(&mut self, connection: usize) -> &mut Transaction {
        self.open.get_mut(&connection).expect("the connection has begun a transaction")
    }
}

impl Transaction {
    fn savepoint(&self, name: &str) -> Result<usize> {
        let at = self.savepoints.iter().position(|(saved, _)| saved == name);
        at.ok_or(Error::NotFound(Object::Savepoint))
    }
}
