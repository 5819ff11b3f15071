//! Turning a value into another type, and into what a column will keep of it.

use std::borrow::Cow;

use crate::sql::{Code, Error, Result};
use crate::{Collation, Column, ColumnType, Date, Value};

/// The value as a string of bytes, with text in the collation's character set. `None` for NULL.
pub(super) fn bytes(value: &Value, collation: Collation) -> Option<Cow<'_, [u8]>> {
    match value {
        Value::Null => None,
        Value::Bytes(bytes) => Some(bytes.into()),
        Value::Text(text) => collation.encode(text),
        Value::Int(int) => Some(int.to_string().into_bytes().into()),
        Value::Date(date) => Some(date.to_string().into_bytes().into()),
    }
}

pub(in crate::sql) fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    let mut digits = String::with_capacity(2 * bytes.len());
    digits.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
    digits
}

/// A date as it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WrittenDate {
    Day(Date),
    /// That day, at a time past midnight.
    During(Date),
    /// A day past the end of the month whose last day this is, such as February 30.
    Beyond(Date),
}

/// Reads `YYYY-MM-DD` or `YY-MM-DD`, with any punctuation or none, and perhaps a time of day.
pub(super) fn date(value: &Value) -> Option<WrittenDate> {
    let text = String::from_utf8(bytes(value, Collation::Binary)?.into_owned()).ok()?;
    let (day, time) = text.trim().split_once([' ', 'T']).unwrap_or((text.trim(), "0:0"));
    let parts: Vec<&str> = match day.len() {
        len @ (6 | 8) if day.bytes().all(|byte| byte.is_ascii_digit()) => {
            vec![&day[..len - 4], &day[len - 4..len - 2], &day[len - 2..]]
        }
        _ => day.splitn(4, |character: char| character.is_ascii_punctuation()).collect(),
    };
    let [year, month, day] = parts[..] else { return None };
    let (month, day) = (month.parse().ok()?, day.parse().ok().filter(|&day: &u8| day <= 31)?);
    let year = match (year.len(), year.parse().ok()?) {
        (2, 0) if (month, day) == (0, 0) => 0,
        (2, year @ 0..70) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };

    let (mut clock, mut is_midnight) = (time.split([':', '.']), true);
    for (limit, part) in [24, 60, 60, u32::MAX].into_iter().zip(&mut clock) {
        is_midnight &= part.parse().ok().filter(|&part: &u32| part < limit)? == 0;
    }
    match Date::new(year, month, day).filter(|_| clock.next().is_none()) {
        Some(date) if is_midnight => Some(WrittenDate::Day(date)),
        Some(date) => Some(WrittenDate::During(date)),
        None => {
            (28..day).rev().find_map(|day| Date::new(year, month, day)).map(WrittenDate::Beyond)
        }
    }
}

/// What a row gets that gives no value for `column`.
pub(in crate::sql) fn default_of(column: &Column) -> Result<Value> {
    match column.get_default_value() {
        Some(value) => Ok(value.clone()),
        None if column.is_auto_increment() => Ok(Value::Int(0)),
        None if column.is_nullable() => Ok(Value::Null),
        None => Err(refusal(Code::NoDefault, column, "it needs a value, having no default")),
    }
}

/// The value of a string that is not UTF-8, if `column` is binary.
pub(in crate::sql) fn raw_for(column: &Column, bytes: Vec<u8>) -> Result<Value> {
    match column.get_collation() {
        Some(Collation::Binary) => Ok(bytes.into()),
        _ => Err(Error::not_text().in_column(column.name())),
    }
}

/// Exactly what `column` will hold once `value` is stored in it.
///
/// The engine checks values too, but in the table's order of columns. MariaDB reports the first
/// that the statement names, and counts a row as changed only if what is stored differs.
pub(in crate::sql) fn fit(column: &Column, value: Value) -> Result<Value> {
    if value.is_null() {
        let refused = || refusal(Code::NotNull, column, "it cannot be NULL");
        return column.is_nullable().then_some(value).ok_or_else(refused);
    }
    match (column.column_type(), column.get_collation()) {
        (ColumnType::Date, _) => {
            match value.as_date().map(WrittenDate::Day).or_else(|| date(&value)) {
                Some(WrittenDate::Day(date) | WrittenDate::During(date)) => Ok(date.into()),
                _ => Err(refusal(
                    Code::BadLiteral,
                    column,
                    format!("{value} is not a date (YYYY-MM-DD)"),
                )),
            }
        }
        (_, None) => fit_integer(column, &value).map(Value::Int),
        (column_type, Some(Collation::Binary)) => {
            let bytes = into_bytes(value);
            match column_type {
                ColumnType::VarBinary(length) if bytes.len() > length.into() => {
                    Err(too_long(column))
                }
                _ => Ok(bytes.into()),
            }
        }
        (_, Some(collation)) => fit_text(column, collation, value).map(Value::Text),
    }
}

fn into_bytes(value: Value) -> Vec<u8> {
    match value {
        Value::Bytes(bytes) => bytes,
        other => bytes(&other, Collation::Binary).unwrap_or_default().into_owned(),
    }
}

fn fit_integer(column: &Column, value: &Value) -> Result<i128> {
    let int = match value {
        Value::Int(int) => *int,
        Value::Text(text) => text.trim().parse().map_err(|_| {
            let digits = text.trim().trim_start_matches(['-', '+']);
            let starts_well = digits.starts_with(|character: char| character.is_ascii_digit());
            let code = if starts_well { Code::Truncated } else { Code::BadValue };
            refusal(code, column, format!("{value} is not an integer"))
        })?,
        _ => return Err(refusal(Code::BadValue, column, format!("{value} is not an integer"))),
    };
    let column_type = column.column_type();
    column_type.range().is_some_and(|range| range.contains(&int)).then_some(int).ok_or_else(|| {
        refusal(Code::OutOfRange, column, format!("{int} is out of the range of {column_type}"))
    })
}

fn fit_text(column: &Column, collation: Collation, value: Value) -> Result<String> {
    let foreign = |what: String| {
        refusal(Code::BadValue, column, format!("the character set of {collation} lacks {what}"))
    };
    let mut text = match value {
        Value::Text(text) => text,
        other => {
            collation.decode(into_bytes(other)).ok_or_else(|| foreign("these bytes".into()))?
        }
    };
    let length = match column.column_type() {
        ColumnType::Char(length) => length.into(),
        ColumnType::VarChar(length) => length.into(),
        _ => usize::MAX,
    };
    let cut = (text.len() > length).then(|| text.char_indices().nth(length)).flatten();
    let (kept, excess) = text.split_at(cut.map_or(text.len(), |(at, _)| at));
    if collation.encode(kept).is_none() {
        let lacks = |character: &char| collation.encode(&character.to_string()).is_none();
        return Err(foreign(format!("{:?}", kept.chars().find(lacks).unwrap_or_default())));
    }
    if !excess.bytes().all(|byte| matches!(byte, b' ' | b'\t'..=b'\r')) {
        return Err(too_long(column));
    }
    let is_char = matches!(column.column_type(), ColumnType::Char(_));
    text.truncate(if is_char { kept.trim_end_matches(' ').len() } else { kept.len() });
    Ok(text)
}

fn too_long(column: &Column) -> Error {
    refusal(Code::TooLong, column, format!("the value is too long for {}", column.column_type()))
}

fn refusal(code: Code, column: &Column, problem: impl std::fmt::Display) -> Error {
    code.error(format_args!("column {}: {problem}", column.name()))
}
