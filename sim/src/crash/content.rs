//! The bytes of one file, shared copy-on-write.
//!
//! A two-level tree of 4 KiB blocks, in which an absent block is zeros. Cloning takes constant
//! time; a write, and the next fingerprint, cost the blocks touched. Bytes past the length are
//! always zero.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::digest::Digest;

/// The unit that a power loss keeps or loses.
pub(crate) const SECTOR: u64 = 512;
const BLOCK: usize = 4096;
const FANOUT: usize = 32;

#[derive(Clone)]
struct Block {
    bytes: [u8; BLOCK],
    hash: OnceLock<u64>,
}

#[derive(Clone, Default)]
struct Group {
    blocks: [Option<Arc<Block>>; FANOUT],
    hash: OnceLock<u64>,
}

#[derive(Clone, Default)]
pub(crate) struct Content {
    groups: Arc<Vec<Option<Arc<Group>>>>,
    len: u64,
}

/// One range of a file as it once was. It shares only whole blocks, so that the file can go on
/// changing in place.
#[derive(Clone)]
pub(super) struct Excerpt {
    /// The number of the block that the first piece is of.
    first: usize,
    pieces: Vec<Piece>,
}

#[derive(Clone)]
enum Piece {
    Whole(Arc<Block>),
    Part { from: usize, bytes: Box<[u8]> },
}

/// Widens a byte range to whole sectors.
pub(super) fn whole_sectors(range: &Range<u64>) -> Range<u64> {
    range.start / SECTOR * SECTOR..range.end.next_multiple_of(SECTOR)
}

/// Cuts a byte range at block boundaries, into block numbers and ranges within them.
fn blocks_of(range: Range<u64>) -> impl Iterator<Item = (usize, Range<usize>)> {
    let size = BLOCK as u64;
    let numbers =
        if range.is_empty() { 0..0 } else { range.start / size..range.end.div_ceil(size) };
    numbers.map(move |number| {
        let base = number * size;
        (
            number as usize,
            range.start.saturating_sub(base) as usize..(range.end - base).min(size) as usize,
        )
    })
}

/// Combines hashes by position. Zero stands for all zeros, so that a hole equals written zeros.
fn combine(hashes: impl Iterator<Item = u64>) -> u64 {
    let mut digest = Digest::default();
    for (position, hash) in hashes.enumerate().filter(|(_, hash)| *hash != 0) {
        digest.number(position as u64).number(hash);
    }
    digest.value()
}

impl Block {
    fn hash(&self) -> u64 {
        let compute = || {
            if self.bytes == [0; BLOCK] { 0 } else { Digest::default().bytes(&self.bytes).value() }
        };
        *self.hash.get_or_init(compute)
    }
}

impl Group {
    fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| {
            combine(self.blocks.iter().map(|block| block.as_deref().map_or(0, Block::hash)))
        })
    }
}

impl Content {
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// Fills `out` from `offset` on, with zeros past the end.
    pub(crate) fn read(&self, offset: u64, mut out: &mut [u8]) {
        for (number, within) in blocks_of(offset..offset + out.len() as u64) {
            let (head, rest) = out.split_at_mut(within.len());
            match self.block(number) {
                Some(block) => head.copy_from_slice(&block.bytes[within]),
                None => head.fill(0),
            }
            out = rest;
        }
    }

    pub(crate) fn write(&mut self, offset: u64, mut data: &[u8]) {
        let end = offset + data.len() as u64;
        for (number, within) in blocks_of(offset..end) {
            let (head, rest) = data.split_at(within.len());
            match <[u8; BLOCK]>::try_from(head) {
                // Every unsynced version of a page is kept, and most of each is as it was.
                Ok(bytes) if self.block(number).is_some_and(|block| block.bytes == bytes) => {}
                Ok(bytes) => {
                    *self.slot(number) = Some(Arc::new(Block { bytes, hash: OnceLock::new() }))
                }
                Err(_) => self.bytes_mut(number)[within].copy_from_slice(head),
            }
            data = rest;
        }
        self.len = self.len.max(end);
    }

    pub(super) fn excerpt(&self, range: Range<u64>) -> Excerpt {
        let first = (range.start / BLOCK as u64) as usize;
        let piece = |(number, within): (usize, Range<usize>)| match self.block(number) {
            Some(block) if within.len() == BLOCK => Piece::Whole(block.clone()),
            Some(block) => Piece::Part { from: within.start, bytes: block.bytes[within].into() },
            None => Piece::Part { from: within.start, bytes: vec![0; within.len()].into() },
        };
        Excerpt { first, pieces: blocks_of(range).map(piece).collect() }
    }

    /// Makes `range`, which lies within `source`, the same as there.
    pub(super) fn restore(&mut self, source: &Excerpt, range: Range<u64>) {
        if !range.is_empty() {
            self.len = self.len.max(range.end);
        }
        for (number, within) in blocks_of(range) {
            let bytes = match &source.pieces[number - source.first] {
                Piece::Whole(block) if within.len() == BLOCK => {
                    *self.slot(number) = Some(block.clone());
                    continue;
                }
                Piece::Whole(block) => &block.bytes[within.clone()],
                Piece::Part { from, bytes } => &bytes[within.start - from..within.end - from],
            };
            self.bytes_mut(number)[within].copy_from_slice(bytes);
        }
    }

    pub(crate) fn set_len(&mut self, len: u64) {
        if len < self.len {
            let blocks = len.div_ceil(BLOCK as u64) as usize;
            Arc::make_mut(&mut self.groups).truncate(blocks.div_ceil(FANOUT));
            for number in blocks..blocks.next_multiple_of(FANOUT) {
                if self.block(number).is_some() {
                    *self.slot(number) = None;
                }
            }
            let tail = (len % BLOCK as u64) as usize;
            if tail > 0 && self.block(blocks - 1).is_some() {
                self.bytes_mut(blocks - 1)[tail..].fill(0);
            }
        }
        self.len = len;
    }

    /// Equal for equal bytes, however they came to be there.
    pub(crate) fn fingerprint(&self) -> u64 {
        let bytes =
            combine(self.groups.iter().map(|group| group.as_deref().map_or(0, Group::hash)));
        Digest::default().number(self.len).number(bytes).value()
    }

    /// The offsets of the sectors that hold anything but zeros.
    pub(crate) fn used_sectors(&self) -> impl Iterator<Item = u64> {
        let blocks = (0..self.groups.len() * FANOUT)
            .filter_map(|number| Some((number, self.block(number)?)));
        blocks.flat_map(|(number, block)| {
            let sectors = block
                .bytes
                .chunks(SECTOR as usize)
                .zip(((number * BLOCK) as u64..).step_by(SECTOR as usize));
            sectors.filter(|(bytes, _)| *bytes != [0; SECTOR as usize]).map(|(_, offset)| offset)
        })
    }

    fn block(&self, number: usize) -> Option<&Arc<Block>> {
        self.groups.get(number / FANOUT)?.as_ref()?.blocks[number % FANOUT].as_ref()
    }

    fn slot(&mut self, number: usize) -> &mut Option<Arc<Block>> {
        let groups = Arc::make_mut(&mut self.groups);
        if groups.len() <= number / FANOUT {
            groups.resize(number / FANOUT + 1, None);
        }
        let group = Arc::make_mut(groups[number / FANOUT].get_or_insert_default());
        group.hash.take();
        &mut group.blocks[number % FANOUT]
    }

    fn bytes_mut(&mut self, number: usize) -> &mut [u8; BLOCK] {
        let zeros = || Arc::new(Block { bytes: [0; BLOCK], hash: OnceLock::new() });
        let block = Arc::make_mut(self.slot(number).get_or_insert_with(zeros));
        block.hash.take();
        &mut block.bytes
    }
}
