//! Which files are open, so that those which are neither that nor named can be freed.

use std::collections::BTreeMap;

use super::machine::Machine;
use crate::crash::Inode;

/// Finding the files to free takes a look at every name, so it waits for this many changes of name.
const SWEEP_EVERY: u32 = 64;

#[derive(Default)]
pub(super) struct Handles {
    counts: BTreeMap<Inode, usize>,
    unlinks: u32,
}

impl Handles {
    pub(super) fn open(&mut self, file: Inode) {
        *self.counts.entry(file).or_default() += 1;
    }

    pub(super) fn close(&mut self, file: Inode) {
        let count = self.counts.remove(&file).expect("a handle is closed once");
        self.counts.extend((count > 1).then_some((file, count - 1)));
    }
}

impl Machine {
    /// A file may be about to lose its name. It is not for the calls of a recorded program, whose handles
    /// are unknown.
    pub(super) fn sweep_if_due(&mut self) {
        self.handles.unlinks = (self.handles.unlinks + 1) % SWEEP_EVERY;
        if self.handles.unlinks == 0 {
            self.medium.free_files_but(self.handles.counts.keys().copied());
        }
    }
}
