//! Records in the leaves of a B+tree, each under its key, so that finding the key finds the record.
//!
//! The file is an index file of one tree, but for its header, which also counts the records:
//!
//! | kind u8 | 3 bytes | first free page u32 | free pages u32 | records u64 |
//!
//! A record moves whenever its leaf splits or merges. So it has no id, and this is no
//! [`RowStore`](super::RowStore).

mod salvage;
mod value;

use std::borrow::Cow;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

pub(crate) use value::LeafValue;

use super::check_size;
use crate::base::bytes::Fields;
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::index::{BTree, Direction, Edit, btree};
use crate::pager::part_of;
use crate::pages::{PageKind, count_records, pool};
use crate::tablespace::{Descriptor, Storage};

pub(crate) const RECORDS_AT: usize = 12;

/// How a clustered store uses its file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClusteredStats {
    /// How many records there are.
    pub records: u64,
    /// All pages: the header, the nodes of the tree, and overflow and free pages.
    pub pages: u32,
    /// The pages on the free list.
    pub free_pages: u32,
    /// How many nodes lie on the way to a record, its leaf included.
    pub levels: u32,
}

/// A record to be stored.
#[derive(Clone, Copy)]
pub(crate) struct Noted<'a> {
    pub(crate) record: &'a [u8],
    /// A few bytes that stay in the leaf, however large the record is.
    pub(crate) note: &'a [u8],
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ClusteredStore {
    tree: BTree,
}

impl ClusteredStore {
    /// Makes an empty file into an empty store.
    pub(crate) fn create(storage: &mut Storage, file: Descriptor) -> Result<Self> {
        storage.require_empty(file, "a clustered store")?;
        let root = storage.edit(file, |file| {
            pool::start(file, PageKind::ClusteredHeader)?;
            pool::allocate(file, PageKind::Node)
        })?;
        Ok(Self { tree: BTree::open(file, root) })
    }

    pub(crate) fn open(storage: &Storage, tree: BTree) -> Result<Self> {
        let file = storage.view(tree.file)?;
        let header = PageKind::ClusteredHeader.find(file, 0)?;
        header.map(|_| Self { tree }).ok_or_else(|| file.foreign("not a clustered store"))
    }

    /// The tree, to be read. Its values are [`LeafValue`]s.
    pub(crate) fn tree(self) -> BTree {
        self.tree
    }

    #[inline]
    pub(crate) fn get<'a>(self, storage: &'a Storage, key: &[u8]) -> Result<Option<Cow<'a, [u8]>>> {
        let file = storage.view(self.tree.file)?;
        let Some((leaf, bytes)) = self.tree.find(file, key)? else { return Ok(None) };
        let value = LeafValue::on(file, leaf, &bytes)?;
        let head = bytes.len() - value.head.len()..bytes.len();
        Ok(Some(match value.rest {
            None => part_of(bytes, head),
            Some(_) => value.record(file, leaf)?.into_owned().into(),
        }))
    }

    /// Stores a record at a `place` of the tree, or deletes the one there. Returns the old record.
    pub(crate) fn apply(
        self,
        storage: &mut Storage,
        place: btree::Place<'_, '_>,
        new: Option<Noted<'_>>,
    ) -> Result<Option<Arc<[u8]>>> {
        new.map_or(Ok(()), |new| check_size(new.record.len()))?;
        storage.edit(self.tree.file, |file| {
            let (view, leaf) = (file.view(), place.leaf());
            let old = place.get(view, |bytes| -> Result<_> {
                let value = LeafValue::on(view, leaf, bytes)?;
                Ok((Arc::from(value.record(view, leaf)?), value.rest))
            })?;
            let (old, chain) = old.transpose()?.unzip();
            // Its pages come first to the new record, which may need no others.
            chain.flatten().map_or(Ok(()), |chain| chain.free(file, leaf))?;
            count_records(file, RECORDS_AT, i64::from(new.is_some()) - i64::from(old.is_some()))?;
            match new {
                Some(new) => {
                    let value = LeafValue::write(file, new, place.max_value_bytes(file.view()))?;
                    value.encode(|parts| place.edit(file, Edit::Set(parts)))
                }
                None => place.edit(file, Edit::Remove),
            }
            .map(|()| old)
        })
    }

    /// Visits every record, in key order, until `visit` fails.
    pub(crate) fn scan(
        self,
        storage: &Storage,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (file, all) = (storage.view(self.tree.file)?, (Bound::Unbounded, Bound::Unbounded));
        let misplaced = || file.damage(DamageKind::KeyOrder, Structure::BTree, Spot::Whole);
        self.tree.scan(storage, all, Direction::Ascending, |key, value| {
            match LeafValue::whole_record(value) {
                Some(record) => visit(record),
                None => visit(&self.get(storage, key)?.ok_or_else(misplaced)?),
            }
            .map(ControlFlow::Continue)
        })
    }

    pub(crate) fn stats(self, storage: &Storage) -> Result<ClusteredStats> {
        let file = storage.view(self.tree.file)?;
        let header = file.page(0)?;
        Ok(ClusteredStats {
            records: header.u64_at(RECORDS_AT),
            pages: file.pages(),
            free_pages: header.u32_at(pool::FREE_COUNT_AT),
            levels: self.tree.levels(file)?,
        })
    }
}
