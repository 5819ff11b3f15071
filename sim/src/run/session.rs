//! One timeline: has a process perform a task under faults, hands the task's crash points to the
//! explorer, and crashes if one of the faults says so.

use shakedown_model::Version;

use super::account::Census;
use super::explore::Explorer;
use super::finding::Halt;
use super::life::Stop;
use super::process::Process;
use super::twin::{Mould, Standing};
use super::{Plan, probe};
use crate::case::{Action, AnyStep, Entry};
use crate::crash::{Lost, Medium, Sampler};
use crate::dice::Dice;
use crate::disk::record::Op;
use crate::disk::{Aftermath, Calls, CrashPoint};
use crate::fault::{Fault, Loss};

/// Nearly 2⁸.
const LONG_LIFE_ROUNDS: u32 = 200;

pub(super) enum Task<'a> {
    Step(&'a AnyStep),
    /// Close if open, then open.
    Reopen,
    /// Open after a crash.
    Recover,
}

pub(super) struct Session<'a> {
    pub(super) process: Process<'a>,
    /// The fingerprint of what the last power loss left, until an open of it has been judged.
    image: Option<u64>,
    /// A side timeline that ends with its first recovery, in which no fault strikes. Nothing that
    /// is replayed can then depend on whether the subject was checked.
    pub(super) is_glance: bool,
    /// The calls of every task that faults could have been aimed at.
    pub(super) census: Vec<Census>,
}

impl<'a> Session<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, mould: Mould) -> Self {
        Self {
            process: Process::new(plan, mould),
            image: None,
            is_glance: false,
            census: Vec::new(),
        }
    }

    /// A side timeline, which must start with a [kill](Self::kill) or a
    /// [power loss](Self::lose_power).
    pub(super) fn fork(&self) -> Self {
        Self { process: self.process.fork(), image: None, is_glance: false, census: Vec::new() }
    }

    /// Runs an entry, and the recovery from each crash that it lists. `struck` counts the faults
    /// that have had their chance. Of a repeat, only the last action meets faults or is explored.
    pub(super) fn run(
        &mut self,
        entry: &Entry,
        explorer: &mut Explorer,
        depth: u32,
        struck: &mut usize,
    ) -> Result<(), Halt> {
        let (body, rounds) = match &entry.action {
            Action::Repeat(times, body) => (&body[..], 1..=*times),
            action => (action.body(), 0..=0),
        };
        let last = (*rounds.end(), body.len());
        for round in rounds {
            for (action, number) in body.iter().zip(1..) {
                self.process.twin.count_action(round);
                let task = action.step().map_or(Task::Reopen, Task::Step);
                if (round, number) == last {
                    self.perform_through_crashes(task, &entry.faults, explorer, depth, struck)?;
                } else {
                    self.perform(task, &[], explorer, 0)?;
                }
            }
        }
        let long = matches!(entry.action, Action::Repeat(times, _) if times > LONG_LIFE_ROUNDS);
        self.process.plan.probes.add(probe::LONG_LIFE, long.into());
        Ok(())
    }

    fn perform_through_crashes(
        &mut self,
        mut task: Task<'_>,
        faults: &[Fault],
        explorer: &mut Explorer,
        depth: u32,
        struck: &mut usize,
    ) -> Result<(), Halt> {
        let mut groups = faults.split_inclusive(Fault::is_crash);
        loop {
            let faults = groups.next().unwrap_or_default();
            let crashes = faults.last().is_some_and(Fault::is_crash);
            let (entry, earlier) = (self.process.incidents.step.saturating_sub(1), *struck);
            *struck += faults.len() - usize::from(crashes);
            let was_busy = self.process.is_busy();
            let calls = self.perform(task, faults, explorer, depth)?;
            if calls.counts != [0; 3] {
                let overlaps = was_busy || self.process.is_busy();
                self.census.push(Census { entry, faults: earlier, calls, overlaps });
            }
            if !crashes {
                return Ok(());
            }
            *struck += 1;
            task = Task::Recover;
        }
    }

    /// Performs `task` under `faults`, of which only the last may be a crash. Crash states are
    /// explored `depth` deep. Returns the calls that it made.
    pub(super) fn perform(
        &mut self,
        task: Task<'_>,
        faults: &[Fault],
        explorer: &mut Explorer,
        depth: u32,
    ) -> Result<Calls, Halt> {
        let (start, recovering) = ((depth > 0).then(|| self.mark()), matches!(task, Task::Recover));
        let Aftermath { crash_points, cut, calls, .. } = self.attempt(task, faults, depth > 0)?;
        crash_points.iter().try_for_each(|point| explorer.visit(self, point, depth, recovering))?;
        if cut.is_none() {
            let Standing { promised, round, .. } = self.process.twin.standing();
            let shown = self.process.conclude(self.is_glance.then_some(&mut explorer.checked));
            if let Some(image) = self.image.take() {
                explorer.record(image, shown.as_ref().ok().copied().flatten());
            }
            shown?;
            if promised.is_some() && round == 0 {
                explorer.test_promise(self)?;
            }
            if start.is_some_and(|start| start != self.mark()) {
                let end = CrashPoint::at_end(self.process.disk.snapshot());
                explorer.visit(self, &end, depth, recovering)?;
            }
        }
        if let Some(Fault::Crash { loss, .. }) = faults.last() {
            self.process.plan.probes.add(probe::CRASH_IN_RECOVERY, recovering.into());
            self.crash(cut.unwrap_or_else(|| self.process.disk.snapshot()), loss.as_ref());
        }
        Ok(calls)
    }

    /// Runs the task to its end with the faults armed, and logs those that struck.
    fn attempt(
        &mut self,
        task: Task<'_>,
        faults: &[Fault],
        explore: bool,
    ) -> Result<Aftermath, Halt> {
        let (process, recovering) = (&mut self.process, matches!(task, Task::Recover));
        process.disk.record(|recorder| recorder.begin(process.incidents.step, recovering));
        process.disk.arm(faults, explore);
        let attempted = match task {
            Task::Step(step) => {
                (!faults.is_empty()).then(|| process.disk.rot());
                process.step(step)
            }
            Task::Reopen | Task::Recover => process.reopen(),
        };
        let mut aftermath = process.disk.disarm();
        if aftermath.fired.len() < faults.iter().filter(|fault| !fault.is_crash()).count() {
            process.incidents.idled();
        }
        aftermath.fired.drain(..).for_each(|(kind, text)| process.incidents.fired(kind, text));
        process.incidents.struck.extend(aftermath.struck.drain(..));
        attempted.map(|()| aftermath)
    }

    /// Changes whenever the crash states, or the contents allowed in them, may have.
    fn mark(&self) -> (u64, Version) {
        (self.process.disk.digest(), self.process.twin.standing().durable)
    }

    /// A kill, or with a `loss` a power loss.
    fn crash(&mut self, medium: Medium, loss: Option<&Loss>) {
        let process = &mut self.process;
        let sampler = Sampler::new(&medium, process.plan.case.faults);
        let lost = match loss {
            Some(Loss::All) => medium.everything(),
            Some(Loss::Random(seed)) => sampler.sample(&mut Dice::new(*seed)),
            Some(Loss::Listed(lost)) => lost.clone(),
            None => return self.kill(medium),
        };
        if lost.last().is_some_and(|lost| lost.change >= medium.unsynced_changes()) {
            process.incidents.idled();
        }
        if lost.iter().any(|lost| sampler.nearest(lost) != *lost) {
            process.incidents.forbidden(lost.iter().map(|lost| sampler.nearest(lost)).collect());
        }
        let survivor = medium.mount(match process.plan.real {
            Some(real) => real.lose_power(process.incidents.step, &medium, &lost),
            None => medium.after_power_loss(&lost),
        });
        process.disk.record(|recorder| recorder.lose_power(&medium, &lost, survivor.cache()));
        self.lose_power(medium.outline(), lost, survivor);
    }

    pub(super) fn kill(&mut self, medium: Medium) {
        self.process.incidents.killed(&medium);
        self.process.disk.record(|recorder| recorder.mark(Op::Kill));
        self.process.restart(medium, Stop::Unclean);
    }

    /// `medium` is kept until the timeline ends, to say what was lost.
    pub(super) fn lose_power(&mut self, medium: Medium, lost: Vec<Lost>, survivor: Medium) {
        self.process.incidents.lost_power(medium, lost, self.process.plan.case.faults);
        self.image = Some(survivor.cache().fingerprint());
        self.process.restart(survivor, Stop::PowerLoss);
    }
}
