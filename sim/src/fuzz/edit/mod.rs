//! The edits of a case, which serve every workload. They treat steps as a list, and a step as text.

mod faults;

use std::collections::BTreeSet;
use std::ops::Range;

use arbitrary::Unstructured;

use super::line::{self, Series};
use crate::case::{Action, AnyStep, Case, Entry, Grammar};
use crate::dice::Dice;
use crate::run::{Census, aim};
use crate::threads::with_other_pause;
use crate::{Target, Words};

/// How many bytes the generator gets for a fresh case. It stops where they do.
const FRESH_BYTES: [usize; 4] = [1000, 2000, 3000, 5000];
/// How long a series is.
const COPIES: [u64; 10] = [3, 6, 13, 13, 24, 24, 40, 70, 150, 150];
/// How many steps may get a series in one edit.
const MAX_SERIES: usize = 6;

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
    const EDITS: [(Edit<'a>, usize); 20] = [
        (Self::drop_steps, 6),
        (Self::drop_many_steps, 8),
        (Self::copy_steps, 5),
        (Self::make_series, 5),
        (Self::make_rounds, 3),
        (Self::repeat_steps, 1),
        (Self::move_steps, 5),
        (Self::insert_fresh_steps, 8),
        (Self::nudge_number, 10),
        (Self::graft_words, 6),
        (Self::stretch_list, 3),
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
        let kinds = self.dice.one_in(2).then_some(self.case.faults);
        let struck = kinds.and_then(|it| self.add_fault(it, |u, class| aim(census, class, u)));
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

    /// It is seldom edited once it is kept, so now is the time to leave what a seed would draw.
    pub(super) fn edit_giant(&mut self) {
        for _ in 0..[0, 0, 1, 4][self.dice.index(4)] {
            self.nudge_number();
        }
        self.crash_giant();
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

    /// Gives a case many of something: tables, connections, savepoints or keys. Other steps that name
    /// the first are often copied too, so that the many are also used and removed.
    fn make_series(&mut self) -> Option<()> {
        let (first, count) = (self.some_steps()?.start, *self.dice.pick(&COPIES)?);
        let series = Series::of(&text(&self.case.entries[first])?, self.dice)?;
        let mut places = BTreeSet::from([first]);
        if !self.dice.one_in(3) {
            let names_it =
                |&at: &usize| text(&self.case.entries[at]).is_some_and(|it| series.is_in(&it));
            let kin: Vec<_> = (0..self.case.entries.len()).filter(names_it).collect();
            // The first to name it mostly creates it.
            places.extend(kin.first());
            places.extend((2..MAX_SERIES).filter_map(|_| self.dice.pick(&kin)));
        }
        for at in places.into_iter().rev() {
            let line = text(&self.case.entries[at])?;
            // Upward, downward or scattered, and now and then only half of them.
            let stride = *self.dice.pick(&[1, 1, count - 1, 11, 37])?;
            let order = (0..count >> u8::from(self.dice.one_in(4))).map(|nth| nth * stride % count);
            self.insert_lines(at + 1, order.map(|nth| series.copy(&line, nth)));
        }
        Some(())
    }

    /// Has a few steps take turns, each with a number that counts on. So two files grow through each
    /// other, or each commit has a new key.
    fn make_rounds(&mut self) -> Option<()> {
        let (steps, count) = (self.some_steps()?, *self.dice.pick(&COPIES)?);
        let mut lines: Vec<_> = self.case.entries[steps.clone()].iter().filter_map(text).collect();
        lines.extend(any_step(&mut self.case, self.dice).map(|step| step.to_string()));
        let all: Vec<_> = lines.iter().map(|line| (line, Series::of(line, self.dice))).collect();
        let round = |nth| {
            all.iter().map(move |&(line, ref series)| match series {
                Some(series) => series.copy(line, nth),
                None => line.clone(),
            })
        };
        self.insert_lines(steps.end, (0..count).flat_map(round));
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

    fn stretch_list(&mut self) -> Option<()> {
        self.rewrite(|own, _, dice| line::stretch(own, dice))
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

    /// Up to the first that is no step.
    fn insert_lines(&mut self, at: usize, lines: impl Iterator<Item = String>) {
        let steps = lines.map_while(|line| parse(&*self.grammar, &line));
        self.case.entries.splice(at..at, steps.map(|step| Action::Step(step).into()));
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

fn text(entry: &Entry) -> Option<String> {
    entry.action.step().map(ToString::to_string)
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
