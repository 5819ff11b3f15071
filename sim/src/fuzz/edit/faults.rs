//! The edits that give a case faults, or move those that it has.

use arbitrary::Unstructured;

use super::Editor;
use crate::case::{Action, Entry};
use crate::fault::{Class, Fault};
use crate::fuzz::faults;
use crate::fuzz::marks::Mark;
use crate::run::{Census, among};
use crate::{FaultKind, Faults};

/// How often a fault is drawn again because it does not suit a mark's calls.
const MAX_DRAWS: usize = 100;

impl Editor<'_> {
    /// Makes a call of the mark's fail, or crashes before it. This must be the mark's input.
    pub(in crate::fuzz) fn strike(&mut self, Mark { task, calls, .. }: &Mark) -> Option<()> {
        // These strike a step, and not a call.
        let kinds =
            self.case.faults.without(Faults::of(&[FaultKind::BitRot, FaultKind::LyingSync]));
        let aim = |u: &mut Unstructured<'_>, class| match class == calls.class {
            true => Ok((among(calls.numbers.clone(), u)?, task)),
            false => Err(arbitrary::Error::EmptyChoose),
        };
        let entry = (0..MAX_DRAWS).find_map(|_| self.add_fault(kinds, aim))?;
        self.case.entries[entry + 1..].iter_mut().for_each(|later| later.faults.clear());
        // A caller may try again, and the files may show the harm only when they are next opened.
        if self.dice.one_in(4) {
            let again = self.case.entries[entry].action.clone();
            self.case.entries.insert(entry + 1, again.into());
        }
        self.dice.one_in(3).then(|| self.case.entries.push(Action::Open.into()));
        self.dice.one_in(6).then(|| self.add_reopen_that_loses_power());
        Some(())
    }

    /// A giant has lost its crash states, so it is often given one. Many have shrunk again by their end.
    pub(super) fn crash_giant(&mut self) {
        match self.dice.index(4) {
            0 => None,
            1 => self.add_reopen_that_loses_power(),
            _ => self.lose_power_midway(),
        };
    }

    /// Returns the entry that has got it.
    pub(super) fn add_fault<'c>(
        &mut self,
        kinds: Faults,
        aim: impl FnOnce(&mut Unstructured<'_>, Class) -> arbitrary::Result<(u32, &'c Census)>,
    ) -> Option<usize> {
        let (bytes, profile) = (self.dice.bytes(32), &self.target.profile);
        let u = &mut Unstructured::new(&bytes);
        let entry = faults::add_aimed(&mut self.case, kinds, profile, u, aim).ok()?;
        // What a fault has done mostly shows in the next few steps.
        if !self.dice.one_in(4) {
            self.case.entries.truncate(entry + 1 + self.dice.index(12));
        }
        Some(entry)
    }

    /// Those of the step that they go to are lost.
    pub(super) fn move_faults(&mut self) -> Option<()> {
        let from = self.any_entry(|entry, _| !entry.faults.is_empty())?;
        let to = self.any_entry(Entry::does_io)?;
        self.case.entries[to].faults = std::mem::take(&mut self.case.entries[from].faults);
        Some(())
    }

    pub(super) fn nudge_fault(&mut self) -> Option<()> {
        let at = self.any_entry(|entry, _| !entry.faults.is_empty())?;
        let listed = &mut self.case.entries[at].faults;
        let nth = self.dice.index(listed.len());
        faults::nudge(&mut listed[nth], self.dice)
    }

    pub(super) fn guess_faults(&mut self) -> Option<()> {
        let (at, bytes) = (self.any_entry(Entry::does_io)?, self.dice.bytes(48));
        let (entry, u) = (&mut self.case.entries[at], &mut Unstructured::new(&bytes));
        faults::guess(entry, self.case.faults, self.case.file_system, &self.target.profile, u).ok()
    }

    /// At the last step that does I/O.
    pub(super) fn end_in_power_loss(&mut self) -> Option<()> {
        let ending = faults::draw_ending(self.case.faults, &self.target.profile, self.dice)?;
        let last = self.case.entries.iter().rposition(|entry| entry.does_io(&*self.grammar))?;
        self.case.entries.truncate(last + 1);
        self.case.entries[last].faults = ending;
        Some(())
    }

    fn add_reopen_that_loses_power(&mut self) -> Option<()> {
        let faults = self.draw_power_loss()?;
        self.case.entries.push(Entry { action: Action::Open, faults });
        Some(())
    }

    fn lose_power_midway(&mut self) -> Option<()> {
        let at = self.any_entry(Entry::does_io)?;
        self.draw_power_loss().map(|faults| self.case.entries[at].faults = faults)
    }

    /// Seldom with rot, which excuses any damage that the steps before have done.
    fn draw_power_loss(&mut self) -> Option<Vec<Fault>> {
        let spared = if self.dice.one_in(4) { Faults::NONE } else { Faults::SILENT };
        faults::draw_ending(self.case.faults.without(spared), &self.target.profile, self.dice)
    }
}
