//! Counts the I/O calls of a step, and decides which of them the armed faults strike.

use std::io::{self, ErrorKind};
use std::mem;
use std::ops::Range;

use crate::crash::{Inode, Medium, Property};
use crate::fault::{Call, Class, Evict, Fault, Rot};
use crate::fault_kind::FaultKind;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Proceed,
    Fail { partial: bool },
    FailSync { spared: u32, forgets: bool, full: bool },
    Full,
    Lie,
}

impl Verdict {
    /// How many of `bytes` are transferred.
    pub(super) fn share(self, bytes: usize) -> usize {
        match self {
            Self::Proceed => bytes,
            Self::Fail { partial: true } => bytes / 2,
            _ => 0,
        }
    }

    /// How many bytes of a write reach the file.
    pub(super) fn stored(self, medium: &Medium, file: Inode, written: Range<u64>) -> u64 {
        let share = self.share((written.end - written.start) as usize) as u64;
        match self {
            Self::Full => medium.bytes_that_fit(file, written),
            Self::Fail { partial: true } => medium.bytes_before_error(file, written.start, share),
            _ => share,
        }
    }

    pub(super) fn is_full(self) -> bool {
        matches!(self, Self::Full | Self::FailSync { full: true, .. })
    }

    pub(super) fn result(self) -> io::Result<()> {
        match self {
            Self::Proceed | Self::Lie => Ok(()),
            Self::Fail { .. } | Self::FailSync { full: false, .. } => {
                Err(io::Error::other("simulated I/O error"))
            }
            Self::Full | Self::FailSync { full: true, .. } => Err(full_disk()),
        }
    }
}

pub(super) fn full_disk() -> io::Error {
    io::Error::new(ErrorKind::StorageFull, "simulated full disk")
}

/// The failures that the running subject has been given, which excuse the errors it returns.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trouble {
    pub(crate) failed_call: bool,
    pub(crate) refused_growth: bool,
    /// The disk was too full even for a write over stored bytes, which only copy-on-write can be.
    pub(crate) refused_overwrite: bool,
    /// The fault asks for the subject to be used on, rather than reopened.
    pub(crate) keep_calling: bool,
}

impl Trouble {
    pub(crate) fn any(self) -> bool {
        self.failed_call || self.refused_growth
    }
}

#[derive(Clone, Default)]
pub(super) struct Injector {
    armed: Vec<Fault>,
    /// Those of every task so far, but for crashes.
    pub(super) were_armed: Vec<Fault>,
    /// The calls have been made already, so none can fail.
    pub(super) spares: bool,
    pub(super) calls: [u32; 3],
    is_kill_due: bool,
    broken: Option<Class>,
    full: bool,
    lying: bool,
    evict: bool,
    pub(super) trouble: Trouble,
    /// The latest call is the first that an error has struck.
    pub(super) has_struck: bool,
    /// Faults that struck, each with a sentence for the report.
    pub(super) fired: Vec<(FaultKind, String)>,
}

impl Injector {
    /// A device that lies goes on lying after a restart.
    pub(super) fn successor(&self) -> Self {
        Self { lying: self.lying, ..Self::default() }
    }

    /// Replaces the armed faults, and counts calls from 1 again.
    #[inline]
    pub(super) fn arm(&mut self, faults: &[Fault]) {
        (self.calls, self.is_kill_due) = ([0; 3], false);
        if faults.is_empty() && self.armed.is_empty() {
            return;
        }
        faults.clone_into(&mut self.armed);
        self.were_armed.extend(faults.iter().filter(|fault| !fault.is_crash()).cloned());
        if faults.contains(&Fault::LyingSync) {
            self.lying = true;
            self.fired.push((FaultKind::LyingSync, "syncs do nothing from here on".to_owned()));
        }
    }

    /// Lets files grow again.
    pub(super) fn free_space(&mut self) {
        self.full = false;
    }

    /// Lets files grow again, and expects the subject to have got over being refused.
    pub(super) fn make_room(&mut self) {
        self.free_space();
        (self.trouble.refused_growth, self.trouble.refused_overwrite) = (false, false);
    }

    /// Ends the failures of a process that has closed, though a full disk stays full. Returns
    /// whether the cache is to forget what failed syncs gave up on.
    pub(super) fn repair(&mut self) -> bool {
        self.broken = None;
        self.trouble = Trouble::default();
        mem::take(&mut self.evict)
    }

    pub(super) fn take_rot(&mut self) -> Vec<Rot> {
        let taken = self.armed.extract_if(.., |fault| matches!(fault, Fault::BitRot(_)));
        taken
            .filter_map(|fault| if let Fault::BitRot(rot) = fault { Some(rot) } else { None })
            .collect()
    }

    /// Whether the latest call, which is a write of data, is to be lost.
    pub(super) fn loses_write(&mut self) -> bool {
        let call = self.latest(Class::Write);
        let is_due = |fault: &Fault| matches!(fault, Fault::LostWrite { from } if from.number <= call.number);
        self.armed.iter().position(is_due).map(|due| self.armed.remove(due)).is_some()
    }

    pub(super) fn count(&mut self, class: Class) -> Call {
        let number = &mut self.calls[class as usize];
        *number = number.saturating_add(1);
        Call { class, number: *number }
    }

    /// The latest call of this class.
    pub(super) fn latest(&self, class: Class) -> Call {
        Call { class, number: self.calls[class as usize] }
    }

    /// A kill waits for the end of a real call, to which this one `is_joined`.
    pub(super) fn crashes_before(&mut self, call: Call, is_joined: bool) -> bool {
        let loses_power = self.armed.iter().find_map(|fault| match fault {
            Fault::Crash { before, loss } if *before == Some(call) => Some(loss.is_some()),
            _ => None,
        });
        self.is_kill_due |= loses_power == Some(false);
        loses_power == Some(true) || self.is_kill_due && !is_joined
    }

    pub(super) fn may_strike(&self) -> bool {
        !self.armed.is_empty() || self.broken.is_some() || self.full
    }

    pub(super) fn judge(&mut self, call: Call, needs_room: bool, medium: &Medium) -> Verdict {
        self.full |= self.armed.contains(&Fault::DiskFull { from: call });
        let unharmed =
            if self.lying && call.class == Class::Sync { Verdict::Lie } else { Verdict::Proceed };
        if self.spares {
            unharmed
        } else if let Some((kind, verdict, keep_calling)) = self.strike(call, medium) {
            let how = if verdict.is_full() { "found the disk full" } else { "failed" };
            self.fire(kind, format!("{call} {how}"));
            self.trouble = Trouble { failed_call: true, keep_calling, ..self.trouble };
            verdict
        } else if self.broken == Some(call.class) {
            Verdict::Fail { partial: false }
        } else if self.full && needs_room {
            if !mem::replace(&mut self.trouble.refused_growth, true) {
                self.fire(FaultKind::DiskFull, format!("{call} found the disk full"));
            }
            Verdict::Full
        } else {
            unharmed
        }
    }

    fn fire(&mut self, kind: FaultKind, note: String) {
        self.fired.push((kind, note));
        self.has_struck = true;
    }

    fn strike(&mut self, call: Call, medium: &Medium) -> Option<(FaultKind, Verdict, bool)> {
        let may_find_full = call.class == Class::Sync && medium.has(Property::SyncFindsFull);
        self.armed.iter().find_map(|fault| match *fault {
            Fault::IoError { at, partial, lasting, keep_calling } if at == call => {
                self.broken = lasting.then_some(call.class).or(self.broken);
                Some((FaultKind::IoError, Verdict::Fail { partial }, keep_calling))
            }
            Fault::SyncError { at, spared, evict, full, keep_calling } if at == call => {
                self.evict |= evict != Evict::Never;
                let forgets = evict == Evict::AtOnce && medium.has(Property::ForgetsAtOnce);
                let verdict = Verdict::FailSync { spared, forgets, full: full && may_find_full };
                Some((FaultKind::SyncError, verdict, keep_calling))
            }
            // Its writes stay in the cache. Only a target that claims `sync-error` has them dropped.
            Fault::DiskFull { from } if from == call && may_find_full => {
                Some((FaultKind::DiskFull, Verdict::Full, false))
            }
            _ => None,
        })
    }
}
