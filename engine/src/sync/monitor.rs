//! The primitive of the lock table, the snapshot registry and group commit. In tests under
//! `cfg(loom)` it is built on loom's, which lets loom run that very code.

use std::sync::PoisonError;
use std::time::Duration;

#[cfg(all(test, loom))]
use loom::sync::{Condvar, Mutex, MutexGuard};
#[cfg(not(all(test, loom)))]
use std::sync::{Condvar, Mutex, MutexGuard};

use super::guard::{Grant, Guard};
use super::scheduler;

type Locked<'a, T> = Guard<MutexGuard<'a, T>>;

/// State behind a mutex, and a way to wait for it to change. Nothing that can panic runs under the
/// mutex, so poisoning is ignored.
#[derive(Debug, Default)]
pub(crate) struct Monitor<T> {
    state: Mutex<T>,
    changed: Condvar,
}

impl<T> Monitor<T> {
    #[inline]
    pub(crate) fn lock(&self) -> Locked<'_, T> {
        let grant = Grant::obtain::<T>(self, false);
        Guard { real: self.lock_really(), grant }
    }

    pub(crate) fn wait<'a>(&'a self, guard: Locked<'a, T>) -> Locked<'a, T> {
        self.sleep(guard, None)
    }

    pub(crate) fn wait_at_most<'a>(
        &'a self,
        guard: Locked<'a, T>,
        time: Duration,
    ) -> Locked<'a, T> {
        self.sleep(guard, Some(time))
    }

    pub(crate) fn wake_all(&self) {
        match scheduler() {
            Some(scheduler) => scheduler.wake_all(std::ptr::from_ref(self).addr()),
            None => self.changed.notify_all(),
        }
    }

    fn sleep<'a>(&'a self, guard: Locked<'a, T>, limit: Option<Duration>) -> Locked<'a, T> {
        let Guard { real, grant } = guard;
        let real = match (scheduler(), limit) {
            (Some(scheduler), _) => {
                drop(real);
                scheduler.wait(grant.0, limit);
                self.lock_really()
            }
            (None, Some(time)) => {
                self.changed.wait_timeout(real, time).unwrap_or_else(PoisonError::into_inner).0
            }
            (None, None) => self.changed.wait(real).unwrap_or_else(PoisonError::into_inner),
        };
        Guard { real, grant }
    }

    fn lock_really(&self) -> MutexGuard<'_, T> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
