//! Sorts the failing seeds of one target into bugs.
//!
//! Finding a failure's cause takes a few runs, and shrinking it takes thousands. So every failure is
//! diagnosed as it stands, and only the lowest seed of each rough signature is shrunk. Those that then
//! have the same signature are one bug.

use std::collections::BTreeMap;

use super::summary::Found;
use super::supervisor::Supervisor;
use super::{Refusal, examine};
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

/// The lowest seed of each rough signature.
#[derive(Default)]
pub(super) struct Sightings<'a>(BTreeMap<String, (u64, Sighting<'a>)>);

impl<'a> Sightings<'a> {
    pub(super) fn lowest_seed(&self, signature: &str) -> Option<u64> {
        self.0.get(signature).map(|(seed, _)| *seed)
    }

    pub(super) fn add(&mut self, signature: String, seed: u64, sighting: Sighting<'a>) {
        if self.lowest_seed(&signature).is_none_or(|lowest| seed < lowest) {
            self.0.insert(signature, (seed, sighting));
        }
    }

    /// How many are not known.
    pub(super) fn new_ones(&self) -> usize {
        self.0.values().filter(|(_, sighting)| sighting.is_new()).count()
    }

    pub(super) fn into_seeds(self) -> impl Iterator<Item = (u64, Sighting<'a>)> {
        self.0.into_values()
    }
}
