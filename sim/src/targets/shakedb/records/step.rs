//! The steps of a store that lives in a file.

use std::fmt;

use arbitrary::Unstructured;

use super::super::mix::{self, Sizes};
use super::{Call, Calls, Value};
use crate::draw::{one_in, smaller, weighted};
use crate::{SyntaxError, Words};

const MAX_NEIGHBOUR_BLOCKS: u32 = 1000;
/// More than the headers of a page and a record together.
const PAGE_SLACK_BYTES: u32 = 32;

#[derive(Clone)]
pub(in super::super) enum Step {
    Call(Call),
    /// The call, inside a `Storage::atomically` that then fails.
    Undone(Call),
    /// Compacts a heap file. The callback may fail at the move with this number.
    Compact {
        failing_at: Option<u32>,
    },
    /// Resizes another file, which competes for the blocks of the tablespace.
    Neighbour {
        blocks: u32,
    },
    Checkpoint,
    /// Runs the checker and compares every record, however large the store.
    Check,
}

#[derive(Clone, Copy)]
enum Kind {
    Call,
    Undone,
    Compact,
    Neighbour,
    Checkpoint,
    Check,
}

impl Step {
    pub(super) fn generate(
        u: &mut Unstructured<'_>,
        page_bytes: u32,
        most_bulk: u32,
        compacts: bool,
    ) -> arbitrary::Result<Vec<Self>> {
        let kinds = [
            (Kind::Call, &[30][..]),
            (Kind::Undone, &[0, 1, 4]),
            (Kind::Compact, if compacts { &[0, 1, 2] } else { &[0] }),
            (Kind::Neighbour, &[0, 0, 3]),
            (Kind::Checkpoint, &[1, 3, 10]),
            (Kind::Check, &[0, 1]),
        ];
        let (kinds, mut calls) = (weighted(u, &kinds)?, Calls::new(u, most_bulk)?);
        let mut sizes = Sizes::new(u, page_bytes, PAGE_SLACK_BYTES)?;
        let mut call = |u: &mut Unstructured<'_>| {
            calls.draw(u, |u, times| sizes.blob(u, times).map(Value::Bytes))
        };
        let mut steps = mix::steps(u, |u| {
            Ok(match u.choose(&kinds)? {
                Kind::Call => Self::Call(call(u)?),
                Kind::Undone => Self::Undone(call(u)?),
                Kind::Compact => {
                    Self::Compact { failing_at: one_in(u, 3)?.then_some(u.int_in_range(0..=4)?) }
                }
                Kind::Neighbour => Self::Neighbour { blocks: u.int_in_range(0..=12)? },
                Kind::Checkpoint => Self::Checkpoint,
                Kind::Check => Self::Check,
            })
        })?;
        if one_in(u, 2)? {
            steps.extend([Self::Check, Self::Call(Calls::clear(u)?)]);
        }
        Ok(steps)
    }

    /// A few calls among the records with labels below `labels`, and a checkpoint.
    pub(super) fn after_crash(
        u: &mut Unstructured<'_>,
        page_bytes: u32,
        labels: u32,
    ) -> arbitrary::Result<Vec<Self>> {
        let (mut calls, mut sizes) =
            (Calls::among(u, labels)?, Sizes::new(u, page_bytes, PAGE_SLACK_BYTES)?);
        let call =
            |_| calls.draw(u, |u, times| sizes.blob(u, times).map(Value::Bytes)).map(Self::Call);
        (0..4).map(call).chain([Ok(Self::Checkpoint)]).collect()
    }

    pub(super) fn parse(words: &mut Words<'_>, compacts: bool) -> Result<Self, SyntaxError> {
        Ok(if words.accept("checkpoint") {
            Self::Checkpoint
        } else if words.accept("check") {
            Self::Check
        } else if words.accept("undone") {
            Self::Undone(Call::parse(words)?)
        } else if words.accept("neighbour") {
            Self::Neighbour { blocks: words.number("blocks", 0..=MAX_NEIGHBOUR_BLOCKS)? }
        } else if compacts && words.accept("compact") {
            let failing_at =
                words.accept("failing-at").then(|| words.number("a move", 0..=u32::MAX));
            Self::Compact { failing_at: failing_at.transpose()? }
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
            Self::Compact { failing_at: Some(_) } => vec![Self::Compact { failing_at: None }],
            Self::Neighbour { blocks } => {
                smaller(*blocks).map(|blocks| Self::Neighbour { blocks }).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Call(call) => call.fmt(f),
            Self::Undone(call) => write!(f, "undone {call}"),
            Self::Compact { failing_at: None } => f.write_str("compact"),
            Self::Compact { failing_at: Some(at) } => write!(f, "compact failing-at {at}"),
            Self::Neighbour { blocks } => write!(f, "neighbour {blocks}"),
            Self::Checkpoint => f.write_str("checkpoint"),
            Self::Check => f.write_str("check"),
        }
    }
}
