//! Numbered tables of byte strings, each ordered by key.

mod key;

use std::ops::Bound;
use std::sync::Arc;

use imbl::OrdMap;

use self::key::{Key, Sought};

type Rows = OrdMap<Key, Arc<[u8]>>;

#[derive(Clone, Debug, Default)]
struct Table {
    exists: bool,
    volatile: bool,
    rows: Rows,
}

/// The contents of a key-value database. A clone shares every row with its original.
///
/// Two are equal if no reopen could tell them apart, so the rows of volatile tables do not count.
///
/// Methods panic on a table number that is not below the count given to [`Tables::new`].
#[derive(Clone, Debug)]
pub struct Tables(Vec<Table>);

impl Tables {
    /// `count` empty tables.
    pub fn new(count: usize) -> Self {
        Self(vec![Table { exists: true, ..Table::default() }; count])
    }

    /// Whether the table is there. One that is not has no rows.
    pub fn exists(&self, table: usize) -> bool {
        self.0[table].exists
    }

    /// Creates the table, unless it is there.
    pub fn create(&mut self, table: usize) {
        self.0[table].exists = true;
    }

    /// Removes the table and its rows.
    pub fn remove(&mut self, table: usize) {
        self.0[table].exists = false;
        self.0[table].rows.clear();
    }

    /// Moves a table to another number, in place of any that has it.
    pub fn rename(&mut self, from: usize, to: usize) {
        let Table { exists, rows, .. } = self.0[from].clone();
        self.remove(from);
        (self.0[to].exists, self.0[to].rows) = (exists, rows);
    }

    /// Marks whichever table has this number as one whose rows no reopen keeps.
    pub fn make_volatile(&mut self, table: usize) {
        self.0[table].volatile = true;
    }

    /// Empties the volatile tables.
    pub fn forget_volatile(&mut self) {
        self.0.iter_mut().filter(|table| table.volatile).for_each(|table| table.rows.clear());
    }

    /// The value stored under `key`.
    pub fn get(&self, table: usize, key: &[u8]) -> Option<&[u8]> {
        self.0[table].rows.get(&Sought::new(key)).map(|value| &**value)
    }

    /// Stores `value` under `key`, replacing any other.
    pub fn put(&mut self, table: usize, key: &[u8], value: &[u8]) {
        self.0[table].rows.insert(Key::new(key), value.into());
    }

    /// Removes `key` if it is there.
    pub fn delete(&mut self, table: usize, key: &[u8]) {
        self.0[table].rows.remove(&Sought::new(key));
    }

    /// Removes the rows that [`Tables::range`] selects, and returns how many there were.
    pub fn delete_range(&mut self, table: usize, start: Bound<&[u8]>, end: Bound<&[u8]>) -> usize {
        let before = self.clone();
        before.range(table, start, end).for_each(|(key, _)| self.delete(table, key));
        before.0[table].rows.len() - self.0[table].rows.len()
    }

    /// The rows between two bounds, in key order. A start past the end selects nothing.
    pub fn range<'a>(
        &'a self,
        table: usize,
        start: Bound<&'a [u8]>,
        end: Bound<&'a [u8]>,
    ) -> impl DoubleEndedIterator<Item = (&'a [u8], &'a [u8])> {
        let empty = match (start, end) {
            (Bound::Unbounded, _) | (_, Bound::Unbounded) => false,
            (Bound::Included(start), Bound::Included(end)) => start > end,
            (
                Bound::Included(start) | Bound::Excluded(start),
                Bound::Included(end) | Bound::Excluded(end),
            ) => start >= end,
        };
        let bounds = (start.map(Sought::new), end.map(Sought::new));
        let rows = (!empty).then(|| self.0[table].rows.range(bounds));
        rows.into_iter().flatten().map(|(key, value)| (key.bytes(), &**value))
    }

    /// Every row as table number, key and value, in that order.
    pub fn rows(&self) -> impl Iterator<Item = (usize, &[u8], &[u8])> {
        let tables = self.0.iter().enumerate();
        tables.flat_map(|(number, table)| {
            table.rows.iter().map(move |(key, value)| (number, key.bytes(), &**value))
        })
    }
}

impl PartialEq for Tables {
    /// Skips what the two share, so comparing a commit with its parent costs what the commit
    /// changed.
    fn eq(&self, other: &Self) -> bool {
        let same_rows =
            |a: &Rows, b: &Rows| a.ptr_eq(b) || (a.len() == b.len() && a.diff(b).next().is_none());
        let same = |(a, b): (&Table, &Table)| {
            (a.exists, a.volatile) == (b.exists, b.volatile)
                && (a.volatile || same_rows(&a.rows, &b.rows))
        };
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(same)
    }
}

#[cfg(test)]
mod tests {
    use std::ops::RangeBounds;

    use super::*;

    #[test]
    fn range_selects_exactly_the_keys_within_its_bounds() {
        let mut tables = Tables::new(1);
        let keys: Vec<[u8; 1]> = (0..=255).map(|byte| [byte]).collect();
        keys.iter().step_by(2).for_each(|key| tables.put(0, key, b""));
        let around = keys
            .iter()
            .step_by(15)
            .flat_map(|key| [Bound::Included(&key[..]), Bound::Excluded(&key[..])]);
        let bounds: Vec<_> = around.chain([Bound::Unbounded]).collect();
        for &start in &bounds {
            for &end in &bounds {
                let within = |key: &&[u8]| RangeBounds::<[u8]>::contains(&(start, end), *key);
                let expected = keys.iter().step_by(2).map(|key| &key[..]).filter(within);
                assert!(tables.range(0, start, end).map(|row| row.0).eq(expected.clone()));
                assert!(tables.range(0, start, end).rev().map(|row| row.0).eq(expected.rev()));
            }
        }
    }

    #[test]
    fn rename_replaces_the_target_and_leaves_no_source() {
        let mut tables = Tables::new(2);
        tables.put(0, b"moved", b"");
        tables.put(1, b"replaced", b"");
        tables.rename(0, 1);
        assert_eq!((tables.exists(0), tables.exists(1)), (false, true));
        assert!(tables.rows().eq([(1, &b"moved"[..], &b""[..])]));
    }

    #[test]
    fn missing_table_differs_from_an_empty_one_but_volatile_rows_do_not() {
        let mut empty = Tables::new(1);
        empty.make_volatile(0);
        let (mut missing, mut filled) = (empty.clone(), empty.clone());
        missing.remove(0);
        filled.put(0, b"key", b"");
        assert_ne!(empty, missing);
        assert_eq!(empty, filled);
        filled.forget_volatile();
        assert_eq!(filled.rows().count(), 0);
    }

    #[test]
    fn equality_is_by_contents() {
        let mut before = Tables::new(1);
        (0..5000_u32).for_each(|n| before.put(0, &n.to_be_bytes(), b"old"));
        for key in (0..5000_u32).step_by(7).map(u32::to_be_bytes) {
            let mut after = before.clone();
            after.put(0, &key, b"new");
            assert_ne!(before, after);
            after.put(0, &key, b"old");
            assert_eq!(before, after);
        }
    }
}
