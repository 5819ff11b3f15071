//! What a real file system remembers of a file besides its bytes, which decides what a later change
//! to it can lose. Nothing is noted on `posix`.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::sync::Arc;

use super::{BLOCK_BYTES, Inode, Medium, Property, Relink};

#[derive(Clone, Default)]
pub(super) struct Marks {
    files: Arc<BTreeMap<Inode, FileMarks>>,
    /// Counts namings and syncs.
    clock: u64,
}

#[derive(Clone, Default)]
pub(super) struct FileMarks {
    /// Either is zero if that was before the mount.
    named_at: u64,
    synced_at: u64,
    /// It has been described, and has yet to get its first name.
    is_unnamed: bool,
    /// Since its last sync.
    pub(super) is_renamed: bool,
    pub(super) allocation_ends: BTreeSet<u64>,
    /// Inside a block, and it has not grown since.
    is_truncated: bool,
}

impl Marks {
    pub(super) fn of(&self, file: Inode) -> Option<&FileMarks> {
        self.files.get(&file)
    }

    pub(super) fn keep(&mut self, kept: &BTreeSet<Inode>) {
        Arc::make_mut(&mut self.files).retain(|file, _| kept.contains(file));
    }

    /// With the time now.
    fn edit(&mut self, file: Inode) -> (&mut FileMarks, u64) {
        self.clock += 1;
        (Arc::make_mut(&mut self.files).entry(file).or_default(), self.clock)
    }
}

impl Medium {
    /// Returns whether the file that it replaces can vanish without it.
    pub(super) fn mark_relink(&mut self, relink: &Relink) -> bool {
        let Some(to) = relink.to.as_ref().filter(|_| !self.properties.are_none()) else {
            return false;
        };
        let replaced = self.cache.lookup(to).and_then(|node| self.marks.of(node.inode()));
        let replaced_at = replaced.map_or(0, |marks| marks.named_at);
        let is_described = self.cache.attributes(relink.node.inode()).is_some();
        let (marks, now) = self.marks.edit(relink.node.inode());
        // A hard link leaves its other names as old as they were.
        let is_link = relink.from.is_none() && is_described && !mem::take(&mut marks.is_unnamed);
        if !is_link {
            marks.named_at = now;
        }
        marks.is_renamed |= relink.from.is_some();
        let goes_first = marks.synced_at < replaced_at && relink.partner.is_none();
        goes_first && self.has(Property::ReplacedFileGoesFirst)
    }

    pub(super) fn mark_unnamed(&mut self, file: Inode) {
        if !self.properties.are_none() {
            self.marks.edit(file).0.is_unnamed = true;
        }
    }

    pub(super) fn mark_sync(&mut self, file: Inode) {
        if self.has(Property::TruncationZeroesLate) {
            self.marks.edit(file).0.is_truncated = false;
            self.cache.file_mut(file).forget_cut_tail();
            self.durable.file_mut(file).forget_cut_tail();
        }
        if !self.properties.are_none() {
            let (marks, now) = self.marks.edit(file);
            (marks.synced_at, marks.is_renamed) = (now, false);
            marks.allocation_ends.clear();
        }
    }

    pub(super) fn mark_allocation(&mut self, file: Inode, end: u64) {
        if self.has(Property::AllocationSetsLength) {
            self.marks.edit(file).0.allocation_ends.insert(end);
        }
    }

    /// Returns whether this growth may show what a truncation inside a block has cut off.
    pub(super) fn mark_length(&mut self, file: Inode, len: u64, is_write: bool) -> bool {
        let always = self.has(Property::GrowthZeroesLate);
        let content =
            self.cache.file(file).filter(|_| always || self.has(Property::TruncationZeroesLate));
        let Some(content) = content.filter(|content| content.len() != len) else { return false };
        let truncates = len < content.len() && !len.is_multiple_of(BLOCK_BYTES);
        let was_truncated = mem::replace(&mut self.marks.edit(file).0.is_truncated, truncates);
        len > content.len() && (always || is_write) && (was_truncated || content.has_cut_tail())
    }
}
