//! The steps of the key-value workload, and their simpler forms.
//!
//! Any sequence of them can run: a step that finds nothing to act on does nothing.

use super::keys::{Keys, Range, Series};
use super::{Capabilities, Reader, Savepoint, SavepointScope, Table, TableChanges};
use crate::{Blob, Durability};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    /// A put, or with no value a delete.
    Write {
        table: Table,
        keys: Keys,
        value: Option<Blob>,
    },
    /// Commits the same rows again and again, to see the files level off.
    Overwrite {
        table: Table,
        series: Series,
        value: Blob,
    },
    DeleteRange {
        table: Table,
        range: Range,
    },
    Get {
        table: Table,
        key: Blob,
        reader: Option<Reader>,
    },
    Scan {
        table: Table,
        range: Range,
        reverse: bool,
        limit: Option<u32>,
        reader: Option<Reader>,
    },
    Table(TableChange),
    Savepoint(Savepoint),
    Restore(Savepoint),
    Release(Savepoint),
    BeginRead(Reader),
    EndRead(Reader),
    Commit(Durability),
    Rollback,
    Checkpoint,
    Compact,
    Check,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TableChange {
    Create(Table),
    Drop(Table),
    Rename(Table, Table),
}

impl Step {
    /// Whether it does nothing inside a transaction.
    pub(super) fn needs_no_transaction(&self, capabilities: Capabilities) -> bool {
        match self {
            Self::Checkpoint | Self::Compact | Self::Check | Self::Overwrite { .. } => true,
            Self::Table(_) => capabilities.tables == Some(TableChanges::Immediate),
            Self::Savepoint(_) => capabilities.savepoints == Some(SavepointScope::Database),
            _ => false,
        }
    }

    /// Whether it begins a transaction if none is open.
    pub(super) fn begins_transaction(&self, capabilities: Capabilities) -> bool {
        match self {
            Self::Write { .. } | Self::DeleteRange { .. } => true,
            Self::Savepoint(_) | Self::Restore(_) => true,
            Self::Table(_) => capabilities.tables == Some(TableChanges::Transactional),
            _ => false,
        }
    }

    pub(super) fn simpler(&self) -> Vec<Self> {
        let mut variants = Vec::new();
        match self.clone() {
            Self::Write { table, keys, value } => {
                let write = |table, keys, value| Self::Write { table, keys, value };
                let values = value.iter().flat_map(Blob::simpler);
                variants.extend(
                    keys.simpler().into_iter().map(|keys| write(table, keys, value.clone())),
                );
                variants.extend(values.map(|value| write(table, keys.clone(), Some(value))));
                variants.push(write(Table(0), keys, value));
            }
            Self::Overwrite { table, series, value } => {
                let overwrite = |series, value| Self::Overwrite { table, series, value };
                variants.extend(series.simpler().map(|series| overwrite(series, value.clone())));
                variants
                    .extend(value.simpler().into_iter().map(|it| overwrite(series.clone(), it)));
            }
            Self::DeleteRange { table, range } => {
                variants.extend(range.simpler().map(|range| Self::DeleteRange { table, range }));
                variants.push(Self::DeleteRange { table: Table(0), range });
            }
            Self::Get { table, key, reader } => {
                let get = |table, key, reader| Self::Get { table, key, reader };
                variants.extend(key.simpler().into_iter().map(|key| get(table, key, reader)));
                variants.extend([get(table, key.clone(), None), get(Table(0), key, reader)]);
            }
            Self::Scan { table, range, reverse, limit, reader } => {
                let narrowed = |range| Self::Scan { table, range, reverse, limit, reader };
                variants.extend(range.simpler().map(narrowed));
                let plainer = [
                    (table, false, limit, reader),
                    (table, reverse, None, reader),
                    (table, reverse, limit, None),
                    (Table(0), reverse, limit, reader),
                ];
                variants.extend(plainer.map(|(table, reverse, limit, reader)| Self::Scan {
                    table,
                    range: range.clone(),
                    reverse,
                    limit,
                    reader,
                }));
            }
            Self::Table(change) => variants.push(Self::Table(match change {
                TableChange::Create(_) => TableChange::Create(Table(0)),
                TableChange::Drop(_) => TableChange::Drop(Table(0)),
                TableChange::Rename(from, _) => TableChange::Drop(from),
            })),
            Self::Commit(_) => variants.push(Self::Commit(Durability::Durable)),
            _ => {}
        }
        variants.retain(|variant| variant != self);
        variants
    }
}
