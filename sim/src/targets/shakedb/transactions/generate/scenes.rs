//! Runs of steps that single draws would seldom line up, each on any table and with any values.

use arbitrary::Result;
use shakedown_model::transactions::{Definition, Error, Table};

use super::super::step::{Action, Scan, Step, Verb, Writes};
use super::Generator;
use super::mix::{Kind, Role};
use super::rows::key_of;
use crate::Durability;

/// How many draws are tried for one that the model says will do what it is meant to.
const TRIES: usize = 4;

impl Generator<'_, '_> {
    /// Each connection locks a row, and then most go for the row of the next, which closes a cycle
    /// of any length.
    pub(super) fn contend(&mut self, table: &Definition) -> Result<()> {
        let mut holders = Vec::new();
        for connection in 0..self.u.int_in_range(2..=self.mix.roles.len().max(2))? {
            if self.one_in(2)? {
                self.end(connection)?;
            }
            if self.one_in(12)? {
                self.push(Step::On(connection, Action::Patient));
            }
            holders.extend(self.lock_a_row(connection, table)?.map(|row| (connection, row)));
        }
        for (&(connection, _), (_, row)) in holders.iter().zip(holders.iter().cycle().skip(1)) {
            let delete =
                Writes { verb: Verb::Delete, cells: key_of(table, &row.cells), ..row.clone() };
            let mut ways = [row.clone(), Writes { verb: Verb::Put, ..row.clone() }, delete];
            ways.rotate_left(self.u.choose_index(3)?);
            let meets_lock = |way: &Writes| {
                matches!(
                    self.dry_run(connection, way),
                    Err(Error::WouldWait | Error::LockTimeout | Error::Deadlock)
                )
            };
            if let Some(way) = ways.into_iter().find(meets_lock)
                && !self.one_in(8)?
            {
                self.push(Step::On(connection, Action::Write(way)));
            }
        }
        Ok(())
    }

    /// The values of one row pass from one primary key to another, while snapshots of all ages stay
    /// open and try to take them.
    pub(super) fn hand_over(&mut self, table: &Definition) -> Result<()> {
        let Some(mut row) = self.lock_a_row(0, table)? else { return Ok(()) };
        let commit = Step::On(0, Action::Commit(Durability::Durable));
        for (connection, deletes) in (1..=3).zip([true, false, true]) {
            self.push(commit.clone());
            self.push(Step::On(connection, Action::Begin { max_locks: None }));
            let key = key_of(table, &row.cells);
            let write = match deletes {
                true => Writes::one(&table.name, Verb::Delete, key),
                false => self.rekeyed(table, &mut row)?,
            };
            self.push(Step::On(0, Action::Write(write)));
        }
        self.end(0)?;
        for connection in 1..=3 {
            let insert = self.rekeyed(table, &mut row)?;
            self.push(Step::On(connection, Action::Write(insert)));
            self.end(connection)?;
        }
        Ok(())
    }

    /// One row comes and goes, with a snapshot opened between each two commits. The snapshots then
    /// end in some order, and after each the others are read again.
    pub(super) fn generations(&mut self, table: &Definition) -> Result<()> {
        let Some(row) = self.lock_a_row(0, table)? else { return Ok(()) };
        let delete = Writes::one(&table.name, Verb::Delete, key_of(table, &row.cells));
        let (put, mut readers) = (Writes { verb: Verb::Put, ..row }, vec![1, 2, 3]);
        let commit = Step::On(0, Action::Commit(Durability::Unsynced));
        self.push(commit.clone());
        for (&reader, write) in readers.iter().zip([&delete, &put, &delete]) {
            self.push(Step::On(reader, Action::Rollback));
            self.push(Step::On(reader, Action::Begin { max_locks: None }));
            self.push(Step::On(0, Action::Write(write.clone())));
            self.push(commit.clone());
        }
        while !readers.is_empty() {
            readers.iter().for_each(|&reader| self.push(Step::On(reader, Action::Reread)));
            let ending = readers.remove(self.u.choose_index(readers.len())?);
            self.push(Step::On(ending, Action::Rollback));
        }
        Ok(())
    }

    /// Gives `row` another primary key, and returns its insert.
    fn rekeyed(&mut self, table: &Definition, row: &mut Writes) -> Result<Writes> {
        let key = key_of(table, &row.cells);
        for field in table.fields.iter().filter(|field| key.get(&field.name).is_some()) {
            row.cells.set(&field.name, self.value(field)?);
        }
        Ok(Writes::one(&table.name, Verb::Insert, row.cells.clone()))
    }

    /// A transaction whose writes come to nothing, which makes its commit a path of its own. It
    /// often follows a commit that has yet to be synced.
    pub(super) fn futile(&mut self, table: &Definition) -> Result<()> {
        if self.one_in(2)? {
            self.lock_a_row(0, table)?;
            self.push(Step::On(0, Action::Commit(Durability::Unsynced)));
        }
        // What it does elsewhere stands.
        let other = self.table()?.filter(|other| other.name != table.name);
        if let Some(other) = &other {
            self.lock_a_row(0, other)?;
        }
        let (insert, point) = (self.writes(Kind::Insert, table)?, || "p0".to_owned());
        let by_savepoint = self.one_in(if other.is_some() { 2 } else { 3 })?;
        if by_savepoint {
            self.push(Step::On(0, Action::Savepoint(point())));
        }
        self.push(Step::On(0, Action::Write(insert.clone())));
        let stored = self.written.get(&table.name).and_then(|all| all.last()).unwrap_or(&insert);
        let delete =
            Writes { verb: Verb::Delete, cells: key_of(table, &stored.cells), ..stored.clone() };
        let undo = if by_savepoint { Action::RollbackTo(point()) } else { Action::Write(delete) };
        self.push(Step::On(0, undo));
        // The table is free again, and nothing of the transaction may be left in it.
        if by_savepoint && self.one_in(2)? {
            let alteration = self.alteration(table)?;
            self.alter(alteration);
        }
        self.end(0)
    }

    /// A snapshot that has yet to read anything sleeps through one commit to several tables, and through
    /// a change to the definition of one of them.
    pub(super) fn oversleep(&mut self, table: &Definition) -> Result<()> {
        self.end_all()?;
        if self.state.database.tables().nth(1).is_none() {
            self.create_table()?;
        }
        self.push(Step::On(1, Action::Begin { max_locks: None }));
        let tables = Vec::from_iter(self.state.database.tables().map(Table::definition).cloned());
        tables.iter().try_for_each(|table| self.lock_a_row(0, table).map(drop))?;
        self.push(Step::On(0, Action::Commit(Durability::Unsynced)));
        let alteration = self.alteration(table)?;
        self.alter(alteration);
        self.push(Step::On(1, Action::Reread));
        self.end(1)
    }

    /// A row is written again in other spellings, which may leave all its keys as they were. Then each
    /// column is read from each index that has it.
    pub(super) fn respell(&mut self, table: &Definition) -> Result<()> {
        let Some(mut row) = self.lock_a_row(0, table)? else { return Ok(()) };
        let commit = Step::On(0, Action::Commit(Durability::Unsynced));
        self.push(commit.clone());
        for (_, value) in &mut row.cells.0 {
            *value = self.respelled(value)?;
        }
        self.push(Step::On(0, Action::Write(Writes::one(&table.name, Verb::Put, row.cells))));
        self.push(commit);
        for index in &table.indexes {
            for column in &index.columns {
                let scan = Scan::of_column(&table.name, &index.name, column);
                self.push(Step::On(0, Action::Scan(scan)));
            }
        }
        self.end(0)
    }

    /// A write that succeeds, with any id spelled out.
    fn lock_a_row(&mut self, connection: usize, table: &Definition) -> Result<Option<Writes>> {
        self.acting = (connection, Role::Any);
        for _ in 0..TRIES {
            let kind = self.pick(&[Kind::Insert, Kind::Put, Kind::Update, Kind::Delete])?;
            let writes = Writes { times: 1, stride: 1, ..self.writes(kind, table)? };
            if self.dry_run(connection, &writes) == Ok(true) {
                self.push(Step::On(connection, Action::Write(writes.clone())));
                let stored = self.written.get(&table.name).and_then(|written| written.last());
                return Ok(Some(
                    stored.filter(|_| kind != Kind::Delete).cloned().unwrap_or(writes),
                ));
            }
        }
        Ok(None)
    }
}
