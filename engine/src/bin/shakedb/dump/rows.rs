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

/// Writes `rows`, each with a value for every column, up to the first error among them. The last
/// statement is ended even then.
pub(super) fn write_rows<R: AsRef<[Value]>>(
    out: &mut impl Write,
    table: &TableDefinition,
    rows: impl IntoIterator<Item = shakedb::Result<R>>,
) -> Result<()> {
    let name = quoted(table.name());
    let (mut count, mut bytes, mut longest) = (0, 0, 0);
    let outcome = rows.into_iter().try_for_each(|row| {
        let row = row?;
        let length = most_bytes(row.as_ref());
        if count == STATEMENT_ROWS || count > 0 && bytes + length > STATEMENT_BYTES {
            writeln!(out, ";")?;
            (count, bytes) = (0, 0);
        }
        if length > ROW_BYTES && longest <= ROW_BYTES {
            make_room(out)?;
        }
        if count == 0 {
            writeln!(out, "INSERT INTO {name} VALUES")?
        } else {
            writeln!(out, ",")?
        }
        (count, bytes, longest) = (count + 1, bytes + length, longest.max(length));
        Ok(write_row(out, row.as_ref())?)
    });
    let ended = if count > 0 { writeln!(out, ";") } else { Ok(()) };
    if longest > PACKET_BYTES {
        let size = (longest >> 20) + 2;
        tell(format_args!(
            "warning: table {} has a long row; loading it may need --max-statement {size}M, or in \
             MariaDB --max-allowed-packet={size}M for both client and server",
            table.name()
        ));
    }
    outcome.and(ended.map_err(Into::into))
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
