//! A row as a read returns it: with values of its own, or borrowed.

use std::ops::{Deref, DerefMut};

use crate::base::damage::{DamageKind, Structure};
use crate::base::error::{Error, Object, Result};
use crate::store::Record;
use crate::table::schema::Schema;
use crate::table::{Value, ValueRef};

/// The values of one row, in the order of the table's columns or of those asked for. It derefs to a
/// slice of them, and can be changed and passed back to [`update`](crate::Transaction::update).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Row {
    pub(super) values: Vec<Value>,
    pub(super) number: Option<u64>,
}

impl Row {
    /// In a table without a primary key, the number that serves as the row's key.
    pub fn number(&self) -> Option<u64> {
        self.number
    }

    /// The values, without a copy.
    pub fn into_values(self) -> Vec<Value> {
        self.values
    }

    /// Becomes these columns of `record`, in the memory that its values already have.
    #[inline]
    pub(super) fn load(
        &mut self,
        schema: &Schema,
        record: &[u8],
        columns: impl ExactSizeIterator<Item = usize>,
    ) -> Result<()> {
        let record = schema.parse(record)?;
        if self.values.len() != columns.len() {
            self.values = std::iter::repeat_with(Value::default).take(columns.len()).collect();
        }
        for (value, column) in self.values.iter_mut().zip(columns) {
            let loaded = schema.load_column(&record, column, value);
            loaded.ok_or_else(|| schema.damage(DamageKind::Malformed, Structure::Record))?;
        }
        self.number = schema.has_row_number().then(|| schema.row_number(&record)).flatten();
        Ok(())
    }
}

impl Deref for Row {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.values
    }
}

impl DerefMut for Row {
    fn deref_mut(&mut self) -> &mut [Value] {
        &mut self.values
    }
}

impl AsRef<[Value]> for Row {
    fn as_ref(&self) -> &[Value] {
        &self.values
    }
}

impl<const N: usize> PartialEq<[Value; N]> for Row {
    fn eq(&self, values: &[Value; N]) -> bool {
        self.values == values
    }
}

/// A row that is still in the memory of the [`Cursor`](crate::Cursor) or
/// [`TableReader`](crate::TableReader) that read it. A value is decoded when it is asked for.
#[derive(Clone, Copy, Debug)]
pub struct RowRef<'a>(Form<'a>);

#[derive(Clone, Copy, Debug)]
enum Form<'a> {
    Stored { schema: &'a Schema, record: Record<'a, 'a>, columns: &'a [usize] },
    Decoded(&'a Row),
}

impl<'a> RowRef<'a> {
    /// These columns of `record`.
    #[inline(always)]
    pub(super) fn new(schema: &'a Schema, record: &'a [u8], columns: &'a [usize]) -> Result<Self> {
        Ok(Self(Form::Stored { schema, record: schema.parse(record)?, columns }))
    }

    pub(super) fn of(row: &'a Row) -> Self {
        Self(Form::Decoded(row))
    }

    /// The value at this position, from 0, among the table's columns or those asked for.
    #[inline(always)]
    pub fn get(&self, position: usize) -> Result<ValueRef<'a>> {
        let no_column = || Error::not_found(Object::Column, position);
        match self.0 {
            Form::Stored { schema, ref record, columns } => schema
                .borrow_column(record, *columns.get(position).ok_or_else(no_column)?)
                .ok_or_else(|| schema.damage(DamageKind::Malformed, Structure::Record)),
            Form::Decoded(row) => row.get(position).map(Into::into).ok_or_else(no_column),
        }
    }

    /// As [`Row::number`].
    pub fn number(&self) -> Option<u64> {
        match self.0 {
            Form::Stored { schema, ref record, .. } => schema.row_number(record),
            Form::Decoded(row) => row.number,
        }
    }

    /// A copy that can be kept.
    pub fn to_row(&self) -> Result<Row> {
        let count = match self.0 {
            Form::Stored { columns, .. } => columns.len(),
            Form::Decoded(row) => row.len(),
        };
        let values = (0..count).map(|position| self.get(position).map(Value::from));
        Ok(Row { values: values.collect::<Result<_>>()?, number: self.number() })
    }
}
