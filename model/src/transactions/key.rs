//! Values in the order of their columns, in which `'a'` may equal `'A '`.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::values::{Column, Value, compare_keys};

/// A whole key, or a place just before or after all the keys that start with some values.
#[derive(Clone, Debug)]
pub(super) struct Key {
    parts: Arc<[(Column, Value)]>,
    /// Where it lies among the keys that start with its parts. `Equal` for a whole key.
    side: Ordering,
}

impl Key {
    pub(super) fn new(parts: impl Iterator<Item = (Column, Value)>) -> Self {
        Self { parts: parts.collect(), side: Ordering::Equal }
    }

    /// The place just before the keys that start with this one for `Less`, and after for `Greater`.
    pub(super) fn beside(&self, side: Ordering) -> Self {
        Self { side, ..self.clone() }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        let [left, right] = [self, other].map(|key| key.parts.iter().map(|(_, value)| value));
        let by_side = || match self.parts.len().cmp(&other.parts.len()) {
            Ordering::Less => self.side,
            Ordering::Equal => self.side.cmp(&other.side),
            Ordering::Greater => other.side.reverse(),
        };
        compare_keys(self.parts.iter().map(|(column, _)| column), left, right).then_with(by_side)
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
