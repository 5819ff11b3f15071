//! What the engine holds that no answer shows until much later, if ever: locks, waits, snapshots,
//! before-images, counters and files.

use shakedb::{Database, StoreStats};
use shakedown_model::transactions::{self as model, Table};

use super::super::state::same;
use super::super::{convert, probe};
use super::{Subject, catalog};
use crate::case::Size;
use crate::targets::shakedb::subject::{DIR, classify, require_tidy};
use crate::{Disk, Error, Result};

impl Subject {
    /// Follows every step.
    pub(super) fn compare_activity(&self) -> Result<()> {
        let (held, activity) = (self.connections.locks_held(), self.db.activity());
        let own = self.transactions.values().map(shakedb::Transaction::locks);
        same("the locks of a transaction differ", held.clone(), own)?;
        same("the open transactions differ", [self.transactions.len()], [activity.transactions])?;
        same("the locks of all transactions differ", [held.sum()], [activity.locks])?;
        same("the waits differ", [self.connections.waiting()], [activity.waiting])?;
        let [large, huge] = [Size::Large, Size::Huge].map(|size| size.bound() as usize);
        self.probes.add(probe::MANY_TRANSACTIONS, (activity.transactions > large).into());
        self.probes.add(probe::MANY_LOCKS, (activity.locks > huge).into());
        Ok(())
    }

    pub(super) fn compare_before_images(&self) -> Result<()> {
        let (needed, kept) = (self.connections.before_images(), self.db.before_images());
        match kept.map_err(classify)? {
            kept if needed.contains(&kept) => Ok(()),
            kept => Err(Error::mismatch("the before-images kept", format!("{needed:?}"), kept)),
        }
    }

    pub(super) fn compare_counters(&self, latest: &model::Database) -> Result<()> {
        let stored = catalog::counters(&self.db.begin()).map_err(classify)?;
        let counters = latest.tables().map(|it| (it.definition().name.clone(), it.last_id()));
        same("the auto-increment counters differ", counters, stored)
    }

    /// `compacted` if the table has just been.
    pub(super) fn compare_stats(&self, table: &Table, compacted: bool) -> Result<()> {
        let name = convert::table_name(&table.definition().name);
        let stats = self.db.table_stats(name).map_err(classify)?;
        same("a table's count of rows differs", [table.row_count() as u64], [stats.rows])?;
        match stats.store {
            StoreStats::HeapFile(heap) if compacted => {
                same("holes outlive compaction", [0], [heap.holes])
            }
            _ => Ok(()),
        }
    }

    /// Call it straight after a checkpoint.
    pub(super) fn compare_files(&self, latest: &model::Database) -> Result<()> {
        let has_own =
            |table: &&Table| !table.is_volatile() && table.definition().tablespace.is_none();
        let files = 2 * latest.tables().filter(has_own).count() + latest.tablespaces().count();
        self.probes.add(
            probe::MANY_TABLES,
            (latest.tables().count() > Size::Large.bound() as usize).into(),
        );
        require_tidy(&self.disk, files)
    }

    pub(super) fn require_locked(&self) -> Result<()> {
        match Database::open_with(DIR, self.options.clone()) {
            Err(shakedb::Error::Locked { .. }) => Ok(()),
            Err(error) => Err(classify(error)),
            Ok(_) => Err(Error::mismatch("a second open was not refused", "locked", "success")),
        }
    }
}

/// A process that has written or replayed, and closes without trouble, leaves the journal its preamble, and
/// the log its stamp too.
pub(super) fn require_trimmed(disk: &Disk, page_bytes: u64) -> Result<()> {
    for (name, pages) in
        [("shakedb.redo", 2), ("shakedb.journal", 1)].into_iter().filter(|_| !disk.trouble().any())
    {
        let len = disk.open(format!("{DIR}/{name}"))?.len()?;
        same(
            &format!("{name} outlives a close by so many bytes"),
            [0],
            [len.saturating_sub(pages * page_bytes)],
        )?;
    }
    Ok(())
}
