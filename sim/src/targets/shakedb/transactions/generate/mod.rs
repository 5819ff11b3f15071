//! Draws steps. Each case first draws its own mix: which steps are on, how often, and how large.
//!
//! The generator runs a model of its own beside what it draws, so that most steps find a row, and
//! those meant to meet a lock do. It does not know what faults or a lack of room will undo.

mod connections;
mod follow;
mod giant;
mod mix;
mod rows;
mod scenes;
mod schema;
mod values;

use std::collections::BTreeMap;

use arbitrary::{Result, Unstructured};
use shakedown_model::transactions::{Connections, Definition, PRIMARY, Table};

pub(super) use self::giant::giant;
use self::mix::{Kind, Mix, Role};
use super::convert::NESTED_PAIR;
use super::state::State;
use super::step::{Action, Alteration, Step, Writes};
use crate::Durability;
use crate::draw::one_in;

/// Keeps the zeros that reserve a fixed-size tablespace from taking most of a case's time.
const MAX_TABLESPACE_BYTES: usize = 1 << 20;

struct Generator<'a, 'b> {
    u: &'a mut Unstructured<'b>,
    mix: Mix,
    page_bytes: usize,
    steps: Vec<Step>,
    state: State,
    connections: Connections,
    /// The savepoints that each open transaction has named.
    open: BTreeMap<usize, Vec<String>>,
    /// The connection that a step is being drawn for.
    acting: (usize, Role),
    /// The rows that each table has accepted, whatever became of them.
    written: BTreeMap<String, Vec<Writes>>,
    written_bytes: u64,
}

pub(super) fn steps(u: &mut Unstructured<'_>, page_bytes: usize) -> Result<Vec<Step>> {
    let mix = Mix::draw(u)?;
    let mut generator = Generator::new(u, page_bytes, mix);
    for _ in 0..generator.mix.tablespaces {
        generator.create_tablespace()?;
    }
    for _ in 0..generator.mix.tables {
        generator.create_table()?;
    }
    generator.ordinary_steps(generator.mix.steps)?;
    Ok(generator.steps)
}

/// Takes the first names that are free, which are those dropped last, and commits a few rows.
pub(super) fn after_crash(
    u: &mut Unstructured<'_>,
    page_bytes: usize,
    state: &State,
) -> Result<Vec<Step>> {
    let (kinds, endings) = (vec![Kind::Insert], vec![Some(Durability::Durable)]);
    let mix = Mix { kinds, endings, roles: vec![(Role::Any, 0)], bulk_rows: 0, ..Mix::draw(u)? };
    let mut generator = Generator { state: state.clone(), ..Generator::new(u, page_bytes, mix) };
    match generator.u.choose_index(4)? {
        0 => generator.create_tablespace()?,
        1 | 2 => generator.create_table()?,
        _ => state.pairs.keys().try_for_each(|pair| generator.import(pair.clone()))?,
    }
    generator.ordinary_steps(3)?;
    Ok(generator.steps)
}

impl<'a, 'b> Generator<'a, 'b> {
    fn new(u: &'a mut Unstructured<'b>, page_bytes: usize, mix: Mix) -> Self {
        let (steps, state, connections, open, written) = Default::default();
        let (acting, written_bytes) = ((0, Role::Any), 0);
        Self { u, mix, page_bytes, steps, state, connections, open, acting, written, written_bytes }
    }

    /// About so many, after which no transaction is left open.
    fn ordinary_steps(&mut self, count: usize) -> Result<()> {
        let len = self.steps.len() + count;
        while self.steps.len() < len && !self.u.is_empty() {
            let Some(table) = self.table()? else {
                self.create_table()?;
                continue;
            };
            let kind = *self.u.choose(&self.mix.kinds)?;
            match kind {
                Kind::Contend if self.one_in(8)? => self.generations(&table)?,
                Kind::Contend if self.one_in(3)? => self.hand_over(&table)?,
                Kind::Contend => self.contend(&table)?,
                Kind::Futile => self.futile(&table)?,
                Kind::Update if self.one_in(16)? => self.respell(&table)?,
                Kind::Define if self.one_in(6)? => self.oversleep(&table)?,
                Kind::Define => self.define(&table)?,
                Kind::Maintain => self.maintain(&table)?,
                Kind::Transfer => self.transfer(&table)?,
                kind => self.act(kind, &table)?,
            }
        }
        self.end_all()
    }

    fn define(&mut self, table: &Definition) -> Result<()> {
        if !self.one_in(3)? {
            self.end_all()?;
        }
        match self.u.choose_index(4)? {
            0 if self.one_in(3)? => self.create_tablespace(),
            0 => self.create_table(),
            _ => self.alteration(table).map(|alteration| self.alter(alteration)),
        }
    }

    fn alteration(&mut self, table: &Definition) -> Result<Alteration> {
        let name = table.name.clone();
        Ok(match self.u.choose_index(10)? {
            0 => Alteration::DropTablespace(self.any_name('s')?),
            1 | 2 => Alteration::DropTable(name),
            3..=5 => {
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
        })
    }

    fn maintain(&mut self, table: &Definition) -> Result<()> {
        if self.one_in(40)? {
            self.steps.push(Step::Misuse(table.name.clone()));
        }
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
        let initial = self.pick(&['x', 'x', NESTED_PAIR])?;
        let pair = self.any_name(initial)?;
        if !self.state.pairs.contains_key(&pair) || self.one_in(3)? {
            // Rows that have come and gone leave the rest out of order.
            if self.one_in(2)? {
                self.scramble(table)?;
            }
            self.extract(table, &pair)?;
        }
        if self.one_in(4)? { Ok(()) } else { self.import(pair) }
    }

    fn extract(&mut self, table: &Definition, pair: &str) -> Result<()> {
        let via = self.pick(&[None, None, None, Some(512), Some(2048)])?;
        self.push(Step::Extract { table: table.name.clone(), pair: pair.into(), via });
        Ok(())
    }

    /// Writes to the new table too, which shows whether its counters came with it.
    fn import(&mut self, pair: String) -> Result<()> {
        let Some((_, from)) = self.state.pairs.get(&pair) else { return Ok(()) };
        let from = from.definition().clone();
        let (name, tablespace) = (self.new_table_name()?, self.tablespace()?);
        self.written
            .insert(name.clone(), self.written.get(&from.name).cloned().unwrap_or_default());
        self.end(0)?;
        self.alter(Alteration::Import { pair, table: name.clone(), tablespace });
        let table = Definition { name, ..from };
        self.write_as(Kind::Insert, &table)?;
        self.churn(&table)
    }

    /// Has a new row take the place of an old one, which is then stored ahead of older rows.
    fn scramble(&mut self, table: &Definition) -> Result<()> {
        use Kind::{Delete, Insert};
        for kinds in [&[Insert, Insert, Insert][..], &[Delete, Delete], &[Insert]] {
            kinds.iter().try_for_each(|&kind| self.write_as(kind, table))?;
            self.push(Step::On(0, Action::Commit(Durability::Unsynced)));
        }
        Ok(())
    }

    fn write_as(&mut self, kind: Kind, table: &Definition) -> Result<()> {
        self.acting = (0, Role::Any);
        let writes = Writes { times: 1, stride: 1, ..self.writes(kind, table)? };
        self.push(Step::On(0, Action::Write(writes)));
        Ok(())
    }

    /// A few writes in a transaction of their own.
    fn churn(&mut self, table: &Definition) -> Result<()> {
        (0..3).try_for_each(|_| self.write_any(0, table))?;
        self.end(0)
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
        self.push(Step::Alter(alteration));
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
        let taken = taken.collect();
        let initial = if self.one_in(self.mix.odd_name_odds)? { 'u' } else { 't' };
        self.new_name(initial, taken)
    }

    /// The first name that is free, and now and then one that may be taken.
    fn new_name(&mut self, initial: char, taken: Vec<String>) -> Result<String> {
        let first = if initial == 'u' { self.u.choose_index(6)? } else { 0 };
        let free = (first..6).map(|n| format!("{initial}{n}")).find(|name| !taken.contains(name));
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
