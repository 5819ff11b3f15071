//! A map by key that pays for order only if it is asked for.
//!
//! Most transactions look their changes up by key, and need them in order once, to commit. So entries
//! are hashed, and sorted when first scanned. If they change after that they move to a tree for good,
//! since they may be scanned between any two changes.
#![expect(clippy::disallowed_types, reason = "sorting calls no scheduler, and does no I/O")]

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::OnceLock;

use hashbrown::DefaultHashBuilder;
use indexmap::IndexMap;

use super::key::Key;
use crate::index::KeyRange;

type Hashed<V> = IndexMap<Key, V, DefaultHashBuilder>;

#[derive(Debug)]
pub(super) enum Entries<V> {
    /// With the position of each, in order of key.
    Hashed(Hashed<V>, OnceLock<Vec<usize>>),
    Ordered(BTreeMap<Key, V>),
}

impl<V> Default for Entries<V> {
    fn default() -> Self {
        Self::Hashed(Hashed::default(), OnceLock::new())
    }
}

impl<V> Entries<V> {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Hashed(entries, _) => entries.len(),
            Self::Ordered(entries) => entries.len(),
        }
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<&V> {
        match self {
            Self::Hashed(entries, _) => entries.get(key),
            Self::Ordered(entries) => entries.get(key),
        }
    }

    /// Sets or removes the value of `key`, and returns the one before.
    pub(super) fn set(&mut self, key: Key, value: Option<V>) -> Option<V> {
        if let Self::Hashed(entries, order) = self
            && order.get().is_some()
        {
            *self = Self::Ordered(std::mem::take(entries).into_iter().collect());
        }
        match (self, value) {
            (Self::Hashed(entries, _), Some(value)) => entries.insert(key, value),
            (Self::Hashed(entries, _), None) => entries.swap_remove(&key),
            (Self::Ordered(entries), Some(value)) => entries.insert(key, value),
            (Self::Ordered(entries), None) => entries.remove(&key),
        }
    }

    /// The entries within `range`, whose bounds must not cross, in order.
    pub(super) fn range(
        &self,
        range: KeyRange<'_>,
    ) -> impl DoubleEndedIterator<Item = (&Key, &V)> + Clone + use<'_, V> {
        let (hashed, ordered) = match self {
            Self::Hashed(entries, order) => {
                let positions = within(entries, order.get_or_init(|| sorted(entries)), range);
                (Some(positions.iter().filter_map(|&position| entries.get_index(position))), None)
            }
            Self::Ordered(entries) => (None, Some(entries.range::<[u8], _>(range))),
        };
        hashed.into_iter().flatten().chain(ordered.into_iter().flatten())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Key, &V)> + Clone {
        self.range((Unbounded, Unbounded))
    }
}

/// Sorts by eight bytes kept beside each position, so that few comparisons have to fetch a key. They
/// are the first eight in which any two keys differ.
fn sorted<V>(entries: &Hashed<V>) -> Vec<usize> {
    let key = |position: usize| entries.get_index(position).map_or(&[][..], |(key, _)| key);
    let shared = entries.keys().fold(key(0).len(), |shared, other| {
        key(0)[..shared].iter().zip(other.iter()).take_while(|(a, b)| a == b).count()
    });
    let head = |key: &Key| {
        let (mut head, rest) = ([0; 8], &key[shared..key.len().min(shared + 8)]);
        head[..rest.len()].copy_from_slice(rest);
        u64::from_be_bytes(head)
    };
    let mut order: Vec<(u64, usize)> = entries.keys().map(head).zip(0..).collect();
    order.sort_unstable_by_key(|&(head, _)| head);
    for ties in order.chunk_by_mut(|a, b| a.0 == b.0) {
        ties.sort_unstable_by_key(|&(_, position)| key(position));
    }
    order.into_iter().map(|(_, position)| position).collect()
}

fn within<'a, V>(entries: &Hashed<V>, order: &'a [usize], range: KeyRange<'_>) -> &'a [usize] {
    let key = |position: usize| entries.get_index(position).map_or(&[][..], |(key, _)| key);
    let before = |bound: &[u8]| order.partition_point(|&position| key(position) < bound);
    let through = |bound: &[u8]| order.partition_point(|&position| key(position) <= bound);
    let start = match range.0 {
        Included(low) => before(low),
        Excluded(low) => through(low),
        Unbounded => 0,
    };
    let end = match range.1 {
        Included(high) => through(high),
        Excluded(high) => before(high),
        Unbounded => order.len(),
    };
    &order[start..end]
}
