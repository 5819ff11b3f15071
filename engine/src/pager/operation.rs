//! Operations: groups of page and file changes that are kept or undone as one.
//!
//! A page that was clean needs no copy, since its stored image is left alone until the operation
//! ends. Only pages that were dirty are copied, so undo never takes more memory than the cache.

use std::ops::Range;

use super::checkpoint::Phase;
use super::sums::Sum;
use super::{FileId, PageKey, Pager};
use crate::base::counters::Event;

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
        std::mem::take(&mut self.undo).into_keys().for_each(|key| self.journal.commit(key));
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
                let position = self.cache.insert(key, image);
                self.cache.set_dirty(position, true);
            }
        }
        self.files.roll_back();
        self.operation += 1;
    }

    /// Call before changing the cached page at `position`.
    #[inline]
    pub(super) fn save_before_image(&mut self, position: usize) {
        let frame = &mut self.cache[position];
        if std::mem::replace(&mut frame.saved_by, self.operation) != self.operation {
            let key = frame.key;
            self.remember(key, |pager| {
                let frame = &pager.cache[position];
                (frame.is_dirty() && !pager.is_replaying).then(|| frame.bytes.clone())
            });
        }
    }

    /// Forgets pages that a file no longer has.
    pub(super) fn discard(&mut self, file: FileId, pages: Range<u32>) {
        self.cache.admit_arrivals();
        for key in pages.map(|page| PageKey { file, page }) {
            let image =
                self.cache.remove(key).filter(|frame| frame.is_dirty()).map(|frame| frame.bytes);
            if image.is_some() || self.slot_of(key).is_some() {
                self.remember(key, |_| image);
            }
            self.journal.discard(key);
        }
    }

    /// Notes how a page is now, unless that is known already or the page is new.
    fn remember(&mut self, key: PageKey, image: impl FnOnce(&Self) -> Option<Box<[u8]>>) {
        if key.page < self.committed_pages(key.file) && !self.undo.contains_key(&key) {
            let before = Before { image: image(self), sum: self.sums.get(key) };
            self.undo.insert(key, before);
            self.journal.pin(key);
        }
    }

    pub(super) fn committed_pages(&self, file: FileId) -> u32 {
        self.files.committed(&file).map_or(0, |file| file.meta.pages)
    }
}
