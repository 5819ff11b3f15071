//! What a run asked of the disk, which tells where a fault can strike and what another run will cost.

use arbitrary::{Result, Unstructured};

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
}

/// The calls of a step, or of the recovery from one of its crashes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Census {
    pub(crate) entry: usize,
    /// How many of the entry's faults struck before.
    pub(crate) faults: usize,
    /// By class.
    pub(super) calls: [u32; 3],
    /// Whether a call was under way on another thread, before it or after.
    pub(super) overlaps: bool,
}

/// Draws the number of a call, and the task that makes it. `Err` if none is of this class.
pub(crate) fn aim(
    census: &[Census],
    class: Class,
    u: &mut Unstructured<'_>,
) -> Result<(u32, Census)> {
    let calls = |task: &Census| task.calls[class as usize];
    // A fault that only one thread can meet needs no threads to be tested.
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
}
