//! Looks through the crash states of a recording for one that is wrong.
//!
//! A [`plan`] lists the states, each once. A [`judge`] has each written out on a bench of the
//! [`workshop`], where a [`keeper`] runs the user's check. The [`search`] turns a state that fails
//! into a case, and from there on it is a finding like any other.

mod judge;
pub(crate) mod keeper;
mod kinds;
mod plan;
mod playback;
mod search;
mod unsynced;
mod workshop;

pub(crate) use judge::{Check, Judge};
pub(crate) use kinds::incidental_names;
pub(crate) use plan::{Bounds, Coverage};
pub(crate) use search::{Search, Suspect, Trace};
pub(crate) use unsynced::unsynced_at_exit;
pub(crate) use workshop::Workshop;
