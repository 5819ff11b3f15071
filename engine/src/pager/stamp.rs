//! The stamp that ties the redo log to the control file, so that neither passes with an older copy
//! of the other. It starts the log's second block: | epoch u64 | CRC-32C u32 |
//!
//! A log without records looks the same in every epoch, so only this can tell that it is stale. It is
//! written while a checkpoint is being finished. The records before it are needless by then, and the
//! next are not written until the control file says that it is durable.

use super::preamble::Format;
use super::{CONTROL_FILE, LOG_FILE, Pager};
use crate::base::bytes::{Append, Fields, checksum};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::io::{OpenMode, TrackedFile};
use crate::sync::RwLock;

const STAMP_BYTES: usize = 12;
/// The log's blocks are the size of a page, up to the largest sector in use.
const MAX_BLOCK_BYTES: usize = 4096;

/// Has the log's two handles take turns to sync, and share a failure. A system may report to one sync
/// alone that it has dropped the writes of both, and the other would then vouch for what is gone.
#[derive(Debug)]
pub(crate) struct LogSyncs {
    has_failed: RwLock<bool>,
}

impl LogSyncs {
    pub(super) fn new() -> Self {
        Self { has_failed: false.into() }
    }

    pub(crate) fn sync(&self, log: &TrackedFile) -> Result<()> {
        let mut has_failed = self.has_failed.write().map_err(|_| Error::NeedsReopen)?;
        if *has_failed {
            return Err(Error::NeedsReopen);
        }
        log.sync().inspect_err(|_| *has_failed = true)
    }
}

impl Pager {
    pub(crate) fn log_block_bytes(&self) -> u64 {
        self.identity.page_bytes.min(MAX_BLOCK_BYTES) as u64
    }

    /// Fails unless `log` is the one that goes with the last checkpoint.
    pub(crate) fn require_stamp(&self, log: &TrackedFile) -> Result<()> {
        let (mut stamp, at) = ([0; STAMP_BYTES], self.log_block_bytes());
        let is_there = log.read(&mut stamp, at)?;
        let found = Some(stamp.u64_at(0)).filter(|&epoch| is_there && self.stamp(epoch) == stamp);
        let place = Place::new(LOG_FILE, Spot::Byte(at));
        let damage = match found {
            Some(epoch) if epoch > self.epoch() => {
                Damage::stale(Structure::Control, Place::new(CONTROL_FILE, Spot::Page(0)))
            }
            _ if self.format() == Format::One || !self.control.is_finished => return Ok(()),
            Some(epoch) if epoch == self.epoch() => return Ok(()),
            Some(_) => Damage::stale(Structure::Log, place),
            None if is_there => Damage::new(DamageKind::Checksum, Structure::Log, place, ""),
            None => Damage::new(DamageKind::Missing, Structure::Log, place, ""),
        };
        Err(damage.into())
    }

    /// Stamps the log, if there is one, and returns it for [`LogSyncs`]. The handle is the pager's own,
    /// because a commit may be syncing the other.
    pub(super) fn stamp_log(&self) -> Result<Option<TrackedFile>> {
        if self.format() == Format::One {
            return Ok(None);
        }
        let Some(log) = self.dir.open(LOG_FILE, OpenMode::Write)? else { return Ok(None) };
        log.write(&self.stamp(self.epoch()), self.log_block_bytes())?;
        Ok(Some(log))
    }

    fn stamp(&self, epoch: u64) -> Vec<u8> {
        let mut stamp = Vec::with_capacity(STAMP_BYTES);
        stamp.put_u64(epoch);
        stamp.put_u32(checksum([self.identity.database, 0, 0], &stamp));
        stamp
    }
}
