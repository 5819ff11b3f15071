//! Which record pages have room, searchable in O(log pages).
//!
//! This is the one thing that a paged store keeps in memory for every page, so it is packed: two bytes
//! a page for first and next fit, and about fourteen for each page with room for best fit.

use std::collections::BTreeSet;

const FANOUT: usize = 16;
/// Enough for 2³² pages.
const LEVELS: usize = 8;

type Group = [u16; FANOUT];

#[derive(Debug)]
pub(super) enum Room {
    ByPage(Box<ByPage>),
    BySize(BTreeSet<(u16, u32)>),
}

impl Room {
    pub(super) fn new(best_fit: bool) -> Self {
        if best_fit { Self::BySize(BTreeSet::new()) } else { Self::ByPage(Box::default()) }
    }

    /// Records that `page` went from `old` to `new` free bytes.
    pub(super) fn set(&mut self, page: u32, old: u16, new: u16) {
        match self {
            Self::BySize(sizes) => {
                sizes.remove(&(old, page));
                sizes.extend((new > 0).then_some((new, page)));
            }
            Self::ByPage(pages) => pages.set(page as usize, new),
        }
    }

    /// A page with at least `needed` free bytes, which is not zero: the fullest and then lowest for
    /// best fit, and otherwise the lowest from page `from` on.
    pub(super) fn find(&mut self, needed: u16, from: u32) -> Option<u32> {
        match self {
            Self::BySize(sizes) => sizes.range((needed, 0)..).next().map(|&(_, page)| page),
            Self::ByPage(pages) => pages.find(needed, from as usize).map(|page| page as u32),
        }
    }
}

/// Filling a page costs one step for each record: it changes only the lowest level, and each search
/// starts where the last one ended.
#[derive(Debug, Default)]
pub(super) struct ByPage {
    /// The free bytes of each page, then no less than the most among each group of those, and so on.
    levels: [Vec<Group>; LEVELS],
    /// No page before this one has this many bytes free.
    floor: (usize, u16),
}

impl ByPage {
    fn set(&mut self, page: usize, free: u16) {
        if free >= self.floor.1 {
            self.floor.0 = self.floor.0.min(page);
        }
        let mut index = page;
        for (height, level) in self.levels.iter_mut().enumerate() {
            level.resize(level.len().max(index / FANOUT + 1), Group::default());
            let entry = &mut level[index / FANOUT][index % FANOUT];
            let is_bounded = *entry >= free;
            *entry = if height == 0 { free } else { free.max(*entry) };
            if is_bounded {
                return;
            }
            index /= FANOUT;
        }
    }

    fn find(&mut self, needed: u16, from: usize) -> Option<usize> {
        let floor = if needed >= self.floor.1 { self.floor.0 } else { 0 };
        let found = lowest(&mut self.levels, needed, from.max(floor));
        if from <= floor {
            self.floor = (found.unwrap_or(usize::MAX), needed);
        }
        found
    }
}

/// Looks through the rest of the group that `from` is in, then asks the level above for a later group.
/// Where that has promised too much, it is corrected.
fn lowest(levels: &mut [Vec<Group>], needed: u16, mut from: usize) -> Option<usize> {
    let (level, above) = levels.split_first_mut()?;
    loop {
        let (number, group) = (from / FANOUT, level.get(from / FANOUT)?);
        if let Some(offset) = group[from % FANOUT..].iter().position(|&free| free >= needed) {
            return Some(from + offset);
        }
        // A level above ends with the last page that ever had room.
        let bounds = above.first_mut()?.get_mut(number / FANOUT)?;
        bounds[number % FANOUT] = group.iter().fold(0, |a, &b| a.max(b));
        from = lowest(above, needed, number + 1)? * FANOUT;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::Room;

    proptest! {
        #[test]
        fn policies_pick_the_page_that_a_scan_would(
            steps in prop::collection::vec((0..60u32, 0..8u16, 1..9u16, 0..60u32), 0..200),
            spread in prop::sample::select(vec![1, 7, 300]),
        ) {
            let (mut first, mut best, mut pages) = (Room::new(false), Room::new(true), BTreeMap::new());
            for (page, free, needed, from) in steps {
                let (page, from) = (page * spread, from * spread);
                let old = pages.insert(page, free).unwrap_or(0);
                first.set(page, old, free);
                best.set(page, old, free);
                let fitting = || pages.iter().filter(|(_, free)| **free >= needed);
                prop_assert_eq!(first.find(needed, from), fitting().map(|(&page, _)| page).find(|&page| page >= from));
                prop_assert_eq!(best.find(needed, 0), fitting().min_by_key(|(_, free)| **free).map(|(&page, _)| page));
            }
        }
    }
}
