//! Chooses crash states: all of them where they are few, otherwise the shapes that most often break
//! recovery.

use std::ops::Range;

use super::change::Edit;
use super::content::{BLOCK_BYTES, whole_sectors};
use super::survive::GROWN_NOISE_BYTES;
use super::{Lost, Medium, Part, Property, SECTOR};
use crate::dice::Dice;
use crate::fault_kind::{FaultKind, Faults};

pub(crate) struct Sampler<'a> {
    medium: &'a Medium,
    faults: Faults,
}

/// The sectors of a write, or where it fills new blocks, those.
fn units(edit: &Edit) -> impl Iterator<Item = Range<u64>> {
    let span = whole_sectors(&edit.written);
    let unit = move |start: u64| {
        let size = if edit.is_in_new_block(start) { BLOCK_BYTES } else { SECTOR };
        (start < span.end).then(|| start..(start + 1).next_multiple_of(size).min(span.end))
    };
    std::iter::successors(unit(span.start), move |last| unit(last.end))
}

fn whole(change: usize) -> Lost {
    Lost { change, part: Part::Whole }
}

impl<'a> Sampler<'a> {
    /// `faults` says whether sectors may be torn, or turned to garbage.
    pub(crate) fn new(medium: &'a Medium, faults: Faults) -> Self {
        Self { medium, faults }
    }

    /// Every way to keep or lose whole sectors, lengths and names, unless there are more than
    /// `limit`.
    pub(crate) fn exhaustive(&self, limit: usize) -> Option<Vec<Vec<Lost>>> {
        let most = limit.checked_ilog2()? as usize;
        let pieces: Vec<_> =
            (0..self.changes()).flat_map(|change| self.pieces(change)).take(most + 1).collect();
        let subset = |bits: usize| {
            let chosen = pieces.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1);
            chosen.map(|(_, piece)| piece.clone()).collect()
        };
        (pieces.len() <= most).then(|| (0..1 << pieces.len()).map(subset).collect())
    }

    /// The states in which one change alone is harmed, each in one plain way.
    pub(crate) fn simplest(&self, change: usize) -> Vec<Vec<Lost>> {
        let mut parts = vec![Part::Whole];
        if let Some(edit) = self.edit(change).filter(|edit| !edit.written.is_empty()) {
            let ends = units(edit).next().into_iter().chain(units(edit).skip(1).last());
            parts.extend([edit.written.clone()].into_iter().chain(ends).map(Part::Bytes));
        }
        parts.extend(self.metadata(change).into_iter().flat_map(|_| self.lesser_parts(change)));
        let stale = self.edit(change).and_then(|edit| self.stale_growth(change, edit));
        let parts = parts.into_iter().map(|part| Lost { change, part });
        parts.chain(self.metadata(change)).chain(stale).map(|lost| vec![lost]).collect()
    }

    /// One crash state, in order of change.
    pub(crate) fn sample(&self, dice: &mut Dice) -> Vec<Lost> {
        if self.changes() == 0 {
            return Vec::new();
        }
        let mut lost = self.shape(dice);
        if self.faults.contains(FaultKind::TornSector) && dice.one_in(2) {
            lost.extend(self.tear(dice));
        }
        if self.faults.contains(FaultKind::GarbageSector) && dice.one_in(3) {
            lost.extend(self.garbage_sector(dice));
        }
        if dice.one_in(5) {
            lost.extend(self.garbage_growth(dice));
        }
        lost.sort_by_key(|lost| lost.change);
        lost
    }

    /// `lost` itself if a power loss under these faults can leave that, and otherwise what is most
    /// like it. A loss comes to that when the write that it names has moved.
    pub(crate) fn nearest(&self, lost: &Lost) -> Lost {
        let change = lost.change;
        let Some(edit) = (change < self.changes()).then(|| self.edit(change)).flatten() else {
            return lost.clone();
        };
        let may = |kind| self.faults.contains(kind);
        match &lost.part {
            Part::Bytes(range) if self.medium.tears(lost) && !may(FaultKind::TornSector) => {
                Lost { change, part: Part::Bytes(whole_sectors(range)) }
            }
            Part::Noise(_)
                if self.medium.has(Property::NewBlocksAreAtomic) && !self.medium.garbles(lost) =>
            {
                lost.clone()
            }
            Part::Noise(_) if lost.garbles_sector() && may(FaultKind::GarbageSector) => {
                lost.clone()
            }
            Part::Noise(_) => self.stale_growth(change, edit).unwrap_or(whole(change)),
            _ => lost.clone(),
        }
    }

    fn shape(&self, dice: &mut Dice) -> Vec<Lost> {
        let all = 0..self.changes();
        let chosen = dice.index(self.changes());
        let file_of = |change| self.edit(change).map(|edit| edit.file);
        match dice.below(12) {
            0 => Vec::new(),
            1 => self.medium.everything(),
            2 => (chosen..all.end).map(whole).collect(),
            3 => self
                .cut_short(chosen, dice)
                .into_iter()
                .chain((chosen + 1..all.end).map(whole))
                .collect(),
            4 => vec![whole(chosen)],
            5 | 6 => {
                let count = self.pieces(chosen).count();
                self.pieces(chosen).nth(dice.index(count)).into_iter().collect()
            }
            7 => all.filter(|&change| !self.precedes(change, chosen)).map(whole).collect(),
            8 => all.filter(|&change| file_of(change) == file_of(chosen)).map(whole).collect(),
            9 => all.filter_map(|change| self.metadata(change)).collect(),
            10 => all.filter(|_| dice.one_in(2)).map(whole).collect(),
            _ => {
                let odds = 2 << dice.below(4);
                all.flat_map(|change| self.pieces(change)).filter(|_| dice.one_in(odds)).collect()
            }
        }
    }

    /// The smallest parts of a change that are lost independently.
    fn pieces(&self, change: usize) -> impl Iterator<Item = Lost> {
        let data = self.edit(change).into_iter().flat_map(units).map(Part::Bytes);
        let metadata = self.metadata(change);
        let lesser = metadata.is_some().then(|| self.lesser_parts(change)).into_iter().flatten();
        data.chain(lesser).map(move |part| Lost { change, part }).chain(metadata)
    }

    /// The ways to lose some of a truncation or of a rename.
    fn lesser_parts(&self, change: usize) -> impl Iterator<Item = Part> + use<> {
        let parts = match self.edit(change) {
            Some(edit) => [
                (!edit.zeroed.is_empty()).then_some(Part::Length(edit.old_len)),
                self.medium.may_stay_uncut(edit).then_some(Part::Cut),
                None,
            ],
            None => {
                let alone = self.medium.separable(change);
                [
                    alone.naming.then_some(Part::Removal),
                    alone.removal.then_some(Part::Naming),
                    self.medium.unsynced[change].may_vanish().then_some(Part::Replacement),
                ]
            }
        };
        parts.into_iter().flatten()
    }

    /// The part of a change that is a length or a name, if that can still be lost.
    fn metadata(&self, change: usize) -> Option<Lost> {
        match self.edit(change) {
            _ if self.medium.unsynced[change].is_saved() => None,
            Some(edit) if !edit.written.is_empty() => {
                edit.resizes().then_some(Lost { change, part: Part::Length(edit.old_len) })
            }
            _ => Some(whole(change)),
        }
    }

    /// Whether `later` can reach the disk only if `change` does.
    fn precedes(&self, change: usize, later: usize) -> bool {
        change <= later
            && match (self.edit(change), self.edit(later)) {
                (Some(a), Some(b)) => {
                    let (first, second) = (whole_sectors(&a.written), whole_sectors(&b.written));
                    let share_sector = first.start < second.end && second.start < first.end;
                    a.file == b.file && (share_sector || (a.resizes() && b.resizes()))
                }
                (a, b) => a.is_none() && b.is_none(),
            }
    }

    /// A write that stopped at a sector boundary.
    fn cut_short(&self, change: usize, dice: &mut Dice) -> Vec<Lost> {
        let Some(edit) = self.edit(change).filter(|edit| !edit.written.is_empty()) else {
            return vec![whole(change)];
        };
        let at = random_sector(edit, dice).start;
        let mut lost = vec![Lost { change, part: Part::Bytes(at..edit.written.end) }];
        if edit.resizes() && dice.one_in(2) {
            lost.push(Lost { change, part: Part::Length(at.max(edit.old_len)) });
        }
        lost
    }

    fn tear(&self, dice: &mut Dice) -> Option<Lost> {
        let (change, edit) =
            self.random_edit(dice, |edit| edit.written.end - edit.written.start > 1)?;
        let Range { start, end } = edit.written;
        // Headers and checksums sit at the ends of a write, so half of the cuts go there.
        let (inner, near) = (end - start - 1, (end - start - 1).min(32));
        let at = match dice.below(4) {
            0 => start + 1 + dice.below(near),
            1 => end - 1 - dice.below(near),
            _ => start + 1 + dice.below(inner),
        };
        let sector = whole_sectors(&(at..at + 1));
        let range =
            [at..end, at..sector.end.min(end), sector.start.max(start)..at][dice.index(3)].clone();
        Some(Lost { change, part: Part::Bytes(range) })
    }

    fn garbage_sector(&self, dice: &mut Dice) -> Option<Lost> {
        let (change, edit) = self.random_edit(dice, |edit| !edit.written.is_empty())?;
        Some(Lost { change, part: Part::Noise(random_sector(edit, dice)) })
    }

    fn garbage_growth(&self, dice: &mut Dice) -> Option<Lost> {
        let (change, edit) = self.random_edit(dice, |edit| edit.new_len > edit.old_len)?;
        self.stale_growth(change, edit)
    }

    /// The file grew, but its new sectors still hold what the device had there.
    fn stale_growth(&self, change: usize, edit: &Edit) -> Option<Lost> {
        // After a truncation that may itself be lost, growth can cover bytes that are still
        // durable.
        let start = edit.old_len.max(self.medium.durable.len(edit.file));
        let end = edit.new_len.min(start + GROWN_NOISE_BYTES);
        let shows = start < end && !self.medium.has(Property::NewBlocksAreAtomic);
        shows.then_some(Lost { change, part: Part::Noise(start..end) })
    }

    fn random_edit(
        &self,
        dice: &mut Dice,
        suits: impl Fn(&Edit) -> bool,
    ) -> Option<(usize, &Edit)> {
        let first = dice.index(self.changes());
        let rotated = (first..self.changes()).chain(0..first);
        rotated
            .filter_map(|change| Some((change, self.edit(change)?)))
            .find(|(_, edit)| suits(edit))
    }

    fn changes(&self) -> usize {
        self.medium.unsynced.len()
    }

    fn edit(&self, change: usize) -> Option<&Edit> {
        self.medium.unsynced[change].edit()
    }
}

fn random_sector(edit: &Edit, dice: &mut Dice) -> Range<u64> {
    let span = whole_sectors(&edit.written);
    let start = span.start + dice.below((span.end - span.start) / SECTOR) * SECTOR;
    start..start + SECTOR
}
