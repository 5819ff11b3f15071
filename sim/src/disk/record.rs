//! The calls of one run that changed the disk or failed, and what became of each change.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::stack::{Site, StackId, Stacks};
use crate::crash::{Entry, Harm, Image, Inode, Lost, Medium, Node, Relink, Unsynced};
use crate::fault::{Call, Class};

#[derive(Clone)]
pub(crate) enum Op {
    Read(Range<u64>),
    Write(Range<u64>),
    Resize(u64),
    Relink(Box<Relink>),
    Mode(u16),
    Sync,
    Rot(String),
    Kill,
    PowerLoss,
    Failure,
}

impl Op {
    pub(super) fn class(&self) -> Class {
        match self {
            Self::Read(_) => Class::Read,
            Self::Sync => Class::Sync,
            _ => Class::Write,
        }
    }
}

/// What the disk made of a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Answer {
    Done,
    Failed,
    Full,
    Lied,
}

/// What became of a change, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fate {
    Synced,
    Unsynced,
    Kept,
    Partly,
    Lost,
    /// A failed sync gave up on it.
    Dropped,
    Torn,
    Garbage,
}

pub(crate) struct Record {
    pub(crate) step: usize,
    pub(crate) recovering: bool,
    /// The scheduled thread that made the call.
    pub(crate) thread: Option<usize>,
    pub(crate) op: Op,
    /// The file, or for a change of names the directory. None for what strikes the whole disk.
    pub(crate) file: Option<Inode>,
    pub(crate) call: Option<Call>,
    pub(crate) answer: Answer,
    stack: Option<StackId>,
    /// None if it changed nothing.
    pub(crate) fate: Option<Fate>,
    /// The record that decided its fate.
    pub(crate) until: Option<usize>,
}

pub(crate) struct PowerLoss {
    pub(crate) record: usize,
    /// The record of each unsynced change, oldest first.
    pub(crate) changes: Vec<(usize, Harm)>,
    /// Files that had a path and now have none, and the reverse.
    pub(crate) gone: Vec<Inode>,
    pub(crate) back: Vec<Inode>,
}

pub(crate) struct Name {
    /// The path that it was last given.
    pub(crate) path: String,
    pub(crate) created_as: String,
    pub(crate) is_directory: bool,
}

#[derive(Default)]
pub(crate) struct Recorder {
    pub(crate) records: Vec<Record>,
    pub(crate) losses: Vec<PowerLoss>,
    pub(crate) names: BTreeMap<Inode, Name>,
    /// The file that has rotted, and the first read of it since, which is in no other record.
    pub(crate) rotted: Option<(Inode, Option<Record>)>,
    pub(crate) stacks: Stacks,
    /// Every path that the subject has asked about, whether or not anything was there.
    pub(crate) paths: RefCell<BTreeSet<String>>,
    unsynced: Unsynced,
    step: usize,
    recovering: bool,
}

impl Recorder {
    /// Notes the paths of what is on the disk to begin with.
    pub(super) fn start_with(&mut self, image: &Image) {
        for (entry, node) in image.reachable() {
            self.name(&Relink::new(node, None, Some(entry.clone())));
        }
    }

    /// What follows belongs to this step, or to the recovery from a crash in it.
    pub(crate) fn begin(&mut self, step: usize, recovering: bool) {
        (self.step, self.recovering) = (step, recovering);
    }

    /// Notes something that strikes the whole disk.
    pub(crate) fn mark(&mut self, op: Op) {
        self.push(op, None, None, Answer::Done);
    }

    pub(crate) fn rot(&mut self, file: Inode, note: String) {
        self.rotted = Some((file, None));
        self.mark(Op::Rot(note));
    }

    /// Where in the subject a record's call was made, once the stacks are resolved.
    pub(crate) fn site(&self, record: &Record) -> Option<&Site> {
        self.stacks.site(record.stack?)
    }

    /// Notes a call that has just been made, and has left `medium`.
    pub(crate) fn call(
        &mut self,
        file: Inode,
        op: Op,
        call: Call,
        answer: Answer,
        medium: &Medium,
    ) {
        let id = self.records.len();
        if !matches!(op, Op::Sync) && self.unsynced.is_overtaken(medium) {
            self.unsynced
                .settle(medium)
                .into_iter()
                .for_each(|change| self.end(change, Fate::Synced));
        }
        let changed = self.unsynced.add(medium, id);
        match &op {
            Op::Read(_) if answer == Answer::Done => {
                if matches!(self.rotted, Some((rotted, None)) if rotted == file) {
                    self.rotted =
                        Some((file, Some(self.record(op, Some(file), Some(call), answer))));
                }
                return;
            }
            Op::Relink(relink) if changed => self.name(relink),
            Op::Sync => {
                let fate = if answer == Answer::Done { Fate::Synced } else { Fate::Dropped };
                self.unsynced.settle(medium).into_iter().for_each(|change| self.end(change, fate));
            }
            _ => {}
        }
        self.push(op, Some(file), Some(call), answer);
        self.records[id].fate = changed.then_some(Fate::Unsynced);
    }

    pub(crate) fn lose_power(&mut self, medium: &Medium, lost: &[Lost], survivor: &Image) {
        let changes: Vec<_> = self.unsynced.take().zip(medium.harms(lost)).collect();
        changes.iter().for_each(|(change, harm)| self.end(*change, Fate::of(harm)));
        let [before, after] = [medium.cache(), survivor]
            .map(|image| image.named_files().map(|(file, _)| file).collect::<BTreeSet<_>>());
        self.losses.push(PowerLoss {
            record: self.records.len(),
            changes,
            gone: before.difference(&after).copied().collect(),
            back: after.difference(&before).copied().collect(),
        });
        self.mark(Op::PowerLoss);
    }

    pub(crate) fn path_of(&self, entry: &Entry) -> String {
        match self.names.get(&entry.directory) {
            Some(directory) => format!("{}/{}", directory.path, entry.name),
            None => entry.name.clone(),
        }
    }

    fn name(&mut self, relink: &Relink) {
        let moves = [(Some(relink.node), &relink.to), (relink.partner, &relink.from)];
        for (node, entry) in moves.into_iter().filter_map(|(node, to)| node.zip(to.as_ref())) {
            self.call_it(node, self.path_of(entry));
        }
    }

    pub(super) fn call_it(&mut self, node: Node, path: String) {
        let created_as =
            self.names.remove(&node.inode()).map_or(path.clone(), |old| old.created_as);
        let is_directory = matches!(node, Node::Directory(_));
        self.names.insert(node.inode(), Name { path, created_as, is_directory });
    }

    /// The next record decides the fate of `change`, unless a failed sync already has.
    fn end(&mut self, change: usize, fate: Fate) {
        let until = Some(self.records.len());
        let record = &mut self.records[change];
        if record.until.is_none() {
            (record.fate, record.until) = (Some(fate), until);
        }
    }

    fn push(&mut self, op: Op, file: Option<Inode>, call: Option<Call>, answer: Answer) {
        let record = self.record(op, file, call, answer);
        self.records.push(record);
    }

    fn record(
        &mut self,
        op: Op,
        file: Option<Inode>,
        call: Option<Call>,
        answer: Answer,
    ) -> Record {
        let Self { step, recovering, .. } = *self;
        let (thread, fate, until) = (crate::threads::current(), None, None);
        let stack = call.map(|_| self.stacks.capture());
        Record { step, recovering, thread, op, file, call, answer, stack, fate, until }
    }
}

impl Fate {
    pub(crate) fn of(harm: &Harm) -> Self {
        if !harm.garbage.is_empty() {
            Self::Garbage
        } else if harm.whole {
            Self::Lost
        } else if harm.torn {
            Self::Torn
        } else if harm.is_split
            || !harm.lost.is_empty()
            || harm.length.is_some() && harm.written.is_empty()
        {
            Self::Partly
        } else {
            Self::Kept
        }
    }
}
