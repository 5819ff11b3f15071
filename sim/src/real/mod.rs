//! Real file systems, in images of our own: to confirm a finding on one, and to hold the crash model
//! against them.
//!
//! The subject never leaves the simulated disk. At each power loss, all that it has done since the last
//! is repeated on a real file system, whose power is cut instead. What that leaves is read back, and
//! is what the subject finds.

mod audit;
mod confirm;
#[cfg(target_os = "linux")]
mod linux;

use serde::{Deserialize, Serialize};

pub(crate) use audit::audit;
pub(crate) use confirm::{Attempt, confirm};
#[cfg(not(target_os = "linux"))]
pub(crate) use elsewhere::{Stage, check_machine};
#[cfg(target_os = "linux")]
pub(crate) use linux::{Stage, check_machine};

/// How far a real file system is pushed towards the state that a case asks for. None of it is more than
/// a kernel or another process may do at any time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Help {
    /// The subject's calls and nothing else.
    None,
    /// The blocks to be kept are written back, and the journal is committed up to the first name or
    /// length to be lost.
    Writeback,
    /// Besides, each file or directory with a change to be kept after that is synced.
    OutsideSync,
}

impl Help {
    pub(crate) const ALL: [Self; 3] = [Self::None, Self::Writeback, Self::OutsideSync];
}

#[cfg(not(target_os = "linux"))]
mod elsewhere {
    use std::io;

    use super::Help;
    use crate::FileSystem;
    use crate::crash::{Event, Image, Lost, Medium};

    const REASON: &str = "real file systems can be tried only on Linux";

    pub(crate) fn check_machine(_: FileSystem) -> Result<(), String> {
        Err(REASON.to_owned())
    }

    pub(crate) enum Stage {}

    impl Stage {
        pub(crate) fn repeat(_: FileSystem, _: &Medium, _: &[Lost], _: Help) -> io::Result<Self> {
            Err(io::Error::other(REASON))
        }

        pub(crate) fn cut_power(self) -> io::Result<Image> {
            match self {}
        }

        pub(crate) fn when_full(self, _: &Event<'_>) -> io::Result<io::Result<usize>> {
            match self {}
        }

        pub(crate) fn on_full_device(
            self,
            _: &Event<'_>,
        ) -> io::Result<(io::Result<()>, io::Result<Image>)> {
            match self {}
        }
    }
}
