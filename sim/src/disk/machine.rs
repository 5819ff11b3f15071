//! The state behind a [`Disk`](super::Disk): turns calls into trace events, unless a fault gets in
//! the way.

use std::io::{self, ErrorKind};
use std::mem;
use std::ops::Range;

use super::handles::Handles;
use super::inject::{Injector, Verdict};
use super::kinds::{Purpose, Sorter};
use super::locks::Locks;
use super::record::{Answer, Op, Recorder};
use super::repeat::Timeline;
use crate::crash::{Event, Inode, Look, Medium, Property, Reach, Relink};
use crate::digest::Digest;
use crate::fault::{Call, Class};
use crate::fault_kind::FaultKind;

pub(crate) const MAX_FILE_BYTES: u64 = 16 << 30;
/// Bounds the memory of a step that syncs in a loop.
const MAX_CRASH_POINTS: usize = 256;
/// Bounds the memory of a recovery that reads in small pieces.
const MAX_LOOKS: usize = 1 << 14;
/// What a call costs apart from its bytes, when the work of a recovery is measured.
const CALL_WORK: u64 = 256;

/// The storage as it was just before a call, or at the end of a step.
pub(crate) struct CrashPoint {
    pub(crate) before: Option<Call>,
    pub(crate) medium: Medium,
    /// It is in the middle of a real call, where no process can be killed.
    pub(crate) is_joined: bool,
}

impl CrashPoint {
    pub(crate) fn at_end(medium: Medium) -> Self {
        Self { before: None, medium, is_joined: false }
    }
}

#[derive(Default)]
pub(super) struct Machine {
    pub(super) medium: Medium,
    pub(super) injector: Injector,
    pub(super) dead: bool,
    /// There is no writeback, however much is unsynced.
    pub(super) hoards: bool,
    /// Covers every change, in order.
    pub(super) digest: Digest,
    /// Bytes moved: a measure of time that is the same on every run.
    pub(super) work: u64,
    /// Collects a crash point before each sync, if present.
    pub(super) crash_points: Option<Vec<CrashPoint>>,
    /// The storage at the armed crash. The step runs on, so that the subject sees no error that no
    /// fault explains, but nothing it does after this counts.
    pub(super) cut: Option<Medium>,
    /// Present only while a failing case is run again for its report.
    pub(super) recorder: Option<Box<Recorder>>,
    /// Present only if faults are to be aimed at rare calls.
    pub(super) sorter: Option<Sorter>,
    /// The first call that each error of this task has struck.
    pub(super) struck: Vec<Purpose>,
    pub(super) locks: Locks,
    pub(super) handles: Handles,
    /// Chooses the order of `read_dir`.
    pub(super) listing: u64,
    pub(super) last_inode: u64,
    /// The file that each silent fault so far has struck.
    pub(super) spoiled: Vec<Inode>,
    /// A fault has changed what reads see, and real files have yet to follow.
    pub(super) is_tampered: bool,
    pub(super) timeline: Timeline,
    /// The next call is part of the same real one as the last.
    pub(super) is_joined: bool,
    /// The bytes that have been read, if that is asked for and they are not too scattered.
    pub(super) looks: Option<Vec<Look>>,
}

impl Machine {
    /// The machine that the next process finds.
    pub(super) fn successor(&self, medium: Medium) -> Self {
        Self {
            medium,
            injector: self.injector.successor(),
            sorter: self.sorter.clone(),
            hoards: self.hoards,
            listing: self.listing,
            last_inode: self.last_inode,
            spoiled: self.spoiled.clone(),
            timeline: self.timeline,
            ..Self::default()
        }
    }

    pub(super) fn read(
        &mut self,
        file: Inode,
        buffer: &mut [u8],
        offset: u64,
    ) -> io::Result<usize> {
        let count =
            self.medium.cache().len(file).saturating_sub(offset).min(buffer.len() as u64) as usize;
        let verdict = self.call(Class::Read, count, false);
        let done = verdict.share(count);
        if let Some(content) = self.medium.cache().file(file).filter(|_| done > 0) {
            content.read(offset, &mut buffer[..done]);
        }
        self.look(file, offset..offset + count as u64);
        self.record(file, verdict, || Op::Read(offset..offset + count as u64));
        verdict.result().map(|()| count)
    }

    /// What the subject does from here on may depend on these bytes.
    pub(super) fn look(&mut self, file: Inode, range: Range<u64>) {
        self.looks.take_if(|looks| looks.len() == MAX_LOOKS);
        self.looks.iter_mut().for_each(|looks| looks.push((file, range.clone())));
    }

    /// Returns the count, which is short only where a real file system runs out of room.
    pub(super) fn write(&mut self, file: Inode, data: &[u8], offset: u64) -> io::Result<usize> {
        if data.is_empty() {
            return Ok(0);
        }
        let end = within_limit(offset.saturating_add(data.len() as u64))?;
        let fitting = self.medium.bytes_that_fit(file, offset..end) as usize;
        let verdict = self.call(Class::Write, data.len(), fitting < data.len());
        if verdict == Verdict::Proceed && self.cut.is_none() && self.injector.loses_write() {
            self.lose_write(file, offset..end);
            return Ok(data.len());
        }
        if verdict == Verdict::Full && self.medium.overwrites(file, offset + fitting as u64) {
            self.injector.trouble.refused_overwrite = true;
        }
        let done = verdict.stored(&self.medium, file, offset..end) as usize;
        let reached = offset + done as u64;
        if !self.hoards {
            self.medium.write_back();
        }
        self.medium.apply(Event::Write { file, offset, data: &data[..done] });
        let written = self.medium.cache().file(file).map(|it| it.fingerprint_of(offset..reached));
        self.digest.numbers([file.0, offset, reached, written.unwrap_or(0)]);
        self.record(file, verdict, || Op::Write(offset..if done == 0 { end } else { reached }));
        match verdict {
            Verdict::Full if done > 0 && self.medium.has(Property::BlocksNeedRoom) => Ok(done),
            _ => verdict.result().map(|()| done),
        }
    }

    pub(super) fn set_len(&mut self, file: Inode, len: u64) -> io::Result<()> {
        self.resize(file, len, Event::SetLen { file, len })
    }

    pub(super) fn allocate(&mut self, file: Inode, range: Range<u64>) -> io::Result<()> {
        let len = self.medium.cache().len(file).max(range.end);
        self.resize(file, len, Event::Allocate { file, range })
    }

    fn resize(&mut self, file: Inode, len: u64, event: Event<'_>) -> io::Result<()> {
        self.digest.number(file.0).number(within_limit(len)?);
        let verdict = self.change_metadata(event);
        self.record(file, verdict, || Op::Resize(len));
        verdict.result()
    }

    pub(super) fn relink(&mut self, relink: Relink) -> io::Result<()> {
        for entry in relink.entries() {
            self.digest.number(entry.directory.0).bytes(entry.name.as_bytes());
        }
        let directory = relink.entries().last().map_or(Inode::ROOT, |entry| entry.directory);
        let verdict = self.change_metadata(Event::Relink(relink.clone()));
        self.record(directory, verdict, || Op::Relink(Box::new(relink)));
        verdict.result()
    }

    pub(super) fn sync(&mut self, file: Inode, reach: Reach) -> io::Result<()> {
        let verdict = self.call(Class::Sync, 0, false);
        self.digest.number(file.0);
        match verdict {
            Verdict::Proceed => self.medium.apply(Event::Sync(file, reach)),
            Verdict::FailSync { spared, forgets, .. } => self.fail_sync(file, spared, forgets),
            _ => {}
        }
        self.record(file, verdict, || Op::Sync);
        verdict.result()
    }

    pub(super) fn fail_sync(&mut self, file: Inode, spared: u32, forgets: bool) {
        self.medium.apply(Event::FailedSync { file, spared });
        if forgets {
            self.medium.evict();
            self.is_tampered = true;
        }
    }

    pub(super) fn sync_directory(&mut self, directory: Inode) -> io::Result<()> {
        let verdict = self.call(Class::Sync, 0, false);
        self.digest.number(directory.0);
        if verdict == Verdict::Proceed {
            self.medium.apply(Event::SyncDirectory(directory));
        }
        self.record(directory, verdict, || Op::Sync);
        verdict.result()
    }

    /// The file system still makes the file long enough.
    fn lose_write(&mut self, file: Inode, range: Range<u64>) {
        self.digest.number(file.0).number(range.start);
        let (call, name) = (self.injector.latest(Class::Write), self.medium.cache().name_of(file));
        let note = format!("{call} never reached bytes {range:?} of {name:?}");
        self.injector.fired.push((FaultKind::LostWrite, note));
        self.spoiled.push(file);
        self.is_tampered = true;
        self.record(file, Verdict::Lie, || Op::Write(range.clone()));
        if range.end > self.medium.cache().len(file) {
            self.medium.apply(Event::SetLen { file, len: range.end });
            self.record(file, Verdict::Proceed, || Op::Resize(range.end));
        }
    }

    /// Such a change has no parts, so one that fails after doing part has been done.
    fn change_metadata(&mut self, event: Event<'_>) -> Verdict {
        let verdict = self.call(Class::Write, 0, self.medium.needs_room(&event));
        if matches!(verdict, Verdict::Proceed | Verdict::Fail { partial: true }) {
            self.medium.apply(event);
        }
        verdict
    }

    /// Tells whoever is watching of the call just made.
    pub(super) fn record(&mut self, file: Inode, verdict: Verdict, op: impl FnOnce() -> Op) {
        let is_struck = mem::take(&mut self.injector.has_struck);
        if self.cut.is_some() || !is_struck && self.recorder.is_none() && self.sorter.is_none() {
            return;
        }
        let op = op();
        if is_struck {
            self.struck.push(Purpose::new(&op, self.medium.cache().name_of(file)));
        }
        let answer = match verdict {
            Verdict::Proceed => Answer::Done,
            Verdict::Fail { .. } | Verdict::FailSync { .. } => Answer::Failed,
            Verdict::Full => Answer::Full,
            Verdict::Lie => Answer::Lied,
        };
        let call = self.injector.latest(op.class());
        if let Some(sorter) = &mut self.sorter {
            sorter.note(file, &op, call);
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.call(file, op, call, answer, &self.medium);
        }
    }

    pub(super) fn call(&mut self, class: Class, bytes: usize, needs_room: bool) -> Verdict {
        self.work += CALL_WORK + bytes as u64;
        let call = self.injector.count(class);
        let is_joined = mem::take(&mut self.is_joined);
        if self.cut.is_none() && self.injector.crashes_before(call, is_joined) {
            self.cut = Some(self.medium.clone());
        }
        if self.cut.is_some() {
            return Verdict::Proceed;
        }
        if let Some(points) = &mut self.crash_points
            && class == Class::Sync
            && points.len() < MAX_CRASH_POINTS
        {
            points.push(CrashPoint { before: Some(call), medium: self.medium.clone(), is_joined });
        }
        self.injector.judge(call, needs_room, &self.medium)
    }

    /// Applies the armed bit-rot, if there is anything stored to rot.
    pub(super) fn rot(&mut self) {
        for rot in self.injector.take_rot() {
            if self.cut.is_none()
                && let Some((file, note)) = super::rot::apply(rot, &mut self.medium)
            {
                if let Some(recorder) = &mut self.recorder {
                    recorder.rot(file, note.clone());
                }
                self.injector.fired.push((FaultKind::BitRot, note));
                self.spoiled.push(file);
                self.is_tampered = true;
            }
        }
    }

    /// Repairs a failing device between one process and the next.
    pub(super) fn repair(&mut self) {
        if self.injector.repair() {
            self.medium.evict();
        }
    }
}

fn within_limit(len: u64) -> io::Result<u64> {
    if len <= MAX_FILE_BYTES { Ok(len) } else { Err(ErrorKind::FileTooLarge.into()) }
}
