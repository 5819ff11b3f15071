//! Printing a query's rows as they come: as JSON, as aligned tables, or separated by tabs. Each form
//! returns the error that ended the rows early, if one did.

use std::borrow::Cow;
use std::io::{self, Write};

use serde_json::json;
use shakedb::Value;
use shakedb::sql::{Error, Rows};

use crate::text::{self, counted};

/// How much of a result is held at a time.
const BATCH_BYTES: usize = 1 << 20;
const ROWS_PER_TABLE: usize = 1000;

/// Bytes are shown as text if they are UTF-8 and cannot be taken for the hexadecimal form.
fn shown(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Text(text) => text.into(),
        Value::Bytes(bytes) if !bytes.starts_with(b"X'") => {
            str::from_utf8(bytes).map_or_else(|_| value.to_string().into(), Into::into)
        }
        Value::Date(date) => date.to_string().into(),
        _ => value.to_string().into(),
    }
}

fn json_error_fields(error: &Error) -> String {
    format!(
        r#""error": {}, "message": {}"#,
        error.number(),
        json!(format!("line {}: {}", error.line(), error.message()))
    )
}

pub(crate) fn json_error(out: &mut impl Write, error: &Error) -> io::Result<()> {
    writeln!(out, "{{{}}}", json_error_fields(error))
}

/// One line, whatever happens. If rows have been printed when an error comes, it joins their object.
pub(crate) fn json(out: &mut impl Write, rows: Rows<'_>) -> io::Result<Option<Error>> {
    let list = |items: Vec<String>| format!("[{}]", items.join(", "));
    let columns = list(rows.columns().iter().map(|title| json!(title).to_string()).collect());
    let (mut held, mut has_printed) = (format!(r#"{{"columns": {columns}, "rows": ["#), false);
    for (nth, row) in rows.enumerate() {
        let row = match row {
            Ok(row) => row,
            Err(error) if has_printed => {
                return writeln!(out, "{held}], {}}}", json_error_fields(&error))
                    .map(|()| Some(error));
            }
            Err(error) => return json_error(out, &error).map(|()| Some(error)),
        };
        let values = row.iter().map(|value| match value {
            Value::Null => "null".into(),
            Value::Int(int) => int.to_string(),
            other => json!(shown(other)).to_string(),
        });
        held += if nth == 0 { "" } else { ", " };
        held += &list(values.collect());
        if held.len() >= BATCH_BYTES {
            out.write_all(std::mem::take(&mut held).as_bytes())?;
            has_printed = true;
        }
    }
    writeln!(out, "{held}]}}").map(|()| None)
}

/// A long result comes as several tables, since widths depend on all the rows in one.
pub(crate) fn aligned(out: &mut impl Write, mut rows: Rows<'_>) -> io::Result<Option<Error>> {
    let (titles, mut count) = (rows.columns().to_vec(), 0);
    loop {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while batch.len() < ROWS_PER_TABLE && bytes < BATCH_BYTES {
            let cells: Vec<String> = match rows.next() {
                Some(Ok(row)) => row.iter().map(|value| shown(value).into()).collect(),
                Some(Err(error)) => return Ok(Some(error)),
                None => break,
            };
            bytes += cells.iter().map(String::len).sum::<usize>();
            batch.push(cells);
        }
        if batch.is_empty() {
            return writeln!(out, "({})", counted(count, "row")).map(|()| None);
        }
        count += batch.len() as u64;
        text::table(out, &titles, &batch)?;
    }
}

/// A line of titles and one for each row, with `\\`, `\t`, `\n`, `\r` and `\0` as escapes.
pub(crate) fn tabbed(out: &mut impl Write, rows: Rows<'_>) -> io::Result<Option<Error>> {
    line(out, rows.columns().iter().map(Into::into))?;
    for row in rows {
        match row {
            Ok(row) => line(out, row.iter().map(shown))?,
            Err(error) => return Ok(Some(error)),
        }
    }
    Ok(None)
}

fn line<'a>(out: &mut impl Write, cells: impl Iterator<Item = Cow<'a, str>>) -> io::Result<()> {
    let mut line = String::new();
    for cell in cells {
        for character in cell.chars() {
            match character {
                '\\' | '\t' | '\n' | '\r' | '\0' => line.extend(character.escape_debug()),
                _ => line.push(character),
            }
        }
        line.push('\t');
    }
    line.pop();
    writeln!(out, "{line}")
}
