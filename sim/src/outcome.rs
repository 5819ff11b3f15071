//! What running one case gives.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::case::{numbered_steps, step_count};
use crate::disk::Purpose;
use crate::symptom::WRONG_CONTENTS;
use crate::workload::{Chain, WrongRow};
use crate::{Cause, FileSystem};

const UNTESTABLE: &str = "the store cannot be tested";
const MAX_SHOWN_LINES: usize = 60;
/// Of a step, whose middle is mostly data.
const MAX_SHOWN_CHARS: usize = 160;
/// The fewest and the most runs that a flaky case gets before it counts as passing.
const FLAKY_TRIALS: (u32, u32) = (12, 60);

/// The result of one case. Its serialized form is for processes of one release, and not for keeping.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Steps run, counting each row of a bulk step.
    pub operations: u64,
    /// Distinct images that were judged after a power loss.
    pub crash_states: u64,
    /// Those of them that passed unopened, since they differ from one that had passed only in blocks
    /// that the subject never read.
    pub inferred_states: u64,
    /// A hash of every answer and every write.
    pub digest: u64,
    /// How often each probe was reached, if at all.
    pub probes: BTreeMap<String, u64>,
    /// What was found, if anything.
    pub failure: Option<Failure>,
    /// The steps, from 1, with a fault that found no call to strike, or no change to lose.
    pub(crate) idle_steps: Vec<usize>,
    /// Something that a person should know about the run.
    pub(crate) warning: Option<String>,
}

/// A finding. It displays as the report shown on a terminal.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// The same for every seed that meets this bug. Once it has been
    /// [explained](crate::Target::explain) this is its cause and place, and until then its symptom.
    pub signature: String,
    /// Its kind and message without values.
    pub symptom: String,
    /// What it takes for it to happen, once it has been explained.
    pub cause: Option<Cause>,
    /// Where the subject made the calls that matter: `FILE:LINE`, or without line tables a function.
    pub sites: Vec<String>,
    /// The cause and the sites, in a sentence to act on.
    pub explanation: Option<String>,
    /// Those on which it was reproduced in simulation, once it has been explained.
    pub file_systems: Vec<FileSystem>,
    /// What went wrong, in full.
    pub message: String,
    /// The model's side of a difference.
    pub expected: Option<String>,
    /// The subject's side of a difference.
    pub actual: Option<String>,
    /// What each fault did, in order: the calls that failed and the writes that were lost.
    pub notes: Vec<String>,
    /// The text of a case file that shows it.
    pub case: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) chain: Option<Box<Chain>>,
    pub(crate) wrong_row: Option<WrongRow>,
    /// The first call that each error struck.
    pub(crate) struck: BTreeSet<Purpose>,
    /// If the case lists a loss that its faults do not allow, the one most like it that they do.
    pub(crate) nearest_allowed: Option<String>,
    pub(crate) flaky: Option<Flaky>,
    /// The step, from 1, of the call that its explanation blames.
    pub(crate) blamed_step: Option<usize>,
    /// The subject had a process of its own, so ours has outlived any hang, abort or panic.
    pub(crate) was_hosted: bool,
}

/// How a case fared in fresh processes, if it did not fail in all.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Flaky {
    pub(crate) failed: u32,
    pub(crate) replays: u32,
}

impl fmt::Display for Flaky {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { failed, replays } = self;
        write!(f, "This is flaky: the case failed in {failed} of {replays} fresh replays.")
    }
}

impl Failure {
    pub(crate) fn new(
        signature: impl Into<String>,
        message: impl Into<String>,
        case: String,
    ) -> Self {
        let signature: String = signature.into();
        Self {
            symptom: signature.clone(),
            signature,
            cause: None,
            sites: Vec::new(),
            explanation: None,
            file_systems: Vec::new(),
            message: message.into(),
            expected: None,
            actual: None,
            notes: Vec::new(),
            case,
            chain: None,
            wrong_row: None,
            struck: BTreeSet::new(),
            nearest_allowed: None,
            flaky: None,
            blamed_step: None,
            was_hosted: false,
        }
    }

    /// The library has no other way to say that a subject cannot be tested, and must not pass it.
    pub(crate) fn untestable(why: String, case: String) -> Self {
        Self::new(UNTESTABLE, why, case)
    }

    /// The length of the case.
    pub fn steps(&self) -> usize {
        step_count(&self.case)
    }

    /// The sentence that names its file systems, if they are known.
    pub(crate) fn seen_on(&self) -> Option<String> {
        FileSystem::seen_on(&self.file_systems)
    }

    /// Whether `other` may be this bug, shown by an edit of its case. Wrong rows look the same
    /// whichever read or reopen finds them, and a fault can make them wrong in any way.
    pub(crate) fn resembles(&self, other: &Self) -> bool {
        let has_wrong_rows =
            |it: &Self| it.wrong_row.is_some() || it.symptom.starts_with(WRONG_CONTENTS);
        match has_wrong_rows(self) && has_wrong_rows(other) {
            true => !self.notes.is_empty() || self.wrong_row == other.wrong_row,
            false => self.symptom == other.symptom,
        }
    }

    /// Whether `smaller` will do in its place. A fault names its call by number, so a shorter case can
    /// move an error to a call with a bug of its own.
    pub(crate) fn may_shrink_to(&self, smaller: &Self) -> bool {
        self.resembles(smaller) && smaller.struck.is_subset(&self.struck)
    }

    /// Whether it ends the process that runs it, and so leaves no record of its I/O.
    pub(crate) fn is_fatal(&self) -> bool {
        !self.was_hosted && (self.is_hang() || self.is_abort())
    }

    /// Whether it ends the process of a subject that has its own.
    pub(crate) fn is_death(&self) -> bool {
        self.is_hang() || self.is_panic() || self.is_abort()
    }

    fn is_abort(&self) -> bool {
        self.symptom.starts_with("abort:")
    }

    /// Why the subject cannot be tested at all, if that is what this is.
    pub(crate) fn refusal(&self) -> Option<&str> {
        (self.symptom == UNTESTABLE).then_some(&self.message)
    }

    pub(crate) fn is_hang(&self) -> bool {
        self.symptom.starts_with("hang:")
    }

    /// Whether it has passed every fresh replay.
    pub(crate) fn is_gone(&self) -> bool {
        self.flaky.is_some_and(|flaky| flaky.failed == 0)
    }

    /// Whether its signature tells it from other bugs with the same symptom.
    pub(crate) fn has_cause(&self) -> bool {
        self.cause.is_some_and(|cause| cause != Cause::Other)
    }

    /// Whether it may have poisoned a static of the process that ran it.
    pub(crate) fn poisons(&self) -> bool {
        self.is_panic() && !self.was_hosted
    }

    pub(crate) fn is_panic(&self) -> bool {
        self.symptom.contains("panic: ")
    }

    /// How many runs nearly always show it.
    pub(crate) fn trials(&self) -> u32 {
        let (fewest, most) = FLAKY_TRIALS;
        self.flaky.map_or(1, |it| (4 * it.replays / it.failed.max(1)).clamp(fewest, most))
    }
}

fn without_middle(line: &str) -> String {
    let mut places = line.char_indices().map(|(at, _)| at);
    match (places.nth(MAX_SHOWN_CHARS / 2), places.nth_back(MAX_SHOWN_CHARS / 2)) {
        (Some(start), Some(end)) => format!("{}…{}", &line[..start], &line[end..]),
        _ => line.to_owned(),
    }
}

/// Writes the end of a list, where the failure is.
fn last_lines(f: &mut fmt::Formatter<'_>, lines: &[String]) -> fmt::Result {
    let skipped = lines.len().saturating_sub(MAX_SHOWN_LINES);
    if skipped > 0 {
        writeln!(f, "  ({skipped} earlier lines are not shown)")?;
    }
    lines[skipped..].iter().try_for_each(|line| writeln!(f, "  {line}"))
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.signature)?;
        let about: Vec<_> = self.explanation.iter().cloned().chain(self.seen_on()).collect();
        if !about.is_empty() {
            writeln!(f, "  {}\n", about.join("\n  "))?;
        }
        self.flaky.iter().try_for_each(|flaky| writeln!(f, "  {flaky}\n"))?;
        let header = self.case.lines().take_while(|line| *line != "steps");
        for line in header.filter(|line| line.starts_with("fs ") || line.starts_with("options ")) {
            writeln!(f, "  {line}")?;
        }
        let steps = numbered_steps(&self.case).map(|(number, line)| match number {
            Some(number) => format!("{number:>3}  {}", without_middle(line)),
            None => format!("       {line}"),
        });
        last_lines(f, &steps.collect::<Vec<_>>())?;
        writeln!(f)?;
        last_lines(f, &self.notes)?;
        self.message.lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        if let (Some(expected), Some(actual)) = (&self.expected, &self.actual) {
            writeln!(f, "  expected: {expected}\n  actual:   {actual}")?;
        }
        Ok(())
    }
}
