//! The states of a subject, and the only moves between them.
//!
//! ```text
//!          open            contents allowed           a step fails
//! Down ──────────▶ Opened ─────────────────▶ Running ─────────────▶ Failed
//!  ▲                                            ▲                     │
//!  └── a close or a crash, from any state       └─────────────────────┘ contents allowed
//! ```

use std::mem;

/// How the last process ended, which decides what the next open may show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    Clean,
    /// Killed, or closed after an error: the cache lives on.
    Unclean,
    PowerLoss,
}

pub(super) enum Life<S> {
    Down(Stop),
    /// Its contents have yet to be identified.
    Opened {
        subject: S,
        after: Stop,
    },
    /// It agrees with the model. `failures` counts the steps that have failed since the open.
    Running {
        subject: S,
        failures: u32,
    },
    /// A step failed, and which side of it the subject shows has yet to be found out.
    Failed {
        subject: S,
        failures: u32,
    },
}

impl<S> Life<S> {
    pub(super) fn subject(&mut self) -> Option<&mut S> {
        match self {
            Self::Down(_) => None,
            Self::Opened { subject, .. }
            | Self::Running { subject, .. }
            | Self::Failed { subject, .. } => Some(subject),
        }
    }

    /// The stop that the next open follows, or that the unidentified one did.
    pub(super) fn last_stop(&self) -> Stop {
        match self {
            Self::Down(stop) | Self::Opened { after: stop, .. } => *stop,
            Self::Running { .. } | Self::Failed { .. } => unreachable!("the stop has been judged"),
        }
    }

    pub(super) fn opened(&mut self, subject: S) {
        *self = Self::Opened { subject, after: self.last_stop() };
    }

    /// The contents are allowed.
    pub(super) fn identified(&mut self) {
        let failures = self.failures();
        *self = Self::Running { subject: self.take_open(), failures };
    }

    /// Returns how many steps have failed now.
    pub(super) fn failed(&mut self) -> u32 {
        let failures = self.failures() + 1;
        *self = Self::Failed { subject: self.take_open(), failures };
        failures
    }

    /// Returns the subject, if it was open, for the caller to close or drop.
    pub(super) fn stopped(&mut self, stop: Stop) -> Option<S> {
        match mem::replace(self, Self::Down(stop)) {
            Self::Down(_) => None,
            Self::Opened { subject, .. }
            | Self::Running { subject, .. }
            | Self::Failed { subject, .. } => Some(subject),
        }
    }

    fn take_open(&mut self) -> S {
        self.stopped(Stop::Unclean).expect("only an open subject is identified, or fails a step")
    }

    fn failures(&self) -> u32 {
        match self {
            Self::Down(_) | Self::Opened { .. } => 0,
            Self::Running { failures, .. } | Self::Failed { failures, .. } => *failures,
        }
    }
}
