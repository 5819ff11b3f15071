//! Runs a case again with an error at one of the calls that it is known to make.
//!
//! A fault that is drawn with its case has to guess how many calls a step makes, so it seldom meets
//! the seventh sync of a rare step.

use arbitrary::{Result, Unstructured};

use crate::case::{Case, Entry, Explore, draw_error};
use crate::draw::one_in;
use crate::fault::{Fault, Loss};
use crate::{Faults, Workload};

/// More than one variant consumes.
pub(super) const BYTES: usize = 64;
/// A task is no likelier to be struck for making more calls of a class than this.
const COUNTED_CALLS: u32 = 12;
/// How many more steps that do I/O are run after the error.
const LATER_IO_STEPS: usize = 3;
/// The same, if other calls are under way, which must get as far as meeting the error.
const LATER_IO_STEPS_IN_OVERLAP: usize = 8;

/// The calls of a step, or of the recovery from one of its crashes.
#[derive(Clone, Copy)]
pub(super) struct Census {
    pub(super) entry: usize,
    /// How many of the entry's faults struck before.
    pub(super) faults: usize,
    /// By class.
    pub(super) calls: [u32; 3],
    /// Whether a call was under way on another thread, before it or after.
    pub(super) overlaps: bool,
}

/// `case` up to one call, which fails, and then a little of what follows. `Err` if it makes no call
/// of the class drawn, or allows no errors.
pub(super) fn variant<W: Workload>(
    case: &Case<W::Step>,
    census: &[Census],
    u: &mut Unstructured<'_>,
) -> Result<Case<W::Step>> {
    let (error, struck) = draw_error(u, case.faults, |u, class| {
        let calls = |task: &Census| task.calls[class as usize];
        // An error that only one thread can meet needs no threads to be tested.
        let any_overlap = census.iter().any(|task| task.overlaps && calls(task) > 0);
        let weight = |task: &Census| match any_overlap {
            true => usize::from(task.overlaps && calls(task) > 0),
            false => calls(task).min(COUNTED_CALLS) as usize,
        };
        let tasks: Vec<_> = census.iter().flat_map(|task| vec![task; weight(task)]).collect();
        let task = **u.choose(&tasks)?;
        let calls = calls(&task);
        // Of very many, the last are the ones that commit.
        let least = if one_in(u, 2)? { calls.saturating_sub(COUNTED_CALLS) + 1 } else { 1 };
        Ok((u.int_in_range(least..=calls)?, task))
    })?;
    let mut entries = case.entries[..=struck.entry].to_vec();
    entries[struck.entry].faults.splice(struck.faults.., [error]);
    if !one_in(u, 4)? {
        let retry = one_in(u, 2)?;
        let steps = if struck.overlaps { LATER_IO_STEPS_IN_OVERLAP } else { LATER_IO_STEPS };
        entries.extend(sequel::<W>(case, struck.entry + usize::from(!retry), steps));
    }
    let (seed, loses_power) = (u.arbitrary::<u32>()?.into(), case.faults.intersects(Faults::POWER));
    let (from, thorough, promises) = (struck.entry, true, false);
    let explore = Explore { seed, states: 2, every: 1, from, budget_mib: 1, thorough, promises };
    let explore = (loses_power && one_in(u, 4)?).then_some(explore);
    if let Some(last) = entries.last_mut().filter(|_| loses_power) {
        last.faults.push(Fault::Crash { before: None, loss: Some(Loss::Random(seed)) });
    }
    Ok(Case { entries, explore, errors: None, repeat: false, ..case.clone() })
}

/// The entries from `start` on, without their faults, until so many have done I/O.
fn sequel<W: Workload>(case: &Case<W::Step>, start: usize, io_steps: usize) -> Vec<Entry<W::Step>> {
    let (workload, rest) = (W::new(&case.options), &case.entries[start..]);
    let does_io = |entry: &Entry<_>| entry.action.step().is_none_or(|step| workload.does_io(step));
    let runs = rest.split_inclusive(does_io).take(io_steps);
    runs.flatten().map(|entry| entry.action.clone().into()).collect()
}
