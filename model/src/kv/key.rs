//! Keys that order as their bytes do, but mostly without a look at them.
//!
//! Each key of a large table lies somewhere else in memory, and a search would wait for every one that
//! it passes. So the first bytes are also kept beside the pointer.

use std::cmp::Ordering;
use std::sync::Arc;

use equivalent::{Comparable, Equivalent};

/// The first eight bytes, filled up with zeros. Keys whose heads differ are in the order of those.
fn head(bytes: &[u8]) -> u64 {
    let first = bytes.iter().chain(&[0; 8]).take(8);
    first.fold(0, |head, &byte| head << 8 | u64::from(byte))
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    head: u64,
    pub(super) bytes: Arc<[u8]>,
}

impl Key {
    pub(super) fn new(bytes: &[u8]) -> Self {
        Self { head: head(bytes), bytes: bytes.into() }
    }
}

/// A key to look for, which needs no copy.
pub(super) struct Sought<'a> {
    head: u64,
    bytes: &'a [u8],
}

impl<'a> Sought<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { head: head(bytes), bytes }
    }
}

impl Equivalent<Key> for Sought<'_> {
    fn equivalent(&self, key: &Key) -> bool {
        self.compare(key).is_eq()
    }
}

impl Comparable<Key> for Sought<'_> {
    fn compare(&self, key: &Key) -> Ordering {
        (self.head, self.bytes).cmp(&(key.head, &key.bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_order_as_their_bytes_do() {
        let mut all = Vec::new();
        for (start, len) in [0, 1, 255].into_iter().flat_map(|it| (0..11).map(move |len| (it, len)))
        {
            let ends: [&[u8]; 5] = [&[], &[0], &[1], &[255], &[0, 1]];
            all.extend(ends.map(|end| [&vec![start; len], end].concat()));
        }
        for (a, b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
            assert_eq!(Key::new(a).cmp(&Key::new(b)), a.cmp(b));
            assert_eq!(Sought::new(a).compare(&Key::new(b)), a.cmp(b));
        }
    }
}
