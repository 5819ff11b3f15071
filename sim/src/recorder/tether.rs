//! Keeps a thread that makes call after call on the tracer's own core.
//!
//! The two only ever take turns, and waking another core for each turn can cost several times the call.
//! The program is not to notice, so the thread is let go before anything can ask for its cores or
//! inherit them.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::process::Pid as Thread;
use rustix::thread::{CpuSet, gettid, sched_getaffinity, sched_getcpu, sched_setaffinity};

use super::calls::Pid;

/// A thread is tied after so many calls in a row.
const TIED_AFTER: u32 = 8;
/// Then the scheduler gets a say again, in case that core has become busy.
const FREED_AFTER: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Tether(Mutex<Streak>);

/// The latest calls, as far as they are of one thread.
#[derive(Default)]
struct Streak {
    thread: Pid,
    calls: u32,
    knot: Option<Knot>,
}

/// The tracer and the thread, each with the cores that it had before.
struct Knot {
    ours: (Thread, CpuSet),
    theirs: (Thread, CpuSet),
    since: Instant,
}

impl Tether {
    pub(super) fn is_tied(&self) -> bool {
        self.streak().knot.is_some()
    }

    /// For the tracer to call when this thread has stopped at a call.
    pub(super) fn count(&self, pid: Pid) {
        let mut streak = self.streak();
        if pid != streak.thread {
            streak.end();
        }
        (streak.thread, streak.calls) = (pid, streak.calls.saturating_add(1));
        if streak.calls == TIED_AFTER {
            streak.knot = Thread::from_raw(pid).and_then(Knot::tie);
        }
    }

    pub(super) fn free(&self) {
        self.streak().end();
    }

    pub(super) fn free_if_old(&self) {
        let mut streak = self.streak();
        if streak.knot.as_ref().is_some_and(|knot| knot.since.elapsed() > FREED_AFTER) {
            streak.end();
        }
    }

    /// The number of a thread that has ended may be another's already, so that is left alone.
    pub(super) fn forget(&self, pid: Pid) {
        let mut streak = self.streak();
        if pid == streak.thread {
            streak.calls = 0;
            streak.knot.take().into_iter().for_each(|knot| restore(knot.ours));
        }
    }

    fn streak(&self) -> MutexGuard<'_, Streak> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Streak {
    fn end(&mut self) {
        self.calls = 0;
        self.knot.take().into_iter().flat_map(|knot| [knot.ours, knot.theirs]).for_each(restore);
    }
}

impl Knot {
    fn tie(thread: Thread) -> Option<Self> {
        let (core, mut only) = (sched_getcpu(), CpuSet::new());
        let with_cores = |it| sched_getaffinity(Some(it)).ok().map(|cores| (it, cores));
        let (ours, theirs) = (with_cores(gettid())?, with_cores(thread)?);
        (core < CpuSet::MAX_CPU && theirs.1.is_set(core)).then(|| only.set(core))?;
        sched_setaffinity(Some(thread), &only).ok()?;
        _ = sched_setaffinity(None, &only);
        Some(Self { ours, theirs, since: Instant::now() })
    }
}

fn restore((thread, cores): (Thread, CpuSet)) {
    _ = sched_setaffinity(Some(thread), &cores);
}
