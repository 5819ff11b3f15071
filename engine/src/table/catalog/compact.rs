//! Giving back the room that a table's files hold and do not use.
//!
//! A heap file closes its holes in place. A paged store and the indexes are built afresh, in key order,
//! in scratch files of the catalog's tablespace. If that takes fewer pages, those replace the table's
//! own. So compaction never makes a table larger, and needs no room in the table's tablespace.

use super::Catalog;
use super::system::{CATALOG_SPACE, Description};
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::Result;
use crate::index::BTree;
use crate::store::{PagedStore, RowId, Store};
use crate::table::entry::PRIMARY;
use crate::table::index::Index;
use crate::table::stored::{Rows, Table};
use crate::tablespace::{Descriptor, Storage};

const SCRATCH_FILES: [&str; 2] = ["scratch.data", "scratch.index"];

impl Catalog {
    pub(crate) fn compact(&mut self, storage: &mut Storage, name: &str) -> Result<()> {
        let old = self.user_table(name)?.description();
        let rebuilt = storage.durably(|storage| {
            let table = self.table_mut(old.id)?;
            table.close_holes(storage)?;
            let Some(files) = table.files else { return Ok(None) };
            let Some(roots) = table.rebuild(storage, files)? else { return Ok(None) };
            let store =
                matches!(table.rows, Rows::Paged(_)).then(|| PagedStore::open(storage, files[0]));
            let trees: Vec<_> =
                roots.iter().map(|&it| Index::stored(BTree::open(files[1], it))).collect();
            self.describe(storage, Some(&old), Some(&Description { roots, ..old.clone() }))?;
            Ok(Some((store.transpose()?, trees)))
        })?;
        if let Some((store, trees)) = rebuilt {
            let table = self.table_mut(old.id)?;
            table.indexes = trees;
            if let Some(store) = store {
                table.rows = Rows::Paged(store);
            }
        }
        Ok(())
    }
}

impl Table {
    /// Returns the indexes' new roots, unless there was nothing to gain.
    fn rebuild(&self, storage: &mut Storage, files: [Descriptor; 2]) -> Result<Option<Vec<u32>>> {
        let [data, index] =
            SCRATCH_FILES.map(|name| storage.create_file(Some(CATALOG_SPACE), name));
        let (data, index) = (data?, index?);
        let mut store = match self.info.schema.definition().get_store() {
            Store::Paged(options) => Some(PagedStore::create(storage, data, options)?),
            _ => None,
        };
        let trees = self.copy_in_order(storage, store.as_mut(), index)?;

        let mut copies = Vec::new();
        for (from, to) in store.map(|_| (data, files[0])).into_iter().chain([(index, files[1])]) {
            let [new, old] = [storage.view(from)?.pages(), storage.view(to)?.pages()];
            copies.push((i64::from(new) - i64::from(old), from, to));
        }
        let is_smaller = copies.iter().map(|(growth, ..)| growth).sum::<i64>() < 0;
        // A file that shrinks makes room for one that grows.
        copies.sort_unstable();
        for (_, from, to) in copies.into_iter().filter(|_| is_smaller) {
            copy_pages(storage, from, to)?;
        }
        SCRATCH_FILES
            .iter()
            .try_for_each(|name| storage.discard_file(Some(CATALOG_SPACE), name))?;
        Ok(is_smaller.then(|| trees.into_iter().map(BTree::root).collect()))
    }

    /// Copies each index into `file`, and the rows into `store` if they are to move.
    fn copy_in_order(
        &self,
        storage: &mut Storage,
        mut store: Option<&mut PagedStore>,
        file: Descriptor,
    ) -> Result<Vec<BTree>> {
        let (schema, rows, mut trees) = (&self.info.schema, self.stats(storage)?.rows, Vec::new());
        let mismatch = || schema.damage(DamageKind::IndexMismatch, Structure::Index);
        for number in 0..self.indexes.len() {
            trees.push(BTree::create(storage, file)?);
            let mut entries = 0;
            self.for_each_entry(storage, number, |storage, key, value| {
                let (old, restore_info) = schema.split_value(value)?;
                let new = match &mut store {
                    None => old,
                    Some(store) if number == PRIMARY => {
                        let record = self.fetch(storage, old)?.into_owned();
                        store.insert(storage, &record)?.into()
                    }
                    Some(_) => {
                        let key =
                            schema.entry_key(PRIMARY, &schema.parse(&self.fetch(storage, old)?)?);
                        let row = |value: &[u8]| RowId::split(value).map(|(row, _)| row);
                        trees[PRIMARY]
                            .get(storage, &key.bytes, row)?
                            .flatten()
                            .ok_or_else(mismatch)?
                    }
                };
                let mut value = Vec::with_capacity(value.len());
                new.append_to(&mut value);
                value.extend_from_slice(restore_info);
                entries += u64::from(trees[number].insert(storage, key, &value)?);
                Ok(())
            })?;
            // A row without its entry would be lost for good.
            if entries != rows {
                return Err(mismatch());
            }
        }
        Ok(trees)
    }
}

fn copy_pages(storage: &mut Storage, from: Descriptor, to: Descriptor) -> Result<()> {
    let pages = storage.view(from)?.pages();
    storage.edit(to, |file| file.set_pages(pages))?;
    (0..pages).try_for_each(|page| {
        let bytes = storage.view(from)?.page(page)?.into_owned();
        storage.edit(to, |file| file.blank_page(page).map(|blank| blank.copy_from_slice(&bytes)))
    })
}
