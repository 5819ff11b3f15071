//! Remembers where each kind of call is made, so that a rare one meets as many faults as a common one.
//!
//! Coverage cannot lead there. Nothing shows that a call could fail until it does, and in most inputs
//! that reach a line its page is in the cache.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::parents::CHEAP_WORK;
use crate::disk::{CallKind, Purpose, Streak};
use crate::run::{Account, Census};

/// Bounds the memory of a subject whose stack is seldom twice the same.
const MAX_MARKS: usize = 1 << 16;
/// One part in so many of all work goes to striking marks.
const WORK_SHARE: u64 = 4;

/// Some calls of one kind, in the plainest input that has been seen to make any.
#[derive(Debug)]
pub(super) struct Mark {
    pub(super) input: Arc<[u8]>,
    pub(super) task: Census,
    pub(super) calls: Streak,
    work: u64,
    /// Goes up by one for each fault in the input, and for twice the work.
    burden: u32,
    /// It starts with one for each earlier mark of the same purpose, since a new purpose is more news
    /// than a new way to get there.
    strikes: u64,
}

impl Mark {
    /// An input that takes a hundred times the work is struck a tenth as often.
    fn turn(&self) -> u64 {
        (self.strikes + 1) << (self.burden / 2).min(u32::BITS)
    }
}

#[derive(Debug, Default)]
pub(super) struct Marks {
    marks: Vec<Mark>,
    places: HashMap<CallKind, usize>,
    per_purpose: HashMap<Purpose, u64>,
    /// The turn of each, and its place.
    queue: BTreeSet<(u64, usize)>,
    /// The work that strikes may still take. The last may have taken more than there was.
    credit: i64,
}

impl Marks {
    /// Takes the kinds of call out of the `account` of an input that has just been run.
    pub(super) fn note(&mut self, input: &[u8], account: &mut Account) {
        let work = account.work;
        self.credit = self.credit.saturating_add_unsigned(work / WORK_SHARE);
        let burden = work.div_ceil(CHEAP_WORK).max(1).ilog2() + account.faults as u32;
        let mut shared = None;
        for task in &mut account.census {
            for calls in task.take_streaks() {
                let place = self.places.get(&calls.kind).copied();
                let old = place.map(|place| &self.marks[place]);
                // Among equals the latest wins, so that a kind is struck in ever other states.
                if old.map_or(self.marks.len() < MAX_MARKS, |old| burden <= old.burden) {
                    let input = Arc::clone(shared.get_or_insert_with(|| input.into()));
                    let mark = Mark { input, task: task.clone(), calls, work, burden, strikes: 0 };
                    match place {
                        Some(place) => self.replace(place, mark),
                        None => self.add(mark),
                    }
                }
            }
        }
    }

    /// The one whose turn it is, unless strikes have had their share of the work.
    pub(super) fn take_turn(&mut self) -> Option<&Mark> {
        let (_, place) = (self.credit > 0).then(|| self.queue.pop_first())??;
        let mark = &mut self.marks[place];
        mark.strikes += 1;
        self.credit = self.credit.saturating_sub_unsigned(mark.work);
        self.queue.insert((mark.turn(), place));
        Some(mark)
    }

    fn add(&mut self, mut mark: Mark) {
        let (kind, place) = (mark.calls.kind, self.marks.len());
        mark.strikes = *self.per_purpose.entry(kind.this).and_modify(|it| *it += 1).or_default();
        self.places.insert(kind, place);
        self.queue.insert((mark.turn(), place));
        self.marks.push(mark);
    }

    fn replace(&mut self, place: usize, new: Mark) {
        let mark = &mut self.marks[place];
        let old_turn = mark.turn();
        *mark = Mark { strikes: mark.strikes, ..new };
        if mark.turn() != old_turn {
            self.queue.remove(&(old_turn, place));
            self.queue.insert((mark.turn(), place));
        }
    }
}
