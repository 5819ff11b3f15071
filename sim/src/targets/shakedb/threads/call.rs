//! What a connection can be asked to do, and its text. Any call of a transaction begins one if the
//! connection has none.
//!
//! ```text
//! put t0 4 amount 7 [times 40] [tag 1] [pad 600]     get t0 4       begin
//! transfer t0 4 to 5 amount 7                        scan t0 [by-tag]
//! delete t0 4       append t0                        commit [unsynced]      rollback
//! create-table t0 [clustered|heapfile|memory]        drop-table t0
//! create-index t0   drop-index t0
//! compact t0        checkpoint       close      check
//! ```

use std::fmt;

use crate::draw::smaller;
use crate::{Durability, SyntaxError, Words};

pub(super) const TABLES: [&str; 2] = ["t0", "t1"];
const MAX_KEY: u32 = 1 << 20;
const MAX_PAD_BYTES: u32 = 1 << 20;
/// More than a row takes beside its padding, in the engine and the model together.
const ROW_BYTES: u64 = 512;

#[derive(Clone, Copy, PartialEq)]
pub(in super::super) enum Call {
    Begin,
    On(usize, Access),
    Commit(Durability),
    Rollback,
    Define(Definition),
    /// Closes one more handle, and leaves the database open.
    Close,
    Check,
}

/// One statement on one table.
#[derive(Clone, Copy, PartialEq)]
pub(in super::super) enum Access {
    Get(u32),
    Scan {
        by_tag: bool,
    },
    /// The same row under `times` keys in a row.
    Put {
        key: u32,
        times: u32,
        row: Row,
    },
    Delete(u32),
    /// Reads both rows, of which a missing one holds nothing, and writes both.
    Transfer {
        from: u32,
        to: u32,
        amount: u32,
    },
    /// Inserts a row under the next auto-increment id.
    Append,
}

/// A call that is part of no transaction, and ends in a checkpoint.
#[derive(Clone, Copy, PartialEq)]
pub(in super::super) enum Definition {
    CreateTable(usize, Store),
    DropTable(usize),
    /// The index is a unique one, on the tag.
    CreateIndex(usize),
    DropIndex(usize),
    Compact(usize),
    Checkpoint,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in super::super) enum Store {
    Paged,
    Clustered,
    HeapFile,
    Memory,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in super::super) struct Row {
    pub(super) amount: i64,
    pub(super) tag: Option<u8>,
    pub(super) pad_bytes: u32,
}

impl Call {
    pub(super) fn syncs(self) -> bool {
        matches!(self, Self::Commit(_) | Self::Define(_) | Self::Close)
    }

    pub(super) fn rows(self) -> u64 {
        if let Self::On(_, Access::Put { times, .. }) = self { times.into() } else { 1 }
    }

    pub(super) fn bytes(self) -> u64 {
        let Self::On(_, Access::Put { row, .. }) = self else { return 0 };
        self.rows() * (ROW_BYTES + u64::from(row.pad_bytes))
    }

    pub(super) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        type Parser = fn(&mut Words<'_>) -> Result<Call, SyntaxError>;
        let verbs: [(&str, Parser); 17] = [
            ("begin", |_| Ok(Self::Begin)),
            ("get", |words| Ok(Self::On(table(words)?, Access::Get(key(words)?)))),
            ("scan", |words| {
                Ok(Self::On(table(words)?, Access::Scan { by_tag: words.accept("by-tag") }))
            }),
            ("put", |words| Ok(Self::On(table(words)?, parse_put(words)?))),
            ("delete", |words| Ok(Self::On(table(words)?, Access::Delete(key(words)?)))),
            ("transfer", |words| Ok(Self::On(table(words)?, parse_transfer(words)?))),
            ("append", |words| Ok(Self::On(table(words)?, Access::Append))),
            ("commit", |words| {
                let unsynced = words.accept("unsynced");
                Ok(Self::Commit(if unsynced { Durability::Unsynced } else { Durability::Durable }))
            }),
            ("rollback", |_| Ok(Self::Rollback)),
            ("create-table", |words| {
                let (table, stores) =
                    (table(words)?, [Store::Clustered, Store::HeapFile, Store::Memory]);
                let store = stores.into_iter().find(|store| words.accept(store.name()));
                Ok(Self::Define(Definition::CreateTable(table, store.unwrap_or(Store::Paged))))
            }),
            ("drop-table", |words| table(words).map(Definition::DropTable).map(Self::Define)),
            ("create-index", |words| table(words).map(Definition::CreateIndex).map(Self::Define)),
            ("drop-index", |words| table(words).map(Definition::DropIndex).map(Self::Define)),
            ("compact", |words| table(words).map(Definition::Compact).map(Self::Define)),
            ("checkpoint", |_| Ok(Self::Define(Definition::Checkpoint))),
            ("close", |_| Ok(Self::Close)),
            ("check", |_| Ok(Self::Check)),
        ];
        words.choice(&verbs)?(words)
    }

    pub(super) fn simpler(&self) -> Vec<Self> {
        let mut variants = match *self {
            Self::On(table, access) => {
                let simpler = access.simpler().into_iter().map(|it| Self::On(table, it));
                [Self::Begin, Self::On(0, access)].into_iter().chain(simpler).collect()
            }
            Self::Commit(_) => vec![Self::Commit(Durability::Durable)],
            Self::Define(Definition::CreateTable(table, store)) => {
                let variants = [(0, store), (table, Store::Paged)].into_iter();
                variants.map(|it| Self::Define(Definition::CreateTable(it.0, it.1))).collect()
            }
            Self::Define(_) | Self::Close => vec![Self::Define(Definition::Checkpoint)],
            Self::Begin | Self::Rollback | Self::Check => Vec::new(),
        };
        variants.retain(|variant| variant != self);
        variants
    }
}

impl Access {
    fn simpler(self) -> Vec<Self> {
        let plain = |key| Self::Put { key, times: 1, row: Row { amount: 1, ..Row::default() } };
        match self {
            Self::Get(key) => smaller(key).map(Self::Get).collect(),
            Self::Scan { .. } => vec![Self::Scan { by_tag: false }],
            Self::Put { key, times, row } => {
                let rows = [Row { tag: None, ..row }, Row { amount: 1, ..row }].into_iter();
                let pads = smaller(row.pad_bytes).map(|pad_bytes| Row { pad_bytes, ..row });
                let fewer = smaller(times - 1).map(|it| Self::Put { key, times: it + 1, row });
                let keys = smaller(key).map(|key| Self::Put { key, times, row });
                let rows = rows.chain(pads).map(|row| Self::Put { key, times, row });
                fewer.chain(rows).chain(keys).collect()
            }
            Self::Delete(key) => smaller(key).map(Self::Delete).collect(),
            Self::Transfer { from, to, .. } => {
                vec![plain(from), plain(to), Self::Transfer { from, to, amount: 1 }]
            }
            Self::Append => vec![plain(0)],
        }
    }
}

impl Store {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Paged => "paged",
            Self::Clustered => "clustered",
            Self::HeapFile => "heapfile",
            Self::Memory => "memory",
        }
    }
}

fn table(words: &mut Words<'_>) -> Result<usize, SyntaxError> {
    words.choice(&[(TABLES[0], 0), (TABLES[1], 1)])
}

fn key(words: &mut Words<'_>) -> Result<u32, SyntaxError> {
    words.number("a key", 0..=MAX_KEY)
}

fn amount(words: &mut Words<'_>) -> Result<u32, SyntaxError> {
    words.expect("amount").and_then(|()| words.number("an amount", 0..=u32::MAX))
}

fn parse_put(words: &mut Words<'_>) -> Result<Access, SyntaxError> {
    let (key, amount) = (key(words)?, amount(words)?.into());
    let mut optional =
        |name, what, allowed| words.accept(name).then(|| words.number(what, allowed)).transpose();
    let times = optional("times", "a count", 1..=MAX_KEY)?.unwrap_or(1);
    let tag = optional("tag", "a tag", 0..=u8::MAX.into())?.map(|tag| tag as u8);
    let pad_bytes = optional("pad", "a length", 0..=MAX_PAD_BYTES)?.unwrap_or(0);
    Ok(Access::Put { key, times, row: Row { amount, tag, pad_bytes } })
}

fn parse_transfer(words: &mut Words<'_>) -> Result<Access, SyntaxError> {
    let (from, to) = (key(words)?, words.expect("to").and_then(|()| key(words))?);
    if from == to {
        return Err(SyntaxError::new("a transfer needs two different keys"));
    }
    Ok(Access::Transfer { from, to, amount: amount(words)? })
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Begin => f.write_str("begin"),
            Self::On(table, Access::Get(key)) => write!(f, "get t{table} {key}"),
            Self::On(table, Access::Scan { by_tag }) => {
                write!(f, "scan t{table}{}", if by_tag { " by-tag" } else { "" })
            }
            Self::On(table, Access::Put { key, times, row }) => {
                write!(f, "put t{table} {key} amount {}", row.amount)?;
                let parts = [
                    ("times", Some(times).filter(|&times| times > 1)),
                    ("tag", row.tag.map(u32::from)),
                    ("pad", Some(row.pad_bytes).filter(|&bytes| bytes > 0)),
                ];
                let mut given = parts.into_iter().filter_map(|(name, value)| Some((name, value?)));
                given.try_for_each(|(name, value)| write!(f, " {name} {value}"))
            }
            Self::On(table, Access::Delete(key)) => write!(f, "delete t{table} {key}"),
            Self::On(table, Access::Transfer { from, to, amount }) => {
                write!(f, "transfer t{table} {from} to {to} amount {amount}")
            }
            Self::On(table, Access::Append) => write!(f, "append t{table}"),
            Self::Commit(Durability::Durable) => f.write_str("commit"),
            Self::Commit(_) => f.write_str("commit unsynced"),
            Self::Rollback => f.write_str("rollback"),
            Self::Define(definition) => definition.fmt(f),
            Self::Close => f.write_str("close"),
            Self::Check => f.write_str("check"),
        }
    }
}

impl fmt::Display for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::CreateTable(table, Store::Paged) => write!(f, "create-table t{table}"),
            Self::CreateTable(table, store) => write!(f, "create-table t{table} {}", store.name()),
            Self::DropTable(table) => write!(f, "drop-table t{table}"),
            Self::CreateIndex(table) => write!(f, "create-index t{table}"),
            Self::DropIndex(table) => write!(f, "drop-index t{table}"),
            Self::Compact(table) => write!(f, "compact t{table}"),
            Self::Checkpoint => f.write_str("checkpoint"),
        }
    }
}
