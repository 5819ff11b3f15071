//! Row stores, and the record format that they share. Those that give their records ids work
//! without the layers above them.

pub(crate) mod clustered;
pub(crate) mod heapfile;
pub(crate) mod memory;
mod options;
pub(crate) mod paged;
mod record;
mod row_store;

pub use clustered::ClusteredStats;
pub use heapfile::{HeapFile, HeapFileStats, Position};
pub use memory::{ChunkId, ChunkStats, Dataspace, MemoryStats, MemoryStore};
pub(crate) use options::PLACEMENTS;
pub use options::{
    ClusteredOptions, Fit, HeapFileOptions, MemoryOptions, PagedOptions, Placement, RowFormat,
    Store,
};
pub use paged::{PagedStats, PagedStore, RecordId};
use record::check_size;
pub use record::{Field, MAX_RECORD_BYTES, Record, RecordLayout};
pub use row_store::{RowId, RowStore, Visitor};
