//! Giving back the room that a table's files hold and do not use.
//!
//! A heap file closes its holes in place. The other stores and the indexes are built afresh, in key order,
//! in scratch files of the catalog's tablespace. If that takes fewer pages, those replace the table's
//! own. So compaction never makes a table larger, and needs no room in the table's tablespace.

use super::Catalog;
use super::system::{CATALOG_SPACE, Description};
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::Result;
use crate::index::BTree;
use crate::table::entry::PRIMARY;
use crate::table::rows::{Apart, Rows};
use crate::table::stored::Table;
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
            let new = Description { roots, ..old.clone() };
            self.describe(storage, Some(&old), Some(&new))?;
            Table::open_in(storage, &new, files).map(Some)
        })?;
        if let Some(Table { rows, indexes, .. }) = rebuilt {
            let table = self.table_mut(old.id)?;
            (table.rows, table.indexes) = (rows, indexes);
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
        let mut copy = Self::create_in(storage, &self.description(), 0, [data, index])?;
        let rows = self.stats(storage)?.rows;
        for number in 0..self.indexes.len() {
            // A row without its entry would be lost for good.
            if self.copy_index(storage, number, &mut copy)? != rows {
                return Err(self.info.schema.damage(DamageKind::IndexMismatch, Structure::Index));
            }
        }

        let mut copies = Vec::new();
        let moved = (!self.rows_stay_in_place()).then_some((data, files[0]));
        for (from, to) in moved.into_iter().chain([(index, files[1])]) {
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
        Ok(is_smaller.then(|| copy.description().roots))
    }

    fn rows_stay_in_place(&self) -> bool {
        matches!(self.rows, Rows::Apart(Apart::HeapFile(_)))
    }

    /// Copies an index in key order, and counts its entries. The rows that are to move go with the primary one.
    fn copy_index(&self, storage: &mut Storage, number: usize, copy: &mut Self) -> Result<u64> {
        let (schema, mut entries) = (&self.info.schema, 0);
        let mismatch = || schema.damage(DamageKind::IndexMismatch, Structure::Index);
        self.for_each_entry(storage, number, |storage, key, value| {
            entries += 1;
            if number == PRIMARY && !self.rows_stay_in_place() {
                let record = self.fetch(storage, number, key, value)?.into_owned();
                let place = copy.indexes[PRIMARY].seek(storage, (key, key.len()))?;
                let parsed = schema.parse(&record)?;
                // If two entries led to one row, the count would hide the loss of the other.
                if schema.entry_key(PRIMARY, &parsed).bytes != key {
                    return Err(mismatch());
                }
                return copy.rows.apply(storage, schema, place, Some((&record, &parsed))).map(drop);
            }
            if value.len() > BTree::MAX_VALUE_BYTES {
                return Err(schema.damage(DamageKind::Malformed, Structure::Index));
            }
            let (mut row, restore_info) = schema.split_value(number, value)?;
            if row.is_some() && !self.rows_stay_in_place() {
                let primary = schema.primary_key_in(number, key)?;
                let moved = copy.indexes[PRIMARY].get(storage, primary, |it| schema.row_of(it))?;
                row = Some(moved.ok_or_else(mismatch)??);
            }
            let mut value = Vec::with_capacity(value.len());
            row.inspect(|row| row.append_to(&mut value));
            value.extend_from_slice(restore_info);
            copy.indexes[number].insert(storage, (key, key.len()), &value)
        })?;
        Ok(entries)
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
