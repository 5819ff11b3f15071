//! Which store keeps a table's rows, and how it is tuned.

use crate::base::bytes::{Append, Reader};

/// Where a table keeps its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Store {
    /// In slotted pages. The default.
    Paged(PagedOptions),
    /// Unpadded, at byte positions of a file.
    HeapFile(HeapFileOptions),
    /// In chunks of memory. The rows do not survive a restart.
    Memory(MemoryOptions),
    /// In the primary index. The fastest for rows that are found by their primary key.
    Clustered(ClusteredOptions),
}

impl Default for Store {
    fn default() -> Self {
        Self::Paged(PagedOptions::default())
    }
}

/// The settings of a clustered store. It has none so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClusteredOptions {}

/// The settings of a paged store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PagedOptions {
    /// Which page a new record goes to.
    pub placement: Placement,
}

impl PagedOptions {
    /// Sets which page a new record goes to.
    #[must_use]
    pub fn placement(self, placement: Placement) -> Self {
        Self { placement }
    }
}

/// Which page a new record goes to. Each policy takes a new page if it finds none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// The last page.
    Append = 0,
    /// The first page with room.
    #[default]
    FirstFit = 1,
    /// The fullest page with room.
    BestFit = 2,
    /// The first page with room, starting from the one used last.
    NextFit = 3,
}

/// Each placement, at the index that is its stored form.
pub(crate) const PLACEMENTS: [Placement; 4] =
    [Placement::Append, Placement::FirstFit, Placement::BestFit, Placement::NextFit];

/// The settings of a heap-file store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeapFileOptions {
    /// Which hole a new record goes to.
    pub fit: Fit,
    /// How many entries each holes table has: at least 1, and 64 by default.
    pub holes_per_table: u16,
}

impl Default for HeapFileOptions {
    fn default() -> Self {
        Self { fit: Fit::default(), holes_per_table: 64 }
    }
}

impl HeapFileOptions {
    /// Sets which hole a new record goes to.
    #[must_use]
    pub fn fit(self, fit: Fit) -> Self {
        Self { fit, ..self }
    }

    /// Sets how many entries each holes table has.
    #[must_use]
    pub fn holes_per_table(self, holes_per_table: u16) -> Self {
        Self { holes_per_table, ..self }
    }
}

/// Which hole a new record goes to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fit {
    /// The first that is large enough.
    #[default]
    First = 0,
    /// The smallest that is large enough.
    Best = 1,
}

/// The settings of a memory store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryOptions {
    /// The format asked for. By default, whichever suits the table.
    pub row_format: Option<RowFormat>,
    /// The payload of a chunk (`KEY_BLOCK_SIZE`), which asks for the variable format. It must hold
    /// the null bits and the key columns. By default it is chosen to suit the table.
    pub chunk_bytes: Option<u32>,
    /// How many chunks are allocated at a time, rounded up to a power of two. By default, about
    /// 16 KiB of them.
    pub chunks_per_block: Option<u32>,
    /// The most that the chunks in use may take (`max_heap_table_size`). 16 MiB by default.
    pub max_bytes: u64,
}

impl Default for MemoryOptions {
    fn default() -> Self {
        Self { row_format: None, chunk_bytes: None, chunks_per_block: None, max_bytes: 16 << 20 }
    }
}

impl MemoryOptions {
    /// Asks for a format.
    #[must_use]
    pub fn row_format(self, row_format: RowFormat) -> Self {
        Self { row_format: Some(row_format), ..self }
    }

    /// Sets the payload of a chunk.
    #[must_use]
    pub fn chunk_bytes(self, chunk_bytes: u32) -> Self {
        Self { chunk_bytes: Some(chunk_bytes), ..self }
    }

    /// Sets how many chunks are allocated at a time.
    #[must_use]
    pub fn chunks_per_block(self, chunks_per_block: u32) -> Self {
        Self { chunks_per_block: Some(chunks_per_block), ..self }
    }

    /// Sets the most that the chunks in use may take.
    #[must_use]
    pub fn max_bytes(self, max_bytes: u64) -> Self {
        Self { max_bytes, ..self }
    }
}

/// How a memory store lays rows out in chunks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowFormat {
    /// One chunk a row, as large as the largest row.
    Fixed = 1,
    /// As many small chunks as the row needs (`ROW_FORMAT=DYNAMIC`).
    Variable = 2,
}

impl Store {
    /// The store's name in `ENGINE=`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Paged(_) => "PAGED",
            Self::HeapFile(_) => "HEAPFILE",
            Self::Memory(_) => "MEMORY",
            Self::Clustered(_) => "CLUSTERED",
        }
    }

    /// The catalog's form: a byte for the store, then its options, with zero for those not set.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        match self {
            Self::Paged(options) => vec![1, options.placement as u8],
            Self::HeapFile(options) => {
                let mut bytes = vec![2, options.fit as u8];
                bytes.put_u16(options.holes_per_table);
                bytes
            }
            Self::Memory(options) => {
                let mut bytes = vec![3, options.row_format.map_or(0, |format| format as u8)];
                bytes.put_u32(options.chunk_bytes.unwrap_or(0));
                bytes.put_u32(options.chunks_per_block.unwrap_or(0));
                bytes.put_u64(options.max_bytes);
                bytes
            }
            Self::Clustered(ClusteredOptions {}) => vec![4, 0],
        }
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes);
        let (store, policy) = (reader.u8()?, usize::from(reader.u8()?));
        let store = match store {
            1 => Self::Paged(PagedOptions { placement: *PLACEMENTS.get(policy)? }),
            2 => Self::HeapFile(HeapFileOptions {
                fit: *[Fit::First, Fit::Best].get(policy)?,
                holes_per_table: reader.u16()?,
            }),
            3 => Self::Memory(MemoryOptions {
                row_format: *[None, Some(RowFormat::Fixed), Some(RowFormat::Variable)]
                    .get(policy)?,
                chunk_bytes: Some(reader.u32()?).filter(|&bytes| bytes != 0),
                chunks_per_block: Some(reader.u32()?).filter(|&chunks| chunks != 0),
                max_bytes: reader.u64()?,
            }),
            4 if policy == 0 => Self::Clustered(ClusteredOptions {}),
            _ => return None,
        };
        reader.rest().is_empty().then_some(store)
    }
}
