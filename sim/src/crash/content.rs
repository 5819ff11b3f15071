//! The bytes of one file, shared copy-on-write.
//!
//! A two-level tree of 4 KiB blocks, in which an absent block is zeros. Cloning takes constant
//! time; a write, and the next fingerprint, cost the blocks touched. Bytes past the length are
//! always zero. It also knows which blocks have room on the disk, which no read or fingerprint shows.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use crate::digest::Digest;

/// The unit that a power loss keeps or loses.
pub(crate) const SECTOR: u64 = 512;
/// The unit that a real file system allocates and writes back.
pub(crate) const BLOCK_BYTES: u64 = 4096;
const BLOCK: usize = BLOCK_BYTES as usize;
const FANOUT: usize = 32;

#[derive(Clone, Default)]
struct Block {
    /// Its first bytes. The rest are zeros, as most of a log's are if each record starts a block.
    bytes: Vec<u8>,
    hash: OnceLock<u64>,
}

#[derive(Clone, Default)]
struct Group {
    blocks: [Option<Arc<Block>>; FANOUT],
    hash: OnceLock<u64>,
    /// A bit for each block that has been written to, if only with zeros.
    filled: u32,
    /// A bit for each that has been allocated ahead.
    claimed: u32,
}

#[derive(Clone, Default)]
pub(crate) struct Content {
    groups: Arc<Vec<Option<Arc<Group>>>>,
    len: u64,
    /// The last block as it was before a truncation cut into it, until the file grows or that block is
    /// written to.
    uncut: Option<Arc<Block>>,
}

/// One range of a file as it once was. It shares only whole blocks, so that the file can go on
/// changing in place.
#[derive(Clone, Default)]
pub(super) struct Excerpt {
    /// The number of the block that the first piece is of.
    first: usize,
    pieces: SmallVec<[Piece; 1]>,
}

/// Either may leave out zeros at its end.
#[derive(Clone)]
enum Piece {
    Whole(Option<Arc<Block>>),
    Part { from: usize, bytes: Box<[u8]> },
}

/// Widens a byte range to whole sectors.
pub(super) fn whole_sectors(range: &Range<u64>) -> Range<u64> {
    range.start / SECTOR * SECTOR..range.end.next_multiple_of(SECTOR)
}

pub(super) fn whole_blocks(range: &Range<u64>) -> Range<u64> {
    range.start / BLOCK_BYTES * BLOCK_BYTES..range.end.next_multiple_of(BLOCK_BYTES)
}

/// The offset of each block that a byte range touches.
pub(crate) fn each_block(range: &Range<u64>) -> impl Iterator<Item = u64> + use<> {
    blocks_of(range.clone()).map(|(number, _)| number as u64 * BLOCK_BYTES)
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
        digest.numbers([position as u64, hash]);
    }
    digest.value()
}

/// Zeros at the end do not count.
fn hash(bytes: &[u8]) -> u64 {
    match without_last_zeros(bytes) {
        [] => 0,
        bytes => Digest::default().bytes(bytes).value(),
    }
}

fn without_last_zeros(bytes: &[u8]) -> &[u8] {
    fn by<const STEP: usize>(bytes: &[u8]) -> &[u8] {
        let is_zero = |step: &&[u8; STEP]| step.iter().fold(0, |bits, byte| bits | byte) == 0;
        let steps = bytes.as_rchunks().1.iter().rev().take_while(is_zero).count();
        &bytes[..bytes.len() - STEP * steps]
    }
    by::<1>(by::<16>(by::<256>(bytes)))
}

impl Block {
    /// As much of `within` as is stored.
    fn stored(&self, within: Range<usize>) -> &[u8] {
        &self.bytes[within.start.min(self.bytes.len())..within.end.min(self.bytes.len())]
    }

    fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| hash(&self.bytes))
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

    /// Whether [`Self::read`] would give these bytes, which it finds out with no copy.
    pub(crate) fn holds(&self, offset: u64, mut bytes: &[u8]) -> bool {
        blocks_of(offset..offset + bytes.len() as u64).all(|(number, within)| {
            let part = bytes.split_off(..within.len()).unwrap_or_default();
            let stored = self.block(number).map_or(&[][..], |block| block.stored(within));
            part.strip_prefix(stored).is_some_and(|rest| without_last_zeros(rest).is_empty())
        })
    }

    /// Fills `out` from `offset` on, with zeros past the end.
    pub(crate) fn read(&self, offset: u64, mut out: &mut [u8]) {
        for (number, within) in blocks_of(offset..offset + out.len() as u64) {
            let (head, rest) = out.split_at_mut(within.len());
            let stored = self.block(number).map_or(&[][..], |block| block.stored(within));
            head[..stored.len()].copy_from_slice(stored);
            head[stored.len()..].fill(0);
            out = rest;
        }
    }

    pub(crate) fn write(&mut self, offset: u64, mut data: &[u8]) {
        let end = offset + data.len() as u64;
        for (number, within) in blocks_of(offset..end) {
            let (head, rest) = data.split_at(within.len());
            match within.len() {
                BLOCK => self.replace(number, without_last_zeros(head)),
                _ => self.patch(number, within, head),
            }
            data = rest;
        }
        if end > self.len {
            (self.len, self.uncut) = (end, None);
        }
    }

    pub(super) fn excerpt(&self, range: Range<u64>) -> Excerpt {
        let first = (range.start / BLOCK as u64) as usize;
        let piece = |(number, within): (usize, Range<usize>)| match self.block(number) {
            block if within.len() == BLOCK => Piece::Whole(block.cloned()),
            block => {
                let (from, bytes) = (within.start, block.map_or(&[][..], |it| it.stored(within)));
                Piece::Part { from, bytes: bytes.into() }
            }
        };
        Excerpt { first, pieces: blocks_of(range).map(piece).collect() }
    }

    /// Makes `range`, which lies within `source`, the same as there.
    pub(super) fn restore(&mut self, source: &Excerpt, range: Range<u64>) {
        if !range.is_empty() {
            self.len = self.len.max(range.end);
        }
        for (number, within) in blocks_of(range) {
            let (from, bytes) = match &source.pieces[number - source.first] {
                Piece::Whole(block) if within.len() == BLOCK => {
                    self.slot(number).clone_from(block);
                    continue;
                }
                Piece::Whole(block) => (0, block.as_ref().map_or(&[][..], |block| &block.bytes)),
                Piece::Part { from, bytes } => (*from, &bytes[..]),
            };
            let [start, end] = [within.start, within.end].map(|at| (at - from).min(bytes.len()));
            self.patch(number, within, &bytes[start..end]);
        }
    }

    pub(crate) fn set_len(&mut self, len: u64) {
        if len < self.len {
            let blocks = len.div_ceil(BLOCK as u64) as usize;
            let groups = Arc::make_mut(&mut self.groups);
            groups.truncate(blocks.div_ceil(FANOUT));
            if let Some(Some(group)) = groups.get_mut(blocks / FANOUT) {
                let (group, kept) = (Arc::make_mut(group), blocks % FANOUT);
                group.blocks[kept..].fill(None);
                group.filled &= (1 << kept) - 1;
                group.claimed &= (1 << kept) - 1;
                group.hash.take();
            }
            let tail = (len % BLOCK as u64) as usize;
            let earlier = self.uncut.take().filter(|_| self.last_block() + 1 == blocks);
            if let Some(block) = (tail > 0).then(|| self.block(blocks - 1).cloned()).flatten() {
                self.patch(blocks - 1, tail..BLOCK, &[]);
                self.uncut = earlier.or(Some(block));
            }
        } else if len > self.len {
            self.uncut = None;
        }
        self.len = len;
    }

    /// Whether a truncation has cut bytes off the last block, which nothing has written since.
    pub(super) fn has_cut_tail(&self) -> bool {
        self.uncut.is_some()
    }

    pub(super) fn forget_cut_tail(&mut self) {
        self.uncut = None;
    }

    /// Puts those bytes back, and makes the file long enough for them.
    pub(super) fn restore_cut_tail(&mut self) {
        if let Some(block) = self.uncut.take() {
            *self.slot(self.last_block()) = Some(block);
            self.len = self.len.next_multiple_of(BLOCK_BYTES);
        }
    }

    /// As [`Self::set_len`], for bytes that were never stored.
    pub(super) fn trim(&mut self, len: u64) {
        if len != self.len {
            self.set_len(len);
            self.forget_cut_tail();
        }
    }

    /// Whether the block at this offset has been written to.
    pub(crate) fn is_filled(&self, offset: u64) -> bool {
        self.has_bit(offset, |group| group.filled)
    }

    pub(super) fn is_claimed(&self, offset: u64) -> bool {
        self.has_bit(offset, |group| group.claimed)
    }

    pub(super) fn claim(&mut self, range: &Range<u64>) {
        for (number, _) in blocks_of(range.clone()) {
            self.group_mut(number).claimed |= 1 << (number % FANOUT);
        }
    }

    /// Equal for equal bytes, however they came to be there.
    pub(crate) fn fingerprint(&self) -> u64 {
        let bytes =
            combine(self.groups.iter().map(|group| group.as_deref().map_or(0, Group::hash)));
        Digest::default().number(self.len).number(bytes).value()
    }

    /// The same for these bytes of it. The hashes of whole blocks serve both.
    pub(crate) fn fingerprint_of(&self, range: Range<u64>) -> u64 {
        combine(blocks_of(range).map(|(number, within)| match self.block(number) {
            Some(block) if within.len() == BLOCK => block.hash(),
            block => block.map_or(0, |block| hash(block.stored(within))),
        }))
    }

    /// The same for the block at this offset.
    pub(super) fn block_fingerprint(&self, offset: u64) -> u64 {
        self.block((offset / BLOCK_BYTES) as usize).map_or(0, |block| block.hash())
    }

    /// The offsets of its blocks that hold other bytes in `other`, which is taken to go on in zeros.
    pub(crate) fn blocks_unlike(&self, other: &Self) -> impl Iterator<Item = u64> {
        let of_group = |it: &Self, number: usize| Some(it.groups.get(number)?.as_ref()?.hash());
        (0..self.groups.len().max(other.groups.len()))
            .filter(move |&group| of_group(self, group) != of_group(other, group))
            .flat_map(|group| group * FANOUT..(group + 1) * FANOUT)
            .map(|number| number as u64 * BLOCK_BYTES)
            .filter(move |&offset| {
                self.block_fingerprint(offset) != other.block_fingerprint(offset)
            })
            .take_while(|&offset| offset < self.len)
    }

    /// The offsets of the blocks that have been written to.
    pub(crate) fn filled_blocks(&self) -> impl Iterator<Item = u64> {
        let groups = self.groups.iter().enumerate().filter(|(_, group)| group.is_some());
        let numbers = groups.flat_map(|(group, _)| group * FANOUT..(group + 1) * FANOUT);
        let offsets = numbers.map(|number| number as u64 * BLOCK_BYTES);
        offsets.filter(|&offset| offset < self.len && self.is_filled(offset))
    }

    /// What those hold, each with its offset.
    pub(crate) fn pieces(&self) -> impl Iterator<Item = (u64, Vec<u8>)> {
        self.filled_blocks().map(|offset| {
            let mut block = vec![0; BLOCK_BYTES.min(self.len - offset) as usize];
            self.read(offset, &mut block);
            (offset, block)
        })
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
            sectors
                .filter(|(bytes, _)| !without_last_zeros(bytes).is_empty())
                .map(|(_, offset)| offset)
        })
    }

    fn block(&self, number: usize) -> Option<&Arc<Block>> {
        self.groups.get(number / FANOUT)?.as_ref()?.blocks[number % FANOUT].as_ref()
    }

    fn last_block(&self) -> usize {
        (self.len.saturating_sub(1) / BLOCK_BYTES) as usize
    }

    fn has_bit(&self, offset: u64, bits: fn(&Group) -> u32) -> bool {
        let number = (offset / BLOCK_BYTES) as usize;
        let group = self.groups.get(number / FANOUT).and_then(Option::as_deref);
        group.is_some_and(|group| bits(group) >> (number % FANOUT) & 1 == 1)
    }

    /// The group of the block with this number.
    fn group_mut(&mut self, number: usize) -> &mut Group {
        let groups = Arc::make_mut(&mut self.groups);
        if groups.len() <= number / FANOUT {
            groups.resize(number / FANOUT + 1, None);
        }
        Arc::make_mut(groups[number / FANOUT].get_or_insert_default())
    }

    /// For a write.
    fn slot(&mut self, number: usize) -> &mut Option<Arc<Block>> {
        if number == self.last_block() {
            self.uncut = None;
        }
        let group = self.group_mut(number);
        group.hash.take();
        group.filled |= 1 << (number % FANOUT);
        &mut group.blocks[number % FANOUT]
    }

    /// Every unsynced version of a page is kept, and most of each is as it was.
    fn replace(&mut self, number: usize, bytes: &[u8]) {
        let is_same = self.block(number).map_or(&[][..], |block| &block.bytes) == bytes;
        if !is_same || self.has_cut_tail() || !self.is_filled(number as u64 * BLOCK_BYTES) {
            let block = || Arc::new(Block { bytes: bytes.to_vec(), hash: OnceLock::new() });
            *self.slot(number) = (!bytes.is_empty()).then(block);
        }
    }

    /// Fills a part of one block with `bytes`, and then with zeros.
    fn patch(&mut self, number: usize, within: Range<usize>, bytes: &[u8]) {
        let block = Arc::make_mut(self.slot(number).get_or_insert_default());
        let end = within.start + bytes.len();
        if block.bytes.len() < end {
            block.bytes.reserve_exact(end.next_power_of_two() - block.bytes.len());
            block.bytes.resize(end, 0);
        }
        let stored_end = within.end.min(block.bytes.len());
        block.bytes[within.start..end].copy_from_slice(bytes);
        block.bytes[end..stored_end].fill(0);
        block.hash.take();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{BLOCK, Content, Range};

    fn bytes(content: &Content) -> Vec<u8> {
        let mut bytes = vec![1; content.len() as usize];
        content.read(0, &mut bytes);
        bytes
    }

    fn is_same_in(mut range: Range<usize>, a: &[u8], b: &[u8]) -> bool {
        range.all(|at| a.get(at).unwrap_or(&0) == b.get(at).unwrap_or(&0))
    }

    proptest! {
        #[test]
        fn content_behaves_as_a_vector_of_bytes(
            edits in prop::collection::vec((0..3, 0..40_usize, 0..20_usize, 0..9000_usize), 0..30),
            unit in prop::sample::select(vec![1, 300, 512, 4096]),
        ) {
            let (mut content, mut plain) = (Content::default(), Vec::new());
            let (mut old, mut old_plain) = (Content::default(), Vec::new());
            for (round, (kind, start, len, nonzero)) in edits.into_iter().enumerate() {
                let (start, end) = (start * unit, (start + len + 1) * unit);
                let (range, before) = (start as u64..end as u64, (content.clone(), plain.clone()));
                plain.resize(if kind == 0 { start } else { end.max(plain.len()) }, 0);
                if kind == 0 {
                    content.set_len(range.start);
                } else if kind == 1 {
                    plain[start..end].fill(0);
                    plain[start..end.min(start + nonzero)].fill(round as u8);
                    content.write(range.start, &plain[start..end]);
                } else {
                    old_plain.resize(end.max(old_plain.len()), 0);
                    plain[start..end].copy_from_slice(&old_plain[start..end]);
                    content.restore(&old.excerpt(range.start / 2..range.end + 9), range);
                }
                (old, old_plain) = before;
                let mut fresh = Content::default();
                fresh.write(0, &plain);
                prop_assert!(bytes(&content) == plain && content.fingerprint() == fresh.fingerprint());
                let [now, afresh, earlier] = [&content, &fresh, &old].map(|it| it.fingerprint_of(start as u64..end as u64));
                prop_assert!(now == afresh && (now == earlier) == is_same_in(start..end, &plain, &old_plain));
                prop_assert!(content.used_sectors().eq(fresh.used_sectors()));
                let mut patched = old.clone();
                patched.set_len(content.len());
                for at in content.blocks_unlike(&old) {
                    patched.write(at, &plain[at as usize..plain.len().min(at as usize + BLOCK)]);
                }
                prop_assert!(bytes(&patched) == plain);
            }
        }
    }
}
