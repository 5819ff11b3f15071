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

/// Holds back the first bytes of a result, so that an early error can take their place.
struct Held<W> {
    out: W,
    /// `None` once they have been printed.
    start: Option<Vec<u8>>,
}

impl<W: Write> Held<W> {
    fn release(&mut self) -> io::Result<()> {
        self.out.write_all(&self.start.take().unwrap_or_default())
    }

    fn list<T>(
        &mut self,
        items: &[T],
        item: impl Fn(&mut Self, &T) -> io::Result<()>,
    ) -> io::Result<()> {
        self.write_all(b"[")?;
        for (nth, next) in items.iter().enumerate() {
            self.write_all(if nth == 0 { b"" } else { b", " })?;
            item(self, next)?;
        }
        self.write_all(b"]")
    }
}

impl<W: Write> Write for Held<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.start {
            Some(start) if start.len() + bytes.len() < BATCH_BYTES => start.write(bytes),
            _ => self.release().and_then(|()| self.out.write(bytes)),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.release().and_then(|()| self.out.flush())
    }
}

/// One line, whatever happens. If rows have been printed when an error comes, it joins their object.
pub(crate) fn json(out: &mut impl Write, rows: Rows<'_>) -> io::Result<Option<Error>> {
    let mut held = Held { out, start: Some(br#"{"columns": "#.into()) };
    held.list(rows.columns(), |held, title| Ok(serde_json::to_writer(held, title)?))?;
    held.write_all(br#", "rows": ["#)?;
    for (nth, row) in rows.enumerate() {
        let row = match row {
            Ok(row) => row,
            Err(error) if held.start.is_none() => {
                return writeln!(held, "], {}}}", json_error_fields(&error)).map(|()| Some(error));
            }
            Err(error) => return json_error(held.out, &error).map(|()| Some(error)),
        };
        held.write_all(if nth == 0 { b"" } else { b", " })?;
        held.list(&row, |held, value| match value {
            Value::Null => held.write_all(b"null"),
            Value::Int(int) => write!(held, "{int}"),
            other => Ok(serde_json::to_writer(held, &shown(other))?),
        })?;
    }
    writeln!(held, "]}}")?;
    held.release().map(|()| None)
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
    for (nth, cell) in cells.enumerate() {
        out.write_all(if nth == 0 { b"" } else { b"\t" })?;
        let mut written = 0;
        for (at, special) in cell.match_indices(['\\', '\t', '\n', '\r', '\0']) {
            write!(out, "{}{}", &cell[written..at], special.escape_debug())?;
            written = at + special.len();
        }
        out.write_all(cell[written..].as_bytes())?;
    }
    writeln!(out)
}
