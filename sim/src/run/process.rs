//! A subject on its disk, taken through the states of its [`Life`] as an operator would: opened,
//! used, and after an error either used on or reopened.
//!
//! Every error that the subject returns is either explained by a fault or a finding.

use std::collections::HashSet;

use shakedown_model::Version;

use super::contents::Opening;
use super::finding::{Finding, Halt};
use super::incidents::Incidents;
use super::life::{Life, Stop};
use super::twin::{Contents, Mould, Subject, Twin};
use super::{Plan, probe};
use crate::case::AnyStep;
use crate::crash::Medium;
use crate::disk::Trouble;
use crate::guard::guard;
use crate::{Disk, Environment, Error, ErrorKind, Profile};

/// A subject that keeps refusing after an I/O error is reopened, so that the rest of the case is
/// not wasted.
const MAX_FAILURES_BEFORE_REOPEN: u32 = 3;
/// Calls on other threads that need more steps than this to return never will.
const MAX_FINISHING_STEPS: usize = 100_000;

/// The states that have passed the subject's check, each with the fingerprint of its files but the
/// log. Most crash states of a commit differ only in a torn record.
pub(super) type Checked = HashSet<(Version, u64)>;

pub(super) struct Process<'a> {
    pub(super) plan: &'a Plan<'a>,
    pub(super) twin: Box<dyn Twin>,
    pub(super) disk: Disk,
    pub(super) incidents: Incidents<'a>,
    life: Life<Subject>,
    /// Opens tried so far in this timeline.
    opens: u32,
    /// The I/O of the processes before this one.
    earlier_work: u64,
}

impl<'a> Process<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, mould: Mould) -> Self {
        Self {
            plan,
            twin: mould.cast(&plan.case.options, plan.profile),
            disk: plan.disk(),
            incidents: Incidents::new(&plan.probes),
            life: Life::Down(Stop::Clean),
            opens: 0,
            earlier_work: 0,
        }
    }

    /// One that has made the same promises, and has yet to be [restarted](Self::restart).
    pub(super) fn fork(&self) -> Self {
        Self {
            plan: self.plan,
            twin: self.twin.fork(),
            disk: self.disk.fork(),
            incidents: self.incidents.fork(),
            life: Life::Down(Stop::Clean),
            opens: self.opens,
            earlier_work: 0,
        }
    }

    pub(super) fn step(&mut self, step: &AnyStep) -> Result<(), Halt> {
        let applied = self.call(|twin, subject| twin.apply(step, subject));
        let Err(error) = applied? else { return Ok(()) };
        let is_corrupt = self.excuse("step", error)? == ErrorKind::Corrupt;
        let is_corrupt = self.finish_calls()?.contains(&ErrorKind::Corrupt) || is_corrupt;
        self.plan.probes.hit(probe::FAILED_STEP);
        let failures = self.life.failed();
        let keep_calling =
            self.disk.trouble().keep_calling && failures < MAX_FAILURES_BEFORE_REOPEN;
        if !is_corrupt && (keep_calling || self.must_outlast_full_disk()) {
            return Ok(());
        }
        self.start_over()
    }

    /// Closes the subject if it is open, and opens it.
    pub(super) fn reopen(&mut self) -> Result<(), Halt> {
        let has_failed = !self.finish_calls()?.is_empty();
        self.close(if has_failed { Stop::Unclean } else { Stop::Clean })?;
        self.open()
    }

    /// Holds the subject to what it has promised, and finds out what state it is in. Returns that
    /// state if it has just been opened, when it is also checked unless it is among those `checked`.
    pub(super) fn conclude(
        &mut self,
        checked: Option<&mut Checked>,
    ) -> Result<Option<Version>, Halt> {
        if self.twin.bind_promise() {
            self.incidents.committed();
        }
        match self.life {
            Life::Down(_) | Life::Running { .. } => Ok(None),
            Life::Opened { .. } => self.verify(checked).map(Some),
            Life::Failed { .. } => self.resume().map(|()| None),
        }
    }

    /// Ends the process without a word, and gives the next one `medium`.
    pub(super) fn restart(&mut self, medium: Medium, stop: Stop) {
        self.kill(stop);
        self.twin.add_to_digest(self.disk.digest());
        self.twin.reset_promise(None);
        self.earlier_work = self.work();
        self.disk = self.disk.restart(medium);
    }

    /// The last look at a subject that has run every step.
    pub(super) fn finish(&mut self) -> Result<(), Halt> {
        if !self.finish_calls()?.is_empty() {
            return Ok(());
        }
        let contents = match self.roll_back_and_read()? {
            Ok(contents) => contents,
            Err(error) => return self.excuse("reading back", error).map(drop),
        };
        self.twin.require_final(self.plan, &contents)?;
        let checked = self.call(|twin, subject| twin.check(subject))?;
        checked.or_else(|error| self.excuse("check", error).map(drop))
    }

    /// Whether a call is under way on one of the subject's threads.
    pub(super) fn is_busy(&mut self) -> bool {
        self.plan.profile.threaded
            && self.life.subject().is_some()
            && matches!(self.call(|twin, subject| twin.unfinished(subject)), Ok(Ok(Some(_))))
    }

    /// The I/O of this timeline so far.
    pub(super) fn work(&self) -> u64 {
        self.earlier_work + self.disk.work()
    }

    /// Covers every answer and every write.
    pub(super) fn digest(&self) -> u64 {
        let mut digest = self.twin.standing().digest;
        digest.number(self.disk.digest()).value()
    }

    /// Lets the calls on the subject's other threads return. Gives the kinds of those that failed.
    fn finish_calls(&mut self) -> Result<Vec<ErrorKind>, Halt> {
        let mut failures = Vec::new();
        if self.life.subject().is_none() {
            return Ok(failures);
        }
        for _ in 0..MAX_FINISHING_STEPS {
            let next = self.call(|twin, subject| twin.unfinished(subject))?;
            let next = next.map_err(|error| Finding::unexplained("step", error))?;
            let Some(step) = next else { return Ok(failures) };
            let applied = self.call(|twin, subject| twin.apply(&step, subject))?;
            failures.extend(applied.err().map(|error| self.excuse("step", error)).transpose()?);
        }
        Err(Finding::unexplained("step", Error::new(ErrorKind::Other, "a call never returns")))
    }

    /// `stop` is how the close counts if it meets no trouble.
    fn close(&mut self, stop: Stop) -> Result<(), Halt> {
        if self.life.subject().is_none() {
            return Ok(());
        }
        let (subject, promised) =
            (self.life.stopped(stop).expect("it is open"), self.twin.standing().promised);
        let closed = match guard(|| self.twin.close(subject)) {
            Err(panic) if stop == Stop::Unclean => Err(Halt::from(panic).after_failed_step()),
            closed => closed.map_err(Halt::from),
        }?;
        let failed = closed.err().map(|error| self.excuse("close", error)).transpose()?.is_some();
        let stop = if failed || self.disk.trouble().any() { Stop::Unclean } else { stop };
        self.life.stopped(stop);
        self.plan.probes.add(probe::CLEAN_REOPEN, (stop == Stop::Clean).into());
        // A destructor cannot report an error, so its silence promises nothing.
        if stop != Stop::Clean && (failed || !self.plan.profile.close_reports_errors) {
            self.twin.reset_promise(promised);
        }
        Ok(())
    }

    /// Opens the subject, trying again after each fault. That ends, since a fault strikes only
    /// once.
    fn open(&mut self) -> Result<(), Halt> {
        loop {
            self.disk.repair();
            self.disk.rot();
            let environment = Environment {
                disk: &self.disk,
                options: &self.plan.case.options,
                probes: &self.plan.probes,
                earlier_opens: self.opens,
                at_rest: self.opens > 0 && self.life.last_stop() == Stop::Clean,
                profile: self.plan.profile,
                directory: None,
            };
            self.opens += 1;
            match guard(|| self.twin.open(&environment))? {
                Ok(subject) => {
                    self.life.opened(subject);
                    return Ok(());
                }
                Err(error) => self.excuse_unreadable("open", error)?,
            }
            self.plan.probes.hit(probe::FAILED_OPEN);
            self.disk.free_space();
            self.life.stopped(Stop::Unclean);
        }
    }

    /// Identifies the state that a subject has just opened in, and checks its structure.
    fn verify(&mut self, mut checked: Option<&mut Checked>) -> Result<Version, Halt> {
        loop {
            match self.call(|twin, subject| twin.read_back(subject))? {
                Err(error) => self.excuse_unreadable("reading back", error)?,
                Ok(contents) => {
                    let (stop, rotten) = (self.life.last_stop(), self.disk.is_spoiled());
                    let settled = stop == Stop::PowerLoss && !self.disk.trouble().any();
                    let opening = Opening { stop, rotten, settled };
                    let shown = self.twin.identify_opened(self.plan, &contents, opening)?;
                    self.life.identified();
                    if let Some((checked, log)) = checked.take().zip(self.plan.profile.log_file)
                        && !checked.insert((shown, self.disk.fingerprint_without(log)))
                    {
                        return Ok(shown);
                    }
                    let verdict = self.call(|twin, subject| twin.check(subject))?;
                    let Err(error) = verdict else { return Ok(shown) };
                    if self.excuse("check", error)? == ErrorKind::Corrupt {
                        return Ok(shown);
                    }
                }
            }
            self.start_over()?;
        }
    }

    /// Goes on with a subject whose step failed, from whichever side of that step it shows.
    fn resume(&mut self) -> Result<(), Halt> {
        let contents = match self.roll_back_and_read().map_err(Halt::after_failed_step)? {
            Ok(contents) => contents,
            Err(error) if error.kind() != ErrorKind::Corrupt && self.must_outlast_full_disk() => {
                return Err(Finding::unexplained("reading on a full disk", error));
            }
            Err(error) => {
                self.excuse("reading back", error)?;
                return self.start_over().and_then(|()| self.verify(None)).map(drop);
            }
        };
        self.twin.identify_failed(self.plan, &contents)?;
        self.life.identified();
        self.plan.probes.add(probe::USED_AFTER_FULL, self.must_outlast_full_disk().into());
        self.disk.make_room();
        Ok(())
    }

    /// Does what an operator would do about an error: makes room, and reopens.
    fn start_over(&mut self) -> Result<(), Halt> {
        self.disk.free_space();
        self.close(Stop::Unclean)?;
        self.open()
    }

    /// A real crash runs no destructors, so nothing that these do counts, not even a panic.
    fn kill(&mut self, stop: Stop) {
        self.disk.kill();
        if let Some(subject) = self.life.stopped(stop) {
            _ = guard(|| drop(subject));
        }
    }

    fn roll_back_and_read(&mut self) -> Result<crate::Result<Contents>, Halt> {
        self.call(|twin, subject| twin.roll_back(subject).and_then(|()| twin.read_back(subject)))
    }

    /// Calls the workload with the open subject.
    fn call<T>(&mut self, call: impl FnOnce(&mut dyn Twin, &mut Subject) -> T) -> Result<T, Halt> {
        let subject = self.life.subject().expect("every task but an open has an open subject");
        Ok(guard(|| call(&mut *self.twin, subject))?)
    }

    /// Accepts an error that a fault explains, and returns its kind. Any other is a finding.
    fn excuse(&self, activity: &str, error: Error) -> Result<ErrorKind, Halt> {
        match error.kind() {
            kind @ (ErrorKind::Io | ErrorKind::Full) if self.disk.trouble().any() => Ok(kind),
            ErrorKind::Corrupt if self.disk.is_spoiled() => {
                self.plan.probes.hit(probe::CORRUPTION_REPORTED);
                Ok(ErrorKind::Corrupt)
            }
            _ => Err(Finding::unexplained(activity, error)),
        }
    }

    /// Accepts an error from opening or first reading the subject, if trying again can help.
    fn excuse_unreadable(&self, activity: &str, error: Error) -> Result<(), Halt> {
        let must_open =
            self.plan.profile.opens_when_full && self.twin.standing().has_durable_commit;
        if must_open && self.met_only_full_disk() && error.kind() != ErrorKind::Corrupt {
            return Err(Finding::unexplained(&format!("{activity} on a full disk"), error));
        }
        if self.excuse(activity, error)? == ErrorKind::Corrupt { Err(Halt::Ruined) } else { Ok(()) }
    }

    /// A subject that rolls back in place cannot, while overwrites are refused. One that opens on a full
    /// disk has no need to.
    fn must_outlast_full_disk(&self) -> bool {
        let Profile { needs_reopen_after_full, opens_when_full, .. } = *self.plan.profile;
        let can_roll_back = opens_when_full || !self.disk.trouble().refused_overwrite;
        self.met_only_full_disk() && can_roll_back && !needs_reopen_after_full
    }

    fn met_only_full_disk(&self) -> bool {
        matches!(self.disk.trouble(), Trouble { refused_growth: true, failed_call: false, .. })
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        self.kill(Stop::Unclean);
    }
}
