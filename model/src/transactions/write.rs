//! Changing one row. The first of these to object gives the error: the values, the unique keys that
//! the transaction sees, the locks, and the commits that it has missed.

use std::sync::Arc;

use super::connections::{Given, Lock, Mark, Transaction};
use super::{Connections, Database, Error, Result, Row, Table, require};
use crate::values::{Refusal, Value};

/// A request to change a row.
#[derive(Clone, Debug)]
pub enum Write {
    /// Adds a row.
    Insert(Vec<Value>),
    /// Adds a row, or replaces the one with its primary key.
    Put(Vec<Value>),
    /// Replaces the row that has the first values as its key, with the second.
    Update(Vec<Value>, Vec<Value>),
    /// Removes the row with this key.
    Delete(Vec<Value>),
}

/// A write that nothing objects to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Change {
    /// The row that goes.
    pub old: Option<Row>,
    /// The row that comes.
    pub new: Option<Row>,
    /// The id that it was given.
    pub generated: Option<i128>,
    table: Arc<str>,
    /// Those that the transaction does not hold yet.
    locks: Vec<Lock>,
}

impl Connections {
    /// What a write would change, or `None` if its key finds no row. An id and a row number are
    /// used up whether or not it is then [applied](Self::apply).
    pub fn plan(
        &mut self,
        connection: usize,
        latest: &Database,
        name: &str,
        write: &Write,
    ) -> Result<Option<Change>> {
        let table = self.table(connection, latest, name)?.clone();
        let (schema, mut generated) = (table.schema(), None);
        let name = &schema.name;
        let given = self.given.entry(name.clone()).or_insert_with(|| Given::at_start(&table));
        let (old, new) = match write {
            Write::Insert(values) => (None, Some(given.new_row(&table, values, &mut generated)?)),
            Write::Put(values) => {
                let new = given.new_row(&table, values, &mut generated)?;
                (table.by_key().get(&schema.primary_key(&new)), Some(new))
            }
            Write::Update(key, values) => {
                let Some(old) = table.get(key)? else { return Ok(None) };
                (Some(old), Some(schema.store(values, row_number(&table, old))?))
            }
            Write::Delete(key) => {
                let Some(old) = table.get(key)? else { return Ok(None) };
                (Some(old), None)
            }
        };

        let mut wanted = Vec::from_iter(old.map(|old| (name.clone(), 0, schema.primary_key(old))));
        for (index, columns) in schema.keys.iter().enumerate() {
            if let Some(new) = &new
                && let Some(key) = schema.exclusive_key(index, new)
                && old.and_then(|old| schema.exclusive_key(index, old)).as_ref() != Some(&key)
            {
                require(!table.has_key(index, &key), Error::Duplicate(columns.name.clone()))?;
                wanted.push((name.clone(), index, key));
            }
        }
        let locks = self.lock(connection, &wanted)?;
        let missed = &self.open[&connection].missed;
        require(!wanted.iter().any(|lock| missed.contains(lock)), Error::Conflict)?;
        Ok(Some(Change { old: old.cloned(), new, generated, table: name.clone(), locks }))
    }

    /// Makes the change that was just planned. Later ids are above the one in its row.
    pub fn apply(&mut self, connection: usize, change: Change) {
        let now = &mut self.transaction(connection).now;
        let table = &mut now.view.tables[&change.table];
        for (row, stays) in [(&change.old, false), (&change.new, true)] {
            let Some(row) = row else { continue };
            let key = table.schema.primary_key(row);
            table.replace(&key, stays.then_some(row));
            now.changed.insert((change.table.clone(), key));
        }
        now.locks.extend(change.locks);
        if let Some((at, new)) = table.schema.auto_increment().zip(change.new)
            && let Value::Int(id) = new[at]
        {
            self.given.entry(change.table).and_modify(|given| given.id = given.id.max(id));
        }
    }

    /// Those of `wanted` that the transaction has yet to take, if it can take them all.
    fn lock(&mut self, connection: usize, wanted: &[Lock]) -> Result<Vec<Lock>> {
        self.transaction(connection).waits_for = None;
        let Transaction { now: Mark { locks: held, .. }, max_locks, is_patient, .. } =
            &self.open[&connection];
        let mut taken = Vec::new();
        for lock in wanted.iter().filter(|lock| !held.contains(*lock)) {
            require(held.len() + taken.len() < *max_locks, Error::TooManyLocks)?;
            if let Some(holder) = self.holder(lock) {
                let is_ours = |lock: &Lock| held.contains(lock) || taken.contains(lock);
                require(!self.awaited_by(holder).any(is_ours), Error::Deadlock)?;
                require(!is_patient, Error::LockTimeout)?;
                self.transaction(connection).waits_for = Some(lock.clone());
                return Err(Error::WouldWait);
            }
            taken.push(lock.clone());
        }
        Ok(taken)
    }

    fn holder(&self, lock: &Lock) -> Option<usize> {
        self.open
            .iter()
            .find(|(_, other)| other.now.locks.contains(lock))
            .map(|(holder, _)| *holder)
    }

    /// The locks that `waiter` is waiting for, directly or through others.
    fn awaited_by(&self, waiter: usize) -> impl Iterator<Item = &Lock> {
        let wanted_by = |waiter: usize| self.open[&waiter].waits_for.as_ref();
        let next = move |lock: &&Lock| wanted_by(self.holder(lock)?);
        std::iter::successors(wanted_by(waiter), next).take(self.open.len())
    }
}

impl Given {
    /// For a table that nobody has written to since it was opened.
    fn at_start(table: &Table) -> Self {
        let row_number = table.by_key().get_max().map_or(0, |(_, row)| row_number(table, row));
        Self { id: table.last_id, row_number }
    }

    fn new_row(
        &mut self,
        table: &Table,
        values: &[Value],
        generated: &mut Option<i128>,
    ) -> Result<Row> {
        let (schema, mut values) = (table.schema(), values.to_vec());
        if let Some(at) = schema.auto_increment()
            && let Some(value @ (Value::Null | Value::Int(0))) = values.get_mut(at)
        {
            let bounds = table.definition().fields[at].column.column_type.bounds();
            let is_left = bounds.is_some_and(|(_, most)| self.id < most);
            require(is_left, schema.blame(at)(Refusal::OutOfRange))?;
            self.id += 1;
            (*value, *generated) = (Value::Int(self.id), Some(self.id));
        }
        self.row_number += 1;
        schema.store(&values, self.row_number)
    }
}

/// Zero in a table with a primary key.
fn row_number(table: &Table, row: &Row) -> i128 {
    match row.get(table.definition().fields.len()) {
        Some(&Value::Int(number)) => number,
        _ => 0,
    }
}
