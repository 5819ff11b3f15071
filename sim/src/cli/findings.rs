//! Sorts the failing seeds of one target into bugs.
//!
//! Finding a failure's cause takes a few runs, and shrinking it takes thousands. So every failure is
//! diagnosed as it stands, and only the lowest seeds of each rough signature are shrunk. Those that then
//! have the same signature are one bug.

use std::collections::BTreeMap;

use super::summary::Found;
use super::supervisor::Supervisor;
use super::{Refusal, examine};
use crate::cause::SEEDS_SHRUNK;
use crate::known::{Bug, Known};
use crate::{Failure, Target};

/// How far a failure has been examined.
pub(super) enum Sighting<'a> {
    Rough(Failure),
    Shrunk(Failure),
    Known(&'a Bug),
}

impl<'a> Sighting<'a> {
    /// Shrinks it, unless that has been done or it is known already.
    pub(super) fn settle(
        self,
        supervisor: &mut Supervisor,
        target: &Target,
        known: &'a Known,
    ) -> Result<Self, Refusal> {
        let Self::Rough(rough) = self else { return Ok(self) };
        if let Some(bug) = known.find(target, &rough) {
            return Ok(Self::Known(bug));
        }
        let shrunk = examine::shrunk(supervisor, target, rough)?;
        Ok(known.find(target, &shrunk).map_or(Self::Shrunk(shrunk), Self::Known))
    }

    pub(super) fn is_rough(&self) -> bool {
        matches!(self, Self::Rough(_))
    }

    pub(super) fn is_new(&self) -> bool {
        !matches!(self, Self::Known(_))
    }

    pub(super) fn failure(&self) -> &Failure {
        match self {
            Self::Rough(failure) | Self::Shrunk(failure) | Self::Known(Bug { failure, .. }) => {
                failure
            }
        }
    }

    /// A known bug is listed with the case that makes it known.
    pub(super) fn as_known(&self, target: &Target, seed: u64) -> Option<Found> {
        let Self::Known(Bug { failure, path, .. }) = self else { return None };
        Some(Found::new(target, Some(seed), failure.clone(), path).into_known())
    }
}

/// The lowest seeds of each rough signature.
#[derive(Default)]
pub(super) struct Sightings<'a>(BTreeMap<String, BTreeMap<u64, Sighting<'a>>>);

impl<'a> Sightings<'a> {
    pub(super) fn has(&self, signature: &str) -> bool {
        self.0.contains_key(signature)
    }

    /// Whether this seed may have to be shrunk. A symptom alone may stand for any number of bugs, so
    /// it is no excuse that others with it have turned out to be known.
    pub(super) fn wants(&self, rough: &Failure, seed: u64) -> bool {
        let signature = &*rough.signature;
        let mut lower = self.0.get(signature).into_iter().flat_map(|seeds| seeds.range(..seed));
        let counted = lower.clone().filter(|(_, it)| it.is_new() || rough.has_cause());
        let has_kept_it = |it: &Sighting<'_>| !it.is_rough() && it.failure().signature == signature;
        counted.count() < SEEDS_SHRUNK && !lower.any(|(_, sighting)| has_kept_it(sighting))
    }

    pub(super) fn add(&mut self, signature: String, seed: u64, sighting: Sighting<'a>) {
        let seeds = self.0.entry(signature).or_default();
        seeds.insert(seed, sighting);
        // One that has been shrunk stays, since it may be why the run has stopped.
        if seeds.len() > SEEDS_SHRUNK && seeds.values().next_back().is_some_and(Sighting::is_rough)
        {
            seeds.pop_last();
        }
    }

    /// How many signatures are not known.
    pub(super) fn new_ones(&self) -> usize {
        self.0.values().filter(|seeds| seeds.values().any(Sighting::is_new)).count()
    }

    pub(super) fn into_seeds(self) -> impl Iterator<Item = (u64, Sighting<'a>)> {
        self.0.into_values().flatten()
    }
}
