//! Coverage-guided fuzzing, where the input is the text of a case.
//!
//! libFuzzer keeps the inputs that reach new code, and asks for variants of them. Each variant is a
//! valid case with a few listed faults and nothing to explore, so it costs about one run of its steps.

mod counters;
mod edit;
mod faults;
#[cfg(unix)]
mod flags;
mod input;
mod line;
mod marks;
mod parents;
mod variant;

pub(crate) use input::read;
use variant::{Request, YOUTH, strike, vary};

use self::marks::Marks;
use self::parents::Parents;
use crate::Target;
use crate::case::{decode, is_case};
use crate::dice::Dice;

/// libFuzzer asks for a cross-over every other time. It gets one in so many of those.
const CROSS_OVER_ODDS: u64 = 6;
/// About how many runs it took to find each input of a corpus.
const RUNS_PER_KEPT_INPUT: u64 = 100;

/// Makes this program the `cargo fuzz` target for a [`Target`]. The package must depend on
/// `libfuzzer-sys`, as `cargo fuzz init` arranges.
///
/// ```ignore
/// #![no_main]
/// shakedown::fuzz_target!(shakedown::Target::kv::<MyEngine>());
/// ```
///
/// Every input that it makes is a case file, and so is a crash file.
#[macro_export]
macro_rules! fuzz_target {
    ($target:expr) => {
        const _: () = {
            fn shakedown_fuzzer() -> ::std::sync::MutexGuard<'static, $crate::Fuzzer> {
                static FUZZER: ::std::sync::LazyLock<::std::sync::Mutex<$crate::Fuzzer>> =
                    ::std::sync::LazyLock::new(|| $crate::Fuzzer::new($target).into());
                FUZZER.lock().expect("a panic ends the fuzzer")
            }

            ::libfuzzer_sys::fuzz_target!(
                init: $crate::Fuzzer::restart_with_flags(),
                |input: &[u8]| shakedown_fuzzer().run(input)
            );

            ::libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], len: usize, max: usize, seed: u32| {
                let case = shakedown_fuzzer().mutate(&data[..len], max, seed);
                data[..case.len()].copy_from_slice(case.as_bytes());
                case.len()
            });

            ::libfuzzer_sys::fuzz_crossover!(|a: &[u8], b: &[u8], out: &mut [u8], seed: u32| {
                let case = shakedown_fuzzer().cross_over(a, b, out.len(), seed);
                out[..case.len()].copy_from_slice(case.as_bytes());
                case.len()
            });
        };
    };
}

/// What [`fuzz_target!`] calls. It is no part of the public interface.
#[derive(Debug)]
pub struct Fuzzer {
    target: Target,
    parents: Parents,
    marks: Marks,
    runs: u64,
    /// How many were run before the first variant was asked for, which is the corpus.
    first_inputs: Option<u64>,
}

impl Fuzzer {
    /// Gives libFuzzer the flags that suit cases, unless it has been told otherwise.
    pub fn restart_with_flags() {
        #[cfg(unix)]
        flags::add();
    }

    /// Shows libFuzzer that this input has come to something, as if it were a probe.
    pub fn show(name: &str) {
        counters::show(name, 1);
    }

    /// Reads and runs the case file of a recording, by the rule even if it asks for a check. Returns it
    /// as it would be saved, and its signature if it fails.
    ///
    /// # Panics
    /// If a step panics or fails, which none may once it has been read.
    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    pub fn run_recording(text: &str) -> Result<(String, Option<String>), crate::CaseError> {
        let (mut premise, text) = crate::recording::load(text)?;
        premise.rule.get_or_insert_default();
        let target =
            crate::recording::target(std::sync::Arc::new(crate::exec::Judge::new(premise, None)));
        let found = target.run_case(&text)?.failure;
        let failure = found.as_ref().map(|found| target.explain(found));
        // A signature may hide the symptom, and quotes the program's own names.
        for it in found.iter().chain(&failure) {
            assert!(!it.is_panic() && !it.symptom.contains("step failed"), "{it}");
        }
        let case = failure.as_ref().map_or(&text, |failure| &failure.case);
        Ok((target.complete(case), failure.map(|failure| failure.signature)))
    }

    /// One that has seen no input yet.
    pub fn new(target: Target) -> Self {
        let (parents, marks) = Default::default();
        Self { target, parents, marks, runs: 0, first_inputs: None }
    }

    /// Runs an input, and shows libFuzzer the probes that it reached.
    ///
    /// # Panics
    /// On a finding.
    #[track_caller]
    pub fn run(&mut self, input: &[u8]) {
        if self.first_inputs.is_none() {
            self.warn_if_flawed(input);
        }
        let (outcome, mut account) = self.target.run_input(input);
        self.target.assert_passed(&outcome);
        outcome.probes.iter().for_each(|(name, &count)| counters::show(name, count));
        self.marks.note(input, &mut account);
        self.parents.note(input, account);
        self.runs += 1;
    }

    /// A variant of `input`, or if that is costly, mostly of a cheaper one. It is empty if there is
    /// none of at most `max_bytes`.
    pub fn mutate(&mut self, input: &[u8], max_bytes: usize, seed: u32) -> String {
        self.vary(input, None, max_bytes, Dice::new(seed.into()))
    }

    /// As [`mutate`](Self::mutate), with some steps of `donor`. It is often empty.
    pub fn cross_over(
        &mut self,
        input: &[u8],
        donor: &[u8],
        max_bytes: usize,
        seed: u32,
    ) -> String {
        let mut dice = Dice::new(seed.into());
        match dice.one_in(CROSS_OVER_ODDS) {
            true => self.vary(input, Some(donor), max_bytes, dice),
            false => String::new(),
        }
    }

    /// Any bytes make some case, so a flawed crash file would otherwise pass for a fixed bug.
    fn warn_if_flawed(&self, input: &[u8]) {
        let text = decode(input);
        if let Some(Err(error)) = is_case(&text).then(|| self.target.normalize(&text)) {
            eprintln!("warning: an input cannot be read as a case, and is run as bytes: {error}");
        }
    }

    fn vary(
        &mut self,
        input: &[u8],
        donor: Option<&[u8]>,
        max_bytes: usize,
        mut dice: Dice,
    ) -> String {
        let first_inputs = *self.first_inputs.get_or_insert(self.runs);
        let age = self.runs + first_inputs * RUNS_PER_KEPT_INPUT;
        let mark = (age >= YOUTH).then(|| self.marks.take_turn()).flatten();
        if let Some(struck) = mark.and_then(|it| strike(&self.target, it, max_bytes, &mut dice)) {
            return struck;
        }
        let parent = self.parents.choose(input, &mut dice, || {
            let (_, mut account) = self.target.run_input(input);
            self.marks.note(input, &mut account);
            account
        });
        vary(&self.target, Request { parent, age, donor, max_bytes, dice }).unwrap_or_default()
    }
}
