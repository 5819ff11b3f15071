//! Recoveries that have passed, and that stand for those of other crash states.
//!
//! Many states of a crash point differ only where recovery never looks, such as in the pages of a commit
//! whose header is lost. The subject would do just the same on each, so one is enough.

use shakedown_model::Version;

use crate::crash::{Image, Sight};

/// More seldom help, since few states resemble those of an earlier commit.
const REMEMBERED: usize = 16;

/// Each with the state that it showed. The last to have been of use comes first.
#[derive(Default)]
pub(super) struct Precedents(Vec<(Sight, Version)>);

impl Precedents {
    pub(super) fn add(&mut self, sight: Sight, shown: Version) {
        self.0.truncate(REMEMBERED - 1);
        self.0.insert(0, (sight, shown));
    }

    /// The state that a recovery of `image` would show, if that is known.
    pub(super) fn shown_by(&mut self, image: &Image) -> Option<Version> {
        let found = Sight::position(self.0.iter_mut().map(|(sight, _)| sight), image)?;
        self.0[..=found].rotate_right(1);
        Some(self.0[0].1)
    }
}
