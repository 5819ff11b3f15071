//! The reader-writer lock over the pages.

use std::sync;

use super::guard::{Grant, Guard};
use super::scheduler;

pub(crate) type RwLockReadGuard<'a, T> = Guard<sync::RwLockReadGuard<'a, T>>;
pub(crate) type RwLockWriteGuard<'a, T> = Guard<sync::RwLockWriteGuard<'a, T>>;

#[derive(Debug)]
pub(crate) struct RwLock<T>(sync::RwLock<T>);

/// A writer panicked.
pub(crate) struct Poisoned;

impl<T> From<T> for RwLock<T> {
    fn from(value: T) -> Self {
        Self(value.into())
    }
}

impl<T> RwLock<T> {
    #[inline]
    pub(crate) fn read(&self) -> Result<RwLockReadGuard<'_, T>, Poisoned> {
        let grant = Grant::obtain::<T>(self, true);
        let real = self.0.read().map_err(|_| Poisoned)?;
        Ok(Guard { real, grant })
    }

    #[inline]
    pub(crate) fn write(&self) -> Result<RwLockWriteGuard<'_, T>, Poisoned> {
        let grant = Grant::obtain::<T>(self, false);
        let real = self.0.write().map_err(|_| Poisoned)?;
        Ok(Guard { real, grant })
    }
}

impl<'a, T> RwLockWriteGuard<'a, T> {
    /// Lets readers in, and no writer.
    pub(crate) fn downgrade(Self { real, grant }: Self) -> RwLockReadGuard<'a, T> {
        let guard = Guard { real: sync::RwLockWriteGuard::downgrade(real), grant };
        if let Some(scheduler) = scheduler() {
            scheduler.downgrade(guard.grant.0);
        }
        guard
    }
}
