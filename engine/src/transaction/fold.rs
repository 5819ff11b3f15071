//! What a stretch of the log comes to: the last change of each row, in order of table and key.
//!
//! Making only those is quicker than making them all, but lays the rows out in another way than the
//! commits did.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::redo::Redo;
use crate::base::bytes::compare;
use crate::table::entry::PRIMARY;
use crate::table::schema::Schema;
use crate::table::stored::TableId;

#[derive(Default)]
pub(super) struct Fold {
    /// The tables whose changes it takes.
    schemas: BTreeMap<TableId, Arc<Schema>>,
    bytes: Vec<u8>,
    changes: Vec<Change>,
}

/// The key and the record are among the fold's bytes.
struct Change {
    table: TableId,
    key: Range<usize>,
    record: Option<Range<usize>>,
}

/// A table, a primary key, and the record that is left there.
pub(super) type Effect<'a> = (TableId, &'a [u8], Option<&'a [u8]>);

impl Fold {
    pub(super) fn new(schemas: BTreeMap<TableId, Arc<Schema>>) -> Self {
        Self { schemas, ..Self::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// The memory that the changes take.
    pub(super) fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.changes[..])
    }

    /// False if it is no change to a row of one of the fold's tables.
    pub(super) fn take(&mut self, change: Redo<'_>) -> bool {
        let (table, start) = (change.table(), self.bytes.len());
        let Some(schema) = self.schemas.get(&table) else { return false };
        let record = match change {
            Redo::Put { record, .. } => {
                let Some(row) = schema.layout().parse(record) else { return false };
                schema.keys()[PRIMARY].encode(&row, &mut self.bytes);
                Some(record)
            }
            Redo::Delete { key, .. } => {
                self.bytes.extend_from_slice(key);
                None
            }
            Redo::Counter { .. } => return false,
        };
        let key = start..self.bytes.len();
        self.bytes.extend_from_slice(record.unwrap_or_default());
        let record = record.map(|_| key.end..self.bytes.len());
        self.changes.push(Change { table, key, record });
        true
    }

    /// Keeps only the last change of each row, and returns how many others there were.
    pub(super) fn reduce(&mut self) -> usize {
        let (all, key) = (self.changes.len(), |it: &Change| &self.bytes[it.key.clone()]);
        let order =
            |a: &Change, b: &Change| a.table.cmp(&b.table).then_with(|| compare(key(a), key(b)));
        self.changes.sort_by(order);
        self.changes.dedup_by(|later, kept| {
            let is_same_row = order(later, kept).is_eq();
            if is_same_row {
                kept.record = later.record.take();
            }
            is_same_row
        });
        all - self.changes.len()
    }

    /// Call it once [reduced](Self::reduce). Deletes go first, so that the room they make is there for
    /// the rest.
    pub(super) fn effects(&self) -> impl Iterator<Item = Effect<'_>> {
        let bytes = |range: &Range<usize>| &self.bytes[range.clone()];
        let deletes = self.changes.iter().filter(|change| change.record.is_none());
        let puts = self.changes.iter().filter(|change| change.record.is_some());
        deletes.chain(puts).map(move |it| (it.table, bytes(&it.key), it.record.as_ref().map(bytes)))
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.changes.clear();
    }
}
