//! Follows each unsynced change to its end, for a report: the sync that saved it, or what a power
//! loss left of it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::change::{Change, Edit};
use super::halves::Halves;
use super::survive::{Survivor, keeps_mode, overlap, parts_of};
use super::{Lost, Medium, Part};

/// A medium's unsynced changes, each with the caller's number for the call that made it.
#[derive(Default)]
pub(crate) struct Unsynced(Vec<(Arc<Change>, usize)>);

impl Unsynced {
    /// Notes the change that `call` has just made. False if it made none.
    pub(crate) fn add(&mut self, medium: &Medium, call: usize) -> bool {
        let added = medium.unsynced.get(self.0.len());
        self.0.extend(added.map(|pending| (Arc::clone(&pending.change), call)));
        added.is_some()
    }

    /// Whether writeback has just made some durable. That moves the newest, or takes it too.
    pub(crate) fn is_overtaken(&self, medium: &Medium) -> bool {
        let same_place = |(newest, _): &(Arc<Change>, usize)| {
            medium.unsynced.get(self.0.len() - 1).is_some_and(|it| Arc::ptr_eq(&it.change, newest))
        };
        !self.0.last().is_none_or(same_place)
    }

    /// The calls whose changes have just become durable, or a failed sync has given up on.
    pub(crate) fn settle(&mut self, medium: &Medium) -> Vec<usize> {
        let mut left = medium.unsynced.iter().map(|pending| &pending.change).peekable();
        let mut settled = Vec::new();
        self.0.retain_mut(|(change, call)| {
            let next = left.next_if(|next| Arc::ptr_eq(next, change) || is_rest_of(next, change));
            let is_edit = matches!(**change, Change::Edit(_));
            if next.is_none_or(|next| is_edit && !Arc::ptr_eq(next, change)) {
                settled.push(*call);
            }
            next.map(|next| *change = Arc::clone(next)).is_some()
        });
        settled
    }

    /// The call that made each change, oldest first.
    pub(crate) fn calls(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator {
        self.0.iter().map(|(_, call)| *call)
    }

    /// Forgets the changes, and gives their calls in order.
    pub(crate) fn take(&mut self) -> impl Iterator<Item = usize> {
        self.0.drain(..).map(|(_, call)| call)
    }
}

/// Whether `rest` is the growth that a failed sync left of a write, or the half that a sync left of a
/// rename.
fn is_rest_of(rest: &Change, whole: &Change) -> bool {
    let growth = |edit: &Edit| (edit.file, edit.old_len, edit.new_len);
    match (rest, whole) {
        (Change::Edit(rest), Change::Edit(write)) => {
            rest.written.is_empty() && !write.written.is_empty() && growth(rest) == growth(write)
        }
        (Change::Relink { relink: rest, .. }, Change::Relink { relink: rename, .. }) => {
            let is_half =
                [Halves::REMOVAL, Halves::NAMING].iter().any(|it| it.cut(rename) == *rest);
            is_half && rename.entries().count() == 2
        }
        _ => false,
    }
}

/// What a power loss did to one change. It includes what follows from the listed losses: a sector,
/// length or name that misses one change misses the later ones too.
#[derive(Default)]
pub(crate) struct Harm {
    /// Empty unless the change is a write.
    pub(crate) written: Range<u64>,
    /// In order, and apart.
    pub(crate) lost: Vec<Range<u64>>,
    pub(crate) garbage: Vec<Range<u64>>,
    pub(crate) torn: bool,
    /// What a truncation has zeroed although it is lost.
    pub(crate) zeroed: Range<u64>,
    /// The file's length, if it is not the one that this change gave it.
    pub(crate) length: Option<u64>,
    /// A rename has lost one half, or a truncation its cut.
    pub(crate) is_split: bool,
    /// The loss names this change, rather than only one before it.
    pub(crate) listed: bool,
    /// Nothing of the change is left.
    pub(crate) whole: bool,
}

impl Medium {
    /// What `listed` does to each unsynced change, in order.
    pub(crate) fn harms(&self, listed: &[Lost]) -> Vec<Harm> {
        let lost = &*self.entailed(listed);
        let (mut files, mut stuck) = (BTreeMap::new(), BTreeSet::new());
        let mut stuck_modes = BTreeSet::new();
        let harm = |number: usize| match &*self.unsynced[number].change {
            Change::Mode { inode, .. } => {
                let whole = !keeps_mode(*inode, parts_of(lost, number), &mut stuck_modes);
                Harm { whole, ..Harm::default() }
            }
            Change::Relink { relink, .. } => {
                let kept =
                    self.surviving_relink(number, relink, parts_of(lost, number), &mut stuck);
                let kept = kept.filter(|kept| kept.entries().next().is_some());
                let is_split = kept.as_deref().is_some_and(|kept| kept != relink);
                Harm { whole: kept.is_none(), is_split, ..Harm::default() }
            }
            Change::Edit(edit) => {
                let durable = || self.durable.file(edit.file).cloned().unwrap_or_default();
                let file = files.entry(edit.file).or_insert_with(|| Survivor::new(durable()));
                let tears = |part: &Part| self.tears(&Lost { change: number, part: part.clone() });
                let parts: Vec<_> = parts_of(lost, number).collect();
                Harm { torn: parts.iter().copied().any(tears), ..harm_to(edit, file, &parts) }
            }
        };
        let mut harms: Vec<_> = (0..self.unsynced.len()).map(harm).collect();
        for lost in listed.iter().filter_map(|lost| self.possible(lost)) {
            harms[lost.change].listed = true;
        }
        harms
    }
}

fn harm_to(edit: &Edit, file: &mut Survivor, parts: &[&Part]) -> Harm {
    let is_split = parts.contains(&&Part::Cut) && !edit.uncovers;
    let (written, parts) = (edit.written.clone(), parts.iter().copied());
    file.resize(edit, parts.clone());
    let mut gaps = file.write(edit, parts.clone());
    gaps.push(file.len..written.end);
    gaps.sort_by_key(|gap| gap.start);
    let mut lost: Vec<Range<u64>> = Vec::new();
    for gap in gaps.iter().map(|gap| overlap(gap, &written)).filter(|gap| !gap.is_empty()) {
        match lost.last_mut() {
            Some(last) if gap.start <= last.end => last.end = last.end.max(gap.end),
            _ => lost.push(gap),
        }
    }
    let zeroed = if file.zero(edit, parts.clone()) { edit.zeroed.clone() } else { 0..0 };
    let mut garbage = file.garble(edit, parts);
    garbage.retain(|range| range.start < file.len);
    let length = Some(file.len).filter(|&len| edit.resizes() && len != edit.new_len);
    let whole = match written.is_empty() {
        true => length.is_some_and(|len| len <= edit.old_len || edit.new_len < edit.old_len),
        false => lost.first() == Some(&written),
    };
    Harm { written, lost, garbage, zeroed, length, is_split, whole, ..Harm::default() }
}
