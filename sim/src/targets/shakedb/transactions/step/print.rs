//! Writes a step as a line of a case file, leaving out whatever has its default value.

use std::fmt::{Display, Formatter, Result};
use std::ops::Bound;

use shakedown_model::transactions::PRIMARY;

use super::definition::{index_text, table_text};
use super::{
    Action, Alteration, LOWER_WORDS, Part, Scan, Statement, Step, UPPER_WORDS, Verb, Writes,
};
use crate::Durability;

fn optional(f: &mut Formatter<'_>, keyword: &str, value: Option<impl Display>) -> Result {
    value.map_or(Ok(()), |value| write!(f, " {keyword} {value}"))
}

impl Display for Step {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::On(connection, action) => write!(f, "c{connection} {action}"),
            Self::Paused { connection, scan, after_rows, during } => {
                write!(f, "c{connection} {scan} pausing {after_rows} for {during}")
            }
            Self::Alter(alteration) => alteration.fmt(f),
            Self::Extract { table, pair, via } => {
                write!(f, "extract {table} to {pair}")?;
                optional(f, "via", *via)
            }
            Self::Misuse(table) => write!(f, "misuse {table}"),
            Self::Check => f.write_str("check"),
        }
    }
}

impl Display for Alteration {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::CreateTable(table) => write!(f, "create-table {}", table_text(table)),
            Self::DropTable(table) => write!(f, "drop-table {table}"),
            Self::CreateIndex(table, index) => {
                write!(f, "create-index {table} {}", index_text(index))
            }
            Self::DropIndex(table, index) => write!(f, "drop-index {table} {index}"),
            Self::CreateTablespace(space, blocks) => {
                write!(f, "create-tablespace {space}")?;
                optional(f, "blocks", *blocks)
            }
            Self::DropTablespace(space) => write!(f, "drop-tablespace {space}"),
            Self::Import { pair, table, tablespace } => {
                write!(f, "import {pair} as {table}")?;
                optional(f, "in", tablespace.as_ref())
            }
            Self::Compact(table) => write!(f, "compact {table}"),
            Self::Checkpoint => f.write_str("checkpoint"),
        }
    }
}

impl Display for Action {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Begin { max_locks } => {
                f.write_str("begin")?;
                optional(f, "max-locks", *max_locks)
            }
            Self::Write(writes) => writes.fmt(f),
            Self::Statement(statement) => write!(f, "statement {statement}"),
            Self::Get(table, key) => write!(f, "get {table} {key}"),
            Self::Scan(scan) => scan.fmt(f),
            Self::Patient => f.write_str("patient"),
            Self::Reread => f.write_str("reread"),
            Self::Catalog => f.write_str("catalog"),
            Self::Savepoint(name) => write!(f, "savepoint {name}"),
            Self::RollbackTo(name) => write!(f, "rollback-to {name}"),
            Self::Release(name) => write!(f, "release {name}"),
            Self::Commit(Durability::Durable) => f.write_str("commit"),
            Self::Commit(Durability::Unsynced) => f.write_str("commit unsynced"),
            Self::Rollback => f.write_str("rollback"),
        }
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let text = |part: &Part| match part {
            Part::Writes(writes) => writes.to_string(),
            Part::Nested(nested) => format!("({nested})"),
        };
        let parts = self.parts.iter().map(text).chain(self.abort.then(|| "abort".into()));
        f.write_str(&parts.collect::<Vec<_>>().join("; "))
    }
}

impl Display for Writes {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let Self { table, verb, cells, times, stride } = self;
        match verb {
            Verb::Insert => write!(f, "insert {table} {cells}")?,
            Verb::Put => write!(f, "put {table} {cells}")?,
            Verb::Update(key) => write!(f, "update {table} {key} to {cells}")?,
            Verb::Delete => write!(f, "delete {table} {cells}")?,
        }
        optional(f, "times", (*times != 1).then_some(times))?;
        optional(f, "stride", (*stride != 1).then_some(stride))
    }
}

impl Display for Scan {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "scan {}", self.table)?;
        optional(f, "by", (self.index != PRIMARY).then_some(&self.index))?;
        for (bound, [included, excluded]) in
            [(&self.lower, LOWER_WORDS), (&self.upper, UPPER_WORDS)]
        {
            match bound {
                Bound::Included(cells) => write!(f, " {included} {cells}")?,
                Bound::Excluded(cells) => write!(f, " {excluded} {cells}")?,
                Bound::Unbounded => {}
            }
        }
        f.write_str(if self.reverse { " reverse" } else { "" })?;
        optional(
            f,
            "columns",
            self.columns.as_ref().map(|names| format!("({})", names.join(" "))),
        )?;
        optional(f, "limit", self.limit)
    }
}
