//! Byte strings in chunks. A string keeps its first chunk for life, freed chunks are reused before
//! new ones are made, and a call that fails changes nothing.
//!
//! The payloads of a string's chunks, joined, hold its length as a varint and then its bytes.

use std::borrow::Cow;

use super::chunks::{ChunkId, Chunks, MAX_CHUNKS, Status};
use crate::base::bytes::{Reader, varint_len, write_varint};
use crate::base::counters::{Counters, Event};
use crate::base::error::{Error, Limit, Object, Result};
use crate::store::{MAX_RECORD_BYTES, MemoryOptions, RowFormat};

/// Room for any string's length, and for the link of the free list.
const MIN_CHUNK_BYTES: u32 = 8;
const DEFAULT_CHUNK_BYTES: u32 = 60;
const DEFAULT_BLOCK_BYTES: u64 = 16 << 10;
const MAX_BLOCK_BYTES: u64 = 1 << 30;

/// The shape and the use of one [`Dataspace`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChunkStats {
    /// The format of the chunks.
    pub format: RowFormat,
    /// The payload of each chunk.
    pub chunk_bytes: u32,
    /// How many chunks are in use.
    pub live_chunks: u32,
    /// How many chunks are on the free list.
    pub free_chunks: u32,
    /// The size of the chunks in use, with their headers. This is what the cap limits.
    pub live_bytes: u64,
    /// The size of all blocks.
    pub allocated_bytes: u64,
}

/// Byte strings in memory, each known by its first chunk.
///
/// An id that is not the first chunk of a string gives [`Error::NotFound`]. One stale id cannot be
/// noticed: that of a deleted string whose chunk has since become the first of another.
///
/// ```
/// use shakedb::Counters;
/// use shakedb::store::{Dataspace, MemoryOptions};
///
/// let mut space = Dataspace::new("notes", MemoryOptions::default(), Counters::default())?;
/// let id = space.insert(b"short")?;
/// space.update(id, &[7; 1000])?;
/// assert_eq!(*space.get(id)?, [7; 1000]);
/// # Ok::<(), shakedb::Error>(())
/// ```
#[derive(Debug)]
pub struct Dataspace {
    pub(crate) name: String,
    pub(crate) chunks: Chunks,
    pub(crate) first_free: Option<ChunkId>,
    pub(crate) live_chunks: u32,
    pub(crate) strings: u32,
    max_chunks: u32,
    counters: Counters,
}

impl Dataspace {
    /// An empty dataspace, which has allocated nothing. By default its format is variable, with
    /// 60 bytes a chunk. No chunk has less than 8.
    pub fn new(name: &str, options: MemoryOptions, counters: Counters) -> Result<Self> {
        if options.chunk_bytes == Some(0) || options.chunks_per_block == Some(0) {
            return Err(Error::Invalid(format!(
                "table {name}: chunk_bytes and chunks_per_block must be at least 1"
            )));
        }
        let format = options.row_format.unwrap_or(RowFormat::Variable);
        let payload_bytes = options.chunk_bytes.unwrap_or(DEFAULT_CHUNK_BYTES).max(MIN_CHUNK_BYTES);
        let stride = Chunks::header_bytes(format) as u64 + u64::from(payload_bytes);
        let block_shift = match options.chunks_per_block {
            Some(chunks) => u64::from(chunks).next_power_of_two().ilog2(),
            None => (DEFAULT_BLOCK_BYTES / stride).max(1).ilog2(),
        };
        let block_bytes = stride.saturating_mul(1 << block_shift);
        Error::limit(Limit::BlockBytes, block_bytes, MAX_BLOCK_BYTES)?;
        Ok(Self {
            name: name.to_owned(),
            chunks: Chunks::new(format, payload_bytes as usize, block_shift),
            first_free: None,
            live_chunks: 0,
            strings: 0,
            max_chunks: (options.max_bytes / stride).min(MAX_CHUNKS.into()) as u32,
            counters,
        })
    }

    /// How many strings there are.
    pub fn len(&self) -> u64 {
        self.strings.into()
    }

    /// Whether there are no strings.
    pub fn is_empty(&self) -> bool {
        self.strings == 0
    }

    /// Stores a string. In the fixed format it must fit in one chunk, along with its length.
    pub fn insert(&mut self, bytes: &[u8]) -> Result<ChunkId> {
        self.check_room(bytes.len(), 0)?;
        let id = self.allocate(Status::First);
        self.write(id, bytes);
        self.strings += 1;
        Ok(id)
    }

    /// A string, borrowed if it lies in one chunk.
    pub fn get(&self, id: ChunkId) -> Result<Cow<'_, [u8]>> {
        let (len, start) = self.start_of(id)?;
        if let Some(whole) = start.get(..len) {
            return Ok(Cow::Borrowed(whole));
        }
        let mut bytes = Vec::with_capacity(len);
        bytes.extend_from_slice(start);
        let mut chunk = id;
        while bytes.len() < len
            && let Some(next) = self.chunks.next(chunk)
        {
            let payload = self.chunks.payload(next);
            bytes.extend_from_slice(&payload[..payload.len().min(len - bytes.len())]);
            chunk = next;
        }
        Ok(Cow::Owned(bytes))
    }

    /// Replaces a string in place, lengthening or shortening its chain at the end.
    pub fn update(&mut self, id: ChunkId, bytes: &[u8]) -> Result<()> {
        self.check_room(bytes.len(), self.chunks_of(id)?)?;
        let before = self.live_chunks;
        self.write(id, bytes);
        if self.live_chunks != before {
            let grown = self.live_chunks > before;
            self.counters.count(if grown { Event::ChainGrown } else { Event::ChainTrimmed });
        }
        Ok(())
    }

    /// Frees a string's chunks. With the last string, every block is given back.
    pub fn delete(&mut self, id: ChunkId) -> Result<()> {
        self.start_of(id)?;
        self.free_chain(Some(id));
        self.strings -= 1;
        if self.strings == 0 {
            debug_assert_eq!(self.live_chunks, 0);
            self.chunks.clear();
            self.first_free = None;
        }
        Ok(())
    }

    /// The string with the lowest id above `after`, which need not exist; the first for `None`.
    pub fn next_after(&self, after: Option<ChunkId>) -> Option<ChunkId> {
        let start = after.map_or(0, |id| id.0.saturating_add(1));
        (start..self.chunks.len()).map(ChunkId).find(|&id| self.is_first(id))
    }

    /// The shape of the chunks, and how many are in use.
    pub fn stats(&self) -> ChunkStats {
        ChunkStats {
            format: self.chunks.format(),
            chunk_bytes: self.chunks.payload_bytes() as u32,
            live_chunks: self.live_chunks,
            free_chunks: self.chunks.len() - self.live_chunks,
            live_bytes: u64::from(self.live_chunks) * self.chunks.stride() as u64,
            allocated_bytes: self.chunks.blocks() as u64 * self.chunks.block_bytes() as u64,
        }
    }

    /// How many chunks a string of `len` bytes takes.
    pub(crate) fn chunks_for(&self, len: usize) -> u64 {
        (varint_len(len as u64) + len).div_ceil(self.chunks.payload_bytes()) as u64
    }

    pub(super) fn chunks_of(&self, id: ChunkId) -> Result<u64> {
        self.start_of(id).map(|(len, _)| self.chunks_for(len))
    }

    /// The bytes in use once `freed` chunks have made way for `taken`. `None` if that is too many.
    pub(super) fn live_bytes_after(&self, freed: u64, taken: u64) -> Option<u64> {
        let chunks = u64::from(self.live_chunks) - freed + taken;
        (chunks <= self.max_chunks.into()).then(|| chunks * self.chunks.stride() as u64)
    }

    #[cold]
    pub(super) fn full(&self) -> Error {
        Error::Full { kind: Object::Table, name: self.name.clone() }
    }

    pub(crate) fn is_first(&self, id: ChunkId) -> bool {
        id.0 < self.chunks.len() && self.chunks.status(id) == Some(Status::First)
    }

    /// A string's length, and the rest of its first chunk.
    fn start_of(&self, id: ChunkId) -> Result<(usize, &[u8])> {
        let start = self.is_first(id).then(|| Reader::new(self.chunks.payload(id)));
        start
            .and_then(|mut start| Some((start.varint()? as usize, start.rest())))
            .ok_or_else(|| Error::not_found(Object::Record, format_args!("{} {id}", self.name)))
    }

    fn check_room(&self, len: usize, freed: u64) -> Result<()> {
        if self.chunks.format() == RowFormat::Fixed {
            let (needed, room) = (varint_len(len as u64) + len, self.chunks.payload_bytes());
            Error::limit(Limit::FixedStringBytes, needed as u64, room as u64)?;
        }
        Error::limit(Limit::RecordBytes, len as u64, MAX_RECORD_BYTES as u64)?;
        self.live_bytes_after(freed, self.chunks_for(len)).map(drop).ok_or_else(|| self.full())
    }

    /// Writes over the chain from `first`, and makes it as long as `bytes` need.
    fn write(&mut self, first: ChunkId, bytes: &[u8]) {
        let (mut chunk, mut status) = (first, Status::First);
        let payload = self.chunks.payload_mut(first);
        let length_bytes = write_varint(bytes.len() as u64, payload);
        let mut rest = fill(&mut payload[length_bytes..], bytes);
        while !rest.is_empty() {
            let next = self.chunks.next(chunk).unwrap_or_else(|| self.allocate(Status::Linked));
            self.chunks.set_header(chunk, status, Some(next));
            rest = fill(self.chunks.payload_mut(next), rest);
            (chunk, status) = (next, Status::Linked);
        }
        let surplus = self.chunks.next(chunk);
        self.chunks.set_header(chunk, status, None);
        self.free_chain(surplus);
    }

    fn allocate(&mut self, status: Status) -> ChunkId {
        let id = if let Some(id) = self.first_free {
            self.first_free = self.chunks.next_free(id);
            self.counters.count(Event::ChunkReused);
            id
        } else {
            let (blocks, id) = (self.chunks.blocks(), self.chunks.push());
            if blocks > 0 && self.chunks.blocks() > blocks {
                self.counters.count(Event::ChunkBlockAdded);
            }
            id
        };
        self.chunks.set_header(id, status, None);
        self.live_chunks += 1;
        id
    }

    fn free_chain(&mut self, mut link: Option<ChunkId>) {
        while let Some(id) = link {
            debug_assert_ne!(self.chunks.status(id), Some(Status::Deleted));
            link = self.chunks.next(id);
            self.chunks.set_header(id, Status::Deleted, None);
            self.chunks.set_next_free(id, self.first_free.replace(id));
            self.live_chunks -= 1;
        }
    }
}

/// Copies as much of `bytes` as fits, and returns the rest.
fn fill<'a>(room: &mut [u8], bytes: &'a [u8]) -> &'a [u8] {
    let (piece, rest) = bytes.split_at(room.len().min(bytes.len()));
    room[..piece.len()].copy_from_slice(piece);
    rest
}
