//! Key-value steps as lines of a case file. Whatever is written can be read back.
//!
//! ```text
//! put t0 "key" fill(5000,7)       delete t0 "key"       get t0 "key"
//! put-many t0 "prefix" first 0 count 500 stride 1 fill(20,3)
//! delete-many t0 "prefix" first 0 count 250 stride 2
//! overwrite t0 "prefix" first 0 count 8 stride 1 fill(900,3)
//! scan t0 from "a" before "b" reverse limit 10           delete-range t0 after "a"
//! create-table t0       drop-table t0                    rename-table t0 t1
//! savepoint s0          restore s0                       release s0
//! begin-read r0         get t0 "key" as-of r0            end-read r0
//! commit       commit unsynced       rollback       checkpoint       compact       check
//! ```

use std::fmt::{self, Display};

use super::keys::{Keys, Range, Series};
use super::step::{Step, TableChange};
use super::{Capabilities, Reader, Savepoint, Table};
use crate::{Blob, Durability, SyntaxError, Words};

fn named<T: Copy>(
    words: &mut Words<'_>,
    all: &[T],
    name: fn(T) -> &'static str,
) -> Result<T, SyntaxError> {
    words.one_of(all.iter().map(|&one| (name(one), one)))
}

impl Step {
    pub(super) fn parse(words: &mut Words<'_>, tables: &[Table]) -> Result<Self, SyntaxError> {
        let table = |words: &mut Words<'_>| named(words, tables, Table::name);
        let savepoint = |words: &mut Words<'_>| named(words, &Savepoint::ALL, Savepoint::name);
        let reader = |words: &mut Words<'_>| named(words, &Reader::ALL, Reader::name);
        let as_of =
            |words: &mut Words<'_>| words.accept("as-of").then(|| reader(words)).transpose();

        let (start, expected) = (words.clone(), "a step, such as put, get, scan, commit or reopen");
        Ok(match &*words.keyword(expected)? {
            verb @ ("put" | "put-many" | "delete" | "delete-many") => Self::Write {
                table: table(words)?,
                keys: Keys::parse(words, verb.ends_with("many"))?,
                value: verb.starts_with("put").then(|| Blob::parse(words)).transpose()?,
            },
            "overwrite" => Self::Overwrite {
                table: table(words)?,
                series: Series::parse(words)?,
                value: Blob::parse(words)?,
            },
            "delete-range" => {
                Self::DeleteRange { table: table(words)?, range: Range::parse(words)? }
            }
            "get" => {
                Self::Get { table: table(words)?, key: Blob::parse(words)?, reader: as_of(words)? }
            }
            "scan" => Self::Scan {
                table: table(words)?,
                range: Range::parse(words)?,
                reverse: words.accept("reverse"),
                limit: words
                    .accept("limit")
                    .then(|| words.number("a limit", 1..=u32::MAX))
                    .transpose()?,
                reader: as_of(words)?,
            },
            "create-table" => Self::Table(TableChange::Create(table(words)?)),
            "drop-table" => Self::Table(TableChange::Drop(table(words)?)),
            "rename-table" => Self::Table(TableChange::Rename(table(words)?, table(words)?)),
            "savepoint" => Self::Savepoint(savepoint(words)?),
            "restore" => Self::Restore(savepoint(words)?),
            "release" => Self::Release(savepoint(words)?),
            "begin-read" => Self::BeginRead(reader(words)?),
            "end-read" => Self::EndRead(reader(words)?),
            "commit" if words.accept("unsynced") => Self::Commit(Durability::Unsynced),
            "commit" => Self::Commit(Durability::Durable),
            "rollback" => Self::Rollback,
            "checkpoint" => Self::Checkpoint,
            "compact" => Self::Compact,
            "check" => Self::Check,
            _ => return Err(start.unexpected(expected)),
        })
    }

    /// Refuses a step that calls a method which the engine does not declare.
    pub(super) fn allowed_by(self, capabilities: Capabilities) -> Result<Self, SyntaxError> {
        let (declared, what) = match self {
            Self::DeleteRange { .. } => (capabilities.range_deletes, "range deletes"),
            Self::Table(TableChange::Rename(..)) if !capabilities.renames => (false, "renames"),
            Self::Table(_) => (capabilities.tables.is_some(), "changes to tables"),
            Self::Savepoint(_) | Self::Restore(_) | Self::Release(_) => {
                (capabilities.savepoints.is_some(), "savepoints")
            }
            Self::BeginRead(_)
            | Self::EndRead(_)
            | Self::Get { reader: Some(_), .. }
            | Self::Scan { reader: Some(_), .. } => (capabilities.readers, "readers"),
            Self::Overwrite { .. } => {
                (capabilities.levels_off_after_bytes.is_some(), "that its files level off")
            }
            Self::Checkpoint => (capabilities.checkpoints.is_some(), "checkpoints"),
            Self::Compact => (capabilities.compaction, "compaction"),
            _ => return Ok(self),
        };
        let refusal = || SyntaxError::new(format!("this target does not declare {what}"));
        declared.then_some(self).ok_or_else(refusal)
    }
}

fn write_reader(f: &mut fmt::Formatter<'_>, reader: Option<Reader>) -> fmt::Result {
    reader.map_or(Ok(()), |reader| write!(f, " as-of {}", reader.name()))
}

impl Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Write { table, keys, value } => {
                let verb = if value.is_some() { "put" } else { "delete" };
                write!(f, "{verb}{} {} {keys}", keys.verb_ending(), table.name())?;
                value.iter().try_for_each(|value| write!(f, " {value}"))
            }
            Self::Overwrite { table, series, value } => {
                write!(f, "overwrite {} {series} {value}", table.name())
            }
            Self::DeleteRange { table, range } => write!(f, "delete-range {}{range}", table.name()),
            Self::Get { table, key, reader } => {
                write!(f, "get {} {key}", table.name())?;
                write_reader(f, *reader)
            }
            Self::Scan { table, range, reverse, limit, reader } => {
                write!(
                    f,
                    "scan {}{range}{}",
                    table.name(),
                    if *reverse { " reverse" } else { "" }
                )?;
                limit.iter().try_for_each(|limit| write!(f, " limit {limit}"))?;
                write_reader(f, *reader)
            }
            Self::Table(TableChange::Create(table)) => write!(f, "create-table {}", table.name()),
            Self::Table(TableChange::Drop(table)) => write!(f, "drop-table {}", table.name()),
            Self::Table(TableChange::Rename(from, to)) => {
                write!(f, "rename-table {} {}", from.name(), to.name())
            }
            Self::Savepoint(savepoint) => write!(f, "savepoint {}", savepoint.name()),
            Self::Restore(savepoint) => write!(f, "restore {}", savepoint.name()),
            Self::Release(savepoint) => write!(f, "release {}", savepoint.name()),
            Self::BeginRead(reader) => write!(f, "begin-read {}", reader.name()),
            Self::EndRead(reader) => write!(f, "end-read {}", reader.name()),
            Self::Commit(Durability::Durable) => f.write_str("commit"),
            Self::Commit(Durability::Unsynced) => f.write_str("commit unsynced"),
            Self::Rollback => f.write_str("rollback"),
            Self::Checkpoint => f.write_str("checkpoint"),
            Self::Compact => f.write_str("compact"),
            Self::Check => f.write_str("check"),
        }
    }
}
