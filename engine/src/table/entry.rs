//! What a row puts in each of its table's indexes.
//!
//! | index | key | value |
//! |---|---|---|
//! | primary | its columns | row id, restore info |
//! | any other | its columns, the primary key | row id, its restore info, the primary key's |
//!
//! So every key is unique, and rows that tie in an index come in primary-key order.

use super::schema::Schema;
use super::value::Value;
use crate::base::bytes::Reader;
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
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
        let (codec, mut bytes) = (&self.keys()[index], Vec::with_capacity(64));
        let has_null = codec.encode(record, &mut bytes);
        let own_len = bytes.len();
        if index != PRIMARY {
            self.keys()[PRIMARY].encode(record, &mut bytes);
        }
        EntryKey { bytes, own_len, exclusive: codec.is_unique() && !has_null }
    }

    pub(crate) fn entry_value(&self, index: usize, record: &Record<'_, '_>, row: RowId) -> Vec<u8> {
        let mut value = Vec::with_capacity(16);
        row.append_to(&mut value);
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
        let (mut key, mut info) = (Reader::new(key), Reader::new(self.split_value(value)?.1));
        (parts(index).try_for_each(|part| self.keys()[part].decode(&mut key, &mut info, row)))
            .ok_or_else(|| self.damage(DamageKind::Malformed, Structure::Index))
    }

    /// The row that an entry's value points to.
    #[inline]
    pub(crate) fn row_of(&self, value: &[u8]) -> Result<RowId> {
        self.split_value(value).map(|(row, _)| row)
    }

    /// The row that an entry's value points to, and its restore info.
    #[inline]
    pub(crate) fn split_value<'v>(&self, value: &'v [u8]) -> Result<(RowId, &'v [u8])> {
        RowId::split(value).ok_or_else(|| self.damage(DamageKind::Malformed, Structure::Index))
    }

    /// The error for a second row with the key that `record` has in `index`.
    pub(crate) fn duplicate(&self, index: usize, record: &Record<'_, '_>) -> Error {
        let codec = &self.keys()[index];
        let values =
            codec.columns().iter().filter_map(|&column| self.decode_column(record, column));
        let key = values.map(|value| value.to_string()).collect::<Vec<_>>().join(", ");
        Error::Duplicate { table: self.name().into(), index: codec.name().into(), key }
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
