//! A column's values as the bytes of a record's field, by MariaDB's rules for storing them.
//!
//! Integers and dates are little-endian. Text is in its character set, and is never padded.

use std::borrow::Cow;
use std::ops::Deref;

use super::collation::Collation;
use super::column::Column;
use super::column_type::{ColumnType, Integer};
use super::date::Date;
use super::value::{Value, ValueRef};
use crate::base::error::{Error, Result, ValueProblem};
use crate::store::Field;

const PACKED_DATE: Integer = Integer { width: 3, signed: false };

/// The ways in which a field holds a value. A `None` length is that of a BLOB or TEXT.
#[derive(Clone, Copy, Debug)]
pub(super) enum Form {
    Int(Integer),
    Date,
    Bytes { length: Option<u16> },
    Text { length: Option<u16>, collation: Collation, keeps_spaces: bool },
}

impl Form {
    /// The integer that a fixed-width value is stored as.
    pub(super) fn number(self) -> Option<Integer> {
        match self {
            Self::Int(integer) => Some(integer),
            Self::Date => Some(PACKED_DATE),
            Self::Bytes { .. } | Self::Text { .. } => None,
        }
    }
}

/// A field's bytes, which are borrowed from the value wherever it has them.
pub(super) enum Encoded<'v> {
    Number([u8; 8], u8),
    String(Cow<'v, [u8]>),
}

impl Deref for Encoded<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Number(bytes, width) => &bytes[..usize::from(*width)],
            Self::String(bytes) => bytes,
        }
    }
}

/// Turns one column's values into bytes, and back.
#[derive(Clone, Debug)]
pub(super) struct FieldCodec {
    name: String,
    pub(super) form: Form,
    pub(super) nullable: bool,
}

impl FieldCodec {
    pub(super) fn new(column: &Column) -> Self {
        let collation = column.get_collation().unwrap_or_default();
        let text = |length, keeps_spaces| Form::Text { length, collation, keeps_spaces };
        let form = match column.column_type() {
            ColumnType::Char(length) => text(Some(length.into()), false),
            ColumnType::VarChar(length) => text(Some(length), true),
            ColumnType::Text => text(None, true),
            ColumnType::VarBinary(length) => Form::Bytes { length: Some(length) },
            ColumnType::Blob => Form::Bytes { length: None },
            number => number.integer().map_or(Form::Date, Form::Int),
        };
        Self { name: column.name().to_owned(), form, nullable: column.is_nullable() }
    }

    pub(super) fn field(&self) -> Field {
        match self.form {
            Form::Int(integer) => Field::Fixed(integer.width.into()),
            Form::Date => Field::Fixed(PACKED_DATE.width.into()),
            Form::Bytes { length: Some(length) } => Field::Variable { max_bytes: length.into() },
            Form::Text { length: Some(length), collation, .. } => {
                Field::Variable { max_bytes: u32::from(length) * collation.max_character_bytes() }
            }
            Form::Bytes { length: None } | Form::Text { length: None, .. } => Field::Blob,
        }
    }

    /// The bytes that a row keeps for `value`, or `None` for NULL.
    #[inline]
    pub(super) fn store<'v>(&self, value: &'v Value) -> Result<Option<Encoded<'v>>> {
        let stored = match (self.form, value) {
            (_, Value::Null) if self.nullable => return Ok(None),
            (Form::Text { length: Some(length), collation, keeps_spaces }, Value::Text(text)) => {
                store_text(text, length.into(), collation, keeps_spaces)
            }
            (Form::Bytes { length: Some(length) }, _) => self.encode(value).and_then(|bytes| {
                if bytes.len() <= length.into() { Ok(bytes) } else { Err(ValueProblem::TooLong) }
            }),
            _ => self.encode(value),
        };
        stored.map(Some).map_err(|problem| self.error(problem))
    }

    /// The bytes of `value` as it is, whatever the declared length.
    #[inline]
    pub(super) fn encode<'v>(&self, value: &'v Value) -> Result<Encoded<'v>, ValueProblem> {
        Ok(match (self.form, value) {
            (_, Value::Null) => return Err(ValueProblem::Null),
            (Form::Int(integer), Value::Int(int)) if integer.range().contains(int) => {
                Encoded::Number((*int as u64).to_le_bytes(), integer.width)
            }
            (Form::Int(_), Value::Int(_)) => return Err(ValueProblem::OutOfRange),
            (Form::Date, Value::Date(date)) => {
                Encoded::Number(u64::from(date.pack()).to_le_bytes(), PACKED_DATE.width)
            }
            (Form::Bytes { .. }, Value::Bytes(bytes)) => Encoded::String(bytes.into()),
            (Form::Bytes { .. }, Value::Text(text)) => Encoded::String(text.as_bytes().into()),
            (Form::Text { collation, .. }, Value::Text(text)) => {
                Encoded::String(collation.encode(text).ok_or(ValueProblem::BadCharacter)?)
            }
            _ => return Err(ValueProblem::WrongType),
        })
    }

    /// Whether all that its field can hold stands for some value.
    pub(super) fn takes_any_bytes(&self) -> bool {
        matches!(self.form, Form::Int(_) | Form::Bytes { .. })
    }

    /// The value that `stored` stands for, or `None` if it stands for none.
    #[inline]
    pub(super) fn load(&self, stored: Cow<'_, [u8]>) -> Option<Value> {
        match self.form {
            Form::Int(integer) => Some(Value::Int(integer.read(&stored))),
            Form::Date => Date::unpack(PACKED_DATE.read(&stored) as u32).map(Value::Date),
            Form::Bytes { .. } => Some(Value::Bytes(stored.into_owned())),
            Form::Text { collation, .. } => collation.decode(stored.into_owned()).map(Value::Text),
        }
    }

    /// As [`load`](Self::load), without a copy.
    #[inline(always)]
    pub(super) fn borrow<'r>(&self, stored: &'r [u8]) -> Option<ValueRef<'r>> {
        match self.form {
            Form::Int(integer) => Some(ValueRef::Int(integer.read(stored))),
            Form::Date => Date::unpack(PACKED_DATE.read(stored) as u32).map(ValueRef::Date),
            Form::Bytes { .. } => Some(ValueRef::Bytes(stored)),
            Form::Text { collation, .. } => collation.decode_borrowed(stored).map(ValueRef::Text),
        }
    }

    /// As [`load`](Self::load), in the memory that `value` already has.
    #[inline]
    pub(super) fn load_into(&self, stored: &[u8], value: &mut Value) -> Option<()> {
        match (self.form, &mut *value) {
            (Form::Bytes { .. }, Value::Bytes(room)) => stored.clone_into(room),
            (Form::Text { collation, .. }, Value::Text(text)) => {
                let mut room = std::mem::take(text).into_bytes();
                stored.clone_into(&mut room);
                *text = collation.decode(room)?;
            }
            _ => *value = self.load(stored.into())?,
        }
        Some(())
    }

    #[cold]
    pub(super) fn error(&self, problem: ValueProblem) -> Error {
        Error::BadValue { column: self.name.clone(), problem }
    }
}

/// Text past the declared length may only be spaces and tabs, which are cut. A foreign character
/// within that length is reported first, as MariaDB does.
fn store_text(
    text: &str,
    length: usize,
    collation: Collation,
    keeps_spaces: bool,
) -> Result<Encoded<'_>, ValueProblem> {
    let cut = if text.len() <= length { None } else { text.char_indices().nth(length) };
    let (kept, excess) = text.split_at(cut.map_or(text.len(), |(at, _)| at));
    let kept = if keeps_spaces { kept } else { kept.trim_end_matches(' ') };
    let bytes = collation.encode(kept).ok_or(ValueProblem::BadCharacter)?;
    if !excess.bytes().all(|byte| matches!(byte, b' ' | b'\t')) {
        return Err(ValueProblem::TooLong);
    }
    Ok(Encoded::String(bytes))
}
