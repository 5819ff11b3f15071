//! Expressions with their names looked up and their types settled, and their value for a row.
//! Truth is 1, 0 or NULL, as in MariaDB.

mod bind;
mod compare;
mod convert;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::RangeInclusive;

pub(super) use bind::Scope;
pub(super) use convert::{default_of, fit, hex, raw_for};

use super::{Code, Result};
use crate::{Collation, Value};

/// A comparison, as the orderings that it holds for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Operator {
    pub(super) less: bool,
    pub(super) equal: bool,
    pub(super) greater: bool,
}

impl Operator {
    pub(super) const EQUAL: Self = Self { less: false, equal: true, greater: false };
    pub(super) const AT_MOST: Self = Self { less: true, ..Self::EQUAL };
    pub(super) const AT_LEAST: Self = Self { greater: true, ..Self::EQUAL };

    pub(super) fn negated(self) -> Self {
        Self { less: !self.less, equal: !self.equal, greater: !self.greater }
    }

    /// The same comparison with its sides swapped.
    fn mirrored(self) -> Self {
        Self { less: self.greater, greater: self.less, ..self }
    }

    fn holds(self, ordering: Ordering) -> bool {
        match ordering {
            Ordering::Less => self.less,
            Ordering::Equal => self.equal,
            Ordering::Greater => self.greater,
        }
    }
}

/// The type that an integer is computed in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Width {
    Signed,
    Unsigned,
    /// Past 64 bits, where MariaDB turns to DECIMAL.
    Decimal,
}

impl Width {
    fn range(self) -> RangeInclusive<i128> {
        match self {
            Self::Signed => i64::MIN.into()..=i64::MAX.into(),
            Self::Unsigned => 0..=u64::MAX.into(),
            Self::Decimal => i128::MIN..=i128::MAX,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Test {
    pub(super) operator: Operator,
    pub(super) other: Expression,
    pub(super) collation: Collation,
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Literal(Value),
    /// A place in the row that is read.
    Slot(usize),
    /// Text is taken in the character set of the collation.
    Hex(Box<Expression>, Collation),
    Length(Box<Expression>, Collation),
    Sum {
        left: Box<Expression>,
        right: Box<Expression>,
        subtract: bool,
        width: Width,
    },
    Not(Box<Expression>),
    IsNull(Box<Expression>),
    Compare {
        subject: Box<Expression>,
        tests: Vec<Test>,
        any: bool,
    },
    /// `=` or IN with literals, which are in order and so have any NULL first.
    Among {
        subject: Box<Expression>,
        values: Vec<Value>,
        collation: Collation,
    },
    Logic {
        terms: Vec<Expression>,
        any: bool,
    },
}

impl Expression {
    /// Whether any, or else all, of the tests hold for `subject`.
    fn compare(subject: Self, tests: Vec<Test>, any: bool) -> Self {
        // What NULL is compared with has been given no one type, and so has no order.
        if matches!(subject, Self::Literal(Value::Null)) {
            return subject;
        }
        let subject = Box::new(subject);
        let literals = tests.iter().map(|test| match &test.other {
            Self::Literal(value) if test.operator == Operator::EQUAL => Some(value.clone()),
            _ => None,
        });
        match (literals.collect::<Option<Vec<_>>>(), tests.first()) {
            (Some(mut values), Some(&Test { collation, .. })) if any || values.len() == 1 => {
                values.sort_by(|left, right| order(left, right, collation));
                values.dedup_by(|left, right| order(left, right, collation).is_eq());
                Self::Among { subject, values, collation }
            }
            _ => Self::Compare { subject, tests, any },
        }
    }

    pub(super) fn value<'a>(&'a self, row: &'a [Value]) -> Result<Cow<'a, Value>> {
        Ok(Cow::Owned(match self {
            Self::Literal(value) => return Ok(Cow::Borrowed(value)),
            Self::Slot(slot) => return Ok(Cow::Borrowed(&row[*slot])),
            Self::Hex(inner, collation) => hex_of(&*inner.value(row)?, *collation),
            Self::Length(inner, collation) => {
                convert::bytes(&*inner.value(row)?, *collation).map(|bytes| bytes.len()).into()
            }
            Self::Sum { left, right, subtract, width } => {
                let operands = left.value(row)?.as_int().zip(right.value(row)?.as_int());
                operands
                    .map(|(left, right)| sum(left, right, *subtract, *width))
                    .transpose()?
                    .into()
            }
            Self::Not(inner) => inner.truth(row)?.map(|truth| u8::from(!truth)).into(),
            Self::IsNull(inner) => u8::from(inner.value(row)?.is_null()).into(),
            Self::Compare { subject, tests, any } => {
                // The digits of a HEX are not held while the other side is found, or each level of
                // nesting could hold as many.
                let (subject, hex_in) = match &**subject {
                    Self::Hex(inner, collation) => (inner.value(row)?, Some(*collation)),
                    subject => (subject.value(row)?, None),
                };
                let truths = tests.iter().map(|test| {
                    let other = test.other.value(row)?;
                    let digits = hex_in.map(|collation| hex_of(&subject, collation));
                    let subject = digits.as_ref().unwrap_or(&subject);
                    let is_known = !subject.is_null() && !other.is_null();
                    Ok(is_known
                        .then(|| test.operator.holds(order(subject, &other, test.collation))))
                });
                combine(truths, *any)?
            }
            Self::Among { subject, values, collation } => {
                let subject = subject.value(row)?;
                let found =
                    values.binary_search_by(|value| order(value, &subject, *collation)).is_ok();
                let is_unknown =
                    subject.is_null() || !found && values.first().is_some_and(Value::is_null);
                (!is_unknown).then_some(u8::from(found)).into()
            }
            Self::Logic { terms, any } => combine(terms.iter().map(|term| term.truth(row)), *any)?,
        }))
    }

    pub(super) fn truth(&self, row: &[Value]) -> Result<Option<bool>> {
        Ok(self.value(row)?.as_int().map(|int| int != 0))
    }
}

fn hex_of(value: &Value, collation: Collation) -> Value {
    match value {
        Value::Int(int) => {
            let bits = (*int).clamp(i64::MIN.into(), u64::MAX.into()) as u64;
            format!("{bits:X}").into()
        }
        other => convert::bytes(other, collation).as_deref().map(hex).into(),
    }
}

/// OR if `any`, or else AND. It stops at the first truth that settles it.
fn combine(truths: impl Iterator<Item = Result<Option<bool>>>, any: bool) -> Result<Value> {
    let mut outcome = u8::from(!any).into();
    for truth in truths {
        match truth? {
            Some(truth) if truth == any => return Ok(u8::from(any).into()),
            Some(_) => {}
            None => outcome = Value::Null,
        }
    }
    Ok(outcome)
}

fn sum(left: i128, right: i128, subtract: bool, width: Width) -> Result<i128> {
    let (sum, sign) =
        if subtract { (left.checked_sub(right), '-') } else { (left.checked_add(right), '+') };
    sum.filter(|sum| width.range().contains(sum)).ok_or_else(|| {
        let name = match width {
            Width::Signed => "BIGINT",
            Width::Unsigned => "BIGINT UNSIGNED",
            Width::Decimal => "38 digits",
        };
        Code::Overflow.error(format!("{left} {sign} {right} is out of the range of {name}"))
    })
}

/// The order of two values that can be compared, as an index has it: NULL first.
pub(super) fn order(left: &Value, right: &Value, collation: Collation) -> Ordering {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => left.cmp(right),
        (Value::Date(left), Value::Date(right)) => left.cmp(right),
        (Value::Text(left), Value::Text(right)) => collation.compare(left, right),
        _ => convert::bytes(left, collation).cmp(&convert::bytes(right, collation)),
    }
}
