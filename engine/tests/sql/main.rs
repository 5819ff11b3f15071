//! The SQL front through its public API, and the command line through its process.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

#[cfg(feature = "cli")]
mod command_line;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod corners;
mod corpus;
#[cfg(feature = "cli")]
mod damage;
#[cfg(feature = "cli")]
mod dump;
mod limits;
mod loading;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod memory_cap;
mod refusals;
mod released;
mod scripts;
mod sessions;

use shakedb::sql::{Error, Outcome, Session, Statement};
use shakedb::{Database, Value};
use tempfile::TempDir;

/// A new database, which is removed when this is dropped.
struct Fixture {
    database: Database,
    _dir: TempDir,
}

impl Fixture {
    fn new() -> Self {
        let dir = scratch();
        Self { database: Database::open(dir.path()).unwrap(), _dir: dir }
    }

    /// A session that has executed these statements.
    fn session(&self, statements: &[&str]) -> Session {
        let mut session = Session::new(self.database.clone());
        statements.iter().for_each(|&sql| drop(rows(&mut session, sql).unwrap()));
        session
    }
}

/// In memory where the system offers that, since most of these tests' time would go on syncs.
fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// The rows of a query, or one row with the count of another statement.
fn rows(session: &mut Session, sql: impl Into<Statement>) -> Result<Vec<Vec<Value>>, Error> {
    match session.execute(sql)? {
        Outcome::Affected(count) => Ok(vec![vec![count.into()]]),
        Outcome::Rows(rows) => rows.collect(),
    }
}
