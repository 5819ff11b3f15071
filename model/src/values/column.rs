//! What a column makes of a value that it is given, and how it orders those it holds.

use std::cmp::Ordering;

use super::{Collation, Value};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnType {
    /// TINYINT to BIGINT.
    Int {
        /// The width: 1, 2, 3, 4 or 8.
        bytes: u8,
        /// False for UNSIGNED.
        signed: bool,
    },
    /// CHAR, of this many characters.
    Char(usize, Collation),
    /// VARCHAR, of this many characters.
    VarChar(usize, Collation),
    /// VARBINARY, of this many bytes.
    VarBinary(usize),
    /// DATE.
    Date,
    /// BLOB.
    Blob,
    /// TEXT.
    Text(Collation),
}

impl ColumnType {
    /// The least and the greatest value of an integer type.
    pub fn bounds(self) -> Option<(i128, i128)> {
        let Self::Int { bytes, signed } = self else { return None };
        let count = 256_i128.pow(bytes.min(8).into());
        let least = if signed { -count / 2 } else { 0 };
        Some((least, least + count - 1))
    }

    /// The collation of a text type.
    pub fn collation(self) -> Option<Collation> {
        match self {
            Self::Char(_, collation) | Self::VarChar(_, collation) | Self::Text(collation) => {
                Some(collation)
            }
            _ => None,
        }
    }
}

/// Why a column refuses a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Refusal {
    /// NULL for a NOT NULL column.
    Null,
    /// A value of another type.
    WrongType,
    /// An integer outside the type's bounds.
    OutOfRange,
    /// A string longer than declared.
    TooLong,
    /// A character outside the character set.
    BadCharacter,
    /// A day that is not in the calendar.
    BadDate,
}

/// A column's type, and whether it may be NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Column {
    /// What it holds.
    pub column_type: ColumnType,
    /// Whether it may be NULL.
    pub nullable: bool,
}

impl Column {
    /// Describes a column.
    pub fn new(column_type: ColumnType, nullable: bool) -> Self {
        Self { column_type, nullable }
    }

    /// What a row gives back after `value` was stored in this column.
    pub fn store(&self, value: &Value) -> Result<Value, Refusal> {
        let keep_if = |fits: bool, refusal| if fits { Ok(value.clone()) } else { Err(refusal) };
        match (self.column_type, value) {
            (_, Value::Null) => keep_if(self.nullable, Refusal::Null),
            (ColumnType::Int { .. }, &Value::Int(int)) => {
                let bounds = self.column_type.bounds();
                let fits = bounds.is_some_and(|(least, most)| least <= int && int <= most);
                keep_if(fits, Refusal::OutOfRange)
            }
            (ColumnType::Date, &Value::Date(year, month, day)) => {
                keep_if(is_date(year, month, day), Refusal::BadDate)
            }
            (ColumnType::VarBinary(_) | ColumnType::Blob, Value::Text(text)) => {
                self.store(&Value::Bytes(text.clone().into_bytes()))
            }
            (ColumnType::VarBinary(length), Value::Bytes(bytes)) => {
                keep_if(bytes.len() <= length, Refusal::TooLong)
            }
            (ColumnType::Blob, Value::Bytes(_)) => Ok(value.clone()),
            (ColumnType::Char(length, collation), Value::Text(text)) => {
                Ok(Value::Text(fit(text, length, collation)?.trim_end_matches(' ').to_owned()))
            }
            (ColumnType::VarChar(length, collation), Value::Text(text)) => {
                fit(text, length, collation).map(Value::Text)
            }
            (ColumnType::Text(collation), Value::Text(text)) => {
                fit(text, usize::MAX, collation).map(Value::Text)
            }
            _ => Err(Refusal::WrongType),
        }
    }

    /// The order of an index on this column: NULL first, and equal to itself. The values need not
    /// fit the column. Text beside a binary string counts as its UTF-8.
    ///
    /// # Panics
    /// If the values are of types that cannot be compared.
    pub fn compare(&self, left: &Value, right: &Value) -> Ordering {
        match (left, right) {
            (Value::Null, _) | (_, Value::Null) => {
                (*left != Value::Null).cmp(&(*right != Value::Null))
            }
            (Value::Int(left), Value::Int(right)) => left.cmp(right),
            (Value::Date(y1, m1, d1), Value::Date(y2, m2, d2)) => (y1, m1, d1).cmp(&(y2, m2, d2)),
            (Value::Text(left), Value::Text(right)) => match self.column_type.collation() {
                Some(collation) => collation.compare(left, right),
                None => left.cmp(right),
            },
            (Value::Bytes(left), Value::Bytes(right)) => left.cmp(right),
            (Value::Bytes(left), Value::Text(right)) => left.as_slice().cmp(right.as_bytes()),
            (Value::Text(left), Value::Bytes(right)) => left.as_bytes().cmp(right),
            _ => panic!("{left:?} cannot be compared with {right:?}"),
        }
    }
}

/// The first `length` characters. Only spaces and tabs may be left over.
fn fit(text: &str, length: usize, collation: Collation) -> Result<String, Refusal> {
    // Every character set has ASCII.
    if text.len() <= length && text.is_ascii() {
        return Ok(text.to_owned());
    }
    let mut kept = String::new();
    for (position, character) in text.chars().enumerate() {
        if position < length {
            collation.weight(character).ok_or(Refusal::BadCharacter)?;
            kept.push(character);
        } else if character != ' ' && character != '\t' {
            return Err(Refusal::TooLong);
        }
    }
    Ok(kept)
}

/// Strict mode alone lets the month and the day be zero. The year 0 has no leap day.
fn is_date(year: u16, month: u8, day: u8) -> bool {
    let divides = |by| year.is_multiple_of(by);
    let is_leap = year > 0 && divides(4) && (!divides(100) || divides(400));
    let days = [31, 31, 28 + u8::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    year < 10_000 && days.get(usize::from(month)).is_some_and(|&days| day <= days)
}
