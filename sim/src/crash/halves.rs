//! A change of names has two halves: it takes an old name away, and it gives a new one.
//!
//! They reach the disk together, except where [`Property::RenamesSplit`]. Even there, a file that had
//! a durable name and still has a name is never left with none.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::{Entry, Medium, Node, Part, Property, Relink};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Halves {
    pub(super) removal: bool,
    pub(super) naming: bool,
}

impl Halves {
    pub(super) const BOTH: Self = Self { removal: true, naming: true };
    pub(super) const REMOVAL: Self = Self { removal: true, naming: false };
    pub(super) const NAMING: Self = Self { removal: false, naming: true };

    /// Those whose entry is chosen.
    pub(super) fn of(relink: &Relink, is_chosen: impl Fn(&Entry) -> bool) -> Self {
        let [removal, naming] =
            [&relink.from, &relink.to].map(|it| it.as_ref().is_some_and(&is_chosen));
        Self { removal, naming }
    }

    pub(super) fn any(self) -> bool {
        self.removal || self.naming
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self { removal: self.removal || other.removal, naming: self.naming || other.naming }
    }

    pub(super) fn others(self) -> Self {
        Self { removal: !self.removal, naming: !self.naming }
    }

    pub(super) fn without(self, other: Self) -> Self {
        self.others().or(other).others()
    }

    /// `relink` with these halves alone.
    pub(super) fn cut(self, relink: &Relink) -> Relink {
        let from = relink.from.clone().filter(|_| self.removal);
        Relink { from, to: relink.to.clone().filter(|_| self.naming), ..*relink }
    }

    pub(super) fn from_part(part: &Part) -> Self {
        match part {
            Part::Removal => Self::REMOVAL,
            Part::Naming => Self::NAMING,
            _ => Self::BOTH,
        }
    }

    pub(super) fn to_part(self) -> Option<Part> {
        match self {
            Self::BOTH => Some(Part::Whole),
            Self::REMOVAL => Some(Part::Removal),
            Self::NAMING => Some(Part::Naming),
            _ => None,
        }
    }
}

impl Medium {
    /// Which halves of an unsynced change can reach the disk without the other.
    pub(super) fn separable(&self, change: usize) -> Halves {
        let relink = self.unsynced[change].relink().filter(|_| self.has(Property::RenamesSplit));
        let Some(Relink {
            node: node @ Node::File(_),
            from: Some(from),
            to: Some(to),
            partner: None,
        }) = relink
        else {
            return Halves::default();
        };
        let is_dead = !self.cache.has_name_for(*node);
        let creates = |it: &Relink| it.node == *node && it.from.is_none();
        let is_new = self.unsynced[..change]
            .iter()
            .any(|it| !it.saved.naming && it.relink().is_some_and(creates));
        let mut later = self.unsynced[change + 1..].iter().filter_map(|it| it.relink());
        Halves {
            removal: (is_dead || is_new) && later.any(|it| it.to.as_ref() == Some(from)),
            naming: is_dead || from.directory != to.directory,
        }
    }

    /// What else of a change has to reach the disk if `due` does.
    pub(super) fn with_other_half(&self, change: usize, due: Halves) -> Halves {
        if due.any() && due.without(self.separable(change)).any() { Halves::BOTH } else { due }
    }

    /// What reaches the disk of a change of names. An entry that has missed one change is `stuck`, and
    /// misses the later ones too.
    pub(super) fn surviving_relink<'a>(
        &self,
        change: usize,
        relink: &'a Relink,
        listed: impl Iterator<Item = &'a Part> + Clone,
        stuck: &mut BTreeSet<&'a Entry>,
    ) -> Option<Cow<'a, Relink>> {
        let (blocked, saved) =
            (Halves::of(relink, |entry| stuck.contains(entry)), self.unsynced[change].saved);
        let vanishes = listed.clone().map(|part| *part == Part::Replacement).reduce(|a, b| a && b);
        let lost = match listed.map(Halves::from_part).reduce(Halves::or) {
            None if blocked.any() => Halves::BOTH,
            listed => listed.unwrap_or_default(),
        };
        let lost = lost.without(saved).or(blocked);
        stuck.extend(relink.from.iter().filter(|_| lost.removal));
        stuck.extend(relink.to.iter().filter(|_| lost.naming));
        // Within one directory, only the later changes to the new name get through.
        let stays = relink
            .from
            .as_ref()
            .zip(relink.to.as_ref())
            .is_some_and(|(a, b)| a.directory == b.directory);
        match lost {
            _ if vanishes == Some(true) && !blocked.naming => {
                Some(Cow::Owned(Relink::new(relink.node, relink.to.clone(), None)))
            }
            Halves::BOTH => None,
            Halves::REMOVAL if stays && !saved.naming => None,
            Halves::REMOVAL | Halves::NAMING => Some(Cow::Owned(lost.others().cut(relink))),
            _ => Some(Cow::Borrowed(relink)),
        }
    }
}
