//! A transaction's life: reads, statements, savepoints, commit and rollback.

use std::sync::Arc;
use std::time::Duration;

use super::buffer::Buffer;
use super::locks::Held;
use super::view::View;
use super::{Cursor, Row, Scan, Shared, TableReader};
use crate::base::counters::Event;
use crate::base::error::{Error, Object, Result};
use crate::table::Value;
use crate::table::entry::PRIMARY;
use crate::table::key::Probe;
use crate::table::schema::Schema;
use crate::table::stored::TableInfo;

/// Settings for [`Database::begin_with`](crate::Database::begin_with).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransactionOptions {
    /// Whether commit waits until this and all earlier commits are durable. By default true. Without
    /// it a crash may lose the latest commits, but only whole ones, and none before one that it keeps.
    /// The commit still waits for any earlier one that is being synced, since it would show that too.
    pub sync: bool,
    /// How long a write waits for another transaction's lock, by default 50 seconds. With zero it
    /// fails at once with [`Error::WouldWait`], and counts as waiting until its next request.
    pub lock_wait: Duration,
    /// The most locks on rows and unique keys that it may hold, by default 1,048,576.
    pub max_row_locks: usize,
    /// The most memory that its changes and their commit may take, by default without limit. Each
    /// new row counts twice, for itself and for its place in the log. Each row replaced or
    /// deleted counts once, and each lock and index entry for some hundred bytes. The write that
    /// would pass it fails with [`Error::TooLarge`]. Set it before the first delete, since without
    /// a limit a deleted row may not be read, and then does not count.
    pub max_bytes: usize,
}

impl Default for TransactionOptions {
    fn default() -> Self {
        let lock_wait = Duration::from_secs(50);
        Self { sync: true, lock_wait, max_row_locks: 1 << 20, max_bytes: usize::MAX }
    }
}

impl TransactionOptions {
    setters! { sync: bool, lock_wait: Duration, max_row_locks: usize, max_bytes: usize }
}

/// A point in a transaction to roll back to.
#[derive(Clone, Copy, Debug)]
struct Mark {
    changes: usize,
    locks: usize,
}

/// Reads one committed state of the database, as it was when the transaction began, together with
/// its own changes. Dropping it rolls it back.
///
/// A call that fails changes nothing and holds no new lock, and the transaction can go on. The
/// catalog's tables are the exception to the snapshot: they are always read as they are now.
#[derive(Debug)]
#[must_use = "a transaction that is dropped is rolled back"]
pub struct Transaction {
    pub(super) shared: Arc<Shared>,
    pub(super) snapshot: u64,
    pub(super) buffer: Buffer,
    pub(super) locks: Held,
    pub(super) options: TransactionOptions,
    savepoints: Vec<(String, Mark)>,
    open_statements: usize,
}

impl Transaction {
    pub(crate) fn begin(shared: Arc<Shared>, options: TransactionOptions) -> Self {
        let (owner, snapshot) = shared.snapshots.begin();
        let (buffer, locks) = (Buffer::default(), Held::new(owner));
        Self {
            shared,
            snapshot,
            buffer,
            locks,
            options,
            savepoints: Vec::new(),
            open_statements: 0,
        }
    }

    /// The transaction's settings, which can be changed at any time.
    pub fn options_mut(&mut self) -> &mut TransactionOptions {
        &mut self.options
    }

    /// How many locks it holds, of the [`max_row_locks`](TransactionOptions#structfield.max_row_locks)
    /// that it may.
    pub fn locks(&self) -> usize {
        self.locks.len()
    }

    /// The row with this primary key, or with this [number](Row::number) if the table has none.
    pub fn get(&self, table: &str, key: impl AsRef<[Value]>) -> Result<Option<Row>> {
        self.view(table, |view| {
            let schema = &view.table.info.schema;
            let mut room = Vec::new();
            let Some(key) = primary_key(schema, key.as_ref(), &mut room)? else { return Ok(None) };
            let Some(record) = view.get(key)? else { return Ok(None) };
            view.count(Event::RowRead, 1);
            let (mut row, columns) = (Row::default(), 0..schema.definition().columns().len());
            row.load(schema, &record, columns).map(|()| Some(row))
        })
    }

    /// The rows that `scan` describes.
    pub fn scan(&self, table: &str, scan: Scan) -> Result<Cursor<'_>> {
        Cursor::new(self, self.view(table, |view| Ok(view.table.info.clone()))?, &scan)
    }

    /// A handle that reads many rows of a table faster than [`get`](Self::get) does.
    pub fn table(&self, name: &str) -> Result<TableReader<'_>> {
        Ok(TableReader::new(self, self.view(name, |view| Ok(view.table.info.clone()))?))
    }

    /// Runs `steps` as one statement: if it fails, its changes are undone and its locks released,
    /// and those from before it stay. Statements nest.
    pub fn statement<T, E>(
        &mut self,
        steps: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let mark = self.mark();
        self.open_statements += 1;
        let outcome = steps(self);
        self.open_statements -= 1;
        if outcome.is_err() {
            self.roll_back_to_mark(mark);
        }
        self.forget_unused_marks();
        outcome
    }

    /// Names this point, in place of any earlier savepoint of that name. Letter case is ignored.
    pub fn savepoint(&mut self, name: &str) -> Result<()> {
        self.require_no_statement()?;
        let (name, mark) = (name.to_lowercase(), self.mark());
        self.savepoints.retain(|(earlier, _)| *earlier != name);
        self.savepoints.push((name, mark));
        Ok(())
    }

    /// Undoes the changes since a savepoint, releases the locks taken since, and forgets the
    /// savepoints after it. That savepoint stays.
    pub fn rollback_to(&mut self, savepoint: &str) -> Result<()> {
        let position = self.find_savepoint(savepoint)?;
        self.savepoints.truncate(position + 1);
        self.roll_back_to_mark(self.savepoints[position].1);
        Ok(())
    }

    /// Forgets a savepoint and those after it, and keeps the changes.
    pub fn release(&mut self, savepoint: &str) -> Result<()> {
        self.savepoints.truncate(self.find_savepoint(savepoint)?);
        self.forget_unused_marks();
        Ok(())
    }

    /// Makes the changes visible, and durable unless [`sync`](TransactionOptions#structfield.sync) is off.
    ///
    /// After [`Error::Io`] or [`Error::NeedsReopen`] a reopen may show the commit, whole. After any
    /// other error, such as [`Error::Full`], it has been rolled back.
    pub fn commit(self) -> Result<()> {
        self.shared.commit(&self.buffer, self.options.sync)
    }

    /// Discards the changes, as dropping does.
    pub fn rollback(self) {}

    pub(super) fn view<T>(
        &self,
        table: &str,
        read: impl FnOnce(&View<'_>) -> Result<T>,
    ) -> Result<T> {
        self.shared.read_as_of(self.snapshot, |state| {
            read(&View::new(state, state.catalog.named(table)?, &self.buffer, self.snapshot)?)
        })
    }

    /// As [`view`](Self::view), for a table that has been viewed before.
    #[inline]
    pub(super) fn view_again<T>(
        &self,
        table: &Arc<TableInfo>,
        read: impl FnOnce(&View<'_>) -> Result<T>,
    ) -> Result<T> {
        self.shared.read_as_of(self.snapshot, |state| {
            read(&View::new(state, state.catalog.again(table)?, &self.buffer, self.snapshot)?)
        })
    }

    fn mark(&mut self) -> Mark {
        Mark { changes: self.buffer.mark(), locks: self.locks.len() }
    }

    fn roll_back_to_mark(&mut self, mark: Mark) {
        self.buffer.roll_back_to(mark.changes);
        self.shared.locks.release(&mut self.locks, mark.locks);
    }

    fn forget_unused_marks(&mut self) {
        if self.open_statements == 0 && self.savepoints.is_empty() {
            self.buffer.forget_marks();
        }
    }

    fn find_savepoint(&self, name: &str) -> Result<usize> {
        self.require_no_statement()?;
        let wanted = name.to_lowercase();
        let position = self.savepoints.iter().rposition(|(name, _)| *name == wanted);
        position.ok_or_else(|| Error::not_found(Object::Savepoint, name))
    }

    fn require_no_statement(&self) -> Result<()> {
        match self.open_statements {
            0 => Ok(()),
            _ => Err(Error::Invalid("savepoints cannot be used inside a statement".into())),
        }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.shared.locks.leave(&mut self.locks);
        self.shared.end_snapshot(self.snapshot);
    }
}

/// The stored form of a whole primary key, made in `room`. `None` if no row could have it.
pub(super) fn primary_key<'k>(
    schema: &Schema,
    values: &[Value],
    room: &'k mut Vec<u8>,
) -> Result<Option<&'k [u8]>> {
    let codec = &schema.keys()[PRIMARY];
    if values.len() != codec.columns().len() {
        let (table, wanted, given) = (schema.name(), codec.columns().len(), values.len());
        return Err(Error::Invalid(format!(
            "the primary key of table {table} takes {wanted} values, not {given}"
        )));
    }
    room.clear();
    room.reserve(64);
    Ok((codec.probe(values, room)? == Probe::Exact).then_some(room))
}
