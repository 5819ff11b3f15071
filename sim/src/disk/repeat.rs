//! Does again what another program did on a real disk, from the events of its recording.

use std::io;

use super::inject::Verdict;
use super::machine::Machine;
use super::record::Op;
use super::{Disk, Site};
use crate::crash::{Event, Image, Inode, Node};
use crate::fault::Class;

const NAMELESS: &str = "(nameless)";

impl Disk {
    /// Repeats one call that was made at `site`. `events` is shown what reads would see.
    pub(crate) fn repeat<'a>(
        &self,
        site: Option<&Site>,
        events: impl FnOnce(&Image) -> io::Result<Vec<Event<'a>>>,
    ) -> io::Result<()> {
        let mut machine = self.alive()?;
        machine.tell(site);
        let events = events(machine.medium.cache())?;
        if let ([Event::Describe(file, _)], Some(recorder)) = (&events[..], &mut machine.recorder) {
            recorder.call_it(Node::File(*file), NAMELESS.to_owned());
        }
        events.into_iter().try_for_each(|event| machine.repeat(event))
    }

    /// Repeats a call that failed. `call` gives its file or directory, and what it asked for.
    pub(crate) fn repeat_failure(
        &self,
        site: Option<&Site>,
        was_full: bool,
        call: impl FnOnce(&Image) -> io::Result<(Inode, Op)>,
    ) -> io::Result<()> {
        let mut machine = self.alive()?;
        machine.tell(site);
        let (file, op) = call(machine.medium.cache())?;
        machine.call(op.class(), 0, false);
        if op.class() == Class::Sync {
            machine.medium.apply(Event::FailedSync { file, spared: 0 });
        }
        let verdict = if was_full { Verdict::Full } else { Verdict::Fail { partial: false } };
        machine.record(file, verdict, || op);
        Ok(())
    }
}

impl Machine {
    fn tell(&mut self, site: Option<&Site>) {
        if let Some(recorder) = &mut self.recorder {
            recorder.stacks.tell(site);
        }
    }

    fn repeat(&mut self, event: Event<'_>) -> io::Result<()> {
        let (inode, op) = match event {
            Event::Write { file, offset, data } => return self.write(file, data, offset).map(drop),
            Event::SetLen { file, len } => return self.set_len(file, len),
            Event::Allocate { file, range } => return self.allocate(file, range),
            Event::Relink(relink) => return self.relink(relink),
            Event::Sync(file, reach) => return self.sync(file, reach),
            Event::SyncDirectory(directory) => return self.sync_directory(directory),
            Event::SetMode { inode, mode } => (inode, Op::Mode(mode)),
            Event::SyncRange { file, .. } => (file, Op::Sync),
            Event::SyncAll => (Inode::ROOT, Op::Sync),
            Event::Describe(..) | Event::FailedSync { .. } => {
                self.medium.apply(event);
                return Ok(());
            }
        };
        self.call(op.class(), 0, false);
        self.digest.number(inode.0);
        self.medium.apply(event);
        self.record(inode, Verdict::Proceed, || op);
        Ok(())
    }
}
