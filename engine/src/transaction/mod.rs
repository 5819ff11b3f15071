//! Transactions with snapshot isolation: write buffers, row locks, commit and the redo log.

mod batch;
mod buffer;
mod cursor;
mod entries;
mod fold;
mod group;
mod handle;
mod history;
mod key;
mod locks;
pub(crate) mod log;
#[cfg(test)]
#[cfg(loom)]
mod loom_tests;
mod reader;
mod recovery;
pub(crate) mod redo;
mod row;
mod scan;
mod shared;
mod snapshots;
mod state;
mod view;
mod write;

pub use cursor::Cursor;
pub use handle::{Transaction, TransactionOptions};
pub use log::DiscardedLog;
pub use reader::TableReader;
pub use row::{Row, RowRef};
pub use scan::Scan;
pub use shared::Activity;
pub(crate) use shared::Shared;

/// A record that the buffer and the history can share.
type Bytes = std::sync::Arc<[u8]>;
