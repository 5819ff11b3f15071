//! What a row puts in each of its table's indexes.
//!
//! | index | key | value |
//! |---|---|---|
//! | primary | its columns | row id, restore info |
//! | any other | its columns, the primary key | row id, its restore info, the primary key's |
//!
//! So every key is unique, and rows that tie in an index come in primary-key order.
//!
//! The rows of a clustered table have no ids. Its primary index holds the row, with the restore info
//! as its note, and the others lead there by the primary key that ends their keys.

use super::schema::Schema;
use super::value::Value;
use crate::base::bytes::Reader;
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::store::clustered::LeafValue;
use crate::store::{Record, RowId};

/// The position of the primary key among a table's indexes.
pub(crate) const PRIMARY: usize = 0;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct EntryKey {
    pub(crate) bytes: Vec<u8>,
    /// How many of the bytes are the index's own columns.
    pub(crate) own_len: usize,
    /// Whether no other row may have the same own columns.
    pub(crate) exclusive: bool,
}

/// A key, and how many of its bytes are the index's own columns.
pub(crate) type KeyParts<'a> = (&'a [u8], usize);

impl EntryKey {
    pub(crate) fn parts(&self) -> KeyParts<'_> {
        (&self.bytes, self.own_len)
    }

    pub(crate) fn own(&self) -> &[u8] {
        &self.bytes[..self.own_len]
    }
}

impl Schema {
    pub(crate) fn name(&self) -> &str {
        self.definition().name()
    }

    #[inline(always)]
    pub(crate) fn parse<'r>(&self, record: &'r [u8]) -> Result<Record<'_, 'r>> {
        self.layout()
            .parse(record)
            .ok_or_else(|| self.damage(DamageKind::Malformed, Structure::Record))
    }

    pub(crate) fn entry_key(&self, index: usize, record: &Record<'_, '_>) -> EntryKey {
        self.entry_key_in(Vec::with_capacity(64), index, record)
    }

    /// As [`entry_key`](Self::entry_key), in memory that has been used before.
    pub(crate) fn entry_key_in(
        &self,
        mut bytes: Vec<u8>,
        index: usize,
        record: &Record<'_, '_>,
    ) -> EntryKey {
        bytes.clear();
        let codec = &self.keys()[index];
        let has_null = codec.encode(record, &mut bytes);
        let own_len = bytes.len();
        if index != PRIMARY {
            self.keys()[PRIMARY].encode(record, &mut bytes);
        }
        EntryKey { bytes, own_len, exclusive: codec.is_unique() && !has_null }
    }

    pub(crate) fn entry_value(
        &self,
        index: usize,
        record: &Record<'_, '_>,
        row: Option<RowId>,
    ) -> Vec<u8> {
        let room = Vec::with_capacity(if row.is_some() { 16 } else { 0 });
        self.entry_value_in(room, index, record, row)
    }

    /// As [`entry_value`](Self::entry_value), in memory that has been used before.
    pub(crate) fn entry_value_in(
        &self,
        mut value: Vec<u8>,
        index: usize,
        record: &Record<'_, '_>,
        row: Option<RowId>,
    ) -> Vec<u8> {
        value.clear();
        row.inspect(|row| row.append_to(&mut value));
        parts(index).for_each(|part| self.keys()[part].restore_info(record, &mut value));
        value
    }

    /// Whether `column` can be read from the entries of `index` alone.
    pub(crate) fn entry_covers(&self, index: usize, column: usize) -> bool {
        parts(index).any(|part| self.keys()[part].covers(column))
    }

    /// Sets the fields of `row` that an entry covers.
    pub(crate) fn decode_entry(
        &self,
        index: usize,
        key: &[u8],
        value: &[u8],
        row: &mut [Value],
    ) -> Result<()> {
        let (mut key, mut info) =
            (Reader::new(key), Reader::new(self.split_value(index, value)?.1));
        (parts(index).try_for_each(|part| self.keys()[part].decode(&mut key, &mut info, row)))
            .ok_or_else(|| self.malformed_entry())
    }

    /// The row that an entry's value points to, in a table whose rows have ids.
    #[inline]
    pub(crate) fn row_of(&self, value: &[u8]) -> Result<RowId> {
        RowId::split(value).map(|(row, _)| row).ok_or_else(|| self.malformed_entry())
    }

    /// The id of an entry's row if it has one, and its restore info.
    pub(crate) fn split_value<'v>(
        &self,
        index: usize,
        value: &'v [u8],
    ) -> Result<(Option<RowId>, &'v [u8])> {
        match (self.is_clustered(), index) {
            (false, _) => RowId::split(value).map(|(row, info)| (Some(row), info)),
            (true, PRIMARY) => LeafValue::parse(value).map(|value| (None, value.note)),
            (true, _) => Some((None, value)),
        }
        .ok_or_else(|| self.malformed_entry())
    }

    /// The primary key that a `key` of `index` ends with.
    pub(super) fn primary_key_in<'k>(&self, index: usize, key: &'k [u8]) -> Result<&'k [u8]> {
        if index == PRIMARY {
            return Ok(key);
        }
        let own = self.keys()[index].measure(key);
        own.map(|(own_len, _)| &key[own_len..]).ok_or_else(|| self.malformed_entry())
    }

    /// The error for a second row with the key that `record` has in `index`.
    pub(crate) fn duplicate(&self, index: usize, record: &Record<'_, '_>) -> Error {
        let codec = &self.keys()[index];
        let values =
            codec.columns().iter().filter_map(|&column| self.decode_column(record, column));
        let key = values.map(|value| value.to_string()).collect::<Vec<_>>().join(", ");
        Error::Duplicate { table: self.name().into(), index: codec.name().into(), key }
    }

    fn malformed_entry(&self) -> Error {
        self.damage(DamageKind::Malformed, Structure::Index)
    }

    #[cold]
    pub(crate) fn damage(&self, kind: DamageKind, structure: Structure) -> Error {
        Damage::new(kind, structure, Place::new(format!("table {}", self.name()), Spot::Whole), "")
            .into()
    }
}

/// The indexes whose columns make up an entry of `index`.
fn parts(index: usize) -> impl Iterator<Item = usize> {
    std::iter::once(index).chain((index != PRIMARY).then_some(PRIMARY))
}

/// The least key above all that start with `prefix`, if there is one.
pub(crate) fn successor(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    let mut next = prefix[..=last].to_vec();
    next[last] += 1;
    Some(next)
}
