//! Sorts a subject's calls into kinds, so that an error can be aimed at one that is seldom made.
//!
//! A call's purpose is what it does, and the name of its file without the digits. Its kind adds the
//! purpose of the call before. That tells most of an engine's call sites apart, and unlike a stack it
//! is cheap and the same in every build.
//!
//! The fuzzer writes out the call that it has chosen, so it needs no such sameness. It goes by how deep
//! the stack is, which is as cheap, and also tells apart the callers of one site.

use std::collections::BTreeMap;
use std::mem;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::record::Op;
use crate::crash::Inode;
use crate::digest::Digest;
use crate::fault::{Call, Class};
use crate::guard::stack_depth;

/// What tells one purpose from another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SortBy {
    File,
    Depth,
}

/// What a call does, and to what kind of file or at what depth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Purpose(u64);

impl Purpose {
    /// `file` is the name of what `op` is done to.
    pub(super) fn new(op: &Op, file: &str) -> Self {
        let (act, name) = match op {
            Op::Read(_) => (0, file),
            Op::Write(_) => (1, file),
            Op::Resize(_) => (2, file),
            Op::Relink(relink) => match (&relink.from, &relink.to) {
                (None, Some(to)) => (3, &*to.name),
                (Some(_), Some(to)) => (4, &*to.name),
                (from, None) => (5, from.as_ref().map_or(file, |from| &from.name)),
            },
            _ => (6, file),
        };
        let letters = name.bytes().filter(|byte| !byte.is_ascii_digit());
        Self(Digest::default().number(act).bytes(&letters.collect::<Vec<_>>()).value())
    }

    /// Of the call that this thread is making.
    fn by_depth(class: Class) -> Self {
        Self((stack_depth() as u64) << 2 | class as u64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct CallKind {
    earlier: Option<Purpose>,
    pub(crate) this: Purpose,
}

/// Calls of one kind, with no other between them.
#[derive(Clone, Debug)]
pub(crate) struct Streak {
    pub(crate) kind: CallKind,
    pub(crate) class: Class,
    pub(crate) numbers: RangeInclusive<u32>,
}

#[derive(Clone)]
pub(super) struct Sorter {
    by: SortBy,
    /// The name that each file was last given.
    names: BTreeMap<Inode, String>,
    streaks: Vec<Streak>,
}

impl Sorter {
    pub(super) fn new(by: SortBy) -> Self {
        Self { by, names: BTreeMap::new(), streaks: Vec::new() }
    }

    pub(super) fn note(&mut self, file: Inode, op: &Op, Call { class, number }: Call) {
        let this = match self.by {
            SortBy::File => self.purpose(file, op),
            SortBy::Depth => Purpose::by_depth(class),
        };
        let kind = CallKind { earlier: self.streaks.last().map(|last| last.kind.this), this };
        match self.streaks.last_mut() {
            Some(last) if last.kind == kind => last.numbers = *last.numbers.start()..=number,
            _ => self.streaks.push(Streak { kind, class, numbers: number..=number }),
        }
    }

    /// The calls since the last time, in order.
    pub(super) fn take(&mut self) -> Vec<Streak> {
        mem::take(&mut self.streaks)
    }

    fn purpose(&mut self, file: Inode, op: &Op) -> Purpose {
        if let Op::Relink(relink) = op {
            self.names.extend(relink.to.as_ref().map(|to| (relink.node.inode(), to.name.clone())));
        }
        Purpose::new(op, self.names.get(&file).map_or("", String::as_str))
    }
}
