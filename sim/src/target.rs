//! A workload with its type erased, and the ways to run it in this process.

use std::collections::{BTreeSet, HashMap};
use std::convert::Infallible;
use std::mem;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::case::{Case, Giants, Growth, Language, NoGiants};
use crate::cause::{SEEDS_SHRUNK, Trace};
use crate::dice::Dice;
use crate::disk::SortBy;
use crate::disk::record::Recorder;
use crate::known::{self, Known};
use crate::real::{self, Attempt};
use crate::report::{self, Drawing};
use crate::run::{Account, Mould, Runner};
use crate::shrink::{Lab, Verdict};
use crate::{
    CaseError, Failure, Faults, FileSystem, Outcome, Profile, Workload, cause, driver, fuzz, kv,
    run, shrink,
};

/// More than the longest generated case consumes.
const BYTES_PER_SEED: usize = 64 << 10;
/// One seed in this many runs twice, to check that the subject is deterministic.
const REPEAT_EVERY: u64 = 16;
/// Shrinking in this process stops after this many operations, which only a giant case comes to.
const MAX_SHRINK_OPERATIONS: u64 = 30_000_000;
/// On real files it also stops after this long. No two runs are alike there anyway.
const MAX_HOSTED_TIME: Duration = Duration::from_secs(60);

/// Where a case comes from, if not from a file.
#[derive(Clone, Copy)]
enum Source<'a> {
    Seed(u64),
    /// A fuzzer's input.
    Bytes(&'a [u8]),
}

/// The seed that a case came from, and its text as we would write it.
type Normalized = (Option<u64>, String);

/// Something to test, with the faults to test it under.
///
/// Its methods run in the calling thread. They turn a panic of the subject into a [`Failure`], but
/// cannot survive a hang or an abort: for those use the command line, through
/// [`main`](crate::main).
#[derive(Clone, Debug)]
#[must_use]
pub struct Target {
    pub(crate) profile: Profile,
    pub(crate) faults: Faults,
    /// Never empty.
    pub(crate) file_systems: Vec<FileSystem>,
    pub(crate) is_default: bool,
    /// Its share of a timed run, against the other targets' weights.
    pub(crate) weight: u32,
    pub(crate) language: Language,
    mould: Mould,
}

/// Runs a target's cases in the calling thread.
struct Here<'a> {
    target: &'a Target,
    operations: u64,
    started: Instant,
}

impl Lab for Here<'_> {
    fn run(&mut self, case: &str) -> Verdict {
        let is_late =
            self.target.profile.host.is_some() && self.started.elapsed() > MAX_HOSTED_TIME;
        if is_late || self.operations > MAX_SHRINK_OPERATIONS {
            return Verdict::Stop;
        }
        let outcome = self.target.run_case(case).unwrap_or_default();
        self.operations += outcome.operations;
        outcome.failure.map(Box::new).map_or(Verdict::Passed, Verdict::Failed)
    }

    fn trace(&mut self, case: &str) -> Option<Trace> {
        self.target.trace(case)
    }
}

impl Target {
    /// The target for a workload, under the faults it claims to survive.
    pub fn new<W: Workload>() -> Self {
        Self::with_giants::<W, NoGiants>()
    }

    pub(crate) fn with_giants<W: Workload, G: Giants<W>>() -> Self {
        Self::with_profile::<W, G>(W::profile())
    }

    /// With this profile in place of the engine's own.
    pub(crate) fn of_engine<E: kv::Engine>(profile: Profile) -> Self {
        Self::with_profile::<kv::KeyValue<E>, kv::KeyValue<E>>(kv::KeyValue::<E>::complete(profile))
    }

    fn with_profile<W: Workload, G: Giants<W>>(profile: Profile) -> Self {
        Self {
            faults: profile.claims,
            file_systems: profile.file_systems.clone(),
            profile,
            is_default: true,
            weight: 1,
            language: Language::of::<W, G>(),
            mould: Mould::of::<W>(),
        }
    }

    /// The target that runs the key-value workload on an engine.
    pub fn kv<E: kv::Engine>() -> Self {
        Self::with_giants::<kv::KeyValue<E>, kv::KeyValue<E>>()
    }

    /// The target that runs the key-value workload on a store with batches.
    ///
    /// # Panics
    /// If it has [real files](kv::Store::REAL_FILES), and this is not x86-64 Linux.
    pub fn store<S: kv::Store>() -> Self {
        if S::REAL_FILES { driver::forked::<S>() } else { Self::kv::<kv::Batched<S>>() }
    }

    /// Injects these faults instead. A lying sync brings power loss with it.
    pub fn with_faults(self, faults: Faults) -> Self {
        Self { faults: faults.with_implied(), ..self }
    }

    /// Has seeds take turns among these file systems instead. With none, it is `posix`.
    pub fn with_file_systems(self, file_systems: &[FileSystem]) -> Self {
        Self { file_systems: FileSystem::set_of(file_systems), ..self }
    }

    /// Leaves this target out of a `run` that names none, unless all are left out.
    pub fn only_when_named(self) -> Self {
        Self { is_default: false, ..self }
    }

    /// The name on the command line and in case files.
    pub fn name(&self) -> &'static str {
        self.profile.name
    }

    /// The probes that a long run should reach with the chosen faults.
    pub fn probes(&self) -> Vec<&'static str> {
        run::probe::reachable(&self.profile, self.faults, &self.file_systems)
    }

    /// The text of the case that `seed` stands for.
    pub fn case_for_seed(&self, seed: u64) -> String {
        self.seeded(seed).to_string()
    }

    /// The text of the case that a fuzzer's input stands for.
    pub fn case_for_bytes(&self, bytes: &[u8]) -> String {
        fuzz::read(bytes, self).to_string()
    }

    /// Runs one seed.
    pub fn run_seed(&self, seed: u64) -> Outcome {
        self.run_source(Source::Seed(seed), self.runner()).0
    }

    /// Runs a fuzzer's input. Any bytes will do. The text of one of this target's cases stands for
    /// that case, less the faults that are not injected here.
    pub fn run_bytes(&self, bytes: &[u8]) -> Outcome {
        self.run_source(Source::Bytes(bytes), self.runner()).0
    }

    /// Runs the text of a case file, under the faults that it lists.
    pub fn run_case(&self, text: &str) -> Result<Outcome, CaseError> {
        self.vet(text)?;
        let run = |_: Option<&str>| self.replay(text);
        self.conduct(Some(text), run, |ran| ran.as_mut().ok())
    }

    /// The smallest case found that fails with the same symptom.
    pub fn shrink(&self, failure: &Failure) -> Failure {
        let is_alike = |a: &Failure, b: &Failure| a.symptom == b.symptom;
        shrink::shrink(failure, self.language, &self.profile, &mut self.here(), is_alike)
    }

    /// The smallest case found that shows the same bug, with its cause, its sites, the signature that
    /// those give it, and its file systems. The symptom may change: a kill that does nothing becomes a
    /// reopen.
    pub fn explain(&self, failure: &Failure) -> Failure {
        self.survey(self.diagnose(&self.shrink_in(failure, &mut self.here())), &mut self.here())
    }

    /// Runs `seeds`, for a `#[test]`.
    ///
    /// # Panics
    /// On the first finding, with its shrunk case.
    #[track_caller]
    pub fn assert_seeds(&self, seeds: Range<u64>) {
        self.assert_nothing_new(seeds, &Known::default());
    }

    /// Runs `seeds`, and lets pass the bugs whose case files are under `known`. A case there that no
    /// longer fails is named on standard error.
    ///
    /// # Panics
    /// On the first other finding, with its shrunk case, or if a case file cannot be read.
    #[track_caller]
    pub fn assert_seeds_except(&self, seeds: Range<u64>, known: impl AsRef<Path>) {
        let replay = |target: &Self, text: &str| {
            Ok::<_, Infallible>(
                target.run_case(text).unwrap_or_default().failure.map(|it| self.diagnose(&it)),
            )
        };
        let cases = match known::cases(known.as_ref(), std::slice::from_ref(self), |_, _| None) {
            Ok(cases) => cases,
            Err(error) => panic!("{error}"),
        };
        let Ok(known) = Known::new(known.as_ref(), cases, replay);
        known.warnings().for_each(|warning| eprintln!("warning: {warning}"));
        self.assert_nothing_new(seeds, &known);
    }

    #[track_caller]
    fn assert_nothing_new(&self, seeds: Range<u64>, known: &Known) {
        // How many failures of each rough signature have shrunk to a known bug.
        let mut excused = HashMap::new();
        for seed in seeds {
            let Some(failure) = self.run_seed(seed).failure else { continue };
            if let Some(why) = failure.refusal() {
                panic!("{} seed {seed}: {why}", self.name());
            }
            let rough = self.diagnose(&failure);
            let shrunk_so_far = excused.entry(rough.signature.clone()).or_insert(0);
            if known.find(self, &rough).is_some() || *shrunk_so_far == SEEDS_SHRUNK {
                continue;
            }
            if let Some(stray) = self.stray_call(&failure.case) {
                panic!("{} seed {seed}: {stray}", self.name());
            }
            *shrunk_so_far += usize::from(rough.has_cause());
            let shrunk = self.explain(&failure);
            assert!(
                known.find(self, &shrunk).is_some(),
                "{} seed {seed}: {shrunk}\nAs a case file:\n\n{}",
                self.name(),
                shrunk.case
            );
        }
    }

    /// Runs a fuzzer's input, for proptest or a fuzzer of bytes. With `cargo fuzz`,
    /// [`fuzz_target!`](crate::fuzz_target) does better.
    ///
    /// # Panics
    /// On a finding. It is not shrunk, which could outlast the fuzzer's time limit.
    #[track_caller]
    pub fn assert_bytes(&self, bytes: &[u8]) {
        self.assert_passed(&self.run_bytes(bytes));
    }

    #[track_caller]
    pub(crate) fn assert_passed(&self, outcome: &Outcome) {
        if let Some(failure) = &outcome.failure {
            panic!("{}: {failure}\nAs a case file:\n\n{}", self.name(), failure.case);
        }
    }

    /// Runs a fuzzer's input, and tells its calls apart.
    pub(crate) fn run_input(&self, bytes: &[u8]) -> (Outcome, Account) {
        let runner = Runner { sort_by: Some(SortBy::Depth), ..self.runner() };
        self.run_source(Source::Bytes(bytes), runner)
    }

    fn run_source(&self, source: Source<'_>, runner: Runner<'_>) -> (Outcome, Account) {
        let run = |case: Option<&str>| match case {
            Some(case) => (self.replay(case).unwrap_or_default(), Account::default()),
            None => runner.run(&self.case(source)),
        };
        self.conduct(None, run, |(outcome, _)| Some(outcome))
    }

    /// Runs a case, or with none a seed, through the host if there is one. That decides the `outcome`.
    fn conduct<T>(
        &self,
        case: Option<&str>,
        run: impl Fn(Option<&str>) -> T,
        outcome: fn(&mut T) -> Option<&mut Outcome>,
    ) -> T {
        let (Some(host), mut last) = (&self.profile.host, None) else { return run(case) };
        let decided = host.conduct(case, &mut |case| {
            outcome(last.insert(run(case))).map(mem::take).unwrap_or_default()
        });
        let mut last = last.expect("a host runs every case");
        outcome(&mut last).into_iter().zip([decided]).for_each(|(old, new)| *old = new);
        last
    }

    fn vet(&self, text: &str) -> Result<(), CaseError> {
        self.profile.host.as_ref().map_or(Ok(()), |host| host.vet(text))
    }

    fn parse(&self, text: &str) -> Result<Case, CaseError> {
        Case::parse(text, self.language, &self.profile)
    }

    fn runner(&self) -> Runner<'_> {
        Runner { profile: &self.profile, mould: self.mould, sort_by: None }
    }

    fn replay(&self, text: &str) -> Result<Outcome, CaseError> {
        Ok(self.runner().run(&self.parse(text)?).0)
    }

    fn record(&self, text: &str) -> Option<(Outcome, Recorder)> {
        Some(self.runner().record(&self.parse(text).ok()?))
    }

    #[cfg(feature = "shakedb")]
    pub(crate) fn with_weight(self, weight: u32) -> Self {
        Self { weight, ..self }
    }

    /// Shrinks as [`Self::explain`] does.
    pub(crate) fn shrink_in(&self, failure: &Failure, lab: &mut dyn Lab) -> Failure {
        shrink::shrink(failure, self.language, &self.profile, lab, Failure::may_shrink_to)
    }

    /// Finds the cause, and leaves the case as it is.
    pub(crate) fn diagnose_in(&self, failure: &Failure, lab: &mut dyn Lab) -> Failure {
        cause::diagnose(failure, self.language, &self.profile, lab)
    }

    /// The same bug as a diagnosed failure, on another file system.
    pub(crate) fn port(
        &self,
        failure: &Failure,
        lab: &mut dyn Lab,
        to: FileSystem,
    ) -> Option<Failure> {
        cause::port(failure, self.language, &self.profile, lab, to)
    }

    /// Adds its file systems to a diagnosed failure.
    pub(crate) fn survey(&self, failure: Failure, lab: &mut dyn Lab) -> Failure {
        let shows = |&it: &FileSystem| self.port(&failure, lab, it).is_some();
        Failure { file_systems: FileSystem::ALL.into_iter().filter(shows).collect(), ..failure }
    }

    /// Runs a case with its power losses on a real file system.
    pub(crate) fn confirm(&self, text: &str, attempt: Attempt) -> Result<Outcome, String> {
        let run = |_: Option<&str>| {
            let case = self.parse(text).map_err(|error| error.to_string())?;
            real::confirm(case, self.runner(), attempt)
        };
        self.conduct(Some(text), run, |ran| ran.as_mut().ok())
    }

    fn diagnose(&self, failure: &Failure) -> Failure {
        self.diagnose_in(failure, &mut self.here())
    }

    fn here(&self) -> Here<'_> {
        Here { target: self, operations: 0, started: Instant::now() }
    }

    pub(crate) fn trace(&self, text: &str) -> Option<Trace> {
        self.record_with_sites(text).map(|(_, recorder)| Trace::new(&recorder, &self.profile))
    }

    /// The paths on the simulated disk that a case asks about.
    fn paths(&self, text: &str) -> BTreeSet<String> {
        self.record(text).map(|it| it.1.paths.into_inner()).unwrap_or_default()
    }

    fn record_with_sites(&self, text: &str) -> Option<(Outcome, Recorder)> {
        let run = |_: Option<&str>| self.record(text);
        let (outcome, mut recorder) =
            self.conduct(Some(text), run, |ran| Some(&mut ran.as_mut()?.0))?;
        recorder.stacks.resolve();
        Some((outcome, recorder))
    }

    /// Runs a case with its I/O recorded, and draws that if it fails.
    pub(crate) fn draw(&self, text: &str) -> Option<Drawing> {
        let (outcome, recorder) = self.record_with_sites(text)?;
        Some(report::draw(recorder, &outcome.failure?))
    }

    /// A case as it has to be saved.
    pub(crate) fn complete(&self, case: &str) -> String {
        self.profile.recorded.as_ref().map_or_else(|| case.to_owned(), |it| it.complete(case))
    }

    /// Describes a call of the subject's that has slipped past the simulated disk, if one can be found.
    pub(crate) fn stray_call(&self, case: &str) -> Option<String> {
        #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
        if self.profile.recorded.is_none() && self.profile.host.is_none() && !self.profile.in_memory
        {
            return crate::recorder::stray_call(|| self.paths(case));
        }
        None
    }

    /// Checks a case without running it.
    pub(crate) fn normalize(&self, text: &str) -> Result<Normalized, CaseError> {
        self.vet(text).and_then(|()| self.parse(text)).map(|case| (case.seed, case.to_string()))
    }

    pub(crate) fn seeded(&self, seed: u64) -> Case {
        let growth =
            if self.profile.giants { self.language.growth(seed) } else { Growth::Ordinary };
        let bytes = Dice::new(seed).bytes(BYTES_PER_SEED);
        let file_system = FileSystem::for_seed(&self.file_systems, seed);
        Case {
            seed: Some(seed),
            listing: seed,
            repeat: self.profile.deterministic && seed.is_multiple_of(REPEAT_EVERY),
            ..Case::generate(self.language, &bytes, growth, &self.profile, self.faults, file_system)
        }
    }

    fn case(&self, source: Source<'_>) -> Case {
        match source {
            Source::Bytes(bytes) => fuzz::read(bytes, self),
            Source::Seed(seed) => self.seeded(seed),
        }
    }
}
