//! A thin SQL front: one table at a time, with MariaDB's rules and error numbers.
//!
//! Every clause is either carried out, refused by name, or reported in [`Session::warnings`].
//!
//! ```
//! use shakedb::sql::{Outcome, Script, Session};
//! use shakedb::{Database, values};
//!
//! # let dir = tempfile::tempdir()?;
//! let mut session = Session::new(Database::open(dir.path())?);
//! let script = "CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(9));
//!               INSERT INTO t VALUES (1, 'ada'), (2, 'grace');";
//! for statement in Script::new(script.as_bytes()) {
//!     session.execute(statement?)?;
//! }
//! if let Outcome::Rows(mut rows) = session.execute("SELECT name FROM t WHERE id = 2")? {
//!     assert_eq!(rows.next().transpose()?.as_deref(), Some(&values!["grace"][..]));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod budget;
mod context;
mod define;
mod error;
mod expression;
mod outcome;
mod query;
mod script;
mod session;
mod syntax;
mod variables;
mod write;

use context::Context;
pub use error::Error;
use error::{Code, Result};
pub use outcome::{Outcome, Rows};
pub use script::{Script, Statement};
pub use session::Session;
