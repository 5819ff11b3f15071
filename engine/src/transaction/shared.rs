//! What all handles and transactions of one database share, and the order in which they use it.
//!
//! The state is behind one reader-writer lock, held for one read or one commit's page changes at a
//! time. Nobody holds it while waiting for a row lock, or while the log is synced.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::buffer::Buffer;
use super::group::GroupCommit;
use super::locks::LockTable;
use super::log::DiscardedLog;
use super::snapshots::Snapshots;
use super::state::State;
use crate::base::counters::{Counters, Event};
use crate::base::error::{Error, Object, Result};
use crate::io::{Directory, TrackedFile};
use crate::pager::LogSyncs;
use crate::sync::{AtomicU64, RwLock, RwLockWriteGuard};
use crate::tablespace::StorageOptions;

/// What a checkpoint keeps of a log that has far outgrown its limit.
const KEPT_LOG_BYTES: u64 = 2 << 20;

/// A commit is logged if its record has no more blocks than this, however short the log is to be.
const UNLOGGED_BLOCKS: u64 = 64;

/// What a database holds for its open transactions. Other threads may change one figure while the
/// next is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Activity {
    /// How many transactions are open.
    pub transactions: usize,
    /// How many locks on rows and unique keys they hold.
    pub locks: usize,
    /// How many of them wait for a lock, or were last refused one with [`Error::WouldWait`].
    pub waiting: usize,
}

#[derive(Debug)]
pub(crate) struct Shared {
    state: RwLock<State>,
    pub(super) locks: LockTable,
    pub(super) snapshots: Snapshots,
    pub(super) group: GroupCommit,
    log_file: Arc<TrackedFile>,
    log_syncs: Arc<LogSyncs>,
    log_limit_bytes: u64,
    /// The oldest commit in the history, readable without the lock. `u64::MAX` if there is none.
    oldest_history: AtomicU64,
    pub(crate) counters: Counters,
    pub(crate) discarded_log: Option<DiscardedLog>,
    is_read_only: bool,
}

impl Shared {
    pub(crate) fn open(
        dir: Directory,
        options: &StorageOptions,
        log_limit_bytes: u64,
    ) -> Result<Self> {
        let (state, discarded_log) = State::open(dir, options)?;
        let group = GroupCommit::default();
        group.note_durable(if state.owns_log { state.log.position() } else { 0 });
        Ok(Self {
            log_file: state.log.file.clone(),
            log_syncs: state.storage.pager.log_syncs.clone(),
            state: state.into(),
            locks: LockTable::default(),
            snapshots: Snapshots::default(),
            group,
            log_limit_bytes,
            oldest_history: u64::MAX.into(),
            counters: options.counters.clone(),
            discarded_log,
            is_read_only: options.read_only,
        })
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&State) -> Result<T>) -> Result<T> {
        self.read_as_of(u64::MAX, read)
    }

    /// Reads the state, with the before-images that `snapshot` needs at hand.
    pub(super) fn read_as_of<T>(
        &self,
        snapshot: u64,
        read: impl FnOnce(&State) -> Result<T>,
    ) -> Result<T> {
        let mut state = self.state.read().map_err(|_| Error::NeedsReopen)?;
        if !state.history.is_indexed_for(snapshot) {
            drop(state);
            let mut exclusive = self.write()?;
            exclusive.history.index_all()?;
            state = RwLockWriteGuard::downgrade(exclusive);
        }
        let outcome = read(&state);
        if state.storage.pager.is_crowded() {
            drop(state);
            self.write()?.storage.trim_cache();
        }
        outcome
    }

    /// Commits. Until it returns the caller keeps its locks. Nobody sees a commit that asked for a
    /// sync before it is durable.
    pub(super) fn commit(&self, buffer: &Buffer, sync: bool) -> Result<()> {
        if buffer.tables().next().is_none() {
            let written = self.read(|state| Ok(state.owns_log.then(|| state.log.position())))?;
            return written.filter(|_| sync).map_or(Ok(()), |position| self.sync_log(position));
        }
        let mut state = self.writable()?;
        match self.store(&mut state, buffer) {
            Err(Error::DiskFull { .. }) => {
                self.give_back_log(&mut state)?;
                self.store(&mut state, buffer)?;
            }
            outcome => outcome?,
        }
        let durable = self.group.durable()?;
        let (commit, position) = (state.applied, state.log.position());
        self.group.note_written(position);
        self.oldest_history.store(state.history.oldest().unwrap_or(u64::MAX), SeqCst);
        let awaited = if sync { position } else { state.awaited };
        state.awaited = awaited;
        drop(state);
        if sync {
            self.sync_log(position)?;
        } else if awaited > durable {
            // Showing this commit shows all before it.
            self.sync_log(awaited)?;
        }
        self.snapshots.publish(commit);
        Ok(())
    }

    /// Puts a commit in the pages, and on its way to the disk.
    fn store(&self, state: &mut State, buffer: &Buffer) -> Result<()> {
        // Its record alone would make a checkpoint due, and all would be written twice.
        let least_bytes = UNLOGGED_BLOCKS * state.storage.pager.log_block_bytes();
        if buffer.log_bytes() as u64 > self.log_limit_bytes.max(least_bytes) {
            return self.checkpoint_with(state, |state| state.commit_unlogged(buffer));
        }
        let log_is_long = state.log.used_bytes() >= self.log_limit_bytes.max(1);
        if !state.owns_log || log_is_long || state.storage.pager.journal_is_long() {
            self.checkpoint_with(state, |state| state.storage.checkpoint())?;
        }
        state.commit(buffer, self.group.durable()?)
    }

    /// Ends a transaction's snapshot, and drops the before-images that nobody needs any more.
    pub(super) fn end_snapshot(&self, snapshot: u64) {
        let horizon = self.snapshots.end(snapshot);
        if horizon >= self.oldest_history.load(SeqCst)
            && let Ok(mut state) = self.write()
        {
            state.history.prune(horizon);
            self.oldest_history.store(state.history.oldest().unwrap_or(u64::MAX), SeqCst);
        }
    }

    /// Runs a change that ends in a checkpoint. It is given the commit number that it will have.
    /// If it `redefines` a table, no transaction may have uncommitted changes there.
    pub(crate) fn define<T>(
        &self,
        redefines: Option<&str>,
        change: impl FnOnce(&mut State, u64) -> Result<T>,
    ) -> Result<T> {
        let mut state = self.writable()?;
        // Nobody has changes to a table that is set aside.
        let table = redefines.map(|name| Error::split_damage(state.catalog.user_table(name)));
        let table = table.transpose()?.and_then(|table| Some(table.ok()?.info.clone()));
        if let Some(info) =
            table.as_ref().filter(|info| self.locks.any_on(info.id, info.defined_at))
        {
            let (name, reason) =
                (info.schema.name().into(), "a transaction has uncommitted changes to it");
            return Err(Error::InUse { kind: Object::Table, name, reason });
        }
        self.find_spare_room(&mut state)?;
        let commit = state.applied + 1;
        let outcome = self.checkpoint_with(&mut state, |state| change(state, commit))?;
        if let Some(info) = table {
            state.history.forget(info.id);
            self.locks.forget_waits_on(info.id);
        }
        state.applied = commit;
        self.counters.count(Event::Commit);
        self.snapshots.publish(commit);
        Ok(outcome)
    }

    /// Makes every commit durable, empties the log and gives back its space and the journal's.
    pub(crate) fn close(&self) -> Result<()> {
        if self.is_read_only {
            return Ok(());
        }
        let mut state = self.writable()?;
        if !state.owns_log && state.log.used_bytes() == 0 {
            return state.storage.recover(true);
        }
        if state.log.used_bytes() > 0 {
            let checkpointed = self.checkpoint_with(&mut state, |state| state.storage.checkpoint());
            if matches!(checkpointed, Err(Error::DiskFull { .. })) && state.owns_log {
                self.sync_log(state.log.position())?;
            }
            checkpointed?;
        }
        state.storage.pager.settle()?;
        state.storage.pager.shrink_journal()?;
        state.log.shrink(0)
    }

    pub(crate) fn activity(&self) -> Activity {
        let (locks, waiting) = self.locks.counts();
        Activity { transactions: self.snapshots.users(), locks, waiting }
    }

    /// How many before-images are kept for open snapshots.
    pub(crate) fn before_images(&self) -> Result<usize> {
        self.read(|state| Ok(state.history.len()))
    }

    fn checkpoint_with<T>(
        &self,
        state: &mut State,
        change: impl FnOnce(&mut State) -> Result<T>,
    ) -> Result<T> {
        let outcome = change(state)?;
        let epoch = state.storage.pager.epoch();
        assert_ne!(epoch, state.log.epoch(), "the change must end in a checkpoint");
        state.log.restart(&state.storage.pager);
        state.owns_log = true;
        self.group.note_durable(state.log.position());
        // Failing to free the log's room harms nothing.
        if !state.storage.pager.is_finished() && !state.storage.pager.has_failed() {
            // The checkpoint may need it.
            let _ = state.log.shrink(0);
        } else if state.log.file.size() > self.log_limit_bytes.saturating_mul(2).max(KEPT_LOG_BYTES)
        {
            // Only a very large commit leaves this much.
            let _ = state.log.shrink(KEPT_LOG_BYTES);
        }
        Ok(outcome)
    }

    /// Takes room from the log if the disk has none to spare. A change may do without: dropping a
    /// table spares the checkpoint that table's pages.
    fn find_spare_room(&self, state: &mut State) -> Result<()> {
        let pager = &mut state.storage.pager;
        let found = match pager.settle().and_then(|()| pager.reserve(true)) {
            Err(Error::DiskFull { .. }) => self.give_back_log(state),
            other => other,
        };
        if matches!(found, Err(Error::DiskFull { .. })) { Ok(()) } else { found }
    }

    /// Empties the log, and frees its room and the journal's on a disk that is full.
    fn give_back_log(&self, state: &mut State) -> Result<()> {
        if state.log.used_bytes() > 0 {
            self.checkpoint_with(state, |state| state.storage.checkpoint())?;
        }
        self.counters.count(Event::LogGaveWay);
        state.storage.pager.shrink_journal()?;
        state.log.shrink(0)
    }

    fn sync_log(&self, position: u64) -> Result<()> {
        self.group.wait_until_durable(position, || {
            self.counters.count(Event::LogSync);
            self.log_syncs.sync(&self.log_file)
        })
    }

    pub(super) fn require_writable(&self) -> Result<()> {
        if self.is_read_only { Err(Error::ReadOnly) } else { Ok(()) }
    }

    fn writable(&self) -> Result<RwLockWriteGuard<'_, State>> {
        self.require_writable()?;
        let state = self.write()?;
        self.group.durable()?;
        if state.storage.pager.has_failed() { Err(Error::NeedsReopen) } else { Ok(state) }
    }

    /// A panic under the lock may have left the pages half changed, so poison is not ignored.
    fn write(&self) -> Result<RwLockWriteGuard<'_, State>> {
        self.state.write().map_err(|_| Error::NeedsReopen)
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // Whoever wants to know calls `Database::close`. Synced commits are safe either way.
            let _ = self.close();
        }
    }
}
