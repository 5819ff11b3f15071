//! Storage behind a write-back cache: what reads see, what is durable, and the changes in between.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::change::{Change, Edit, Pending};
use super::content::{whole_blocks, whole_sectors};
use super::history::{History, Past};
use super::marks::Marks;
use super::survive::Survivor;
use super::{Attributes, Image, Inode, Node, Properties, Property, Relink};

/// Once the unsynced writes hold more than this, the oldest become durable until half is left, as
/// they would by a kernel's writeback. Every version of every page is kept till then.
const MAX_UNSYNCED_BYTES: u64 = 16 << 20;

/// One item of an I/O trace.
pub(crate) enum Event<'a> {
    Write {
        file: Inode,
        offset: u64,
        data: &'a [u8],
    },
    SetLen {
        file: Inode,
        len: u64,
    },
    /// Claims room for these bytes, and grows the file to their end.
    Allocate {
        file: Inode,
        range: Range<u64>,
    },
    Relink(Relink),
    /// What a new inode is. No crash parts it from that.
    Describe(Inode, Attributes),
    SetMode {
        inode: Inode,
        mode: u16,
    },
    Sync(Inode, Reach),
    /// A sync of the data in these bytes, as by `msync` or a write with `O_DSYNC` or `O_SYNC`.
    SyncRange {
        file: Inode,
        range: Range<u64>,
        reach: Reach,
    },
    /// The program has waited for these bytes to be written back, as with `sync_file_range`.
    WriteOut {
        file: Inode,
        range: Range<u64>,
    },
    /// A sync of the whole file system.
    SyncAll,
    /// The file's unsynced writes count as clean and will never be written, except those whose bit
    /// is set in `spared`.
    FailedSync {
        file: Inode,
        spared: u32,
    },
    SyncDirectory(Inode),
}

/// What a sync of a file asks for: `fdatasync` or `fsync`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    Data,
    All,
}

#[derive(Clone, Default)]
pub(crate) struct Medium {
    pub(super) properties: Properties,
    pub(super) cache: Image,
    pub(super) durable: Image,
    pub(super) unsynced: Vec<Pending>,
    /// Writeback takes only the files that hold most, so that a large write hides no bug in a small one.
    spares_small_files: bool,
    /// What the edits among those hold.
    held_bytes: u64,
    /// How many write-outs there have been.
    pub(super) epoch: u32,
    /// Files whose cache holds sectors that a failed sync gave up on.
    pub(super) diverged: BTreeSet<Inode>,
    pub(super) marks: Marks,
    /// Present only if the events are to be repeated on a real file system.
    pub(super) history: Option<Box<History>>,
}

impl Medium {
    pub(crate) fn new(properties: Properties) -> Self {
        Self { properties, ..Self::default() }
    }

    /// One on which a recording of any size can be repeated.
    pub(crate) fn for_recording(properties: Properties, start: &Image) -> Self {
        Self { spares_small_files: true, ..Self::new(properties).mount(start.clone()) }
    }

    /// The same file system, mounted afresh on `image`.
    pub(crate) fn mount(&self, image: Image) -> Self {
        let history = self.history.as_ref().map(|_| History::new(&image));
        Self { cache: image.clone(), durable: image, history, ..Self::new(self.properties) }
    }

    pub(crate) fn has(&self, property: Property) -> bool {
        self.properties.has(property)
    }

    /// What reads see.
    pub(crate) fn cache(&self) -> &Image {
        &self.cache
    }

    /// Enough to [describe](Self::describe) a loss, without any file's bytes.
    pub(crate) fn outline(&self) -> Self {
        let outline = |pending: &Pending| match pending.edit() {
            Some(edit) => {
                let edit = Edit {
                    written: edit.written.clone(),
                    new_blocks: edit.new_blocks.clone(),
                    zeroed: edit.zeroed.clone(),
                    uncovers: edit.uncovers,
                    is_abandoned: edit.is_abandoned,
                    ..Edit::resize(edit.file, edit.old_len, edit.new_len)
                };
                Pending { change: Arc::new(Change::Edit(edit)), ..*pending }
            }
            None => pending.clone(),
        };
        let unsynced = self.unsynced.iter().map(outline).collect();
        let (cache, marks) = (self.cache.names_alone(), self.marks.clone());
        Self { cache, unsynced, marks, ..Self::new(self.properties) }
    }

    /// How many changes the program has yet to sync.
    pub(crate) fn unsynced_changes(&self) -> usize {
        self.unsynced.len()
    }

    pub(crate) fn apply(&mut self, event: Event<'_>) {
        match event {
            Event::Write { data: [], .. } => {}
            Event::Write { file, offset, data } => self.write(file, offset, data),
            Event::SetLen { file, len } => self.resize(file, len, 0..0),
            Event::Allocate { file, range } => {
                self.remember(Past::Allocation(file, range.clone()));
                self.mark_allocation(file, range.end);
                self.resize(file, self.cache.len(file).max(range.end), range);
            }
            Event::Relink(relink) => {
                let replaces = relink.to.as_ref().is_some_and(|to| self.cache.lookup(to).is_some());
                let replaces = replaces && relink.partner.is_none();
                let needs_length = replaces && self.has(Property::ReplacementHasLength);
                let may_vanish = self.mark_relink(&relink);
                self.cache.relink(&relink);
                self.push(Change::Relink { relink, needs_length, may_vanish });
            }
            Event::Describe(inode, attributes) => {
                self.remember(Past::Describe(inode, attributes.clone()));
                self.mark_unnamed(inode);
                self.cache.set_attributes(inode, attributes.clone());
                self.durable.set_attributes(inode, attributes);
            }
            Event::SetMode { inode, mode } => {
                self.cache.set_attributes(inode, Attributes::Mode(mode));
                self.push(Change::Mode { inode, mode });
            }
            Event::Sync(file, reach) => {
                self.remember(Past::Sync(file, reach));
                self.sync_file(file, reach, &[]);
                self.recount();
            }
            Event::SyncRange { file, range, reach } => {
                self.remember(Past::SyncRange(file, range.clone(), reach));
                self.sync_file(file, reach, &self.writes_outside(file, &range));
                self.recount();
            }
            Event::WriteOut { file, range } => {
                self.write_out(file, &range);
                self.remember(Past::WriteOut(file, range));
            }
            Event::SyncAll => self.sync_all(),
            Event::FailedSync { file, spared } => {
                self.abandon_writes(file, spared);
                self.recount();
            }
            Event::SyncDirectory(directory) => {
                self.remember(Past::Sync(directory, Reach::All));
                self.sync_directory(directory);
            }
        }
    }

    /// Makes the oldest edits durable if they all hold too much. Names stay as unsynced as they were.
    pub(crate) fn write_back(&mut self) {
        if self.held_bytes <= MAX_UNSYNCED_BYTES {
            return;
        }
        let (due, mut files, mut end) = (self.files_to_write_back(), BTreeMap::new(), 0);
        let is_due = |edit: &&Edit| due.as_ref().is_none_or(|due| due.contains(&edit.file));
        while self.held_bytes > MAX_UNSYNCED_BYTES / 2 {
            if let Some(edit) = self.unsynced[end].edit().filter(is_due) {
                self.held_bytes -= edit.held_bytes();
                let durable = || Survivor::new(std::mem::take(self.durable.file_mut(edit.file)));
                files.entry(edit.file).or_insert_with(durable).apply(edit, std::iter::empty());
            }
            end += 1;
        }
        self.commit_journal(end);
        self.unsynced.extract_if(..end, |it| it.edit().filter(is_due).is_some()).for_each(drop);
        for (file, survivor) in files {
            *self.durable.file_mut(file) = survivor.finish();
        }
    }

    /// The fewest that hold enough, or `None` for all.
    fn files_to_write_back(&self) -> Option<BTreeSet<Inode>> {
        let mut held = self.spares_small_files.then(BTreeMap::<Inode, u64>::new)?;
        for edit in self.unsynced.iter().filter_map(Pending::edit) {
            *held.entry(edit.file).or_default() += edit.held_bytes();
        }
        let (mut files, mut left) = (Vec::from_iter(held), self.held_bytes);
        files.sort_by_key(|&(_, bytes)| Reverse(bytes));
        let is_needed = |(_, bytes): &(_, u64)| {
            left -= bytes;
            left + bytes > MAX_UNSYNCED_BYTES / 2
        };
        Some(files.into_iter().take_while(is_needed).map(|(file, _)| file).collect())
    }

    /// Frees the files that are not `open`, have no name, and cannot get one back in a crash.
    pub(crate) fn free_files_but(&mut self, open: impl Iterator<Item = Inode>) {
        let named = self.cache.named_inodes().chain(self.durable.named_inodes());
        let mut kept = BTreeSet::from_iter(named.chain(open).chain([Inode::ROOT]));
        for pending in &self.unsynced {
            match &*pending.change {
                Change::Edit(Edit { file: inode, .. }) | Change::Mode { inode, .. } => {
                    kept.insert(*inode);
                }
                Change::Relink { relink, .. } => {
                    kept.extend(relink.partner.into_iter().chain([relink.node]).map(Node::inode));
                }
            }
        }
        self.cache.keep_files(&kept);
        self.durable.keep_files(&kept);
        self.marks.keep(&kept);
        self.diverged.retain(|file| kept.contains(file));
    }

    /// Drops clean sectors from the cache, so that reads no longer see what a failed sync gave up
    /// on.
    pub(crate) fn evict(&mut self) {
        for file in self.diverged.clone() {
            *self.cache.file_mut(file) = self.surviving_content(file, &[]);
        }
        self.diverged.clear();
    }

    /// Replaces stored bytes behind the program's back. No length changes.
    pub(crate) fn overwrite(&mut self, file: Inode, offset: u64, data: &[u8]) {
        for image in [&mut self.cache, &mut self.durable] {
            let fitting = image.len(file).saturating_sub(offset).min(data.len() as u64) as usize;
            if fitting > 0 {
                image.file_mut(file).write(offset, &data[..fitting]);
            }
        }
    }

    fn write(&mut self, file: Inode, offset: u64, data: &[u8]) {
        let written = offset..offset + data.len() as u64;
        let new_blocks = self.new_blocks(file, &written);
        let uncovers = self.mark_length(file, written.end.max(self.cache.len(file)), true);
        let content = self.cache.file_mut(file);
        let old_len = content.len();
        content.write(offset, data);
        let sectors = content.excerpt(whole_sectors(&written));
        let resize = Edit::resize(file, old_len, content.len());
        self.push(Change::Edit(Edit { written, sectors, new_blocks, uncovers, ..resize }));
    }

    fn resize(&mut self, file: Inode, len: u64, mut claimed: Range<u64>) {
        if !self.has(Property::BlocksNeedRoom) {
            claimed = 0..0;
        }
        let uncovers = self.mark_length(file, len, false);
        let zeroes = self.has(Property::TruncationZeroesFirst);
        let content = self.cache.file_mut(file);
        let old_len = content.len();
        let zeroed = match zeroes && len < old_len && content.is_filled(len) {
            true => len..whole_blocks(&(len..len)).end.min(old_len),
            false => 0..0,
        };
        content.set_len(len);
        content.claim(&claimed);
        if len != old_len {
            self.push(Change::Edit(Edit {
                zeroed,
                uncovers,
                claimed,
                ..Edit::resize(file, old_len, len)
            }));
        }
    }

    fn push(&mut self, change: Change) {
        let pending = Pending { epoch: self.epoch, ..Pending::new(change) };
        self.held_bytes += pending.edit().map_or(0, Edit::held_bytes);
        if let Some(history) = &mut self.history {
            history.events.push(Past::Change(Arc::clone(&pending.change)));
        }
        self.unsynced.push(pending);
    }

    fn remember(&mut self, event: Past) {
        if let Some(history) = &mut self.history {
            history.events.push(event);
        }
    }

    fn recount(&mut self) {
        let edits = self.unsynced.iter().filter_map(Pending::edit);
        self.held_bytes = edits.map(Edit::held_bytes).sum();
    }

    /// Lengths are metadata, which the file system still owes after a data write has failed.
    fn abandon_writes(&mut self, file: Inode, mut spared: u32) {
        self.diverged.insert(file);
        self.unsynced.retain_mut(|pending| {
            let Some(edit) = pending.edit() else { return true };
            if edit.file != file || edit.written.is_empty() {
                return true;
            }
            let (keep, resizes) = (spared & 1 == 1, edit.resizes());
            spared >>= 1;
            if !keep && resizes {
                let growth = Edit::resize(file, edit.old_len, edit.new_len);
                pending.change = Arc::new(Change::Edit(Edit { is_abandoned: true, ..growth }));
            }
            keep || resizes
        });
    }
}
