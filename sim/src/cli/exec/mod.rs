//! The `exec` command: records a program, and searches its crash states and its answers to errors.

mod errors;
mod hunt;
mod program;
mod recordings;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;
use std::{env, fmt, io, thread};

use indicatif::HumanCount;
pub(super) use recordings::Recordings;
use serde::Serialize;

use self::hunt::Hunt;
use self::program::Program;
use super::args::{DEFAULT_OUT, Exec, Keeper};
use super::summary::{Summary, count};
use super::{Refusal, campaign, cases, interrupt, junit, warn};
use crate::exec::{Bounds, Check, Coverage, Judge, Workshop, keeper, unsynced_at_exit};
use crate::recorder::Recording;
use crate::recording::{self, Premise, Rule};
use crate::{FaultKind, Faults, FileSystem};

const MAX_LISTED: usize = 12;

/// What `exec` has to say besides what `run` would.
#[derive(Serialize)]
pub(super) struct Account {
    #[serde(flatten)]
    coverage: Coverage,
    /// The calls that could be made to fail, and those that were.
    errors: usize,
    errors_tried: usize,
    unsynced: BTreeMap<String, BTreeSet<&'static str>>,
    outside: BTreeSet<String>,
    /// It takes a check to say whether that matters.
    #[serde(skip)]
    shows_unsynced: bool,
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self(error.to_string())
    }
}

pub(super) fn keep(args: &Keeper) -> Result<(), Refusal> {
    // A service manager signals every process, and this one has to clear up.
    interrupt::listen();
    Ok(keeper::serve(&args.home, &args.shown_as)?)
}

pub(super) fn run(args: &Exec) -> Result<Summary, Refusal> {
    let faults = faults(args)?;
    let file_systems =
        FileSystem::set_of(if args.fs.is_empty() { &FileSystem::ALL } else { &args.fs });
    cases::check_out_directory(out(args))?;
    let junit = args.junit.as_deref().map(junit::Report::create).transpose()?;
    interrupt::listen();
    let summary = match search(args, faults, file_systems) {
        Err(refusal) if interrupt::requested() => {
            warn(refusal);
            Summary { interrupted: true, ..Summary::default() }
        }
        searched => searched?,
    };
    junit.map_or(Ok(()), |junit| junit.write(&summary))?;
    Ok(summary)
}

fn faults(args: &Exec) -> Result<Faults, Refusal> {
    let faults = args.faults.unwrap_or(Faults::of(&[FaultKind::PowerLoss, FaultKind::Kill]));
    let is_silent =
        |kind: &FaultKind| Faults::SILENT.contains(*kind) || *kind == FaultKind::LyingSync;
    if let Some(kind) = faults.iter().find(is_silent) {
        let why = "since a check cannot say that damage was rightly reported";
        return Err(Refusal(format!("exec cannot inject {}, {why}", kind.name())));
    } else if faults.contains(FaultKind::SyncError) {
        campaign::warn_unless_power_fails(faults);
    }
    Ok(faults)
}

fn out(args: &Exec) -> &Path {
    args.out.as_deref().unwrap_or(DEFAULT_OUT.as_ref())
}

fn search(args: &Exec, faults: Faults, file_systems: Vec<FileSystem>) -> Result<Summary, Refusal> {
    let mut workshop = Workshop::new()?;
    let mut program = Program::prepare(args, faults, &workshop)?;
    let recording = program.record_first()?;
    let (started, premise) =
        (Instant::now(), premise(args, faults, &mut program, &recording, &workshop)?);
    let unsynced = unsynced_at_exit(&program.start.image, &recording.steps);

    if args.check.is_some() {
        let jobs = args.jobs.map_or_else(
            || thread::available_parallelism().map_or(1, NonZeroUsize::get),
            usize::from,
        );
        let must_be_in_place =
            recording::mentions(&premise.start, &recording.steps, workshop.path());
        while workshop.benches() < jobs && workshop.add_bench(must_be_in_place)? {}
    }
    let (workshop, trusts_links) =
        (Arc::new(workshop), recording::has_far_links(&premise.start, &recording.steps));
    let check = args.check.clone().map(|command| Check {
        command,
        limit: args.common.hang_after,
        workshop: workshop.clone(),
        trusts_links,
    });
    let judge = Arc::new(Judge::new(premise, check));
    vet(&judge, &recording)?;

    let mut hunt = Hunt::new(args, destination(args, &program), &judge, faults, &file_systems)?;
    let bounds = Bounds { faults, file_systems, from: 0, is_brief: false };
    let mut errors = errors::strikes(&recording, faults);
    let deadline = |share: u32| started + args.time.min(program::FOREVER) / share;
    let coverage = hunt.search(
        &judge,
        &recording,
        bounds.clone(),
        deadline(1 + u32::from(!errors.is_empty())),
    )?;
    let mut account = Account {
        coverage,
        errors: errors.len(),
        errors_tried: 0,
        unsynced: unsynced
            .into_iter()
            .filter(|(path, _)| !judge.premise.ignored.covers(path))
            .collect(),
        outside: BTreeSet::new(),
        shows_unsynced: args.check.is_none(),
    };
    let sound = (coverage.tried == coverage.crash_points).then(|| hunt.sound_on(bounds)).flatten();
    while Instant::now() < deadline(1)
        && !interrupt::requested()
        && let Some((strike, sort)) = errors.pop_front()
    {
        account.errors_tried += 1;
        if errors::try_one(
            &mut hunt,
            &mut program,
            &workshop,
            &judge,
            strike,
            sound.clone(),
            deadline(1),
        )? {
            let before = errors.len();
            errors.retain(|(_, other)| *other != sort);
            account.errors_tried += before - errors.len();
        }
    }
    account.outside = program.outside();
    hunt.conclude(account, started.elapsed())
}

fn premise(
    args: &Exec,
    faults: Faults,
    program: &mut Program<'_>,
    recording: &Recording,
    workshop: &Workshop,
) -> Result<Premise, Refusal> {
    let (start, ignored) = (program.start.image.clone(), program.ignored.clone());
    let mut rule = args.check.is_none().then(|| Rule::between(&start, &recording.end));
    if rule.is_some() && !recording::has_files(&ignored.left_out_of(&start)) {
        warn("no file was there before, so nothing is checked; give --from, --setup or --check");
    }
    let runs_again = faults.intersects(Faults::ERRORS);
    if let Some(rule) = rule.as_mut().filter(|_| runs_again) {
        for path in rule.excuse_varying(&start, &program.record_again(workshop)?.end) {
            warn(format!("{path:?} ends otherwise in each run, so only a --check can judge it"));
        }
    }
    let (temporary, place) =
        (recording.temporary.clone(), args.check.as_ref().map(|_| workshop.place()));
    let mut premise = Premise { start, rule, ignored, temporary, place };
    if premise.rule.is_some() && !runs_again {
        premise.keep_only_touched(&recording.steps);
    }
    Ok(premise)
}

fn vet(judge: &Judge, recording: &Recording) -> Result<(), Refusal> {
    let hint = "It runs in the scratch directory, with what the program has printed as its input";
    let states = [
        ("starting", &judge.premise.start, Vec::new()),
        ("final", &recording.end, recording.output()),
    ];
    for (which, state, output) in states {
        if let Some(objection) = judge.vet(state, &output, interrupt::requested)? {
            return Err(Refusal(format!(
                "on the {which} state, with no crash, {objection}\nIt has to pass there. {hint}"
            )));
        }
    }
    Ok(())
}

/// Findings never go into `--from`, unless `--out` says so.
fn destination(args: &Exec, program: &Program<'_>) -> Option<PathBuf> {
    let here = env::current_dir().unwrap_or_default();
    let is_within =
        program.from.as_ref().is_some_and(|from| here.join(DEFAULT_OUT).starts_with(from));
    (args.out.is_some() || !is_within).then(|| out(args).to_owned())
}

fn list(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    items: impl ExactSizeIterator<Item = String>,
) -> fmt::Result {
    let more = items.len().saturating_sub(MAX_LISTED);
    if items.len() > 0 {
        writeln!(f, "  {title}:")?;
    }
    let rest = (more > 0).then(|| format!("and {more} more, which --json lists"));
    items.take(MAX_LISTED).chain(rest).try_for_each(|item| writeln!(f, "    {item}"))
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Coverage { crash_points, tried, sampled, every_pattern } = self.coverage;
        let number = |count: usize| HumanCount(count as u64);
        let [exhausted, sampled] = [tried - sampled, sampled].map(number);
        write!(f, "  crash points: {exhausted} tried exhaustively, {sampled} sampled")?;
        if tried < crash_points {
            let patterns = if every_pattern { "every pattern" } else { "not every pattern" };
            let (all, share) = (count(crash_points as u64, "point"), 100 * tried / crash_points);
            write!(
                f,
                "\n  the time ran out with {share}% of {all} covered, and {patterns} of writes; raise --time"
            )?;
        }
        writeln!(f)?;
        if self.errors > 0 {
            writeln!(
                f,
                "  errors: {} of {} covered",
                number(self.errors_tried),
                number(self.errors)
            )?;
        }
        let unsynced = self.unsynced.iter().take(if self.shows_unsynced { usize::MAX } else { 0 });
        let describe = |(path, what): (_, &BTreeSet<&str>)| {
            format!("{path:?}: {}", Vec::from_iter(what.clone()).join(", "))
        };
        list(f, "still unsynced at exit", unsynced.map(describe))?;
        let outside = self.outside.iter().map(|path| format!("{path:?}"));
        list(f, "changed outside the scratch directory, and neither recorded nor undone", outside)
    }
}
