//! The steps of the `btree` target, and their text. A write creates its tree if need be.
//!
//! ```text
//! put b0 "key" "value"      put-many b0 "prefix" first 0 count 500 stride 1 fill(20,3)
//! delete b0 "key"           delete-many b0 "prefix" first 0 count 250 stride 2
//! get b0 "key"              scan b0 from "a" before "b" reverse limit 10
//! destroy b0                undone STEP      checkpoint      check
//! ```

use std::fmt;

use crate::kv::keys::{Keys, Range};
use crate::{Blob, SyntaxError, Words};

pub(super) const TREES: usize = 3;

#[derive(Clone)]
pub(in super::super) enum Step {
    Call(Call),
    /// The call, inside a `Storage::atomically` that then fails.
    Undone(Call),
    Checkpoint,
    /// Runs the checker and compares every entry, however large the trees.
    Check,
}

#[derive(Clone, PartialEq)]
pub(in super::super) enum Call {
    /// An insert, or with no value a removal.
    Write {
        tree: usize,
        keys: Keys,
        value: Option<Blob>,
    },
    Get {
        tree: usize,
        key: Blob,
    },
    Scan {
        tree: usize,
        range: Range,
        reverse: bool,
        limit: Option<u32>,
    },
    Destroy {
        tree: usize,
    },
}

impl Step {
    pub(super) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        Ok(if words.accept("checkpoint") {
            Self::Checkpoint
        } else if words.accept("check") {
            Self::Check
        } else if words.accept("undone") {
            Self::Undone(Call::parse(words)?)
        } else {
            Self::Call(Call::parse(words)?)
        })
    }

    pub(super) fn simpler(&self) -> Vec<Self> {
        match self {
            Self::Call(call) => call.simpler().into_iter().map(Self::Call).collect(),
            Self::Undone(call) => {
                let simpler = call.simpler().into_iter().map(Self::Undone);
                [Self::Call(call.clone())].into_iter().chain(simpler).collect()
            }
            Self::Checkpoint | Self::Check => Vec::new(),
        }
    }
}

impl Call {
    /// How many keys it names.
    pub(super) fn count(&self) -> u64 {
        if let Self::Write { keys, .. } = self { keys.count() } else { 1 }
    }

    fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        let verbs = ["put", "put-many", "delete", "delete-many", "get", "scan", "destroy"];
        let verb = words.choice(&verbs.map(|verb| (verb, verb)))?;
        let tree = words.choice(&[("b0", 0), ("b1", 1), ("b2", 2)])?;
        Ok(match verb {
            "get" => Self::Get { tree, key: Blob::parse(words)? },
            "scan" => {
                let (range, reverse) = (Range::parse(words)?, words.accept("reverse"));
                let limit = words.accept("limit").then(|| words.number("a limit", 1..=u32::MAX));
                Self::Scan { tree, range, reverse, limit: limit.transpose()? }
            }
            "destroy" => Self::Destroy { tree },
            _ => Self::Write {
                tree,
                keys: Keys::parse(words, verb.ends_with("many"))?,
                value: verb.starts_with("put").then(|| Blob::parse(words)).transpose()?,
            },
        })
    }

    fn simpler(&self) -> Vec<Self> {
        let mut variants = Vec::new();
        match self.clone() {
            Self::Write { tree, keys, value } => {
                let write = |keys, value| Self::Write { tree, keys, value };
                let values = value.iter().flat_map(Blob::simpler);
                variants.extend(keys.simpler().into_iter().map(|keys| write(keys, value.clone())));
                variants.extend(values.map(|value| write(keys.clone(), Some(value))));
            }
            Self::Get { tree, key } => {
                variants.extend(key.simpler().into_iter().map(|key| Self::Get { tree, key }));
            }
            Self::Scan { tree, range, reverse, limit } => {
                let scan = |range, reverse, limit| Self::Scan { tree, range, reverse, limit };
                variants.extend(range.simpler().map(|range| scan(range, reverse, limit)));
                variants.extend([scan(range.clone(), false, limit), scan(range, reverse, None)]);
            }
            Self::Destroy { .. } => {}
        }
        variants.retain(|variant| variant != self);
        variants
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Call(call) => call.fmt(f),
            Self::Undone(call) => write!(f, "undone {call}"),
            Self::Checkpoint => f.write_str("checkpoint"),
            Self::Check => f.write_str("check"),
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Write { tree, keys, value: Some(value) } => {
                write!(f, "put{} b{tree} {keys} {value}", keys.verb_ending())
            }
            Self::Write { tree, keys, .. } => {
                write!(f, "delete{} b{tree} {keys}", keys.verb_ending())
            }
            Self::Get { tree, key } => write!(f, "get b{tree} {key}"),
            Self::Scan { tree, range, reverse, limit } => {
                write!(f, "scan b{tree}{range}{}", if *reverse { " reverse" } else { "" })?;
                limit.iter().try_for_each(|limit| write!(f, " limit {limit}"))
            }
            Self::Destroy { tree } => write!(f, "destroy b{tree}"),
        }
    }
}
