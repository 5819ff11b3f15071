//! Giants of many rows, columns, indexes or tables.

use arbitrary::Result;
use shakedown_model::transactions::{Definition, Field};
use shakedown_model::values::Column;

use super::super::super::step::{Action, Alteration, Step, Verb, Writes};
use super::super::Generator;
use super::super::mix::Kind;
use super::{READER, deleted, every_other, moved};
use crate::case::Size;

impl Generator<'_, '_> {
    /// Fills a table, deletes every other row, changes some, refills it, and reworks it.
    pub(super) fn rows(&mut self, count: u32, size: Size) -> Result<()> {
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
    /// deletes every other one, which must succeed, perhaps compacts, and refills.
    pub(super) fn until_full(&mut self) -> Result<()> {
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
        // What this frees is not enough for what it adds, so it must be undone as a whole.
        let grown = Writes {
            verb: Verb::Put,
            cells: self.series(&table, 100, 1, 1)?.cells,
            ..every_other(&batches[4])
        };
        let freed = Writes { times: self.u.int_in_range(1..=30)?, ..deleted(&batches[0]) };
        self.write_all(vec![freed, grown, moved(&batches[0], 1 << 16)], false);
        self.written.insert(table.name.clone(), batches.clone());
        self.ordinary_steps(6)?;
        let apart = self.one_in(2)?;
        self.write_all(batches.iter().map(|it| deleted(&every_other(it))).collect(), apart);
        if self.one_in(2)? {
            self.add([Step::Alter(Alteration::Compact(table.name.clone())), Step::Check]);
        }
        self.write_all(batches[5..].iter().map(every_other).collect(), true);
        self.add([Step::Check]);
        self.write_all(batches.iter().map(deleted).collect(), true);
        Ok(())
    }

    /// Many columns, or as many as there can be, or else as many indexes, over as many columns.
    pub(super) fn wide_table(&mut self, count: u32) -> Result<()> {
        let (columns, indexes) = self.pick(&[(count, 3), (997, 1), (20, 63), (70, 9)])?;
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
        self.alter(Alteration::CreateTable(table.clone()));
        self.mix.kinds =
            vec![Kind::Insert, Kind::Insert, Kind::Update, Kind::Delete, Kind::Scan, Kind::Contend];
        self.ordinary_steps(20)?;
        // The indexes after it move up.
        self.alter(Alteration::DropIndex(table.name.clone(), "i0".into()));
        self.churn(&table)?;
        self.extract(&table, "x0")?;
        self.import("x0".into())?;
        self.add([Step::On(0, Action::Reread)]);
        Ok(())
    }

    /// Writes to all in one commit, drops a few, and makes others.
    pub(super) fn many_tables(&mut self, count: u32) -> Result<()> {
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
}
