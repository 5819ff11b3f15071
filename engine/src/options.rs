//! The settings of a database.

use std::sync::Arc;

use crate::base::counters::Counters;
use crate::io::FileSystem;
use crate::tablespace::StorageOptions;

/// Settings for [`Database::open_with`](crate::Database::open_with).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The settings of the files and the cache.
    pub storage: StorageOptions,
    /// How long the redo log may grow before a checkpoint empties it, by default 64 MiB. One commit
    /// can take it past this. One that would do so alone is stored by a checkpoint instead, unless it
    /// fits in 64 of the log's blocks.
    pub log_bytes: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { storage: StorageOptions::default(), log_bytes: 64 << 20 }
    }
}

macro_rules! storage_setters {
    ($($field:ident: $type:ty),*) => {$(
        #[doc = concat!("Sets the storage's [`", stringify!($field), "`](StorageOptions#structfield.", stringify!($field), ").")]
        #[must_use]
        pub fn $field(self, $field: $type) -> Self {
            Self { storage: self.storage.$field($field), ..self }
        }
    )*};
}

impl Options {
    setters! { log_bytes: u64 }
    storage_setters! {
        page_bytes: usize, cache_bytes: usize, descriptor_space_bits: u8, create: bool,
        read_only: bool, file_system: Arc<dyn FileSystem>, counters: Counters
    }
}
