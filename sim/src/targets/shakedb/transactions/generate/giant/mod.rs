//! The giant cases of the `transactions` target. Each grows one thing on a table of any shape, and
//! most then take a few ordinary steps among what has grown.

mod lives;
mod tables;
mod values;

use arbitrary::{Result, Unstructured};
use shakedown_model::transactions::{Definition, Engine, Field, Index, PRIMARY};
use shakedown_model::values::{Column, ColumnType};

use super::super::Transactions;
use super::super::step::{Action, Alteration, Cells, Literal, Step, Verb, Writes};
use super::Generator;
use super::mix::Mix;
use crate::Durability;
use crate::case::{self, Size, UNSUITED};

/// The column that numbers the rows of a giant table, and ends its primary key.
const SERIAL: &str = "z";
const INT: ColumnType = ColumnType::Int { bytes: 4, signed: true };
const COMMIT: Action = Action::Commit(Durability::Durable);
/// Out of the way of the connections that take the ordinary steps.
const READER: usize = 9;

pub(in super::super) fn giant(
    u: &mut Unstructured<'_>,
    &Transactions { page_bytes, has_cache, has_long_log }: &Transactions,
    size: Size,
    turn: u64,
) -> Result<Vec<case::Action<Step>>> {
    let kinds = if size == Size::Huge { 3 } else { 21 };
    let (cycle, turn) = (turn / kinds, turn % kinds);
    // Large pages would make these slow, and no larger.
    if page_bytes > 4096 || size == Size::Huge && !has_cache {
        return Err(UNSUITED);
    }
    let mix = Mix::draw(u)?;
    let long_bytes = if size == Size::Huge { 0 } else { mix.long_bytes.min(150) };
    let mix = Mix { steps: 12, mistake_odds: 0, bulk_rows: 0, reread_odds: 0, long_bytes, ..mix };
    let mut generator = Generator::new(u, page_bytes, mix);
    let count = size.count(generator.u)?;
    let just_past = size.bound() + count % 64 + 2;
    match (size, turn) {
        // The count of checkpoints is the one that stored bytes depend on, so it has turns of its own.
        (Size::Large, 1 | 8) => return generator.long_life(size, true),
        (Size::Huge, 1) | (Size::Large, 4 | 11 | 13) => return generator.long_life(size, false),
        (Size::Huge, _) | (_, 0 | 7) => generator.rows(count, size)?,
        (_, 14..=16) => generator.sweep(3 * cycle + turn - 14)?,
        (_, 2 | 9) => generator.until_full()?,
        (_, 3) => generator.wide_table(just_past)?,
        (_, 5) => generator.many_marks(just_past)?,
        (_, 6) => generator.large_commits()?,
        (_, 17 | 19) if !has_long_log || page_bytes > 1024 => return Err(UNSUITED),
        (_, 17 | 19) => generator.long_records(just_past)?,
        (_, 18 | 20) => generator.neighbours(just_past)?,
        (_, 10) => generator.many_tables(just_past)?,
        _ => generator.characters(just_past)?,
    }
    Ok(generator.steps.into_iter().map(case::Action::Step).collect())
}

impl Generator<'_, '_> {
    fn giant_table(&mut self, columns: usize, cap_bytes: Option<u32>) -> Result<Definition> {
        let table = self.giant_definition(columns, cap_bytes)?;
        self.alter(Alteration::CreateTable(table.clone()));
        Ok(table)
    }

    /// Table `t0`, in which every row of a series has its place: [`SERIAL`] and up to so many other
    /// columns. It is in the tablespace if there is one. `cap_bytes` bounds it if it is in memory.
    fn giant_definition(&mut self, columns: usize, cap_bytes: Option<u32>) -> Result<Definition> {
        let mut table = self.definition("t0".into())?;
        table.fields.truncate(columns);
        table.fields.iter_mut().for_each(|field| field.auto_increment = false);
        let is_left = |name: &String| table.fields.iter().any(|field| field.name == *name);
        table.indexes.retain(|index| index.name != PRIMARY && index.columns.iter().all(is_left));
        table.indexes.truncate(columns / 2);
        for index in table.indexes.iter_mut().filter(|index| index.unique) {
            index.columns.push(SERIAL.into());
        }
        table.fields.push(Field {
            name: SERIAL.into(),
            column: Column::new(INT, false),
            auto_increment: self.one_in(2)?,
        });
        let primary = Index {
            name: PRIMARY.into(),
            columns: vec![SERIAL.into()],
            unique: true,
            hash: self.one_in(4)?,
        };
        table.indexes.insert(0, primary);
        table
            .tuning
            .retain(|(setting, _)| !["max-bytes", "max-gib", "chunk-bytes"].contains(setting));
        table.tuning.extend(
            cap_bytes.filter(|_| table.engine == Engine::Memory).map(|cap| ("max-bytes", cap)),
        );
        table.tablespace = self.tablespaces().pop();
        Ok(table)
    }

    /// Inserts rows numbered from just after `start`. A column that is left out is the same in all.
    fn series(
        &mut self,
        table: &Definition,
        start: u32,
        count: u32,
        stride: u16,
    ) -> Result<Writes> {
        let mut cells = Cells::default();
        for field in &table.fields {
            if !self.one_in(4)? {
                cells.set(&field.name, self.value(field)?);
            }
        }
        cells.set(SERIAL, Literal::Int(i128::from(start) + 1));
        Ok(Writes { times: count as u16, stride, ..Writes::one(&table.name, Verb::Insert, cells) })
    }

    /// In one transaction, or `apart` in one each.
    fn write_all(&mut self, all: Vec<Writes>, apart: bool) {
        let last = all.len();
        for (number, writes) in (1..).zip(all) {
            self.add([Step::On(0, Action::Write(writes))]);
            self.add((apart || number == last).then_some(Step::On(0, COMMIT)));
        }
    }

    /// Adds steps that the model does not follow, which would double their cost.
    fn add(&mut self, steps: impl IntoIterator<Item = Step>) {
        self.steps.extend(steps);
    }
}

/// The same series, with serial numbers so much higher.
fn moved(series: &Writes, by: u32) -> Writes {
    let mut moved = series.clone();
    if let Some(Literal::Int(serial)) = series.cells.get(SERIAL) {
        moved.cells.set(SERIAL, Literal::Int(serial + i128::from(by)));
    }
    moved
}

fn every_other(series: &Writes) -> Writes {
    Writes {
        times: series.times.div_ceil(2),
        stride: series.stride.wrapping_mul(2),
        ..series.clone()
    }
}

fn deleted(series: &Writes) -> Writes {
    let key = series.cells.0.iter().filter(|(name, _)| name == SERIAL).cloned();
    Writes { verb: Verb::Delete, cells: Cells(key.collect()), ..series.clone() }
}
