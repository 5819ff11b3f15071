//! Giants of long values, and of many different ones.

use std::iter::repeat;

use arbitrary::Result;
use shakedown_model::transactions::{Engine, Field, Index, PRIMARY};
use shakedown_model::values::{Collation, Column, ColumnType};

use super::super::super::step::{
    Action, Alteration, Cells, Literal, Scan, Step, Verb, Writes, max_varchar,
};
use super::super::Generator;
use super::super::mix::{Family, Kind};
use super::{SERIAL, deleted, moved};
use crate::draw::filled;
use crate::targets::shakedb::mix::sweep;

/// Only a run of `x` has a short form in a case file.
const MAX_SPELLED_CHARACTERS: u32 = 600;

impl Generator<'_, '_> {
    /// Gives a value every length near a limit, in a key or beside one, each in a commit of its own.
    pub(super) fn sweep(&mut self, turn: u64) -> Result<()> {
        // Long values beside it would take the row past the limit before the sweep began.
        self.mix.families.retain(|family| !matches!(family, Family::Char));
        self.mix.long_bytes = 0;
        let (mut table, lens) =
            (self.giant_definition(2, None)?, sweep(self.page_bytes as u32, turn));
        let collation = self.pick(Collation::ALL)?;
        let types = [
            ColumnType::Blob,
            ColumnType::Text(collation),
            ColumnType::VarBinary(65_535),
            ColumnType::VarChar(max_varchar(collation), collation),
        ];
        let kind = self.u.choose_index(if *lens.start() as usize > max_varchar(collation) {
            3
        } else {
            4
        })?;
        table.fields.push(Field {
            name: "y".into(),
            column: Column::new(types[kind], true),
            auto_increment: false,
        });
        if kind >= 2 && !self.one_in(4)? {
            table.indexes.push(Index {
                name: "i9".into(),
                columns: vec!["y".into()],
                unique: false,
                hash: false,
            });
        }
        self.alter(Alteration::CreateTable(table.clone()));
        let first = Writes { verb: Verb::Put, ..self.series(&table, 0, 1, 1)? };
        let filler = self.pick(&[None, Some(" "), Some(" "), Some("\0"), Some("é")])?;
        let filler = filler.filter(|_| *lens.end() < MAX_SPELLED_CHARACTERS);
        let index = table.indexes.last().map_or(PRIMARY, |index| &index.name);
        let scan = Scan::of_column(&table.name, index, "y");
        for len in lens {
            let mut put = moved(&first, len % 3);
            let spelled = filler.map(|filler| Literal::Text(0, filler.repeat(len as usize)));
            put.cells.set("y", spelled.unwrap_or(Literal::Text(len, String::new())));
            self.write_all(vec![put], true);
            let reads = [Action::Reread, Action::Scan(scan.clone()), Action::Rollback];
            self.add(reads.map(|action| Step::On(0, action)));
        }
        Ok(())
    }

    /// Commits of megabytes, between small ones.
    pub(super) fn large_commits(&mut self) -> Result<()> {
        let (len, rows) =
            self.pick(&[(3000, 400), (70_000, 36), (1_200_000, 2), (2_200_000, 1)])?;
        let large = self.blobs(len, rows)?;
        self.mix.kinds = vec![Kind::Insert, Kind::Insert, Kind::Put, Kind::Maintain];
        self.ordinary_steps(3)?;
        self.write_all(vec![large.clone()], true);
        // The second finds the log and the journal as a checkpoint has cut them back.
        if self.one_in(2)? {
            self.write_all(vec![deleted(&large), large], true);
        }
        self.ordinary_steps(6)
    }

    /// A commit of so many `pages` that is logged, and then again in the room that the first has left in
    /// the log. The case ends there, so that no checkpoint takes the place of that record.
    pub(super) fn long_records(&mut self, pages: u32) -> Result<()> {
        self.mix.engines.retain(|&engine| engine != Engine::Memory);
        let rows = self.pick(&[1, 5, pages, pages])?;
        let blobs = self.blobs(pages * self.page_bytes as u32 / rows, rows)?;
        self.write_all(vec![blobs.clone()], true);
        self.alter(Alteration::Checkpoint);
        let again = moved(&blobs, self.pick(&[1, pages])?);
        self.write_all(vec![Writes { verb: Verb::Put, ..again }], true);
        Ok(())
    }

    /// Creates a table, and returns the insert of so many `rows` with a blob of `len` bytes.
    fn blobs(&mut self, len: u32, rows: u32) -> Result<Writes> {
        let mut table = self.giant_definition(1, None)?;
        let column = Column::new(ColumnType::Blob, true);
        table.fields.push(Field { name: "y".into(), column, auto_increment: false });
        self.alter(Alteration::CreateTable(table.clone()));
        let mut blobs = self.series(&table, 100, rows, 1)?;
        blobs.cells.set("y", Literal::Bytes(filled(self.u, len)?));
        Ok(blobs)
    }

    /// Many different short values side by side in one key, where the end of each meets the start of
    /// the next.
    pub(super) fn neighbours(&mut self, count: u32) -> Result<()> {
        use Family::{Char, Date, Int, VarBinary, VarChar};
        self.mix.families = vec![Int, Int, Int, VarChar, VarChar, VarChar, Char, VarBinary, Date];
        (self.mix.composed_odds, self.mix.pool_len) = (2, 64);
        (self.mix.fresh_odds, self.mix.null_odds, self.mix.long_bytes) = (0, 10, 0);
        let mut table = self.giant_definition(0, None)?;
        let columns = Vec::from_iter(('a'..='h').map(String::from));
        for name in columns.clone() {
            let column = Column::new(self.column_type()?, self.one_in(3)?);
            table.fields.push(Field { name, column, auto_increment: false });
        }
        let backwards = columns.iter().rev().cloned().collect();
        for (name, columns) in [("i0", columns.clone()), ("i1", backwards)] {
            table.indexes.push(Index { name: name.into(), columns, unique: false, hash: false });
        }
        self.alter(Alteration::CreateTable(table.clone()));
        let insert = |serial: u32| {
            let mut cells = self.row(&table)?;
            cells.set(SERIAL, Literal::Int(serial.into()));
            Ok(Writes::one(&table.name, Verb::Insert, cells))
        };
        let inserts = (1..=count).map(insert).collect::<Result<_>>()?;
        self.write_all(inserts, false);
        for (index, column) in table.indexes[1..].iter().flat_map(|it| repeat(it).zip(&columns)) {
            let scan = Scan::of_column(&table.name, &index.name, column);
            self.add([Step::On(1, Action::Scan(scan))]);
        }
        self.add([Step::On(1, Action::Rollback)]);
        Ok(())
    }

    /// A run of characters as keys, under every collation.
    pub(super) fn characters(&mut self, count: u32) -> Result<()> {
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
            self.add([
                Step::On(1, Action::Scan(Scan::of_column(&table.name, "i0", "a"))),
                Step::On(1, Action::Rollback),
            ]);
        }
        Ok(())
    }
}
