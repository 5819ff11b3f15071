//! Descriptors: | tablespace id, zero for a plain file | number within that tablespace |

use std::fmt;

use crate::base::error::{Error, Object, Result};
use crate::base::undo_map::UndoMap;
use crate::pager::FileId;

/// An open file of a [`Storage`](super::Storage). Valid until it is closed or the storage dropped.
///
/// Numbers are given out in rotation, so a stale descriptor is refused until its number comes round
/// again. After that it cannot be told from the new one, as with the operating system's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Descriptor(u32);

impl From<u32> for Descriptor {
    fn from(bits: u32) -> Self {
        Self(bits)
    }
}

impl From<Descriptor> for u32 {
    fn from(descriptor: Descriptor) -> Self {
        descriptor.0
    }
}

impl fmt::Display for Descriptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

/// The file behind a descriptor: a pager file, and its first block there if that is a tablespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub(super) file: FileId,
    pub(super) inode: Option<u32>,
}

/// The open files. Each has one descriptor at most.
#[derive(Debug)]
pub(super) struct Descriptors {
    number_bits: u32,
    next_number: u32,
    targets: UndoMap<Descriptor, Target>,
    open: UndoMap<Target, Descriptor>,
}

impl Descriptors {
    pub(super) fn new(space_bits: u8) -> Result<Self> {
        if !(1..=31).contains(&space_bits) {
            let message = format!("descriptor_space_bits is {space_bits}; it must be from 1 to 31");
            return Err(Error::Invalid(message));
        }
        let (targets, open) = Default::default();
        Ok(Self { number_bits: u32::BITS - u32::from(space_bits), next_number: 0, targets, open })
    }

    pub(super) fn max_space_id(&self) -> u32 {
        u32::MAX >> self.number_bits
    }

    pub(super) fn of(&self, target: Target) -> Option<Descriptor> {
        self.open.get(&target).copied()
    }

    #[inline]
    pub(super) fn target(&self, descriptor: Descriptor) -> Result<Target> {
        let target = self.targets.get(&descriptor).copied();
        target.ok_or_else(|| Error::not_found(Object::Descriptor, descriptor))
    }

    /// The descriptor that the next file opened in tablespace `space_id` will get.
    pub(super) fn next(&self, space_id: u32) -> Result<Descriptor> {
        let numbers = 1 << self.number_bits;
        (0..numbers)
            .map(|step| self.next_number.wrapping_add(step) % numbers)
            .map(|number| Descriptor(space_id << self.number_bits | number))
            .find(|descriptor| !self.targets.contains_key(descriptor))
            .ok_or(Error::Exhausted { kind: Object::Descriptor, limit: numbers.into() })
    }

    pub(super) fn open(&mut self, descriptor: Descriptor, target: Target) {
        self.next_number = descriptor.0.wrapping_add(1);
        self.targets.insert(descriptor, target);
        self.open.insert(target, descriptor);
    }

    pub(super) fn close(&mut self, descriptor: Descriptor) {
        if let Some(target) = self.targets.remove(&descriptor) {
            self.open.remove(&target);
        }
    }

    pub(super) fn end_operation(&mut self, keep: bool) {
        self.targets.end_operation(keep);
        self.open.end_operation(keep);
        assert_eq!(self.targets.len(), self.open.len(), "an open file has one descriptor");
    }
}
