//! Rows as INSERTs that stay within the default limits of both loaders, unless one row alone does
//! not. Every row is on a line of its own, and the output is UTF-8 whatever the values.

use std::io::{self, Write};

use shakedb::{TableDefinition, Value};

use super::definition::quoted;
use crate::failure::{Result, tell};

const STATEMENT_BYTES: usize = 1 << 20;
/// With the most unique keys that a table can have, their locks are within the default limit.
const STATEMENT_ROWS: usize = 10_000;
/// MariaDB's default `max_allowed_packet`, less room for the words before a row.
const PACKET_BYTES: usize = (16 << 20) - 1024;
/// The default `max_row_bytes`.
const ROW_BYTES: usize = 64 << 20;

/// The statements for one table's rows.
pub(super) struct Inserts<'a, W> {
    out: &'a mut W,
    name: String,
    /// The rows and bytes of the statement under way.
    count: usize,
    bytes: usize,
    longest_row: usize,
}

impl<'a, W: Write> Inserts<'a, W> {
    /// Writes the rows that `fill` adds. The last statement is ended even if it fails.
    pub(super) fn write<T>(
        out: &'a mut W,
        table: &TableDefinition,
        fill: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let name = quoted(table.name());
        let mut inserts = Self { out, name, count: 0, bytes: 0, longest_row: 0 };
        let (outcome, ended) = (fill(&mut inserts), inserts.end_statement());
        if inserts.longest_row > PACKET_BYTES {
            let size = (inserts.longest_row >> 20) + 2;
            tell(format_args!(
                "warning: table {} has a long row; loading it may need --max-statement {size}M, or in \
                 MariaDB --max-allowed-packet={size}M for both client and server",
                table.name()
            ));
        }
        outcome.and_then(|value| Ok(ended.map(|()| value)?))
    }

    /// Adds a row that has a value for every column.
    pub(super) fn add(&mut self, row: &[Value]) -> Result<()> {
        let length = most_bytes(row);
        if self.count == STATEMENT_ROWS || self.bytes + length > STATEMENT_BYTES {
            self.end_statement()?;
        }
        if length > ROW_BYTES && self.longest_row <= ROW_BYTES {
            make_room(self.out)?;
        }
        match self.count {
            0 => writeln!(self.out, "INSERT INTO {} VALUES", self.name)?,
            _ => writeln!(self.out, ",")?,
        }
        (self.count, self.bytes) = (self.count + 1, self.bytes + length);
        self.longest_row = self.longest_row.max(length);
        Ok(write_row(self.out, row)?)
    }

    fn end_statement(&mut self) -> io::Result<()> {
        self.bytes = 0;
        if std::mem::take(&mut self.count) > 0 { writeln!(self.out, ";") } else { Ok(()) }
    }
}

/// Lifts the session's limits, which leaves the length of a statement as the only one.
fn make_room(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "/*shakedb! SET max_row_bytes = {0}, max_transaction_bytes = {0} */;", u32::MAX)
}

/// The most that the row can take when written.
fn most_bytes(row: &[Value]) -> usize {
    let lengths = row.iter().map(|value| match value {
        Value::Text(text) => {
            let is_escaped = |byte: &u8| *byte < b' ' || matches!(byte, b'\'' | b'\\');
            text.len() + text.bytes().filter(is_escaped).count()
        }
        Value::Bytes(bytes) => 2 * bytes.len(),
        _ => 20,
    });
    lengths.map(|length| length + "X'',".len()).sum::<usize>() + "()\n".len()
}

fn write_row(out: &mut impl Write, row: &[Value]) -> io::Result<()> {
    for (nth, value) in row.iter().enumerate() {
        out.write_all(if nth == 0 { b"(" } else { b"," })?;
        match value {
            Value::Bytes(bytes) => write_hex(out, bytes)?,
            other => write!(out, "{other}")?,
        }
    }
    out.write_all(b")")
}

/// As a `Value` prints them, without formatting each byte.
fn write_hex(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
    out.write_all(b"X'")?;
    bytes.iter().try_for_each(|byte| out.write_all(&[digit(byte >> 4), digit(byte & 15)]))?;
    out.write_all(b"'")
}
