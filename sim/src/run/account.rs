//! What a run asked of the disk, which tells where a fault can strike and what another run will cost.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use arbitrary::{Result, Unstructured};

use crate::disk::{CallKind, Calls, Streak};
use crate::draw::one_in;
use crate::fault::Class;

/// A task is no likelier to be struck for making more calls of a class than this.
const COUNTED_CALLS: u32 = 12;

/// Of the main timeline alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Account {
    /// The tasks that made any call.
    pub(crate) census: Vec<Census>,
    /// A measure of time, in bytes, that is the same on every run.
    pub(crate) work: u64,
    /// How many the case lists.
    pub(crate) faults: usize,
}

/// The calls of a step, or of the recovery from one of its crashes.
#[derive(Clone, Debug)]
pub(crate) struct Census {
    pub(crate) entry: usize,
    /// How many of the entry's faults struck before.
    pub(crate) faults: usize,
    pub(super) calls: Calls,
    /// Whether a call was under way on another thread, before it or after.
    pub(super) overlaps: bool,
}

impl Census {
    /// Its calls by their kinds, if those were sorted. It keeps only their counts.
    pub(crate) fn take_streaks(&mut self) -> Vec<Streak> {
        std::mem::take(&mut self.calls.streaks)
    }

    pub(super) fn kind_of(&self, class: Class, number: u32) -> Option<CallKind> {
        let has_it = |it: &&Streak| it.class == class && it.numbers.contains(&number);
        self.calls.streaks.iter().find(has_it).map(|streak| streak.kind)
    }
}

/// Draws the number of a call, and the task that makes it. `Err` if none is of this class.
pub(crate) fn aim<'a>(
    census: &'a [Census],
    class: Class,
    u: &mut Unstructured<'_>,
) -> Result<(u32, &'a Census)> {
    let calls = |task: &Census| task.calls.counts[class as usize];
    let weight = |task: &Census| if task.overlaps { 1 } else { calls(task).min(COUNTED_CALLS) };
    let tasks = candidates(census, class).flat_map(|task| vec![task; weight(task) as usize]);
    let task = *u.choose(&tasks.collect::<Vec<_>>())?;
    Ok((among(1..=calls(task), u)?, task))
}

/// As [`aim`], but draws a kind of call first, from those that have not `failed`. A kind is the
/// likelier the later it first comes, since the early ones are in every case.
pub(super) fn aim_at_rare<'a>(
    census: &'a [Census],
    class: Class,
    failed: &BTreeSet<CallKind>,
    u: &mut Unstructured<'_>,
) -> Result<(u32, &'a Census)> {
    let mut kinds: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for task in candidates(census, class) {
        let is_new = |streak: &&Streak| streak.class == class && !failed.contains(&streak.kind);
        for streak in task.calls.streaks.iter().filter(is_new) {
            kinds.entry(streak.kind).or_default().push((task, streak));
        }
    }
    if kinds.is_empty() {
        return aim(census, class, u);
    }
    let weight = |first: &Census| 1 + (1 + first.entry).ilog2() as usize;
    let kinds: Vec<_> = kinds.values().flat_map(|calls| vec![calls; weight(calls[0].0)]).collect();
    let &(task, streak) = u.choose(&kinds).and_then(|calls| u.choose(calls))?;
    Ok((among(streak.numbers.clone(), u)?, task))
}

/// The tasks that make a call of this class. If any overlaps another then only those that do, since
/// a fault that only one thread can meet needs no threads to be tested.
fn candidates(census: &[Census], class: Class) -> impl Iterator<Item = &Census> {
    let tasks = census.iter().filter(move |task| task.calls.counts[class as usize] > 0);
    let any_overlap = tasks.clone().any(|task| task.overlaps);
    tasks.filter(move |task| task.overlaps || !any_overlap)
}

/// Of very many calls, the last are the ones that commit.
pub(crate) fn among(numbers: RangeInclusive<u32>, u: &mut Unstructured<'_>) -> Result<u32> {
    let (first, last) = numbers.into_inner();
    let late = first.max(last.saturating_sub(COUNTED_CALLS) + 1);
    let least = if one_in(u, 2)? { late } else { first };
    u.int_in_range(least..=last)
}
