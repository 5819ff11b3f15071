//! The indexes of memory tables. Their values start with a row's first chunk.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

use hashbrown::HashMap;

use super::{Direction, KeyRange, Visit, is_inverted};
use crate::base::error::Result;

type Entries = BTreeMap<Box<[u8]>, Box<[u8]>>;

/// Each key comes with `hashed`, the length of the part of it that a hash index hashes: the index's
/// own columns, without the primary key that follows them.
#[derive(Debug)]
pub(crate) enum MemoryIndex {
    Tree(Entries),
    Hash(HashMap<Box<[u8]>, Bucket>),
}

/// The entries with the same hashed part. Most have one, which is not worth a tree.
#[derive(Debug)]
pub(crate) enum Bucket {
    One(Box<[u8]>, Box<[u8]>),
    Many(Entries),
}

impl Bucket {
    fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let (one, many) = match self {
            Self::One(key, value) => (Some((key, value)), None),
            Self::Many(entries) => (None, Some(entries)),
        };
        one.into_iter().chain(many.into_iter().flatten()).map(|(key, value)| (&**key, &**value))
    }
}

impl MemoryIndex {
    pub(crate) fn new(hash: bool) -> Self {
        if hash { Self::Hash(HashMap::new()) } else { Self::Tree(Entries::new()) }
    }

    pub(crate) fn get(&self, key: &[u8], hashed: usize) -> Option<&[u8]> {
        match self {
            Self::Tree(entries) => entries.get(key).map(|value| &**value),
            Self::Hash(buckets) => match buckets.get(&key[..hashed])? {
                Bucket::One(only, value) => (**only == *key).then_some(value),
                Bucket::Many(entries) => entries.get(key).map(|value| &**value),
            },
        }
    }

    pub(crate) fn insert(&mut self, key: &[u8], hashed: usize, value: Box<[u8]>) {
        let buckets = match self {
            Self::Tree(entries) => return drop(entries.insert(key.into(), value)),
            Self::Hash(buckets) => buckets,
        };
        let Some(bucket) = buckets.get_mut(&key[..hashed]) else {
            return drop(buckets.insert(key[..hashed].into(), Bucket::One(key.into(), value)));
        };
        let mut entries = match std::mem::replace(bucket, Bucket::Many(Entries::new())) {
            Bucket::One(key, value) => Entries::from([(key, value)]),
            Bucket::Many(entries) => entries,
        };
        entries.insert(key.into(), value);
        *bucket = Bucket::Many(entries);
    }

    /// False if there is no such key.
    pub(crate) fn remove(&mut self, key: &[u8], hashed: usize) -> bool {
        let buckets = match self {
            Self::Tree(entries) => return entries.remove(key).is_some(),
            Self::Hash(buckets) => buckets,
        };
        let (removed, emptied) = match buckets.get_mut(&key[..hashed]) {
            None => (false, false),
            Some(Bucket::One(only, _)) => (**only == *key, **only == *key),
            Some(Bucket::Many(entries)) => (entries.remove(key).is_some(), entries.is_empty()),
        };
        if emptied {
            buckets.remove(&key[..hashed]);
        }
        removed
    }

    /// Whether a scan has to sort the whole index, so that it had better not be done in pieces.
    pub(crate) fn sorts(&self, bucket: Option<&[u8]>) -> bool {
        matches!(self, Self::Hash(_)) && bucket.is_none()
    }

    /// Visits `range` in order. `bucket` is the hashed part of its keys, if they all share one.
    pub(crate) fn scan(
        &self,
        range: KeyRange<'_>,
        bucket: Option<&[u8]>,
        direction: Direction,
        mut visit: impl Visit,
    ) -> Result<()> {
        let mut run = |entries: &mut dyn DoubleEndedIterator<Item = (&[u8], &[u8])>| {
            let stop = direction.order(entries).map(|(key, value)| visit(key, value));
            stop.take_while(|flow| !flow.as_ref().is_ok_and(|flow| flow.is_break()))
                .try_for_each(|flow| flow.map(drop))
        };
        let entries = match (self, bucket) {
            _ if is_inverted(range) => return Ok(()),
            (Self::Tree(entries), _) => entries,
            (Self::Hash(buckets), Some(bucket)) => match buckets.get(bucket) {
                Some(Bucket::Many(entries)) => entries,
                one => return run(&mut sorted(one, range).into_iter()),
            },
            (Self::Hash(buckets), None) => {
                return run(&mut sorted(buckets.values(), range).into_iter());
            }
        };
        run(&mut entries.range::<[u8], _>(range).map(|(key, value)| (&**key, &**value)))
    }
}

fn sorted<'a>(
    buckets: impl IntoIterator<Item = &'a Bucket>,
    range: KeyRange<'_>,
) -> Vec<(&'a [u8], &'a [u8])> {
    let within = |(key, _): &(&[u8], _)| RangeBounds::<[u8]>::contains(&range, *key);
    let mut entries: Vec<_> = buckets.into_iter().flat_map(Bucket::iter).filter(within).collect();
    entries.sort_unstable();
    entries
}
