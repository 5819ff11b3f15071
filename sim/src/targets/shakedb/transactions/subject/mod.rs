//! An open database, with the model of its open transactions. Each call goes to both.

mod alter;
mod catalog;
mod connection;
mod verdict;

use std::time::Duration;

use shakedb::{Database, Scan, Transaction, TransactionOptions};
use shakedown_model::transactions::Connections;

use self::connection::Connection;
use super::super::subject::{DIR, Tally, classify, require_sound};
use super::state::{Contents, State, same};
use super::step::{Action, CONNECTIONS, Step};
use super::{convert, page_bytes, probe};
use crate::{Context, Disk, Durability, Environment, ErrorKind, Probes, Result};

/// Stops a scan that goes round in circles before it fills the memory.
const MAX_READ_BACK_ROWS: usize = 1 << 22;

pub(in super::super) struct Subject {
    transactions: [Option<Transaction>; CONNECTIONS],
    db: Database,
    connections: Connections,
    /// The tables that have given out an id since the database was opened, or were made since.
    counting: Vec<String>,
    /// After an I/O error a commit may be in the pages, and yet never become visible.
    in_doubt: bool,
    page_bytes: u64,
    disk: Disk,
    probes: Probes,
    _tally: Tally,
}

impl Subject {
    pub(super) fn open(environment: &Environment<'_>) -> Result<Self> {
        let tally = Tally::new(environment);
        let mut options =
            shakedb::Options::default().log_bytes(environment.options.get("log-bytes"));
        options.storage = tally.storage_options(environment);
        Ok(Self {
            transactions: Default::default(),
            db: Database::open_with(DIR, options).map_err(classify)?,
            connections: Connections::default(),
            counting: Vec::new(),
            in_doubt: false,
            page_bytes: page_bytes(environment.options) as u64,
            disk: environment.disk.clone(),
            probes: environment.probes.clone(),
            _tally: tally,
        })
    }

    pub(super) fn apply(&mut self, step: &Step, context: &mut Context<State>) -> Result<()> {
        let outcome = match step {
            Step::On(connection, Action::Commit(durability)) => {
                self.commit(*connection, *durability, context)
            }
            Step::On(connection, action) => self.act(*connection, action, context),
            Step::Alter(alteration) => self.alter(alteration, context),
            Step::Extract { table, pair } => self.extract(table, pair, context),
            Step::Check => self.check(),
        };
        outcome.inspect_err(|error| self.in_doubt |= error.kind() == ErrorKind::Io)?;
        if self.in_doubt || self.transactions.iter().any(Option::is_some) {
            return Ok(());
        }
        let kept = self.db.before_images().map_err(classify)?;
        same("before-images outlive every transaction", [0], [kept])
    }

    pub(super) fn contents(&self) -> Result<Contents> {
        let read = || {
            let (reader, mut tables) = (self.db.begin(), Vec::new());
            for name in self.db.tables()? {
                let rows = reader.scan(&name, Scan::all().limit(MAX_READ_BACK_ROWS))?;
                let rows = rows.map(|row| row.map(convert::row)).collect::<shakedb::Result<_>>()?;
                tables.push((self.db.table(&name)?, rows));
            }
            let spaces = self.db.tablespaces()?.into_iter();
            Ok(Contents {
                tablespaces: spaces.map(|space| (space.name, space.capacity_blocks)).collect(),
                tables,
                counters: (!self.in_doubt).then(|| catalog::counters(&reader)).transpose()?,
            })
        };
        read().map_err(classify)
    }

    pub(super) fn check(&self) -> Result<()> {
        require_sound(self.db.check())
    }

    pub(super) fn roll_back(&mut self) {
        (0..CONNECTIONS).for_each(|connection| self.end(connection));
    }

    pub(super) fn close(mut self) -> Result<()> {
        self.roll_back();
        self.db.close().map_err(classify)
    }

    fn end(&mut self, connection: usize) {
        self.transactions[connection] = None;
        self.connections.end(connection);
    }

    fn act(&mut self, number: usize, action: &Action, context: &mut Context<State>) -> Result<()> {
        if *action == Action::Rollback {
            self.end(number);
            return Ok(());
        }
        let options = TransactionOptions::default().lock_wait(Duration::ZERO);
        let transaction =
            self.transactions[number].get_or_insert_with(|| self.db.begin_with(options));
        self.connections.begin(number, &context.model().database);
        let mut connection = Connection {
            number,
            model: &mut self.connections,
            counting: &mut self.counting,
            counters: self.db.counters(),
            probes: &self.probes,
            context,
        };
        connection.act(transaction, action)
    }

    fn commit(
        &mut self,
        connection: usize,
        durability: Durability,
        context: &mut Context<State>,
    ) -> Result<()> {
        let Some(mut transaction) = self.transactions[connection].take() else { return Ok(()) };
        transaction.options_mut().sync = durability == Durability::Durable;
        let latest = context.model().database.clone();
        let next = self.connections.outcome(connection, &latest);
        let changes = next != latest;
        let expected = self.expect(Ok(next), durability)?;
        if self.settle("a commit", &expected, transaction.commit(), context)? {
            self.connections.commit(connection, &latest);
            let others = self.transactions.iter().any(Option::is_some);
            self.probes.add(probe::COMMITTED, changes.into());
            self.probes.add(probe::COMMITTED_BESIDE_OTHERS, (changes && others).into());
        }
        self.end(connection);
        Ok(())
    }
}
