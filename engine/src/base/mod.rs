//! What every layer speaks in: errors, damage, counters, byte encodings and bounded walks.

#[macro_use]
mod macros;

pub(crate) mod bytes;
pub(crate) mod chain;
pub(crate) mod counters;
pub(crate) mod damage;
pub(crate) mod error;
pub(crate) mod undo_map;
