//! Indexes from byte keys to small values. The B+tree lives in a file, and works on its own.

pub(crate) mod btree;
mod memory;

use std::ops::{Bound, ControlFlow};

pub use btree::BTree;
pub(crate) use btree::{Edit, Fingered};
pub(crate) use memory::MemoryIndex;

use crate::base::error::Result;

/// Which way a scan runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// From the lowest key up.
    #[default]
    Ascending,
    /// From the highest key down.
    Descending,
}

impl Direction {
    /// `Less` if a scan comes to `left` before `right`.
    pub(crate) fn compare(self, left: &[u8], right: &[u8]) -> std::cmp::Ordering {
        if self == Self::Ascending { left.cmp(right) } else { right.cmp(left) }
    }

    /// `items`, or their reverse.
    pub(crate) fn order<I: DoubleEndedIterator>(
        self,
        mut items: I,
    ) -> impl Iterator<Item = I::Item> {
        std::iter::from_fn(
            move || if self == Self::Ascending { items.next() } else { items.next_back() },
        )
    }
}

/// The lower and upper bound of a scan.
pub(crate) type KeyRange<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// Takes each key and value of a scan, and says whether to go on.
pub(crate) trait Visit: FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>> {}

impl<F: FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>> Visit for F {}

/// Whether the bounds cross, so that `BTreeMap::range` would panic on them.
pub(crate) fn is_inverted(range: KeyRange<'_>) -> bool {
    use Bound::{Excluded, Included};
    match range {
        (Included(low), Included(high)) => low > high,
        (Included(low) | Excluded(low), Included(high) | Excluded(high)) => low >= high,
        _ => false,
    }
}
