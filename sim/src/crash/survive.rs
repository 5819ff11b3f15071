//! Builds the image that one power loss leaves.
//!
//! Each sector, length, mode and directory entry passes through versions in order, and
//! stops at the first one that is lost. They are independent of each other. So whatever list of
//! losses is asked for, every sector holds something that the cache once held, apart from the tears
//! and garbage that the list names. A file system that keeps more in order [adds to the
//! list](super::order) first.

use std::collections::BTreeSet;
use std::ops::Range;

use super::change::{Change, Edit};
use super::content::whole_sectors;
use super::{Attributes, Content, Image, Inode, Lost, Medium, Part, SECTOR};
use crate::dice::Dice;

/// Garbage in a region grown by `set_len` is confined to its start, so that a state costs little
/// however large it is.
pub(super) const GROWN_NOISE_BYTES: u64 = 4096;

pub(super) fn parts_of(lost: &[Lost], change: usize) -> impl Iterator<Item = &Part> + Clone {
    let from_first = &lost[lost.partition_point(|lost| lost.change < change)..];
    from_first.iter().take_while(move |lost| lost.change == change).map(|lost| &lost.part)
}

pub(super) fn overlap(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// A file that has missed one change of mode is `stuck`, and misses the later ones too.
pub(super) fn keeps_mode<'a>(
    inode: Inode,
    mut lost: impl Iterator<Item = &'a Part>,
    stuck: &mut BTreeSet<Inode>,
) -> bool {
    stuck.extend(lost.next().map(|_| inode));
    !stuck.contains(&inode)
}

impl Medium {
    /// What is stored once `lost`, which is in order of change, is gone. Parts that name nothing
    /// are ignored.
    pub(crate) fn after_power_loss(&self, lost: &[Lost]) -> Image {
        debug_assert!(lost.is_sorted_by_key(|lost| lost.change));
        let (mut image, lost) = (self.durable.clone(), &*self.entailed(lost));
        let (mut edited, mut stuck, mut stuck_modes) =
            (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        for (number, pending) in self.unsynced.iter().enumerate() {
            match &*pending.change {
                Change::Edit(edit) => _ = edited.insert(edit.file),
                &Change::Mode { inode, mode } => {
                    if keeps_mode(inode, parts_of(lost, number), &mut stuck_modes) {
                        image.set_attributes(inode, Attributes::Mode(mode));
                    }
                }
                Change::Relink { relink, .. } => {
                    let kept =
                        self.surviving_relink(number, relink, parts_of(lost, number), &mut stuck);
                    kept.inspect(|kept| image.relink(kept));
                }
            }
        }
        for file in edited {
            *image.file_mut(file) = self.surviving_content(file, lost);
        }
        image.drop_orphans();
        image
    }

    pub(super) fn surviving_content(&self, file: Inode, lost: &[Lost]) -> Content {
        let edits = self.unsynced.iter().enumerate().filter_map(|(number, pending)| {
            Some((number, pending.edit().filter(|edit| edit.file == file)?))
        });
        if !self.diverged.contains(&file)
            && edits.clone().all(|(number, _)| parts_of(lost, number).next().is_none())
        {
            return self.cache.file(file).cloned().unwrap_or_default();
        }
        let mut survivor = Survivor::new(self.durable.file(file).cloned().unwrap_or_default());
        edits.for_each(|(number, edit)| survivor.apply(edit, parts_of(lost, number)));
        survivor.finish()
    }
}

/// One file, part way through its unsynced edits.
pub(super) struct Survivor {
    content: Content,
    pub(super) len: u64,
    len_stuck: bool,
    /// A truncation has failed to cut bytes off, so no later one does.
    is_uncut: bool,
    stuck_sectors: BTreeSet<u64>,
}

impl Survivor {
    pub(super) fn new(content: Content) -> Self {
        let (len, stuck_sectors) = (content.len(), BTreeSet::new());
        Self { len, content, len_stuck: false, is_uncut: false, stuck_sectors }
    }

    pub(super) fn apply<'a>(&mut self, edit: &Edit, lost: impl Iterator<Item = &'a Part> + Clone) {
        self.resize(edit, lost.clone());
        self.write(edit, lost.clone());
        self.zero(edit, lost.clone());
        self.garble(edit, lost);
    }

    pub(super) fn finish(mut self) -> Content {
        self.content.trim(self.len);
        self.content
    }

    pub(super) fn resize<'a>(
        &mut self,
        edit: &Edit,
        mut lost: impl Iterator<Item = &'a Part> + Clone,
    ) {
        if self.len_stuck || !edit.resizes() {
            return;
        }
        match lost.clone().any(|part| *part == Part::Cut) {
            true if edit.uncovers => self.content.restore_cut_tail(),
            stays => self.is_uncut |= stays,
        }
        let new_len = edit.new_len;
        let stopped_at = lost.find_map(|part| match part {
            Part::Whole => Some(edit.old_len),
            Part::Length(len) => Some(new_len.min(*len).max(edit.old_len)),
            _ => None,
        });
        self.len_stuck = stopped_at.is_some();
        self.len = stopped_at.unwrap_or(new_len);
        if self.len < edit.old_len && !self.is_uncut {
            self.content.set_len(self.len);
        }
        self.content.claim(&overlap(&edit.claimed, &(0..self.len)));
    }

    /// Returns whether a truncation has lost its length alone, and so left its zeros.
    pub(super) fn zero<'a>(&mut self, edit: &Edit, lost: impl Iterator<Item = &'a Part>) -> bool {
        let lost = lost.map(|part| matches!(part, Part::Length(_)));
        let is_left = !edit.zeroed.is_empty() && lost.reduce(|a, b| a && b) == Some(true);
        for start in whole_sectors(&edit.zeroed).step_by(SECTOR as usize).filter(|_| is_left) {
            if !self.stuck_sectors.contains(&(start / SECTOR)) {
                let Range { start, end } = overlap(&edit.zeroed, &(start..start + SECTOR));
                self.content.write(start, &[0; SECTOR as usize][..(end - start) as usize]);
            }
        }
        is_left
    }

    /// Returns the ranges that the write did not reach.
    pub(super) fn write<'a>(
        &mut self,
        edit: &Edit,
        lost: impl Iterator<Item = &'a Part>,
    ) -> Vec<Range<u64>> {
        let (written, span) = (&edit.written, whole_sectors(&edit.written));
        let stuck = self.stuck_sectors.range(span.start / SECTOR..span.end / SECTOR);
        let mut gaps: Vec<_> = stuck.map(|sector| sector * SECTOR..(sector + 1) * SECTOR).collect();
        for part in lost {
            let gap = match part {
                Part::Whole => written.clone(),
                Part::Bytes(range) => overlap(range, written),
                _ => continue,
            };
            if !gap.is_empty() {
                self.stuck_sectors.extend(gap.start / SECTOR..gap.end.div_ceil(SECTOR));
                let start = if gap.start == written.start { span.start } else { gap.start };
                gaps.push(start..if gap.end == written.end { span.end } else { gap.end });
            }
        }
        gaps.sort_by_key(|gap| gap.start);
        let mut next = span.start;
        for gap in &gaps {
            self.content.restore(&edit.sectors, next..gap.start);
            next = next.max(gap.end);
        }
        self.content.restore(&edit.sectors, next..span.end);
        gaps
    }

    /// Returns the ranges that now hold garbage.
    pub(super) fn garble<'a>(
        &mut self,
        edit: &Edit,
        lost: impl Iterator<Item = &'a Part>,
    ) -> Vec<Range<u64>> {
        let mut garbled = Vec::new();
        let exposed = match edit.written.is_empty() {
            true => edit.old_len..edit.new_len.min(edit.old_len + GROWN_NOISE_BYTES),
            false => whole_sectors(&edit.written),
        };
        for part in lost {
            let Part::Noise(range) = part else { continue };
            let range = overlap(range, &exposed);
            if !range.is_empty() {
                self.content.write(
                    range.start,
                    &Dice::new(range.start).bytes((range.end - range.start) as usize),
                );
                self.stuck_sectors.extend(range.start / SECTOR..range.end.div_ceil(SECTOR));
                garbled.push(range);
            }
        }
        garbled
    }
}
