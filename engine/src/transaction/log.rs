//! The redo log: the commits since the last checkpoint, one record each.
//!
//! | preamble | stamp | record | record | ...
//!
//! A record is | header CRC u32 | payload CRC u32 | payload length u64 | durable blocks u32 | mark u32 |
//! payload |. Each starts a new block, so that a write never shares a sector with a record that is
//! durable. Both checksums cover the database, the checkpoint's epoch and the record's offset, which
//! lets each epoch write over the last one's records without erasing them. The mark is the checksum of
//! those three alone, and shows a record to be this epoch's when its header is damaged.
//!
//! The durable blocks are how far the log had been synced when the record was written. A bad record
//! below some later record's durable blocks is damage. Any other is taken for a torn tail: nothing
//! can tell rot in the records of the last sync from a crash during that sync.
//!
//! Format 1, which is only read, has no stamp, and a durable offset u64 in place of blocks and mark.

use std::fmt;
use std::sync::Arc;

use super::redo::Redo;
use crate::base::bytes::{Checksum, Fields, checksum};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::io::TrackedFile;
use crate::pager::{Access, FileId, Format, LOG_FILE, Pager};

const HEADER_BYTES: usize = 24;
const DURABLE_AT: usize = 16;
const MARK_AT: usize = 20;
/// The log grows ahead of its records by this much at most, so that most syncs change no length.
const MAX_GROWTH_BYTES: u64 = 1 << 20;
/// A record is held in memory until it is longer than this.
const PIECE_BLOCKS: u64 = 128;
const SCAN_BYTES: u64 = 64 << 10;

#[derive(Debug)]
pub(crate) struct Log {
    pub(super) file: Arc<TrackedFile>,
    database: u64,
    block_bytes: u64,
    format: Format,
    epoch: u64,
    /// Where the next record goes, and how far the file has room without growing.
    end: u64,
    allocated: u64,
    /// The position, as group commit counts, of offset zero in this epoch.
    base: u64,
}

/// The end of a log that recovery could not use. A crash leaves one when it cuts short a commit that
/// was never acknowledged. But damage to the last commits before a crash looks the same, and then
/// they are lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DiscardedLog {
    /// Where in the log it starts.
    pub byte: u64,
    /// How many commits can still be made out there. There may have been more.
    pub commits: u64,
}

impl fmt::Display for DiscardedLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { byte, commits }, plural) = (self, if self.commits == 1 { "" } else { "s" });
        write!(
            f,
            "{LOG_FILE} byte {byte}: recovery discards {commits} commit{plural} from here, which a \
             crash cut short or damage has spoiled"
        )
    }
}

/// Why a record was not appended.
pub(super) enum AppendError {
    /// It is certainly not in the log.
    Refused(Error),
    /// Recovery may find it.
    Uncertain(Error),
}

impl Log {
    /// Makes the log of a new database. The first checkpoint makes its name durable.
    pub(super) fn create(pager: &Pager) -> Result<Self> {
        let file = pager.dir().create_file(LOG_FILE)?;
        file.truncate(0)?;
        file.write(&pager.identity().preamble(FileId::LOG), 0)?;
        file.sync()?;
        Self::new(pager, file)
    }

    pub(crate) fn open(pager: &Pager, access: Access) -> Result<Self> {
        let file = pager.dir().open(LOG_FILE, access.mode())?;
        // Each record says for itself whose it is, and of which epoch.
        let file = match file {
            Some(file) if access == Access::Salvage => return Self::new(pager, file),
            file => pager.identity().expect(file, LOG_FILE, FileId::LOG)?,
        };
        pager.require_stamp(&file)?;
        Self::new(pager, file)
    }

    fn new(pager: &Pager, file: TrackedFile) -> Result<Self> {
        file.lock()?;
        let (block_bytes, format) = (pager.log_block_bytes(), pager.format());
        Ok(Self {
            database: pager.identity().database,
            block_bytes,
            format,
            epoch: pager.epoch(),
            end: first_record(format, block_bytes),
            allocated: file.size(),
            base: 0,
            file: file.into(),
        })
    }

    /// Passes each record's payload to `replay`, in order. `None` from it means a malformed one.
    pub(crate) fn read<E: From<Error>>(
        &mut self,
        mut replay: impl FnMut(&[u8]) -> Result<Option<()>, E>,
    ) -> Result<Option<DiscardedLog>, E> {
        let (mut header, mut payload) = ([0; HEADER_BYTES], Vec::new());
        while self.file.read(&mut header, self.end)? && self.is_header(&header, self.end) {
            let (start, len) = (self.end + HEADER_BYTES as u64, header.u64_at(8));
            if len > self.file.size().saturating_sub(start) {
                break;
            }
            payload.resize(len as usize, 0);
            if !self.file.read(&mut payload, start)?
                || self.checksum(self.end, &payload) != header.u32_at(4)
            {
                break;
            }
            replay(&payload)?.ok_or_else(|| self.damage(DamageKind::Malformed, ""))?;
            self.end = (start + len).next_multiple_of(self.block_bytes);
        }
        Ok(self.torn_tail()?)
    }

    /// The bytes of this epoch's records.
    pub(super) fn used_bytes(&self) -> u64 {
        self.end - first_record(self.format, self.block_bytes)
    }

    /// The position of the log's end, as group commit counts.
    pub(super) fn position(&self) -> u64 {
        self.base + self.end
    }

    pub(super) fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Starts afresh after a checkpoint.
    pub(super) fn restart(&mut self, pager: &Pager) {
        self.base += self.used_bytes();
        (self.epoch, self.format) = (pager.epoch(), pager.format());
        self.end = first_record(self.format, self.block_bytes);
    }

    /// Gives back the space of an empty log beyond `keep_bytes`.
    pub(super) fn shrink(&mut self, keep_bytes: u64) -> Result<()> {
        let keep_bytes = keep_bytes.max(self.end);
        self.allocated = self.allocated.min(keep_bytes);
        self.file.truncate(keep_bytes)
    }

    /// Begins the next record.
    pub(super) fn draft(&mut self) -> Draft<'_> {
        let digest = Checksum::at([self.database, self.epoch, self.end]);
        let mut bytes = Vec::with_capacity(self.block_bytes as usize);
        bytes.resize(HEADER_BYTES, 0);
        Draft { log: self, bytes, written_bytes: 0, digest }
    }

    /// Grows the file ahead of a record that has been written up to `end`, if there is room.
    fn allocate(&mut self, end: u64) -> Result<()> {
        if end > self.allocated {
            let ahead = (end + end.min(MAX_GROWTH_BYTES)).next_multiple_of(self.block_bytes);
            self.allocated = match self.file.write_zeros(end..ahead) {
                Err(Error::DiskFull { .. }) => end,
                written => written.map(|()| ahead)?,
            };
        }
        Ok(())
    }

    /// Where even an overwrite needs room, as on btrfs, a full disk can refuse the header itself.
    fn failed_append(&self, error: Error) -> AppendError {
        let mut header = [0; HEADER_BYTES];
        let is_absent = matches!(error, Error::DiskFull { .. })
            && self.file.read(&mut header, self.end).is_ok()
            && !self.is_header(&header, self.end);
        if is_absent { AppendError::Refused(error) } else { AppendError::Uncertain(error) }
    }

    /// What this epoch has written past the last sound record. Fails if a later record shows that
    /// the bad one had been synced.
    fn torn_tail(&self) -> Result<Option<DiscardedLog>> {
        let (mut bytes, mut commits) = (Vec::new(), 0);
        for start in (self.end..self.file.size()).step_by(SCAN_BYTES as usize) {
            bytes.resize((self.file.size() - start).min(SCAN_BYTES) as usize, 0);
            self.file.read(&mut bytes, start)?;
            let offsets = (start..).step_by(self.block_bytes as usize);
            let blocks = bytes.chunks(self.block_bytes as usize).zip(offsets);
            for (block, at) in blocks.filter(|(block, _)| block.len() >= HEADER_BYTES) {
                let is_header = self.is_header(block, at);
                if is_header && at > self.end && self.durable_offset(block) > self.end {
                    return Err(self.damage(DamageKind::Checksum, "later commits follow it"));
                }
                commits += u64::from(is_header || self.is_marked(block, at));
            }
        }
        Ok((commits > 0).then_some(DiscardedLog { byte: self.end, commits }))
    }

    fn is_header(&self, bytes: &[u8], offset: u64) -> bool {
        let covered = if self.format == Format::One { HEADER_BYTES } else { MARK_AT };
        bytes.u64_at(8) > 0 && bytes.u32_at(0) == self.checksum(offset, &bytes[4..covered])
    }

    fn is_marked(&self, header: &[u8], offset: u64) -> bool {
        let mark = header.u32_at(MARK_AT);
        mark != 0 && mark == self.checksum(offset, &[])
    }

    fn durable_offset(&self, header: &[u8]) -> u64 {
        match self.format {
            Format::One => header.u64_at(DURABLE_AT),
            Format::Two => u64::from(header.u32_at(DURABLE_AT)) * self.block_bytes,
        }
    }

    fn checksum(&self, offset: u64, bytes: &[u8]) -> u32 {
        checksum([self.database, self.epoch, offset], bytes)
    }

    fn damage(&self, kind: DamageKind, detail: &str) -> Error {
        Damage::new(kind, Structure::Log, Place::new(LOG_FILE, Spot::Byte(self.end)), detail).into()
    }
}

/// A record that is being made. A long one is written in pieces, and is not in the log until its
/// header is, which comes last.
pub(super) struct Draft<'a> {
    log: &'a mut Log,
    /// Room for the header, and the part of the payload that has not been written.
    bytes: Vec<u8>,
    /// The length and checksum of the part that has.
    written_bytes: u64,
    digest: Checksum,
}

impl Draft<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.payload_bytes() == 0
    }

    /// Whether it is being written in pieces, and the file need not grow for it.
    pub(super) fn reuses_room(&self) -> bool {
        self.written_bytes > 0 && self.end() <= self.log.allocated
    }

    #[inline]
    pub(super) fn add(&mut self, change: Redo<'_>) -> Result<()> {
        change.append_to(&mut self.bytes);
        if self.bytes.len() as u64 > PIECE_BLOCKS * self.log.block_bytes {
            self.write_piece()?;
        }
        Ok(())
    }

    /// Puts the record in the log, without syncing. The log is known to be `durable` up to there.
    pub(super) fn append(mut self, durable: u64) -> Result<(), AppendError> {
        let (start, end, payload_bytes) = (self.log.end, self.end(), self.payload_bytes());
        // The header goes last, so that a full disk cannot leave a record that might be replayed.
        if end > self.log.allocated || self.written_bytes > 0 {
            self.write_piece()
                .and_then(|()| self.log.allocate(end))
                .map_err(AppendError::Refused)?;
        }
        let Self { log, bytes: mut record, digest, .. } = self;
        let durable_blocks = durable.saturating_sub(log.base) / log.block_bytes;
        let checksum = digest.of(&record[HEADER_BYTES..]);
        record.set_u32(4, checksum);
        record.set_u64(8, payload_bytes);
        record.set_u32(DURABLE_AT, durable_blocks.try_into().unwrap_or(u32::MAX));
        record.set_u32(MARK_AT, log.checksum(start, &[]));
        let checksum = log.checksum(start, &record[4..MARK_AT]);
        record.set_u32(0, checksum);
        log.file.write(&record, start).map_err(|error| log.failed_append(error))?;
        log.end = end.next_multiple_of(log.block_bytes);
        Ok(())
    }

    fn end(&self) -> u64 {
        self.log.end + HEADER_BYTES as u64 + self.payload_bytes()
    }

    fn payload_bytes(&self) -> u64 {
        self.written_bytes + (self.bytes.len() - HEADER_BYTES) as u64
    }

    fn write_piece(&mut self) -> Result<()> {
        let piece = &self.bytes[HEADER_BYTES..];
        self.log.file.write(piece, self.log.end + HEADER_BYTES as u64 + self.written_bytes)?;
        self.digest.add(piece);
        self.written_bytes += piece.len() as u64;
        self.bytes.truncate(HEADER_BYTES);
        Ok(())
    }
}

fn first_record(format: Format, block_bytes: u64) -> u64 {
    block_bytes * if format == Format::One { 1 } else { 2 }
}
