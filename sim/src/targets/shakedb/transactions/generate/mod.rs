//! Draws steps. Each case first draws its own mix: which steps are on, how often, and how large.
//!
//! The generator follows the definitions that it has made and remembers the rows that it has
//! written, so that most steps find something. It does not know which of them succeed.

mod mix;
mod rows;
mod schema;
mod values;

use std::collections::BTreeMap;

use arbitrary::{Result, Unstructured};
use shakedown_model::transactions::{Definition, PRIMARY, Table};

use self::mix::{Kind, Mix};
use super::state::State;
use super::step::{Action, Alteration, CONNECTIONS, Step, Writes};
use crate::Durability;
use crate::draw::one_in;

/// Keeps the zeros that reserve a fixed-size tablespace from taking most of a case's time.
const MAX_TABLESPACE_BYTES: usize = 1 << 20;

struct Generator<'a, 'b> {
    u: &'a mut Unstructured<'b>,
    mix: Mix,
    page_bytes: usize,
    steps: Vec<Step>,
    /// The definitions so far, without rows.
    state: State,
    /// The rows sent to each table, with the row number of each first one.
    written: BTreeMap<String, Vec<(Writes, i128)>>,
    /// The savepoints of each connection that has a transaction.
    open: [Option<Vec<String>>; CONNECTIONS],
    written_bytes: u64,
}

pub(super) fn steps(u: &mut Unstructured<'_>, page_bytes: usize) -> Result<Vec<Step>> {
    let mut generator = Generator {
        mix: Mix::draw(u)?,
        u,
        page_bytes,
        steps: Vec::new(),
        state: State::default(),
        written: BTreeMap::new(),
        open: Default::default(),
        written_bytes: 0,
    };
    generator.run()?;
    Ok(generator.steps)
}

impl Generator<'_, '_> {
    fn run(&mut self) -> Result<()> {
        for _ in 0..self.mix.tablespaces {
            self.create_tablespace()?;
        }
        for _ in 0..self.mix.tables {
            self.create_table()?;
        }
        let len = self.steps.len() + self.mix.steps;
        while self.steps.len() < len && !self.u.is_empty() {
            let Some(table) = self.table()? else {
                self.create_table()?;
                continue;
            };
            match *self.u.choose(&self.mix.kinds)? {
                Kind::Contend => self.contend(&table)?,
                Kind::Define => self.define(&table)?,
                Kind::Maintain => self.maintain(&table)?,
                Kind::Transfer => self.transfer(&table)?,
                kind => self.act(kind, &table)?,
            }
        }
        self.end_all()
    }

    fn act(&mut self, kind: Kind, table: &Definition) -> Result<()> {
        let connection = self.u.choose_index(self.mix.connections)?;
        if self.open[connection].is_none() && self.mix.limits_locks && self.one_in(2)? {
            let max_locks = Some(self.pick(&[0, 1, 2, 3, 5, 9, 30])?);
            self.steps.push(Step::On(connection, Action::Begin { max_locks }));
        }
        let mut savepoints = self.open[connection].take().unwrap_or_default();
        let action = match kind {
            Kind::Statement => self.statement(table)?,
            Kind::Get => Action::Get(table.name.clone(), self.key(table)?),
            Kind::Scan if self.one_in(24)? => Action::Catalog,
            Kind::Scan => Action::Scan(self.scan(table)?),
            Kind::Savepoint => self.savepoint(&mut savepoints)?,
            _ => Action::Write(self.writes(kind, table)?),
        };
        self.open[connection] = Some(savepoints);
        let step = Step::On(connection, action);
        self.written_bytes += step.bytes();
        self.steps.push(step);
        if self.one_in(self.mix.transaction_len[connection])? {
            self.end(connection)
        } else {
            Ok(())
        }
    }

    /// Each connection writes a row, and then most go for the row of the next, which can close a
    /// cycle of any length.
    fn contend(&mut self, table: &Definition) -> Result<()> {
        let mut rows = Vec::new();
        for connection in 0..self.mix.connections {
            let kind = self.pick(&[Kind::Insert, Kind::Put, Kind::Update, Kind::Delete])?;
            rows.push(Action::Write(Writes { times: 1, stride: 1, ..self.writes(kind, table)? }));
            self.open[connection].get_or_insert_default();
            self.steps.push(Step::On(connection, rows[connection].clone()));
        }
        rows.rotate_left(1);
        for (connection, row) in rows.into_iter().enumerate() {
            if !self.one_in(8)? {
                self.steps.push(Step::On(connection, row));
            }
        }
        Ok(())
    }

    fn savepoint(&mut self, savepoints: &mut Vec<String>) -> Result<Action> {
        let any = format!("p{}", self.u.choose_index(3)?);
        if (savepoints.is_empty() || self.one_in(3)?) && !self.errs()? {
            savepoints.push(any.clone());
            return Ok(Action::Savepoint(any));
        }
        let name = self.pick_or(savepoints, any)?;
        Ok(if self.one_in(4)? { Action::Release(name) } else { Action::RollbackTo(name) })
    }

    fn end(&mut self, connection: usize) -> Result<()> {
        if self.open[connection].take().is_some() {
            let ending = self.u.choose(&self.mix.endings)?;
            self.steps.push(Step::On(connection, ending.map_or(Action::Rollback, Action::Commit)));
        }
        Ok(())
    }

    fn end_all(&mut self) -> Result<()> {
        (0..CONNECTIONS).try_for_each(|connection| self.end(connection))
    }

    fn define(&mut self, table: &Definition) -> Result<()> {
        if !self.one_in(4)? {
            self.end_all()?;
        }
        let name = table.name.clone();
        let alteration = match self.u.choose_index(12)? {
            0 | 1 => return self.create_table(),
            2 => return self.create_tablespace(),
            3 => Alteration::DropTablespace(self.any_name('s')?),
            4 => Alteration::DropTable(name),
            5..=7 => {
                let mut names: Vec<_> = table.indexes.iter().map(|i| i.name.clone()).collect();
                if !self.errs()? {
                    names.retain(|name| name != PRIMARY);
                }
                Alteration::DropIndex(name, self.pick_or(&names, "i0".into())?)
            }
            _ => {
                let taken = table.indexes.iter().map(|index| index.name.clone()).collect();
                let index = if self.errs()? { PRIMARY.into() } else { self.new_name('i', taken)? };
                Alteration::CreateIndex(name, self.index(index, &table.fields)?)
            }
        };
        self.alter(alteration);
        Ok(())
    }

    fn maintain(&mut self, table: &Definition) -> Result<()> {
        let compact = Step::Alter(Alteration::Compact(table.name.clone()));
        let step = self.pick(&[
            compact.clone(),
            compact,
            Step::Alter(Alteration::Checkpoint),
            Step::Check,
        ])?;
        self.steps.push(step);
        Ok(())
    }

    fn transfer(&mut self, table: &Definition) -> Result<()> {
        let pair = self.any_name('x')?;
        if !self.state.pairs.contains_key(&pair) || self.one_in(3)? {
            self.steps.push(Step::Extract { table: table.name.clone(), pair: pair.clone() });
            if let Ok(table) = self.state.database.table(&table.name)
                && !table.is_volatile()
            {
                self.state.pairs.insert(pair.clone(), (Default::default(), table.clone()));
            }
        }
        let Some((_, from)) = self.state.pairs.get(&pair) else { return Ok(()) };
        let rows = self.written.get(&from.definition().name).cloned().unwrap_or_default();
        if !self.one_in(3)? {
            let (table, tablespace) = (self.new_table_name()?, self.tablespace()?);
            self.written.insert(table.clone(), rows);
            self.alter(Alteration::Import { pair, table, tablespace });
        }
        Ok(())
    }

    fn create_table(&mut self) -> Result<()> {
        let name = self.new_table_name()?;
        self.written.remove(&name);
        let definition = self.definition(name)?;
        self.alter(Alteration::CreateTable(definition));
        Ok(())
    }

    fn create_tablespace(&mut self) -> Result<()> {
        let name = self.new_name('s', self.tablespaces())?;
        let blocks = self.pick(&[0, 0, 0, 0, 0, 10, 16, 24, 40, 100, 400])?;
        let blocks = blocks.min(MAX_TABLESPACE_BYTES / self.page_bytes) as u32;
        self.alter(Alteration::CreateTablespace(name, (blocks > 0).then_some(blocks)));
        Ok(())
    }

    fn alter(&mut self, alteration: Alteration) {
        let (is_refused, _) = alteration.chunk_is_refused(&self.state.database);
        if !is_refused && let Ok(next) = alteration.predict(&self.state) {
            self.state.database = next;
        }
        self.steps.push(Step::Alter(alteration));
    }

    /// One of the tables, and now and then one that does not exist.
    fn table(&mut self) -> Result<Option<Definition>> {
        let tables: Vec<_> = self.state.database.tables().map(Table::definition).collect();
        let Ok(mut table) = self.u.choose(&tables).map(|&table| table.clone()) else {
            return Ok(None);
        };
        if self.errs()? && self.one_in(4)? {
            table.name = "missing".into();
        }
        Ok(Some(table))
    }

    fn tablespaces(&self) -> Vec<String> {
        self.state.database.tablespaces().map(|(name, _)| name.into()).collect()
    }

    /// Where a new table goes.
    fn tablespace(&mut self) -> Result<Option<String>> {
        if self.errs()? {
            return self.any_name('s').map(Some);
        }
        let spaces: Vec<_> = self.tablespaces().into_iter().map(Some).collect();
        if self.one_in(4)? { Ok(None) } else { self.pick_or(&spaces, None) }
    }

    fn new_table_name(&mut self) -> Result<String> {
        let taken = self.state.database.tables().map(|table| table.definition().name.clone());
        self.new_name('t', taken.collect())
    }

    /// The first name that is free, and now and then one that may be taken.
    fn new_name(&mut self, initial: char, taken: Vec<String>) -> Result<String> {
        let free = (0..6).map(|n| format!("{initial}{n}")).find(|name| !taken.contains(name));
        match free {
            Some(name) if !self.errs()? => Ok(name),
            _ => self.any_name(initial),
        }
    }

    fn any_name(&mut self, initial: char) -> Result<String> {
        Ok(format!("{initial}{}", self.u.choose_index(2)?))
    }

    /// Whether to make a mistake on purpose.
    fn errs(&mut self) -> Result<bool> {
        self.one_in(self.mix.mistake_odds)
    }

    /// Never if `odds` is zero. Odds above one give false once the input has run out.
    fn one_in(&mut self, odds: u8) -> Result<bool> {
        Ok(odds > 0 && one_in(self.u, odds.into())?)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> Result<T> {
        self.u.choose(choices).cloned()
    }

    fn pick_or<T: Clone>(&mut self, choices: &[T], otherwise: T) -> Result<T> {
        if choices.is_empty() { Ok(otherwise) } else { self.pick(choices) }
    }
}

/// How a transaction ends: in a commit, or with `None` in a rollback.
type Ending = Option<Durability>;
