//! Puts one call to a tree and to its model, which says beforehand whether it may be refused.

use std::ops::{Bound, ControlFlow};

use shakedb::index::{BTree, Direction};
use shakedb::tablespace::Storage;
use shakedown_model::tablespaces::payload_bytes;
use shakedown_model::{Forecast, Refusal};

use super::super::judge::{judge, same, same_entries};
use super::super::site::Site;
use super::super::subject::classify;
use super::step::{Call, TREES};
use super::{Model, TREE_DESTROYED};
use crate::Result;
use crate::kv::Scan;

/// More than any tree in a fixed-size tablespace has levels, each of which an insert may split.
const MOST_LEVELS: u64 = 8;

pub(in super::super) type Entries = Vec<(Vec<u8>, Vec<u8>)>;

pub(super) struct Trial<'a> {
    pub(super) storage: &'a mut Storage,
    pub(super) site: &'a Site,
    pub(super) model: &'a mut Model,
    pub(super) round: u32,
}

impl Trial<'_> {
    pub(super) fn call(&mut self, call: &Call) -> Result<()> {
        let (Call::Write { tree: number, .. }
        | Call::Get { tree: number, .. }
        | Call::Scan { tree: number, .. }
        | Call::Destroy { tree: number }) = *call;
        let tree = match (roots(self.storage, self.site)?[number], call) {
            (Some(root), _) => Some(BTree::open(self.site.file, root)),
            (None, Call::Write { value: Some(_), .. }) => self.create(number)?,
            (None, _) => None,
        };
        let Some(tree) = tree else { return Ok(()) };
        match call {
            Call::Write { keys, value, .. } => {
                // Inside `Storage::atomically` nothing may follow a failed step.
                let mut refused = false;
                keys.each_row(value.as_ref(), self.round, |key, value| {
                    refused = refused || !self.write(number, tree, key, value)?;
                    Ok(())
                })
            }
            Call::Get { key, .. } => {
                let key = key.to_vec();
                let found = tree.get(self.storage, &key, <[u8]>::to_vec).map_err(classify)?;
                same("the value of a key", self.model.trees.get(number, &key), found.as_deref())
            }
            Call::Scan { range, reverse, limit, .. } => {
                let limit = limit.map_or(usize::MAX, |limit| limit as usize);
                range.with_scan(*reverse, |range| self.scan(number, tree, range, limit))
            }
            Call::Destroy { .. } => self.destroy(number, tree),
        }
    }

    fn create(&mut self, number: usize) -> Result<Option<BTree>> {
        let (forecast, site) = (self.needs_pages(2)?, self.site);
        let created = self.storage.atomically(|storage| {
            let tree = BTree::create(storage, site.file)?;
            set_root(storage, site, number, tree.root()).map(|()| tree)
        });
        let created = judge("create", &forecast, created, &site.probes)?;
        Ok(created.inspect(|_| self.model.trees.create(number)))
    }

    /// False if it is rightly refused. However full the tablespace, a removal is not.
    fn write(
        &mut self,
        number: usize,
        tree: BTree,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<bool> {
        let was_there = self.model.trees.get(number, key).is_some();
        let Some(value) = value else {
            let removed = tree.remove(self.storage, key).map_err(classify)?;
            self.model.trees.delete(number, key);
            return same("whether a key was removed", was_there, removed).map(|()| true);
        };
        let longest_key = self.model.longest_key.max(key.len());
        // The key, and a copy that parts two leaves, may each go on overflow pages.
        let key_pages = 2 * longest_key as u64 / self.payload_bytes() + 1;
        let forecast = (self.needs_pages(2 * key_pages + MOST_LEVELS)?)
            .refused_if(value.len() > BTree::MAX_VALUE_BYTES, Refusal::TooLarge);
        let inserted = tree.insert(self.storage, key, value);
        let Some(is_new) = judge("insert", &forecast, inserted, &self.site.probes)? else {
            return Ok(false);
        };
        self.model.trees.put(number, key, value);
        self.model.longest_key = longest_key;
        same("whether a key is new", !was_there, is_new).map(|()| true)
    }

    fn scan(&self, number: usize, tree: BTree, range: Scan<'_>, limit: usize) -> Result<()> {
        let mut within = self.model.trees.range(number, range.start, range.end);
        let next = || if range.reverse { within.next_back() } else { within.next() };
        let expected: Vec<_> = std::iter::from_fn(next).take(limit).collect();
        let direction = if range.reverse { Direction::Descending } else { Direction::Ascending };
        let most = limit.min(expected.len() + 1);
        let found = scan(tree, self.storage, (range.start, range.end), direction, most)?;
        let found = found.iter().map(|(key, value)| (&key[..], &value[..]));
        same_entries("the first entry that a scan has wrong", expected.into_iter(), found)
    }

    fn destroy(&mut self, number: usize, tree: BTree) -> Result<()> {
        let site = self.site;
        let destroyed = self.storage.atomically(|storage| {
            tree.destroy(storage)?;
            set_root(storage, site, number, 0)
        });
        destroyed.map_err(classify)?;
        let had_keys = self.model.trees.rows().any(|(owner, ..)| owner == number);
        site.probes.add(TREE_DESTROYED, had_keys.into());
        self.model.trees.remove(number);
        if (0..TREES).any(|tree| self.model.trees.exists(tree)) {
            return Ok(());
        }
        let pages = self.storage.len(site.file).map_err(classify)?.div_ceil(self.payload_bytes());
        same("the pages of a file without trees", 1, pages)
    }

    fn needs_pages(&self, pages: u64) -> Result<Forecast> {
        let len = self.storage.len(self.site.file).map_err(classify)?;
        let lens = [len + pages * self.payload_bytes(), 1];
        Ok(Forecast::success().perhaps_refused_if(self.site.may_lack_room(lens), Refusal::Full))
    }

    fn payload_bytes(&self) -> u64 {
        payload_bytes(self.storage.page_bytes() as u64)
    }
}

/// The root of each tree that is there.
pub(super) fn roots(storage: &Storage, site: &Site) -> Result<[Option<u32>; TREES]> {
    let mut words = [[0; size_of::<u32>()]; TREES];
    storage.read(site.neighbour, 0, words.as_flattened_mut()).map_err(classify)?;
    Ok(words.map(|word| Some(u32::from_le_bytes(word)).filter(|&root| root != 0)))
}

fn set_root(storage: &mut Storage, site: &Site, number: usize, root: u32) -> shakedb::Result<()> {
    storage.write(site.neighbour, (number * size_of::<u32>()) as u64, &root.to_le_bytes())
}

/// The first `most` entries within `range`.
pub(super) fn scan(
    tree: BTree,
    storage: &Storage,
    range: (Bound<&[u8]>, Bound<&[u8]>),
    direction: Direction,
    most: usize,
) -> Result<Entries> {
    let mut entries = Entries::new();
    let scanned = tree.scan(storage, range, direction, |key, value| {
        entries.push((key.to_vec(), value.to_vec()));
        Ok(if entries.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    });
    scanned.map_err(classify).map(|()| entries)
}
