//! Room on the disk for the next checkpoint, claimed before a commit is logged.
//!
//! Only a checkpoint can empty the log, and it needs room for every dirty page. So a log that took the
//! last of the disk could never give it back. The room is held as free slots at the end of the journal,
//! and given up as soon as a write finds the disk full.

use super::Pager;
use super::checkpoint::Phase;
use crate::base::error::{Error, Result};

/// A commit that adds pages must leave room for one that frees some: this share of all pages, within
/// these bounds.
const SPARE_SHARE: u64 = 16;
const SPARE_PAGES: std::ops::RangeInclusive<u64> = 32..=1024;
/// The most that is claimed beyond the need, so that few commits have to claim any.
const MAX_AHEAD_PAGES: u64 = 1024;
/// What a checkpoint leaves claimed for the commits after it.
const KEPT_PAGES: u64 = 128;
/// The preamble, and what the file system needs to add to its own structures.
const OVERHEAD_PAGES: u64 = 4;
/// The most that the control file takes to list an image or a chunk.
const ENTRY_BYTES: usize = 12;

#[derive(Debug, Default)]
pub(super) struct Reserve {
    /// How much of the journal is known to have its room.
    pages: u64,
    /// The pages of all files at the last checkpoint.
    stored_pages: u64,
    /// Room is scarce, so none is claimed ahead until the next checkpoint.
    is_tight: bool,
}

impl Reserve {
    fn spare_pages(&self) -> u64 {
        (self.stored_pages / SPARE_SHARE).clamp(*SPARE_PAGES.start(), *SPARE_PAGES.end())
    }
}

impl Pager {
    /// Whether the current operation has made a file longer.
    pub(crate) fn has_grown(&self) -> bool {
        let pages = |file| self.files.get(file).map_or(0, |file| file.meta.pages);
        self.files.changed().any(|file| pages(file) > self.committed_pages(*file))
    }

    /// Claims room for a checkpoint of the pages as they are, and some `spare` if asked.
    pub(crate) fn reserve(&mut self, spare: bool) -> Result<()> {
        let (used, needed) = (self.journal.used_pages(), self.needed_pages(spare));
        if needed <= self.reserve.pages {
            return Ok(());
        }
        let (held, page_bytes) = (self.reserve.pages.max(used), self.identity.page_bytes as u64);
        let claim = |pages: u64| {
            let claimed = self.journal.file.reserve(held * page_bytes..pages * page_bytes);
            // A claim that fails may have taken all there was.
            claimed
                .map(|()| pages)
                .inspect_err(|_| _ = self.journal.file.truncate(held * page_bytes))
        };
        let ahead = if self.reserve.is_tight { 0 } else { needed.min(MAX_AHEAD_PAGES) };
        self.reserve.pages = match claim(needed + ahead) {
            Err(Error::DiskFull { .. }) => claim(needed),
            other => other,
        }?;
        Ok(())
    }

    /// Whether the disk has what [`reserve`](Self::reserve) would claim, with some to spare. It leaves
    /// the files as they are.
    pub(crate) fn has_room(&self) -> Result<bool> {
        if self.phase != Phase::Settled {
            return Ok(self.is_read_only());
        }
        let (file, needed_pages) = (&self.journal.file, self.needed_pages(true));
        let lacking = file.size()..needed_pages * self.identity.page_bytes as u64;
        if lacking.is_empty() {
            return Ok(true);
        }
        let claimed = file.reserve(lacking.clone());
        match file.truncate(lacking.start).and(claimed) {
            Err(Error::DiskFull { .. }) => Ok(false),
            claimed => claimed.map(|()| true),
        }
    }

    /// Gives the journal's space back. It is otherwise kept for the next checkpoint.
    pub(crate) fn shrink_journal(&mut self) -> Result<()> {
        self.journal.drop_free_tail();
        (self.reserve.pages, self.reserve.is_tight) = (0, true);
        let used = self.journal.used_pages();
        self.journal.file.truncate(used * self.identity.page_bytes as u64)
    }

    /// Gives back what a checkpoint that has been finished did not use, and the next may not need.
    pub(super) fn renew_reserve(&mut self) -> Result<()> {
        self.reserve.stored_pages = self.files().map(|(_, meta)| u64::from(meta.pages)).sum();
        let used = self.journal.used_pages();
        let kept = used + self.overhead_pages() + self.reserve.spare_pages() + KEPT_PAGES;
        (self.reserve.pages, self.reserve.is_tight) = (self.reserve.pages.clamp(used, kept), false);
        self.journal.file.truncate(kept * self.identity.page_bytes as u64)
    }

    /// How long the journal must be.
    fn needed_pages(&self, spare: bool) -> u64 {
        let spare_pages = if spare { self.reserve.spare_pages() } else { 0 };
        let dirty_pages = self.cache.dirty_pages() as u64;
        self.journal.used_pages() + dirty_pages + self.overhead_pages() + spare_pages
    }

    /// What a checkpoint writes beside the dirty pages: chunks of sums, and a control file that lists
    /// them and the journal, and has up to a page of sums for each file.
    fn overhead_pages(&self) -> u64 {
        let (dirty, page_bytes) = (self.cache.dirty_pages(), self.identity.page_bytes);
        let all_chunks = self.sums.chunks_for(self.reserve.stored_pages as usize + dirty) + 1;
        let chunks = self.sums.changed_chunks() + dirty.min(all_chunks);
        let entries = self.journal.pages() + dirty + all_chunks + chunks;
        OVERHEAD_PAGES + (chunks + self.files.len() + entries * ENTRY_BYTES / page_bytes) as u64
    }

    /// Runs `writes`. If they find the disk full, runs them again with all the room that can be had.
    pub(super) fn with_reserve<T>(
        &mut self,
        mut writes: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<T> {
        match writes(self) {
            Err(Error::DiskFull { .. }) => {}
            other => return other,
        }
        self.shrink_journal()?;
        // An operation that was rolled back may have left pages past a file's end.
        for (id, meta, handle) in self.sound_files().filter(|(_, meta, _)| meta.capacity.is_none())
        {
            let checkpointed = self.control.files.get(&id).map_or(0, |old| old.pages);
            handle.truncate(
                self.bytes_of(meta.pages.max(checkpointed).max(self.committed_pages(id))),
            )?;
        }
        writes(self)
    }
}
