//! Tries the crash states of a crash point, each in a side timeline that is thrown away.

use std::collections::HashMap;

use arbitrary::Unstructured;
use shakedown_model::Version;

use super::finding::Halt;
use super::precedents::Precedents;
use super::probe;
use super::process::Checked;
use super::sequel::write_on;
use super::session::{Session, Task};
use crate::case::{Explore, draw_rot};
use crate::crash::{Image, Lost, Sampler, Sight};
use crate::dice::Dice;
use crate::digest::Digest;
use crate::disk::CrashPoint;
use crate::fault::{Fault, Loss};
use crate::fault_kind::FaultKind;

/// A crash, and another during its recovery.
const DEPTH: u32 = 2;
/// One recovery in this many is crashed in turn.
const NESTING_ODDS: u64 = 8;
const NESTED_STATES: usize = 2;
/// One crash state in this many is opened again with rot. Rot in the case itself often ends it, so
/// it can be tried only once, and seldom meets a recovery.
const ROT_ODDS: u64 = 4;
/// One crash state in this many is written to once it has passed.
const WRITE_ON_ODDS: u64 = 16;
/// At one crash point in this many, of those with anything unsynced, the process is killed too.
const KILL_ODDS: u64 = 8;
const WRITE_ON_AFTER_KILL_ODDS: u64 = 6;
/// The I/O that a crash point may spend on each state it was asked for, so that large databases get
/// fewer.
const WORK_PER_STATE: u64 = 512 << 10;

pub(super) struct Explorer {
    settings: Option<Explore>,
    dice: Dice,
    /// Each image judged so far, by fingerprint, and the state it showed.
    seen: HashMap<u64, Option<Version>>,
    precedents: Precedents,
    pub(super) checked: Checked,
    /// Those judged after a kill, which are remembered only in its timeline.
    nested_states: u64,
    pub(super) inferred_states: u64,
    /// The I/O of all recoveries so far.
    work: u64,
    pub(super) digest: Digest,
}

/// What one power loss leaves at a crash point.
struct State<'a> {
    point: &'a CrashPoint,
    lost: Vec<Lost>,
    image: Image,
    fingerprint: u64,
}

impl Explorer {
    /// With no settings it explores nothing.
    pub(super) fn new(settings: Option<Explore>) -> Self {
        let dice = Dice::new(settings.map_or(0, |explore| explore.seed));
        Self {
            settings,
            dice,
            seen: HashMap::new(),
            precedents: Precedents::default(),
            checked: Checked::new(),
            nested_states: 0,
            inferred_states: 0,
            work: 0,
            digest: Digest::default(),
        }
    }

    pub(super) fn crash_states(&self) -> u64 {
        self.seen.len() as u64 + self.nested_states
    }

    /// How many crashes deep to explore the entry at `index`.
    pub(super) fn depth_for(&mut self, index: usize) -> u32 {
        let chosen = self
            .settings
            .is_some_and(|explore| index >= explore.from && self.dice.one_in(explore.every));
        if chosen { DEPTH } else { 0 }
    }

    pub(super) fn record(&mut self, image: u64, shown: Option<Version>) {
        self.seen.insert(image, shown);
    }

    pub(super) fn visit(
        &mut self,
        session: &Session<'_>,
        point: &CrashPoint,
        depth: u32,
        recovering: bool,
    ) -> Result<(), Halt> {
        let Some(explore) = self.settings else { return Ok(()) };
        if depth == DEPTH && !self.can_afford(explore) {
            return Ok(());
        }
        let (faults, probes) = (session.process.plan.case.faults, &session.process.plan.probes);
        let states = if depth == DEPTH { explore.states } else { NESTED_STATES };
        let sampler = Sampler::new(&point.medium, faults);
        let (mut work, tried) = (0, self.seen.len());

        let all = sampler.exhaustive(2 * states);
        let at_risk = point.medium.unsynced_changes() > 0;
        probes.add(if all.is_some() { probe::EXHAUSTIVE } else { probe::SAMPLED }, at_risk.into());
        // Tears and garbage are too many to list, so they are sampled even where the rest is not.
        let damages =
            faults.contains(FaultKind::TornSector) || faults.contains(FaultKind::GarbageSector);
        let samples = match &all {
            Some(_) if !at_risk => 0,
            Some(_) if damages => states / 2,
            Some(_) => 1,
            None => states,
        };
        // It is the plainest to read if it fails, and has mostly been seen before.
        let everything = (at_risk && explore.thorough).then(|| point.medium.everything());
        for lost in everything.into_iter().chain(all.into_iter().flatten()) {
            work += self.try_state(session, point, lost, depth)?;
        }
        for _ in 0..samples {
            if work < states as u64 * WORK_PER_STATE {
                let lost = sampler.sample(&mut self.dice);
                work += self.try_state(session, point, lost, depth)?;
            }
        }
        let may_kill =
            explore.thorough && depth == DEPTH && at_risk && faults.contains(FaultKind::Kill);
        if may_kill && !point.is_joined && self.dice.one_in(KILL_ODDS) {
            work += self.try_kill(session, point)?;
        }
        self.work += work;
        probes.add(probe::CRASH_IN_RECOVERY, (recovering && self.seen.len() > tried).into());
        Ok(())
    }

    /// A step has just made a promise. One that a race made too early may come true a moment later.
    pub(super) fn test_promise(&mut self, session: &Session<'_>) -> Result<(), Halt> {
        if !self.settings.is_some_and(|explore| explore.promises && self.can_afford(explore)) {
            return Ok(());
        }
        let point = CrashPoint::at_end(session.process.disk.snapshot());
        self.work += self.try_state(session, &point, point.medium.everything(), 1)?;
        Ok(())
    }

    /// A fresh seed finds more than yet another crash of a costly one.
    fn can_afford(&mut self, explore: Explore) -> bool {
        self.dice.one_in(1 + (self.work >> 20) / explore.budget_mib)
    }

    /// Returns the work that recovery took.
    fn try_state(
        &mut self,
        session: &Session<'_>,
        point: &CrashPoint,
        lost: Vec<Lost>,
        depth: u32,
    ) -> Result<u64, Halt> {
        let image = point.medium.after_power_loss(&lost);
        let fingerprint = image.fingerprint();
        // An image passes again without being reopened, unless what it showed has since been
        // superseded.
        let still_allowed = |shown| session.process.twin.allows(shown);
        if self.seen.get(&fingerprint).is_some_and(|shown| shown.is_none_or(still_allowed)) {
            return Ok(0);
        }
        let depth = if self.dice.one_in(NESTING_ODDS) { depth - 1 } else { 0 };
        let state = State { point, lost, image, fingerprint };
        // A crash in its recovery may leave this very image, which is about to be judged anyway.
        self.record(fingerprint, None);
        let mut work = self.recover(session, &state, &[], depth)?;
        let shown = self.seen[&fingerprint];
        self.digest.number(fingerprint);
        if let Some(rot) = self.rot(session) {
            work += self.recover(session, &state, &[rot], 0)?;
            // What it showed with rot says nothing of the sound image.
            self.record(fingerprint, shown);
        }
        Ok(work)
    }

    fn rot(&mut self, session: &Session<'_>) -> Option<Fault> {
        let allowed = session.process.plan.case.faults.contains(FaultKind::BitRot)
            && !session.process.disk.is_spoiled();
        let bytes = (allowed && self.dice.one_in(ROT_ODDS)).then(|| self.dice.bytes(8))?;
        draw_rot(&mut Unstructured::new(&bytes), session.process.plan.profile)
            .ok()
            .map(Fault::BitRot)
    }

    /// Opens `state` under `faults` in a side timeline, and returns the work that took.
    fn recover(
        &mut self,
        session: &Session<'_>,
        State { point, lost, image, fingerprint }: &State<'_>,
        faults: &[Fault],
        depth: u32,
    ) -> Result<u64, Halt> {
        let may_write = faults.is_empty() && self.settings.is_some_and(|it| it.thorough);
        let writes_on = may_write && self.dice.one_in(WRITE_ON_ODDS);
        let is_glance = faults.is_empty() && !writes_on;
        if is_glance && depth == 0 && self.infer(session, image, *fingerprint) {
            return Ok(0);
        }
        let mut fork = session.fork();
        fork.is_glance = is_glance;
        fork.lose_power(point.medium.clone(), lost.clone(), point.medium.mount(image.clone()));
        (is_glance && depth == 0).then(|| fork.process.disk.only_glance());
        let is_repeatable = faults.is_empty() && session.process.plan.profile.deterministic;
        is_repeatable.then(|| fork.process.disk.watch_reads());
        let mut outcome = fork.perform(Task::Recover, faults, self, depth).map(drop);
        let work = fork.process.disk.work();
        if let Some((looks, shown)) = fork.process.disk.take_reads().zip(self.seen[fingerprint]) {
            self.precedents.add(Sight::new(image, &looks), shown);
        }
        if outcome.is_ok() && writes_on {
            outcome = write_on(&mut fork, &mut self.dice, &mut Self::new(None));
        }
        let crash = Fault::Crash { before: point.before, loss: Some(Loss::Listed(lost.clone())) };
        self.leave(&fork, outcome, [&[crash], faults].concat()).map(|()| work)
    }

    /// Passes an image without opening it, if it differs from one that has passed only in what the
    /// subject never read.
    fn infer(&mut self, session: &Session<'_>, image: &Image, fingerprint: u64) -> bool {
        let shown =
            self.precedents.shown_by(image).filter(|&shown| session.process.twin.allows(shown));
        self.inferred_states += u64::from(shown.is_some());
        self.record(fingerprint, shown);
        shown.is_some()
    }

    /// Kills the process at `point`. The next one may build on what it finds in the cache, so the
    /// power is cut as it recovers, and now and then as it first writes. Returns the work that took.
    fn try_kill(&mut self, session: &Session<'_>, point: &CrashPoint) -> Result<u64, Halt> {
        let (mut fork, seed) = (session.fork(), self.dice.below(u64::MAX));
        fork.kill(point.medium.clone());
        // The states that a side timeline commits are numbered apart from those of the main one.
        let mut nested = Self::new(self.settings.map(|settings| Explore { seed, ..settings }));
        let mut outcome = fork.perform(Task::Recover, &[], &mut nested, 1).map(drop);
        if outcome.is_ok() && self.dice.one_in(WRITE_ON_AFTER_KILL_ODDS) {
            outcome = write_on(&mut fork, &mut self.dice, &mut nested);
        }
        self.nested_states += nested.crash_states();
        self.inferred_states += nested.inferred_states;
        self.digest.number(nested.digest.value());
        let kill = Fault::Crash { before: point.before, loss: None };
        self.leave(&fork, outcome, vec![kill]).map(|()| nested.work + fork.process.disk.work())
    }

    /// Ends a side timeline. A finding there is told of the `faults` that led to it.
    fn leave(
        &mut self,
        fork: &Session<'_>,
        outcome: Result<(), Halt>,
        faults: Vec<Fault>,
    ) -> Result<(), Halt> {
        self.digest.number(fork.process.digest());
        let Err(Halt::Found(mut finding)) = outcome else { return Ok(()) };
        finding.crashes.splice(0..0, faults);
        finding.notes.splice(0..0, fork.process.incidents.notes());
        Err(Halt::Found(finding))
    }
}
