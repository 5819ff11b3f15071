//! Draws tables and indexes, most of which keep the rules.

use arbitrary::Result;
use shakedown_model::transactions::{Definition, Engine, Field, Index, PRIMARY};
use shakedown_model::values::{Collation, Column, ColumnType};

use super::super::convert::WITH_DEFAULT;
use super::super::step::{TUNING, max_varchar};
use super::Generator;
use super::mix::Family;

impl Generator<'_, '_> {
    pub(super) fn definition(&mut self, name: String) -> Result<Definition> {
        let mut fields = Vec::new();
        for letter in ('a'..).take(self.pick(&[1, 2, 2, 3, 3, 3, 4, 5, 7, 11])?) {
            let column = Column::new(self.column_type()?, !self.one_in(4)?);
            let initial = self.one_in(8)?.then_some(WITH_DEFAULT);
            fields.push(Field {
                name: initial.into_iter().chain([letter]).collect(),
                column,
                auto_increment: false,
            });
        }
        let counted = self.one_in(3)?.then(|| self.u.choose_index(fields.len())).transpose()?;
        if let Some(at) = counted {
            fields[at].auto_increment = true;
            if !self.errs()? {
                fields[at].column.column_type = self.integer()?;
            }
        }
        let mut indexes = Vec::new();
        if fields.iter().any(can_be_key) {
            if !self.one_in(5)? {
                indexes.push(self.index(PRIMARY.into(), &fields)?);
            }
            for number in 0..self.pick(&[0, 1, 1, 1, 2, 2, 4])? {
                indexes.push(self.index(format!("i{number}"), &fields)?);
            }
        }
        if let Some(at) = counted
            && !self.errs()?
        {
            self.lead_an_index(&fields[at].name, &mut indexes)?;
        }
        let engine = *self.u.choose(&self.mix.engines)?;
        let (tuning, tablespace) = (self.tuning(engine)?, self.tablespace()?);
        Ok(Definition { name, fields, indexes, engine, tuning, tablespace })
    }

    pub(super) fn index(&mut self, name: String, fields: &[Field]) -> Result<Index> {
        let mut left: Vec<_> = fields.iter().filter(|f| can_be_key(f)).map(|f| &f.name).collect();
        let mut columns = Vec::new();
        for _ in 0..left.len().min(self.pick(&[1, 1, 1, 2, 2, 3])?) {
            columns.push(left.remove(self.u.choose_index(left.len())?).clone());
        }
        if self.errs()? {
            // A blob, a column that the index has already, or none at all.
            let field = fields.get(self.u.choose_index(fields.len() + 1)?);
            columns.push(field.map_or("missing".into(), |field| field.name.clone()));
        }
        let unique = name == PRIMARY || self.one_in(3)?;
        Ok(Index { name, columns, unique, hash: self.one_in(3)? })
    }

    fn lead_an_index(&mut self, column: &str, indexes: &mut Vec<Index>) -> Result<()> {
        if indexes.is_empty() {
            indexes.push(Index {
                name: "i0".into(),
                columns: Vec::new(),
                unique: false,
                hash: false,
            });
        }
        let at = if self.one_in(3)? { self.u.choose_index(indexes.len())? } else { 0 };
        let columns = &mut indexes[at].columns;
        columns.retain(|other| other != column);
        columns.pop();
        columns.insert(0, column.into());
        Ok(())
    }

    pub(super) fn column_type(&mut self) -> Result<ColumnType> {
        let (collation, long) = (self.pick(Collation::ALL)?, self.mix.long_bytes.max(32));
        let length = match self.one_in(12)? {
            true => self.pick(&[0, 63, 64, 85, 86, usize::MAX])?,
            false => self.pick(&[8, 8, 8, 3, 1, 31, 32, 255, 256, long, long, long])?,
        };
        Ok(match *self.u.choose(&self.mix.families)? {
            Family::Int => self.integer()?,
            Family::Char => ColumnType::Char(length.min(255), collation),
            Family::VarChar => ColumnType::VarChar(length.min(max_varchar(collation)), collation),
            Family::VarBinary => ColumnType::VarBinary(length.min(65_535)),
            Family::Date => ColumnType::Date,
            Family::Blob => ColumnType::Blob,
            Family::Text => ColumnType::Text(collation),
        })
    }

    fn integer(&mut self) -> Result<ColumnType> {
        Ok(ColumnType::Int { bytes: self.pick(&[4, 1, 2, 3, 8])?, signed: !self.one_in(2)? })
    }

    fn tuning(&mut self, engine: Engine) -> Result<Vec<(&'static str, u32)>> {
        let mut tuning = Vec::new();
        for &(_, setting, least, most) in TUNING.iter().filter(|(owner, ..)| *owner == engine) {
            let (odds, values): (_, &[u32]) = match setting {
                "holes-per-table" => (2, &[1, 1, 2, 2, 5, 5, 256, 1000]),
                "fixed" => (3, &[]),
                "chunk-bytes" if tuning.contains(&("fixed", 1)) => (self.mix.mistake_odds, &[64]),
                "chunk-bytes" => (4, &[12, 24, 48, 64, 100, 300, 1200]),
                "chunks-per-block" => (2, &[1, 1, 2, 2, 3, 16, 257]),
                "max-bytes" => (4, &[100, 400, 1500, 6000, 50_000]),
                "max-gib" => (8, &[4, 1 << 10, 1 << 31, u32::MAX]),
                _ => (2, &[]),
            };
            if self.one_in(odds)? {
                let any = self.u.int_in_range(least..=most)?;
                tuning.push((setting, self.pick_or(values, any)?));
            }
        }
        Ok(tuning)
    }
}

fn can_be_key(field: &Field) -> bool {
    !matches!(field.column.column_type, ColumnType::Blob | ColumnType::Text(_))
}
