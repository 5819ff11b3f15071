//! Pages in memory, evicted by the clock algorithm.
//!
//! Each file has a table from page to frame, so a hit follows one link and compares no keys.
//!
//! Nothing is pinned. Pages leave only through `&mut self`, so the borrow checker proves that no
//! reader holds one, and a hit takes no lock. Pages that readers load wait among the `arrivals`
//! until the next `&mut` call admits them.

use std::borrow::Cow;
use std::num::NonZeroU32;
use std::sync::atomic::Ordering::Relaxed;

use elsa::sync::FrozenBTreeMap;

use super::slab::Slab;
use super::{FileId, PageKey};
use crate::sync::{Hint, Statistic};

/// The room of one page, checksum included. It stays that page's until the page is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame(NonZeroU32);

impl Frame {
    fn new(number: usize) -> Self {
        let link = u32::try_from(number + 1).ok().and_then(NonZeroU32::new);
        Self(link.expect("a cache has fewer than 2³² pages"))
    }

    #[inline]
    fn number(self) -> usize {
        (self.0.get() - 1) as usize
    }
}

/// What is known of the page in a frame.
struct Tenant {
    key: PageKey,
    /// Newer than what its file or the journal holds.
    dirty: bool,
    /// The last operation that has its before-image.
    saved_by: u64,
    /// Its place in the clock.
    turn: u32,
}

type Table = Vec<Option<Frame>>;

/// The table of each file. Files are numbered in turn, so their numbers serve as hashes.
#[derive(Default)]
struct Tables(Vec<Vec<(FileId, Table)>>);

impl Tables {
    const BUCKETS: usize = 256;

    #[inline(always)]
    fn get(&self, file: FileId) -> Option<&Table> {
        let bucket = self.0.get(file.0 as usize % Self::BUCKETS)?;
        bucket.iter().find(|(id, _)| *id == file).map(|(_, table)| table)
    }

    /// The link of a page, for which room is made if need be.
    fn link(&mut self, PageKey { file, page }: PageKey) -> &mut Option<Frame> {
        let (bucket, page) = (self.bucket(file), page as usize);
        let at = bucket.iter().position(|(id, _)| *id == file).unwrap_or_else(|| {
            bucket.push((file, Table::new()));
            bucket.len() - 1
        });
        let table = &mut bucket[at].1;
        super::lengthen(table, page + 1, None);
        &mut table[page]
    }

    fn bucket(&mut self, file: FileId) -> &mut Vec<(FileId, Table)> {
        let number = file.0 as usize % Self::BUCKETS;
        self.0.resize_with(self.0.len().max(number + 1), Vec::new);
        &mut self.0[number]
    }
}

pub(super) struct Cache {
    tables: Tables,
    slab: Slab,
    /// These two are by frame. A hit touches only the second, which is kept small for that.
    tenants: Vec<Tenant>,
    referenced: Vec<Hint>,
    /// The frames in use, in the order of eviction, and the others.
    clock: Vec<Frame>,
    free: Vec<Frame>,
    hand: usize,
    /// Until the hand first moves, every page counts as referenced.
    has_swept: bool,
    capacity: usize,
    dirty_pages: usize,
    /// In order, since hash order would make eviction and its writes differ from run to run.
    arrivals: FrozenBTreeMap<PageKey, Box<[u8]>>,
    arrived: Statistic,
}

impl Cache {
    pub(super) fn new(capacity: usize, page_bytes: usize) -> Self {
        let (tables, tenants, referenced, clock, free, arrivals, arrived) = Default::default();
        let (slab, hand, dirty_pages) = (Slab::new(page_bytes), 0, 0);
        Self {
            tables,
            slab,
            tenants,
            referenced,
            clock,
            free,
            hand,
            has_swept: false,
            capacity,
            dirty_pages,
            arrivals,
            arrived,
        }
    }

    pub(super) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(super) fn dirty_pages(&self) -> usize {
        self.dirty_pages
    }

    /// How many arrivals may wait, on top of the capacity.
    fn waiting_room(&self) -> usize {
        (self.capacity / 8).clamp(4, 256)
    }

    pub(super) fn arrival(&self, key: PageKey) -> Option<&[u8]> {
        self.arrivals.get(&key)
    }

    #[inline(always)]
    pub(super) fn get(&self, key: PageKey) -> Option<&[u8]> {
        let frame = self.frame(key)?;
        // Testing first keeps readers on different cores from fighting over a hot page's line.
        if self.has_swept && !self.referenced[frame.number()].load(Relaxed) {
            self.referenced[frame.number()].store(true, Relaxed);
        }
        Some(self.bytes(frame))
    }

    #[inline(always)]
    pub(super) fn frame(&self, key: PageKey) -> Option<Frame> {
        *self.tables.get(key.file)?.get(key.page as usize)?
    }

    #[inline]
    pub(super) fn bytes(&self, frame: Frame) -> &[u8] {
        self.slab.get(frame.number())
    }

    #[inline]
    pub(super) fn bytes_mut(&mut self, frame: Frame) -> &mut [u8] {
        self.slab.get_mut(frame.number())
    }

    pub(super) fn key(&self, frame: Frame) -> PageKey {
        self.tenants[frame.number()].key
    }

    pub(super) fn is_dirty(&self, frame: Frame) -> bool {
        self.tenants[frame.number()].dirty
    }

    #[inline]
    pub(super) fn set_dirty(&mut self, frame: Frame, dirty: bool) {
        let was_dirty = std::mem::replace(&mut self.tenants[frame.number()].dirty, dirty);
        self.dirty_pages = self.dirty_pages + usize::from(dirty) - usize::from(was_dirty);
    }

    /// True the first time that `operation` asks about this page.
    #[inline]
    pub(super) fn is_new_to(&mut self, frame: Frame, operation: u64) -> bool {
        std::mem::replace(&mut self.tenants[frame.number()].saved_by, operation) != operation
    }

    /// Keeps a page that a reader loaded, or hands it back if there is no room.
    pub(super) fn offer(&self, key: PageKey, bytes: Box<[u8]>) -> Cow<'_, [u8]> {
        let room = self.capacity.saturating_sub(self.clock.len()) + self.waiting_room();
        if self.arrived.fetch_add(1, Relaxed) >= room as u64 {
            return Cow::Owned(bytes.into());
        }
        Cow::Borrowed(self.arrivals.insert(key, bytes))
    }

    /// Whether enough arrivals wait to be worth an exclusive lock. They are slow to find, so that
    /// takes few while the cache is still nearly empty.
    pub(super) fn is_crowded(&self) -> bool {
        let enough = (self.clock.len() / 8).max(2).min(self.waiting_room() / 2);
        self.arrived.load(Relaxed) > enough as u64
    }

    /// Whether any arrival waits, or any page must go.
    #[inline]
    pub(super) fn needs_tidying(&mut self) -> bool {
        *self.arrived.get_mut() > 0 || self.clock.len() > self.capacity
    }

    pub(super) fn admit_arrivals(&mut self) {
        if std::mem::take(self.arrived.get_mut()) == 0 {
            return;
        }
        for (key, bytes) in std::mem::take(&mut self.arrivals).into_tuple_vec() {
            self.insert(key, Some(bytes));
        }
    }

    /// Adds a clean page that is not yet cached. Without `bytes`, it may hold anything.
    pub(super) fn insert(&mut self, key: PageKey, bytes: Option<Box<[u8]>>) -> Frame {
        let tenant = Tenant { key, dirty: false, saved_by: 0, turn: self.clock.len() as u32 };
        let frame = self.free.pop().unwrap_or_else(|| Frame::new(self.tenants.len()));
        if frame.number() < self.tenants.len() {
            (self.tenants[frame.number()], self.referenced[frame.number()]) = (tenant, true.into());
        } else {
            self.slab.grow();
            self.tenants.push(tenant);
            self.referenced.push(true.into());
        }
        self.slab.fill(frame.number(), bytes);
        self.clock.push(frame);
        assert!(self.tables.link(key).replace(frame).is_none(), "{key:?} is cached twice");
        frame
    }

    pub(super) fn remove(&mut self, key: PageKey) {
        let Some(frame) = self.frame(key) else { return };
        *self.tables.link(key) = None;
        self.set_dirty(frame, false);
        self.slab.vacate(frame.number());
        self.free.push(frame);
        let turn = self.tenants[frame.number()].turn;
        self.clock.swap_remove(turn as usize);
        if let Some(moved) = self.clock.get(turn as usize) {
            self.tenants[moved.number()].turn = turn;
        }
    }

    /// Frees the table of a file whose pages have all been removed.
    pub(super) fn forget(&mut self, file: FileId) {
        debug_assert!(self.tables.get(file).into_iter().flatten().all(Option::is_none));
        self.tables.bucket(file).retain(|(id, _)| *id != file);
    }

    /// The next page to evict, if the cache is over its capacity.
    pub(super) fn victim(&mut self) -> Option<Frame> {
        while self.clock.len() > self.capacity {
            (self.hand, self.has_swept) = ((self.hand + 1) % self.clock.len(), true);
            let frame = self.clock[self.hand];
            if !std::mem::take(self.referenced[frame.number()].get_mut()) {
                return Some(frame);
            }
        }
        None
    }

    /// Drops clean pages until the cache is within its capacity or has none left.
    pub(super) fn shed_clean(&mut self) {
        let excess = self.clock.len().saturating_sub(self.capacity);
        let clean = self.clock.iter().rev().filter(|&&frame| !self.is_dirty(frame)).take(excess);
        for key in clean.map(|&frame| self.key(frame)).collect::<Vec<_>>() {
            self.remove(key);
        }
    }

    /// The dirty pages, in file order.
    pub(super) fn dirty(&self) -> Vec<Frame> {
        let mut dirty: Vec<_> =
            self.clock.iter().copied().filter(|&it| self.is_dirty(it)).collect();
        dirty.sort_unstable_by_key(|&frame| self.key(frame));
        dirty
    }
}
