//! Reading the rows of a scan, a batch at a time, with no lock held between batches.

use std::ops::{Bound, ControlFlow, RangeBounds};
use std::sync::Arc;

use super::batch::{Batch, Found};
use super::scan::Span;
use super::view::{Source, View};
use super::{Row, RowRef, Scan, Transaction};
use crate::base::counters::Event;
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::{Error, Object, Result};
use crate::index::Direction;
use crate::table::Value;
use crate::table::entry::PRIMARY;
use crate::table::index::Index;
use crate::table::stored::TableInfo;

const FIRST_BATCH_ROWS: usize = 16;
const BATCH_GROWTH: usize = 4;
const MAX_BATCH_ROWS: usize = 256;
const MAX_BATCH_BYTES: usize = 64 << 10;
/// A batch's memory also allows for rows that are longer than the last, and for the one that fills it.
const ROOM_GROWTH: usize = BATCH_GROWTH + 1;
const MAX_ROOM_BYTES: usize = MAX_BATCH_BYTES / 4 * 5;

/// The rows of a [`Scan`], read as they are asked for. After an error it yields no more.
#[derive(Debug)]
pub struct Cursor<'t> {
    transaction: &'t Transaction,
    plan: Plan,
    rest: Option<Span>,
    batch: Batch,
    batch_rows: usize,
    rows_left: usize,
    /// The row that was last lent, if it came from an index alone.
    decoded: Option<Row>,
    has_failed: bool,
}

#[derive(Debug)]
struct Plan {
    table: Arc<TableInfo>,
    index: usize,
    direction: Direction,
    columns: Vec<usize>,
    index_only: bool,
}

impl<'t> Cursor<'t> {
    pub(super) fn new(
        transaction: &'t Transaction,
        table: Arc<TableInfo>,
        scan: &Scan,
    ) -> Result<Self> {
        let schema = &table.schema;
        let index = match &scan.index {
            Some(name) => {
                schema.key_index(name).ok_or_else(|| Error::not_found(Object::Index, name))?
            }
            None => PRIMARY,
        };
        let position = |name: &String| {
            schema.column_index(name).ok_or_else(|| Error::not_found(Object::Column, name))
        };
        let columns: Vec<usize> = match &scan.columns {
            Some(names) => names.iter().map(position).collect::<Result<_>>()?,
            None => (0..schema.definition().columns().len()).collect(),
        };
        let index_only = columns.iter().all(|&column| schema.entry_covers(index, column));
        let rest = scan.span(&schema.keys()[index])?.filter(|_| scan.limit > 0);
        let plan = Plan { table, index, direction: scan.direction, columns, index_only };
        Ok(Self {
            transaction,
            plan,
            rest,
            batch: Batch::default(),
            batch_rows: FIRST_BATCH_ROWS,
            rows_left: scan.limit,
            decoded: None,
            has_failed: false,
        })
    }

    /// Whether the index alone has the columns asked for, so that no row is read.
    pub fn is_index_only(&self) -> bool {
        self.plan.index_only
    }

    /// Makes `row` the next row, and returns false if there is none. Unless the scan is index-only it
    /// reuses the row's memory, so a long scan is faster this way than as an iterator.
    ///
    /// ```
    /// # fn longest(transaction: &shakedb::Transaction) -> shakedb::Result<usize> {
    /// let mut cursor = transaction.scan("letters", shakedb::Scan::all().columns(["body"]))?;
    /// let (mut row, mut longest) = (shakedb::Row::default(), 0);
    /// while cursor.read(&mut row)? {
    ///     longest = longest.max(row[0].as_text().map_or(0, str::len));
    /// }
    /// # Ok(longest) }
    /// ```
    pub fn read(&mut self, row: &mut Row) -> Result<bool> {
        self.fill()?;
        let Plan { table, columns, .. } = &self.plan;
        let loaded = match self.batch.pop() {
            Some(Found::Record(record)) => row.load(&table.schema, record, columns.iter().copied()),
            Some(Found::Entry { key, value }) => {
                self.plan.decode_entry(key, value).map(|it| *row = it)
            }
            None => return Ok(false),
        };
        loaded.map(|()| true).inspect_err(|_| self.has_failed = true)
    }

    /// Lends the next row, which is the fastest way to scan.
    ///
    /// ```
    /// # fn longest(transaction: &shakedb::Transaction) -> shakedb::Result<usize> {
    /// let (mut cursor, mut longest) = (transaction.scan("letters", shakedb::Scan::all())?, 0);
    /// while let Some(row) = cursor.next_row()? {
    ///     longest = longest.max(row.get(1)?.as_text().map_or(0, str::len));
    /// }
    /// # Ok(longest) }
    /// ```
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<RowRef<'_>>> {
        self.fill()?;
        let Self { plan, batch, decoded, has_failed, .. } = self;
        match batch.pop() {
            Some(Found::Record(record)) => {
                RowRef::new(&plan.table.schema, record, &plan.columns).map(Some)
            }
            Some(Found::Entry { key, value }) => {
                plan.decode_entry(key, value).map(|row| Some(RowRef::of(decoded.insert(row))))
            }
            None => Ok(None),
        }
        .inspect_err(|_| *has_failed = true)
    }

    /// Leaves the batch empty only if there are no more rows.
    #[inline]
    fn fill(&mut self) -> Result<()> {
        if self.batch.len_bytes() > 0 && !self.has_failed { Ok(()) } else { self.next_batch() }
    }

    fn next_batch(&mut self) -> Result<()> {
        if self.has_failed {
            self.batch = Batch::default();
        } else if let Some(span) = self.rest.take() {
            let table = self.plan.table.clone();
            let rest = self.transaction.view_again(&table, |view| self.refill(view, span));
            self.rest = rest.inspect_err(|_| self.has_failed = true)?;
        }
        Ok(())
    }

    /// Reads a batch from `span`, and returns the span that is left.
    fn refill(&mut self, view: &View<'_>, mut span: Span) -> Result<Option<Span>> {
        let Self { plan, batch, .. } = self;
        batch.clear(ROOM_GROWTH, MAX_ROOM_BYTES);
        let range =
            (span.lower.as_ref().map(Vec::as_slice), span.upper.as_ref().map(Vec::as_slice));
        let bucket = span.bucket.as_deref();
        let all_at_once =
            matches!(&view.table.indexes[plan.index], Index::Memory(index) if index.sorts(bucket));
        let (mut shortcut, mut rows, mut fetched, mut stopped_at) =
            (view.shortcut(plan.index), 0, 0, None);
        view.scan(plan.index, range, bucket, plan.direction, |key, source| {
            match source {
                Source::Stored(value) if plan.index_only => batch.push(Found::Entry { key, value }),
                Source::Stored(value) => {
                    match shortcut.get(value) {
                        Some(record) => batch.push(Found::Record(record)),
                        None => batch.push(Found::Record(&view.fetch(plan.index, key, value)?)),
                    }
                    fetched += 1;
                }
                Source::Record(record) => batch.push(Found::Record(record)),
            }
            rows += 1;
            let is_full = rows >= self.batch_rows || batch.len_bytes() >= MAX_BATCH_BYTES;
            if rows < self.rows_left && (all_at_once || !is_full) {
                return Ok(ControlFlow::Continue(()));
            }
            stopped_at = (rows < self.rows_left).then(|| key.to_vec());
            Ok(ControlFlow::Break(()))
        })?;
        view.count(Event::RowRead, fetched);
        self.rows_left -= rows;
        self.batch_rows = (self.batch_rows * BATCH_GROWTH).min(MAX_BATCH_ROWS);

        let Some(key) = stopped_at else { return Ok(None) };
        // Each batch must get further, or keys out of order could keep a scan going for ever.
        if !RangeBounds::<[u8]>::contains(&range, &key[..]) {
            return Err(plan.table.schema.damage(DamageKind::KeyOrder, Structure::Index));
        }
        match plan.direction {
            Direction::Ascending => span.lower = Bound::Excluded(key),
            Direction::Descending => span.upper = Bound::Excluded(key),
        }
        Ok(Some(span))
    }
}

impl Plan {
    fn decode_entry(&self, key: &[u8], value: &[u8]) -> Result<Row> {
        let schema = &self.table.schema;
        let mut fields = vec![Value::Null; schema.layout().fields().len()];
        schema.decode_entry(self.index, key, value, &mut fields)?;
        let number = fields.last().filter(|_| schema.has_row_number()).and_then(Value::as_int);
        let values = self.columns.iter().map(|&column| fields[column].clone()).collect();
        Ok(Row { values, number: number.map(|number| number as u64) })
    }
}

impl Iterator for Cursor<'_> {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut row = Row::default();
        self.read(&mut row).map(|found| found.then_some(row)).transpose()
    }
}
