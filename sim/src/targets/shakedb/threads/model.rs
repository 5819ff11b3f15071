//! The contents of the database, and what one call does to them when it runs alone.

use std::collections::BTreeSet;
use std::fmt;

use imbl::OrdMap;

use super::call::{Access, Definition, Row, Store, TABLES};
use crate::{Error, Result};

/// The keys that steps name are stored this far apart, so that the ids which the engine gives out
/// after one never reach the next.
const KEY_STRIDE: i64 = 1 << 32;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key(pub(super) i64);

impl From<u32> for Key {
    fn from(named: u32) -> Self {
        Self((i64::from(named) + 1) * KEY_STRIDE)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0 / KEY_STRIDE, self.0 % KEY_STRIDE) {
            (..=0, _) => write!(f, "id {}", self.0),
            (strides, 0) => write!(f, "key {}", strides - 1),
            (strides, rest) => write!(f, "id {rest} after key {}", strides - 1),
        }
    }
}

#[derive(Clone, Default, PartialEq)]
pub(in super::super) struct State(pub(super) [Option<Table>; TABLES.len()]);

#[derive(Clone, PartialEq)]
pub(super) struct Table {
    pub(super) store: Store,
    pub(super) indexed: bool,
    pub(super) rows: OrdMap<Key, Row>,
    /// No id up to this is given out again. The engine may skip some, so its own can be higher.
    pub(super) last_id: Key,
}

/// What a call that succeeded has told its caller.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Answer {
    Done,
    /// What it read, in key order.
    Rows(Vec<(Key, Row)>),
    Deleted(bool),
    Appended(Key),
}

/// An error that is no failure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Refusal {
    NoTable,
    NoIndex,
    Exists,
    Duplicate,
    InUse,
    Conflict,
    Deadlock,
    Timeout,
}

pub(super) type Outcome = Result<Answer, Refusal>;

/// A row's new contents, or `None` for its removal.
pub(super) type Write = (Key, Option<Row>);

impl State {
    pub(super) fn defined(&self, definition: Definition) -> Result<Self, Refusal> {
        let mut next = self.clone();
        let tables = &mut next.0;
        match definition {
            Definition::CreateTable(table, _) if tables[table].is_some() => Err(Refusal::Exists),
            Definition::CreateTable(table, store) => {
                let (rows, last_id) = Default::default();
                tables[table] = Some(Table { store, indexed: false, rows, last_id });
                Ok(())
            }
            Definition::DropTable(table) => tables[table].take().map(drop).ok_or(Refusal::NoTable),
            Definition::CreateIndex(table) | Definition::DropIndex(table) => {
                let indexed = matches!(definition, Definition::CreateIndex(_));
                tables[table].as_mut().ok_or(Refusal::NoTable)?.set_indexed(indexed)
            }
            Definition::Compact(table) => tables[table].as_ref().map(drop).ok_or(Refusal::NoTable),
            Definition::Checkpoint => Ok(()),
        }?;
        Ok(next)
    }

    pub(super) fn forget_volatile(&mut self) {
        let in_memory = self.0.iter_mut().flatten().filter(|table| table.store == Store::Memory);
        in_memory.for_each(|table| table.rows.clear());
    }

    pub(super) fn compare(&self, actual: &Self) -> Result<()> {
        for (name, (expected, actual)) in TABLES.iter().zip(self.0.iter().zip(&actual.0)) {
            let [due, found] = [expected, actual].map(|it| it.as_ref().map(Table::describe));
            if due != found {
                let [due, found] = [due, found].map(|it| it.unwrap_or("no such table".to_owned()));
                return Err(Error::mismatch(format!("the definition of {name}"), due, found));
            }
            let Some((expected, actual)) = expected.as_ref().zip(actual.as_ref()) else { continue };
            let keys = expected.rows.keys().chain(actual.rows.keys());
            if let Some(key) =
                keys.filter(|it| expected.rows.get(*it) != actual.rows.get(*it)).min()
            {
                let show = |table: &Table| match table.rows.get(key) {
                    Some(row) => format!("{key:?}: {row:?}"),
                    None => format!("{key:?}: no row"),
                };
                return Err(Error::mismatch(
                    format!("a row of {name}"),
                    show(expected),
                    show(actual),
                ));
            }
            if actual.last_id < expected.last_id {
                let [due, found] = [expected, actual].map(|table| format!("{:?}", table.last_id));
                return Err(Error::mismatch(
                    format!("the counter of {name} is behind"),
                    due,
                    found,
                ));
            }
        }
        Ok(())
    }
}

impl Table {
    /// Performs `access`, and returns its answer and its writes. `id` is the one that an append was
    /// given. After a refusal the table is of no further use.
    pub(super) fn access(
        &mut self,
        access: Access,
        id: Key,
    ) -> Result<(Answer, Vec<Write>), Refusal> {
        let found = |keys: &[u32]| {
            let keys = BTreeSet::from_iter(keys.iter().copied().map(Key::from));
            Answer::Rows(
                keys.into_iter().filter_map(|it| Some((it, *self.rows.get(&it)?))).collect(),
            )
        };
        let (answer, writes) = match access {
            Access::Get(key) => (found(&[key]), Vec::new()),
            Access::Scan { by_tag: true } if !self.indexed => return Err(Refusal::NoIndex),
            Access::Scan { .. } => (
                Answer::Rows(self.rows.iter().map(|(&key, &row)| (key, row)).collect()),
                Vec::new(),
            ),
            Access::Put { key, times, row } => {
                (Answer::Done, (key..key + times).map(|key| (key.into(), Some(row))).collect())
            }
            Access::Delete(key) => {
                let is_there = self.rows.contains_key(&Key::from(key));
                (Answer::Deleted(is_there), Vec::from_iter(is_there.then_some((key.into(), None))))
            }
            Access::Transfer { from, to, amount } => {
                let credit = |key: u32, amount: i64| {
                    let row = self.rows.get(&Key::from(key)).copied().unwrap_or_default();
                    (key.into(), Some(Row { amount: row.amount + amount, ..row }))
                };
                let amount = i64::from(amount);
                (found(&[from, to]), vec![credit(from, -amount), credit(to, amount)])
            }
            Access::Append if id <= self.last_id => {
                return Err(Refusal::Duplicate);
            }
            Access::Append => (Answer::Appended(id), vec![(id, Some(Row::default()))]),
        };
        for &(key, row) in &writes {
            if let Some(tag) = self.unique_tag(row)
                && self.rows.iter().any(|(&other, row)| other != key && row.tag == Some(tag))
            {
                return Err(Refusal::Duplicate);
            }
            self.write((key, row));
        }
        Ok((answer, writes))
    }

    /// Returns the row that was there.
    pub(super) fn write(&mut self, (key, row): Write) -> Option<Row> {
        match row {
            Some(row) => {
                self.last_id = self.last_id.max(key);
                self.rows.insert(key, row)
            }
            None => self.rows.remove(&key),
        }
    }

    /// The row's tag, if no other may have it.
    pub(super) fn unique_tag(&self, row: Option<Row>) -> Option<u8> {
        row?.tag.filter(|_| self.indexed)
    }

    fn set_indexed(&mut self, indexed: bool) -> Result<(), Refusal> {
        let mut tags = BTreeSet::new();
        match (std::mem::replace(&mut self.indexed, indexed), indexed) {
            (true, true) => Err(Refusal::Exists),
            (false, false) => Err(Refusal::NoIndex),
            (false, true)
                if !self.rows.values().filter_map(|it| it.tag).all(|it| tags.insert(it)) =>
            {
                Err(Refusal::Duplicate)
            }
            _ => Ok(()),
        }
    }

    fn describe(&self) -> String {
        let index = if self.indexed { "an" } else { "no" };
        format!("{}, with {index} index", self.store.name())
    }
}
