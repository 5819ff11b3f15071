//! Runs the program again, each time with one call failing.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use super::hunt::Hunt;
use super::program::Program;
use crate::cli::{Refusal, warn};
use crate::exec::{Bounds, Judge, Workshop};
use crate::fault::Class;
use crate::recorder::{Chance, Ending, Recording, StackId, Strike};
use crate::recording::Op;
use crate::{FaultKind, Faults};

/// Errors of one sort are met by the same code.
pub(super) type Sort = (StackId, bool);

/// Every error that the calls of a run could meet: the first of each sort, then the second, and so on.
pub(super) fn strikes(recording: &Recording, faults: Faults) -> VecDeque<(Strike, Sort)> {
    let (mut strikes, mut counts) = (Vec::new(), HashMap::<Sort, usize>::new());
    for &Chance { call, needs_room, stack } in &recording.chances {
        let fails = faults.contains(if call.class == Class::Sync {
            FaultKind::SyncError
        } else {
            FaultKind::IoError
        });
        let finds_full = needs_room && faults.contains(FaultKind::DiskFull);
        for is_full in [fails.then_some(false), finds_full.then_some(true)].into_iter().flatten() {
            let count = counts.entry((stack, is_full)).or_default();
            *count += 1;
            strikes.push((*count, (Strike { call, is_full }, (stack, is_full))));
        }
    }
    strikes.sort_by_key(|(count, _)| *count);
    strikes.into_iter().map(|(_, strike)| strike).collect()
}

/// Judges the state that the run ends in. Its crash states are searched only within `sound`, where the
/// run with no error has none that is wrong. Returns whether anything was.
pub(super) fn try_one(
    hunt: &mut Hunt,
    program: &mut Program<'_>,
    workshop: &Workshop,
    first: &Judge,
    strike: Strike,
    sound: Option<Bounds>,
    deadline: Instant,
) -> Result<bool, Refusal> {
    let recording = program.record_with(strike, workshop)?;
    let from = recording.steps.iter().position(|step| matches!(step.op, Op::Fail { .. }));
    let from = match (recording.ending, from) {
        (Ending::Exited { .. }, Some(from)) => from,
        (Ending::TimeUp, _) => {
            warn(format!("the program hangs when its {} fails", strike.call));
            return Ok(false);
        }
        (Ending::Exited { .. }, None) => {
            hunt.miss();
            return Ok(false);
        }
        (Ending::Interrupted, _) => return Ok(false),
    };
    let judge = Arc::new(first.for_another_run(recording.temporary.clone()));
    hunt.search_after_error(
        &judge,
        &recording,
        sound.map(|it| Bounds { from, is_brief: true, ..it }),
        deadline,
    )
}
