//! The ways in which a command fails, and the exit status of each.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use shakedb::Error;

use crate::text::printable;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// Statements failed or damage was found, and the user has been told.
    Reported,
    /// The work could not be done.
    Failed(String),
    /// A wrong argument, or a database that is absent, newer or open elsewhere.
    WrongCall(String),
    /// Whoever was reading the output has gone.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn report(self) -> ExitCode {
        if let Self::Failed(message) | Self::WrongCall(message) = &self {
            tell(format_args!("shakedb: {message}"));
        }
        ExitCode::from(match self {
            Self::Reported | Self::Failed(_) => 1,
            Self::WrongCall(_) => 2,
            // What a shell reports for a program that SIGPIPE ended.
            Self::ClosedPipe => 141,
        })
    }
}

/// Prints one line on standard error. If that fails, there is nowhere left to say so.
pub(crate) fn tell(message: impl Display) {
    _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Foreign { .. }
            | Error::NewerFormat { .. }
            | Error::Locked { .. }
            | Error::Invalid(_)
            | Error::NotFound { .. } => Self::WrongCall(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// From a failure to write the output.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("cannot write the output: {error}")),
        }
    }
}
