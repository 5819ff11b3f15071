//! Values in the order of their columns, in which `'a'` may equal `'A '`.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Row;
use crate::values::{Column, Value, compare_keys};

/// The columns of a key, each with the position of its value.
pub(super) type Shape = Arc<[(Column, usize)]>;

/// A whole key, or a place just before or after all the keys that start with some values. The key of a
/// row shares that row, and so copies nothing.
#[derive(Clone, Debug)]
pub(super) struct Key {
    shape: Shape,
    values: Row,
    /// Where it lies among the keys that start with its values. `Equal` for a whole key.
    side: Ordering,
}

impl Key {
    pub(super) fn of_row(shape: &Shape, row: &Row) -> Self {
        Self { shape: shape.clone(), values: row.clone(), side: Ordering::Equal }
    }

    /// With these `values` in the first columns of `shape`.
    pub(super) fn starting_with(shape: &Shape, values: &[Value]) -> Self {
        let columns = shape.iter().map(|&(column, _)| column);
        let shape = columns.zip(0..values.len()).collect();
        Self { shape, values: values.into(), side: Ordering::Equal }
    }

    /// The place just before the keys that start with this one for `Less`, and after for `Greater`.
    pub(super) fn beside(&self, side: Ordering) -> Self {
        Self { side, ..self.clone() }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        let [left, right] =
            [self, other].map(|key| key.shape.iter().map(|&(_, at)| &key.values[at]));
        let by_side = || match self.shape.len().cmp(&other.shape.len()) {
            Ordering::Less => self.side,
            Ordering::Equal => self.side.cmp(&other.side),
            Ordering::Greater => other.side.reverse(),
        };
        compare_keys(self.shape.iter().map(|(column, _)| column), left, right).then_with(by_side)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}
