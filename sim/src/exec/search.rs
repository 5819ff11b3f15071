//! Has the states of a plan checked on every bench, and hands over the failures that may be new.
//!
//! One bug fails a great many states, and examining one takes dozens of checks. So a state is passed
//! over if it harms a kind of change that has been blamed, or if a few like it have shown nothing new.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::judge::Judge;
use super::kinds::{Kind, kinds};
use super::plan::{Bounds, Coverage, Plan, State, Way};
use crate::cause::SEEDS_SHRUNK;
use crate::digest::Digest;
use crate::recorder::Recording;
use crate::recording::case_text;
use crate::{Cause, Failure, Faults, FileSystem, Profile};

/// A recording, with what is worked out once for all searches of it.
pub(crate) struct Trace<'a> {
    recording: &'a Recording,
    kinds: Vec<Kind>,
    output: Vec<u8>,
}

pub(crate) struct Search<'a> {
    judge: &'a Judge,
    trace: &'a Trace<'a>,
    faults: Faults,
    benches: usize,
    is_interrupted: fn() -> bool,
    progress: Mutex<Progress<'a>>,
    /// In the order of the plan.
    failed: VecDeque<State>,
    blames: Vec<Blame>,
    /// How many states of each sort have been handed over.
    tries: BTreeMap<Sort, usize>,
}

struct Progress<'a> {
    plan: Plan<'a>,
    states: u64,
    digest: Digest,
}

/// The first change that a state harms and whether in part, or else the last step before its crash.
type Sort = (FileSystem, Kind, Option<bool>);

struct Blame {
    kind: Kind,
    /// To lose all of such a change may be another bug.
    is_torn: bool,
    file_systems: Vec<FileSystem>,
}

/// A state that has failed.
pub(crate) struct Suspect {
    pub(crate) case: String,
    pub(crate) file_system: FileSystem,
}

impl<'a> Trace<'a> {
    pub(crate) fn new(judge: &Judge, recording: &'a Recording, profile: &Profile) -> Self {
        Self {
            recording,
            kinds: kinds(&judge.premise.start, recording, profile),
            output: recording.output(),
        }
    }
}

impl<'a> Search<'a> {
    pub(crate) fn new(judge: &'a Judge, trace: &'a Trace<'a>, bounds: Bounds) -> Self {
        let Bounds { faults, is_interrupted, .. } = bounds;
        let plan = Plan::new(judge, &trace.recording.steps, &trace.kinds, &trace.output, bounds);
        Self {
            judge,
            trace,
            faults,
            benches: judge.check.as_ref().map_or(1, |check| check.workshop.benches()),
            is_interrupted,
            progress: Mutex::new(Progress { plan, states: 0, digest: Digest::default() }),
            failed: VecDeque::new(),
            blames: Vec::new(),
            tries: BTreeMap::new(),
        }
    }

    /// `None` once every state has been checked, or the time is up. No check runs in between.
    pub(crate) fn next(
        &mut self,
        show: &(dyn Fn(Coverage, u64) + Sync),
    ) -> io::Result<Option<Suspect>> {
        loop {
            while let Some(state) = self.failed.front() {
                let Some((index, sort)) = self.unexplained(state) else {
                    self.failed.pop_front();
                    continue;
                };
                *self.tries.entry(sort).or_default() += 1;
                let Way { file_system, crash, .. } = self.failed[0].ways.remove(index);
                let steps = self.trace.recording.steps_with_sites(self.failed[0].step + 1);
                return Ok(Some(Suspect {
                    case: case_text(steps, Some(crash), self.faults, file_system),
                    file_system,
                }));
            }
            self.failed = self.check_until_failure(show)?;
            if self.failed.is_empty() {
                return Ok(None);
            }
        }
    }

    /// Takes note of what a suspect has turned out to be.
    pub(crate) fn learn(&mut self, failure: &Failure, file_systems: &[FileSystem]) {
        let is_loss = failure.cause != Some(Cause::MishandledError);
        let step = failure.blamed_step.filter(|_| is_loss).and_then(|step| step.checked_sub(1));
        self.blames.extend(step.map(|step| Blame {
            kind: self.trace.kinds[step],
            is_torn: failure.cause == Some(Cause::TornWrite),
            file_systems: file_systems.to_vec(),
        }));
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.benches > 1
    }

    /// For checks that get in each other's way, whose failures so far say nothing.
    pub(crate) fn go_on_alone(&mut self) {
        self.benches = 1;
        self.judge.forget_failures();
    }

    /// With the number of states, and a digest of them.
    pub(crate) fn finish(self) -> (Coverage, u64, u64) {
        let Progress { plan, states, digest } =
            self.progress.into_inner().unwrap_or_else(PoisonError::into_inner);
        (plan.coverage, states, digest.value())
    }

    fn check_until_failure(
        &self,
        show: &(dyn Fn(Coverage, u64) + Sync),
    ) -> io::Result<VecDeque<State>> {
        let has_failed = AtomicBool::new(false);
        let deal = || {
            let progress = &mut *self.progress.lock().unwrap_or_else(PoisonError::into_inner);
            let state = (!has_failed.load(Ordering::Relaxed)).then(|| progress.plan.next())??;
            progress.states += 1;
            progress.digest.number(state.shown.key);
            show(progress.plan.coverage, progress.states);
            Some((progress.states, state))
        };
        let work = |bench: usize| {
            while let Some((number, state)) = deal() {
                let output = &self.trace.output[..state.printed];
                let verdict = self.judge.ask(&state.shown, output, bench, self.is_interrupted);
                if verdict
                    .as_ref()
                    .map_or(true, |it| it.is_some() && self.unexplained(&state).is_some())
                {
                    has_failed.store(true, Ordering::Relaxed);
                    return Some(verdict.map(|_| (number, state)));
                }
            }
            None
        };
        let mut failed: Vec<_> = thread::scope(|scope| {
            let threads: Vec<_> =
                (0..self.benches).map(|bench| scope.spawn(move || work(bench))).collect();
            let ends = threads
                .into_iter()
                .map(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)));
            ends.flatten().collect::<io::Result<_>>()
        })?;
        failed.sort_by_key(|(number, _)| *number);
        Ok(failed.into_iter().map(|(_, state)| state).collect())
    }

    /// The first way to a failed state that may show a new bug.
    fn unexplained(&self, state: &State) -> Option<(usize, Sort)> {
        // Where a kill is enough, every power loss fails.
        if state.shown.key != state.whole && self.judge.has_failed(state.whole) {
            return None;
        }
        let is_blamed = |way: &Way| {
            let mut blames =
                self.blames.iter().filter(|it| it.file_systems.contains(&way.file_system));
            blames.any(|it| {
                way.harmed
                    .iter()
                    .any(|&(kind, in_part)| kind == it.kind && (in_part || !it.is_torn))
            })
        };
        let sort = |way: &Way| match way.harmed.first() {
            Some(&(kind, in_part)) => (way.file_system, kind, Some(in_part)),
            None => (way.file_system, self.trace.kinds[state.step], None),
        };
        let ways = state.ways.iter().enumerate().filter(|(_, way)| !is_blamed(way));
        let mut sorts = ways.map(|(index, way)| (index, sort(way)));
        sorts.find(|(_, sort)| self.tries.get(sort).is_none_or(|&tries| tries < SEEDS_SHRUNK))
    }
}
