//! The edits of a case, which serve every workload. They treat steps as a list, and a step as text.

use std::ops::Range;

use arbitrary::Unstructured;

use super::{faults, line};
use crate::case::{Action, AnyStep, Case, Entry, Grammar};
use crate::dice::Dice;
use crate::run::Census;
use crate::threads::with_other_pause;
use crate::{Faults, Target, Words};

/// How many bytes the generator gets for a fresh case. It stops where they do.
const FRESH_BYTES: [usize; 4] = [1000, 2000, 3000, 5000];

pub(super) struct Editor<'a> {
    target: &'a Target,
    case: Case,
    grammar: Box<dyn Grammar>,
    /// The seed of the bytes that its first steps were drawn from.
    lineage: u32,
    dice: &'a mut Dice,
}

type Edit<'a> = fn(&mut Editor<'a>) -> Option<()>;

impl<'a> Editor<'a> {
    /// Each as often as it is to be chosen. One that gives `None` has changed nothing.
    const EDITS: [(Edit<'a>, usize); 18] = [
        (Self::drop_steps, 6),
        (Self::drop_many_steps, 8),
        (Self::copy_steps, 5),
        (Self::make_series, 2),
        (Self::repeat_steps, 1),
        (Self::move_steps, 5),
        (Self::insert_fresh_steps, 8),
        (Self::nudge_number, 10),
        (Self::graft_words, 6),
        (Self::simplify_step, 1),
        (Self::move_pause, 16),
        (Self::change_option, 3),
        (Self::change_file_system, 2),
        (Self::insert_reopen, 1),
        (Self::move_faults, 2),
        (Self::nudge_fault, 8),
        (Self::guess_faults, 1),
        (Self::end_in_power_loss, 2),
    ];

    pub(super) fn new(target: &'a Target, case: Case, lineage: u32, dice: &'a mut Dice) -> Self {
        Self { target, grammar: case.grammar(), case, lineage, dice }
    }

    /// The case, and its lineage.
    pub(super) fn finish(self) -> (Case, u32) {
        (self.case, self.lineage)
    }

    /// The `census` is of the case as it stands, so an aimed fault goes first.
    pub(super) fn edit(&mut self, census: &[Census]) -> Option<()> {
        let (bytes, profile) = (self.dice.bytes(32), &self.target.profile);
        let u = &mut Unstructured::new(&bytes);
        let aimed =
            self.dice.one_in(2).then(|| faults::add_aimed(&mut self.case, census, profile, u));
        let struck = aimed.and_then(Result::ok);
        // What a fault has done mostly shows in the next few steps.
        if let Some(entry) = struck.filter(|_| !self.dice.one_in(4)) {
            self.case.entries.truncate(entry + 1 + self.dice.index(12));
        }
        let count =
            *self.dice.pick(if struck.is_some() { &[0, 0, 1, 2] } else { &[1, 2, 4, 8] })?;
        let edits: Vec<_> =
            Self::EDITS.iter().flat_map(|&(edit, times)| vec![edit; times]).collect();
        let tries = (0..16 * count).filter_map(|_| self.dice.pick(&edits)?(self));
        (tries.take(count).count() == count).then_some(())
    }

    /// Keeps nothing, or only the options, which are then more often cheap ones.
    pub(super) fn start_afresh(&mut self) -> Option<()> {
        if self.dice.one_in(2) {
            self.case.options.draw(&mut Unstructured::new(&self.dice.bytes(256))).ok()?;
            self.grammar = self.case.grammar();
        }
        self.change_file_system();
        self.lineage = self.dice.below(1 << 32) as u32;
        let bytes = Dice::new(self.lineage.into()).bytes(*self.dice.pick(&FRESH_BYTES)?);
        self.case.entries =
            [Action::Open.into()].into_iter().chain(self.generate(&bytes)?).collect();
        self.dice.one_in(6).then(|| self.guess_faults());
        self.dice.one_in(2).then(|| self.end_in_power_loss());
        Some(())
    }

    /// A giant has lost its crash states, so it often ends with a reopen that loses power. Rot there would
    /// excuse the damage that a wrong size shows as.
    pub(super) fn follow_giant(&mut self) -> Option<()> {
        let (allowed, bytes) = (self.case.faults.without(Faults::SILENT), self.dice.bytes(16));
        if allowed.intersects(Faults::POWER) && self.dice.one_in(2) {
            let u = &mut Unstructured::new(&bytes);
            let faults = faults::draw_ending(allowed, &self.target.profile, u).ok()?;
            self.case.entries.push(Entry { action: Action::Open, faults });
        }
        Some(())
    }

    /// Inserts some of the donor's entries, or puts its last ones in the place of this case's.
    pub(super) fn splice(&mut self, donor: &Case) -> Option<()> {
        let (mut taken, at) = (some_of(donor.entries.len(), self.dice)?, self.place());
        if self.dice.one_in(2) {
            taken.end = donor.entries.len();
            self.case.entries.truncate(at);
        }
        let entries = donor.entries[taken].iter().filter_map(|it| reread(&*self.grammar, it));
        self.case.entries.splice(at..at, entries);
        Some(())
    }

    fn drop_steps(&mut self) -> Option<()> {
        self.some_steps().map(|steps| drop(self.case.entries.drain(steps)))
    }

    /// libFuzzer exchanges an input for a shorter one that is as good.
    fn drop_many_steps(&mut self) -> Option<()> {
        let (start, len) = (self.some_steps()?.start, self.case.entries.len());
        let end = if self.dice.one_in(2) { len } else { start + 1 + self.dice.index(len - start) };
        self.case.entries.drain(start..end);
        Some(())
    }

    /// Gives a case many of something: tables, connections, savepoints or keys.
    fn make_series(&mut self) -> Option<()> {
        let at = self.some_steps()?.start;
        let lines = line::series(&self.case.entries[at].action.step()?.to_string(), self.dice)?;
        let steps = lines.iter().map_while(|line| parse(&*self.grammar, line));
        self.case.entries.splice(at + 1..at + 1, steps.map(|step| Action::Step(step).into()));
        Some(())
    }

    fn copy_steps(&mut self) -> Option<()> {
        let steps = self.some_steps()?;
        let at = if self.dice.one_in(2) { steps.end } else { self.place() };
        let copies = self.case.entries[steps].iter().map(|entry| entry.action.clone().into());
        self.case.entries.splice(at..at, copies.collect::<Vec<_>>());
        Some(())
    }

    fn repeat_steps(&mut self) -> Option<()> {
        let steps = self.some_steps().filter(|_| self.target.profile.giants)?;
        let body = self.case.entries[steps.clone()].iter().flat_map(|entry| entry.action.body());
        let repeat =
            Action::Repeat(*self.dice.pick(&[2, 3, 5, 10, 30, 255])?, body.cloned().collect());
        self.case.entries.splice(steps, [repeat.into()]);
        Some(())
    }

    /// Swaps two neighbouring runs of steps.
    fn move_steps(&mut self) -> Option<()> {
        let (steps, at) = (self.some_steps()?, self.place());
        match at {
            _ if at < steps.start => self.case.entries[at..steps.end].rotate_right(steps.len()),
            _ if at > steps.end => self.case.entries[steps.start..at].rotate_left(steps.len()),
            _ => return None,
        }
        Some(())
    }

    /// The generator starts on the bytes that this case came from, so its steps suit the same tables.
    fn insert_fresh_steps(&mut self) -> Option<()> {
        let mut bytes = Dice::new(self.lineage.into()).bytes(100 + self.dice.index(150));
        let more = 40 + self.dice.index(160);
        bytes.extend(self.dice.bytes(more));
        let mut fresh = self.generate(&bytes)?;
        let taken =
            fresh.split_off(fresh.len().checked_sub(1 + self.dice.index(fresh.len().min(12)))?);
        let at = if self.dice.one_in(2) { self.case.entries.len() } else { self.place() };
        self.case.entries.splice(at..at, taken);
        Some(())
    }

    fn nudge_number(&mut self) -> Option<()> {
        let options = self.dice.one_in(4).then(|| self.case.options.to_string());
        self.rewrite(|own, other, dice| line::nudge(own, options.as_deref().unwrap_or(other), dice))
    }

    fn graft_words(&mut self) -> Option<()> {
        self.rewrite(line::graft)
    }

    fn move_pause(&mut self) -> Option<()> {
        self.target
            .profile
            .threaded
            .then(|| self.rewrite(|own, _, dice| with_other_pause(own, dice)))?
    }

    fn simplify_step(&mut self) -> Option<()> {
        let step = any_step(&mut self.case, self.dice)?;
        *step = self.dice.pick(&self.grammar.simpler_steps(step))?.clone();
        Some(())
    }

    fn change_option(&mut self) -> Option<()> {
        self.case.options.redraw_one(self.dice)?;
        self.grammar = self.case.grammar();
        let entries = self.case.entries.iter().filter_map(|entry| reread(&*self.grammar, entry));
        self.case.entries = entries.collect();
        Some(())
    }

    fn change_file_system(&mut self) -> Option<()> {
        let all = Some(&self.target.file_systems).filter(|all| all.len() > 1)?;
        let new = *self.dice.pick(all)?;
        (std::mem::replace(&mut self.case.file_system, new) != new).then_some(())
    }

    fn insert_reopen(&mut self) -> Option<()> {
        let at = (!self.target.profile.in_memory).then(|| self.place())?;
        self.case.entries.insert(at, Action::Open.into());
        Some(())
    }

    /// Those of the step that they go to are lost.
    fn move_faults(&mut self) -> Option<()> {
        let from = self.any_entry(|entry, _| !entry.faults.is_empty())?;
        let to = self.any_entry(Entry::does_io)?;
        self.case.entries[to].faults = std::mem::take(&mut self.case.entries[from].faults);
        Some(())
    }

    fn nudge_fault(&mut self) -> Option<()> {
        let at = self.any_entry(|entry, _| !entry.faults.is_empty())?;
        let listed = &mut self.case.entries[at].faults;
        let nth = self.dice.index(listed.len());
        faults::nudge(&mut listed[nth], self.dice)
    }

    fn guess_faults(&mut self) -> Option<()> {
        let (at, bytes) = (self.any_entry(Entry::does_io)?, self.dice.bytes(48));
        let (entry, u) = (&mut self.case.entries[at], &mut Unstructured::new(&bytes));
        faults::guess(entry, self.case.faults, self.case.file_system, &self.target.profile, u).ok()
    }

    /// At the last step that does I/O.
    fn end_in_power_loss(&mut self) -> Option<()> {
        let bytes = self.case.faults.intersects(Faults::POWER).then(|| self.dice.bytes(16))?;
        let u = &mut Unstructured::new(&bytes);
        let ending = faults::draw_ending(self.case.faults, &self.target.profile, u).ok()?;
        let last = self.case.entries.iter().rposition(|entry| entry.does_io(&*self.grammar))?;
        self.case.entries.truncate(last + 1);
        self.case.entries[last].faults = ending;
        Some(())
    }

    /// Has `change` make a step's line anew, from that line and another step's.
    fn rewrite(
        &mut self,
        change: impl FnOnce(&str, &str, &mut Dice) -> Option<String>,
    ) -> Option<()> {
        let other = any_step(&mut self.case, self.dice)?.to_string();
        let step = any_step(&mut self.case, self.dice)?;
        *step = parse(&*self.grammar, &change(&step.to_string(), &other, self.dice)?)?;
        Some(())
    }

    fn generate(&self, bytes: &[u8]) -> Option<Vec<Entry>> {
        let steps = self.grammar.generate(&mut Unstructured::new(bytes)).ok()?;
        Some(steps.into_iter().map(|step| Action::Step(step).into()).collect())
    }

    /// Anywhere after the first open.
    fn place(&mut self) -> usize {
        1 + self.dice.index(self.case.entries.len())
    }

    fn some_steps(&mut self) -> Option<Range<usize>> {
        some_of(self.case.entries.len(), self.dice)
    }

    fn any_entry(&mut self, suits: fn(&Entry, &dyn Grammar) -> bool) -> Option<usize> {
        let entries = self.case.entries.iter().enumerate();
        let places = entries.filter(|(_, entry)| suits(entry, &*self.grammar)).map(|(at, _)| at);
        self.dice.pick(&places.collect::<Vec<_>>()).copied()
    }
}

/// A few neighbours among so many entries, and never the first open.
fn some_of(entries: usize, dice: &mut Dice) -> Option<Range<usize>> {
    let start = (entries > 1).then(|| 1 + dice.index(entries - 1))?;
    Some(start..entries.min(start + dice.pick(&[1, 1, 1, 2, 2, 3, 5, 12])?))
}

fn any_step<'c>(case: &'c mut Case, dice: &mut Dice) -> Option<&'c mut AnyStep> {
    let at = dice.index(case.entries.len());
    let body = case.entries[at].action.body_mut();
    if let Action::Step(step) = &mut body[dice.index(body.len())] { Some(step) } else { None }
}

fn parse(grammar: &dyn Grammar, line: &str) -> Option<AnyStep> {
    let mut words = Words::new(line);
    grammar.parse_step(&mut words).ok().filter(|_| words.is_empty())
}

/// An entry that was written for other options, unless these cannot run it.
fn reread(grammar: &dyn Grammar, entry: &Entry) -> Option<Entry> {
    let mut entry = entry.clone();
    for action in entry.action.body_mut() {
        if let Action::Step(step) = action {
            *step = parse(grammar, &step.to_string())?;
        }
    }
    Some(entry)
}
