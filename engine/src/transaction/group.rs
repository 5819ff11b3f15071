//! Group commit: one committer syncs the log for all whose records were written before it began.
//!
//! Positions count all bytes ever logged since the database was opened.

use crate::base::error::{Error, Result};
use crate::sync::Monitor;

#[derive(Debug, Default)]
pub(super) struct GroupCommit(Monitor<Progress>);

#[derive(Debug, Default)]
struct Progress {
    written: u64,
    durable: u64,
    syncing: bool,
    sleepers: usize,
    /// Never cleared: a later sync would succeed without writing what this one lost.
    failed: bool,
}

impl GroupCommit {
    /// Call once the log is written up to `position`.
    pub(super) fn note_written(&self, position: u64) {
        self.0.lock().written = position;
    }

    /// Call once a checkpoint has made the log up to `position` needless.
    pub(super) fn note_durable(&self, position: u64) {
        let mut progress = self.0.lock();
        progress.durable = progress.durable.max(position);
    }

    /// How far the log is durable, or an error if a sync of it has failed.
    pub(super) fn durable(&self) -> Result<u64> {
        let progress = self.0.lock();
        if progress.failed { Err(Error::NeedsReopen) } else { Ok(progress.durable) }
    }

    /// Returns once the log is durable up to `position`, calling `sync` if nobody else's will do.
    pub(super) fn wait_until_durable(
        &self,
        position: u64,
        sync: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut progress = self.0.lock();
        while progress.durable < position && progress.syncing {
            progress.sleepers += 1;
            progress = self.0.wait(progress);
            progress.sleepers -= 1;
        }
        if progress.durable >= position {
            return Ok(());
        } else if progress.failed {
            return Err(Error::NeedsReopen);
        }
        progress.syncing = true;
        let mut turn = Turn { group: self, covers: progress.written, synced: false };
        drop(progress);
        sync().inspect(|()| turn.synced = true)
    }
}

/// Ends a sync when dropped, so that even a panic in it leaves nobody waiting.
struct Turn<'a> {
    group: &'a GroupCommit,
    covers: u64,
    synced: bool,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut progress = self.group.0.lock();
        progress.syncing = false;
        if self.synced {
            progress.durable = progress.durable.max(self.covers);
        } else {
            progress.failed = true;
        }
        if progress.sleepers > 0 {
            self.group.0.wake_all();
        }
    }
}
