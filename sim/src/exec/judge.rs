//! Says whether a state is fine, by the user's check or by the rule, and asks about each only once.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fmt, fs, io};

use super::keeper::Report;
use super::{Workshop, incidental_names};
use crate::crash::Image;
use crate::digest::Digest;
use crate::directory::{Mirror, outward_link};
use crate::recorder::{Patience, Recording};
use crate::recording::Premise;
use crate::workload::Recorded;

/// A hang takes its full time to show, so it is believed the second time.
const HANGS_TRIED: u8 = 2;

/// It always comes from the command line, and never from a case.
#[derive(Clone)]
pub(crate) struct Check {
    pub(crate) command: String,
    pub(crate) limit: Duration,
    pub(crate) workshop: Arc<Workshop>,
    /// Whether it may be shown a symbolic link that leads out of the scratch directory.
    pub(crate) trusts_links: bool,
}

pub(crate) struct Judge {
    pub(crate) premise: Premise,
    /// Present if the premise has no rule.
    pub(super) check: Option<Check>,
    /// The starting state, less what is ignored.
    start: Image,
    memory: Mutex<Memory>,
}

/// Equal for states that a check could not tell apart.
pub(super) type Key = u64;

/// A state as a check sees it.
#[derive(Clone)]
pub(super) struct Shown {
    image: Image,
    pub(super) key: Key,
}

#[derive(Default)]
struct Memory {
    /// What is wrong with each, and how often the check has hung on it.
    verdicts: HashMap<Key, (Option<String>, u8)>,
    is_doubted: bool,
    trouble: Option<String>,
    last_wrong: Image,
}

pub(super) fn digest_of(output: &[u8]) -> Digest {
    *Digest::default().bytes(output)
}

impl Judge {
    pub(crate) fn new(premise: Premise, check: Option<Check>) -> Self {
        assert!(premise.rule.is_some() != check.is_some(), "a state has one judge");
        Self {
            start: premise.ignored.left_out_of(&premise.start),
            premise,
            check,
            memory: Mutex::default(),
        }
    }

    /// For another run of the same program from the same start.
    pub(crate) fn for_another_run(&self, recording: &Recording) -> Self {
        let mut premise = self.premise.clone();
        premise.incidental.extend(incidental_names(&premise.start, recording));
        premise.study(&recording.steps);
        let trusts_links = !premise.far_links.is_empty();
        Self::new(premise, self.check.clone().map(|check| Check { trusts_links, ..check }))
    }

    /// What is wrong with a state that has to be fine for any other to be judged.
    pub(crate) fn vet(
        &self,
        state: &Image,
        output: &[u8],
        is_interrupted: fn() -> bool,
    ) -> io::Result<Option<String>> {
        self.ask(&self.show(state, digest_of(output)), output, 0, is_interrupted)
    }

    pub(super) fn show(&self, state: &Image, mut output: Digest) -> Shown {
        let image = self.premise.ignored.left_out_of(state);
        Shown { key: output.number(image.fingerprint()).value(), image }
    }

    pub(super) fn has_failed(&self, key: Key) -> bool {
        self.memory().verdicts.get(&key).is_some_and(|(objection, _)| objection.is_some())
    }

    pub(super) fn forget_failures(&self) {
        self.memory().verdicts.retain(|_, (objection, _)| objection.is_none());
    }

    /// A check that is interrupted finds nothing.
    pub(super) fn ask(
        &self,
        Shown { image, key }: &Shown,
        output: &[u8],
        bench: usize,
        is_interrupted: fn() -> bool,
    ) -> io::Result<Option<String>> {
        let mut memory = self.memory();
        let (is_doubted, earlier) =
            (std::mem::take(&mut memory.is_doubted), memory.verdicts.get(key).cloned());
        drop(memory);
        let hangs = match earlier {
            Some((objection, hangs)) if !is_doubted || hangs == HANGS_TRIED => {
                return Ok(objection);
            }
            earlier => earlier.map_or(0, |(_, hangs)| hangs),
        };
        let verdict = match &self.check {
            None => (self.premise.rule.as_ref().and_then(|it| it.objection(&self.start, image)), 0),
            Some(check) => match check.run(image, output, bench, is_interrupted)? {
                Report::Passed => (None, 0),
                Report::Failed(how) => (Some(format!("the check {how}")), 0),
                Report::Hung(how) => (Some(format!("the check {how}")), hangs + 1),
                Report::Cancelled => return Ok(None),
            },
        };
        self.memory().verdicts.insert(*key, verdict.clone());
        Ok(verdict.0)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Check {
    fn run(
        &self,
        state: &Image,
        output: &[u8],
        bench: usize,
        is_interrupted: fn() -> bool,
    ) -> io::Result<Report> {
        let outward = (!self.trusts_links).then(|| outward_link(state, &self.workshop.root()));
        if let Some((path, target)) = outward.flatten() {
            return Err(io::Error::other(format!(
                "the link {path:?} leads to {target:?}, so the check could write outside the scratch \
                 directory; if you trust this case, add --trust-links",
            )));
        }
        let mut bench = self.workshop.bench(bench);
        bench.lay_out(state, output)?;
        bench.run(&self.command, Patience { limit: self.limit, is_interrupted })
    }
}

impl Recorded for Judge {
    fn start(&self) -> &Image {
        &self.premise.start
    }

    fn is_incidental(&self, name: &str) -> bool {
        self.premise.incidental.contains(name)
    }

    fn long_write(&self, nth: usize) -> Option<&[u8]> {
        self.premise.long_writes.get(nth).map(|data| &**data)
    }

    fn complete(&self, case: &str) -> String {
        self.premise.complete(case)
    }

    fn flags(&self) -> Vec<String> {
        let Some(Check { command, trusts_links, .. }) = &self.check else { return Vec::new() };
        let flags = ["--check", command].into_iter().chain(trusts_links.then_some("--trust-links"));
        flags.map(str::to_owned).collect()
    }

    fn judge(&self, state: &Image, output: &[u8]) -> Option<String> {
        let shown = self.trouble().is_none().then(|| self.show(state, digest_of(output)))?;
        let (verdict, mut memory) = (self.ask(&shown, output, 0, || false), self.memory());
        let objection =
            verdict.map_err(|error| memory.trouble = Some(error.to_string())).ok()??;
        memory.last_wrong = shown.image;
        Some(objection)
    }

    fn doubt(&self) {
        self.memory().is_doubted = true;
    }

    fn trouble(&self) -> Option<String> {
        self.memory().trouble.clone()
    }

    fn keep_last_wrong(&self, directory: &Path) -> io::Result<()> {
        fs::create_dir(directory)?;
        Mirror::new(directory.to_owned()).show(&self.memory().last_wrong)
    }
}

impl fmt::Debug for Judge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Judge").finish_non_exhaustive()
    }
}
