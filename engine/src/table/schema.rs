//! A table's definition, checked and compiled: it turns rows into records, and records into keys.
//!
//! Field `i` of a record is column `i`. A table without a primary key has one more field, a row
//! number, as its primary key. No other index has any bearing on a record.

use smallvec::SmallVec;

use super::column::Column;
use super::column_type::ColumnType;
use super::definition::{IndexDefinition, TableDefinition, same_name};
use super::field_codec::FieldCodec;
use super::key::KeyCodec;
use super::validation::validate;
use super::value::{Value, ValueRef};
use crate::base::error::{Error, Result};
use crate::store::{Record, RecordLayout, Store};

/// What the layers above need to know of a table.
#[derive(Debug)]
pub(crate) struct Schema {
    definition: TableDefinition,
    layout: RecordLayout,
    /// One for each declared column.
    codecs: Vec<FieldCodec>,
    keys: Vec<KeyCodec>,
    key_fields: Vec<usize>,
    auto_increment: Option<usize>,
}

impl Schema {
    pub(crate) fn new(mut definition: TableDefinition, schema_id: u32) -> Result<Self> {
        let key_columns = validate(&mut definition)?;
        let columns = definition.columns();
        let mut codecs: Vec<_> = columns.iter().map(FieldCodec::new).collect();
        let mut keys = Vec::new();
        if definition.get_primary_key().is_none() {
            let hidden = Column::new("row number", ColumnType::BigIntUnsigned).not_null();
            codecs.push(FieldCodec::new(&hidden));
            let primary = IndexDefinition::primary([hidden.name()]);
            keys.push(KeyCodec::new(&primary, vec![columns.len()], &codecs));
        }
        let declared = definition.indexes().iter().zip(key_columns);
        keys.extend(declared.map(|(index, columns)| KeyCodec::new(index, columns, &codecs)));

        let fields: Vec<_> = codecs.iter().map(FieldCodec::field).collect();
        let required = (0..codecs.len()).filter(|&field| !codecs[field].nullable);
        let layout = RecordLayout::new(schema_id, &fields)?.not_null(required)?;
        let mut key_fields: Vec<_> = keys.iter().flat_map(KeyCodec::columns).copied().collect();
        key_fields.sort_unstable();
        key_fields.dedup();
        codecs.truncate(columns.len());
        let auto_increment = columns.iter().position(Column::is_auto_increment);
        Ok(Self { definition, layout, codecs, keys, key_fields, auto_increment })
    }

    /// The definition, with the columns of its primary key NOT NULL.
    pub(crate) fn definition(&self) -> &TableDefinition {
        &self.definition
    }

    pub(crate) fn layout(&self) -> &RecordLayout {
        &self.layout
    }

    /// The primary key, declared or hidden, then the other indexes in their order.
    pub(crate) fn keys(&self) -> &[KeyCodec] {
        &self.keys
    }

    /// The position in [`keys`](Self::keys) of the index of this name.
    pub(crate) fn key_index(&self, name: &str) -> Option<usize> {
        self.keys.iter().position(|key| same_name(key.name(), name))
    }

    /// Every field that is in some index, in ascending order.
    pub(crate) fn key_fields(&self) -> &[usize] {
        &self.key_fields
    }

    pub(crate) fn has_row_number(&self) -> bool {
        self.layout.fields().len() > self.codecs.len()
    }

    pub(crate) fn auto_increment(&self) -> Option<usize> {
        self.auto_increment
    }

    pub(crate) fn column_index(&self, name: &str) -> Option<usize> {
        self.definition.column_index(name)
    }

    /// The record of one value for each column. The error is that of the first unfit value.
    /// `row_number` is only stored by a table without a primary key.
    pub(crate) fn encode_row(&self, values: &[Value], row_number: u64) -> Result<Vec<u8>> {
        if values.len() != self.codecs.len() {
            let (table, wanted, given) = (self.definition.name(), self.codecs.len(), values.len());
            return Err(Error::Invalid(format!(
                "table {table} has {wanted} columns, but the row has {given} values"
            )));
        }
        let mut fields = SmallVec::<[_; 16]>::with_capacity(values.len());
        for (codec, value) in self.codecs.iter().zip(values) {
            fields.push(codec.store(value)?);
        }
        let row_number = row_number.to_le_bytes();
        let mut bytes = SmallVec::<[_; 16]>::new();
        fields.iter().for_each(|field| bytes.push(field.as_deref()));
        if self.has_row_number() {
            bytes.push(Some(&row_number[..]));
        }
        self.layout.encode(bytes.iter().copied())
    }

    /// The values of the declared columns, or `None` if `record` is not one of this table's.
    pub(crate) fn decode_row(&self, record: &[u8]) -> Option<Vec<Value>> {
        let record = self.layout.parse(record)?;
        let mut row = Vec::with_capacity(self.codecs.len());
        for column in 0..self.codecs.len() {
            row.push(self.decode_column(&record, column)?);
        }
        Some(row)
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        matches!(self.definition().get_store(), Store::Memory(_))
    }

    pub(crate) fn is_clustered(&self) -> bool {
        matches!(self.definition().get_store(), Store::Clustered(_))
    }

    /// Whether [`decode_row`](Self::decode_row) would succeed.
    pub(crate) fn is_row(&self, record: &[u8]) -> bool {
        self.parse_row(record).is_some()
    }

    /// `record`, if each of its fields stands for a value.
    #[inline]
    pub(crate) fn parse_row<'r>(&self, record: &'r [u8]) -> Option<Record<'_, 'r>> {
        let is_value = |record: &Record<'_, '_>, (column, codec): (usize, &FieldCodec)| {
            codec.takes_any_bytes() || self.borrow_column(record, column).is_some()
        };
        let mut columns = self.codecs.iter().enumerate();
        self.layout.parse(record).filter(|record| columns.all(|column| is_value(record, column)))
    }

    /// The value of one column, or `None` if its bytes stand for no value.
    #[inline]
    pub(crate) fn decode_column(&self, record: &Record<'_, '_>, column: usize) -> Option<Value> {
        let mut value = Value::Null;
        self.load_column(record, column, &mut value).map(|()| value)
    }

    /// As [`decode_column`](Self::decode_column), in the memory that `value` already has.
    #[inline]
    pub(crate) fn load_column(
        &self,
        record: &Record<'_, '_>,
        column: usize,
        value: &mut Value,
    ) -> Option<()> {
        let codec = self.codecs.get(column)?;
        match record.field(column) {
            Some(stored) => codec.load_into(stored, value)?,
            None => *value = Value::Null,
        }
        Some(())
    }

    /// As [`decode_column`](Self::decode_column), without a copy.
    #[inline(always)]
    pub(crate) fn borrow_column<'r>(
        &self,
        record: &Record<'_, 'r>,
        column: usize,
    ) -> Option<ValueRef<'r>> {
        let codec = self.codecs.get(column)?;
        match record.field(column) {
            Some(stored) => codec.borrow(stored),
            None => Some(ValueRef::Null),
        }
    }

    /// The row's number, in a table without a primary key.
    pub(crate) fn row_number(&self, record: &Record<'_, '_>) -> Option<u64> {
        record.field(self.codecs.len())?.try_into().ok().map(u64::from_le_bytes)
    }
}
