//! Keys that compare with `memcmp` as their rows compare by value.
//!
//! A key is its columns' images, one after the other. No image is a prefix of another of its
//! column, so a key's leading columns are a prefix of it, and anything can be appended to it. A
//! column that may be NULL starts with a byte: 0 for NULL, which has nothing more, or else 1.

mod image;

use super::definition::{IndexDefinition, IndexKind};
use super::field_codec::{FieldCodec, Form};
use super::value::Value;
use crate::base::bytes::{Append, Reader};
use crate::base::error::{Error, Result, ValueProblem};
use crate::store::Record;

const NULL: u8 = 0;
const NOT_NULL: u8 = 1;

/// Where the values of a search lie among the keys that start with the bytes made for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    /// Those keys are exactly the ones with these values.
    Exact,
    /// Before all of them: a value is less than any that its column holds.
    Below,
    /// After all of them: a value is greater than any that its column holds.
    Above,
}

/// Makes and reads the keys of one index.
#[derive(Debug)]
pub(crate) struct KeyCodec {
    index: IndexDefinition,
    columns: Vec<usize>,
    /// One for each of `columns`.
    codecs: Vec<FieldCodec>,
}

impl KeyCodec {
    pub(super) fn new(index: &IndexDefinition, columns: Vec<usize>, table: &[FieldCodec]) -> Self {
        let codecs = columns.iter().map(|&column| table[column].clone()).collect();
        Self { index: index.clone(), columns, codecs }
    }

    pub(crate) fn name(&self) -> &str {
        self.index.name()
    }

    /// The numbers of the key's fields, most significant first.
    pub(crate) fn columns(&self) -> &[usize] {
        &self.columns
    }

    pub(crate) fn is_unique(&self) -> bool {
        self.index.is_unique()
    }

    pub(crate) fn kind(&self) -> IndexKind {
        self.index.kind()
    }

    /// Whether [`decode`](Self::decode) gives the value of `column`.
    pub(crate) fn covers(&self, column: usize) -> bool {
        self.parts().any(|(number, codec)| number == column && is_decodable(codec.form))
    }

    /// Appends the key of `record`. True if any of its columns is NULL.
    pub(crate) fn encode(&self, record: &Record<'_, '_>, out: &mut Vec<u8>) -> bool {
        let mut has_null = false;
        for (column, codec) in self.parts() {
            let stored = record.field(column);
            if codec.nullable {
                out.push(if stored.is_some() { NOT_NULL } else { NULL });
            }
            match stored {
                Some(stored) => image::put(codec.form, stored, out),
                None => has_null = true,
            }
        }
        has_null
    }

    /// Appends what the key leaves out and decoding needs: for each decodable VARCHAR that is not
    /// NULL, a varint of its trailing spaces.
    pub(crate) fn restore_info(&self, record: &Record<'_, '_>, out: &mut Vec<u8>) {
        for (column, codec) in self.parts() {
            if counts_spaces(codec.form)
                && let Some(stored) = record.field(column)
            {
                out.put_varint(image::trailing_spaces(stored) as u64);
            }
        }
    }

    /// Consumes a key and its restore info, and sets each column that it covers and `row` has a
    /// place for. `None` if the bytes are not a key.
    pub(crate) fn decode(
        &self,
        key: &mut Reader<'_>,
        info: &mut Reader<'_>,
        row: &mut [Value],
    ) -> Option<()> {
        for (column, codec) in self.parts() {
            let place = row.get_mut(column).filter(|_| is_decodable(codec.form));
            let marker = if codec.nullable { key.u8()? } else { NOT_NULL };
            let mut buffer = [0; 8];
            let mut stored = match marker {
                NULL => None,
                NOT_NULL => Some(image::take(codec.form, key, &mut buffer)?),
                _ => return None,
            };
            if counts_spaces(codec.form)
                && let Some(stored) = &mut stored
            {
                let spaces = u16::try_from(info.varint()?).ok()?;
                if spaces > 0 {
                    stored.to_mut().extend(std::iter::repeat_n(b' ', spaces.into()));
                }
            }
            if let Some(place) = place {
                *place = stored.map_or(Some(Value::Null), |stored| codec.load(stored))?;
            }
        }
        Some(())
    }

    /// How many bytes at the start of `key` are its columns, and whether any of those is NULL.
    pub(crate) fn measure(&self, key: &[u8]) -> Option<(usize, bool)> {
        let (mut rest, mut has_null) = (Reader::new(key), false);
        for codec in &self.codecs {
            match if codec.nullable { rest.u8()? } else { NOT_NULL } {
                NULL => has_null = true,
                NOT_NULL => drop(image::take(codec.form, &mut rest, &mut [0; 8])?),
                _ => return None,
            }
        }
        Some((key.len() - rest.rest().len(), has_null))
    }

    /// Appends the bytes to search for `values` of the leading columns. They stop at a value that
    /// sorts outside its column: an integer out of range, or NULL for a NOT NULL column. A string
    /// of any length has its place in the order.
    pub(crate) fn probe(&self, values: &[Value], out: &mut Vec<u8>) -> Result<Probe> {
        if values.len() > self.codecs.len() {
            let (index, wanted, given) = (self.name(), self.codecs.len(), values.len());
            return Err(Error::Invalid(format!(
                "index {index} has {wanted} columns, but the key has {given} values"
            )));
        }
        let mut probe = Probe::Exact;
        for (codec, value) in self.codecs.iter().zip(values) {
            let encoded = match codec.encode(value) {
                Ok(encoded) => Some(encoded),
                Err(ValueProblem::Null | ValueProblem::OutOfRange) => None,
                Err(problem) => return Err(codec.error(problem)),
            };
            if probe != Probe::Exact {
                continue;
            }
            if codec.nullable {
                out.push(if value.is_null() { NULL } else { NOT_NULL });
            }
            match (encoded, value) {
                (Some(encoded), _) => image::put(codec.form, &encoded, out),
                (None, Value::Null) if codec.nullable => {}
                (None, Value::Int(1..)) => probe = Probe::Above,
                (None, _) => probe = Probe::Below,
            }
        }
        Ok(probe)
    }

    fn parts(&self) -> impl Iterator<Item = (usize, &FieldCodec)> {
        self.columns.iter().copied().zip(&self.codecs)
    }
}

fn is_decodable(form: Form) -> bool {
    !matches!(form, Form::Text { collation, .. } if collation.ignores_case())
}

fn counts_spaces(form: Form) -> bool {
    matches!(form, Form::Text { keeps_spaces: true, .. }) && is_decodable(form)
}
