//! Advisory locks on files and directories, as `flock` has them.

use std::collections::BTreeMap;

use crate::crash::Inode;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Shared,
    Exclusive,
}

/// How each locked file is held, and by how many handles.
#[derive(Default)]
pub(super) struct Locks(BTreeMap<Inode, (Mode, usize)>);

impl Locks {
    /// False if another holder is in the way.
    pub(super) fn take(&mut self, file: Inode, mode: Mode) -> bool {
        let (held, holders) = self.0.entry(file).or_insert((mode, 0));
        let granted = *holders == 0 || (*held, mode) == (Mode::Shared, Mode::Shared);
        *holders += usize::from(granted);
        granted
    }

    pub(super) fn release(&mut self, file: Inode) {
        match self.0.get_mut(&file) {
            Some((_, holders @ 2..)) => *holders -= 1,
            _ => _ = self.0.remove(&file),
        }
    }
}
