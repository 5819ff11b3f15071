//! How to open a storage directory, and how to make a tablespace.

use std::path::PathBuf;
use std::sync::Arc;

use crate::base::counters::Counters;
use crate::io::{FileSystem, OsFileSystem};
use crate::pager::{Access, PagerOptions};

/// Settings for [`Storage::open`](super::Storage::open).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StorageOptions {
    /// The size of pages and tablespace blocks: a power of two from 512 to 32,768, by default
    /// 4,096. It is fixed at creation, and should be no less than the device's sector.
    pub page_bytes: usize,
    /// The page cache's limit, by default 64 MiB.
    pub cache_bytes: usize,
    /// How many of a descriptor's 32 bits name its tablespace: 1 to 31, by default 16.
    pub descriptor_space_bits: u8,
    /// Whether to create what is not there. By default true.
    pub create: bool,
    /// Whether to change nothing on the disk, which may then be read-only itself. Writes fail with
    /// [`Error::ReadOnly`](crate::Error::ReadOnly), and other readers can have it open too.
    pub read_only: bool,
    /// Where the files are, by default the operating system's.
    pub file_system: Arc<dyn FileSystem>,
    /// Where to count events.
    pub counters: Counters,
}

impl Default for StorageOptions {
    fn default() -> Self {
        Self {
            page_bytes: 4096,
            cache_bytes: 64 << 20,
            descriptor_space_bits: 16,
            create: true,
            read_only: false,
            file_system: Arc::new(OsFileSystem),
            counters: Counters::default(),
        }
    }
}

impl StorageOptions {
    setters! {
        page_bytes: usize,
        cache_bytes: usize,
        descriptor_space_bits: u8,
        create: bool,
        read_only: bool,
        file_system: Arc<dyn FileSystem>,
        counters: Counters,
    }

    pub(crate) fn access(&self) -> Access {
        match (self.read_only, self.create) {
            (true, _) => Access::ReadOnly,
            (false, true) => Access::CreateIfMissing,
            (false, false) => Access::Existing,
        }
    }

    pub(crate) fn for_pager(&self) -> PagerOptions {
        let Self { page_bytes, cache_bytes, .. } = *self;
        PagerOptions { page_bytes, cache_bytes, counters: self.counters.clone() }
    }
}

/// Where a tablespace lives. By default it is a file in the database's directory that grows and
/// shrinks as needed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TablespaceOptions {
    /// A block device or file to use instead, absolute or relative to the database's directory.
    /// Such a tablespace has a fixed size, and dropping it leaves the device or file in place.
    pub location: Option<PathBuf>,
    /// A fixed size, reserved at once. For a `location` it defaults to all that is there.
    pub size_bytes: Option<u64>,
    /// Format a `location` even if it holds data: anything but zeros in its first 64 MiB or last MiB.
    pub force: bool,
}

impl TablespaceOptions {
    setters! { force: bool }

    /// Sets [`location`](Self#structfield.location).
    #[must_use]
    pub fn location(self, path: impl Into<PathBuf>) -> Self {
        Self { location: Some(path.into()), ..self }
    }

    /// Sets [`size_bytes`](Self#structfield.size_bytes).
    #[must_use]
    pub fn size_bytes(self, bytes: u64) -> Self {
        Self { size_bytes: Some(bytes), ..self }
    }
}
