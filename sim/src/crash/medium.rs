//! Storage behind a write-back cache: what reads see, what is durable, and the changes in between.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::content::{Excerpt, whole_sectors};
use super::survive::Survivor;
use super::{Content, Image, Inode, Relink};

/// Once the unsynced writes hold more than this, the oldest become durable until half is left, as
/// they would by a kernel's writeback. Every version of every page is kept till then.
const MAX_UNSYNCED_BYTES: u64 = 16 << 20;
/// What an edit takes besides its sectors.
const EDIT_BYTES: u64 = 256;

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
    Relink(Relink),
    Sync(Inode),
    /// The file's unsynced writes count as clean and will never be written, except those whose bit
    /// is set in `spared`.
    FailedSync {
        file: Inode,
        spared: u32,
    },
    SyncDirectory(Inode),
}

/// A write or a change of length that is not yet durable.
#[derive(Clone)]
pub(super) struct Edit {
    pub(super) file: Inode,
    /// Empty for a change of length alone.
    pub(super) written: Range<u64>,
    pub(super) old_len: u64,
    pub(super) new_len: u64,
    /// The sectors written to, as the cache held them just afterwards.
    pub(super) sectors: Excerpt,
}

impl Edit {
    pub(super) fn resizes(&self) -> bool {
        self.old_len != self.new_len
    }

    fn held_bytes(&self) -> u64 {
        let sectors = whole_sectors(&self.written);
        EDIT_BYTES + (sectors.end - sectors.start)
    }
}

#[derive(Clone)]
pub(super) enum Change {
    Edit(Edit),
    Relink(Relink),
}

impl Change {
    pub(super) fn edit(&self) -> Option<&Edit> {
        if let Self::Edit(edit) = self { Some(edit) } else { None }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Medium {
    pub(super) cache: Image,
    pub(super) durable: Image,
    pub(super) unsynced: Vec<Arc<Change>>,
    /// What the edits among those hold.
    held_bytes: u64,
    /// Files whose cache holds sectors that a failed sync gave up on.
    pub(super) diverged: BTreeSet<Inode>,
}

impl Medium {
    pub(crate) fn new(image: Image) -> Self {
        Self { cache: image.clone(), durable: image, ..Self::default() }
    }

    /// What reads see.
    pub(crate) fn cache(&self) -> &Image {
        &self.cache
    }

    /// Enough to [describe](Self::describe) a loss, without any file's bytes.
    pub(crate) fn outline(&self) -> Self {
        let outline = |change: &Arc<Change>| match change.edit() {
            Some(edit) => {
                let (written, sectors) = (edit.written.clone(), Excerpt::default());
                Arc::new(Change::Edit(Edit { written, sectors, ..*edit }))
            }
            None => change.clone(),
        };
        let unsynced = self.unsynced.iter().map(outline).collect();
        Self { cache: self.cache.names_alone(), unsynced, ..Self::default() }
    }

    /// How many changes a power loss could undo.
    pub(crate) fn unsynced_changes(&self) -> usize {
        self.unsynced.len()
    }

    pub(crate) fn apply(&mut self, event: Event<'_>) {
        match event {
            Event::Write { data: [], .. } => {}
            Event::Write { file, offset, data } => {
                self.edit(file, offset..offset + data.len() as u64, |content| {
                    content.write(offset, data)
                });
            }
            Event::SetLen { file, len } if len == self.cache.len(file) => {}
            Event::SetLen { file, len } => self.edit(file, 0..0, |content| content.set_len(len)),
            Event::Relink(relink) => {
                self.cache.relink(&relink);
                self.unsynced.push(Arc::new(Change::Relink(relink)));
            }
            Event::Sync(file) => {
                *self.durable.file_mut(file) = self.surviving_content(file, &[]);
                self.unsynced
                    .retain(|change| !matches!(&**change, Change::Edit(edit) if edit.file == file));
                self.recount();
            }
            Event::FailedSync { file, spared } => {
                self.abandon_writes(file, spared);
                self.recount();
            }
            Event::SyncDirectory(directory) => self.sync_directory(directory),
        }
    }

    /// Makes the oldest edits durable if they all hold too much. Names stay as unsynced as they were.
    pub(crate) fn write_back(&mut self) {
        if self.held_bytes <= MAX_UNSYNCED_BYTES {
            return;
        }
        let (mut files, held_bytes) = (BTreeMap::new(), &mut self.held_bytes);
        self.unsynced.retain(|change| {
            let Some(edit) = change.edit().filter(|_| *held_bytes > MAX_UNSYNCED_BYTES / 2) else {
                return true;
            };
            *held_bytes -= edit.held_bytes();
            let durable = || Survivor::new(std::mem::take(self.durable.file_mut(edit.file)));
            files.entry(edit.file).or_insert_with(durable).apply(edit, std::iter::empty());
            false
        });
        for (file, survivor) in files {
            *self.durable.file_mut(file) = survivor.finish();
        }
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

    fn edit(&mut self, file: Inode, written: Range<u64>, change: impl FnOnce(&mut Content)) {
        let content = self.cache.file_mut(file);
        let old_len = content.len();
        change(content);
        let (new_len, sectors) = (content.len(), content.excerpt(whole_sectors(&written)));
        let edit = Edit { file, written, old_len, new_len, sectors };
        self.held_bytes += edit.held_bytes();
        self.unsynced.push(Arc::new(Change::Edit(edit)));
    }

    fn recount(&mut self) {
        let edits = self.unsynced.iter().filter_map(|change| change.edit());
        self.held_bytes = edits.map(Edit::held_bytes).sum();
    }

    /// Lengths are metadata, which the file system still owes after a data write has failed.
    fn abandon_writes(&mut self, file: Inode, mut spared: u32) {
        self.diverged.insert(file);
        self.unsynced.retain_mut(|change| {
            let Change::Edit(edit) = &**change else { return true };
            if edit.file != file || edit.written.is_empty() {
                return true;
            }
            let (keep, resizes) = (spared & 1 == 1, edit.resizes());
            spared >>= 1;
            if !keep && resizes {
                *change = Arc::new(Change::Edit(Edit { written: 0..0, ..edit.clone() }));
            }
            keep || resizes
        });
    }

    /// A rename between directories is atomic, so it takes along the earlier changes to its other
    /// name.
    fn sync_directory(&mut self, directory: Inode) {
        let mut needed = BTreeSet::new();
        let (mut synced, mut rest) = (Vec::new(), Vec::new());
        for change in self.unsynced.iter().rev() {
            match &**change {
                Change::Relink(relink)
                    if relink.entries().any(|e| e.directory == directory || needed.contains(e)) =>
                {
                    needed.extend(relink.entries());
                    synced.push(relink);
                }
                _ => rest.push(Arc::clone(change)),
            }
        }
        synced.into_iter().rev().for_each(|relink| self.durable.relink(relink));
        rest.reverse();
        self.unsynced = rest;
    }
}
