//! How a table uses its space.

use super::rows::{Apart, Rows};
use super::stored::Table;
use crate::base::error::Result;
use crate::store::{ClusteredStats, HeapFileStats, MemoryStats, PagedStats};
use crate::tablespace::Storage;

/// How a table uses its space.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// How many rows it has.
    pub rows: u64,
    /// The figures of its store.
    pub store: StoreStats,
    /// The pages of its index file. Zero for a memory table. A clustered table's primary index is
    /// counted with its store.
    pub index_pages: u32,
}

/// The figures of one of the stores.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreStats {
    /// Of a paged store.
    Paged(PagedStats),
    /// Of a heap file.
    HeapFile(HeapFileStats),
    /// Of a memory store.
    Memory(MemoryStats),
    /// Of a clustered store.
    Clustered(ClusteredStats),
}

impl Table {
    pub(crate) fn stats(&self, storage: &Storage) -> Result<TableStats> {
        let (rows, store) = match &self.rows {
            Rows::Clustered(store) => {
                store.stats(storage).map(|s| (s.records, StoreStats::Clustered(s)))?
            }
            Rows::Apart(Apart::Paged(store)) => {
                store.stats(storage).map(|s| (s.records, StoreStats::Paged(s)))?
            }
            Rows::Apart(Apart::HeapFile(store)) => {
                store.stats(storage).map(|s| (s.records, StoreStats::HeapFile(s)))?
            }
            Rows::Apart(Apart::Memory(store)) => (store.len(), StoreStats::Memory(store.stats())),
        };
        let index_pages =
            self.files.map_or(Ok(0), |[_, index]| storage.view(index).map(|file| file.pages()))?;
        Ok(TableStats { rows, store, index_pages })
    }
}
