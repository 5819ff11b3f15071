//! Which commits new transactions see, and which old states open ones still need.
//!
//! Commits are numbered from 1 at each open. A snapshot is the number of the last commit it sees.

use std::collections::VecDeque;

use super::locks::Owner;
use crate::sync::Monitor;

#[derive(Debug, Default)]
pub(super) struct Snapshots(Monitor<Registry>);

#[derive(Debug, Default)]
struct Registry {
    visible: u64,
    /// Each snapshot in use and its number of users, oldest first.
    open: VecDeque<(u64, usize)>,
    begun: u64,
}

impl Snapshots {
    /// Names a new transaction, and registers its snapshot in the same step as it is chosen.
    pub(super) fn begin(&self) -> (Owner, u64) {
        let registry = &mut *self.0.lock();
        match registry.open.back_mut().filter(|(snapshot, _)| *snapshot == registry.visible) {
            Some((_, users)) => *users += 1,
            None => registry.open.push_back((registry.visible, 1)),
        }
        registry.begun += 1;
        (Owner(registry.begun), registry.visible)
    }

    /// Returns the horizon: every snapshot from now on sees the commits up to it.
    pub(super) fn end(&self, snapshot: u64) -> u64 {
        let mut registry = self.0.lock();
        let position = registry.open.partition_point(|&(older, _)| older < snapshot);
        assert_eq!(registry.open[position].0, snapshot, "a snapshot ends that never began");
        registry.open[position].1 -= 1;
        if registry.open[position].1 == 0 {
            registry.open.remove(position);
        }
        registry.open.front().map_or(registry.visible, |&(oldest, _)| oldest)
    }

    /// How many transactions are open.
    pub(super) fn users(&self) -> usize {
        self.0.lock().open.iter().map(|&(_, users)| users).sum()
    }

    /// Lets new transactions see `commit` and all before it.
    pub(super) fn publish(&self, commit: u64) {
        let mut registry = self.0.lock();
        registry.visible = registry.visible.max(commit);
    }
}
