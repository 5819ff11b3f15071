//! Where a heap file puts things.
//!
//! Only the live intervals are kept. The holes are whatever lies between them and the file ends with
//! the last, so there is no merging or shortening here to get wrong. A list of the holes by size
//! only saves searching for them.

use std::collections::BTreeMap;

use imbl::{OrdMap, OrdSet, Vector};

/// Where the first record starts.
const HEADER_BYTES: u64 = 32;
/// What a record takes beyond its size.
const RECORD_HEADER_BYTES: u64 = 8;

/// The records and holes tables of a heap file, as intervals of bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Heap {
    best_fit: bool,
    holes_per_table: usize,
    /// The size of each record and table, by position.
    live: OrdMap<u64, u64>,
    tables: Vector<u64>,
    /// The size and position of each of [`Self::holes`].
    by_size: OrdSet<(u64, u64)>,
}

impl Heap {
    /// An empty heap, which takes the smallest hole if `best_fit` and otherwise the first.
    pub fn new(best_fit: bool, holes_per_table: usize) -> Self {
        let (live, tables, by_size) = Default::default();
        Self { best_fit, holes_per_table, live, tables, by_size }
    }

    /// The position just past the last record or table.
    pub fn end(&self) -> u64 {
        self.live.get_max().map_or(HEADER_BYTES, |(position, size)| position + size)
    }

    /// Each hole's position and size, in order.
    pub fn holes(&self) -> impl Iterator<Item = (u64, u64)> {
        let mut previous_end = HEADER_BYTES;
        self.live.iter().filter_map(move |(&position, &size)| {
            let gap = std::mem::replace(&mut previous_end, position + size);
            (gap < position).then(|| (gap, position - gap))
        })
    }

    /// The position of each holes table, oldest first.
    pub fn tables(&self) -> impl Iterator<Item = u64> {
        self.tables.iter().copied()
    }

    /// Adds a record of `len` bytes, and returns its position.
    pub fn insert(&mut self, len: usize) -> u64 {
        let position = self.place(RECORD_HEADER_BYTES + len as u64);
        self.balance_tables();
        position
    }

    /// Removes the record at `position`.
    pub fn delete(&mut self, position: u64) {
        self.set(position, None);
        self.balance_tables();
    }

    /// Gives the record at `position` a new length, and returns where it is now.
    pub fn update(&mut self, position: u64, len: usize) -> u64 {
        if self.live[&position] == RECORD_HEADER_BYTES + len as u64 {
            return position;
        }
        self.delete(position);
        self.insert(len)
    }

    /// Slides the records to the front, and returns the new position of each that moved.
    pub fn compact(&mut self) -> BTreeMap<u64, u64> {
        for table in std::mem::take(&mut self.tables) {
            self.live.remove(&table);
        }
        self.by_size.clear();
        let mut moves = BTreeMap::new();
        for (old, size) in std::mem::take(&mut self.live) {
            let new = self.place(size);
            moves.extend((new != old).then_some((old, new)));
        }
        moves
    }

    /// The most room that a heap may ask of a fixed-size tablespace: its end, and enough tables
    /// that no delete will need more.
    pub fn reserved_bytes(&self) -> u64 {
        let records = self.live.len() - self.tables.len();
        self.end() + (records.div_ceil(self.holes_per_table) as u64 + 1) * self.table_bytes()
    }

    fn table_bytes(&self) -> u64 {
        16 + 16 * self.holes_per_table as u64
    }

    fn place(&mut self, size: u64) -> u64 {
        // The lowest hole of each size that fits, from the smallest size up.
        let at_least = |size: u64| self.by_size.get_next(&(size, 0)).copied();
        let lowest = std::iter::successors(at_least(size), |&(room, _)| at_least(room + 1));
        let sizes = if self.best_fit { 1 } else { usize::MAX };
        let position = lowest.take(sizes).map(|(_, position)| position).min().unwrap_or(self.end());
        self.set(position, Some(size));
        position
    }

    /// Makes an interval of this size start at `position`, or with `None` ends the one there.
    fn set(&mut self, position: u64, size: Option<u64>) {
        let before = self.live.get_prev(&(position - 1));
        let from = before.map_or(HEADER_BYTES, |(start, size)| start + size);
        let to = self.live.get_next(&(position + 1)).map_or(0, |(&start, _)| start);
        // The holes between those neighbours, with an interval of this size or with none.
        let holes = |size: Option<u64>| {
            let gaps = size.map_or([from..to, 0..0], |size| [from..position, position + size..to]);
            gaps.into_iter()
                .filter(|gap| !gap.is_empty())
                .map(|gap| (gap.end - gap.start, gap.start))
        };
        let old = match size {
            Some(size) => self.live.insert(position, size),
            None => self.live.remove(&position),
        };
        holes(old).for_each(|hole| _ = self.by_size.remove(&hole));
        self.by_size.extend(holes(size));
    }

    fn lists_every_hole(&self) -> bool {
        self.by_size.len() <= self.tables.len() * self.holes_per_table
    }

    fn balance_tables(&mut self) {
        if !self.lists_every_hole() {
            let position = self.place(self.table_bytes());
            self.tables.push_back(position);
        }
        while let Some(last) = self.tables.pop_back() {
            self.set(last, None);
            if !self.lists_every_hole() {
                self.set(last, Some(self.table_bytes()));
                self.tables.push_back(last);
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Records that take 100, 10, 50 and 10 bytes, of which the first and the third are deleted.
    fn with_two_holes(best_fit: bool) -> Heap {
        let mut heap = Heap::new(best_fit, 8);
        assert_eq!([92, 2, 42, 2].map(|len| heap.insert(len)), [32, 132, 142, 192]);
        heap.delete(32);
        heap.delete(142);
        heap
    }

    #[test]
    fn policy_decides_which_hole_is_taken() {
        assert_eq!(with_two_holes(false).insert(12), 32);
        assert_eq!(with_two_holes(true).insert(12), 142);
    }

    #[test]
    fn record_goes_where_a_search_of_every_hole_would_put_it() {
        for best_fit in [false, true] {
            let (mut heap, mut records) = (Heap::new(best_fit, 2), Vec::new());
            for number in 0..3000_usize {
                let scattered = number * number % 97;
                if scattered % 5 < 2 && !records.is_empty() {
                    heap.delete(records.swap_remove(number * 31 % records.len()));
                    continue;
                }
                let fitting = heap.holes().filter(|&(_, room)| room >= 8 + scattered as u64);
                let hole = fitting.min_by_key(|&(at, room)| (if best_fit { room } else { 0 }, at));
                let expected = hole.map_or(heap.end(), |(at, _)| at);
                records.push(heap.insert(scattered));
                assert_eq!(records.last(), Some(&expected));
                assert_eq!(heap.by_size, heap.holes().map(|(at, size)| (size, at)).collect());
            }
        }
    }

    #[test]
    fn neighbours_merge_and_the_last_delete_leaves_only_the_header() {
        let mut heap = with_two_holes(false);
        heap.delete(132);
        assert!(heap.holes().eq([(32, 160)]) && heap.tables().eq([202]));
        heap.delete(192);
        assert_eq!(heap, Heap::new(false, 8));
    }
}
