//! Draws the steps of the `btree` target. Keys share long starts, which end near the places where a
//! key leaves its node for overflow pages.

use std::ops::Bound;

use arbitrary::{Result, Unstructured};
use shakedb::index::BTree;

use super::super::mix;
use super::super::site::Site;
use super::super::subject::page_bytes;
use super::step::{Call, Step, TREES};
use crate::case::{Action, Size, UNSUITED};
use crate::draw::{filled, one_in, weighted};
use crate::kv::keys::{Keys, Range, Series};
use crate::{Blob, Options};

/// What one step in bulk may store, overflow pages included.
const MAX_BULK_BYTES: u32 = 128 << 10;
const MAX_VALUE_BYTES: u32 = BTree::MAX_VALUE_BYTES as u32;

#[derive(Clone, Copy)]
enum Kind {
    Put,
    Delete,
    PutMany,
    DeleteMany,
    Get,
    Scan,
    Destroy,
}

struct Generator {
    /// Each kind as many times as its weight.
    kinds: Vec<Kind>,
    trees: usize,
    page_bytes: u32,
    prefixes: Vec<Blob>,
    value_bytes: u32,
    /// What has been written.
    keys: Vec<(usize, Blob)>,
    series: Vec<(usize, Series)>,
}

pub(super) fn steps(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Vec<Step>> {
    let mut generator = Generator::new(u, page_bytes)?;
    let (checkpoints, undone) = (*u.choose(&[4, 10, 30])?, *u.choose(&[1000, 20, 6])?);
    let mut steps = mix::steps(u, |u| {
        Ok(match () {
            () if one_in(u, checkpoints)? => Step::Checkpoint,
            () if one_in(u, undone)? => Step::Undone(generator.call(u)?),
            () => Step::Call(generator.call(u)?),
        })
    })?;
    if one_in(u, 2)? {
        steps.push(Step::Check);
        steps.extend((0..generator.trees).map(|tree| Step::Call(Call::Destroy { tree })));
    }
    Ok(steps)
}

pub(super) fn after_crash(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Vec<Step>> {
    let mut generator = Generator::new(u, page_bytes)?;
    let calls = (0..3).map(|_| generator.call(u).map(Step::Call));
    calls.chain([Ok(Step::Checkpoint)]).collect()
}

/// Fills a tree, removes every other key, refills it, and empties or destroys it.
pub(super) fn giant(
    u: &mut Unstructured<'_>,
    options: &Options,
    size: Size,
    turn: u64,
) -> Result<Vec<Action<Step>>> {
    let (page_bytes, is_bounded) = (page_bytes(options), Site::capacity_blocks(options).is_some());
    let mut generator = Generator { trees: 1, ..Generator::new(u, page_bytes)? };
    let (count, prefix_bytes, value_bytes, suits) = match (size, turn % 8) {
        (Size::Large, 6 | 7) if !is_bounded && page_bytes <= 1024 => return motley(u, page_bytes),
        (Size::Large, 5) if !is_bounded => return sweep(u, page_bytes, turn / 8),
        (Size::Huge, _) => (size.count(u)?, 0, 8, !is_bounded && options.get("cache-pages") > 64),
        // Keys in a node.
        (_, 0) => (size.count(u)?, 0, 0, !is_bounded && page_bytes >= 4096),
        // Levels: the fewest keys fit in a node if they are long and so are their values.
        (_, 1) => {
            (5000, u.int_in_range(30..=60)?, MAX_VALUE_BYTES, !is_bounded && page_bytes == 512)
        }
        // The length of keys, in bytes and in overflow pages.
        (_, 2) => (8, *u.choose(&[1 << 16, 257 * 512])? - u.int_in_range(0..=60)?, 8, !is_bounded),
        // Until it is full.
        (_, 3) => (4000, *u.choose(&[0, 40, page_bytes / 3])?, 20, is_bounded),
        // Pages.
        _ => (size.count(u)?, page_bytes / 3, 8, !is_bounded && page_bytes <= 1024),
    };
    if !suits {
        return Err(UNSUITED);
    }
    let parts = count.div_ceil(1 << 15);
    let part = |part: u32| {
        let prefix = Blob::fill(prefix_bytes, 1).followed_by(&[part as u8]);
        Ok(Series { prefix, first: 0, count: count.div_ceil(parts) as u16, stride: stride(u)? })
    };
    let all = (0..parts).map(part).collect::<Result<Vec<_>>>()?;
    let halves: Vec<_> = all.iter().map(Series::every_other).collect();
    let write = |all: &[Series], value: Option<Blob>| {
        let write = |it: &Series| Call::Write {
            tree: 0,
            keys: Keys::Many(it.clone()),
            value: value.clone(),
        };
        all.iter().map(write).map(Step::Call).collect::<Vec<_>>()
    };
    let mut steps = write(&all, Some(filled(u, value_bytes)?));
    steps.extend([Step::Check, Step::Checkpoint]);
    steps.extend(write(&halves, None));
    generator.series.extend(all.iter().map(|series| (0, series.clone())));
    generator.kinds = vec![Kind::Put, Kind::Delete, Kind::Get, Kind::Scan];
    for _ in 0..8 {
        steps.push(Step::Call(generator.call(u)?));
    }
    steps.extend(write(&halves, Some(filled(u, value_bytes / 2)?)));
    steps.push(Step::Check);
    steps.extend(if one_in(u, 3)? { Vec::new() } else { write(&all, None) });
    steps.push(Step::Call(Call::Destroy { tree: 0 }));
    Ok(steps.into_iter().map(Action::Step).collect())
}

/// Keys of every length near a limit, each the start of the next.
fn sweep(u: &mut Unstructured<'_>, page_bytes: u32, turn: u64) -> Result<Vec<Action<Step>>> {
    // A node keeps a third of a page of each cell, less room for the longest value.
    let room = *u.choose(&[page_bytes, page_bytes - 3 * MAX_VALUE_BYTES])?;
    let lens: Vec<_> = mix::sweep(room, turn).collect();
    let write = |len, value| Call::Write { tree: 0, keys: Keys::One(Blob::fill(len, 1)), value };
    let puts = lens.iter().rev().map(|&len| write(len, Some(Blob::fill(4, len))));
    let deletes = lens.iter().step_by(2).map(|&len| write(len, None));
    let steps = puts.map(Step::Call).chain([Step::Check]).chain(deletes.map(Step::Call));
    Ok(steps.chain([Step::Check]).map(Action::Step).collect())
}

/// Short runs of keys, each of a length of its own, which come and go in no order. Whether a split or
/// a merge fits is then a matter of a few bytes, at every level.
fn motley(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Vec<Action<Step>>> {
    let (longest, mut steps) = (page_bytes / 3 - MAX_VALUE_BYTES + 20, Vec::new());
    let run = |seed| {
        let prefix = Blob::fill(u.int_in_range(1..=longest)?, seed);
        Ok(Series { prefix, first: 0, count: u.int_in_range(2..=12)?, stride: 1 })
    };
    let runs = (1..=60 * page_bytes / 512).map(run).collect::<Result<Vec<_>>>()?;
    for value in [Some(Blob::fill(MAX_VALUE_BYTES, 1)), None].iter().cycle().take(4) {
        let mut left = runs.clone();
        while !left.is_empty() {
            let keys = Keys::Many(left.swap_remove(u.choose_index(left.len())?));
            steps.push(Step::Call(Call::Write { tree: 0, keys, value: value.clone() }));
        }
        steps.push(Step::Check);
    }
    Ok(steps.into_iter().map(Action::Step).collect())
}

/// Ascending, descending, or scattered.
fn stride(u: &mut Unstructured<'_>) -> Result<u16> {
    u.choose(&[1, 1, u16::MAX, 40_503]).copied()
}

impl Generator {
    fn new(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Self> {
        let bulk: &[usize] = if one_in(u, 2)? { &[0] } else { &[1, 3] };
        let kinds = [
            (Kind::Put, &[8, 16, 30][..]),
            (Kind::Delete, &[0, 6, 16]),
            (Kind::PutMany, bulk),
            (Kind::DeleteMany, bulk),
            (Kind::Get, &[0, 2, 5]),
            (Kind::Scan, &[0, 2, 5]),
            (Kind::Destroy, &[0, 0, 1]),
        ];
        let prefix = |u: &mut Unstructured<'_>| {
            // A node keeps a third of a page of each cell, less room for the longest value.
            let near_spill =
                page_bytes / 3 - u.int_in_range(MAX_VALUE_BYTES + 12..=MAX_VALUE_BYTES + 26)?;
            let near_page = near_spill + page_bytes - 12;
            let len =
                *u.choose(&[0, 0, 8, 30, near_spill, near_spill, near_page, 2 * page_bytes])?;
            Ok(Blob::fill(len, *u.choose(&[1, 1, 2, 0, 255])?))
        };
        Ok(Self {
            kinds: weighted(u, &kinds)?,
            trees: *u.choose(&[1, 1, 2, TREES])?,
            page_bytes,
            prefixes: (0..u.int_in_range(1..=3)?).map(|_| prefix(u)).collect::<Result<_>>()?,
            value_bytes: *u.choose(&[8, 40, MAX_VALUE_BYTES, MAX_VALUE_BYTES])?,
            keys: Vec::new(),
            series: Vec::new(),
        })
    }

    fn call(&mut self, u: &mut Unstructured<'_>) -> Result<Call> {
        Ok(match *u.choose(&self.kinds)? {
            Kind::Put => {
                let (tree, key) = self.key(u, 3)?;
                self.keys.push((tree, key.clone()));
                Call::Write { tree, keys: Keys::One(key), value: Some(self.value(u)?) }
            }
            Kind::Delete => {
                let (tree, key) = self.key(u, 7)?;
                Call::Write { tree, keys: Keys::One(key), value: None }
            }
            Kind::PutMany => {
                let (tree, series) = self.series(u, 2)?;
                self.series.push((tree, series.clone()));
                Call::Write { tree, keys: Keys::Many(series), value: Some(self.value(u)?) }
            }
            Kind::DeleteMany => {
                let (tree, series) = self.series(u, 7)?;
                Call::Write { tree, keys: Keys::Many(series), value: None }
            }
            Kind::Get => self.key(u, 6).map(|(tree, key)| Call::Get { tree, key })?,
            Kind::Scan => {
                let ((tree, start), (_, end)) = (self.key(u, 6)?, self.key(u, 6)?);
                let mut bound = |key| {
                    let kinds = [Bound::Unbounded, Bound::Included(()), Bound::Excluded(())];
                    Ok(u.choose(&kinds)?.map(|()| key))
                };
                let range = Range { start: bound(start)?, end: bound(end)? };
                let limit = *u.choose(&[None, None, Some(1), Some(3), Some(40)])?;
                Call::Scan { tree, range, reverse: u.arbitrary()?, limit }
            }
            Kind::Destroy => Call::Destroy { tree: u.choose_index(self.trees)? },
        })
    }

    /// A key, which `reuse` times in eight is one written before.
    fn key(&self, u: &mut Unstructured<'_>, reuse: u8) -> Result<(usize, Blob)> {
        if u.ratio(reuse, 8)? {
            if !self.series.is_empty() && (self.keys.is_empty() || one_in(u, 2)?) {
                let (tree, series) = u.choose(&self.series)?;
                return Ok((*tree, series.key(u.int_in_range(0..=series.count)?)));
            } else if !self.keys.is_empty() {
                return u.choose(&self.keys).cloned();
            }
        }
        let prefix = u.choose(&self.prefixes)?.clone();
        let tail = (0..u.int_in_range(0..=4)?).map(|_| u.choose(&[0, 1, b'a', 0xff]).copied());
        let tail = tail.collect::<Result<Vec<_>>>()?;
        Ok((u.choose_index(self.trees)?, prefix.followed_by(&tail)))
    }

    /// A run of keys, which `reuse` times in eight is all or part of one written before.
    fn series(&self, u: &mut Unstructured<'_>, reuse: u8) -> Result<(usize, Series)> {
        if !self.series.is_empty() && u.ratio(reuse, 8)? {
            let (tree, old) = u.choose(&self.series)?;
            return Ok((*tree, old.part(u)?));
        }
        let prefix = u.choose(&self.prefixes)?.clone();
        let spills = 12 * prefix.len() as u32 > self.page_bytes;
        let key_bytes = prefix.len() as u32 + if spills { self.page_bytes } else { 40 };
        let most = (MAX_BULK_BYTES / key_bytes).clamp(2, *u.choose(&[12, 60, 400])?) as u16;
        let (first, count) = (u.int_in_range(0..=300)?, u.int_in_range(most / 2..=most)?);
        Ok((u.choose_index(self.trees)?, Series { prefix, first, count, stride: stride(u)? }))
    }

    fn value(&self, u: &mut Unstructured<'_>) -> Result<Blob> {
        let any = u.int_in_range(0..=self.value_bytes)?;
        let len =
            if one_in(u, 60)? { MAX_VALUE_BYTES + 1 } else { *u.choose(&[any, self.value_bytes])? };
        filled(u, len)
    }
}
