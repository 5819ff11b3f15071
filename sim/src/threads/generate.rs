//! Draws a schedule for a few short programs.
//!
//! Most races need one or two preemptions, in just the right place and for long enough that other
//! threads can finish something. So the threads stand in a line, and each runs until it ends or
//! must stop, when it goes to the back. Pauses are few, and most are near a sync.

use std::collections::VecDeque;
use std::time::Duration;

use arbitrary::{Result, Unstructured};

use super::pause::Pause;
use super::pause::Point::{self, *};
use super::step::Step;
use crate::dice::Dice;
use crate::draw::one_in;

/// What a call is likely to do. It guides the schedule, and need not be right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pace {
    /// It takes a few locks, and returns.
    Quick,
    /// The same, and the others should run before this thread goes on, as when it opens a snapshot.
    Lingers,
    /// It may wait for what another thread has, for this long at most.
    Waits(Duration),
    /// It writes, and syncs while others go on.
    Syncs,
    /// It syncs many times, and keeps others out meanwhile.
    Excludes,
}

/// Kinds of point to pause at, each with how many a call may have and how often it is drawn. Others
/// get furthest while the paused thread holds no lock.
type Points = &'static [(Option<Point>, u32, usize)];

impl Pace {
    fn points(self) -> Points {
        match self {
            Self::Quick | Self::Lingers | Self::Waits(_) => &[
                (Some(Free), 4, 8),
                (Some(Free), 9, 1),
                (Some(Atomic), 2, 3),
                (Some(Lock), 5, 1),
                (Some(Read), 3, 1),
                (None, 16, 1),
            ],
            Self::Syncs => &[
                (Some(Sync), 1, 4),
                (Some(Synced), 1, 4),
                (Some(Free), 7, 18),
                (Some(Write), 1, 3),
                (Some(Write), 3, 2),
                (Some(Atomic), 12, 1),
                (Some(Lock), 10, 1),
                (Some(Synced), 8, 1),
                (Some(Wake), 1, 1),
                (None, 40, 1),
            ],
            Self::Excludes => &[
                (Some(Free), 1, 4),
                (Some(Free), 3, 3),
                (Some(Sync), 8, 1),
                (Some(Synced), 8, 1),
                (Some(Unlock), 5, 2),
                (None, 100, 1),
            ],
        }
    }

    fn draw_pause(self, u: &mut Unstructured<'_>) -> Result<Pause> {
        let points = self.points().iter();
        let points: Vec<_> =
            points.flat_map(|&(kind, most, often)| vec![(kind, most); often]).collect();
        let (kind, most) = *u.choose(&points)?;
        Ok(Pause { kind, number: u.int_in_range(1..=most)? })
    }

    /// How likely it is to be the call that is paused.
    fn weight(self) -> usize {
        if matches!(self, Self::Syncs | Self::Excludes) { 3 } else { 1 }
    }
}

/// Draws the steps in which thread N makes the calls of the Nth program, with the pauses, resumes
/// and waits among them. The threads start in that order. Two to eight programs of a few calls work
/// best, so make a long case of several such scenes.
///
/// # Panics
/// If there are over 64 programs.
pub fn interleave<C>(
    u: &mut Unstructured<'_>,
    programs: Vec<Vec<(C, Pace)>>,
) -> Result<Vec<Step<C>>> {
    let mut line: VecDeque<_> = programs.into_iter().enumerate().map(Actor::new).collect();
    for nth in 0..*u.choose(&[1, 2, 2, 3, 3, 4])? {
        // The earlier the thread, the more can happen during its pause.
        let among = if nth == 0 { 1 } else { line.len().saturating_sub(1) };
        let candidates = line.iter().take(among).flat_map(|actor| {
            let calls = actor.calls.iter().enumerate();
            calls.flat_map(|(index, call)| vec![(actor.thread, index); call.pace.weight()])
        });
        if let Ok(&(thread, index)) = u.choose(&candidates.collect::<Vec<_>>()) {
            line[thread].calls[index].is_paused = true;
        }
    }
    let mut scene = Scene { line, steps: Vec::new(), spare_pauses: 3 };
    while let Some(actor) = scene.line.pop_front() {
        scene.run(u, actor)?;
    }
    Ok(scene.steps)
}

/// The line of a step without its pause, or with another.
pub(crate) fn with_other_pause(line: &str, dice: &mut Dice) -> Option<String> {
    match line.rsplit_once(" pause ") {
        Some((turn, _)) if dice.one_in(3) => Some(turn.to_owned()),
        paused => {
            let pace = *dice.pick(&[Pace::Quick, Pace::Syncs, Pace::Excludes])?;
            let pause = pace.draw_pause(&mut Unstructured::new(&dice.bytes(2))).ok()?;
            Some(format!("{} {pause}", paused.map_or(line, |(turn, _)| turn)))
        }
    }
}

struct Planned<C> {
    call: C,
    pace: Pace,
    is_paused: bool,
}

/// Why a thread is thought to be inside a call.
#[derive(Clone, Copy)]
enum Stop {
    /// With whether it probably holds a lock that all need.
    Paused {
        excludes: bool,
    },
    Blocked,
}

struct Actor<C> {
    thread: usize,
    calls: VecDeque<Planned<C>>,
    stop: Option<(Stop, Pace)>,
}

impl<C> Actor<C> {
    fn new((thread, program): (usize, Vec<(C, Pace)>)) -> Self {
        let calls =
            program.into_iter().map(|(call, pace)| Planned { call, pace, is_paused: false });
        Self { thread, calls: calls.collect(), stop: None }
    }
}

struct Scene<C> {
    line: VecDeque<Actor<C>>,
    steps: Vec<Step<C>>,
    /// How many more resumes may end in another pause.
    spare_pauses: u32,
}

impl<C> Scene<C> {
    /// Gives `actor` turns until it stops or has no more calls.
    fn run(&mut self, u: &mut Unstructured<'_>, mut actor: Actor<C>) -> Result<()> {
        if let Some((_, pace)) = actor.stop.take() {
            if let Pace::Waits(limit) = pace
                && one_in(u, 8)?
            {
                self.steps.push(Step::wait(*u.choose(&[limit, limit, limit / 2])?));
            }
            let is_paused = self.spare_pauses > 0 && !self.line.is_empty() && one_in(u, 5)?;
            self.spare_pauses -= u32::from(is_paused);
            actor.stop = self.turn(u, actor.thread, None, pace, is_paused)?;
        }
        while actor.stop.is_none()
            && let Some(Planned { call, pace, is_paused }) = actor.calls.pop_front()
        {
            actor.stop = self.turn(u, actor.thread, Some(call), pace, is_paused)?;
            if pace == Pace::Lingers {
                break;
            }
        }
        match actor.stop {
            None if actor.calls.is_empty() => {}
            // Or else everyone who stops would go on only when all others have started.
            None | Some((Stop::Paused { .. }, _)) if !self.line.is_empty() && one_in(u, 3)? => {
                self.line.insert(u.int_in_range(1..=self.line.len())?, actor);
            }
            _ => self.line.push_back(actor),
        }
        Ok(())
    }

    /// Adds a step, and guesses how it ends.
    fn turn(
        &mut self,
        u: &mut Unstructured<'_>,
        thread: usize,
        call: Option<C>,
        pace: Pace,
        is_paused: bool,
    ) -> Result<Option<(Stop, Pace)>> {
        let pause = is_paused.then(|| pace.draw_pause(u)).transpose()?;
        let is_in_the_way = |other: &Actor<C>| match other.stop {
            Some((Stop::Paused { excludes }, theirs)) => {
                excludes || theirs == Pace::Syncs && matches!(pace, Pace::Syncs | Pace::Excludes)
            }
            _ => false,
        };
        let may_wait = matches!(pace, Pace::Waits(_)) && (call.is_some() || one_in(u, 2)?);
        let stop = match pause.map(|pause| pause.kind) {
            Some(Some(Free | Atomic)) => Some(Stop::Paused { excludes: false }),
            Some(Some(Sync | Synced)) => Some(Stop::Paused { excludes: pace != Pace::Syncs }),
            Some(_) => Some(Stop::Paused { excludes: true }),
            None => (may_wait || self.line.iter().any(is_in_the_way)).then_some(Stop::Blocked),
        };
        self.steps.push(Step::turn(thread, call, pause));
        Ok(stop.map(|stop| (stop, pace)))
    }
}
