//! The giant cases of the `transactions` target. Each grows one thing on a table of any shape, and
//! most then take a few ordinary steps among what has grown.

use arbitrary::{Result, Unstructured};
use shakedown_model::transactions::{Definition, Engine, Field, Index, PRIMARY};
use shakedown_model::values::{Collation, Column, ColumnType};

use super::super::step::{Action, Alteration, Cells, Literal, Scan, Step, Verb, Writes};
use super::Generator;
use super::mix::{Kind, Mix};
use crate::Durability;
use crate::case::{self, Size, UNSUITED, around};
use crate::draw::filled;

/// The column that numbers the rows of a giant table, and ends its primary key.
const SERIAL: &str = "z";
const INT: ColumnType = ColumnType::Int { bytes: 4, signed: true };
const COMMIT: Action = Action::Commit(Durability::Durable);
/// Out of the way of the connections that take the ordinary steps.
const READER: usize = 9;

pub(in super::super) fn giant(
    u: &mut Unstructured<'_>,
    page_bytes: usize,
    has_cache: bool,
    size: Size,
    turn: u64,
) -> Result<Vec<case::Action<Step>>> {
    let turn = turn % if size == Size::Huge { 3 } else { 14 };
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
        (Size::Huge, 1) | (Size::Large, 1 | 4 | 8 | 11 | 13) => return generator.long_life(size),
        (Size::Huge, _) | (_, 0 | 7) => generator.rows(count, size)?,
        (_, 2 | 9) => generator.until_full()?,
        (_, 3) => generator.wide_table(just_past)?,
        (_, 5) => generator.many_marks(just_past)?,
        (_, 6) => generator.large_commits()?,
        (_, 10) => generator.many_tables(just_past)?,
        _ => generator.characters(just_past)?,
    }
    Ok(generator.steps.into_iter().map(case::Action::Step).collect())
}

impl Generator<'_, '_> {
    /// Fills a table, deletes every other row, changes some, refills it, and reworks it.
    fn rows(&mut self, count: u32, size: Size) -> Result<()> {
        let is_huge = size == Size::Huge;
        if self.one_in(2)? {
            self.alter(Alteration::CreateTablespace("s0".into(), None));
        }
        let table = self.giant_table(if is_huge { 2 } else { 5 }, None)?;
        let (parts, stride) = (count.div_ceil(1 << 15), self.pick(&[1, 1, u16::MAX, 40_503])?);
        let first = self.series(&table, 0, count.div_ceil(parts), stride)?;
        let all: Vec<_> = (0..parts).map(|part| moved(&first, part << 16)).collect();
        let (apart, reads) = (!is_huge && self.one_in(2)?, !is_huge && self.one_in(2)?);
        self.write_all(all.clone(), apart);
        self.add(reads.then_some(Step::On(READER, Action::Begin { max_locks: None })));
        let halves: Vec<_> = all.iter().map(every_other).collect();
        let changed = self.series(&table, 0, 1, 1)?.cells;
        if self.one_in(3)? {
            self.add([Step::On(0, Action::Savepoint("p0".into()))]);
            self.add(all.iter().map(|it| Step::On(0, Action::Write(deleted(it)))));
            self.add([Step::On(0, Action::RollbackTo("p0".into()))]);
        }
        self.write_all(halves.iter().map(deleted).collect(), apart);
        if !is_huge {
            let quarter = every_other(&halves[0]);
            let put = Writes {
                verb: Verb::Put,
                cells: changed,
                stride: quarter.stride.wrapping_sub(1),
                ..quarter
            };
            self.write_all([vec![put], halves].concat(), apart);
        }
        self.add(reads.then_some(Step::On(READER, Action::Reread)));
        self.written.insert(table.name.clone(), all);
        self.mix.bulk_rows = if is_huge { 0 } else { 90 };
        self.mix.kinds =
            vec![Kind::Define, Kind::Maintain, Kind::Transfer, Kind::Scan, Kind::Scan, Kind::Put];
        self.ordinary_steps(if is_huge { 2 } else { 8 })
    }

    /// Adds rows, in smaller and smaller commits, until a tablespace or a memory table is full. Then
    /// deletes every other one, which must succeed, and refills.
    fn until_full(&mut self) -> Result<()> {
        let room_bytes = self.u.int_in_range(20..=90)? << 10;
        let blocks = (room_bytes / self.page_bytes as u32).max(16);
        self.alter(Alteration::CreateTablespace("s0".into(), Some(blocks)));
        self.mix.long_bytes = 0;
        let table = self.giant_table(2, Some(room_bytes))?;
        let (first, mut batches) = (self.series(&table, 0, 1, 1)?, Vec::new());
        let sizes = [512, 512, 512, 256, 256, 128, 128, 64, 32, 16, 8, 4, 2, 1, 1];
        for (number, times) in (0..).zip(sizes) {
            batches.push(Writes { times, ..moved(&first, number * 512) });
        }
        self.write_all(batches.clone(), true);
        let apart = self.one_in(2)?;
        self.write_all(batches.iter().map(|it| deleted(&every_other(it))).collect(), apart);
        self.write_all(batches[5..].iter().map(every_other).collect(), true);
        self.add([Step::Check]);
        self.write_all(batches.iter().map(deleted).collect(), true);
        Ok(())
    }

    /// Many columns, or else as many indexes as there can be, over as many columns.
    fn wide_table(&mut self, count: u32) -> Result<()> {
        let (columns, indexes) = self.pick(&[(count, 3), (count, 3), (20, 62), (70, 9)])?;
        let mut table = self.giant_definition(2, None)?;
        for number in 0..columns {
            let column = Column::new(self.column_type()?, !self.one_in(4)?);
            table.fields.push(Field { name: format!("w{number}"), column, auto_increment: false });
        }
        table.indexes.truncate(1);
        for number in 0..indexes {
            let last = &table.fields[table.fields.len() - 20..];
            let mut index = self.index(format!("i{number}"), last)?;
            for _ in 0..self.pick(&[0, 0, 12])? {
                let more = self.index(String::new(), last)?.columns.into_iter();
                let more: Vec<_> = more.filter(|name| !index.columns.contains(name)).collect();
                index.columns.extend(more);
            }
            index.columns.truncate(16);
            table.indexes.extend((!index.columns.is_empty()).then_some(index));
        }
        self.alter(Alteration::CreateTable(table));
        self.mix.kinds =
            vec![Kind::Insert, Kind::Insert, Kind::Update, Kind::Delete, Kind::Scan, Kind::Contend];
        self.ordinary_steps(20)?;
        self.add([Step::On(0, Action::Reread)]);
        Ok(())
    }

    /// A savepoint after each write, or a snapshot after each commit. Some are then gone back to.
    fn many_marks(&mut self, count: u32) -> Result<()> {
        let (table, snapshots) = (self.giant_table(3, None)?, self.one_in(2)?);
        let mark =
            |number: u32, action: fn(String) -> Action| Step::On(0, action(format!("p{number}")));
        for number in 1..=count {
            let key = if snapshots { number % 2 } else { number };
            let put = Writes { verb: Verb::Put, ..self.series(&table, key, 1, 1)? };
            self.add([Step::On(0, Action::Write(put))]);
            match snapshots {
                true => self.add([
                    Step::On(0, COMMIT),
                    Step::On(number as usize, Action::Begin { max_locks: None }),
                ]),
                false => self.add([mark(number, Action::Savepoint)]),
            }
        }
        for number in [count - 1, count - 2, 256, 255, 2, 1, 3] {
            match snapshots {
                true => self.add(
                    [Action::Reread, Action::Rollback].map(|it| Step::On(number as usize, it)),
                ),
                false => self.add([mark(number, Action::RollbackTo), Step::On(0, Action::Reread)]),
            }
        }
        self.add([Step::On(0, COMMIT)]);
        Ok(())
    }

    /// Commits of megabytes, between small ones.
    fn large_commits(&mut self) -> Result<()> {
        let mut table = self.giant_definition(1, None)?;
        let column = Column::new(ColumnType::Blob, true);
        table.fields.push(Field { name: "y".into(), column, auto_increment: false });
        self.alter(Alteration::CreateTable(table.clone()));
        let (len, rows) =
            self.pick(&[(3000, 400), (70_000, 36), (1_200_000, 2), (2_200_000, 1)])?;
        let mut large = self.series(&table, 100, rows, 1)?;
        large.cells.set("y", Literal::Bytes(filled(self.u, len)?));
        self.mix.kinds = vec![Kind::Insert, Kind::Insert, Kind::Put, Kind::Maintain];
        self.ordinary_steps(3)?;
        self.write_all(vec![large], true);
        self.ordinary_steps(6)
    }

    /// Writes to all in one commit, drops a few, and makes others.
    fn many_tables(&mut self, count: u32) -> Result<()> {
        let mut table = self.giant_definition(1, None)?;
        if !self.one_in(3)? {
            self.alter(Alteration::CreateTablespace("s0".into(), None));
            table.tablespace = Some("s0".into());
        }
        let (row, name) = (self.series(&table, 1, 1, 1)?, |number| format!("t{number}"));
        let create = |number| {
            Step::Alter(Alteration::CreateTable(Definition { name: name(number), ..table.clone() }))
        };
        self.add((0..count).map(create));
        self.write_all(
            (0..count).map(|it| Writes { table: name(it), ..row.clone() }).collect(),
            false,
        );
        self.add([count - 1, 0, 256].map(|it| Step::Alter(Alteration::DropTable(name(it)))));
        self.add([create(0), create(count)]);
        self.write_all(
            [0, 1, count - 2, count].map(|it| Writes { table: name(it), ..moved(&row, 1) }).into(),
            true,
        );
        Ok(())
    }

    /// A run of characters as keys, under every collation.
    fn characters(&mut self, count: u32) -> Result<()> {
        let start = self.pick(&[
            0, 0, 0x100, 0x200, 0x300, 0x400, 0x500, 0x1e00, 0x1f00, 0x2000, 0x2100, 0xff00,
        ])?;
        for (number, &collation) in Collation::ALL.iter().enumerate() {
            let mut table = self.giant_definition(0, None)?;
            let column = Column::new(ColumnType::VarChar(2, collation), true);
            table.name = format!("t{number}");
            table.fields.push(Field { name: "a".into(), column, auto_increment: false });
            table.indexes.push(Index {
                name: "i0".into(),
                columns: vec!["a".into()],
                unique: false,
                hash: false,
            });
            self.alter(Alteration::CreateTable(table.clone()));
            let row = |code: u32| {
                let text = char::from_u32(code).map(|character| Literal::Text(0, character.into()));
                let cells = [(SERIAL, Some(Literal::Int(code.into()))), ("a", text)];
                let cells = cells.into_iter().filter_map(|(name, it)| Some((name.into(), it?)));
                Writes::one(&table.name, Verb::Insert, Cells(cells.collect()))
            };
            self.write_all((start..start + count).map(row).collect(), false);
            let columns = Some(vec!["a".into()]);
            self.add([
                Step::On(1, Action::Scan(Scan { columns, ..Scan::all(&table.name, "i0") })),
                Step::On(1, Action::Rollback),
            ]);
        }
        Ok(())
    }

    /// A few commits, perhaps a reader or a writer that stays, and then one thing again and again.
    fn long_life(&mut self, size: Size) -> Result<Vec<case::Action<Step>>> {
        let table = self.giant_table(if size == Size::Huge { 1 } else { 3 }, None)?;
        let mut put = |key| Ok(Writes { verb: Verb::Put, ..self.series(&table, key, 1, 1)? });
        let [hot, cold, kept, again] = [put(1)?, put(2)?, put(3)?, put(1)?];
        self.write_all(vec![again, cold.clone(), hot.clone()], true);
        // What those left behind is now out of date, so it would show if it came back.
        if !self.one_in(4)? {
            self.add([Step::Alter(Alteration::Checkpoint)]);
            self.write_all(vec![deleted(&cold)], true);
        }
        let stays = [Action::Reread, Action::Write(kept.clone()), Action::Rollback];
        let stays = self.pick(&stays)?;
        self.add([Step::On(READER, stays)]);
        let (write, on) = (|it: &Writes| Action::Write(it.clone()), |action| Step::On(0, action));
        let other = Definition { name: "t1".into(), ..table.clone() };
        let index =
            Index { name: "i9".into(), columns: vec![SERIAL.into()], unique: false, hash: false };
        let point = || "p0".to_owned();
        let checkpoint = Step::Alter(Alteration::Checkpoint);
        let commit = vec![on(write(&hot)), on(COMMIT)];
        let bodies = [
            vec![on(write(&kept)), on(Action::Rollback)],
            vec![on(write(&hot))],
            commit.clone(),
            vec![on(Action::Savepoint(point())), on(write(&hot)), on(Action::RollbackTo(point()))],
            vec![checkpoint.clone()],
            vec![checkpoint.clone()],
            [commit.clone(), vec![checkpoint]].concat(),
            vec![on(write(&hot)), on(Action::Commit(Durability::Unsynced))],
            [commit, vec![on(write(&deleted(&hot))), on(COMMIT)]].concat(),
            [Alteration::CreateTable(other), Alteration::DropTable("t1".into())]
                .map(Step::Alter)
                .into(),
            [
                Alteration::CreateIndex("t0".into(), index),
                Alteration::DropIndex("t0".into(), "i9".into()),
            ]
            .map(Step::Alter)
            .into(),
        ];
        let body = self.pick(&bodies[..if size == Size::Huge { 3 } else { bodies.len() }])?;
        let mut body: Vec<_> = body.into_iter().map(case::Action::Step).collect();
        body.extend((size == Size::Large && self.one_in(12)?).then_some(case::Action::Open));
        let mut actions: Vec<_> = self.steps.drain(..).map(case::Action::Step).collect();
        actions.extend(around(self.u, size, body)?);
        let last = [
            Step::On(READER, Action::Reread),
            Step::On(READER, write(&hot)),
            Step::On(READER, COMMIT),
            on(COMMIT),
        ];
        actions.extend(last.map(case::Action::Step));
        Ok(actions)
    }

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
        table.tuning.retain(|(setting, _)| !["max-bytes", "chunk-bytes"].contains(setting));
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
