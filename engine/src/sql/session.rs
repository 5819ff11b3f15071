//! One connection: its variables, and when its transactions begin and end.

use std::collections::BTreeMap;

use super::budget::RowBudget;
use super::expression::Scope;
use super::outcome::{Stream, owning};
use super::query::Query;
use super::syntax::{self, Command, Select, Term, Variable, Write};
use super::{Code, Context, Error, Outcome, Result, Rows, Statement, define, write};
use crate::{Database, Transaction, Value};

/// Savepoints are kept until their transaction ends, and their names with them.
const MAX_SAVEPOINT_NAME_BYTES: usize = 1024;

/// A connection to a database, which executes statements one at a time.
///
/// Outside BEGIN and COMMIT each statement is a transaction, durable when it returns. A statement
/// that fails is undone and its transaction goes on, except that a deadlock rolls it all back.
/// Dropping the session rolls back an open transaction.
#[derive(Debug)]
pub struct Session {
    database: Database,
    context: Context,
    /// Whether BEGIN has been executed.
    begun: bool,
    /// The open transaction. As in MariaDB, its snapshot is taken at its first statement.
    transaction: Option<Transaction>,
    /// Whether LOCK TABLES is in force, so that UNLOCK TABLES commits. `None` before the first.
    tables_locked: Option<bool>,
    /// What the session's statements call the database.
    name: Option<String>,
}

impl Session {
    /// A session with every variable at its default.
    pub fn new(database: Database) -> Self {
        let context = Context::default();
        Self { database, context, begun: false, transaction: None, tables_locked: None, name: None }
    }

    /// Executes one statement: a string, or one from a [`Script`](super::Script).
    pub fn execute(
        &mut self,
        statement: impl Into<Statement>,
    ) -> std::result::Result<Outcome<'_>, Error> {
        let statement = statement.into();
        let line = statement.line();
        self.context.warnings.clear();
        self.context.line = line;
        let outcome = syntax::parse(statement).and_then(|command| self.run(command));
        outcome.map_err(|error| error.at_line(line))
    }

    /// What the last statement did otherwise than it was asked to, such as using another engine.
    pub fn warnings(&self) -> &[Error] {
        &self.context.warnings
    }

    /// Whether a transaction is open, waiting for COMMIT or ROLLBACK.
    pub fn in_transaction(&self) -> bool {
        self.begun || self.transaction.is_some()
    }

    fn run(&mut self, command: Command) -> Result<Outcome<'_>> {
        match command {
            Command::Select(select) => return self.select(select),
            Command::Explain(select) => {
                let query =
                    Query::plan(&self.database, &self.database.begin(), &mut self.context, select)?;
                return Ok(self.listing(&Query::EXPLAIN_TITLES, vec![query.explain()]));
            }
            Command::ShowTables => {
                let rows = self.database.tables()?.into_iter().map(|name| vec![name.into()]);
                return Ok(self.listing(&["table"], rows.collect()));
            }
            Command::Write(write) => return self.write(write).map(Outcome::Affected),
            Command::Define(definition) => {
                self.commit()?;
                define::run(&self.database, &mut self.context, definition)?;
            }
            Command::Begin => {
                self.commit()?;
                (self.begun, self.tables_locked) = (true, self.tables_locked.and(Some(false)));
            }
            Command::Commit => self.commit()?,
            Command::Rollback => self.roll_back(),
            Command::Savepoint(name) if name.len() > MAX_SAVEPOINT_NAME_BYTES => {
                return Err(Code::NameTooLong.error(format!(
                    "a savepoint's name is over the limit of {MAX_SAVEPOINT_NAME_BYTES} bytes"
                )));
            }
            Command::Savepoint(name) => self.transact(|_, it, _| Ok(it.savepoint(&name)?))?,
            Command::RollbackTo(name) => self.transact(|_, it, _| Ok(it.rollback_to(&name)?))?,
            Command::Release(name) => self.transact(|_, it, _| Ok(it.release(&name)?))?,
            Command::Set(settings) => self.set(settings)?,
            Command::LockTables(names) => self.lock_tables(&names)?,
            Command::UnlockTables if self.tables_locked == Some(true) => {
                self.tables_locked = Some(false);
                self.commit()?;
            }
            Command::UnlockTables => {}
            // As in InnoDB, indexes are kept up to date all the same.
            Command::SwitchKeys(name) => {
                self.commit()?;
                self.database.table(&name)?;
            }
            Command::CreateDatabase { name, if_not_exists, collation } => {
                self.commit()?;
                let is_new = self.name.is_none() && self.database.tables()?.is_empty();
                if !is_new && !if_not_exists && self.name.as_ref().is_none_or(|it| *it == name) {
                    return Err(Code::DatabaseExists.error("the database exists already"));
                }
                self.call_database(name)?;
                if is_new {
                    self.context.collation = collation;
                }
            }
            Command::Use(name) => self.call_database(name)?,
        }
        Ok(Outcome::Affected(0))
    }

    fn lock_tables(&mut self, names: &[String]) -> Result<()> {
        self.commit()?;
        names.iter().try_for_each(|name| self.database.table(name).map(drop))?;
        if self.tables_locked.replace(true).is_none() {
            let problem = "LOCK TABLES keeps no other session of this process out";
            self.context.warn(Code::OptionWithoutEffect, problem);
        }
        Ok(())
    }

    /// The tables of a second database would replace those of the first that have the same names.
    fn call_database(&mut self, name: String) -> Result<()> {
        match self.name.get_or_insert_with(|| name.clone()) {
            first if *first == name => Ok(()),
            first => Err(Code::Unsupported.error(format!(
                "a second database, {name} after {first}, is not supported; load each into a \
                 directory of its own"
            ))),
        }
    }

    fn autocommits(&self) -> bool {
        self.context.variables.autocommit && !self.begun
    }

    fn select(&mut self, select: Select) -> Result<Outcome<'_>> {
        let (titles, stream): (_, Stream<'_>) = if self.autocommits() {
            let transaction = self.database.begin();
            let query = Query::plan(&self.database, &transaction, &mut self.context, select)?;
            (query.titles.clone(), owning(transaction, |transaction| query.run(transaction)))
        } else {
            let transaction = self.transaction.get_or_insert_with(|| self.database.begin());
            let query = Query::plan(&self.database, transaction, &mut self.context, select)?;
            (query.titles.clone(), query.run(transaction))
        };
        Ok(Outcome::Rows(Rows::new(titles, stream, self.context.line)))
    }

    fn listing(&self, titles: &[&str], rows: Vec<Vec<Value>>) -> Outcome<'static> {
        let titles = titles.iter().map(|&title| title.into()).collect();
        Outcome::Rows(Rows::new(titles, Box::new(rows.into_iter().map(Ok)), self.context.line))
    }

    fn write(&mut self, write: Write) -> Result<u64> {
        self.transact(|database, transaction, context| {
            transaction.statement(|transaction| write::run(database, transaction, context, write))
        })
    }

    /// Runs `steps` in the open transaction, or else in one of their own.
    fn transact<T>(
        &mut self,
        steps: impl FnOnce(&Database, &mut Transaction, &mut Context) -> Result<T>,
    ) -> Result<T> {
        let transaction = self.transaction.get_or_insert_with(|| self.database.begin());
        transaction.options_mut().max_row_locks = self.context.variables.max_row_locks;
        transaction.options_mut().max_bytes = self.context.variables.max_transaction_bytes;
        let outcome = steps(&self.database, transaction, &mut self.context);
        match &outcome {
            Ok(_) if self.autocommits() => self.commit()?,
            Err(error) if self.autocommits() || error.is(Code::Deadlock) => self.roll_back(),
            _ => {}
        }
        outcome
    }

    fn commit(&mut self) -> Result<()> {
        self.begun = false;
        let committed = self.transaction.take().map_or(Ok(()), Transaction::commit);
        committed.map_err(Error::of_commit)
    }

    fn roll_back(&mut self) {
        (self.begun, self.transaction) = (false, None);
    }

    /// Sets all of the variables or none. Each value is found before any is set.
    fn set(&mut self, settings: Vec<(Variable, Option<Term>)>) -> Result<()> {
        let (mut variables, mut user) = (self.context.variables.clone(), BTreeMap::new());
        let mut budget = RowBudget::new(variables.max_row_bytes);
        for (variable, term) in settings {
            let value =
                term.map(|term| match (&variable, Scope::constant(term, &mut self.context)?) {
                    (Variable::User(_), value) => budget.take(value),
                    (Variable::System(_), value) => Ok(value),
                });
            match (variable, value.transpose()?) {
                (Variable::System(name), value) => {
                    variables.set(&name, value, &mut self.context)?
                }
                (Variable::User(name), value) => _ = user.insert(name, value.unwrap_or_default()),
            }
        }
        if variables.autocommit && !self.context.variables.autocommit {
            self.commit()?;
        }
        self.context.user_variables.set(user)?;
        self.context.variables = variables;
        Ok(())
    }
}
