//! Keys that order as their bytes do, but mostly without a look at them.
//!
//! Each key of a large table lies somewhere else in memory, and a search would wait for every one that
//! it passes. So the first bytes are kept beside the pointer, and a short key needs no pointer.

use std::cmp::Ordering;
use std::sync::Arc;

use equivalent::{Comparable, Equivalent};

const HEAD_BYTES: usize = 8;

/// The first bytes, filled up with zeros. Keys whose heads differ are in the order of those.
type Head = [u8; HEAD_BYTES];

fn head(bytes: &[u8]) -> Head {
    let padded = || std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
    bytes.first_chunk().copied().unwrap_or_else(padded)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Key {
    head: Head,
    body: Body,
}

/// Among keys with the same head, this is in their order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Body {
    /// So many bytes of the head.
    Short(u8),
    Long(Arc<[u8]>),
}

impl Key {
    pub(super) fn new(bytes: &[u8]) -> Self {
        let body = match bytes.len() {
            len @ ..=HEAD_BYTES => Body::Short(len as u8),
            _ => Body::Long(bytes.into()),
        };
        Self { head: head(bytes), body }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        match &self.body {
            Body::Short(len) => &self.head[..usize::from(*len)],
            Body::Long(bytes) => bytes,
        }
    }
}

#[inline]
fn compare_heads(a: Head, b: Head) -> Ordering {
    u64::from_be_bytes(a).cmp(&u64::from_be_bytes(b))
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        compare_heads(self.head, other.head).then_with(|| self.body.cmp(&other.body))
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A key to look for, which needs no copy.
pub(super) struct Sought<'a> {
    head: Head,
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
    #[inline]
    fn compare(&self, key: &Key) -> Ordering {
        compare_heads(self.head, key.head).then_with(|| self.bytes.cmp(key.bytes()))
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
            assert_eq!(Key::new(a).bytes(), a);
            assert_eq!(Key::new(a).cmp(&Key::new(b)), a.cmp(b));
            assert_eq!(Sought::new(a).compare(&Key::new(b)), a.cmp(b));
        }
    }
}
