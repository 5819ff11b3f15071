//! Stores through a shared map make no call. They are found by comparing the file with the journal's,
//! before each call that is recorded and each write to standard output.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::data::rewrites;
use super::{Deed, Journal, Verdict};
use crate::crash::{Inode, Node};
use crate::directory;
use crate::recorder::request::Fd;
use crate::recorder::stacks::StackId;
use crate::recorder::tracee::{Tracee, mappings};
use crate::recorder::tracer::Answer;
use crate::recording::{Attempt, Op};

/// With more files than this, those that are no longer mapped are looked for.
const FEW: usize = 8;

#[derive(Default)]
pub(super) struct Maps {
    /// By real inode, since a map's device may not be its file's.
    files: HashMap<u64, (Inode, File)>,
    /// Those that can be stored to, each with the call that allowed it.
    writable: BTreeMap<u64, StackId>,
    /// How many there were after the last look.
    live: usize,
}

impl Maps {
    pub(super) fn any_writable(&self) -> bool {
        !self.writable.is_empty()
    }
}

impl Journal<'_> {
    pub(super) fn map(&mut self, tracee: &Tracee, fd: Fd, is_writable: bool) -> Verdict {
        let Some(metadata) = tracee.metadata(fd)? else { return Ok(Answer::Pass) };
        match self.node(&metadata) {
            Some(Node::File(file)) => self.begin(
                tracee,
                None,
                Some(Deed::Mapped { file, handle: tracee.handle(fd), is_writable }),
            ),
            _ if is_writable => self.name_foreign(tracee, fd, &metadata),
            _ => Ok(Answer::Pass),
        }
    }

    pub(super) fn mapped(
        &mut self,
        file: Inode,
        handle: &Path,
        is_writable: bool,
        stack: StackId,
    ) -> io::Result<()> {
        if self.maps.files.len() >= FEW.max(2 * self.maps.live) {
            let all = self.sentry.threads().into_iter().flat_map(mappings);
            let live: HashSet<_> = all.filter(|it| it.is_shared).map(|it| it.inode).collect();
            self.note_stores()?;
            self.maps.files.retain(|inode, _| live.contains(inode));
            self.maps.writable.retain(|inode, _| live.contains(inode));
            self.maps.live = self.maps.files.len();
        }
        let reader = directory::open(handle)?;
        let inode = reader.metadata()?.ino();
        self.maps.files.insert(inode, (file, reader));
        self.maps.writable.extend(is_writable.then_some((inode, stack)));
        Ok(())
    }

    pub(super) fn make_writable(&mut self, tracee: &Tracee, addresses: &Range<u64>) -> Verdict {
        if self.maps.writable.len() < self.maps.files.len() {
            for (inode, _) in self.mapped_at(tracee, addresses) {
                self.maps.writable.insert(inode, self.walker.take(tracee));
            }
        }
        Ok(Answer::Pass)
    }

    pub(super) fn sync_map(&mut self, tracee: &Tracee, addresses: &Range<u64>) -> Verdict {
        let parts = self.mapped_at(tracee, addresses).into_iter();
        let parts: Vec<_> =
            parts.map(|(inode, range)| (self.maps.files[&inode].0, range)).collect();
        let Some(&(first, _)) = parts.first() else { return Ok(Answer::Pass) };
        let sync = |(file, range): (Inode, Range<u64>)| {
            let end = range.end.min(self.files.image.len(file));
            Op::SyncRange { file, range: range.start.min(end)..end }
        };
        let deed = Deed::Synced(parts.into_iter().map(sync).collect());
        self.begin(tracee, Some((Attempt::Sync(Node::File(first)), false)), Some(deed))
    }

    /// Nobody knows in which order the stores were made, so they are the steps of one call.
    pub(super) fn note_stores(&mut self) -> io::Result<()> {
        let first = self.steps.len();
        for (inode, stack) in self.maps.writable.clone() {
            let (file, reader) = &self.maps.files[&inode];
            let stores = rewrites(self, *file, reader, 0..self.files.image.len(*file))?;
            self.note(stores, Some(stack))?;
        }
        self.steps[first..].iter_mut().rev().skip(1).for_each(|step| step.is_joined = true);
        Ok(())
    }

    /// The real inode and the bytes of each file of ours that is shared at these addresses.
    fn mapped_at(&self, tracee: &Tracee, addresses: &Range<u64>) -> Vec<(u64, Range<u64>)> {
        let mut parts = Vec::new();
        for mapping in mappings(tracee.pid).into_iter().filter(|it| it.is_shared) {
            let Range { start, end } = mapping.addresses;
            let shared = start.max(addresses.start)..end.min(addresses.end);
            let is_ours = mapping.path.starts_with(self.watch.root)
                && self.maps.files.contains_key(&mapping.inode);
            if is_ours && !shared.is_empty() {
                let [from, to] = [shared.start, shared.end].map(|it| it - start + mapping.offset);
                parts.push((mapping.inode, from..to));
            }
        }
        parts
    }
}
