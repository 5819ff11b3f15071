//! A table: its store, its indexes, and that each index has exactly the entries that the rows imply.
//!
//! Each row leaves a 64-bit digest of every entry that it should have, and each entry found takes one
//! away. That is linear, at some fifty bytes of memory an entry.

use std::hash::BuildHasher;
use std::ops::{Bound, ControlFlow};

use hashbrown::{DefaultHashBuilder, HashMap};

use super::{btree, heap, paged};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::index::Direction;
use crate::store::{MemoryStore, RowId, RowStore, Store};
use crate::table::Value;
use crate::table::catalog::system::Description;
use crate::table::schema::Schema;
use crate::table::stored::Table;
use crate::tablespace::{FileView, Storage};

/// Checks a table's two files, and passes each record to `visit`. True if all could be read.
pub(super) fn stored(
    table: &Description,
    [data, index]: [FileView<'_>; 2],
    findings: &mut Vec<Damage>,
    mut visit: impl FnMut(&[u8]),
) -> Result<bool> {
    let mut tally = Tally::new(&table.schema, table.auto_increment, [data.name(), index.name()]);
    let mut visit_row = |row, spot, record: &[u8]| {
        tally.row(row, spot, record);
        visit(record);
    };
    let all_rows = match table.schema.definition().get_store() {
        Store::HeapFile(_) => heap::check(data, findings, &mut visit_row)?,
        _ => paged::check(data, findings, &mut visit_row)?,
    };
    let all_entries =
        btree::check(index, &table.roots, findings, &mut |number, spot, key, value| {
            tally.entry(number, spot, key, value, all_rows);
        })?;
    findings.append(&mut tally.finish(all_entries));
    Ok(all_rows)
}

pub(super) fn in_memory(
    table: &Table,
    store: &MemoryStore,
    storage: &Storage,
    findings: &mut Vec<Damage>,
) -> Result<()> {
    let mut chunks = store.check();
    if !chunks.is_empty() {
        findings.append(&mut chunks);
        return Ok(());
    }
    let name = table.info.schema.name();
    let mut tally = Tally::new(&table.info.schema, table.committed_id, [name.into(), name.into()]);
    RowStore::scan(store, storage, &mut |row, record| {
        tally.row(row, Spot::Chunk(row.0 as u32), record);
        Ok(ControlFlow::Continue(()))
    })?;
    for (number, index) in table.indexes.iter().enumerate() {
        index.scan(
            storage,
            (Bound::Unbounded, Bound::Unbounded),
            None,
            Direction::Ascending,
            |key: &[u8], value: &[u8]| {
                let spot =
                    RowId::split(value).map_or(Spot::Whole, |(row, _)| Spot::Chunk(row.0 as u32));
                tally.entry(number, spot, key, value, true);
                Ok(ControlFlow::Continue(()))
            },
        )?;
    }
    findings.append(&mut tally.finish(true));
    Ok(())
}

/// Fails with the first damage in a table's two files.
pub(crate) fn require_sound_table(table: &Description, files: [FileView<'_>; 2]) -> Result<()> {
    let findings = super::gather(|findings| {
        stored(table, files.map(FileView::uncached), findings, |_| {}).map(drop)
    })?;
    findings.into_iter().next().map_or(Ok(()), |damage| Err(damage.into()))
}

/// An entry that a row should have.
struct Expected {
    order: u64,
    row: Spot,
    index: u8,
    /// The length of the key's own columns, if no other entry may share them.
    exclusive_len: Option<u32>,
}

struct Tally<'a> {
    schema: &'a Schema,
    auto_increment: u64,
    /// Of the rows, and of the indexes.
    names: [String; 2],
    expected: HashMap<u64, Expected>,
    hasher: DefaultHashBuilder,
    /// The last row's values, whose memory the next one reuses.
    values: Vec<Value>,
    /// The index and key of the last entry.
    previous: (usize, Vec<u8>),
    findings: Vec<Damage>,
}

impl<'a> Tally<'a> {
    fn new(schema: &'a Schema, auto_increment: u64, names: [String; 2]) -> Self {
        let (expected, hasher, previous, findings) = Default::default();
        let values = vec![Value::Null; schema.definition().columns().len()];
        Self { schema, auto_increment, names, expected, hasher, values, previous, findings }
    }

    fn row(&mut self, id: RowId, spot: Spot, record: &[u8]) {
        let Some(record) = self.schema.layout().parse(record).filter(|record| {
            let mut values = self.values.iter_mut().enumerate();
            values.all(|(column, value)| self.schema.load_column(record, column, value).is_some())
        }) else {
            return self.report(
                0,
                DamageKind::Malformed,
                Structure::Record,
                spot,
                "not a row of this table".into(),
            );
        };
        let auto = self.schema.auto_increment().and_then(|column| self.values[column].as_int());
        if let Some(id) = auto.filter(|&id| id > self.auto_increment.into()) {
            let detail =
                format!("id {id} is above the auto-increment counter, {}", self.auto_increment);
            self.report(0, DamageKind::WrongCount, Structure::Catalog, spot, detail);
        }
        for index in 0..self.schema.keys().len() {
            let (key, value) = (
                self.schema.entry_key(index, &record),
                self.schema.entry_value(index, &record, id),
            );
            let (order, exclusive_len) =
                (self.expected.len() as u64, key.exclusive.then_some(key.own_len as u32));
            let entry = Expected { order, row: spot, index: index as u8, exclusive_len };
            self.expected.insert(self.digest(index, &key.bytes, &value), entry);
        }
    }

    fn entry(&mut self, index: usize, spot: Spot, key: &[u8], value: &[u8], all_rows_known: bool) {
        let name = self.schema.keys()[index].name();
        let problem = match self.expected.remove(&self.digest(index, key, value)) {
            None => all_rows_known.then_some("matches no row"),
            Some(entry) => (entry.exclusive_len.and_then(|len| key.get(..len as usize)))
                .filter(|own| self.previous.0 == index && self.previous.1.starts_with(own))
                .map(|_| "repeats a unique key"),
        };
        if let Some(problem) = problem {
            self.report(
                1,
                DamageKind::IndexMismatch,
                Structure::Index,
                spot,
                format!("an entry of {name} {problem}"),
            );
        }
        self.previous.0 = index;
        key.clone_into(&mut self.previous.1);
    }

    fn digest(&self, index: usize, key: &[u8], value: &[u8]) -> u64 {
        self.hasher.hash_one((index, key, value))
    }

    fn finish(mut self, all_entries_seen: bool) -> Vec<Damage> {
        let mut missing: Vec<Expected> =
            self.expected.drain().map(|(_, entry)| entry).filter(|_| all_entries_seen).collect();
        missing.sort_unstable_by_key(|entry| entry.order);
        for entry in missing {
            let detail = format!(
                "the row has no entry in {}",
                self.schema.keys()[usize::from(entry.index)].name()
            );
            self.report(0, DamageKind::IndexMismatch, Structure::Index, entry.row, detail);
        }
        self.findings
    }

    fn report(
        &mut self,
        file: usize,
        kind: DamageKind,
        structure: Structure,
        at: Spot,
        detail: String,
    ) {
        self.findings.push(Damage::new(kind, structure, Place::new(&self.names[file], at), detail));
    }
}
