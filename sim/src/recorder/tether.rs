//! Keeps a thread that makes call after call on the tracer's own core.
//!
//! The two only ever take turns, and waking another core for each turn can cost several times the call.
//! The program is not to notice, so the thread is let go before anything can ask for its cores or
//! inherit them.

use rustix::process::Pid as Thread;
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

use super::calls::Pid;

/// A thread is tied after so many calls in a row.
const TIED_AFTER: u32 = 8;
/// Then the scheduler gets a say again, in case that core has become busy.
const FREED_AFTER: u32 = 2048;

#[derive(Default)]
pub(super) struct Tether {
    thread: Pid,
    calls: u32,
    knot: Option<Knot>,
}

/// The cores that each had before.
struct Knot {
    ours: CpuSet,
    theirs: CpuSet,
}

impl Tether {
    pub(super) fn is_tied(&self) -> bool {
        self.knot.is_some()
    }

    /// This thread has stopped at a call.
    pub(super) fn count(&mut self, pid: Pid) {
        if pid != self.thread || self.calls == FREED_AFTER {
            self.free();
        }
        (self.thread, self.calls) = (pid, self.calls + 1);
        if self.calls == TIED_AFTER {
            self.knot = Thread::from_raw(pid).and_then(tie);
        }
    }

    pub(super) fn free(&mut self) {
        if let Some(Knot { theirs, .. }) = &self.knot {
            _ = sched_setaffinity(Thread::from_raw(self.thread), theirs);
        }
        self.forget(self.thread);
    }

    /// The number of a thread that has ended may be another's already.
    pub(super) fn forget(&mut self, pid: Pid) {
        if pid == self.thread {
            self.calls = 0;
            self.knot.take().map(|knot| sched_setaffinity(None, &knot.ours));
        }
    }
}

fn tie(thread: Thread) -> Option<Knot> {
    let (core, mut only) = (sched_getcpu(), CpuSet::new());
    let (ours, theirs) = (sched_getaffinity(None).ok()?, sched_getaffinity(Some(thread)).ok()?);
    (core < CpuSet::MAX_CPU && theirs.is_set(core)).then(|| only.set(core))?;
    sched_setaffinity(Some(thread), &only).ok()?;
    _ = sched_setaffinity(None, &only);
    Some(Knot { ours, theirs })
}
