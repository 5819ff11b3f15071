//! The journal: page images that may not go home yet, because the last checkpoint needs what is
//! there. It is an array of page-sized slots after the preamble. Which page a slot holds is known
//! in memory, and stored in the control file while a checkpoint is being copied home.
//!
//! A slot is in one of four states, and these are the only moves between them:
//!
//! ```text
//!       written            an operation changes the page            written or discarded
//! free ────────▶ current ◀──────────────────────────────▶ pinned ──────────────────────▶ replaced
//!   ▲ ▲             │ ▲         the operation ends                                         │ │
//!   │ └─ discarded ─┘ └─────────────────────── rollback ───────────────────────────────────┘ │
//!   └────────────────────────────────────────── commit ──────────────────────────────────────┘
//! ```

use std::collections::BTreeMap;
use std::sync::Arc;

use super::PageKey;
use crate::io::TrackedFile;

pub(super) const JOURNAL_FILE: &str = "shakedb.journal";

/// The slots that one page has.
#[derive(Clone, Copy, Debug)]
enum Held {
    /// Its latest stored image, which the next may overwrite.
    Current(u32),
    /// Its latest stored image, which a rollback needs.
    Pinned(u32),
    /// The image that only a rollback needs, and the current one unless the page is gone.
    Replaced(u32, Option<u32>),
}

impl Held {
    fn latest(self) -> Option<u32> {
        match self {
            Self::Current(slot) | Self::Pinned(slot) => Some(slot),
            Self::Replaced(_, current) => current,
        }
    }

    /// The pinned or replaced slot, and the current one.
    fn split(held: Option<Self>) -> (Option<u32>, Option<u32>) {
        match held {
            None => (None, None),
            Some(Self::Current(slot)) => (None, Some(slot)),
            Some(Self::Pinned(slot)) => (Some(slot), None),
            Some(Self::Replaced(old, current)) => (Some(old), current),
        }
    }
}

#[derive(Debug)]
pub(super) struct Journal {
    pub(super) file: Arc<TrackedFile>,
    held: BTreeMap<PageKey, Held>,
    free: Vec<u32>,
    /// The last slot given out. Slot zero is the preamble.
    last: u32,
}

impl Journal {
    /// A journal with the `images` that a checkpoint lists. It gives out no slot until it has been
    /// [restarted](Self::restart).
    pub(super) fn new(file: Arc<TrackedFile>, images: &[(PageKey, u32)]) -> Self {
        let held = images.iter().map(|&(key, slot)| (key, Held::Current(slot))).collect();
        let last = images.iter().map(|&(_, slot)| slot).max().unwrap_or(0);
        Self { file, held, free: Vec::new(), last }
    }

    /// Frees every slot but those of these `images`, once all others are home.
    pub(super) fn restart(&mut self, images: &[(PageKey, u32)]) {
        *self = Self::new(self.file.clone(), images);
        let mut taken: Vec<u32> = images.iter().map(|&(_, slot)| slot).collect();
        taken.sort_unstable();
        self.free = (1..self.last).filter(|slot| taken.binary_search(slot).is_err()).collect();
    }

    /// The slot of the page's latest stored image, if that is here.
    pub(super) fn slot_of(&self, key: PageKey) -> Option<u32> {
        self.held.get(&key)?.latest()
    }

    /// Each page whose latest stored image is here, with its slot.
    pub(super) fn images(&self) -> Vec<(PageKey, u32)> {
        self.held.iter().filter_map(|(&key, held)| Some((key, held.latest()?))).collect()
    }

    /// How many pages have a slot.
    pub(super) fn pages(&self) -> usize {
        self.held.len()
    }

    /// How many pages of the file may be in use, its preamble included.
    pub(super) fn used_pages(&self) -> u64 {
        u64::from(self.last) + 1
    }

    /// Gives a dirty page a current slot for its next image, unless it has one. If the write fails the
    /// page stays dirty, so the slot is not read.
    pub(super) fn assign(&mut self, key: PageKey) {
        let (old, current) = Held::split(self.held.get(&key).copied());
        let slot = current.or_else(|| self.free.pop()).unwrap_or_else(|| {
            self.last += 1;
            self.last
        });
        self.held.insert(key, old.map_or(Held::Current(slot), |it| Held::Replaced(it, Some(slot))));
    }

    /// Keeps the page's image, if it is here, until the operation ends.
    pub(super) fn pin(&mut self, key: PageKey) {
        if let Some(held) = self.held.get_mut(&key) {
            let Held::Current(slot) = *held else { unreachable!("{key:?} is pinned twice") };
            *held = Held::Pinned(slot);
        }
    }

    /// The page is no longer part of its file.
    pub(super) fn discard(&mut self, key: PageKey) {
        let (old, current) = Held::split(self.held.remove(&key));
        self.free.extend(current);
        self.held.extend(old.map(|old| (key, Held::Replaced(old, None))));
    }

    /// Ends the operation that changed this page, and keeps the change.
    pub(super) fn commit(&mut self, key: PageKey) {
        let Some(held) = self.held.remove(&key) else { return };
        if let Held::Replaced(old, _) = held {
            self.free.push(old);
        }
        self.held.extend(held.latest().map(|slot| (key, Held::Current(slot))));
    }

    /// Ends the operation that changed this page, and goes back to the image before it.
    pub(super) fn roll_back(&mut self, key: PageKey) {
        let (old, current) = Held::split(self.held.remove(&key));
        self.free.extend(current);
        self.held.extend(old.map(|slot| (key, Held::Current(slot))));
    }

    /// Forgets the free slots at the end, so that the file can be cut there.
    pub(super) fn drop_free_tail(&mut self) {
        self.free.sort_unstable();
        while self.free.pop_if(|slot| *slot == self.last).is_some() {
            self.last -= 1;
        }
    }

    /// Whether each slot given out is either a page's or free, as it must be between operations.
    pub(super) fn is_accounted_for(&self) -> bool {
        self.held.len() + self.free.len() == self.last as usize
    }
}
