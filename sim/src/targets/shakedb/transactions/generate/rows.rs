//! Draws writes and reads, mostly of rows that were written before.

use std::ops::Bound::{Excluded, Included, Unbounded};

use arbitrary::Result;
use shakedown_model::transactions::{Definition, PRIMARY};

use super::super::step::{Cells, Literal, Part, ROW_NUMBER, Scan, Statement, Verb, Writes};
use super::Generator;
use super::mix::{Kind, Role};

/// Keep one bulk step, and so every recovery after it, quick.
const MAX_BULK_BYTES: u64 = 200_000;
const MAX_CASE_BYTES: u64 = 600_000;

impl Generator<'_, '_> {
    pub(super) fn writes(&mut self, kind: Kind, table: &Definition) -> Result<Writes> {
        let (old, old_times, old_stride) = self.earlier_row(table)?;
        let (verb, cells) = match kind {
            Kind::Put if !self.one_in(3)? => (Verb::Put, self.changed(table, &old)?),
            Kind::Put => (Verb::Put, self.row(table)?),
            Kind::Update => (Verb::Update(key_of(table, &old)), self.changed(table, &old)?),
            Kind::Delete => (Verb::Delete, key_of(table, &old)),
            _ if self.one_in(6)? => (Verb::Insert, self.changed(table, &old)?),
            _ => (Verb::Insert, self.row(table)?),
        };
        let mut writes = Writes::one(&table.name, verb, cells);
        if self.mix.bulk_rows > 0 && self.written_bytes < MAX_CASE_BYTES && self.one_in(3)? {
            let (times, stride) = match kind {
                Kind::Insert => (self.mix.bulk_rows, self.pick(&[1, 1, 1, 7, 0])?),
                _ => self.pick(&[
                    (old_times, old_stride),
                    (old_times.div_ceil(2), old_stride.wrapping_mul(2)),
                ])?,
            };
            writes.times = times.min((MAX_BULK_BYTES / writes.bytes()).max(1) as u16);
            writes.stride = if writes.times > 1 { stride % 64 } else { 1 };
        }
        Ok(writes)
    }

    /// Follows each part as it is drawn, so that the next can aim at its rows.
    pub(super) fn statement(
        &mut self,
        connection: usize,
        table: &Definition,
        depth: usize,
    ) -> Result<Statement> {
        let (mark, mut parts, mut failed) = (self.connections.mark(connection), Vec::new(), false);
        for _ in 0..self.pick(if depth == 0 { &[2, 2, 3, 4, 6] } else { &[1, 2] })? {
            if depth < 2 && self.one_in(6)? {
                parts.push(Part::Nested(self.statement(connection, table, depth + 1)?));
                continue;
            }
            let kind =
                self.pick(&[Kind::Insert, Kind::Insert, Kind::Put, Kind::Update, Kind::Delete])?;
            let other = if self.one_in(5)? { self.table()? } else { None };
            let writes = self.writes(kind, other.as_ref().unwrap_or(table))?;
            failed = failed || !self.follow_writes(connection, &writes);
            parts.push(Part::Writes(writes));
        }
        let abort = self.one_in(if depth == 0 { 8 } else { 2 })?;
        if failed || abort {
            self.connections.restore(connection, mark);
        }
        Ok(Statement { parts, abort })
    }

    pub(super) fn key(&mut self, table: &Definition) -> Result<Cells> {
        Ok(key_of(table, &self.earlier_row(table)?.0))
    }

    pub(super) fn scan(&mut self, table: &Definition) -> Result<Scan> {
        let index = table.indexes.get(self.u.choose_index(2 * table.indexes.len() + 1)? / 2);
        let mut name = index.map_or(PRIMARY.into(), |index| index.name.clone());
        let mut columns = index.map_or_else(|| key_columns(table), |index| index.columns.clone());
        let [low, high] = [self.prefix(table, &columns)?, self.prefix(table, &columns)?];
        let (lower, upper) = match self.u.choose_index(8)? {
            0..=2 => (Unbounded, Unbounded),
            3 | 4 => (Included(low.clone()), Included(low)),
            _ => (
                self.pick(&[Included(low.clone()), Excluded(low), Unbounded])?,
                self.pick(&[Included(high.clone()), Excluded(high), Unbounded])?,
            ),
        };
        // Mostly columns that the index holds, in any order and any number of times.
        columns.extend(key_columns(table));
        columns.retain(|column| column != ROW_NUMBER);
        columns.push(self.u.choose(&table.fields)?.name.clone());
        if self.errs()? {
            let wrong = if self.one_in(2)? { &mut name } else { &mut columns[0] };
            *wrong = "missing".into();
        }
        let wanted = (0..self.pick(&[1, 1, 2, 3, 0])?).map(|_| self.pick(&columns));
        let wanted = wanted.collect::<Result<_>>()?;
        Ok(Scan {
            table: table.name.clone(),
            index: name,
            lower,
            upper,
            reverse: self.one_in(2)?,
            columns: self.one_in(2)?.then_some(wanted),
            limit: self.one_in(5)?.then(|| self.pick(&[1, 2, 3, 0, 16, 17, 81])).transpose()?,
        })
    }

    /// Values for some of the first `columns`. A bound need not fit its column.
    fn prefix(&mut self, table: &Definition, columns: &[String]) -> Result<Cells> {
        let len = self.pick(&[1, 1, 2, columns.len(), columns.len()])?.min(columns.len());
        let mut cells = only(&self.earlier_row(table)?.0, &columns[..len]);
        if let Some((name, last)) = cells.0.last_mut()
            && let Some(field) = table.fields.iter().find(|field| field.name == *name)
        {
            match self.u.choose_index(10)? {
                7 => *last = Literal::Null,
                8 => *last = self.value(field)?,
                9 => *last = self.unfit(field.column.column_type)?,
                _ => {}
            }
        }
        Ok(cells)
    }

    pub(super) fn row(&mut self, table: &Definition) -> Result<Cells> {
        let mut cells = Vec::new();
        for field in &table.fields {
            let is_generated = field.auto_increment && !self.one_in(4)?;
            let value = if is_generated { Literal::Null } else { self.value(field)? };
            cells.push((field.name.clone(), value));
        }
        Ok(Cells(cells))
    }

    /// `old` with some new values, less often in its primary key.
    fn changed(&mut self, table: &Definition, old: &Cells) -> Result<Cells> {
        let (key, mut cells) = (key_columns(table), Vec::new());
        for field in &table.fields {
            let changes = self.one_in(if key.contains(&field.name) { 5 } else { 2 })?;
            let kept = old.get(&field.name).filter(|_| !changes).cloned();
            cells.push((field.name.clone(), kept.map_or_else(|| self.value(field), Ok)?));
        }
        Ok(Cells(cells))
    }

    /// A row that may be in the table, with the length and stride of the series that it starts.
    /// Recent ones are likelier, since other connections may still have them locked, and so are
    /// those that the connection sees.
    fn earlier_row(&mut self, table: &Definition) -> Result<(Cells, u16, u16)> {
        let (count, (connection, role)) =
            (self.written.get(&table.name).map_or(0, Vec::len), self.acting);
        if count == 0 || self.one_in(12)? {
            return Ok((self.row(table)?, 1, 1));
        }
        let mut draw = || {
            let span = *self.u.choose(&[2, 5, count, count])?.min(&count);
            match role {
                Role::HotWriter => self.u.choose_index(count.min(2)),
                _ => Ok(count - 1 - self.u.choose_index(span)?),
            }
        };
        let [first, second] = [draw()?, draw()?].map(|at| &self.written[&table.name][at]);
        let writes = if self.sees(connection, &table.name, &first.cells) { first } else { second };
        Ok((writes.cells.clone(), writes.times, writes.stride))
    }
}

fn key_columns(table: &Definition) -> Vec<String> {
    let primary = table.indexes.first().filter(|index| index.name == PRIMARY);
    primary.map_or_else(|| vec![ROW_NUMBER.into()], |index| index.columns.clone())
}

pub(super) fn key_of(table: &Definition, row: &Cells) -> Cells {
    only(row, &key_columns(table))
}

fn only(row: &Cells, columns: &[String]) -> Cells {
    let cell = |name: &String| Some((name.clone(), row.get(name)?.clone()));
    Cells(columns.iter().filter_map(cell).collect())
}
