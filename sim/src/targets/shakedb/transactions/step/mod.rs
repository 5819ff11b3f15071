//! The steps of the target, one line each:
//!
//! ```text
//! create-tablespace s0 blocks 40
//! create-table t0 (a int auto-increment, b varchar(8) latin1_bin, primary (a)) heapfile in s0
//! create-index t0 unique i0 (b) hash
//! c0 begin max-locks 3
//! c0 statement insert t0 (a=7 b="x") times 2 stride 1; update t0 (a=7) to (a=9); abort
//! c0 statement put t0 (a=7); (delete t0 (a=7); abort); put t0 (a=8)
//! c0 savepoint p0      c0 rollback-to p0      c0 release p0      c0 commit unsynced
//! c1 get t0 (a=7)      c1 catalog             c1 rollback
//! c1 scan t0 by i0 from (b=null) before (b="y") reverse columns (b) limit 3
//! c1 scan t0 pausing 17 for c0 commit         c1 reread          misuse t0
//! extract t0 to x0     import x0 as t1 in s0  compact t0         checkpoint       check
//! ```
//!
//! A connection begins a transaction when it needs one. Values name their columns, so a step still
//! runs after the shrinker has changed its table.

mod definition;
mod literal;
mod parse;
mod pieces;
mod print;
mod simpler;

use std::ops::Bound;

use shakedown_model::transactions::{Definition, Index, PRIMARY, Schema, Write};
use shakedown_model::values::Value;

pub(super) use definition::{TUNING, max_varchar};
pub(super) use literal::{Cells, Literal, ROW_NUMBER};

use crate::Durability;

#[derive(Clone, Debug, PartialEq)]
pub(in super::super) enum Step {
    On(usize, Action),
    /// A scan that stops after so many rows for another step, which is not on its connection.
    Paused {
        connection: usize,
        scan: Scan,
        after_rows: u32,
        during: Box<Step>,
    },
    Alter(Alteration),
    /// With `via`, the pair comes out of another database, whose pages have that size.
    Extract {
        table: String,
        pair: String,
        via: Option<u32>,
    },
    /// Calls that must all be refused, made from this table's definition and first row.
    Misuse(String),
    Check,
}

/// What a connection does.
#[derive(Clone, Debug, PartialEq)]
pub(in super::super) enum Action {
    Begin {
        max_locks: Option<u32>,
    },
    /// From now on it waits for a lock, briefly, and so times out.
    Patient,
    /// Goes on after a write that is refused.
    Write(Writes),
    Statement(Statement),
    Get(String, Cells),
    Scan(Scan),
    /// Reads every table through every index.
    Reread,
    Catalog,
    Savepoint(String),
    RollbackTo(String),
    Release(String),
    Commit(Durability),
    Rollback,
}

/// All or nothing. With `abort` the caller itself fails at the end.
#[derive(Clone, Debug, PartialEq)]
pub(in super::super) struct Statement {
    pub(super) parts: Vec<Part>,
    pub(super) abort: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Part {
    Writes(Writes),
    /// The outer statement goes on if this one fails.
    Nested(Statement),
}

/// What is done outside any transaction, and is durable when it returns.
#[derive(Clone, Debug, PartialEq)]
pub(in super::super) enum Alteration {
    CreateTable(Definition),
    DropTable(String),
    CreateIndex(String, Index),
    DropIndex(String, String),
    CreateTablespace(String, Option<u32>),
    DropTablespace(String),
    Import { pair: String, table: String, tablespace: Option<String> },
    Compact(String),
    Checkpoint,
}

/// One write, made `times` times, with its values `stride` further on each time.
#[derive(Clone, Debug, PartialEq)]
pub(in super::super) struct Writes {
    pub(super) table: String,
    pub(super) verb: Verb,
    /// The new row, or the key of the row to delete.
    pub(super) cells: Cells,
    pub(super) times: u16,
    pub(super) stride: u16,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Verb {
    Insert,
    Put,
    /// Of the row with this key.
    Update(Cells),
    Delete,
}

#[derive(Clone, Debug, PartialEq)]
pub(in super::super) struct Scan {
    pub(super) table: String,
    pub(super) index: String,
    pub(super) lower: Bound<Cells>,
    pub(super) upper: Bound<Cells>,
    pub(super) reverse: bool,
    pub(super) columns: Option<Vec<String>>,
    pub(super) limit: Option<u32>,
}

/// The words for an included and an excluded bound.
const LOWER_WORDS: [&str; 2] = ["from", "after"];
const UPPER_WORDS: [&str; 2] = ["through", "before"];

impl Step {
    /// Whether it usually reaches the disk.
    pub(super) fn does_io(&self) -> bool {
        match self {
            Self::Paused { during, .. } => during.does_io(),
            Self::On(_, action) => matches!(action, Action::Commit(_)),
            Self::Alter(_) | Self::Extract { .. } => true,
            Self::Misuse(_) | Self::Check => false,
        }
    }

    /// About how much memory the rows that it writes take.
    pub(super) fn bytes(&self) -> u64 {
        match self {
            Self::On(_, Action::Write(writes)) => writes.bytes(),
            Self::On(_, Action::Statement(statement)) => statement.bytes(),
            Self::Paused { during, .. } => during.bytes(),
            _ => 0,
        }
    }
}

impl Alteration {
    /// The table whose definition it changes.
    pub(super) fn redefines(&self) -> Option<&str> {
        match self {
            Self::CreateTable(Definition { name: table, .. })
            | Self::DropTable(table)
            | Self::CreateIndex(table, _)
            | Self::DropIndex(table, _)
            | Self::Import { table, .. } => Some(table),
            _ => None,
        }
    }
}

impl Statement {
    fn bytes(&self) -> u64 {
        let bytes = |part: &Part| match part {
            Part::Writes(writes) => writes.bytes(),
            Part::Nested(nested) => nested.bytes(),
        };
        self.parts.iter().map(bytes).sum()
    }
}

impl Verb {
    pub(super) fn with(&self, key: impl Fn() -> Vec<Value>, row: impl Fn() -> Vec<Value>) -> Write {
        match self {
            Self::Insert => Write::Insert(row()),
            Self::Put => Write::Put(row()),
            Self::Update(_) => Write::Update(key(), row()),
            Self::Delete => Write::Delete(key()),
        }
    }
}

impl Scan {
    pub(super) fn all(table: &str, index: &str) -> Self {
        let (table, index, [lower, upper]) =
            (table.into(), index.into(), [Bound::Unbounded, Bound::Unbounded]);
        Self { table, index, lower, upper, reverse: false, columns: None, limit: None }
    }

    pub(super) fn of_column(table: &str, index: &str, column: &str) -> Self {
        Self { columns: Some(vec![column.into()]), ..Self::all(table, index) }
    }
}

impl Writes {
    pub(super) fn one(table: &str, verb: Verb, cells: Cells) -> Self {
        Self { table: table.into(), verb, cells, times: 1, stride: 1 }
    }

    /// One write of the series. In a repeat, the values outside the primary key move on with the
    /// `round` too.
    pub(super) fn nth(&self, schema: &Schema, nth: u16, round: u32) -> Write {
        let offset = nth.wrapping_mul(self.stride);
        let row = || {
            let mut row = self.cells.row(schema, offset.wrapping_add(round as u16));
            let key = schema.positions(PRIMARY).into_iter().flatten().filter(|_| round > 0);
            for (&at, value) in
                key.zip(std::iter::once_with(|| self.cells.key(schema, offset)).flatten())
            {
                row.get_mut(at).into_iter().for_each(|cell| cell.clone_from(&value));
            }
            row
        };
        let key = if let Verb::Update(old) = &self.verb { old } else { &self.cells };
        self.verb.with(|| key.key(schema, offset), row)
    }

    pub(super) fn bytes(&self) -> u64 {
        let row: usize = self.cells.0.iter().map(|(_, literal)| literal.bytes()).sum();
        (row as u64 + 256) * u64::from(self.times)
    }
}
