//! What one process holds, and a crash takes: descriptors, tablespace ids, and the device's lock.

use std::collections::{BTreeMap, BTreeSet};

use shakedown_model::tablespaces::Path;

use super::super::judge::same;
use crate::Result;

/// With this many bits for numbers, none comes round again before half of them have been seen. The
/// rest may have gone to operations that were undone.
const AMPLE_NUMBER_BITS: u32 = 16;

#[derive(Clone, Default)]
pub(super) struct Handles {
    space_bits: u32,
    pub(super) open: BTreeMap<Path, u32>,
    /// The last descriptor that each name had, open or not.
    pub(super) latest: BTreeMap<Path, u32>,
    /// The ids that descriptors have shown.
    pub(super) space_ids: BTreeMap<String, u32>,
    issued: BTreeSet<u32>,
    /// Its tablespace was dropped, but the last checkpoint may still need it.
    pub(super) device_held: bool,
}

impl Handles {
    pub(super) fn new(space_bits: u32) -> Self {
        Self { space_bits, ..Self::default() }
    }

    /// Zero is for plain files.
    pub(super) fn most_spaces(&self) -> usize {
        (1 << self.space_bits) - 1
    }

    pub(super) fn is_exhausted(&self, space: &Option<String>) -> bool {
        self.open.keys().filter(|path| path.space == *space).count() == 1 << self.number_bits()
    }

    pub(super) fn is_open(&self, descriptor: u32) -> bool {
        self.open.values().any(|&open| open == descriptor)
    }

    /// Notes a new descriptor, and checks that it is new and names its tablespace.
    pub(super) fn opened(&mut self, path: &Path, descriptor: u32) -> Result<()> {
        let id = descriptor >> self.number_bits();
        let is_early = self.number_bits() >= AMPLE_NUMBER_BITS
            && self.issued.len() < 1 << (self.number_bits() - 1);
        let repeated = is_early && !self.issued.insert(descriptor);
        same("a descriptor is given out twice", false, repeated || self.is_open(descriptor))?;
        same("a descriptor's high bits are zero", path.space.is_none(), id == 0)?;
        if let Some(space) = &path.space {
            same("a tablespace's id", *self.space_ids.entry(space.clone()).or_insert(id), id)?;
            let owners = self.space_ids.values().filter(|&&other| other == id);
            same("the tablespaces with one id", 1, owners.count())?;
        }
        self.open.insert(path.clone(), descriptor);
        self.latest.insert(path.clone(), descriptor);
        Ok(())
    }

    pub(super) fn closed(&mut self, descriptor: u32) {
        self.open.retain(|_, open| *open != descriptor);
    }

    fn number_bits(&self) -> u32 {
        u32::BITS - self.space_bits
    }
}
