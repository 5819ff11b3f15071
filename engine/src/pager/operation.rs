//! Operations: groups of page and file changes that are kept or undone as one.
//!
//! A page that was clean needs no copy, since its stored image is left alone until the operation
//! ends. Only pages that were dirty are copied, so undo never takes more memory than the cache.

use std::ops::Range;

use super::cache::Frame;
use super::checkpoint::Phase;
use super::sums::Sum;
use super::{FileId, PageKey, Pager};
use crate::base::counters::Event;

/// The memory of so many before-images is kept for the next operation, which is enough for most.
const SPARE_IMAGES: usize = 32;
/// But no more than this share of the cache.
const SPARE_SHARE: usize = 32;

/// How the current operation found a page.
pub(super) struct Before {
    /// Its bytes, if it was dirty.
    image: Option<Box<[u8]>>,
    /// That of its stored image.
    sum: Sum,
}

impl Pager {
    /// Asserts what must hold when no operation is under way.
    pub(crate) fn assert_at_rest(&self) {
        assert!(self.undo.is_empty(), "a page was changed outside any operation");
        // Until then, the slots are those that an earlier process gave out.
        let is_ours = self.phase == Phase::Settled;
        assert!(!is_ours || self.journal.is_accounted_for(), "a journal slot is lost or shared");
    }

    /// Keeps all changes since the last commit or rollback.
    pub(crate) fn commit(&mut self) {
        let most = SPARE_IMAGES.min(self.cache.capacity() / SPARE_SHARE);
        for (key, before) in std::mem::take(&mut self.undo) {
            self.journal.commit(key);
            self.spare_images.extend(before.image.filter(|_| self.spare_images.len() < most));
        }
        self.files.commit();
        self.operation += 1;
    }

    /// Undoes all changes since the last commit or rollback. Cannot fail.
    pub(crate) fn roll_back(&mut self) {
        self.cache.admit_arrivals();
        if !self.undo.is_empty() {
            self.counters.count(Event::PagesRolledBack);
        }
        for file in self.files.changed().copied().collect::<Vec<_>>() {
            let pages = self.files.get(&file).map_or(0, |file| file.meta.pages);
            self.discard(file, self.committed_pages(file)..pages);
            if self.files.committed(&file).is_none() {
                self.abandon(file);
            }
        }
        for (key, before) in std::mem::take(&mut self.undo) {
            self.cache.remove(key);
            self.journal.roll_back(key);
            self.sums.set(key, before.sum);
            if let Some(image) = before.image {
                let frame = self.cache.insert(key, Some(image));
                self.cache.set_dirty(frame, true);
            }
        }
        self.files.roll_back();
        self.operation += 1;
    }

    /// Call before changing a cached page.
    #[inline]
    pub(super) fn save_before_image(&mut self, frame: Frame) {
        if self.cache.is_new_to(frame, self.operation) {
            self.remember(self.cache.key(frame));
        }
    }

    /// Forgets pages that a file no longer has.
    pub(super) fn discard(&mut self, file: FileId, pages: Range<u32>) {
        self.cache.admit_arrivals();
        for key in pages.clone().map(|page| PageKey { file, page }) {
            if self.dirty_frame(key).is_some() || self.slot_of(key).is_some() {
                self.remember(key);
            }
            self.cache.remove(key);
            self.journal.discard(key);
        }
        if pages.start == 0 && !pages.is_empty() {
            self.cache.forget(file);
        }
    }

    /// Notes how a page is now, unless that is known already or the page is new.
    fn remember(&mut self, key: PageKey) {
        if key.page < self.committed_pages(key.file) && !self.undo.contains_key(&key) {
            let frame = self.dirty_frame(key).filter(|_| !self.is_replaying);
            let image = frame.map(|frame| self.copy_of(frame));
            self.undo.insert(key, Before { image, sum: self.sums.get(key) });
            self.journal.pin(key);
        }
    }

    fn copy_of(&mut self, frame: Frame) -> Box<[u8]> {
        let bytes = self.cache.bytes(frame);
        let Some(mut image) = self.spare_images.pop() else { return bytes.into() };
        image.copy_from_slice(bytes);
        image
    }

    pub(super) fn committed_pages(&self, file: FileId) -> u32 {
        self.files.committed(&file).map_or(0, |file| file.meta.pages)
    }
}
