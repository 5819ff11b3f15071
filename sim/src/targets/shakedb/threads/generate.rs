//! Draws a case as a few scenes. In each, some connections run a short errand apiece.
//!
//! A race leaves a wrong state that is soon mended, so many errands only watch: they open a
//! snapshot while another thread is paused, or read just after it.

use arbitrary::{Result, Unstructured};

use super::Step;
use super::call::{Access, Call, Definition, Row, Store, TABLES};
use super::engine::LOCK_WAIT;
use super::model::State;
use crate::Durability::{Durable, Unsynced};
use crate::draw::{one_in, weighted};
use crate::threads::{Pace, interleave};

/// Keys below this are shared. Above it each connection has two of its own.
const HOT_KEYS: u32 = 4;
/// The connection whose transactions outlast a scene.
const LONG_READER: usize = 7;

type Program = Vec<(Call, Pace)>;

#[derive(Clone, Copy, PartialEq)]
enum Errand {
    /// Commits a change to keys that nobody else wants.
    Write,
    /// Writes shared keys, and so waits and deadlocks.
    Compete,
    /// Moves an amount between shared keys.
    Transfer,
    /// Commits a row under the next id.
    Append,
    /// Opens a snapshot, and reads it when the others have had their turns.
    Witness,
    /// Reads at once.
    Glance,
    /// Makes a checkpoint, or changes a definition.
    Upkeep,
}

/// What is drawn once for a case, and what its scenes have used up.
struct Play {
    errands: Vec<Errand>,
    tables: usize,
    hot_keys: u32,
    /// One commit in this many does not sync.
    unsynced_odds: u32,
    /// One write in this many is to a key above all others, which raises the table's counter.
    new_key_odds: u32,
    tags: bool,
    pad_bytes: u32,
    /// Makes each write differ from all others.
    serial: u32,
    /// The first of this scene's new keys.
    new_keys: u32,
    /// The keys that this scene writes.
    written: Vec<(usize, u32)>,
}

pub(super) fn steps(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Vec<Step>> {
    let mut play = Play::draw(u, page_bytes)?;
    let mut steps: Vec<_> = play.opening(u)?.into_iter().map(|call| Step::new(0, call)).collect();
    let has_long_reader = one_in(u, 4)?;
    for _ in 0..*u.choose(&[1, 2, 3, 4, 4, 5, 6])? {
        if u.is_empty() {
            break;
        }
        if has_long_reader {
            let call = if one_in(u, 4)? { Call::Rollback } else { play.read(u)? };
            steps.push(Step::new(LONG_READER, call));
        }
        let programs = play.scene(u)?;
        steps.extend(interleave(u, programs)?);
    }
    Ok(steps)
}

pub(super) fn after_crash(u: &mut Unstructured<'_>, state: &State) -> Result<Vec<Step>> {
    let table = u.choose_index(TABLES.len())?;
    let create = Call::Define(Definition::CreateTable(table, Store::Paged));
    let calls = [Call::On(table, Access::Append), Call::Commit(Durable)];
    let calls = state.0[table].is_none().then_some(create).into_iter().chain(calls);
    Ok(calls.map(|call| Step::new(0, call)).collect())
}

impl Play {
    fn draw(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Self> {
        let errands = weighted(
            u,
            &[
                (Errand::Write, &[1, 4, 6, 6]),
                (Errand::Compete, &[0, 0, 0, 2, 16]),
                (Errand::Transfer, &[0, 0, 0, 2, 6]),
                (Errand::Append, &[0, 0, 1, 6]),
                (Errand::Witness, &[0, 0, 2]),
                (Errand::Glance, &[0, 0, 1]),
                (Errand::Upkeep, &[0, 1, 2, 3]),
            ],
        )?;
        Ok(Self {
            errands,
            tables: *u.choose(&[1, 1, 1, 1, 2])?,
            hot_keys: u.int_in_range(2..=HOT_KEYS)?,
            unsynced_odds: *u.choose(&[u32::MAX, 4, 2, 2])?,
            new_key_odds: *u.choose(&[u32::MAX, 3, 1])?,
            tags: one_in(u, 4)?,
            pad_bytes: *u.choose(&[0, 0, 0, 0, 100, page_bytes])?,
            serial: 0,
            new_keys: 0,
            written: Vec::new(),
        })
    }

    fn opening(&mut self, u: &mut Unstructured<'_>) -> Result<Vec<Call>> {
        let mut calls = Vec::new();
        for table in 0..self.tables {
            calls.push(Call::Define(create(u, table)?));
            calls.extend(self.tags.then_some(Call::Define(Definition::CreateIndex(table))));
        }
        // More than a scan reads in its first batch.
        if one_in(u, 5)? {
            let row = Row { tag: None, ..self.row(u)? };
            let put = Access::Put { key: 0, times: u.int_in_range(17..=24)?, row };
            calls.extend([Call::On(0, put), Call::Commit(Durable)]);
        }
        Ok(calls)
    }

    fn scene(&mut self, u: &mut Unstructured<'_>) -> Result<Vec<Program>> {
        let errands =
            (0..*u.choose(&[2, 2, 3, 3, 4, 5])?).map(|_| u.choose(&self.errands).copied());
        let mut errands: Vec<_> = errands.collect::<Result<_>>()?;
        // The first errand is always paused, so these two watch from within its pause.
        if !one_in(u, 3)? {
            errands.insert(*u.choose(&[0, 1, 1, 1])?, Errand::Witness);
        }
        errands.extend(one_in(u, 2)?.then_some(Errand::Glance));
        // A writer that has done all but commit needs few locks, and so gets further during a pause.
        let writing = if one_in(u, 4)? { Pace::Lingers } else { Pace::Quick };
        let mut programs = vec![Program::new(); errands.len()];
        self.written.clear();
        self.new_keys += 100;
        // The readers are drawn last, so that they know which keys will change.
        for reads in [false, true] {
            for (connection, &errand) in errands.iter().enumerate() {
                if matches!(errand, Errand::Witness | Errand::Glance) == reads {
                    programs[connection] = self.program(u, errand, connection, writing)?;
                }
            }
        }
        Ok(programs)
    }

    fn program(
        &mut self,
        u: &mut Unstructured<'_>,
        errand: Errand,
        connection: usize,
        writing: Pace,
    ) -> Result<Program> {
        let (table, waits) = (u.choose_index(self.tables)?, Pace::Waits(LOCK_WAIT));
        let durability = if one_in(u, self.unsynced_odds)? { Unsynced } else { Durable };
        let (commit, rollback) =
            ((Call::Commit(durability), Pace::Syncs), (Call::Rollback, Pace::Quick));
        Ok(match errand {
            Errand::Write => {
                let own = HOT_KEYS + 2 * connection as u32;
                let is_new = one_in(u, self.new_key_odds)?;
                let key = if is_new { self.new_keys + 2 * u.int_in_range(0..=49)? } else { own };
                vec![(self.write(u, table, key)?, writing), commit]
            }
            Errand::Append => vec![(Call::On(table, Access::Append), writing), commit],
            Errand::Compete | Errand::Transfer => {
                let statements = (0..*u.choose(&[1, 2, 2, 3])?).map(|_| {
                    let key = u.int_in_range(0..=self.hot_keys - 1)?;
                    let statement = match errand {
                        Errand::Transfer => self.transfer(u, table, key)?,
                        _ => self.write(u, table, key)?,
                    };
                    Ok((statement, waits))
                });
                let mut program: Program = statements.collect::<Result<_>>()?;
                // The first may come while it still waits, and then ends nothing.
                program.extend([*u.choose(&[commit, rollback])?, rollback]);
                program
            }
            Errand::Witness => {
                let first = if one_in(u, 4)? { self.read(u)? } else { Call::Begin };
                let end = *u.choose(&[rollback, rollback, rollback, commit])?;
                vec![(first, Pace::Lingers), (self.read(u)?, Pace::Quick), end]
            }
            Errand::Glance => vec![(self.read(u)?, Pace::Quick), rollback],
            Errand::Upkeep => {
                upkeep(u, table)?.into_iter().map(|it| (it, Pace::Excludes)).collect()
            }
        })
    }

    fn write(&mut self, u: &mut Unstructured<'_>, table: usize, key: u32) -> Result<Call> {
        self.written.push((table, key));
        if one_in(u, 8)? {
            return Ok(Call::On(table, Access::Delete(key)));
        }
        let row = self.row(u)?;
        let times = if row.tag.is_none() && one_in(u, 4)? { 2 } else { 1 };
        Ok(Call::On(table, Access::Put { key, times, row }))
    }

    fn transfer(&mut self, u: &mut Unstructured<'_>, table: usize, from: u32) -> Result<Call> {
        self.written.push((table, from));
        let to = (from + u.int_in_range(1..=self.hot_keys - 1)?) % self.hot_keys;
        Ok(Call::On(table, Access::Transfer { from, to, amount: self.serial() }))
    }

    fn read(&self, u: &mut Unstructured<'_>) -> Result<Call> {
        Ok(match u.choose(&self.written) {
            Ok(&(table, key)) if one_in(u, 2)? => Call::On(table, Access::Get(key)),
            _ => {
                let by_tag = self.tags && one_in(u, 2)?;
                Call::On(u.choose_index(self.tables)?, Access::Scan { by_tag })
            }
        })
    }

    fn row(&mut self, u: &mut Unstructured<'_>) -> Result<Row> {
        let tag = if self.tags { *u.choose(&[None, None, Some(0), Some(1)])? } else { None };
        Ok(Row {
            amount: self.serial().into(),
            tag,
            pad_bytes: u.int_in_range(0..=self.pad_bytes)?,
        })
    }

    fn serial(&mut self) -> u32 {
        self.serial += 1;
        self.serial
    }
}

fn create(u: &mut Unstructured<'_>, table: usize) -> Result<Definition> {
    use Store::*;
    Ok(Definition::CreateTable(
        table,
        *u.choose(&[Paged, Paged, Clustered, Clustered, HeapFile, HeapFile, Memory])?,
    ))
}

/// Changes of definition come in pairs, of which one applies whatever became of earlier ones.
fn upkeep(u: &mut Unstructured<'_>, table: usize) -> Result<Vec<Call>> {
    use Definition::*;
    let definitions = match u.int_in_range(0..=11)? {
        0 => return Ok(vec![Call::Close]),
        1 => return Ok(vec![Call::Check]),
        2 => vec![Compact(table)],
        3 => vec![DropTable(table), create(u, table)?],
        4..=5 => vec![CreateIndex(table), DropIndex(table)],
        6..=7 => vec![DropIndex(table), CreateIndex(table)],
        _ => vec![Checkpoint],
    };
    Ok(definitions.into_iter().map(Call::Define).collect())
}
