//! Tables of typed rows under snapshot isolation, with row locks that never block.
//!
//! A [`Database`] is one committed state. [`Connections`] is what dies with the process: each open
//! transaction is a private copy of the database, with the set of keys that it has locked. There
//! are no versions or encodings: a table is its rows, sorted once for each index by comparing values.

mod connections;
mod database;
mod key;
mod schema;
mod table;
#[cfg(test)]
mod tests;
mod write;

pub use connections::{Connections, Mark};
pub use database::Database;
pub use schema::{Definition, Engine, Field, Index, PRIMARY, Schema};
pub use table::{Query, Row, Table};
pub use write::{Change, Write};

use crate::values::Refusal;

/// The answer to a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call is refused.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A value does not suit the column of this name.
    BadValue(String, Refusal),
    /// The index of this name would hold a key twice.
    Duplicate(String),
    /// A key, or the table's definition, changed after the snapshot.
    Conflict,
    /// Another transaction has the lock.
    WouldWait,
    /// Another transaction kept the lock for as long as this one would wait.
    LockTimeout,
    /// Another transaction has the lock, and is waiting for this one.
    Deadlock,
    /// The transaction has all the locks that it may.
    TooManyLocks,
    /// Nothing has that name.
    NotFound(Object),
    /// The name is taken.
    AlreadyExists(Object),
    /// Something depends on it.
    InUse(Object),
    /// The definition, or the call, breaks a rule.
    Invalid,
}

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Object {
    /// A table.
    Table,
    /// A column.
    Column,
    /// An index.
    Index,
    /// A tablespace.
    Tablespace,
    /// A savepoint.
    Savepoint,
}

fn require(holds: bool, otherwise: Error) -> Result<()> {
    if holds { Ok(()) } else { Err(otherwise) }
}
