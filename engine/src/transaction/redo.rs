//! The payload of a log record: a commit's changes, in the order that they were applied.
//!
//! Each is | kind u8 | table id varint | and then, by kind: 1, a record that is put; 2, a primary key
//! that is deleted; 3, an auto-increment counter as a varint. Records and keys follow their length.

use crate::base::bytes::{Append, Reader};
use crate::table::entry::PRIMARY;
use crate::table::schema::Schema;
use crate::table::stored::TableId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Redo<'a> {
    Put { table: TableId, record: &'a [u8] },
    Delete { table: TableId, key: &'a [u8] },
    Counter { table: TableId, last_id: u64 },
}

impl<'a> Redo<'a> {
    pub(crate) fn table(self) -> TableId {
        let (Self::Put { table, .. } | Self::Delete { table, .. } | Self::Counter { table, .. }) =
            self;
        table
    }

    /// The key of the row that it changes in a table of `schema`, and the record that it leaves there.
    pub(crate) fn effect(self, schema: &Schema) -> Option<(Vec<u8>, Option<&'a [u8]>)> {
        match self {
            Self::Put { record, .. } => Some((
                schema.entry_key(PRIMARY, &schema.layout().parse(record)?).bytes,
                Some(record),
            )),
            Self::Delete { key, .. } => Some((key.into(), None)),
            Self::Counter { .. } => None,
        }
    }

    pub(super) fn append_to(self, out: &mut Vec<u8>) {
        out.push(match self {
            Self::Put { .. } => 1,
            Self::Delete { .. } => 2,
            Self::Counter { .. } => 3,
        });
        out.put_varint(self.table().0.into());
        match self {
            Self::Put { record: bytes, .. } | Self::Delete { key: bytes, .. } => {
                out.put_bytes(bytes)
            }
            Self::Counter { last_id, .. } => out.put_varint(last_id),
        }
    }

    /// `None` if the payload is malformed, or has a change that no commit could have logged for the
    /// table that `schema_of` knows by its id.
    pub(crate) fn parse_for<'s>(
        payload: &'a [u8],
        schema_of: impl Fn(TableId) -> Option<&'s Schema>,
    ) -> Option<Vec<Self>> {
        let stored = |table| schema_of(table).filter(|schema| !schema.is_in_memory());
        let suits = |change: &Self| match *change {
            Self::Put { table, record } => {
                stored(table).is_some_and(|schema| schema.is_row(record))
            }
            Self::Delete { table, .. } => stored(table).is_some(),
            Self::Counter { table, .. } => schema_of(table).is_some(),
        };
        Self::parse_all(payload).filter(|changes| changes.iter().all(suits))
    }

    /// `None` if the payload is malformed.
    pub(crate) fn parse_all(payload: &'a [u8]) -> Option<Vec<Self>> {
        let (mut payload, mut changes) = (Reader::new(payload), Vec::new());
        while let Some(kind) = payload.u8() {
            let table = TableId(payload.varint()?.try_into().ok()?);
            changes.push(match kind {
                1 => Self::Put { table, record: payload.bytes()? },
                2 => Self::Delete { table, key: payload.bytes()? },
                3 => Self::Counter { table, last_id: payload.varint()? },
                _ => return None,
            });
        }
        Some(changes)
    }
}
