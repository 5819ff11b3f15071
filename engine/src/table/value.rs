//! One typed value of a row.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::date::Date;

/// The value of one column. Values are `==` if they are identical; keys compare text by its
/// [`Collation`](crate::Collation) instead.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// An integer of any width, signed or not.
    Int(i128),
    /// A CHAR, VARCHAR or TEXT. A binary column takes it too, as UTF-8.
    Text(String),
    /// A VARBINARY or BLOB.
    Bytes(Vec<u8>),
    /// A DATE.
    Date(Date),
}

impl Value {
    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The integer, if this is one.
    pub fn as_int(&self) -> Option<i128> {
        if let Self::Int(int) = *self { Some(int) } else { None }
    }

    /// The text, if this is text.
    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The bytes, if this is a binary string.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::Bytes(bytes) = self { Some(bytes) } else { None }
    }

    /// The date, if this is one.
    pub fn as_date(&self) -> Option<Date> {
        if let Self::Date(date) = *self { Some(date) } else { None }
    }
}

/// A [`Value`] that borrows from [the row](crate::RowRef) that it is in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueRef<'a> {
    /// No value.
    Null,
    /// An integer of any width, signed or not.
    Int(i128),
    /// A CHAR, VARCHAR or TEXT. It is borrowed unless it has to be converted from `latin1`.
    Text(Cow<'a, str>),
    /// A VARBINARY or BLOB.
    Bytes(&'a [u8]),
    /// A DATE.
    Date(Date),
}

impl<'a> ValueRef<'a> {
    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The integer, if this is one.
    pub fn as_int(&self) -> Option<i128> {
        if let Self::Int(int) = *self { Some(int) } else { None }
    }

    /// The text, if this is text.
    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The bytes, if this is a binary string.
    #[inline]
    pub fn as_bytes(&self) -> Option<&'a [u8]> {
        if let Self::Bytes(bytes) = *self { Some(bytes) } else { None }
    }

    /// The date, if this is one.
    pub fn as_date(&self) -> Option<Date> {
        if let Self::Date(date) = *self { Some(date) } else { None }
    }
}

impl<'a> From<&'a Value> for ValueRef<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Int(int) => Self::Int(*int),
            Value::Text(text) => Self::Text(text.into()),
            Value::Bytes(bytes) => Self::Bytes(bytes),
            Value::Date(date) => Self::Date(*date),
        }
    }
}

impl From<ValueRef<'_>> for Value {
    fn from(value: ValueRef<'_>) -> Self {
        match value {
            ValueRef::Null => Self::Null,
            ValueRef::Int(int) => Self::Int(int),
            ValueRef::Text(text) => Self::Text(text.into()),
            ValueRef::Bytes(bytes) => Self::Bytes(bytes.into()),
            ValueRef::Date(date) => Self::Date(date),
        }
    }
}

/// Prints an SQL literal: `NULL`, `-7`, `'it''s'`, `X'00FF'` or `'2024-02-29'`.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            Self::Int(int) => write!(f, "{int}"),
            Self::Date(date) => write!(f, "'{date}'"),
            Self::Bytes(bytes) => {
                f.write_str("X'")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}"))?;
                f.write_char('\'')
            }
            Self::Text(text) => {
                f.write_char('\'')?;
                text.chars().try_for_each(|character| match character {
                    '\'' => f.write_str("''"),
                    '\\' => f.write_str(r"\\"),
                    '\0' => f.write_str(r"\0"),
                    '\t' => f.write_str(r"\t"),
                    '\n' => f.write_str(r"\n"),
                    '\r' => f.write_str(r"\r"),
                    plain => f.write_char(plain),
                })?;
                f.write_char('\'')
            }
        }
    }
}

macro_rules! conversions {
    ($variant:ident: $($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

conversions!(Int: i8, i16, i32, i64, i128, u8, u16, u32, u64);
conversions!(Text: &str, &String, String);
conversions!(Bytes: &[u8], Vec<u8>);
conversions!(Date: Date);

impl From<isize> for Value {
    fn from(value: isize) -> Self {
        Self::Int(value as i128)
    }
}

impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Self::Int(value as i128)
    }
}

impl<const N: usize> From<[u8; N]> for Value {
    fn from(value: [u8; N]) -> Self {
        Self::Bytes(value.into())
    }
}

impl<const N: usize> From<&[u8; N]> for Value {
    fn from(value: &[u8; N]) -> Self {
        Self::Bytes(value.into())
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
