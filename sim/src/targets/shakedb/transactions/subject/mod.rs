//! An open database, with the model of its open transactions. Each call goes to both.

mod alter;
mod catalog;
mod connection;
mod contents;
mod damage;
mod hidden;
mod misuse;
mod reads;
mod salvage;
mod transfer;
mod verdict;

use std::collections::BTreeMap;
use std::time::Duration;

use shakedb::{Database, Event, Transaction, TransactionOptions};
use shakedown_model::transactions::Connections;

use self::connection::Connection;
use super::super::subject::{Tally, classify, require_sound};
use super::state::State;
use super::step::{self, Action, Step};
use super::{page_bytes, probe};
use crate::{Context, Disk, Durability, Environment, Error, ErrorKind, Probes, Result};

pub(in super::super) struct Subject {
    transactions: BTreeMap<usize, Transaction>,
    db: Database,
    connections: Connections,
    /// The tables that have given out an id since the database was opened, or were made since.
    counting: Vec<String>,
    /// After an I/O error a commit may be in the pages, and yet never become visible.
    in_doubt: bool,
    /// Since it was opened, it has only been read back.
    is_fresh: bool,
    options: shakedb::Options,
    closes_by_drop: bool,
    page_bytes: u64,
    disk: Disk,
    probes: Probes,
    _tally: Tally,
}

impl Subject {
    pub(super) fn open(environment: &Environment<'_>) -> Result<Self> {
        let tally = Tally::new(environment);
        let options = tally.database_options(environment);
        Ok(Self {
            transactions: Default::default(),
            db: damage::open(&options, environment.disk)?,
            connections: Connections::default(),
            counting: Vec::new(),
            in_doubt: false,
            is_fresh: true,
            options,
            closes_by_drop: environment.options.get("close-by-drop") == 1,
            page_bytes: page_bytes(environment.options) as u64,
            disk: environment.disk.clone(),
            probes: environment.probes.clone(),
            _tally: tally,
        })
    }

    pub(super) fn apply(&mut self, step: &Step, context: &mut Context<State>) -> Result<()> {
        self.is_fresh = false;
        let outcome = self.perform(step, context);
        outcome.inspect_err(|error| self.in_doubt |= error.kind() == ErrorKind::Io)?;
        self.compare_activity()?;
        if self.in_doubt || context.round > 0 {
            return Ok(());
        }
        self.compare_before_images()?;
        if step.does_io() { self.compare_counters(&context.model().database) } else { Ok(()) }
    }

    fn perform(&mut self, step: &Step, context: &mut Context<State>) -> Result<()> {
        match step {
            Step::On(number, Action::Commit(durability)) => {
                self.commit(*number, *durability, context)
            }
            Step::On(number, Action::Rollback) => {
                self.end(*number);
                Ok(())
            }
            Step::On(number, action) => {
                self.lend(*number, context, |this, transaction, context| {
                    this.connection(*number, context).act(transaction, action)
                })
            }
            Step::Paused { connection, scan, after_rows, during } => {
                self.lend(*connection, context, |this, transaction, context| {
                    this.pause(*connection, transaction, (scan, *after_rows), during, context)
                })
            }
            Step::Alter(alteration) => self.alter(alteration, context),
            Step::Extract { table, pair, via } => self.extract(table, pair, *via, context),
            Step::Misuse(table) => self.misuse(table),
            Step::Check if self.in_doubt => self.check(),
            Step::Check => {
                let latest = &context.model().database;
                latest.tables().try_for_each(|table| self.compare_stats(table, false))?;
                self.require_locked().and_then(|()| self.check())
            }
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        require_sound(self.db.check())?;
        // Most checks are of a crash state, and would take twice as long.
        if self.is_fresh { Ok(()) } else { self.compare_salvage() }
    }

    pub(super) fn roll_back(&mut self) {
        self.is_fresh = false;
        self.transactions.clear();
        self.connections.end_all();
    }

    pub(super) fn close(mut self) -> Result<()> {
        self.roll_back();
        let has_written = [Event::Checkpoint, Event::CommitReplayed]
            .iter()
            .any(|&event| self.db.counters().get(event) > 0);
        if !self.closes_by_drop {
            self.db.close().map_err(classify)?;
            return if has_written {
                hidden::require_trimmed(&self.disk, self.page_bytes)
            } else {
                Ok(())
            };
        }
        drop(self.db);
        // It cannot say whether it was able to save anything.
        match self.disk.trouble().any() || self.in_doubt {
            true => Err(Error::new(ErrorKind::Io, "the drop met an error")),
            false => Ok(()),
        }
    }

    fn end(&mut self, connection: usize) {
        self.transactions.remove(&connection);
        self.connections.end(connection);
    }

    /// Hands `call` the connection's transaction, which begins if need be.
    fn lend(
        &mut self,
        number: usize,
        context: &mut Context<State>,
        call: impl FnOnce(&mut Self, &mut Transaction, &mut Context<State>) -> Result<()>,
    ) -> Result<()> {
        let begin = || self.db.begin_with(TransactionOptions::default().lock_wait(Duration::ZERO));
        let mut transaction = self.transactions.remove(&number).unwrap_or_else(begin);
        self.connections.begin(number, &context.model().database);
        let outcome = call(self, &mut transaction, context);
        self.transactions.insert(number, transaction);
        outcome
    }

    fn connection<'a>(
        &'a mut self,
        number: usize,
        context: &'a mut Context<State>,
    ) -> Connection<'a> {
        let Self { connections: model, counting, db, probes, .. } = self;
        Connection { number, model, counting, counters: db.counters(), probes, context }
    }

    /// Reads the first rows of a scan, performs another step, and reads the rest.
    fn pause(
        &mut self,
        number: usize,
        transaction: &Transaction,
        (scan, after_rows): (&step::Scan, u32),
        during: &Step,
        context: &mut Context<State>,
    ) -> Result<()> {
        let opened = self.connection(number, context).open_cursor(transaction, scan)?;
        let Some((expected, mut cursor)) = opened else { return self.perform(during, context) };
        let (mut first, count) = (Vec::new(), expected.len().min(after_rows as usize));
        reads::read_into(&mut first, &mut cursor, count)?.map_err(classify)?;
        self.perform(during, context)?;
        self.connection(number, context).resume(scan, &expected, first, cursor)
    }

    fn commit(
        &mut self,
        connection: usize,
        durability: Durability,
        context: &mut Context<State>,
    ) -> Result<()> {
        let Some(mut transaction) = self.transactions.remove(&connection) else { return Ok(()) };
        transaction.options_mut().sync = durability == Durability::Durable;
        let latest = context.model().database.clone();
        let next = self.connections.outcome(connection, &latest);
        let changes = next != latest;
        let expected = self.expect(Ok(next), durability)?;
        if self.settle("a commit", &expected, transaction.commit(), context)? {
            self.connections.commit(connection, &latest);
            let others = !self.transactions.is_empty();
            self.probes.add(probe::COMMITTED, changes.into());
            self.probes.add(probe::COMMITTED_BESIDE_OTHERS, (changes && others).into());
        }
        self.end(connection);
        Ok(())
    }
}
