//! The harness's side of a [`Disk`]: all that the runner may do to one, or ask of it.

use std::mem;

use super::Disk;
use super::inject::Trouble;
use super::kinds::{Purpose, SortBy, Sorter, Streak};
use super::machine::{CrashPoint, Machine};
use super::record::Recorder;
use super::repeat::Timeline;
use crate::FileSystem;
use crate::crash::{Image, Look, Medium, Node, Properties};
use crate::fault::Fault;
use crate::fault_kind::FaultKind;

/// The calls of one task.
#[derive(Clone, Debug)]
pub(crate) struct Calls {
    /// How many there were of each class.
    pub(crate) counts: [u32; 3],
    /// Empty unless calls are sorted.
    pub(crate) streaks: Vec<Streak>,
}

/// What came of the faults of one task.
pub(crate) struct Aftermath {
    /// The faults that struck, each with a sentence for the report.
    pub(crate) fired: Vec<(FaultKind, String)>,
    /// The first call that each error struck.
    pub(crate) struck: Vec<Purpose>,
    pub(crate) calls: Calls,
    pub(crate) crash_points: Vec<CrashPoint>,
    /// The storage at the armed crash, if its call came.
    pub(crate) cut: Option<Medium>,
}

/// What a disk is like from the start.
pub(crate) struct Setup<'a> {
    pub(crate) file_system: FileSystem,
    /// The files that a recording starts with.
    pub(crate) start: Option<&'a Image>,
    /// Whether a fault may come that depends on what is read.
    pub(crate) heeds_reads: bool,
    /// Whether old unsynced writes become durable.
    pub(crate) writeback: bool,
    /// Chooses the order of names in a listing.
    pub(crate) listing: u64,
    pub(crate) keeps_history: bool,
    /// How calls are told apart, if rare ones are to be aimed at.
    pub(crate) sort_by: Option<SortBy>,
}

impl Disk {
    pub(crate) fn set_up(setup: Setup<'_>) -> Self {
        let properties = Properties::of(setup.file_system);
        let medium =
            setup.start.map_or(Medium::new(properties), |it| Medium::for_recording(properties, it));
        Self::boot(Machine {
            timeline: Timeline::Main { heeds_reads: setup.heeds_reads },
            medium: if setup.keeps_history { medium.with_history() } else { medium },
            hoards: !setup.writeback,
            listing: setup.listing,
            sorter: setup.sort_by.map(Sorter::new),
            ..Machine::default()
        })
    }

    /// Aims `faults` at the calls from here on, and collects their crash points if `explore`.
    pub(crate) fn arm(&self, faults: &[Fault], explore: bool) {
        let mut machine = self.machine();
        machine.injector.arm(faults);
        machine.sorter.as_mut().map(Sorter::take);
        machine.crash_points = explore.then(Vec::new);
    }

    pub(crate) fn disarm(&self) -> Aftermath {
        let mut machine = self.machine();
        let streaks = machine.sorter.as_mut().map(Sorter::take).unwrap_or_default();
        let calls = Calls { counts: machine.injector.calls, streaks };
        machine.injector.arm(&[]);
        Aftermath {
            calls,
            struck: mem::take(&mut machine.struck),
            fired: mem::take(&mut machine.injector.fired),
            crash_points: machine.crash_points.take().unwrap_or_default(),
            cut: machine.cut.take(),
        }
    }

    /// Applies the armed bit-rot.
    pub(crate) fn rot(&self) {
        self.machine().rot();
    }

    /// Whether rot or a lost write has struck, which explains any report of damage from then on.
    pub(crate) fn is_spoiled(&self) -> bool {
        !self.machine().spoiled.is_empty()
    }

    /// The name that the file has now, if just one such fault has struck.
    #[cfg(any(test, feature = "shakedb"))]
    pub(crate) fn spoiled_file(&self) -> Option<String> {
        let machine = self.machine();
        let [file] = machine.spoiled[..] else { return None };
        Some(machine.medium.cache().name_of(file).into())
    }

    /// Mends a failing device, as happens between one open and the next. A full one stays full.
    pub(crate) fn repair(&self) {
        self.machine().repair();
    }

    /// Lets files grow again.
    pub(crate) fn free_space(&self) {
        self.machine().injector.free_space();
    }

    /// Lets files grow again, and expects the subject to have got over being refused.
    pub(crate) fn make_room(&self) {
        self.machine().injector.make_room();
    }

    /// The failures that the subject has been given since it was opened.
    pub(crate) fn trouble(&self) -> Trouble {
        self.machine().injector.trouble
    }

    /// The storage as it is now.
    pub(crate) fn snapshot(&self) -> Medium {
        self.machine().medium.clone()
    }

    /// A disk of its own with the same files, which has no locks and meets no faults.
    #[cfg(feature = "shakedb")]
    pub(crate) fn copy(&self) -> Self {
        self.machine().looks = None;
        self.fork().restart(self.snapshot())
    }

    /// Lists the bytes that are read from here on.
    pub(crate) fn watch_reads(&self) {
        self.machine().looks = Some(Vec::new());
    }

    /// Ends that, and returns the list if it is complete.
    pub(crate) fn take_reads(&self) -> Option<Vec<Look>> {
        self.machine().looks.take()
    }

    /// The lengths of all files that have a path, added up.
    pub(crate) fn bytes(&self) -> u64 {
        self.machine().medium.cache().named_files().map(|(_, content)| content.len()).sum()
    }

    /// Covers all that reads would see, but for what the file of this name holds. So all that
    /// counts as read.
    pub(crate) fn fingerprint_without(&self, name: &str) -> u64 {
        let mut machine = self.machine();
        let image = machine.medium.cache().clone();
        for (entry, node) in image.reachable() {
            if let (Node::File(file), true) = (node, entry.name != name) {
                machine.look(file, 0..image.len(file));
            }
        }
        image.fingerprint_without(Some(name))
    }

    /// Covers every change that this process has made, in order.
    pub(crate) fn digest(&self) -> u64 {
        self.machine().digest.value()
    }

    /// The bytes that this process has moved: a measure of time that is the same on every run.
    pub(crate) fn work(&self) -> u64 {
        self.machine().work
    }

    /// Refuses every call from now on.
    pub(crate) fn kill(&self) {
        self.machine().dead = true;
    }

    /// The disk of the next process, which finds `medium`. The recording goes on there.
    pub(crate) fn restart(&self, medium: Medium) -> Self {
        let mut machine = self.machine();
        machine.medium = medium;
        machine.repair();
        let medium = mem::take(&mut machine.medium);
        let recorder = machine.recorder.take();
        Self::boot(Machine { recorder, ..machine.successor(medium) })
    }

    /// An empty disk on a device that behaves as this one, for a side timeline to restart from.
    pub(crate) fn fork(&self) -> Self {
        Self::boot(Machine {
            timeline: Timeline::Side,
            ..self.machine().successor(Medium::default())
        })
    }

    /// Starts or ends a recording, and returns the one before.
    pub(crate) fn swap_recorder(
        &self,
        mut recorder: Option<Box<Recorder>>,
    ) -> Option<Box<Recorder>> {
        let mut machine = self.machine();
        if let Some(recorder) = &mut recorder {
            recorder.start_with(machine.medium.cache());
        }
        mem::replace(&mut machine.recorder, recorder)
    }

    /// Adds to the recording, if there is one.
    pub(crate) fn record(&self, note: impl FnOnce(&mut Recorder)) {
        if let Some(recorder) = &mut self.machine().recorder {
            note(recorder);
        }
    }
}
