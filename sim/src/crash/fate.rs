//! Follows each unsynced change to its end, for a report: the sync that saved it, or what a power
//! loss left of it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::medium::{Change, Edit};
use super::survive::{Survivor, overlap, parts_of};
use super::{Lost, Medium, Part};

/// A medium's unsynced changes, each with the caller's number for the call that made it.
#[derive(Default)]
pub(crate) struct Unsynced(Vec<(Arc<Change>, usize)>);

impl Unsynced {
    /// Notes the change that `call` has just made. False if it made none.
    pub(crate) fn add(&mut self, medium: &Medium, call: usize) -> bool {
        let added = medium.unsynced.get(self.0.len());
        self.0.extend(added.map(|change| (Arc::clone(change), call)));
        added.is_some()
    }

    /// Whether writeback has just made some durable. That moves the newest, or takes it too.
    pub(crate) fn is_overtaken(&self, medium: &Medium) -> bool {
        let same_place = |(newest, _): &(Arc<Change>, usize)| {
            medium.unsynced.get(self.0.len() - 1).is_some_and(|it| Arc::ptr_eq(it, newest))
        };
        !self.0.last().is_none_or(same_place)
    }

    /// The calls whose changes have just become durable, or a failed sync has given up on.
    pub(crate) fn settle(&mut self, medium: &Medium) -> Vec<usize> {
        let (mut left, mut settled) = (medium.unsynced.iter().peekable(), Vec::new());
        self.0.retain_mut(|(change, call)| {
            let next = left.next_if(|next| Arc::ptr_eq(next, change) || is_growth_of(next, change));
            if next.is_none_or(|next| !Arc::ptr_eq(next, change)) {
                settled.push(*call);
            }
            next.map(|next| *change = Arc::clone(next)).is_some()
        });
        settled
    }

    /// Forgets the changes, and gives their calls in order.
    pub(crate) fn take(&mut self) -> impl Iterator<Item = usize> {
        self.0.drain(..).map(|(_, call)| call)
    }
}

/// Whether `rest` is what a failed sync left of `write`: its change of length alone.
fn is_growth_of(rest: &Change, write: &Change) -> bool {
    let (Change::Edit(rest), Change::Edit(write)) = (rest, write) else { return false };
    let growth = |edit: &Edit| (edit.file, edit.old_len, edit.new_len);
    rest.written.is_empty() && !write.written.is_empty() && growth(rest) == growth(write)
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
    /// The file's length, if it is not the one that this change gave it.
    pub(crate) length: Option<u64>,
    /// The loss names this change, rather than only one before it.
    pub(crate) listed: bool,
    /// Nothing of the change is left.
    pub(crate) whole: bool,
}

impl Medium {
    /// What `lost` does to each unsynced change, in order.
    pub(crate) fn harms(&self, lost: &[Lost]) -> Vec<Harm> {
        let (mut files, mut stuck) = (BTreeMap::new(), BTreeSet::new());
        let harm = |(number, change): (usize, &Arc<Change>)| match &**change {
            Change::Relink(relink) => {
                let listed = parts_of(lost, number).next().is_some();
                let whole = listed || relink.entries().any(|entry| stuck.contains(entry));
                stuck.extend(relink.entries().filter(|_| whole).cloned());
                Harm { listed, whole, ..Harm::default() }
            }
            Change::Edit(edit) => {
                let durable = || self.durable.file(edit.file).cloned().unwrap_or_default();
                let file = files.entry(edit.file).or_insert_with(|| Survivor::new(durable()));
                let tears = |part: &Part| self.tears(&Lost { change: number, part: part.clone() });
                let parts: Vec<_> = parts_of(lost, number).collect();
                Harm { torn: parts.iter().copied().any(tears), ..harm_to(edit, file, &parts) }
            }
        };
        self.unsynced.iter().enumerate().map(harm).collect()
    }
}

fn harm_to(edit: &Edit, file: &mut Survivor, parts: &[&Part]) -> Harm {
    let listed = !parts.is_empty();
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
    let mut garbage = file.garble(edit, parts);
    garbage.retain(|range| range.start < file.len);
    let length = Some(file.len).filter(|&len| edit.resizes() && len != edit.new_len);
    let whole = match written.is_empty() {
        true => length.is_some_and(|len| len <= edit.old_len || edit.new_len < edit.old_len),
        false => lost.first() == Some(&written),
    };
    Harm { written, lost, garbage, torn: false, length, listed, whole }
}
