//! Rows as an engine returned them, and their first difference from the model's.

use crate::workload::WrongRow;
use crate::{Blob, Error, Result};

/// What a row costs in the model and the engine, beside its bytes.
pub(super) const ROW_OVERHEAD_BYTES: usize = 128;
const SHOWN_BYTES: usize = 24;

/// A table number, a key and a value.
type Row<'a> = (usize, &'a [u8], &'a [u8]);

/// Packed into one buffer, since every crash state reads all of them.
#[derive(PartialEq)]
pub(super) struct Rows {
    /// The table, and the lengths of key and value.
    shapes: Vec<(usize, usize, usize)>,
    bytes: Vec<u8>,
}

impl Rows {
    /// With room for so many rows and bytes.
    pub(super) fn with_capacity((rows, bytes): (usize, usize)) -> Self {
        Self { bytes: Vec::with_capacity(bytes), shapes: Vec::with_capacity(rows) }
    }

    #[inline]
    pub(super) fn push(&mut self, (table, key, value): Row<'_>) {
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        self.shapes.push((table, key.len(), value.len()));
    }

    pub(super) fn len(&self) -> usize {
        self.shapes.len()
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// About the memory that a model of them takes.
    pub(super) fn weight(&self) -> usize {
        self.bytes.len() + self.len() * ROW_OVERHEAD_BYTES
    }

    /// Fails with `what` unless these are exactly the `expected` rows, in order.
    pub(super) fn compare<'a>(
        &self,
        what: &str,
        mut expected: impl Iterator<Item = Row<'a>>,
    ) -> Result<()> {
        let mut actual = self.iter();
        loop {
            let (wanted, found) = (expected.next(), actual.next());
            let how = match (wanted, found) {
                (None, None) => return Ok(()),
                _ if wanted == found => continue,
                (Some(wanted), Some(found)) if is_same_key(wanted, found) => WrongRow::Changed,
                (_, Some(found)) if !expected.any(|row| is_same_key(row, found)) => WrongRow::Extra,
                _ => WrongRow::Missing,
            };
            let error = Error::mismatch(what, show_row(wanted, found), show_row(found, wanted));
            return Err(error.with_wrong_row(how));
        }
    }

    fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        let mut rest = &self.bytes[..];
        self.shapes.iter().map(move |&(table, key_len, value_len)| {
            let row;
            (row, rest) = rest.split_at(key_len + value_len);
            (table, &row[..key_len], &row[key_len..])
        })
    }
}

fn is_same_key(a: Row<'_>, b: Row<'_>) -> bool {
    (a.0, a.1) == (b.0, b.1)
}

fn show_row(row: Option<Row<'_>>, other: Option<Row<'_>>) -> String {
    let Some((table, key, value)) = row else { return "no more rows".to_owned() };
    let same_key = other.filter(|other| other.1 == key);
    format!(
        "t{table} {} = {}",
        show(key, other.map(|other| other.1)),
        show(value, same_key.map(|other| other.2))
    )
}

/// Long bytes are cut down to where they first differ from `other`.
pub(super) fn show(bytes: &[u8], other: Option<&[u8]>) -> String {
    if bytes.len() <= SHOWN_BYTES {
        return Blob::literal(bytes).to_string();
    }
    let shared = other
        .filter(|other| *other != bytes)
        .map_or(0, |other| bytes.iter().zip(other).take_while(|(a, b)| a == b).count());
    let from = shared.min(bytes.len() - SHOWN_BYTES);
    format!(
        "({} bytes, from byte {from}: {})",
        bytes.len(),
        Blob::literal(&bytes[from..from + SHOWN_BYTES])
    )
}
