//! Makes a failing case as small as it can while the signature stays the same.
//!
//! Candidates are run by an [`Oracle`], as text, so that they can run in another process and crash
//! it.

mod passes;
mod repeats;

use std::collections::HashSet;

use crate::case::{Case, Explore};
use crate::digest::Digest;
use crate::fault::Fault;
use crate::{Failure, Profile, Workload};

const MAX_ROUNDS: usize = 12;
const MAX_ATTEMPTS: usize = 6000;
const SEARCH_STATES: usize = 24;
const SEARCH_BUDGET_MIB: u64 = 256;

/// What running a candidate showed.
pub(crate) enum Verdict {
    Passed,
    Failed(Failure),
    /// There is no time for more.
    Stop,
}

pub(crate) type Oracle<'a> = dyn FnMut(&str) -> Verdict + 'a;

struct Shrinker<'a, W: Workload> {
    profile: &'a Profile,
    oracle: &'a mut Oracle<'a>,
    best: Case<W::Step>,
    failure: Failure,
    /// The hashes of the candidates already run.
    tried: HashSet<u64>,
    stopped: bool,
}

pub(crate) fn shrink<W: Workload>(
    failure: &Failure,
    profile: &Profile,
    oracle: &mut Oracle<'_>,
) -> Failure {
    let Ok(best) = Case::parse::<W>(&failure.case, profile) else { return failure.clone() };
    let (failure, tried) = (failure.clone(), HashSet::new());
    let mut shrinker = Shrinker::<W> {
        profile,
        oracle: &mut |text| oracle(text),
        best,
        failure,
        tried,
        stopped: false,
    };
    for _ in 0..MAX_ROUNDS {
        let before = shrinker.failure.case.clone();
        shrinker.round();
        if shrinker.stopped || shrinker.failure.case == before {
            break;
        }
    }
    shrinker.failure
}

impl<W: Workload> Shrinker<'_, W> {
    /// Runs the best case with one edit, and keeps the result if it fails in the same way.
    fn attempt(&mut self, edit: impl FnOnce(&mut Case<W::Step>)) -> bool {
        self.candidate(edit).is_some_and(|candidate| self.run(&candidate))
    }

    /// As [`Self::attempt`], for an edit that moves the writes about. The last power loss may then
    /// name the wrong ones, so if it no longer fails, another is searched for in the last steps.
    fn attempt_with_search(&mut self, edit: impl FnOnce(&mut Case<W::Step>)) -> bool {
        let is_power_loss = |fault: &Fault| matches!(fault, Fault::Crash { loss: Some(_), .. });
        let ends_in_power_loss = self
            .best
            .entries
            .last()
            .and_then(|entry| entry.faults.last())
            .is_some_and(is_power_loss);
        let Some(mut candidate) = self.candidate(edit) else { return false };
        if self.run(&candidate) {
            return true;
        }
        let Some(last) = candidate.entries.last_mut().filter(|_| ends_in_power_loss) else {
            return false;
        };
        last.faults.pop_if(|fault| is_power_loss(fault));
        let from = candidate.entries.len().saturating_sub(2);
        candidate.explore = Some(Explore {
            seed: 0,
            states: SEARCH_STATES,
            every: 1,
            from,
            budget_mib: SEARCH_BUDGET_MIB,
            // The steps that follow a crash would make the case longer.
            thorough: false,
            promises: self.profile.threaded,
        });
        self.run(&candidate)
    }

    fn candidate(&self, edit: impl FnOnce(&mut Case<W::Step>)) -> Option<Case<W::Step>> {
        let mut candidate = (!self.stopped).then(|| self.best.clone())?;
        edit(&mut candidate);
        Some(candidate)
    }

    fn run(&mut self, candidate: &Case<W::Step>) -> bool {
        let text = candidate.to_string();
        if self.stopped || !self.tried.insert(Digest::default().bytes(text.as_bytes()).value()) {
            return false;
        }
        self.stopped = self.tried.len() >= MAX_ATTEMPTS;
        match (self.oracle)(&text) {
            Verdict::Failed(failure)
                if failure.signature == self.failure.signature
                    && failure.case != self.failure.case =>
            {
                let Ok(pinned) = Case::parse::<W>(&failure.case, self.profile) else {
                    return false;
                };
                (self.best, self.failure) = (pinned, failure);
                return true;
            }
            Verdict::Stop => self.stopped = true,
            Verdict::Passed | Verdict::Failed(_) => {}
        }
        false
    }
}
