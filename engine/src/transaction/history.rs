//! Before-images: what each index entry stood for before the commits that some snapshot cannot see.
//!
//! A commit only hands over the rows that it replaced. They are indexed when an older snapshot first
//! reads, which for a database with one user is never.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use smallvec::SmallVec;

use super::Bytes;
use super::key::Key;
use crate::base::error::Result;
use crate::table::entry::PRIMARY;
use crate::table::stored::{TableId, TableInfo};

/// For each commit that changed an entry, oldest first: the row before it, or `None` if none.
#[derive(Debug, Default)]
pub(super) struct Versions(SmallVec<[(u64, Option<Bytes>); 1]>);

impl Versions {
    /// The entry as `snapshot` sees it, or `None` if it has not changed since.
    pub(super) fn at(&self, snapshot: u64) -> Option<Option<&Bytes>> {
        let first_unseen = self.0.partition_point(|&(commit, _)| commit <= snapshot);
        self.0.get(first_unseen).map(|(_, before)| before.as_ref())
    }
}

/// Rows of one table that a commit changed, in the order that it did.
#[derive(Debug)]
pub(super) struct Replaced {
    pub(super) info: Arc<TableInfo>,
    pub(super) rows: Vec<ReplacedRow>,
}

#[derive(Debug)]
pub(super) struct ReplacedRow {
    pub(super) key: Key,
    pub(super) old: Option<Bytes>,
    /// Left out if the table has no index but its primary key.
    pub(super) new: Option<Bytes>,
}

#[derive(Debug, Default)]
pub(super) struct History {
    indexes: BTreeMap<(TableId, usize), BTreeMap<Key, Versions>>,
    /// Every version's commit and place, oldest first.
    order: VecDeque<(u64, (TableId, usize), Key)>,
    /// The commits after those, oldest first.
    unindexed: VecDeque<(u64, Vec<Replaced>)>,
}

impl History {
    pub(super) fn index(&self, table: TableId, index: usize) -> Option<&BTreeMap<Key, Versions>> {
        self.indexes.get(&(table, index))
    }

    /// The oldest commit that has before-images here.
    pub(super) fn oldest(&self) -> Option<u64> {
        let indexed = self.order.front().map(|&(commit, ..)| commit);
        indexed.or_else(|| self.unindexed.front().map(|&(commit, _)| commit))
    }

    pub(super) fn len(&self) -> usize {
        let unindexed = self.unindexed.iter().flat_map(|(_, tables)| tables);
        self.order.len() + unindexed.map(|table| table.rows.len()).sum::<usize>()
    }

    pub(super) fn add(&mut self, commit: u64, tables: Vec<Replaced>) {
        assert!(self.unindexed.back().is_none_or(|&(earlier, _)| earlier < commit));
        self.unindexed.push_back((commit, tables));
    }

    /// Whether [`index`](Self::index) has all that `snapshot` needs.
    pub(super) fn is_indexed_for(&self, snapshot: u64) -> bool {
        self.unindexed.back().is_none_or(|&(commit, _)| commit <= snapshot)
    }

    pub(super) fn index_all(&mut self) -> Result<()> {
        while let Some((commit, tables)) = self.unindexed.pop_front() {
            for Replaced { info, rows } in tables {
                rows.into_iter().try_for_each(|row| self.index_row(commit, &info, row))?;
            }
        }
        Ok(())
    }

    fn index_row(&mut self, commit: u64, info: &TableInfo, row: ReplacedRow) -> Result<()> {
        let ReplacedRow { key, old, new } = row;
        for index in 1..info.schema.keys().len() {
            let key_of = |record: &Bytes| {
                info.schema.parse(record).map(|r| info.schema.entry_key(index, &r).bytes)
            };
            let (old_key, new_key) =
                (old.as_ref().map(key_of).transpose()?, new.as_ref().map(key_of).transpose()?);
            if let Some(key) = new_key.filter(|key| Some(key) != old_key.as_ref()) {
                self.push(commit, (info.id, index), key[..].into(), None);
            }
            if let Some(key) = old_key {
                self.push(commit, (info.id, index), key[..].into(), old.clone());
            }
        }
        self.push(commit, (info.id, PRIMARY), key, old);
        Ok(())
    }

    /// Drops the before-images of the commits up to `horizon`, which every snapshot sees.
    pub(super) fn prune(&mut self, horizon: u64) {
        if self.order.back().is_some_and(|&(newest, ..)| newest <= horizon) {
            (self.indexes, self.order) = Default::default();
        }
        while self.unindexed.pop_front_if(|(commit, _)| *commit <= horizon).is_some() {}
        while let Some((_, place, key)) = self.order.pop_front_if(|(commit, ..)| *commit <= horizon)
        {
            let Some(entries) = self.indexes.get_mut(&place) else { continue };
            let Some(versions) = entries.get_mut(&key) else { continue };
            let seen = versions.0.partition_point(|&(commit, _)| commit <= horizon);
            if seen == versions.0.len() {
                entries.remove(&key);
            } else if seen > 0 {
                versions.0.drain(..seen);
            }
        }
    }

    /// Drops a table's before-images, once its definition has changed and nobody can use them.
    pub(super) fn forget(&mut self, table: TableId) {
        self.indexes.retain(|&(owner, _), _| owner != table);
        self.unindexed.iter_mut().for_each(|(_, tables)| tables.retain(|it| it.info.id != table));
    }

    fn push(&mut self, commit: u64, place: (TableId, usize), key: Key, before: Option<Bytes>) {
        self.indexes
            .entry(place)
            .or_default()
            .entry(key.clone())
            .or_default()
            .0
            .push((commit, before));
        self.order.push_back((commit, place, key));
    }
}
