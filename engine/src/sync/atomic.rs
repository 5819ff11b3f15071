//! Atomic variables, before each use of which a scheduler may run another thread.

use std::ops::Deref;
use std::sync::atomic::{self, Ordering::SeqCst};

use super::scheduler;

pub(crate) type AtomicBool = Atomic<atomic::AtomicBool>;
pub(crate) type AtomicU64 = Atomic<atomic::AtomicU64>;

/// A count that decides no answer, and that a scheduler therefore does not hear of.
pub(crate) type Statistic = atomic::AtomicU64;
/// A flag of the same kind.
pub(crate) type Hint = atomic::AtomicBool;

#[derive(Debug)]
pub(crate) struct Atomic<A>(A);

/// Every method of the standard type is reached through here.
impl<A> Deref for Atomic<A> {
    type Target = A;

    #[inline]
    fn deref(&self) -> &A {
        if let Some(scheduler) = scheduler() {
            scheduler.atomic();
        }
        &self.0
    }
}

impl From<bool> for AtomicBool {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

impl From<u64> for AtomicU64 {
    fn from(value: u64) -> Self {
        Self(value.into())
    }
}

/// Asserts that a stretch of code which has no lock of its own is run by one thread at a time.
#[derive(Debug, Default)]
pub(crate) struct Unshared(atomic::AtomicBool);

impl Unshared {
    /// The stretch lasts until the result is dropped.
    #[track_caller]
    pub(crate) fn enter(&self) -> impl Drop {
        struct Inside<'a>(&'a Unshared);
        impl Drop for Inside<'_> {
            fn drop(&mut self) {
                self.0.0.store(false, SeqCst);
            }
        }
        assert!(!self.0.swap(true, SeqCst), "two threads are where only one may be");
        Inside(self)
    }
}
