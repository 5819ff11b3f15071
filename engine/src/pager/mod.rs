//! Checksummed pages of many files, behind one cache, with three guarantees:
//!
//! - **The files always open at the last completed checkpoint** ([`checkpoint`]).
//! - **An operation that fails leaves no trace** in any page or file ([`operation`]).
//! - **A page is read as it was last written, or is damage** ([`seal`], [`sums`]).
//!
//! So nothing above the pager has recovery code, or undoes its own half-finished work.

mod cache;
mod checkpoint;
mod control;
mod copies;
mod files;
mod journal;
mod open;
mod operation;
mod preamble;
mod reserve;
mod seal;
mod slab;
mod stages;
mod stamp;
mod sums;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use cache::{Cache, Frame};
use checkpoint::Phase;
use control::Control;
use files::PagedFile;
pub(crate) use files::{FileMeta, Role};
use journal::{JOURNAL_FILE, Journal};
pub(crate) use open::{Access, PagerOptions};
use operation::Before;
pub(crate) use preamble::{FileId, Format, Identity, PREAMBLE_BYTES};
use reserve::Reserve;
pub(crate) use seal::Image;
use seal::Runs;
pub(crate) use stamp::LogSyncs;
use sums::Sums;

use crate::base::counters::{Counters, Event};
use crate::base::error::{Error, Result};
use crate::base::undo_map::UndoMap;
use crate::io::Directory;

/// The checksum at the end of each page, which callers never see.
pub(crate) const TRAILER_BYTES: usize = 4;
const CONTROL_FILE: &str = "shakedb.control";
/// The redo log belongs to a higher layer, but shares the directory. People and tools delete files
/// that end in `.log`, so this one does not.
pub(crate) const LOG_FILE: &str = "shakedb.redo";

/// A page of a file. Page 0 holds the file's preamble.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PageKey {
    pub(crate) file: FileId,
    pub(crate) page: u32,
}

/// The bytes of a page: borrowed from the cache, or owned if the cache had no room.
pub(crate) type Page<'a> = Cow<'a, [u8]>;

pub(crate) struct Pager {
    dir: Directory,
    identity: Identity,
    counters: Counters,
    files: UndoMap<FileId, PagedFile>,
    next_file: FileId,
    cache: Cache,
    journal: Journal,
    reserve: Reserve,
    sums: Sums,
    pub(crate) log_syncs: Arc<LogSyncs>,
    /// The last checkpoint, and how far along it is.
    control: Control,
    phase: Phase,
    /// The number of the current operation, and how it found the pages that it has changed.
    operation: u64,
    undo: BTreeMap<PageKey, Before>,
    spare_images: Vec<Box<[u8]>>,
    /// While the log is replayed, the cache may outgrow its limit when the disk is full. And a
    /// failed operation fails the open, so no page is copied in order to undo one.
    pub(crate) is_replaying: bool,
    is_salvaging: bool,
}

impl Pager {
    pub(crate) fn dir(&self) -> &Directory {
        &self.dir
    }

    pub(crate) fn identity(&self) -> Identity {
        self.identity
    }

    /// That of the last checkpoint. The next will have the newest.
    pub(crate) fn format(&self) -> Format {
        self.control.format
    }

    pub(crate) fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The bytes of a page that callers may use.
    #[inline]
    pub(crate) fn payload_bytes(&self) -> usize {
        self.identity.page_bytes - TRAILER_BYTES
    }

    #[inline]
    pub(crate) fn page(&self, key: PageKey) -> Result<Page<'_>> {
        self.cached_page(key).map_or_else(|| self.missing_page(key), |page| Ok(page.into()))
    }

    #[inline(always)]
    pub(crate) fn cached_page(&self, key: PageKey) -> Option<&[u8]> {
        self.cache.get(key)?.split_last_chunk::<TRAILER_BYTES>().map(|(payload, _)| payload)
    }

    /// A page that a reader has loaded, and that the cache has yet to admit.
    #[cold]
    pub(crate) fn arrived_page(&self, key: PageKey) -> Option<&[u8]> {
        self.cache.arrival(key).map(|page| &page[..self.payload_bytes()])
    }

    #[cold]
    fn missing_page(&self, key: PageKey) -> Result<Page<'_>> {
        Ok(match self.arrived_page(key) {
            Some(page) => Cow::Borrowed(page),
            None => payload(self.cache.offer(key, self.load(key)?)),
        })
    }

    /// A page as it is stored, or as it will be if it is dirty. Leaves the cache alone.
    pub(crate) fn stored_page(&self, key: PageKey) -> Result<Page<'_>> {
        Ok(payload(match self.dirty_frame(key) {
            Some(frame) => Cow::Borrowed(self.cache.bytes(frame)),
            None => Cow::Owned(self.load(key)?.into()),
        }))
    }

    #[inline]
    pub(crate) fn page_mut(&mut self, key: PageKey) -> Result<&mut [u8]> {
        self.change(key, |pager| pager.load(key).map(|bytes| pager.cache.insert(key, Some(bytes))))
    }

    /// Zeroes a page without reading it. Every page starts its life here.
    pub(crate) fn blank_page(&mut self, key: PageKey) -> Result<&mut [u8]> {
        let page = self.change(key, |pager| {
            pager.handle(key.file)?;
            Ok(pager.cache.insert(key, None))
        })?;
        page.fill(0);
        Ok(page)
    }

    /// Whether readers have loaded enough pages that [`trim`](Self::trim) is due.
    pub(crate) fn is_crowded(&self) -> bool {
        self.cache.is_crowded()
    }

    /// Brings the cache within its limit, as far as the disk allows.
    pub(crate) fn trim(&mut self) {
        // A page that cannot be written stays dirty, and the next writer meets the same error.
        if self.make_room().is_err() || self.phase != Phase::Settled {
            self.cache.shed_clean();
        }
    }

    #[inline]
    fn change(
        &mut self,
        key: PageKey,
        bring_in: impl FnOnce(&mut Self) -> Result<Frame>,
    ) -> Result<&mut [u8]> {
        debug_assert!(key.page < self.meta(key.file).pages, "{key:?} is past the end");
        if self.cache.needs_tidying() {
            match self.make_room() {
                Err(Error::DiskFull { .. }) if self.is_replaying => {}
                other => other?,
            }
        }
        let frame = self.cache.frame(key).map_or_else(|| bring_in(self), Ok)?;
        self.save_before_image(frame);
        let payload_bytes = self.payload_bytes();
        self.cache.set_dirty(frame, true);
        Ok(&mut self.cache.bytes_mut(frame)[..payload_bytes])
    }

    fn make_room(&mut self) -> Result<()> {
        self.cache.admit_arrivals();
        while let Some(frame) = self.cache.victim() {
            if self.cache.is_dirty(frame) {
                if self.phase != Phase::Settled {
                    return Ok(());
                }
                self.with_reserve(|pager| pager.write_back(&[frame]))?;
                let is_journaled = self.slot_of(self.cache.key(frame)).is_some();
                self.counters.add(Event::PageSpilled, is_journaled.into());
            }
            self.cache.remove(self.cache.key(frame));
            self.counters.count(Event::PageEvicted);
        }
        Ok(())
    }

    /// Writes dirty pages where they overwrite nothing that the last checkpoint or a rollback needs.
    fn write_back(&mut self, frames: &[Frame]) -> Result<()> {
        for key in frames.iter().map(|&frame| self.cache.key(frame)) {
            let checkpointed =
                self.control.files.get(&key.file).is_some_and(|f| key.page < f.pages);
            if checkpointed || self.undo.contains_key(&key) || self.journal.slot_of(key).is_some() {
                self.journal.assign(key);
            }
        }
        let (mut runs, mut sums) = (Runs::default(), Vec::with_capacity(frames.len()));
        for (&frame, key) in frames.iter().map(|frame| (frame, self.cache.key(*frame))) {
            sums.push(runs.add(self.image(key, self.slot_of(key))?, self.cache.bytes(frame))?);
        }
        runs.end()?;
        for (&frame, sum) in frames.iter().zip(sums) {
            self.sums.set(self.cache.key(frame), sum);
            self.cache.set_dirty(frame, false);
        }
        Ok(())
    }

    fn load(&self, key: PageKey) -> Result<Box<[u8]>> {
        self.image(key, self.slot_of(key))?.read(self.sums.get(key))
    }

    fn dirty_frame(&self, key: PageKey) -> Option<Frame> {
        self.cache.frame(key).filter(|&frame| self.cache.is_dirty(frame))
    }

    fn slot_of(&self, key: PageKey) -> Option<u32> {
        self.journal.slot_of(key)
    }

    fn image(&self, key: PageKey, slot: Option<u32>) -> Result<Image<'_>> {
        let home = self.handle(key.file)?;
        let (file, file_name) = match slot {
            Some(_) => (&*self.journal.file, JOURNAL_FILE),
            None => (home, &*self.meta(key.file).name),
        };
        Ok(Image { identity: self.identity, file, file_name, key, slot })
    }
}

/// Gives an array with an entry for each page at least `len` of them. Doubling would leave up to half of
/// it unused, which is much beside a small cache.
#[inline]
fn lengthen<T: Clone>(entries: &mut Vec<T>, len: usize, filler: T) {
    if len > entries.capacity() {
        entries.reserve_exact(len + len / 16 + 8 - entries.len());
    }
    entries.resize(entries.len().max(len), filler);
}

/// Narrows a page to some of its bytes, without a copy if it is borrowed.
#[inline]
pub(crate) fn part_of(page: Page<'_>, range: Range<usize>) -> Cow<'_, [u8]> {
    match page {
        Cow::Borrowed(page) => Cow::Borrowed(&page[range]),
        Cow::Owned(mut page) => {
            page.truncate(range.end);
            page.drain(..range.start);
            Cow::Owned(page)
        }
    }
}

#[inline]
fn payload(page: Page<'_>) -> Page<'_> {
    let payload_bytes = page.len() - TRAILER_BYTES;
    part_of(page, 0..payload_bytes)
}
