//! Every lock, wait, clock and shared flag of the engine, and a hook that lets a test decide the
//! order in which threads pass them.
//!
//! A thread with no [`Scheduler`] pays one branch at each. `clippy.toml` keeps the rest of the
//! engine from using the standard library's types directly. The locks inside `LazyLock` and the
//! cache's map of arrivals stay unseen: nothing that they hold calls back here, or does I/O.
#![expect(clippy::disallowed_types, reason = "this module wraps them")]

mod atomic;
mod guard;
mod monitor;
mod rwlock;

use std::cell::Cell;
use std::time::Duration;

pub(crate) use atomic::{AtomicBool, AtomicU64, Hint, Statistic, Unshared};
pub(crate) use monitor::Monitor;
pub(crate) use rwlock::{RwLock, RwLockWriteGuard};

/// Decides when a thread may go on, and what time it is. Any of its methods may block.
///
/// A lock is known by its address. The engine still takes the real lock, once the scheduler has
/// granted it. So while a scheduled thread is inside a call, all that use the same database must be
/// scheduled too.
pub trait Scheduler {
    /// Returns once this thread may hold `lock`: alone, or if `shared` with others who share it.
    /// `name` says what it guards.
    fn lock(&self, lock: usize, name: &'static str, shared: bool);

    /// This thread has held `lock` alone, and now shares it.
    fn downgrade(&self, lock: usize);

    /// This thread has let go of `lock`.
    fn unlock(&self, lock: usize);

    /// This thread has let go of `lock` to wait for [`wake_all`](Self::wake_all), or for `limit` to
    /// pass. Returns once it may hold the lock again.
    fn wait(&self, lock: usize, limit: Option<Duration>);

    /// Ends every wait on `lock`.
    fn wake_all(&self, lock: usize);

    /// This thread is about to use an atomic variable.
    fn atomic(&self) {}

    /// The time since some fixed moment.
    fn now(&self) -> Duration;
}

thread_local! {
    static SCHEDULER: Cell<Option<&'static dyn Scheduler>> = const { Cell::new(None) };
}

/// Puts the calling thread under `scheduler`, or with `None` leaves it to the operating system.
/// Call it between calls to the engine, not from within one.
pub fn schedule_this_thread(scheduler: Option<&'static dyn Scheduler>) {
    SCHEDULER.set(scheduler);
}

#[inline]
fn scheduler() -> Option<&'static dyn Scheduler> {
    SCHEDULER.get()
}

/// A moment by this thread's clock.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instant {
    Real(std::time::Instant),
    Scheduled(Duration),
}

impl Instant {
    pub(crate) fn now() -> Self {
        match scheduler() {
            Some(scheduler) => Self::Scheduled(scheduler.now()),
            None => Self::Real(std::time::Instant::now()),
        }
    }

    pub(crate) fn elapsed(&self) -> Duration {
        match *self {
            Self::Real(then) => then.elapsed(),
            Self::Scheduled(then) => scheduler().map_or(then, Scheduler::now).saturating_sub(then),
        }
    }
}

/// The date, which goes into a new database's id and decides nothing.
pub(crate) fn wall_clock() -> impl std::hash::Hash {
    std::time::SystemTime::now()
}
