//! Finds out by experiment what it takes for a case to fail, and which of the subject's calls matter.
//!
//! [`experiments`] makes the faults milder for as long as the case still fails, and [`errors`] moves
//! a failed call about. A [`Trace`] of what is left names the calls, and [`diagnosis`] words the result.
//! [`file_systems`] finds where else it happens.

mod diagnosis;
mod errors;
mod experiments;
mod file_systems;
mod trace;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use experiments::diagnose;
pub(crate) use file_systems::port;
pub(crate) use trace::{Trace, pattern_of};

/// A failure has a rough signature before it is shrunk, and may have another after. Either the rough
/// one was wrong, or the shrinker has ended on a second bug. So as not to lose the first, up to this
/// many seeds with that rough signature are shrunk.
pub(crate) const SEEDS_SHRUNK: usize = 3;

/// What it takes for a failure to happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// No fault is needed.
    Logic,
    /// Killing the process is enough.
    Interrupted,
    /// A write or a length was relied on before it was synced.
    UnsyncedData,
    /// A creation, rename or removal was relied on before its directory was synced.
    UnsyncedName,
    /// A change was lost while a later one was kept.
    Reordering,
    /// A write reached the disk only in part.
    TornWrite,
    /// A call failed, or found the disk full.
    MishandledError,
    /// Stored bytes changed, and the subject did not say so.
    UndetectedDamage,
    /// A sync lied, or the experiments did not tell.
    Other,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
