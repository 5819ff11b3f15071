//! Damage planted in the stored bytes of closed databases, and what the checker makes of it.
//!
//! The fuzz targets include `disk`, `fault`, `samples`, `stored`, `sums` and `survive` too.
#![cfg(test)]
#![expect(clippy::disallowed_types, reason = "no scheduler runs these tests")]

mod clustered;
mod disk;
mod fault;
mod files;
mod heap;
mod isolation;
mod layout;
mod pages;
mod plant;
mod random;
mod salvage;
mod samples;
mod stale;
mod stored;
mod sums;
mod survive;
mod tablespaces;
