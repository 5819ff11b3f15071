//! How much one target has been tried.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use indicatif::HumanCount;
use serde::{Deserialize, Serialize};

use super::{Account, count};
use crate::digest::Digest;
use crate::{FaultKind, FileSystem, Outcome, Target};

#[derive(Default, Serialize, Deserialize)]
pub(in crate::cli) struct Totals {
    pub(in crate::cli) name: String,
    pub(in crate::cli) seeds: u64,
    operations: u64,
    crash_states: u64,
    #[serde(default)]
    inferred_states: u64,
    pub(in crate::cli) seconds: f64,
    /// A sum, so that the order in which seeds finish does not matter.
    #[serde(with = "hexadecimal")]
    digest: u64,
    /// Whether the digest can be expected to come back.
    deterministic: bool,
    /// Absent for case files, each of which has its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    faults: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    file_systems: Vec<FileSystem>,
    probes: BTreeMap<String, u64>,
    missed_probes: BTreeSet<String>,
    /// Only from `exec`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(in crate::cli) recording: Option<Account>,
}

impl Totals {
    pub(in crate::cli) fn new(target: &Target) -> Self {
        let faults = target
            .faults
            .iter()
            .filter(|_| !target.profile.in_memory)
            .map(|kind| kind.name().to_owned())
            .collect();
        let file_systems = target.file_systems.clone();
        Self { faults: Some(faults), file_systems, ..Self::for_cases(target) }
    }

    pub(in crate::cli) fn for_cases(target: &Target) -> Self {
        Self { deterministic: target.profile.deterministic, ..Self::of_nothing(target.name()) }
    }

    pub(in crate::cli) fn of_nothing(name: &str) -> Self {
        Self { name: name.to_owned(), deterministic: true, ..Self::default() }
    }

    pub(in crate::cli) fn add(&mut self, seed: u64, outcome: &Outcome) {
        self.seeds += 1;
        self.operations += outcome.operations;
        self.crash_states += outcome.crash_states;
        self.inferred_states += outcome.inferred_states;
        self.digest =
            self.digest.wrapping_add(Digest::default().number(seed).number(outcome.digest).value());
        self.count_probes(&outcome.probes);
    }

    /// Adds the time taken, and notes which of the `expected` probes were never reached.
    pub(in crate::cli) fn finish(&mut self, elapsed: Duration, expected: &[&'static str]) {
        self.seconds += elapsed.as_secs_f64();
        let missed = expected
            .iter()
            .filter(|name| *self.probes.entry((**name).to_owned()).or_default() == 0);
        self.missed_probes = missed.map(|&name| name.to_owned()).collect();
    }

    /// Whether these are of seeds, and not of case files or of a program.
    pub(in crate::cli) fn is_of_seeds(&self) -> bool {
        let are_known = |names: &Vec<String>| {
            names.iter().all(|it| FaultKind::ALL.iter().any(|kind| kind.name() == it))
        };
        self.faults.as_ref().is_some_and(are_known) && self.recording.is_none()
    }

    /// Whether they are of a recording that has more to try.
    pub(super) fn is_partial(&self) -> bool {
        self.recording.as_ref().is_some_and(|account| !account.is_whole())
    }

    /// What decides the case that each seed gives.
    pub(in crate::cli) fn settings(&self) -> impl fmt::Debug {
        (&self.name, &self.faults, &self.file_systems)
    }

    /// Adds those of another run of this target.
    pub(in crate::cli) fn absorb(&mut self, other: Self) {
        self.seeds = self.seeds.saturating_add(other.seeds);
        self.operations = self.operations.saturating_add(other.operations);
        self.crash_states = self.crash_states.saturating_add(other.crash_states);
        self.inferred_states = self.inferred_states.saturating_add(other.inferred_states);
        self.seconds += other.seconds;
        self.digest = self.digest.wrapping_add(other.digest);
        self.deterministic &= other.deterministic;
        unite(self.faults.get_or_insert_default(), other.faults.unwrap_or_default());
        unite(&mut self.file_systems, other.file_systems);
        self.count_probes(&other.probes);
        for name in other.probes.into_keys() {
            if self.probes[&name] > 0 {
                self.missed_probes.remove(&name);
            } else if other.missed_probes.contains(&name) {
                self.missed_probes.insert(name);
            }
        }
    }

    fn count_probes(&mut self, probes: &BTreeMap<String, u64>) {
        for (name, count) in probes {
            let total = self.probes.entry(name.clone()).or_default();
            *total = total.saturating_add(*count);
        }
    }

    /// The seeds, operations and crash states of `all`, in words.
    pub(in crate::cli) fn counts<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> String {
        let sum = |field: fn(&Self) -> u64, noun| count(all.clone().map(field).sum(), noun);
        let noun = match all.clone().find(|totals| totals.faults.is_some()) {
            Some(Self { recording: Some(_), .. }) => "run",
            Some(_) => "seed",
            None => "case",
        };
        let operations = sum(|totals| totals.operations, "operation");
        let crash_states = sum(|totals| totals.crash_states, "crash state");
        format!("{}, {operations}, {crash_states}", sum(|totals| totals.seeds, noun))
    }
}

fn unite<T: PartialEq>(all: &mut Vec<T>, more: Vec<T>) {
    for item in more {
        if !all.contains(&item) {
            all.push(item);
        }
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{}: {} in {:.1} s",
            self.name,
            Self::counts([self].into_iter()),
            self.seconds
        )?;
        if let Some(faults) = &self.faults {
            writeln!(
                f,
                "  faults: {}",
                if faults.is_empty() { "none".to_owned() } else { faults.join(", ") }
            )?;
            if !faults.is_empty() {
                writeln!(f, "  file systems: {}", FileSystem::list(&self.file_systems))?;
            }
            if let Some(account) = &self.recording {
                return account.fmt(f);
            }
            let [exhausted, sampled] =
                crate::run::probe::CRASH_POINTS.map(|name| self.probes.get(name).copied());
            if let (Some(exhausted), Some(sampled)) =
                (exhausted.map(HumanCount), sampled.map(HumanCount))
            {
                writeln!(f, "  crash points: {exhausted} tried exhaustively, {sampled} sampled")?;
            }
            write!(
                f,
                "  probes: {} of {} reached",
                self.probes.len() - self.missed_probes.len(),
                self.probes.len()
            )?;
            match Vec::from_iter(self.missed_probes.clone()).join(", ").as_str() {
                "" => writeln!(f)?,
                missed => writeln!(f, "; never reached: {missed}")?,
            }
        }
        let caveat =
            if self.deterministic { "" } else { " (varies: this subject is not deterministic)" };
        writeln!(f, "  digest: {:016x}{caveat}", self.digest)
    }
}

mod hexadecimal {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(digest: &u64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{digest:016x}"))
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<u64, D::Error> {
        let digest = u64::from_str_radix(&String::deserialize(deserializer)?, 16);
        digest.map_err(|_| D::Error::custom("a digest is 16 hexadecimal digits"))
    }
}
