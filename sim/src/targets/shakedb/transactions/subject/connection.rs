//! The writes, statements and savepoints of one open transaction.

use std::time::Duration;

use shakedb::{Counters, Date, Transaction};
use shakedown_model::transactions::{
    self as model, Change, Connections, Database, Field, PRIMARY, Table, Write,
};
use shakedown_model::values::{Column, ColumnType, Value};

use super::super::state::{State, same};
use super::super::step::{Action, Part, Statement, Writes};
use super::super::{convert, probe};
use super::catalog;
use super::verdict::agree;
use crate::guard::beat;
use crate::targets::shakedb::subject::classify;
use crate::{Context, Error, Probes, Result};

/// With one thread the wait always runs out, so its length changes no answer.
const PATIENCE: Duration = Duration::from_micros(20);

pub(super) struct Connection<'a> {
    pub(super) number: usize,
    pub(super) model: &'a mut Connections,
    pub(super) counting: &'a mut Vec<String>,
    pub(super) counters: &'a Counters,
    pub(super) probes: &'a Probes,
    pub(super) context: &'a mut Context<State>,
}

impl Connection<'_> {
    pub(super) fn act(&mut self, transaction: &mut Transaction, action: &Action) -> Result<()> {
        let (expected, actual, probe) = match action {
            Action::Begin { max_locks: Some(most) } => {
                transaction.options_mut().max_row_locks = *most as usize;
                self.model.limit_locks(self.number, *most as usize);
                return Ok(());
            }
            Action::Patient => {
                transaction.options_mut().lock_wait = PATIENCE;
                self.model.make_patient(self.number);
                return Ok(());
            }
            Action::Begin { .. } | Action::Commit(_) | Action::Rollback => return Ok(()),
            Action::Write(writes) => {
                self.context.count_operations(writes.times.into());
                return (0..writes.times)
                    .try_for_each(|nth| self.write(transaction, writes, nth).map(drop));
            }
            Action::Statement(statement) => {
                return self.statement(transaction, statement).map(drop);
            }
            Action::Reread => {
                let is_old = *self.model.before_images().start() > 0;
                self.probes.add(probe::SNAPSHOT_REREAD, is_old.into());
                let is_missed = |it: &Table| self.table(&it.definition().name).is_err();
                let has_missed = is_old && self.latest().tables().any(is_missed);
                self.probes.add(probe::REREAD_PAST_DEFINITION, has_missed.into());
                return self.reread(transaction);
            }
            Action::Get(table, key) => return self.get(transaction, table, key),
            Action::Scan(scan) => return self.scan(transaction, scan),
            Action::Catalog => {
                self.probes.hit(probe::CATALOG_READ);
                let listing = catalog::read(transaction).map_err(classify)?;
                return same("the catalog differs", catalog::expected(self.latest()), listing);
            }
            Action::Savepoint(name) => {
                self.model.savepoint(self.number, name);
                return transaction
                    .savepoint(&convert::savepoint_name(name).to_lowercase())
                    .map_err(classify);
            }
            Action::RollbackTo(name) => (
                self.model.rollback_to(self.number, name),
                transaction.rollback_to(&convert::savepoint_name(name)),
                probe::SAVEPOINT_RESTORED,
            ),
            Action::Release(name) => (
                self.model.release(self.number, name),
                transaction.release(&convert::savepoint_name(name)),
                probe::SAVEPOINT_RELEASED,
            ),
        };
        let found = agree("a savepoint", expected, actual, self.probes)?;
        self.probes.add(probe, found.is_some().into());
        Ok(())
    }

    pub(super) fn latest(&self) -> &Database {
        &self.context.model().database
    }

    pub(super) fn table(&self, name: &str) -> model::Result<&Table> {
        let seen = self.model.table(self.number, self.latest(), name);
        self.probes
            .add(probe::CONFLICT_OF_DEFINITION, matches!(seen, Err(model::Error::Conflict)).into());
        seen
    }

    /// False if it rightly failed.
    fn statement(&mut self, transaction: &mut Transaction, statement: &Statement) -> Result<bool> {
        let (mark, mut done) = (self.model.mark(self.number), 0);
        // An error of `None` is a failure that the model agrees with.
        let outcome = transaction.statement(|transaction| -> Result<(), Option<Error>> {
            for part in &statement.parts {
                match part {
                    Part::Writes(writes) => (0..writes.times).try_for_each(|nth| {
                        self.write(transaction, writes, nth)?.then(|| done += 1).ok_or(None)
                    })?,
                    Part::Nested(nested) => {
                        let kept = self.statement(transaction, nested)?;
                        self.probes.add(probe::NESTED_UNDONE, (!kept).into());
                    }
                }
            }
            for call in [Transaction::savepoint, Transaction::rollback_to, Transaction::release] {
                let asked = call(transaction, &convert::savepoint_name("p0"));
                let refused = Err::<(), _>(model::Error::Invalid);
                agree("a savepoint inside a statement", refused, asked, &Probes::default())?;
            }
            if statement.abort { Err(None) } else { Ok(()) }
        });
        self.context.count_operations(done);
        let Err(failure) = outcome else { return Ok(true) };
        self.model.restore(self.number, mark);
        self.probes.add(probe::STATEMENT_UNDONE, (done > 0).into());
        failure.map_or(Ok(false), Err)
    }

    /// False if the write is rightly refused.
    fn write(&mut self, transaction: &mut Transaction, writes: &Writes, nth: u16) -> Result<bool> {
        beat();
        let name = writes.table.as_str();
        let write = match self.table(name) {
            Ok(table) => writes.nth(table.schema(), nth, self.context.round),
            Err(_) => writes.verb.with(Vec::new, Vec::new),
        };
        if let Write::Insert(row) = &write
            && nth == 0
        {
            row.iter().try_for_each(compare_calendars)?;
        }
        let expected = self.model.plan(self.number, &self.context.model().database, name, &write);
        if let Err(model::Error::Duplicate(index)) = &expected {
            let table = self.latest().table(name).into_iter().filter(|table| table.is_volatile());
            let mut indexes = table.flat_map(|table| &table.definition().indexes);
            let in_hash = indexes.any(|each| each.name == *index && each.hash);
            self.probes.add(probe::DUPLICATE_IN_MEMORY_HASH, in_hash.into());
        }
        let actual = call(transaction, convert::table_name(name), &write);
        let Some((change, answer)) = agree("a write", expected, actual, self.probes)? else {
            return Ok(false);
        };
        same("a write's finding of its row differs", [change.is_some()], [answer.is_some()])?;
        if let Some((change, id)) = change.zip(answer) {
            same("the generated id differs", [change.generated], [id.map(i128::from)])?;
            self.context.answer(&id.unwrap_or(0).to_le_bytes());
            self.note(name, &change);
            self.model.apply(self.number, change);
        }
        Ok(true)
    }

    fn note(&mut self, name: &str, change: &Change) {
        let Ok(table) = self.context.model().database.table(name) else { return };
        let key = table.schema().positions(PRIMARY).unwrap_or_default();
        self.probes.hit(match (&change.old, &change.new) {
            (None, _) => probe::ROW_WRITTEN,
            (_, None) => probe::ROW_DELETED,
            (Some(old), Some(new)) if key.iter().all(|&at| old[at] == new[at]) => {
                probe::ROW_REPLACED
            }
            _ => probe::KEY_UPDATED,
        });
        if let Some((old, new)) = change.old.as_ref().zip(change.new.as_ref()) {
            let is_respelled = |(at, field): (usize, &Field)| {
                key.contains(&at)
                    && old[at] != new[at]
                    && field.column.compare(&old[at], &new[at]).is_eq()
            };
            let mut fields = table.definition().fields.iter().enumerate();
            self.probes.add(probe::KEY_RESPELLED, fields.any(is_respelled).into());
        }
        for value in change.new.iter().flat_map(|row| row.iter()) {
            let len = match value {
                Value::Text(text) => text.len(),
                Value::Bytes(bytes) => bytes.len(),
                _ => continue,
            };
            self.probes.add(probe::EDGE_VALUE, (len == usize::from(u16::MAX)).into());
            self.probes.add(probe::HUGE_VALUE, (len > 1 << 20).into());
        }
        let mut earlier = table.definition().fields.iter().take(key[0]);
        let blob_first = earlier.any(|field| field.column.column_type == ColumnType::Blob);
        let in_memory = table.is_volatile() && !table.schema().has_row_number();
        self.probes.add(probe::BLOB_BEFORE_MEMORY_KEY, (in_memory && blob_first).into());
        if change.generated.is_some() {
            self.probes.hit(probe::ID_GENERATED);
            if !self.counting.iter().any(|counting| counting == name) {
                self.probes.add(probe::ID_AFTER_RESTART, (table.last_id() > 0).into());
                self.counting.push(name.into());
            }
        }
    }
}

/// Has both say which days there are at the end of a date's month, and of February in its year.
fn compare_calendars(value: &Value) -> Result<()> {
    let Value::Date(year, month, _) = *value else { return Ok(()) };
    let days = || {
        [month, month + 1, 2].into_iter().flat_map(|month| (28..=32).map(move |day| (month, day)))
    };
    let column = Column::new(ColumnType::Date, false);
    let expected =
        days().filter(|&(month, day)| column.store(&Value::Date(year, month, day)).is_ok());
    same(
        "the calendars differ",
        expected,
        days().filter(|&(month, day)| Date::new(year, month, day).is_some()),
    )
}

/// `None` if there was no row to change, and otherwise the id that was generated, if any.
fn call(
    transaction: &mut Transaction,
    table: &str,
    write: &Write,
) -> shakedb::Result<Option<Option<u64>>> {
    use convert::values;
    Ok(match write {
        Write::Insert(row) => Some(transaction.insert(table, values(row))?),
        Write::Put(row) => Some(transaction.put(table, values(row))?),
        Write::Update(key, row) => {
            transaction.update(table, values(key), values(row))?.then_some(None)
        }
        Write::Delete(key) => transaction.delete(table, values(key))?.then_some(None),
    })
}
