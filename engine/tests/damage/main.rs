//! Damage planted in the stored bytes of closed databases, and what the checker makes of it.
//!
//! The fuzz targets include `disk`, `fault`, `samples`, `stored` and `survive` too.
#![cfg(test)]
#![expect(clippy::disallowed_types, reason = "no scheduler runs these tests")]

mod disk;
mod fault;
mod files;
mod heap;
mod layout;
mod pages;
mod plant;
mod random;
mod samples;
mod stored;
mod survive;
mod tablespaces;
