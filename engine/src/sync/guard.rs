//! A held lock, whose taking and release the thread's scheduler hears of.

use std::any::type_name;
use std::ops::{Deref, DerefMut};

use super::scheduler;

/// The real guard comes first, so that it is dropped before another thread is let in.
pub(crate) struct Guard<G> {
    pub(super) real: G,
    pub(super) grant: Grant,
}

/// The scheduler's leave to hold the lock at this address.
pub(super) struct Grant(pub(super) usize);

impl Grant {
    /// Waits for leave to hold `lock`, which guards a `T`.
    #[inline]
    pub(super) fn obtain<T>(lock: &impl Sized, shared: bool) -> Self {
        let address = std::ptr::from_ref(lock).addr();
        if let Some(scheduler) = scheduler() {
            scheduler.lock(address, type_name::<T>(), shared);
        }
        Self(address)
    }
}

impl Drop for Grant {
    #[inline]
    fn drop(&mut self) {
        if let Some(scheduler) = scheduler() {
            scheduler.unlock(self.0);
        }
    }
}

impl<G: Deref> Deref for Guard<G> {
    type Target = G::Target;

    fn deref(&self) -> &G::Target {
        &self.real
    }
}

impl<G: DerefMut> DerefMut for Guard<G> {
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.real
    }
}
