//! Matching a table's rows with the entries of its indexes.
//!
//! Each row adds a 64-bit digest of every entry that it should have to a sum, and each entry found takes
//! its own away. So a sound table needs no memory for this. Only if something is left over is the table
//! walked again, with the digests listed, at some fifty bytes each, to say what and where.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};

use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::store::{Record, RowId};
use crate::table::entry::PRIMARY;
use crate::table::schema::Schema;

/// How a store holds a record.
#[derive(Clone, Copy)]
pub(super) enum Row<'a> {
    Id(RowId),
    /// As an entry of the primary index.
    Entry {
        key: &'a [u8],
        restore_info: &'a [u8],
    },
}

/// Which of the table's files a finding is in.
const ROWS: usize = 0;
const INDEXES: usize = 1;

/// The entries that rows have asked for, and that have not been found.
enum Owed {
    Summed(u64),
    Listed(HashMap<u64, Expected>),
}

struct Expected {
    order: u64,
    row: Spot,
    index: u8,
}

pub(super) struct Tally<'a> {
    schema: &'a Schema,
    auto_increment: u64,
    names: [String; 2],
    /// What cannot be read is not reported as missing.
    pub(super) knows_all_rows: bool,
    pub(super) knows_all_entries: bool,
    owed: Owed,
    hasher: DefaultHashBuilder,
    /// The key and value last expected, whose memory the next ones reuse.
    room: [Vec<u8>; 2],
    /// The index and key of the last entry.
    previous: (usize, Vec<u8>),
    findings: Vec<Damage>,
}

impl<'a> Tally<'a> {
    /// `names` are those of the rows' file and of the indexes'.
    pub(super) fn new(schema: &'a Schema, auto_increment: u64, names: [String; 2]) -> Self {
        Self {
            schema,
            auto_increment,
            names,
            knows_all_rows: true,
            knows_all_entries: true,
            owed: Owed::Summed(0),
            hasher: DefaultHashBuilder::default(),
            room: Default::default(),
            previous: (usize::MAX, Vec::new()),
            findings: Vec::new(),
        }
    }

    pub(super) fn row(&mut self, row: Row<'_>, spot: Spot, record: &[u8]) {
        let Some(record) = self.schema.parse_row(record) else {
            let detail = "not a row of this table".into();
            return self.report(ROWS, DamageKind::Malformed, Structure::Record, spot, detail);
        };
        let auto = self.schema.auto_increment();
        let auto = auto.and_then(|column| self.schema.borrow_column(&record, column)?.as_int());
        if let Some(id) = auto.filter(|&id| id > self.auto_increment.into()) {
            let detail =
                format!("id {id} is above the auto-increment counter, {}", self.auto_increment);
            self.report(ROWS, DamageKind::WrongCount, Structure::Catalog, spot, detail);
        }
        for index in 0..self.schema.keys().len() {
            self.expect(index, row, spot, &record);
        }
    }

    pub(super) fn entry(&mut self, index: usize, spot: Spot, key: &[u8], value: &[u8]) {
        let (codec, digest) = (&self.schema.keys()[index], self.digest(index, key, value));
        let is_owed = match &mut self.owed {
            Owed::Summed(sum) => {
                *sum = sum.wrapping_sub(digest);
                true
            }
            Owed::Listed(entries) => entries.remove(&digest).is_some(),
        };
        let own = match index {
            PRIMARY => Some((key.len(), false)),
            _ => codec.is_unique().then(|| codec.measure(key)).flatten(),
        };
        let exclusive = own.filter(|&(_, has_null)| !has_null).map(|(len, _)| &key[..len]);
        let is_repeated = self.previous.0 == index
            && exclusive.is_some_and(|own| self.previous.1.starts_with(own));
        let problem = match is_owed {
            false => self.knows_all_rows.then_some("matches no row"),
            true => is_repeated.then_some("repeats a unique key"),
        };
        if let Some(problem) = problem {
            self.mismatch(INDEXES, spot, format!("an entry of {} {problem}", codec.name()));
        }
        self.previous.0 = index;
        key.clone_into(&mut self.previous.1);
    }

    /// The findings. If they need it, the same rows and entries are passed in by `walk_again`.
    pub(super) fn finish(
        mut self,
        walk_again: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Vec<Damage>> {
        let is_off = !matches!(self.owed, Owed::Summed(0));
        let is_certain = is_off && self.knows_all_rows && self.knows_all_entries;
        if is_off {
            let owed = Owed::Listed(HashMap::new());
            self = Self { owed, ..Self::new(self.schema, self.auto_increment, self.names) };
            walk_again(&mut self)?;
        }
        let mut missing: Vec<_> = match &mut self.owed {
            Owed::Listed(entries) if self.knows_all_entries => {
                entries.drain().map(|(_, entry)| entry).collect()
            }
            _ => Vec::new(),
        };
        missing.sort_unstable_by_key(|entry| entry.order);
        for entry in missing {
            let name = self.schema.keys()[usize::from(entry.index)].name();
            self.mismatch(ROWS, entry.row, format!("the row has no entry in {name}"));
        }
        if is_certain && self.findings.is_empty() {
            self.mismatch(INDEXES, Spot::Whole, "a second reading did not show where".into());
        }
        Ok(self.findings)
    }

    /// Notes the entry that a row should have in `index`.
    fn expect(&mut self, index: usize, row: Row<'_>, spot: Spot, record: &Record<'_, '_>) {
        let id = if let Row::Id(id) = row { Some(id) } else { None };
        let [key, value] = std::mem::take(&mut self.room);
        self.room = [
            self.schema.entry_key_in(key, index, record).bytes,
            self.schema.entry_value_in(value, index, record, id),
        ];
        let [key, value] = self.room.each_ref().map(Vec::as_slice);
        if let (PRIMARY, Row::Entry { key: found, restore_info }) = (index, row) {
            if (found, restore_info) != (key, value) {
                self.mismatch(ROWS, spot, "the row is not under its own primary key".into());
            }
            return;
        }
        let digest = self.digest(index, key, value);
        match &mut self.owed {
            Owed::Summed(sum) => *sum = sum.wrapping_add(digest),
            Owed::Listed(entries) => {
                let order = entries.len() as u64;
                entries.insert(digest, Expected { order, row: spot, index: index as u8 });
            }
        }
    }

    fn digest(&self, index: usize, key: &[u8], value: &[u8]) -> u64 {
        // Hashed once, similar entries are similar enough that two errors might cancel out in a sum.
        self.hasher.hash_one(self.hasher.hash_one((index, key, value)))
    }

    fn mismatch(&mut self, file: usize, at: Spot, detail: String) {
        self.report(file, DamageKind::IndexMismatch, Structure::Index, at, detail);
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
