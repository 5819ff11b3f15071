//! The reads of one open transaction.

use std::ops::Bound::{self, Unbounded};

use shakedb::{Cursor, Event, Transaction};
use shakedown_model::transactions::{PRIMARY, Query, Row};
use shakedown_model::values::{Collation, Value};

use super::super::state::same;
use super::super::step::{Cells, Scan};
use super::super::{convert, probe};
use super::connection::Connection;
use super::verdict::agree;
use crate::Result;
use crate::case::Size;
use crate::targets::shakedb::subject::classify;

/// More than a cursor reads in its first three batches.
const MANY_ROWS: usize = 340;

impl Connection<'_> {
    pub(super) fn get(&mut self, transaction: &Transaction, name: &str, key: &Cells) -> Result<()> {
        let table = self.table(name);
        let key = table.as_ref().map_or(Vec::new(), |table| key.key(table.schema(), 0));
        let expected = table.and_then(|table| table.get(&key)).map(Option::<&Row>::cloned);
        let actual = transaction.get(convert::table_name(name), convert::values(&key));
        let Some((expected, row)) = agree("get", expected, actual, self.probes)? else {
            return Ok(());
        };
        let lent = transaction.table(convert::table_name(name)).and_then(|mut table| {
            table.get(convert::values(&key))?.map(|row| row.to_row()).transpose()
        });
        same("a lent row differs from one that is owned", [&row], [&lent.map_err(classify)?])?;
        self.probes.add(probe::ROW_FOUND, row.is_some().into());
        self.compare(
            "get differs from the model",
            expected.as_slice(),
            row.map(convert::row).as_slice(),
        )
    }

    pub(super) fn scan(&mut self, transaction: &Transaction, scan: &Scan) -> Result<()> {
        let (query, read_before) = (self.query(scan), self.counters.get(Event::RowRead));
        let Some((expected, mut cursor)) = self.open_cursor(transaction, scan)? else {
            return Ok(());
        };
        let (index_only, mut rows) = (cursor.is_index_only(), Vec::new());
        read_into(&mut rows, &mut cursor, expected.len() + 1)?.map_err(classify)?;
        let read = self.counters.get(Event::RowRead) - read_before;
        let most = if index_only { 0 } else { rows.len() as u64 };
        same("a scan read rows that it had no need of", [0], [read.saturating_sub(most)])?;
        compare_texts(&rows)?;
        self.probes.add(probe::SCAN_READ_ROWS, (read > 0).into());
        let is_null =
            query.lower == Bound::Included(vec![Value::Null]) && query.lower == query.upper;
        self.probes.add(probe::INDEX_ONLY, (index_only && !rows.is_empty()).into());
        self.probes.add(probe::NULL_PREFIX, (is_null && rows.len() > 1).into());
        self.probes.add(probe::LONG_SCAN, (rows.len() > MANY_ROWS).into());
        if rows.len() > Size::Large.bound() as usize
            && let Ok(table) = self.table(&scan.table)
        {
            let is_wide = table.schema().positions(&scan.index).is_ok_and(|it| it.len() >= 8);
            self.probes.add(probe::WIDE_KEYS, is_wide.into());
        }
        self.compare("scan differs from the model", &expected, &rows)
    }

    /// Reads every table that the transaction can, through every index. Rows are read into one
    /// row and lent by turns.
    pub(super) fn reread(&mut self, transaction: &Transaction) -> Result<()> {
        let (latest, mut row) = (self.latest().clone(), shakedb::Row::default());
        for table in latest.tables().map(|table| table.definition()) {
            let others = table.indexes.iter().map(|index| &*index.name).filter(|it| *it != PRIMARY);
            for index in [PRIMARY].into_iter().chain(others) {
                let scan = Scan::all(&table.name, index);
                let Some((expected, mut cursor)) = self.open_cursor(transaction, &scan)? else {
                    break;
                };
                let mut rows = Vec::new();
                while rows.len() <= expected.len() {
                    let next = match rows.len() % 2 {
                        0 => cursor.next_row().and_then(|it| it.map(|it| it.to_row()).transpose()),
                        _ => cursor.read(&mut row).map(|found| found.then(|| row.clone())),
                    };
                    let Some(next) = next.map_err(classify)? else { break };
                    rows.push(convert::row(next));
                }
                self.compare("a snapshot differs from the model", &expected, &rows)?;
            }
        }
        Ok(())
    }

    /// A cursor, and the rows that it should give. `None` if the scan is rightly refused.
    pub(super) fn open_cursor<'t>(
        &self,
        transaction: &'t Transaction,
        scan: &Scan,
    ) -> Result<Option<(Vec<Row>, Cursor<'t>)>> {
        let (table, query) = (self.table(&scan.table), self.query(scan));
        let index_only = table.as_ref().is_ok_and(|table| table.is_index_only(&query));
        let expected = table.and_then(|table| table.scan(&query));
        let actual = transaction.scan(convert::table_name(&scan.table), convert::scan(&query));
        let opened = agree("scan", expected, actual, self.probes)?;
        if let Some((_, cursor)) = &opened {
            same("whether a scan is index-only differs", [index_only], [cursor.is_index_only()])?;
        }
        Ok(opened)
    }

    /// Reads what is left of a scan after something else has happened. If its table has been
    /// redefined meanwhile, it may end early with the error that any read of that table gets.
    pub(super) fn resume(
        &mut self,
        scan: &Scan,
        expected: &[Row],
        mut rows: Vec<Row>,
        mut cursor: Cursor<'_>,
    ) -> Result<()> {
        let (what, paused_at) = ("a paused scan differs from the model", rows.len());
        if let failed @ Err(_) = read_into(&mut rows, &mut cursor, expected.len() + 1)? {
            agree("a paused scan", self.table(&scan.table), failed, self.probes)?;
            return self.compare(what, &expected[..rows.len().min(expected.len())], &rows);
        }
        self.probes.add(probe::SCAN_RESUMED, (paused_at > 0 && rows.len() > paused_at + 16).into());
        self.compare(what, expected, &rows)
    }

    fn query(&self, scan: &Scan) -> Query {
        let table = self.model.table(self.number, self.latest(), &scan.table);
        let prefix = |bound: &Bound<Cells>| match &table {
            Ok(table) => bound.as_ref().map(|cells| cells.prefix(table.schema(), &scan.index)),
            Err(_) => Unbounded,
        };
        Query {
            index: scan.index.clone(),
            lower: prefix(&scan.lower),
            upper: prefix(&scan.upper),
            descending: scan.reverse,
            columns: scan.columns.clone(),
            limit: scan.limit.map_or(usize::MAX, |limit| limit as usize),
        }
    }

    fn compare(&mut self, what: &str, expected: &[Row], actual: &[Row]) -> Result<()> {
        for value in actual.iter().flat_map(|row| row.iter()) {
            match value {
                Value::Null => self.context.answer(b"null"),
                Value::Int(int) => self.context.answer(&int.to_le_bytes()),
                Value::Text(text) => self.context.answer(text.as_bytes()),
                Value::Bytes(bytes) => self.context.answer(bytes),
                Value::Date(year, month, day) => {
                    self.context.answer([year.to_le_bytes(), [*month, *day]].as_flattened());
                }
            }
        }
        same(what, expected, actual)
    }
}

/// Reads up to `most` rows. The inner error is the cursor's, after which it must give no more.
pub(super) fn read_into(
    rows: &mut Vec<Row>,
    cursor: &mut Cursor<'_>,
    most: usize,
) -> Result<shakedb::Result<()>> {
    let read = cursor.take(most).try_for_each(|row| row.map(|row| rows.push(convert::row(row))));
    let goes_on = read.is_err() && cursor.next().is_some();
    same("a scan goes on after an error", [false], [goes_on]).map(|()| read)
}

/// Has each collation that can hold them compare the first two texts in `rows`.
fn compare_texts(rows: &[Row]) -> Result<()> {
    let values = rows.iter().flat_map(|row| row.iter());
    let mut texts =
        values.filter_map(|value| if let Value::Text(text) = value { Some(text) } else { None });
    let Some((left, right)) = texts.next().zip(texts.next()) else { return Ok(()) };
    let holds = |of: &&Collation| left.chars().chain(right.chars()).all(|c| of.weight(c).is_some());
    Collation::ALL.iter().filter(holds).try_for_each(|&of| {
        let actual = convert::collation(of).map(|collation| collation.compare(left, right));
        same("two texts compare differently", [Some(of.compare(left, right))], [actual])
    })
}
