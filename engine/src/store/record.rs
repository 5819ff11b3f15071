//! A record: numbered fields of bytes, any of them read in constant time. Equal values give equal
//! bytes, and no other bytes parse.
//!
//! ```text
//! | length | schema id | null bits | fixed fields | (offset, length) pairs | variable fields |
//!  \----- varints ----/ \------------------ the body, of that length ----------------------/
//! ```
//!
//! Bit `i` is set if field `i` holds a value. A NULL field is all zeros if fixed, and empty if
//! variable. Offsets count from the null bits. Pairs are of `u16`, or of `u32` in a body that
//! would otherwise be over 65,535 bytes.

use std::ops::Range;

use crate::base::bytes::{Append, Fields, Reader, varint_len};
use crate::base::error::{Error, Limit, Result};

/// The size of the largest record, header included: 1 GiB.
pub const MAX_RECORD_BYTES: usize = 1 << 30;

const MAX_NARROW_BODY: usize = u16::MAX as usize;
const NARROW_PAIR: usize = 4;
const WIDE_PAIR: usize = 8;

/// How much one field of a record holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Field {
    /// Exactly this many bytes.
    Fixed(u16),
    /// Any number of bytes up to a limit.
    Variable {
        /// The limit.
        max_bytes: u32,
    },
    /// As much as the record has room for. A store may keep it apart from the other fields.
    Blob,
}

impl Field {
    fn admits(self, len: usize) -> bool {
        match self {
            Self::Fixed(width) => len == usize::from(width),
            Self::Variable { max_bytes } => len <= max_bytes as usize,
            Self::Blob => true,
        }
    }
}

/// Where a field is found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Position {
    /// At these bytes of the body.
    Fixed(Range<usize>),
    /// Through the pair with this number.
    Pair(usize),
}

/// The fields that all records of one table have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecordLayout {
    schema_id: u32,
    fields: Box<[Field]>,
    positions: Box<[Position]>,
    /// The null bits that must be set.
    required: Box<[u8]>,
    /// Those of a record without a NULL.
    present: Box<[u8]>,
    /// The size of the null bits and fixed fields.
    head_bytes: usize,
    /// The limit of each field that has a pair.
    max_bytes: Box<[u32]>,
}

impl RecordLayout {
    /// A layout whose records are marked with `schema_id`. Every field may be NULL.
    pub fn new(schema_id: u32, fields: &[Field]) -> Result<Self> {
        Error::limit(Limit::RecordFields, fields.len() as u64, u16::MAX.into())?;
        let required: Box<[u8]> = vec![0; fields.len().div_ceil(8)].into();
        let (mut head_bytes, mut max_bytes) = (required.len(), Vec::new());
        let (mut positions, mut present) = (Vec::with_capacity(fields.len()), required.clone());
        for (number, field) in fields.iter().enumerate() {
            present[number / 8] |= 1 << (number % 8);
            if let Field::Fixed(width) = *field {
                let end = head_bytes + usize::from(width);
                check_size(end)?;
                positions.push(Position::Fixed(head_bytes..end));
                head_bytes = end;
            } else {
                positions.push(Position::Pair(max_bytes.len()));
                max_bytes.push(if let Field::Variable { max_bytes } = *field {
                    max_bytes
                } else {
                    u32::MAX
                });
            }
        }
        let (fields, positions, max_bytes) = (fields.into(), positions.into(), max_bytes.into());
        Ok(Self { schema_id, fields, positions, required, present, head_bytes, max_bytes })
    }

    /// Refuses records in which any of these fields is NULL. The bytes of the others are the same.
    pub fn not_null(mut self, fields: impl IntoIterator<Item = usize>) -> Result<Self> {
        for field in fields {
            self.check_field(field)?;
            self.required[field / 8] |= 1 << (field % 8);
        }
        Ok(self)
    }

    /// The number that marks this layout's records.
    pub fn schema_id(&self) -> u32 {
        self.schema_id
    }

    /// The fields, in order.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// Makes a record of one value for each field, with `None` for NULL.
    pub fn encode<'a>(
        &self,
        values: impl IntoIterator<Item = Option<&'a [u8]>, IntoIter: Clone>,
    ) -> Result<Vec<u8>> {
        let values = values.into_iter();
        let (given, wanted) = (values.clone().count(), self.fields.len());
        if given != wanted {
            return Err(Error::Invalid(format!("{given} values for a record of {wanted} fields")));
        }
        let placed = values.zip(&self.positions);
        let variable = placed.clone().filter(|(_, position)| matches!(position, Position::Pair(_)));
        let (mut record, body) =
            self.assemble(variable.map(|(value, _)| value.unwrap_or_default()))?;
        let body = &mut record[body..];
        for (number, (value, position)) in placed.enumerate() {
            match value {
                None if self.is_nullable(number) => {}
                Some(value) if self.fields[number].admits(value.len()) => {
                    body[number / 8] |= 1 << (number % 8);
                    if let Position::Fixed(bytes) = position {
                        body[bytes.clone()].copy_from_slice(value);
                    }
                }
                _ => return Err(self.misfit(number, value)),
            }
        }
        Ok(record)
    }

    /// Checks every byte of structure in `record`. `None` if this layout could not have made it.
    #[inline]
    pub fn parse<'r>(&self, record: &'r [u8]) -> Option<Record<'_, 'r>> {
        let mut reader = Reader::new(record);
        let header = (reader.shortest_varint()?, reader.shortest_varint()?);
        let body = reader.rest();
        let record = Record { layout: self, body };
        let (head, pairs) = body.split_at_checked(self.head_bytes)?;
        let has_no_null = head.iter().zip(&self.present).all(|(bits, all)| bits == all);
        let sound = header == (body.len() as u64, self.schema_id.into())
            && if record.is_wide() {
                self.has_wide_pairs(record)
            } else {
                self.has_narrow_pairs(pairs)
            }
            && (has_no_null || self.has_sound_nulls(record));
        sound.then_some(record)
    }

    /// Whether the pairs that start `rest` divide all that follows them among the fields.
    #[inline]
    fn has_narrow_pairs(&self, rest: &[u8]) -> bool {
        let Some(pairs) = rest.as_chunks::<NARROW_PAIR>().0.get(..self.pairs()) else {
            return false;
        };
        // Both halves of a pair are below 2¹⁶, so none of this can wrap.
        let mut end = (self.head_bytes as u32).wrapping_add(size_of_val(pairs) as u32);
        for (&pair, &max_bytes) in pairs.iter().zip(&self.max_bytes) {
            let (offset, len) = (u32::from_le_bytes(pair) & 0xffff, u32::from_le_bytes(pair) >> 16);
            if offset != end || len > max_bytes {
                return false;
            }
            end = offset.wrapping_add(len);
        }
        (end as usize).wrapping_sub(self.head_bytes) == rest.len()
    }

    #[cold]
    fn has_wide_pairs(&self, record: Record<'_, '_>) -> bool {
        let (body_bytes, start) = (record.body.len(), self.head_bytes + self.pairs() * WIDE_PAIR);
        let follow = |end: usize, (pair, &max_bytes): (usize, &u32)| {
            let (offset, len) = record.pair(pair);
            (offset == end && len <= max_bytes as usize).then_some(end + len)
        };
        self.header_bytes(body_bytes) + body_bytes <= MAX_RECORD_BYTES
            && body_bytes.checked_sub(start).is_some_and(|rest| self.needs_wide_pairs(rest))
            && self.max_bytes.iter().enumerate().try_fold(start, follow) == Some(body_bytes)
    }

    /// Whether each field that is NULL may be, and is blank. Its pairs must be sound.
    fn has_sound_nulls(&self, record: Record<'_, '_>) -> bool {
        let is_blank = |position: &Position| match *position {
            Position::Fixed(ref bytes) => record.body[bytes.clone()].iter().all(|&byte| byte == 0),
            Position::Pair(pair) => record.pair(pair).1 == 0,
        };
        let mut fields = self.positions.iter().enumerate();
        record.body.iter().zip(&self.present).all(|(bits, all)| bits & !all == 0)
            && fields.all(|(number, position)| {
                bit(record.body, number) || self.is_nullable(number) && is_blank(position)
            })
    }

    /// A record with these variable fields, and where its body starts. The null bits and fixed
    /// fields are left zero.
    pub(super) fn assemble<'a>(
        &self,
        variable: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> Result<(Vec<u8>, usize)> {
        let variable_bytes = variable.clone().map(<[u8]>::len).fold(0, usize::saturating_add);
        check_size(variable_bytes)?;
        let wide = self.needs_wide_pairs(variable_bytes);
        let pair_bytes = if wide { WIDE_PAIR } else { NARROW_PAIR };
        let first_variable = self.head_bytes + self.pairs() * pair_bytes;
        let body_bytes = first_variable + variable_bytes;
        let body = self.header_bytes(body_bytes);
        check_size(body + body_bytes)?;

        let mut record = Vec::with_capacity(body + body_bytes);
        record.put_varint(body_bytes as u64);
        record.put_varint(self.schema_id.into());
        record.resize(body + first_variable, 0);
        for (pair, value) in (0..self.pairs()).zip(variable) {
            let (at, offset) = (body + self.head_bytes + pair * pair_bytes, record.len() - body);
            if wide {
                record.set_u32(at, offset as u32);
                record.set_u32(at + 4, value.len() as u32);
            } else {
                record.set_u16(at, offset as u16);
                record.set_u16(at + 2, value.len() as u16);
            }
            record.extend_from_slice(value);
        }
        Ok((record, body))
    }

    pub(super) fn check_field(&self, field: usize) -> Result<()> {
        let count = self.fields.len();
        if field >= count {
            return Err(Error::Invalid(format!("a record of {count} fields has no field {field}")));
        }
        Ok(())
    }

    pub(super) fn is_nullable(&self, field: usize) -> bool {
        !bit(&self.required, field)
    }

    pub(super) fn position(&self, field: usize) -> &Position {
        &self.positions[field]
    }

    #[inline]
    pub(super) fn pairs(&self) -> usize {
        self.max_bytes.len()
    }

    pub(super) fn null_bytes(&self) -> usize {
        self.required.len()
    }

    fn header_bytes(&self, body_bytes: usize) -> usize {
        varint_len(body_bytes as u64) + varint_len(self.schema_id.into())
    }

    fn needs_wide_pairs(&self, variable_bytes: usize) -> bool {
        self.head_bytes + self.pairs() * NARROW_PAIR + variable_bytes > MAX_NARROW_BODY
    }

    #[cold]
    fn misfit(&self, number: usize, value: Option<&[u8]>) -> Error {
        let value = value.map_or("NULL".into(), |value| format!("{} bytes", value.len()));
        Error::Invalid(format!("field {number}, {:?}, cannot hold {value}", self.fields[number]))
    }
}

/// A record that [`RecordLayout::parse`] found sound.
#[derive(Clone, Copy, Debug)]
pub struct Record<'l, 'r> {
    layout: &'l RecordLayout,
    body: &'r [u8],
}

impl<'r> Record<'_, 'r> {
    /// The bytes of a field. `None` if it is NULL, or past the last field.
    #[inline(always)]
    pub fn field(&self, number: usize) -> Option<&'r [u8]> {
        let bytes = match *self.layout.positions.get(number)? {
            Position::Fixed(ref bytes) => bytes.clone(),
            Position::Pair(pair) => {
                let (offset, len) = self.pair(pair);
                offset..offset + len
            }
        };
        bit(self.body, number).then(|| &self.body[bytes])
    }

    pub(super) fn body(&self) -> &'r [u8] {
        self.body
    }

    #[inline(always)]
    fn is_wide(&self) -> bool {
        self.body.len() > MAX_NARROW_BODY
    }

    #[inline(always)]
    fn pair(&self, pair: usize) -> (usize, usize) {
        let pairs = &self.body[self.layout.head_bytes..];
        if self.is_wide() {
            let both = u64::from_le_bytes(pairs.as_chunks::<WIDE_PAIR>().0[pair]);
            (both as u32 as usize, (both >> 32) as usize)
        } else {
            let both = u32::from_le_bytes(pairs.as_chunks::<NARROW_PAIR>().0[pair]);
            (both as u16 as usize, (both >> 16) as usize)
        }
    }
}

#[inline]
pub(super) fn bit(bits: &[u8], number: usize) -> bool {
    bits[number / 8] & (1 << (number % 8)) != 0
}

pub(super) fn check_size(bytes: usize) -> Result<()> {
    Error::limit(Limit::RecordBytes, bytes as u64, MAX_RECORD_BYTES as u64)
}

#[cfg(test)]
mod tests;
