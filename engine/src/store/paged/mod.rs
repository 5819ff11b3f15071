//! Records on slotted pages. A record's id stays valid until it is deleted, however it changes.

mod directory;
pub(crate) mod layout;
mod read;
mod room;
mod salvage;
mod write;

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;

use directory::Directory;
use layout::*;
pub(crate) use read::Shortcut;

use super::{PLACEMENTS, PagedOptions, check_size};
use crate::base::bytes::Fields;
use crate::base::error::Result;
use crate::pages::{PageKind, count_records, pool};
use crate::tablespace::{Descriptor, Storage};

/// Names a record of a [`PagedStore`].
///
/// An id that names no record is refused. But slots are reused, so a deleted record's id may come to
/// name a new one: telling them apart would cost every slot and index entry a generation number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId {
    /// The page that the record was inserted into.
    pub page: u32,
    /// Its slot there.
    pub slot: u16,
}

impl fmt::Display for RecordId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "page {} slot {}", self.page, self.slot)
    }
}

/// How a [`PagedStore`] uses its file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PagedStats {
    /// How many records there are.
    pub records: u64,
    /// All pages: the header, and record, directory, overflow and free pages.
    pub pages: u32,
    /// The pages that hold records.
    pub record_pages: u32,
    /// The pages on the free list.
    pub free_pages: u32,
    /// The room on record pages.
    pub free_bytes: u64,
}

/// Records of any size in one file, on slotted pages that hang from a directory.
///
/// Keep one `PagedStore` to a file, and use it with the [`Storage`] that the file is open in.
///
/// ```
/// use shakedb::store::{PagedOptions, PagedStore};
/// use shakedb::tablespace::{Storage, StorageOptions};
///
/// # let dir = tempfile::tempdir()?;
/// let mut storage = Storage::open(dir.path(), StorageOptions::default())?;
/// let file = storage.create_file(None, "letters")?;
/// let mut letters = PagedStore::create(&mut storage, file, PagedOptions::default())?;
/// let id = letters.insert(&mut storage, b"short")?;
/// letters.update(&mut storage, id, &[b'x'; 100_000])?;
/// assert_eq!(letters.get(&storage, id)?.len(), 100_000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct PagedStore {
    file: Descriptor,
    directory: Directory,
}

impl PagedStore {
    /// Makes an empty file into an empty store.
    pub fn create(storage: &mut Storage, file: Descriptor, options: PagedOptions) -> Result<Self> {
        storage.require_empty(file, "a paged store")?;
        storage.edit(file, |file| {
            pool::start(file, PageKind::StoreHeader)?[PLACEMENT_AT] = options.placement as u8;
            Ok(())
        })?;
        Ok(Self { file, directory: Directory::new(options.placement) })
    }

    /// Opens the store in `file`, with the options that it was created with.
    pub fn open(storage: &Storage, file: Descriptor) -> Result<Self> {
        let view = storage.view(file)?;
        let header = PageKind::StoreHeader.find(view, 0)?;
        let placement = header.and_then(|header| PLACEMENTS.get(usize::from(header[PLACEMENT_AT])));
        let placement = *placement.ok_or_else(|| view.foreign("not a paged store"))?;
        Ok(Self { file, directory: Directory::new(placement) })
    }

    /// The file that the store is in.
    pub fn file(&self) -> Descriptor {
        self.file
    }

    /// Stores a record of up to [`MAX_RECORD_BYTES`](super::MAX_RECORD_BYTES).
    pub fn insert(&mut self, storage: &mut Storage, record: &[u8]) -> Result<RecordId> {
        check_size(record.len())?;
        storage.edit(self.file, |file| {
            count_records(file, RECORDS_AT, 1)?;
            write::insert(file, &mut self.directory, record)
        })
    }

    /// Reads a record, with at most one forwarding hop.
    pub fn get<'a>(&self, storage: &'a Storage, id: RecordId) -> Result<Cow<'a, [u8]>> {
        read::record(storage.view(self.file)?, id)
    }

    pub(crate) fn shortcut<'a>(&self, storage: &'a Storage) -> Option<Shortcut<'a>> {
        storage.view(self.file).ok().map(Shortcut::to)
    }

    /// Replaces a record. Its id stays the same.
    pub fn update(&mut self, storage: &mut Storage, id: RecordId, record: &[u8]) -> Result<()> {
        check_size(record.len())?;
        let old = read::annex(storage.view(self.file)?, id)?;
        storage.edit(self.file, |file| write::update(file, &mut self.directory, id, old, record))
    }

    /// Deletes a record, and frees the pages that this empties.
    pub fn delete(&mut self, storage: &mut Storage, id: RecordId) -> Result<()> {
        let old = read::annex(storage.view(self.file)?, id)?;
        storage.edit(self.file, |file| {
            count_records(file, RECORDS_AT, -1)?;
            write::delete(file, &mut self.directory, id, old)
        })
    }

    /// Visits every record once, in directory order, until `visit` breaks or fails.
    pub fn scan(
        &self,
        storage: &Storage,
        visit: impl FnMut(RecordId, &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        read::scan(storage.view(self.file)?, visit)
    }

    /// Measures the store, by reading its directory.
    pub fn stats(&self, storage: &Storage) -> Result<PagedStats> {
        let file = storage.view(self.file)?;
        let header = file.page(0)?;
        let mut stats = PagedStats {
            records: header.u64_at(RECORDS_AT),
            pages: file.pages(),
            free_pages: header.u32_at(pool::FREE_COUNT_AT),
            ..PagedStats::default()
        };
        directory::for_each_page(file, |_, _, free_bytes| {
            stats.record_pages += 1;
            stats.free_bytes += u64::from(free_bytes);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(stats)
    }
}
