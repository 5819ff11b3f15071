//! What a WHERE clause says about single columns. Each constraint lets through every row that the
//! clause does, and perhaps more: the clause is tested again on each row that is read.

use std::ops::Bound;
use std::sync::Arc;

use crate::sql::expression::{Expression, Operator, Test, order};
use crate::{Collation, Value};

#[derive(Clone, Debug)]
pub(super) struct Constraint {
    collation: Collation,
    /// The only values that the column can have, in order and without repeats.
    pub(super) points: Option<Arc<[Value]>>,
    pub(super) lower: Bound<Value>,
    pub(super) upper: Bound<Value>,
}

impl Constraint {
    /// What `filter` says about the column in `slot`.
    pub(super) fn on(slot: usize, collation: Collation, filter: Option<&Expression>) -> Self {
        let mut constraint =
            Self { collation, points: None, lower: Bound::Unbounded, upper: Bound::Unbounded };
        if let Some(filter) = filter {
            constraint.narrow(slot, filter);
        }
        constraint
    }

    pub(super) fn is_one_value(&self) -> bool {
        self.points.as_ref().is_some_and(|points| points.len() <= 1)
    }

    pub(super) fn is_range(&self) -> bool {
        self.lower != Bound::Unbounded || self.upper != Bound::Unbounded
    }

    fn narrow(&mut self, slot: usize, filter: &Expression) {
        if let Some(mut points) = points(slot, filter) {
            points.sort_by(|left, right| order(left, right, self.collation));
            points.dedup_by(|left, right| order(left, right, self.collation).is_eq());
            if self.points.as_ref().is_none_or(|known| points.len() < known.len()) {
                self.points = Some(points.into());
            }
            return;
        }
        match filter {
            Expression::Logic { terms, any: false } => {
                terms.iter().for_each(|term| self.narrow(slot, term));
            }
            Expression::Compare { subject, tests, any: false } if is_slot(subject, slot) => {
                tests.iter().for_each(|test| self.bound(test));
            }
            _ => {}
        }
    }

    fn bound(&mut self, test: &Test) {
        let (Expression::Literal(value), Operator { less, equal, greater }) =
            (&test.other, test.operator)
        else {
            return;
        };
        let new = if equal { Bound::Included(value) } else { Bound::Excluded(value) };
        let against = |known: &Bound<Value>| match known {
            Bound::Included(known) | Bound::Excluded(known) => {
                Some(order(value, known, self.collation))
            }
            Bound::Unbounded => None,
        };
        if !less && against(&self.lower).is_none_or(|ordering| ordering.is_gt()) {
            self.lower = new.cloned();
        }
        if !greater && against(&self.upper).is_none_or(|ordering| ordering.is_lt()) {
            self.upper = new.cloned();
        }
    }
}

fn is_slot(expression: &Expression, slot: usize) -> bool {
    matches!(expression, Expression::Slot(it) if *it == slot)
}

/// The values of `slot` that `filter` can be true for, if it lists them: `=`, IN, IS NULL, or an OR
/// of those.
fn points(slot: usize, filter: &Expression) -> Option<Vec<Value>> {
    match filter {
        Expression::IsNull(subject) if is_slot(subject, slot) => Some(vec![Value::Null]),
        Expression::Among { subject, values, .. } if is_slot(subject, slot) => {
            Some(values.iter().filter(|value| !value.is_null()).cloned().collect())
        }
        Expression::Logic { terms, any: true } => {
            let lists = terms.iter().map(|term| points(slot, term));
            Some(lists.collect::<Option<Vec<_>>>()?.concat())
        }
        _ => None,
    }
}
