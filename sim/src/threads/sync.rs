//! A mutex and a condition variable that the scheduler sees. Off its threads they are the standard
//! library's, less the poisoning.

use std::any::type_name;
use std::ops::{Deref, DerefMut};
use std::sync::{self, PoisonError};
use std::time::Duration;

use super::current;
use super::hook::{self, Condition, Lock};

/// A lock around a `T`.
#[derive(Debug, Default)]
pub struct Mutex<T>(sync::Mutex<T>);

/// Holds a [`Mutex`] until it is dropped.
#[derive(Debug)]
pub struct MutexGuard<'a, T> {
    /// First, so that it is dropped before another thread is let in.
    real: sync::MutexGuard<'a, T>,
    grant: Grant<'a, T>,
}

#[derive(Debug)]
struct Grant<'a, T>(&'a Mutex<T>);

/// Lets threads wait for a change in what a [`Mutex`] guards.
#[derive(Debug, Default)]
pub struct Condvar(sync::Condvar);

fn address<T>(of: &T) -> usize {
    std::ptr::from_ref(of).addr()
}

impl<T> Mutex<T> {
    /// An unlocked mutex.
    pub const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    /// Blocks until this thread holds the lock.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        hook::lock(Lock(address(self)), type_name::<T>());
        MutexGuard { real: self.lock_really(), grant: Grant(self) }
    }

    fn lock_really(&self) -> sync::MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Condvar {
    /// One that nobody waits on.
    pub const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    /// Lets go of the lock until this thread is notified.
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.sleep(guard, None).0
    }

    /// As [`wait`](Self::wait), but for at most `limit`, which only a `wait` step uses up. With the
    /// guard comes true if the time ran out.
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Duration,
    ) -> (MutexGuard<'a, T>, bool) {
        self.sleep(guard, Some(limit))
    }

    /// Wakes one waiting thread.
    pub fn notify_one(&self) {
        hook::wake(Condition(address(self)), 1);
        self.0.notify_one();
    }

    /// Wakes all waiting threads.
    pub fn notify_all(&self) {
        hook::wake(Condition(address(self)), usize::MAX);
        self.0.notify_all();
    }

    fn sleep<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Option<Duration>,
    ) -> (MutexGuard<'a, T>, bool) {
        let MutexGuard { real, grant } = guard;
        let (real, timed_out) = match (current(), limit) {
            (Some(_), _) => {
                drop(real);
                let timed_out = hook::wait(Condition(address(self)), Lock(address(grant.0)), limit);
                (grant.0.lock_really(), timed_out)
            }
            (None, Some(limit)) => {
                let waited =
                    self.0.wait_timeout(real, limit).unwrap_or_else(PoisonError::into_inner);
                (waited.0, waited.1.timed_out())
            }
            (None, None) => (self.0.wait(real).unwrap_or_else(PoisonError::into_inner), false),
        };
        (MutexGuard { real, grant }, timed_out)
    }
}

impl<T> Drop for Grant<'_, T> {
    fn drop(&mut self) {
        hook::unlock(Lock(address(self.0)));
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.real
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.real
    }
}
