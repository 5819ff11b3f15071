//! Draws what the connections do, each in its role.

use arbitrary::Result;
use shakedown_model::transactions::Definition;

use super::super::step::{Action, Alteration, Step};
use super::Generator;
use super::mix::{Kind, Role};

impl Generator<'_, '_> {
    pub(super) fn act(&mut self, kind: Kind, table: &Definition) -> Result<()> {
        let connection = self.u.choose_index(self.mix.roles.len())?;
        let (role, transaction_len) = self.mix.roles[connection];
        if !self.open.contains_key(&connection) && self.mix.limits_locks && self.one_in(2)? {
            let max_locks = Some(self.pick(&[0, 1, 2, 3, 5, 9, 30])?);
            self.push(Step::On(connection, Action::Begin { max_locks }));
        }
        let kind = match role {
            Role::Any => kind,
            Role::Reader => self.pick(&[Kind::Get, Kind::Scan, Kind::Scan])?,
            Role::HotWriter => self.pick(&[Kind::Put, Kind::Put, Kind::Update, Kind::Delete])?,
        };
        self.acting = (connection, role);
        let action = match kind {
            Kind::Statement => {
                self.begin(connection);
                Action::Statement(self.statement(connection, table, 0)?)
            }
            Kind::Get => Action::Get(table.name.clone(), self.key(table)?),
            Kind::Scan if self.one_in(24)? => Action::Catalog,
            Kind::Scan if self.one_in(6)? => return self.pause_scan(connection, table),
            Kind::Scan => Action::Scan(self.scan(table)?),
            Kind::Savepoint if self.one_in(3)? => {
                self.savepoints_among_writes(connection, table)?
            }
            Kind::Savepoint => self.savepoint(connection)?,
            _ => Action::Write(self.writes(kind, table)?),
        };
        self.push(Step::On(connection, action));
        if self.one_in(transaction_len)? { self.end(connection) } else { Ok(()) }
    }

    /// Part way through a scan, another connection commits or the table is changed.
    fn pause_scan(&mut self, connection: usize, table: &Definition) -> Result<()> {
        let (scan, after_rows) = (self.scan(table)?, self.pick(&[1, 1, 2, 16, 17, 0])?);
        let other = (connection + 1) % self.mix.roles.len().max(2);
        let during = match self.u.choose_index(8)? {
            0 => Step::Alter(Alteration::Compact(table.name.clone())),
            1 => Step::Alter(self.alteration(table)?),
            2 => Step::On(other, Action::Rollback),
            _ => {
                self.write_any(other, table)?;
                Step::On(other, self.ending()?)
            }
        };
        self.push(Step::Paused { connection, scan, after_rows, during: during.into() });
        Ok(())
    }

    fn savepoint(&mut self, connection: usize) -> Result<Action> {
        self.begin(connection);
        let (any, taken) =
            (format!("p{}", self.u.choose_index(3)?), self.open[&connection].clone());
        if (taken.is_empty() || self.one_in(2)?) && !self.errs()? {
            self.open.entry(connection).or_default().push(any.clone());
            return Ok(Action::Savepoint(any));
        }
        let name = self.pick_or(&taken, any)?;
        Ok(if self.one_in(4)? { Action::Release(name) } else { Action::RollbackTo(name) })
    }

    /// A few in a row, so that one is gone back to past others. Returns the last.
    fn savepoints_among_writes(&mut self, connection: usize, table: &Definition) -> Result<Action> {
        for _ in 0..self.u.int_in_range(2..=5)? {
            let savepoint = self.savepoint(connection)?;
            self.push(Step::On(connection, savepoint));
            self.write_any(connection, table)?;
        }
        self.savepoint(connection)
    }

    pub(super) fn write_any(&mut self, connection: usize, table: &Definition) -> Result<()> {
        self.acting = (connection, Role::Any);
        let kind = self.pick(&[Kind::Insert, Kind::Put, Kind::Update, Kind::Delete])?;
        let writes = self.writes(kind, table)?;
        self.push(Step::On(connection, Action::Write(writes)));
        Ok(())
    }

    /// The end of a snapshot frees before-images, so the others are then read again.
    pub(super) fn end(&mut self, connection: usize) -> Result<()> {
        if !self.open.contains_key(&connection) {
            return Ok(());
        }
        let ending = self.ending()?;
        self.push(Step::On(connection, ending));
        for other in self.open.keys().copied().collect::<Vec<_>>() {
            if self.one_in(self.mix.reread_odds)? {
                self.push(Step::On(other, Action::Reread));
            }
        }
        Ok(())
    }

    pub(super) fn end_all(&mut self) -> Result<()> {
        self.open.keys().copied().collect::<Vec<_>>().into_iter().try_for_each(|it| self.end(it))
    }

    fn ending(&mut self) -> Result<Action> {
        Ok(self.u.choose(&self.mix.endings)?.map_or(Action::Rollback, Action::Commit))
    }
}
