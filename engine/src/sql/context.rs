//! What a statement needs of its session, and what it leaves there.

use std::fmt::Display;

use super::syntax::Variable;
use super::variables::{UserVariables, Variables};
use super::{Code, Error, Result};
use crate::{Collation, Value};

/// MariaDB's default `max_error_count`.
const MAX_WARNINGS: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Context {
    pub(super) variables: Variables,
    pub(super) user_variables: UserVariables,
    /// What CREATE DATABASE gave as the default for tables.
    pub(super) collation: Option<Result<Collation>>,
    pub(super) last_insert_id: u64,
    /// The first line of the statement being executed.
    pub(super) line: u64,
    pub(super) warnings: Vec<Error>,
}

impl Context {
    pub(super) fn value_of(&self, variable: &Variable) -> Result<Value> {
        match variable {
            Variable::System(name) => self.variables.get(name),
            Variable::User(name) => Ok(self.user_variables.get(name)),
        }
    }

    pub(super) fn warn(&mut self, code: Code, message: impl Display) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(code.error(message).at_line(self.line));
        }
    }
}
