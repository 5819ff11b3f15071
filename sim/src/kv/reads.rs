//! Reads, through the transaction, the last commit or a reader. Every answer is compared.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

use shakedown_model::Tables;

use super::contents::{Contents, Recent, compare_presence};
use super::rows::{Rows, show};
use super::subject::Subject;
use super::{Engine, Reader, Scan, Table, probe};
use crate::case::Size;
use crate::guard::beat;
use crate::workload::{WRONG_SCAN, WrongRow};
use crate::{Context, Error, Result};

/// Stops a scan that goes round in circles before it fills the memory.
const MAX_READ_BACK_BYTES: usize = 1 << 30;

thread_local! {
    /// A little more than the rows and bytes last read back, which the next crash state will have too.
    static LAST_SIZE: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Says who read, which keeps the bugs of readers apart from the others.
fn differs(call: &str, reader: Option<Reader>) -> String {
    format!("{call} {}differs from the model", reader.map_or("", |_| "through a reader "))
}

fn proceed_if(more: bool) -> ControlFlow<()> {
    if more { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

impl<E: Engine> Subject<E> {
    pub(super) fn get(
        &mut self,
        context: &mut Context<Tables>,
        reader: Option<Reader>,
        table: Table,
        key: &[u8],
    ) -> Result<()> {
        if !self.prepare_read(context, reader, table)? {
            return Ok(());
        }
        let answer = match reader {
            Some(reader) => self.engine.get_as_of(reader, table, key),
            None => self.engine.get(table, key),
        };
        let actual = self.capabilities.allow_long_key(answer, key)?.flatten();
        let expected = self.seen_by(context, reader).get(table.index(), key);
        let actual = actual.as_deref();
        if expected != actual {
            let describe = |value: Option<&[u8]>, other| {
                value.map_or("no row".to_owned(), |value| show(value, other))
            };
            let how = match (expected, actual) {
                (_, None) => WrongRow::Missing,
                (None, _) => WrongRow::Extra,
                _ => WrongRow::Changed,
            };
            let (expected, actual) = (describe(expected, actual), describe(actual, expected));
            return Err(
                Error::mismatch(differs("get", reader), expected, actual).with_wrong_row(how)
            );
        }
        context.answer(actual.unwrap_or(b"no row"));
        Ok(())
    }

    pub(super) fn scan(
        &mut self,
        context: &mut Context<Tables>,
        reader: Option<Reader>,
        table: Table,
        scan: Scan<'_>,
        limit: usize,
    ) -> Result<()> {
        if !self.prepare_read(context, reader, table)? {
            return Ok(());
        }
        let model = self.seen_by(context, reader).clone();
        let mut range = model.range(table.index(), scan.start, scan.end);
        let in_order =
            std::iter::from_fn(|| if scan.reverse { range.next_back() } else { range.next() });
        let expected: Vec<_> =
            in_order.take(limit).map(|(key, value)| (table.index(), key, value)).collect();

        let bytes = expected.iter().map(|(_, key, value)| key.len() + value.len()).sum();
        let (mut rows, mut strayed) = (Rows::with_capacity((expected.len(), bytes)), false);
        let visit = |key: &[u8], value: &[u8]| {
            rows.push((table.index(), key, value));
            strayed |= !scan.contains(key);
            proceed_if(rows.len() < limit.min(expected.len() + 1))
        };
        let scanned = match reader {
            Some(reader) => self.engine.scan_as_of(reader, table, scan, visit),
            None => self.engine.scan(table, scan, visit),
        };
        if self.capabilities.allow_long_bound(scanned, scan)?.is_some() {
            let what = if strayed {
                "scan returns a key outside its bounds"
            } else if reader.is_none() {
                WRONG_SCAN
            } else {
                &differs("scan", reader)
            };
            rows.compare(what, expected.into_iter())?;
        }
        self.probes.add(probe::HUGE_TABLE, (rows.len() > Size::Huge.bound() as usize).into());
        context.answer(rows.bytes());
        Ok(())
    }

    /// Ends any other of that name first.
    pub(super) fn begin_read(
        &mut self,
        context: &mut Context<Tables>,
        reader: Reader,
    ) -> Result<()> {
        self.end_read(context, reader)?;
        self.engine.begin_read(reader)?;
        self.readers.insert(reader, context.model().clone());
        Ok(())
    }

    /// Reads everything first, to see that nothing under the reader was reused while it lived, and
    /// through the other readers afterwards, to see that its end freed nothing of theirs.
    pub(super) fn end_read(&mut self, context: &mut Context<Tables>, reader: Reader) -> Result<()> {
        self.read_through(context, reader)?;
        if self.readers.remove(&reader).is_some() {
            self.engine.end_read(reader)?;
            self.reread(context)?;
        }
        Ok(())
    }

    /// Reads everything through every reader.
    pub(super) fn reread(&mut self, context: &mut Context<Tables>) -> Result<()> {
        Reader::ALL.into_iter().try_for_each(|reader| self.read_through(context, reader))
    }

    fn read_through(&mut self, context: &mut Context<Tables>, reader: Reader) -> Result<()> {
        let mut tables = self.tables.clone().into_iter();
        tables.try_for_each(|table| self.scan(context, Some(reader), table, Scan::ALL, usize::MAX))
    }

    /// Reads all that the transaction, or else the last commit, holds.
    pub(super) fn contents(&mut self, recent: Option<&Recent>) -> Result<Arc<Contents>> {
        if let Some(contents) = self.engine.contents_at_once()? {
            return Ok(contents);
        }
        let (mut tables, mut rows) = (Vec::new(), Rows::with_capacity(LAST_SIZE.get()));
        for &table in &self.tables {
            beat();
            let exists = self.capabilities.tables.is_none() || self.engine.has_table(table)?;
            tables.push((table, exists));
            if exists {
                self.engine.scan(table, Scan::ALL, |key, value| {
                    rows.push((table.index(), key, value));
                    proceed_if(rows.weight() < MAX_READ_BACK_BYTES)
                })?;
            }
        }
        LAST_SIZE.set((rows.len() + rows.len() / 8, rows.bytes().len() + rows.bytes().len() / 8));
        let contents = Contents::new(tables, rows);
        Ok(match recent {
            Some(recent) => recent.recognize(contents),
            None => Arc::new(contents),
        })
    }

    /// The model to compare a read with, once it is [prepared](Self::prepare_read).
    fn seen_by<'a>(&'a self, context: &'a Context<Tables>, reader: Option<Reader>) -> &'a Tables {
        reader.map_or_else(|| self.view(context), |reader| &self.readers[&reader])
    }

    /// False if the reader or the table is not there. The engine must agree about a missing table.
    fn prepare_read(
        &mut self,
        context: &Context<Tables>,
        reader: Option<Reader>,
        table: Table,
    ) -> Result<bool> {
        if let Some(reader) = reader {
            let model = self.readers.get(&reader).filter(|model| model.exists(table.index()));
            self.probes
                .add(probe::OLD_READ, model.is_some_and(|old| old != context.model()).into());
            return Ok(model.is_some());
        }
        if self.view(context).exists(table.index()) {
            return Ok(true);
        }
        let found = self.engine.has_table(table)?;
        compare_presence(&differs("has_table", None), self.view(context), table, found)?;
        Ok(false)
    }
}
