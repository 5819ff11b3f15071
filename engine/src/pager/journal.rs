//! The journal: page images that may not go home yet, because the last checkpoint needs what is
//! there. It is an array of page-sized slots after the preamble. Which page a slot holds is known
//! in memory, and stored in the control file while a checkpoint is being copied home.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::PageKey;
use crate::io::TrackedFile;

pub(super) const JOURNAL_FILE: &str = "shakedb.journal";

#[derive(Debug)]
pub(super) struct Journal {
    pub(super) file: Arc<TrackedFile>,
    /// The slot of each page whose latest stored image is here.
    pub(super) slots: BTreeMap<PageKey, u32>,
    free: Vec<u32>,
    /// The last slot given out. Slot zero is the preamble.
    last: u32,
}

impl Journal {
    pub(super) fn new(file: Arc<TrackedFile>, slots: BTreeMap<PageKey, u32>) -> Self {
        Self { file, slots, free: Vec::new(), last: 0 }
    }

    pub(super) fn allocate(&mut self) -> u32 {
        self.free.pop().unwrap_or_else(|| {
            self.last += 1;
            self.last
        })
    }

    pub(super) fn release(&mut self, slot: Option<u32>) {
        self.free.extend(slot);
    }

    /// Whether each slot given out is either a page's or free, as it must be between operations.
    pub(super) fn is_accounted_for(&self) -> bool {
        self.slots.len() + self.free.len() == self.last as usize
    }

    /// Forgets every image, once all are home.
    pub(super) fn clear(&mut self) {
        self.slots.clear();
        self.free.clear();
        self.last = 0;
    }
}
