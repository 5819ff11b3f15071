//! One index of a table, stored or in memory.

use std::ops::ControlFlow;

use super::IndexKind;
use super::entry::KeyParts;
use crate::base::error::Result;
use crate::index::{BTree, Direction, Edit, Fingered, KeyRange, MemoryIndex, Visit, btree};
use crate::tablespace::Storage;

#[derive(Debug)]
pub(crate) enum Index {
    /// Stored tables serve hash indexes with a B+tree too.
    Stored(Fingered),
    Memory(MemoryIndex),
}

impl Index {
    pub(super) fn stored(tree: BTree) -> Self {
        Self::Stored(tree.into())
    }

    pub(super) fn in_memory(kind: IndexKind) -> Self {
        Self::Memory(MemoryIndex::new(kind == IndexKind::Hash))
    }

    #[inline(always)]
    pub(super) fn seek<'k>(
        &mut self,
        storage: &Storage,
        key: KeyParts<'k>,
    ) -> Result<Place<'_, 'k>> {
        match self {
            Self::Stored(tree) => tree.seek(storage, key.0).map(Place::Stored),
            Self::Memory(index) => Ok(Place::Memory(index, key)),
        }
    }

    pub(super) fn insert(
        &mut self,
        storage: &mut Storage,
        key: KeyParts<'_>,
        value: &[u8],
    ) -> Result<()> {
        self.seek(storage, key)?.edit(storage, Edit::Set(&[value]))
    }

    /// False if the key was not there.
    pub(super) fn remove(&mut self, storage: &mut Storage, key: KeyParts<'_>) -> Result<bool> {
        let place = self.seek(storage, key)?;
        let is_there = place.get(storage, |_| ())?.is_some();
        place.edit(storage, Edit::Remove).map(|()| is_there)
    }

    /// Passes the value of a key of the primary index, if there is one, to `read`.
    #[inline]
    pub(super) fn get<T>(
        &self,
        storage: &Storage,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        match self {
            Self::Stored(stored) => stored.tree().get(storage, key, read),
            Self::Memory(index) => Ok(index.get(key, key.len()).map(read)),
        }
    }

    /// See [`MemoryIndex::scan`].
    pub(crate) fn scan(
        &self,
        storage: &Storage,
        range: KeyRange<'_>,
        bucket: Option<&[u8]>,
        direction: Direction,
        visit: impl Visit,
    ) -> Result<()> {
        match self {
            Self::Stored(stored) => stored.tree().scan(storage, range, direction, visit),
            Self::Memory(index) => index.scan(range, bucket, direction, visit),
        }
    }

    /// The first entry within `range`.
    pub(super) fn first(
        &self,
        storage: &Storage,
        range: KeyRange<'_>,
        bucket: Option<&[u8]>,
        direction: Direction,
    ) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let mut first = None;
        self.scan(storage, range, bucket, direction, |key: &[u8], value: &[u8]| {
            first = Some((key.to_vec(), value.to_vec()));
            Ok(ControlFlow::Break(()))
        })?;
        Ok(first)
    }
}

/// Where a key of an index is, or would go.
pub(super) enum Place<'t, 'k> {
    Stored(btree::Place<'t, 'k>),
    Memory(&'t mut MemoryIndex, KeyParts<'k>),
}

impl Place<'_, '_> {
    /// Passes the key's value, if it has one, to `read`.
    pub(super) fn get<T>(
        &self,
        storage: &Storage,
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        match self {
            Self::Stored(place) if place.is_vacant() => Ok(None),
            Self::Stored(place) => place.get(storage.view(place.file())?, read),
            Self::Memory(index, (key, own_len)) => Ok(index.get(key, *own_len).map(read)),
        }
    }

    #[inline(always)]
    pub(super) fn edit(self, storage: &mut Storage, edit: Edit<'_>) -> Result<()> {
        match (self, edit) {
            (Self::Stored(place), edit) => {
                storage.edit(place.file(), |file| place.edit(file, edit))?
            }
            (Self::Memory(index, (key, own_len)), Edit::Set(value)) => {
                index.insert(key, own_len, value.concat().into())
            }
            (Self::Memory(index, (key, own_len)), Edit::Remove) => _ = index.remove(key, own_len),
            (Self::Memory(..), Edit::Keep) => {}
        }
        Ok(())
    }
}
