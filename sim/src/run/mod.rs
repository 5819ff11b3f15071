//! Runs a case: subject against model, with its faults, and with crash states explored on the side.

mod account;
mod contents;
mod errors;
mod explore;
mod finding;
mod incidents;
mod life;
mod precedents;
pub(crate) mod probe;
mod process;
mod sequel;
mod session;
mod twin;

pub(crate) use account::{Account, Census, aim, among};
pub(crate) use twin::Mould;

use arbitrary::Unstructured;

use self::errors::Aimer;
use self::explore::Explorer;
use self::finding::{Finding, Halt};
use self::process::Process;
use self::session::Session;
use crate::case::{Action, Case, Errors};
use crate::crash::{Image, Lost, Medium};
use crate::dice::Dice;
use crate::digest::Digest;
use crate::disk::record::Recorder;
use crate::disk::{Setup, SortBy};
use crate::fault::Loss;
use crate::{Disk, Failure, FaultKind, Outcome, Probes, Profile};

/// What stays the same throughout a run.
struct Plan<'a> {
    case: &'a Case,
    profile: &'a Profile,
    probes: Probes,
    real: Option<&'a dyn RealDisk>,
    sort_by: Option<SortBy>,
}

/// A real file system, which decides in the crash model's place what a power loss leaves.
pub(crate) trait RealDisk {
    /// `lost` is only an aim.
    fn lose_power(&self, step: usize, medium: &Medium, lost: &[Lost]) -> Image;

    /// The run has ended with no further power loss.
    fn finish(&self, medium: &Medium);
}

impl Plan<'_> {
    fn disk(&self) -> Disk {
        let Self { case, profile, .. } = self;
        let mut kinds = case.faults().flat_map(|it| it.kinds().iter()).chain(case.faults.iter());
        Disk::set_up(Setup {
            file_system: case.file_system,
            start: profile.recorded.as_ref().map(|recorded| recorded.start()),
            heeds_reads: kinds.any(|it| matches!(it, FaultKind::IoError | FaultKind::BitRot)),
            writeback: case.writeback,
            listing: case.listing,
            keeps_history: self.real.is_some(),
            sort_by: self.sort_by,
        })
    }
}

/// How many operations the runs with an error may take together, before no other is begun.
const ERROR_OPERATIONS: u64 = 400;
/// What an operation costs apart from its I/O, in an [`Account`].
const OPERATION_WORK: u64 = 2 << 10;

/// Runs the cases of one target.
#[derive(Clone, Copy)]
pub(crate) struct Runner<'a> {
    pub(crate) profile: &'a Profile,
    pub(crate) mould: Mould,
    /// How an [`Account`] sorts calls, unless the case has its own need.
    pub(crate) sort_by: Option<SortBy>,
}

impl<'a> Runner<'a> {
    /// The account is of the first run, if the case asks for several.
    pub(crate) fn run(self, case: &Case) -> (Outcome, Account) {
        let probes = Probes::default();
        let (mut outcome, account) = self.once(case, &probes);
        if case.repeat && outcome.failure.is_none() {
            let (again, _) = self.once(case, &Probes::default());
            if again.failure.is_some() {
                outcome.failure = again.failure;
            } else if again.digest != outcome.digest {
                let message = "two runs of one case gave different answers or writes\n\
                look for a clock, OS randomness, hash-map order or threads, \
                or declare Profile::nondeterministic";
                outcome.failure = Some(Failure::new(
                    "nondeterministic: two runs differ",
                    message,
                    case.to_string(),
                ));
            }
        }
        let Some(Errors { seed, runs, rare }) = case.errors else { return (outcome, account) };
        let (mut dice, enough) = (Dice::new(seed), outcome.operations + ERROR_OPERATIONS);
        let mut aimer = Aimer::new(&account.census, rare);
        for _ in 0..runs {
            if outcome.failure.is_some() || outcome.operations > enough {
                break;
            }
            let bytes = dice.bytes(errors::BYTES);
            if let Ok(variant) = aimer.variant(case, &mut Unstructured::new(&bytes)) {
                probes.hit(probe::ERROR_AIMED);
                outcome = outcome.followed_by(self.once(&variant, &probes).0);
            }
        }
        (outcome, account)
    }

    /// Runs a case once, and records its I/O with the stack of each call. Explored crash states are not recorded.
    pub(crate) fn record(self, case: &Case) -> (Outcome, Recorder) {
        let mut recorder = Some(Box::default());
        let (outcome, _) = run_once(self.plan(case, &Probes::default()), self.mould, &mut recorder);
        (outcome, *recorder.unwrap_or_default())
    }

    /// Runs a case that explores nothing, once.
    pub(crate) fn on_real_disk(self, case: &Case, real: &dyn RealDisk) -> Outcome {
        let plan = Plan { real: Some(real), ..self.plan(case, &Probes::default()) };
        run_once(plan, self.mould, &mut None).0
    }

    fn once(self, case: &Case, probes: &Probes) -> (Outcome, Account) {
        run_once(self.plan(case, probes), self.mould, &mut None)
    }

    fn plan(self, case: &'a Case, probes: &Probes) -> Plan<'a> {
        let sort_by = case.errors.map_or(self.sort_by, |it| it.rare.then_some(SortBy::File));
        Plan { case, profile: self.profile, probes: probes.clone(), real: None, sort_by }
    }
}

impl Outcome {
    /// With a later run that went on counting the same probes.
    fn followed_by(self, later: Self) -> Self {
        Self {
            operations: self.operations + later.operations,
            crash_states: self.crash_states + later.crash_states,
            inferred_states: self.inferred_states + later.inferred_states,
            digest: Digest::default().number(self.digest).number(later.digest).value(),
            idle_steps: self.idle_steps,
            ..later
        }
    }
}

fn run_once(
    plan: Plan<'_>,
    mould: Mould,
    recorder: &mut Option<Box<Recorder>>,
) -> (Outcome, Account) {
    let (mut session, mut explorer) =
        (Session::new(&plan, mould), Explorer::new(plan.case.explore));
    session.process.disk.swap_recorder(recorder.take());
    let mut at = Position::default();
    let failure = match run_entries(&mut session, &mut explorer, &mut at) {
        Ok(()) | Err(Halt::Ruined) => None,
        Err(Halt::Found(finding)) => Some(pin(*finding, at, &session.process)),
    };
    let Session { process, census, .. } = session;
    plan.real.inspect(|real| real.finish(&process.disk.snapshot()));
    *recorder = process.disk.swap_recorder(None);
    let operations = process.twin.standing().operations;
    let digest = explorer.digest.number(process.digest()).value();
    let idle_steps = process.incidents.idle_steps();
    let work = process.work() + operations * OPERATION_WORK;
    // A subject may count its probes as it is dropped.
    drop(process);
    let outcome = Outcome {
        operations,
        crash_states: explorer.crash_states(),
        inferred_states: explorer.inferred_states,
        digest,
        probes: plan.probes.counts(),
        failure,
        idle_steps,
        warning: None,
    };
    (outcome, Account { census, work, faults: plan.case.faults().count() })
}

/// How far a run has come: the entry, and how many of its faults have had their chance to strike.
#[derive(Clone, Copy, Default)]
struct Position {
    entry: usize,
    faults: usize,
}

fn run_entries(
    session: &mut Session<'_>,
    explorer: &mut Explorer,
    at: &mut Position,
) -> Result<(), Halt> {
    let entries = &session.process.plan.case.entries;
    if !matches!(entries.first().map(|entry| &entry.action), Some(Action::Open)) {
        session.run(&Action::Open.into(), explorer, 0, &mut 0)?;
        // It has no entry for a fault to follow.
        session.census.clear();
    }
    for (index, entry) in entries.iter().enumerate() {
        *at = Position { entry: index, faults: 0 };
        session.process.incidents.step = index + 1;
        let depth = explorer.depth_for(index);
        session.run(entry, explorer, depth, &mut at.faults)?;
    }
    session.process.finish()
}

/// The case that leads straight to a finding, with every sampled choice written out, so that it
/// needs no sampler.
fn pin(finding: Finding, at: Position, process: &Process<'_>) -> Failure {
    let mut case = process.plan.case.clone();
    (case.explore, case.errors, case.repeat) = (None, None, false);
    case.entries.truncate(at.entry + 1);
    if let Some(last) = case.entries.last_mut() {
        last.faults.truncate(at.faults);
    }
    for (loss, lost) in case.losses_mut().zip(process.incidents.losses()) {
        *loss = Loss::Listed(lost.to_vec());
    }
    if let Some(last) = case.entries.last_mut() {
        last.faults.extend(finding.crashes);
    }
    let text = format!("{case}{}", finding.sequel);
    for (nth, nearest) in &process.incidents.nearest_allowed {
        case.losses_mut().nth(*nth).into_iter().for_each(|it| *it = Loss::Listed(nearest.clone()));
    }
    let is_forbidden = !process.incidents.nearest_allowed.is_empty();
    let notes = process.incidents.notes().chain(finding.notes).collect();
    let (expected, actual) = finding.difference.unzip();
    Failure {
        expected,
        actual,
        notes,
        chain: finding.chain,
        wrong_row: finding.wrong_row,
        struck: process.incidents.struck.clone(),
        nearest_allowed: is_forbidden.then(|| format!("{case}{}", finding.sequel)),
        ..Failure::new(finding.signature, finding.message, text)
    }
}
