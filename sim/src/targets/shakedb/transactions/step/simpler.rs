//! Simpler forms of each step for the shrinker, the boldest first.

use std::ops::{Bound, Range};

use shakedown_model::transactions::{Definition, Engine, Index, PRIMARY};

use super::{Action, Alteration, Cells, Part, Scan, Statement, Step, Verb, Writes};
use crate::Durability;
use crate::draw::smaller;

/// How many connections a step is tried on in place of its own.
const EARLIER_CONNECTIONS: usize = 3;

/// Variants of one value, each a single edit away from it.
struct Variants<'a, T> {
    of: &'a T,
    list: Vec<T>,
}

impl<'a, T: Clone + PartialEq> Variants<'a, T> {
    fn of(of: &'a T) -> Self {
        Self { of, list: Vec::new() }
    }

    fn with(self, edit: impl Fn(&mut T)) -> Self {
        self.each([()], |variant, ()| edit(variant))
    }

    fn each<V>(mut self, values: impl IntoIterator<Item = V>, edit: impl Fn(&mut T, V)) -> Self {
        for value in values {
            let mut variant = self.of.clone();
            edit(&mut variant, value);
            self.list.extend(Some(variant).filter(|variant| variant != self.of));
        }
        self
    }
}

fn wrapped<T, U>(parts: Vec<T>, wrap: impl Fn(T) -> U) -> Vec<U> {
    parts.into_iter().map(wrap).collect()
}

/// What to try leaving out of a list: each item, and if it is long its eighths before that.
fn runs(len: usize) -> impl Iterator<Item = Range<usize>> {
    let of = move |size: usize| (0..len).step_by(size).map(move |at| at..len.min(at + size));
    (len > 16).then(|| of(len / 8)).into_iter().flatten().chain(of(1))
}

impl Step {
    pub(in super::super) fn simpler(&self) -> Vec<Self> {
        match self {
            Self::On(connection, action) => {
                let earlier = (0..EARLIER_CONNECTIONS.min(*connection))
                    .map(|earlier| Self::On(earlier, action.clone()));
                let simpler = wrapped(action.simpler(), |action| Self::On(*connection, action));
                simpler.into_iter().chain(earlier).collect()
            }
            Self::Paused { connection, scan, after_rows, during } => {
                let paused = |scan| {
                    let (connection, after_rows, during) =
                        (*connection, *after_rows, during.clone());
                    Self::Paused { connection, scan, after_rows, during }
                };
                let alone =
                    [Self::clone(during), Self::On(*connection, Action::Scan(scan.clone()))];
                alone.into_iter().chain(wrapped(scan.simpler(), paused)).collect()
            }
            Self::Alter(alteration) => wrapped(alteration.simpler(), Self::Alter),
            Self::Extract { table, pair, via: Some(_) } => {
                vec![Self::Extract { table: table.clone(), pair: pair.clone(), via: None }]
            }
            Self::Extract { .. } | Self::Misuse(_) | Self::Check => Vec::new(),
        }
    }
}

impl Alteration {
    fn simpler(&self) -> Vec<Self> {
        match self.clone() {
            Self::CreateTable(table) => wrapped(simpler_tables(&table), Self::CreateTable),
            Self::CreateIndex(table, index) => {
                wrapped(simpler_indexes(&index), |index| Self::CreateIndex(table.clone(), index))
            }
            Self::CreateTablespace(space, Some(_)) => vec![Self::CreateTablespace(space, None)],
            Self::Import { pair, table, tablespace: Some(_) } => {
                vec![Self::Import { pair, table, tablespace: None }]
            }
            Self::Compact(_) => vec![Self::Checkpoint],
            _ => Vec::new(),
        }
    }
}

fn simpler_tables(table: &Definition) -> Vec<Definition> {
    let indexes = table.indexes.iter().enumerate();
    let indexes = indexes.flat_map(|(at, index)| wrapped(simpler_indexes(index), |new| (at, new)));
    let fields = 0..table.fields.len();
    Variants::of(table)
        .each(runs(table.fields.len()), |table, run| {
            let gone: Vec<_> = table.fields.drain(run).map(|field| field.name).collect();
            table
                .indexes
                .iter_mut()
                .for_each(|index| index.columns.retain(|name| !gone.contains(name)));
            table.indexes.retain(|index| !index.columns.is_empty());
        })
        .each(runs(table.indexes.len()), |table, run| drop(table.indexes.drain(run)))
        .with(|table| table.tablespace = None)
        .with(|table| (table.engine, table.tuning) = (Engine::Paged, Vec::new()))
        .each(0..table.tuning.len(), |table, at| _ = table.tuning.remove(at))
        .each(indexes, |table, (at, index)| table.indexes[at] = index)
        .each(fields.clone(), |table, at| table.fields[at].auto_increment = false)
        .each(fields, |table, at| table.fields[at].column.nullable = true)
        .list
}

fn simpler_indexes(index: &Index) -> Vec<Index> {
    let spare = (0..index.columns.len()).filter(|_| index.columns.len() > 1);
    Variants::of(index)
        .each(spare, |index, at| drop(index.columns.remove(at)))
        .with(|index| index.hash = false)
        .with(|index| index.unique = index.name == PRIMARY)
        .list
}

impl Action {
    fn simpler(&self) -> Vec<Self> {
        match self {
            Self::Begin { max_locks: Some(_) } => vec![Self::Begin { max_locks: None }],
            Self::Write(writes) => wrapped(writes.simpler(), Self::Write),
            Self::Statement(statement) => {
                let alone = statement.parts.iter().map(|part| match part.clone() {
                    Part::Writes(writes) => Self::Write(writes),
                    Part::Nested(nested) => Self::Statement(nested),
                });
                alone.chain(wrapped(statement.simpler(), Self::Statement)).collect()
            }
            Self::Get(table, key) => wrapped(key.simpler(), |key| Self::Get(table.clone(), key)),
            Self::Scan(scan) => wrapped(scan.simpler(), Self::Scan),
            Self::Commit(Durability::Unsynced) => vec![Self::Commit(Durability::Durable)],
            _ => Vec::new(),
        }
    }
}

impl Statement {
    fn simpler(&self) -> Vec<Self> {
        let simpler = |(at, part): (usize, &Part)| match part {
            Part::Writes(writes) => wrapped(writes.simpler(), |new| (at, Part::Writes(new))),
            Part::Nested(nested) => wrapped(nested.simpler(), |new| (at, Part::Nested(new))),
        };
        let spare = (0..self.parts.len()).filter(|_| self.parts.len() > 1);
        Variants::of(self)
            .with(|statement| statement.abort = false)
            .each(spare, |statement, at| drop(statement.parts.remove(at)))
            .each(self.parts.iter().enumerate().flat_map(simpler), |it, (at, part)| {
                it.parts[at] = part
            })
            .list
    }
}

impl Writes {
    fn simpler(&self) -> Vec<Self> {
        let keys = if let Verb::Update(key) = &self.verb { key.simpler() } else { Vec::new() };
        let fewer = [1].into_iter().chain(smaller(self.times.into())).filter(|&times| times > 0);
        Variants::of(self)
            .each(fewer, |writes, times| writes.times = times as u16)
            .with(|writes| writes.stride = 1)
            .each((self.verb != Verb::Delete).then_some(Verb::Insert), |w, verb| w.verb = verb)
            .each(self.cells.simpler(), |writes, cells| writes.cells = cells)
            .each(keys, |writes, key| writes.verb = Verb::Update(key))
            .list
    }
}

impl Scan {
    fn simpler(&self) -> Vec<Self> {
        Variants::of(self)
            .each(looser(&self.lower), |scan, lower| scan.lower = lower)
            .each(looser(&self.upper), |scan, upper| scan.upper = upper)
            .with(|scan| scan.index = PRIMARY.into())
            .with(|scan| scan.reverse = false)
            .with(|scan| scan.limit = None)
            .with(|scan| scan.columns = None)
            .each(0..self.columns.as_ref().map_or(0, Vec::len), |scan, at| {
                scan.columns.iter_mut().for_each(|columns| drop(columns.remove(at)));
            })
            .list
    }
}

fn looser(bound: &Bound<Cells>) -> Vec<Bound<Cells>> {
    let (Bound::Included(cells) | Bound::Excluded(cells)) = bound else { return Vec::new() };
    let simpler = wrapped(cells.simpler(), |cells| bound.as_ref().map(|_| cells));
    [Bound::Unbounded].into_iter().chain(simpler).collect()
}

impl Cells {
    fn simpler(&self) -> Vec<Self> {
        let edits = self.0.iter().enumerate();
        let edits = edits.flat_map(|(at, (_, old))| wrapped(old.simpler(), |new| (at, new)));
        Variants::of(self)
            .each(runs(self.0.len()), |cells, run| drop(cells.0.drain(run)))
            .each(edits, |cells, (at, literal)| cells.0[at].1 = literal)
            .list
    }
}
