//! Takes a recording through the model of one file system, as the runner would, and remembers which
//! step made each unsynced change.

use crate::FileSystem;
use crate::crash::{Event, Image, Medium, Properties, Unsynced};
use crate::recording::{Attempt, Op};

pub(super) struct Playback {
    pub(super) medium: Medium,
    pub(super) origins: Unsynced,
}

impl Playback {
    pub(super) fn new(start: &Image, file_system: FileSystem) -> Self {
        let medium = Medium::for_recording(Properties::of(file_system), start);
        Self { medium, origins: Unsynced::default() }
    }

    /// Returns whether any change has ceased to be unsynced.
    pub(super) fn take(&mut self, step: usize, op: &Op) -> bool {
        let Self { medium, origins } = self;
        match op {
            Op::Write { .. } => medium.write_back(),
            Op::Fail { attempt: Attempt::Sync(node), .. } => {
                medium.apply(Event::FailedSync { file: node.inode(), spared: 0 });
            }
            _ => {}
        }
        let mut has_settled = origins.is_overtaken(medium) || matches!(op, Op::Fail { .. });
        has_settled.then(|| origins.settle(medium));
        let events = op.events(medium.cache()).expect("the recorder has taken this step");
        events.into_iter().for_each(|event| medium.apply(event));
        if op.is_sync() {
            has_settled |= !origins.settle(medium).is_empty();
        } else {
            origins.add(medium, step);
        }
        has_settled
    }
}
