//! What to read: which index, which part of it, which way, which columns.

use std::ops::Bound;

use crate::base::error::Result;
use crate::index::Direction;
use crate::table::Value;
use crate::table::entry::successor;
use crate::table::key::{KeyCodec, Probe};

/// Describes a read of many rows, for [`Transaction::scan`](crate::Transaction::scan).
///
/// A bound gives values for the index's first columns, as many as it likes, and rows are compared
/// with it on those columns alone. NULL is below every other value. Rows that tie in the index come
/// in primary-key order, reversed if the scan is. There is one lower and one upper bound, and a call
/// that sets either replaces what it was.
///
/// ```
/// use shakedb::{Scan, values};
///
/// let latest = Scan::index("by_customer").equal(values!["ada"]).descending().limit(10);
/// let ids = Scan::all().from(values![100]).before(values![200]).columns(["id"]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Scan {
    pub(super) index: Option<String>,
    lower: Bound<Vec<Value>>,
    upper: Bound<Vec<Value>>,
    pub(super) direction: Direction,
    pub(super) columns: Option<Vec<String>>,
    pub(super) limit: usize,
}

/// The keys that a scan has yet to visit.
#[derive(Debug)]
pub(super) struct Span {
    pub(super) lower: Bound<Vec<u8>>,
    pub(super) upper: Bound<Vec<u8>>,
    /// The index's own columns, if the scan fixes all of them.
    pub(super) bucket: Option<Vec<u8>>,
}

impl Scan {
    /// Every row, by primary key, or in order of insertion if there is none.
    pub fn all() -> Self {
        let (lower, upper) = (Bound::Unbounded, Bound::Unbounded);
        Self {
            index: None,
            lower,
            upper,
            direction: Direction::Ascending,
            columns: None,
            limit: usize::MAX,
        }
    }

    /// Every row, in the order of the index of this name. A hash index of a memory table has to sort
    /// all its entries unless [`equal`](Self::equal) gives every column.
    pub fn index(name: impl Into<String>) -> Self {
        Self { index: Some(name.into()), ..Self::all() }
    }

    /// Only the rows equal to `key`.
    pub fn equal(self, key: impl AsRef<[Value]>) -> Self {
        self.from(&key).through(&key)
    }

    /// Only the rows at or above `key`.
    pub fn from(self, key: impl AsRef<[Value]>) -> Self {
        Self { lower: Bound::Included(key.as_ref().into()), ..self }
    }

    /// Only the rows above `key`.
    pub fn after(self, key: impl AsRef<[Value]>) -> Self {
        Self { lower: Bound::Excluded(key.as_ref().into()), ..self }
    }

    /// Only the rows at or below `key`.
    pub fn through(self, key: impl AsRef<[Value]>) -> Self {
        Self { upper: Bound::Included(key.as_ref().into()), ..self }
    }

    /// Only the rows below `key`.
    pub fn before(self, key: impl AsRef<[Value]>) -> Self {
        Self { upper: Bound::Excluded(key.as_ref().into()), ..self }
    }

    /// Only the rows within both bounds.
    pub fn within(self, lower: Bound<Vec<Value>>, upper: Bound<Vec<Value>>) -> Self {
        Self { lower, upper, ..self }
    }

    /// From the highest key down. The bounds keep their meaning.
    pub fn descending(self) -> Self {
        Self { direction: Direction::Descending, ..self }
    }

    /// Only these columns, in this order. If the index and the primary key hold them all, and none
    /// ignores case, no row is read.
    pub fn columns(self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { columns: Some(names.into_iter().map(|name| name.as_ref().into()).collect()), ..self }
    }

    /// No more than this many rows.
    pub fn limit(self, rows: usize) -> Self {
        Self { limit: rows, ..self }
    }

    /// `None` if no key can be within the bounds.
    pub(super) fn span(&self, codec: &KeyCodec) -> Result<Option<Span>> {
        // Each bound becomes the point just before, or just after, all keys with some prefix.
        let point = |values: &[Value], after: bool| {
            let mut prefix = Vec::new();
            let probe = codec.probe(values, &mut prefix)?;
            let after = if probe == Probe::Exact { after } else { probe == Probe::Above };
            Result::<_>::Ok(if after { successor(&prefix) } else { Some(prefix) })
        };
        let lower = match &self.lower {
            Bound::Included(values) => point(values, false)?,
            Bound::Excluded(values) => point(values, true)?,
            Bound::Unbounded => Some(Vec::new()),
        };
        let upper = match &self.upper {
            Bound::Included(values) => point(values, true)?,
            Bound::Excluded(values) => point(values, false)?,
            Bound::Unbounded => None,
        };
        let is_whole_key =
            matches!(&self.lower, Bound::Included(key) if key.len() == codec.columns().len());
        Ok(lower.map(|lower| Span {
            bucket: (is_whole_key && self.lower == self.upper).then(|| lower.clone()),
            lower: Bound::Included(lower),
            upper: upper.map_or(Bound::Unbounded, Bound::Excluded),
        }))
    }
}
