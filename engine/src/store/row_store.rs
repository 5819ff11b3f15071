//! The one interface behind which a table can use any store that gives its records ids.

use std::borrow::Cow;
use std::fmt::Debug;
use std::ops::ControlFlow;

use self::sealed::Sealed;
use super::{ChunkId, HeapFile, MemoryStore, PagedStore, Position, RecordId};
use crate::base::error::{Error, Object, Result};
use crate::tablespace::Storage;

/// Names a record in any [`RowStore`]: a [`RecordId`], a [`Position`] or a [`ChunkId`], in 48 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RowId(pub u64);

impl RowId {
    pub(crate) const STORED_BYTES: usize = 6;

    /// Splits the id at the front of an index entry's value from the rest.
    #[inline]
    pub(crate) fn split(value: &[u8]) -> Option<(Self, &[u8])> {
        let ([a, b, c, d, e, f], rest) = value.split_first_chunk().map(|(id, rest)| (*id, rest))?;
        Some((Self(u64::from_le_bytes([a, b, c, d, e, f, 0, 0])), rest))
    }

    pub(crate) fn append_to(self, value: &mut Vec<u8>) {
        value.extend_from_slice(&self.0.to_le_bytes()[..Self::STORED_BYTES]);
    }

    #[inline]
    fn narrow(self, shift: u32) -> Result<u32> {
        u32::try_from(self.0 >> shift).map_err(|_| Error::not_found(Object::Record, self.0))
    }

    #[inline]
    pub(crate) fn record_id(self) -> Result<RecordId> {
        Ok(RecordId { page: self.narrow(16)?, slot: self.0 as u16 })
    }

    fn chunk_id(self) -> Result<ChunkId> {
        self.narrow(0).map(ChunkId::from)
    }
}

impl From<RecordId> for RowId {
    fn from(id: RecordId) -> Self {
        Self(u64::from(id.page) << 16 | u64::from(id.slot))
    }
}

impl From<Position> for RowId {
    fn from(position: Position) -> Self {
        Self(position.0)
    }
}

impl From<ChunkId> for RowId {
    fn from(chunk: ChunkId) -> Self {
        Self(u32::from(chunk).into())
    }
}

/// What [`RowStore::scan`] calls for each record. It says whether to go on.
pub type Visitor<'a> = dyn FnMut(RowId, &[u8]) -> Result<ControlFlow<()>> + 'a;

/// A container of records. A call that fails changes nothing.
///
/// The memory store ignores `storage`, so [`Storage::atomically`] does not undo its changes.
///
/// It is sealed, since a table can be only in one of the engine's own stores.
pub trait RowStore: Sealed + Debug + Send + Sync {
    /// Stores a record.
    fn insert(&mut self, storage: &mut Storage, record: &[u8]) -> Result<RowId>;

    /// Reads a record.
    fn get<'a>(&self, storage: &'a Storage, id: RowId) -> Result<Cow<'a, [u8]>>;

    /// Replaces a record, and returns its id, which only the heap file changes.
    fn update(&mut self, storage: &mut Storage, id: RowId, record: &[u8]) -> Result<RowId>;

    /// Deletes a record.
    fn delete(&mut self, storage: &mut Storage, id: RowId) -> Result<()>;

    /// Visits every record once, until `visit` breaks or fails.
    fn scan(&self, storage: &Storage, visit: &mut Visitor<'_>) -> Result<()>;
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::PagedStore {}
    impl Sealed for super::HeapFile {}
    impl Sealed for super::MemoryStore {}
}

impl RowStore for PagedStore {
    fn insert(&mut self, storage: &mut Storage, record: &[u8]) -> Result<RowId> {
        self.insert(storage, record).map(RowId::from)
    }

    fn get<'a>(&self, storage: &'a Storage, id: RowId) -> Result<Cow<'a, [u8]>> {
        self.get(storage, id.record_id()?)
    }

    fn update(&mut self, storage: &mut Storage, id: RowId, record: &[u8]) -> Result<RowId> {
        self.update(storage, id.record_id()?, record).map(|()| id)
    }

    fn delete(&mut self, storage: &mut Storage, id: RowId) -> Result<()> {
        self.delete(storage, id.record_id()?)
    }

    fn scan(&self, storage: &Storage, visit: &mut Visitor<'_>) -> Result<()> {
        self.scan(storage, |id, record| visit(id.into(), record))
    }
}

impl RowStore for HeapFile {
    fn insert(&mut self, storage: &mut Storage, record: &[u8]) -> Result<RowId> {
        self.insert(storage, record).map(RowId::from)
    }

    fn get<'a>(&self, storage: &'a Storage, id: RowId) -> Result<Cow<'a, [u8]>> {
        self.get(storage, Position(id.0))
    }

    fn update(&mut self, storage: &mut Storage, id: RowId, record: &[u8]) -> Result<RowId> {
        self.update(storage, Position(id.0), record).map(RowId::from)
    }

    fn delete(&mut self, storage: &mut Storage, id: RowId) -> Result<()> {
        self.delete(storage, Position(id.0))
    }

    fn scan(&self, storage: &Storage, visit: &mut Visitor<'_>) -> Result<()> {
        self.scan(storage, |position, record| visit(position.into(), record))
    }
}

impl RowStore for MemoryStore {
    fn insert(&mut self, _: &mut Storage, record: &[u8]) -> Result<RowId> {
        self.insert(record).map(RowId::from)
    }

    fn get<'a>(&self, _: &'a Storage, id: RowId) -> Result<Cow<'a, [u8]>> {
        self.get(id.chunk_id()?).map(Cow::Owned)
    }

    fn update(&mut self, _: &mut Storage, id: RowId, record: &[u8]) -> Result<RowId> {
        self.update(id.chunk_id()?, record).map(|()| id)
    }

    fn delete(&mut self, _: &mut Storage, id: RowId) -> Result<()> {
        self.delete(id.chunk_id()?)
    }

    fn scan(&self, _: &Storage, visit: &mut Visitor<'_>) -> Result<()> {
        for chunk in std::iter::successors(self.next_after(None), |&at| self.next_after(Some(at))) {
            if visit(chunk.into(), &self.get(chunk)?)?.is_break() {
                break;
            }
        }
        Ok(())
    }
}
