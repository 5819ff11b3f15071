//! Reading many rows of one table by key.

use std::sync::Arc;

use super::handle::primary_key;
use super::{Cursor, RowRef, Scan, Transaction};
use crate::base::counters::Event;
use crate::base::error::Result;
use crate::table::Value;
use crate::table::stored::TableInfo;

/// One table, as a transaction sees it. It reads each row into memory that it keeps and lends it out,
/// so it allocates nothing for a row. It holds no lock between calls.
///
/// ```
/// # fn total(transaction: &shakedb::Transaction, ids: &[u32]) -> shakedb::Result<i128> {
/// let (mut orders, mut total) = (transaction.table("orders")?, 0);
/// for &id in ids {
///     if let Some(order) = orders.get(shakedb::values![id])? {
///         total += order.get(2)?.as_int().unwrap_or(0);
///     }
/// }
/// # Ok(total) }
/// ```
#[derive(Debug)]
pub struct TableReader<'t> {
    transaction: &'t Transaction,
    table: Arc<TableInfo>,
    columns: Vec<usize>,
    key: Vec<u8>,
    record: Vec<u8>,
}

impl<'t> TableReader<'t> {
    pub(super) fn new(transaction: &'t Transaction, table: Arc<TableInfo>) -> Self {
        let columns = (0..table.schema.definition().columns().len()).collect();
        Self { transaction, table, columns, key: Vec::new(), record: Vec::new() }
    }

    /// As [`Transaction::get`].
    pub fn get(&mut self, key: impl AsRef<[Value]>) -> Result<Option<RowRef<'_>>> {
        let Self { transaction, table, columns, record, .. } = self;
        let is_there = transaction.view_again(table, |view| {
            let Some(key) = primary_key(&table.schema, key.as_ref(), &mut self.key)? else {
                return Ok(false);
            };
            let Some(found) = view.get(key)? else { return Ok(false) };
            view.count(Event::RowRead, 1);
            (*found).clone_into(record);
            Ok(true)
        })?;
        is_there.then(|| RowRef::new(&table.schema, record, columns)).transpose()
    }

    /// As [`Transaction::scan`], but that an error about the table comes with the first row.
    pub fn scan(&self, scan: Scan) -> Result<Cursor<'t>> {
        Cursor::new(self.transaction, self.table.clone(), &scan)
    }
}
