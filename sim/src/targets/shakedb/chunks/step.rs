//! The steps of the `chunks` target. Until a `table` step, the store is a bare dataspace.
//!
//! ```text
//! table (fixed 4 key not-null, variable 100, blob)
//! insert 0 ("abcd", null, fill(500,1))
//! ```

use std::fmt;

use arbitrary::Unstructured;
use shakedown_model::chunks::{Field, Kind, largest_row_bytes};

use super::super::mix::{self, Sizes};
use super::super::records::{Call, Calls, Value, stages, sweep};
use crate::case::{Size, UNSUITED};
use crate::draw::{filled, one_in};
use crate::{SyntaxError, Words};

const MAX_FIELDS: usize = 20;
const MAX_FIXED_BYTES: u16 = 300;
const MAX_VARIABLE_BYTES: u32 = 70_000;
/// The most that fixed fields add to a row which does not mention them.
pub(super) const MAX_PADDING_BYTES: u64 = MAX_FIELDS as u64 * MAX_FIXED_BYTES as u64;

#[derive(Clone)]
pub(in super::super) enum Step {
    /// Replaces the store with an empty one for rows of these fields.
    Table(Vec<Field>),
    Call(Call),
    /// Runs the checker and compares every row, however large the store.
    Check,
}

impl Step {
    pub(super) fn generate(
        u: &mut Unstructured<'_>,
        chunk_bytes: u32,
    ) -> arbitrary::Result<Vec<Self>> {
        let most_fields = *u.choose(&[0, 0, 2, 4, 4, 9, MAX_FIELDS])?;
        let fields = (0..u.int_in_range(most_fields.min(1)..=most_fields)?).map(|_| field(u));
        let mut fields = fields.collect::<arbitrary::Result<Vec<_>>>()?;
        match u.choose_index(6)? {
            0 => fill_to_a_limit(u, &mut fields)?,
            1 => fields.iter_mut().filter(|it| !it.key).for_each(|it| it.kind = Kind::Blob),
            _ => {}
        }
        let (mut calls, mut sizes) = (Calls::new(u, 1000)?, Sizes::new(u, chunk_bytes, 4)?);
        let nulls = *u.choose(&[100, 8, 2])?;
        let mut steps = mix::steps(u, |u| {
            if one_in(u, 40)? {
                return Ok(Self::Check);
            }
            let value = |u: &mut Unstructured<'_>, times| {
                // A table must refuse bytes that are not one of its records.
                if fields.is_empty() || one_in(u, 50)? {
                    return sizes.blob(u, times).map(Value::Bytes);
                }
                let is_longest = times == 1 && one_in(u, 12)?;
                let values = fields.iter().map(|field| {
                    let len = match field.kind {
                        Kind::Variable(most) if is_longest => most,
                        Kind::Fixed(width) if is_longest => width.into(),
                        _ if field.nullable && one_in(u, nulls)? => return Ok(None),
                        Kind::Fixed(width) => width.into(),
                        Kind::Variable(most) if times == 1 && one_in(u, 12)? => most,
                        Kind::Variable(most) => sizes.draw(u, times)?.min(most),
                        Kind::Blob => sizes.draw(u, times)?,
                    };
                    filled(u, len).map(Some)
                });
                values.collect::<arbitrary::Result<_>>().map(Value::Fields)
            };
            calls.draw(u, value).map(Self::Call)
        })?;
        steps.extend([Self::Check, Self::Call(Calls::clear(u)?)]);
        if !fields.is_empty() {
            steps.insert(0, Self::Table(fields));
        }
        Ok(steps)
    }

    /// Many rows, or a few of many chunks each, under a cap of `max_bytes`.
    pub(super) fn giant(
        u: &mut Unstructured<'_>,
        chunk_bytes: u32,
        max_bytes: u64,
        size: Size,
        turn: u64,
    ) -> arbitrary::Result<Vec<Self>> {
        let (count, small) = (size.count(u)?, u.int_in_range(0..=2 * chunk_bytes.min(20))?);
        let (rows, len) =
            if turn.is_multiple_of(2) { (count, small) } else { (3, count * chunk_bytes) };
        let fields = (0..u.int_in_range(0..=3)?).map(|_| field(u));
        let fields = fields.collect::<arbitrary::Result<Vec<_>>>()?;
        // A large case may also meet the cap.
        let least_cap = if size == Size::Huge { 16 << 20 } else { 40_000 };
        if max_bytes < least_cap || rows * len > 4 << 20 {
            return Err(UNSUITED);
        }
        if size == Size::Large && turn % 3 == 2 {
            let kind = *u.choose(&[Kind::Blob, Kind::Variable(MAX_VARIABLE_BYTES)])?;
            let (others, last) = (fields.len(), Field { kind, key: false, nullable: true });
            let value = |blob| Value::Fields([vec![None; others], vec![Some(blob)]].concat());
            let calls = sweep(u, 3 * chunk_bytes, turn / 3, value)?.into_iter().map(Self::Call);
            return Ok([Self::Table([fields, vec![last]].concat())]
                .into_iter()
                .chain(calls)
                .collect());
        }
        let value = |u: &mut Unstructured<'_>, halves| {
            let blob = filled(u, len * halves / 2)?;
            Ok(match fields.len() {
                0 => Value::Bytes(blob),
                fields => Value::Fields(vec![Some(blob); fields]),
            })
        };
        let stages = stages(u, rows, value)?.into_iter();
        let steps = stages.flat_map(|calls| calls.into_iter().map(Self::Call).chain([Self::Check]));
        Ok((!fields.is_empty()).then_some(Self::Table(fields)).into_iter().chain(steps).collect())
    }

    pub(super) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        if words.accept("check") {
            return Ok(Self::Check);
        } else if !words.accept("table") {
            return Call::parse(words).map(Self::Call);
        }
        words.expect("(")?;
        let mut fields = vec![parse_field(words)?];
        while fields.len() < MAX_FIELDS && words.accept(",") {
            fields.push(parse_field(words)?);
        }
        words.expect(")").map(|()| Self::Table(fields))
    }

    pub(super) fn simpler(&self) -> Vec<Self> {
        match self {
            Self::Table(fields) if fields.len() > 1 => {
                let without = |n| Self::Table([&fields[..n], &fields[n + 1..]].concat());
                (0..fields.len()).rev().map(without).collect()
            }
            Self::Call(call) => call.simpler().into_iter().map(Self::Call).collect(),
            _ => Vec::new(),
        }
    }
}

fn field(u: &mut Unstructured<'_>) -> arbitrary::Result<Field> {
    let kind = match u.int_in_range(0..=5)? {
        0..=2 => Kind::Fixed(*u.choose(&[4, 4, 1, 8, 0, 16, 31, 32, MAX_FIXED_BYTES])?),
        3 | 4 if one_in(u, 40)? => Kind::Variable(MAX_VARIABLE_BYTES),
        3 | 4 => Kind::Variable(*u.choose(&[40, 0, 5, 31, 32, 127, 128, 1000])?),
        _ => Kind::Blob,
    };
    let key = one_in(u, if kind == Kind::Blob { 50 } else { 4 })?;
    Ok(Field { kind, key, nullable: !one_in(u, 3)? })
}

/// Adds a field that brings the longest row to about where its length takes one more byte.
fn fill_to_a_limit(u: &mut Unstructured<'_>, fields: &mut Vec<Field>) -> arbitrary::Result<()> {
    fields.truncate(MAX_FIELDS - 1);
    let limit: u64 = *u.choose(&[1 << 7, 1 << 7, 1 << 8, 1 << 14])?;
    let room = (limit + 2).checked_sub(largest_row_bytes(fields) + u.int_in_range(0..=6)?);
    let kind = room.map(|bytes| Kind::Variable(bytes as u32));
    fields.extend(kind.map(|kind| Field { kind, key: false, nullable: true }));
    Ok(())
}

fn parse_field(words: &mut Words<'_>) -> Result<Field, SyntaxError> {
    let kinds = [("fixed", Kind::Fixed(0)), ("variable", Kind::Variable(0)), ("blob", Kind::Blob)];
    let kind = match words.choice(&kinds)? {
        Kind::Fixed(_) => Kind::Fixed(words.number("a width", 0..=MAX_FIXED_BYTES)?),
        Kind::Variable(_) => Kind::Variable(words.number("a limit", 0..=MAX_VARIABLE_BYTES)?),
        Kind::Blob => Kind::Blob,
    };
    Ok(Field { kind, key: words.accept("key"), nullable: !words.accept("not-null") })
}

fn show(field: &Field) -> String {
    let kind = match field.kind {
        Kind::Fixed(width) => format!("fixed {width}"),
        Kind::Variable(most) => format!("variable {most}"),
        Kind::Blob => "blob".to_owned(),
    };
    kind + if field.key { " key" } else { "" } + if field.nullable { "" } else { " not-null" }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Table(fields) => {
                write!(f, "table ({})", fields.iter().map(show).collect::<Vec<_>>().join(", "))
            }
            Self::Call(call) => call.fmt(f),
            Self::Check => f.write_str("check"),
        }
    }
}
