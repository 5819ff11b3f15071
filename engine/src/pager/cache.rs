//! Pages in memory, evicted by the clock algorithm.
//!
//! Nothing is pinned. Pages leave only through `&mut self`, so the borrow checker proves that no
//! reader holds one, and a hit takes no lock. Pages that readers load wait among the `arrivals`
//! until the next `&mut` call admits them.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

use elsa::sync::FrozenMap;
use hashbrown::HashTable;

use super::PageKey;
use crate::sync::{Hint, Statistic};

/// A cached page, checksum included.
pub(super) struct Frame {
    pub(super) key: PageKey,
    pub(super) bytes: Box<[u8]>,
    /// Newer than what its file or the journal holds.
    dirty: bool,
    /// The last operation that has its before-image.
    pub(super) saved_by: u64,
    referenced: Hint,
    /// Its place in the clock.
    turn: u32,
}

impl Frame {
    pub(super) fn is_dirty(&self) -> bool {
        self.dirty
    }
}

pub(super) struct Cache {
    /// Frames lie in the table itself, so that a hit waits for memory only once.
    frames: HashTable<Frame>,
    /// The order of eviction, which unlike the table's is the same on every machine.
    clock: Vec<PageKey>,
    hand: usize,
    capacity: usize,
    dirty_pages: usize,
    arrivals: FrozenMap<PageKey, Box<[u8]>>,
    arrived: Statistic,
}

impl Cache {
    pub(super) fn new(capacity: usize) -> Self {
        let (frames, clock, arrivals, arrived) = Default::default();
        Self { frames, clock, hand: 0, capacity, dirty_pages: 0, arrivals, arrived }
    }

    pub(super) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(super) fn dirty_pages(&self) -> usize {
        self.dirty_pages
    }

    #[inline]
    pub(super) fn set_dirty(&mut self, position: usize, dirty: bool) {
        let was_dirty = std::mem::replace(&mut self[position].dirty, dirty);
        self.dirty_pages = self.dirty_pages + usize::from(dirty) - usize::from(was_dirty);
    }

    /// How many arrivals may wait, on top of the capacity.
    fn waiting_room(&self) -> usize {
        (self.capacity / 8).clamp(4, 256)
    }

    #[inline]
    pub(super) fn get(&self, key: PageKey) -> Option<&[u8]> {
        let Some(frame) = self.frame(key) else { return self.arrivals.get(&key) };
        // Testing first keeps readers on different cores from fighting over a hot page's line.
        if !frame.referenced.load(Relaxed) {
            frame.referenced.store(true, Relaxed);
        }
        Some(&frame.bytes)
    }

    #[inline]
    pub(super) fn frame(&self, key: PageKey) -> Option<&Frame> {
        self.frames.find(hash(key), |frame| frame.key == key)
    }

    /// Keeps a page that a reader loaded, or hands it back if there is no room.
    pub(super) fn offer(&self, key: PageKey, bytes: Box<[u8]>) -> Cow<'_, [u8]> {
        let room = self.capacity.saturating_sub(self.frames.len()) + self.waiting_room();
        if self.arrived.fetch_add(1, Relaxed) >= room as u64 {
            return Cow::Owned(bytes.into());
        }
        Cow::Borrowed(self.arrivals.insert(key, bytes))
    }

    /// Whether enough arrivals wait to be worth an exclusive lock.
    pub(super) fn is_crowded(&self) -> bool {
        self.arrived.load(Relaxed) > self.waiting_room() as u64 / 2
    }

    /// Whether any arrival waits, or any page must go.
    #[inline]
    pub(super) fn needs_tidying(&mut self) -> bool {
        *self.arrived.get_mut() > 0 || self.frames.len() > self.capacity
    }

    pub(super) fn admit_arrivals(&mut self) {
        if std::mem::take(self.arrived.get_mut()) == 0 {
            return;
        }
        let mut arrivals: Vec<_> = self.arrivals.as_mut().drain().collect();
        // Hash order would make eviction, and so the order of writes, differ from run to run.
        arrivals.sort_unstable_by_key(|&(key, _)| key);
        for (key, bytes) in arrivals {
            self.insert(key, bytes);
        }
    }

    /// Where `key` is, for indexing. Valid until a page is added or removed.
    #[inline]
    pub(super) fn position(&self, key: PageKey) -> Option<usize> {
        self.frames.find_bucket_index(hash(key), |frame| frame.key == key)
    }

    /// Adds a clean page that is not yet cached, and returns its position.
    pub(super) fn insert(&mut self, key: PageKey, bytes: Box<[u8]>) -> usize {
        assert!(self.frame(key).is_none(), "{key:?} is cached twice");
        let (referenced, turn) = (true.into(), self.clock.len() as u32);
        let frame = Frame { key, bytes, dirty: false, saved_by: 0, referenced, turn };
        self.clock.push(key);
        self.frames.insert_unique(hash(key), frame, |frame| hash(frame.key)).bucket_index()
    }

    pub(super) fn remove(&mut self, key: PageKey) -> Option<Frame> {
        let (frame, _) = self.frames.find_entry(hash(key), |frame| frame.key == key).ok()?.remove();
        self.dirty_pages -= usize::from(frame.dirty);
        self.clock.swap_remove(frame.turn as usize);
        if let Some(moved) = self.clock.get(frame.turn as usize).and_then(|&key| self.position(key))
        {
            self[moved].turn = frame.turn;
        }
        Some(frame)
    }

    /// The position of the next page to evict, if the cache is over its capacity.
    pub(super) fn victim(&mut self) -> Option<usize> {
        while self.frames.len() > self.capacity {
            self.hand = (self.hand + 1) % self.frames.len();
            let position = self.position(self.clock[self.hand])?;
            if !std::mem::take(self[position].referenced.get_mut()) {
                return Some(position);
            }
        }
        None
    }

    /// Drops clean pages until the cache is within its capacity or has none left.
    pub(super) fn shed_clean(&mut self) {
        let excess = self.frames.len().saturating_sub(self.capacity);
        let frames = self.clock.iter().rev().filter_map(|&key| self.frame(key));
        let clean = frames.filter(|frame| !frame.dirty).take(excess);
        for key in clean.map(|frame| frame.key).collect::<Vec<_>>() {
            self.remove(key);
        }
    }

    /// The positions of the dirty pages, in file order.
    pub(super) fn dirty(&self) -> Vec<usize> {
        let mut dirty: Vec<usize> = self.frames.iter_buckets().filter(|&i| self[i].dirty).collect();
        dirty.sort_unstable_by_key(|&position| self[position].key);
        dirty
    }
}

const STALE_POSITION: &str = "a position is used before the next page is added or removed";

/// Neighbouring pages get neighbouring buckets, which a scan then finds in the same cache line. The
/// top bits, which the table compares first, are mixed.
#[inline]
fn hash(PageKey { file, page }: PageKey) -> u64 {
    const RUN: u32 = 8;
    let run = u64::from(file.0) << 32 | u64::from(page / RUN);
    let mixed = run.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_add(u64::from(page % RUN).wrapping_mul(1 << 57 | 1))
}

impl std::ops::Index<usize> for Cache {
    type Output = Frame;

    fn index(&self, position: usize) -> &Frame {
        self.frames.get_bucket(position).expect(STALE_POSITION)
    }
}

impl std::ops::IndexMut<usize> for Cache {
    fn index_mut(&mut self, position: usize) -> &mut Frame {
        self.frames.get_bucket_mut(position).expect(STALE_POSITION)
    }
}
