//! A map by key that pays for order only if it is asked for.
//!
//! Most transactions look their changes up by key, and need them in order once, to commit. So entries
//! are hashed, and sorted when first scanned. If they change after that they move to a tree for good,
//! since they may be scanned between any two changes.
#![expect(clippy::disallowed_types, reason = "sorting calls no scheduler, and does no I/O")]

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::OnceLock;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use super::key::Key;
use crate::base::bytes::leading_word;
use crate::index::KeyRange;

#[derive(Debug)]
pub(super) enum Entries<V> {
    /// With the position of each, in order of key.
    Hashed(Hashed<V>, OnceLock<Vec<u32>>),
    Ordered(BTreeMap<Key, V>),
}

impl<V> Default for Entries<V> {
    fn default() -> Self {
        let (list, table, hasher) = Default::default();
        Self::Hashed(Hashed { list, table, hasher }, OnceLock::new())
    }
}

impl<V> Entries<V> {
    pub(super) fn is_empty(&self) -> bool {
        self.values().next().is_none()
    }

    /// The values, in no order.
    pub(super) fn values(&self) -> impl Iterator<Item = &V> {
        let (hashed, ordered) = match self {
            Self::Hashed(entries, _) => (Some(entries.list.iter().map(|(_, value)| value)), None),
            Self::Ordered(entries) => (None, Some(entries.values())),
        };
        hashed.into_iter().flatten().chain(ordered.into_iter().flatten())
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<&V> {
        match self {
            Self::Hashed(entries, _) => entries.get(key),
            Self::Ordered(entries) => entries.get(key),
        }
    }

    /// Gives `key` the value that `change` makes of its present one, or none. Returns the one before.
    pub(super) fn change(
        &mut self,
        key: &Key,
        change: impl FnOnce(Option<&V>) -> Option<V>,
    ) -> Option<V> {
        if let Self::Hashed(entries, order) = self
            && (order.get().is_some() || entries.list.len() >= u32::MAX as usize)
        {
            *self = Self::Ordered(std::mem::take(&mut entries.list).into_iter().collect());
        }
        match self {
            Self::Hashed(entries, _) => entries.change(key, change),
            Self::Ordered(entries) => match change(entries.get(key)) {
                Some(value) => entries.insert(key.clone(), value),
                None => entries.remove(key),
            },
        }
    }

    /// The entries within `range`, whose bounds must not cross, in order.
    pub(super) fn range(
        &self,
        range: KeyRange<'_>,
    ) -> impl DoubleEndedIterator<Item = (&Key, &V)> + use<'_, V> {
        let (hashed, ordered) = match self {
            Self::Hashed(entries, order) => {
                let positions = entries.within(order.get_or_init(|| entries.sorted()), range);
                (Some(positions.iter().map(|&position| entries.at(position))), None)
            }
            Self::Ordered(entries) => (None, Some(entries.range::<[u8], _>(range))),
        };
        hashed.into_iter().flatten().chain(ordered.into_iter().flatten())
    }

    /// All entries, in order.
    pub(super) fn to_vec(&self) -> Vec<(&Key, &V)> {
        self.range((Unbounded, Unbounded)).collect()
    }
}

#[derive(Debug)]
pub(super) struct Hashed<V> {
    list: Vec<(Key, V)>,
    /// Each key's hash and position. With the hash here, the table grows without reading a key.
    table: HashTable<(u32, u32)>,
    hasher: DefaultHashBuilder,
}

impl<V> Hashed<V> {
    #[inline]
    fn get(&self, key: &[u8]) -> Option<&V> {
        let hash = self.hash(key);
        let is_it =
            |&(other, position): &(u32, u32)| other == hash && **self.at(position).0 == *key;
        self.table.find(spread(hash), is_it).map(|&(_, position)| self.at(position).1)
    }

    fn change(&mut self, key: &Key, change: impl FnOnce(Option<&V>) -> Option<V>) -> Option<V> {
        let (hash, list) = (self.hash(key), &mut self.list);
        let is_it =
            |&(other, position): &(u32, u32)| other == hash && list[position as usize].0 == *key;
        let found = match self.table.entry(spread(hash), is_it, |&(hash, _)| spread(hash)) {
            Entry::Occupied(found) => found,
            Entry::Vacant(room) => {
                list.push((key.clone(), change(None)?));
                room.insert((hash, list.len() as u32 - 1));
                return None;
            }
        };
        let (_, position) = *found.get();
        let value = &mut list[position as usize].1;
        if let Some(new) = change(Some(value)) {
            return Some(std::mem::replace(value, new));
        }
        found.remove();
        let ((_, old), last) = (list.swap_remove(position as usize), list.len() as u32);
        if position < last {
            let moved =
                self.table.find_mut(spread(self.hash(self.at(position).0)), |it| it.1 == last);
            moved.expect("every key is in the table").1 = position;
        }
        Some(old)
    }

    #[inline]
    fn hash(&self, key: &[u8]) -> u32 {
        self.hasher.hash_one(key) as u32
    }

    #[inline]
    fn at(&self, position: u32) -> (&Key, &V) {
        let (key, value) = &self.list[position as usize];
        (key, value)
    }

    /// Sorts by eight bytes kept beside each position, so that few comparisons have to fetch a key.
    /// They are the first eight in which any two keys differ.
    fn sorted(&self) -> Vec<u32> {
        let keys = || self.list.iter().map(|(key, _)| &**key);
        let shared = keys().reduce(|shared, key| {
            &shared[..shared.iter().zip(key).take_while(|(a, b)| a == b).count()]
        });
        let words = keys().map(|key| leading_word(&key[shared.map_or(0, <[u8]>::len)..]));
        let mut order: Vec<(u64, u32)> = words.zip(0..).collect();
        order.sort_unstable_by_key(|&(word, _)| word);
        for ties in order.chunk_by_mut(|a, b| a.0 == b.0) {
            ties.sort_unstable_by_key(|&(_, position)| self.at(position).0);
        }
        order.into_iter().map(|(_, position)| position).collect()
    }

    fn within<'a>(&self, order: &'a [u32], (low, high): KeyRange<'_>) -> &'a [u32] {
        let before = |bound: &[u8]| order.partition_point(|&it| **self.at(it).0 < *bound);
        let through = |bound: &[u8]| order.partition_point(|&it| **self.at(it).0 <= *bound);
        let start = match low {
            Included(low) => before(low),
            Excluded(low) => through(low),
            Unbounded => 0,
        };
        let end = match high {
            Included(high) => through(high),
            Excluded(high) => before(high),
            Unbounded => order.len(),
        };
        &order[start..end]
    }
}

/// The table takes its buckets from the low bits of a hash, and its tags from the high ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Long keys tie in the bytes that the sort looks at first.
        #[test]
        fn entries_answer_as_a_tree_does(
            steps in prop::collection::vec(("a{0,2}(bcdefghi)?[\\x00x]{0,2}", prop::option::of(0..9), 0..40), 0..80),
        ) {
            let (mut entries, mut tree) = (Entries::default(), BTreeMap::new());
            for (key, value, odds) in steps {
                let key = Key::from(key.as_bytes());
                let old = tree.remove(&key);
                prop_assert_eq!(entries.get(&key).copied(), old);
                prop_assert_eq!(entries.change(&key, |_| value), old);
                tree.extend(value.map(|value| (key.clone(), value)));
                if odds == 0 {
                    for range in [(Included(&*key), Unbounded), (Unbounded, Excluded(&*key))] {
                        prop_assert!(entries.range(range).eq(tree.range::<[u8], _>(range)));
                    }
                }
            }
            prop_assert_eq!(entries.to_vec(), Vec::from_iter(&tree));
        }
    }
}
