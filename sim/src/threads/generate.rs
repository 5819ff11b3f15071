//! Draws a schedule around a workload's calls.
//!
//! Most races need one or two preemptions, in just the right place and for long enough that another
//! thread can finish something. So pauses are few and deep, and most are near a sync.

use std::collections::BTreeSet;
use std::time::Duration;

use arbitrary::{Result, Unstructured};

use super::pause::{Pause, Point};
use super::step::Step;
use crate::draw::one_in;

/// What a call is likely to do. It guides the schedule, and need not be right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pace {
    /// It takes a few locks, and returns.
    Quick,
    /// It writes and syncs.
    Syncs,
    /// It waits for what another thread has, for about this long at most.
    Waits(Duration),
}

/// Points to pause at, each with how many of its kind a call may have. Others get furthest while
/// the paused thread holds no lock.
type Points = &'static [(Option<Point>, u32)];
const IN_QUICK_CALL: Points = &[
    (Some(Point::Free), 2),
    (Some(Point::Free), 4),
    (Some(Point::Free), 4),
    (Some(Point::Free), 4),
    (Some(Point::Free), 9),
    (Some(Point::Lock), 5),
    (Some(Point::Atomic), 2),
    (Some(Point::Atomic), 4),
    (Some(Point::Read), 3),
    (None, 16),
];
const IN_SYNCING_CALL: Points = &[
    (Some(Point::Sync), 1),
    (Some(Point::Sync), 8),
    (Some(Point::Synced), 1),
    (Some(Point::Synced), 1),
    (Some(Point::Synced), 1),
    (Some(Point::Synced), 8),
    (Some(Point::Free), 2),
    (Some(Point::Free), 2),
    (Some(Point::Free), 4),
    (Some(Point::Free), 7),
    (Some(Point::Free), 7),
    (Some(Point::Lock), 10),
    (Some(Point::Unlock), 6),
    (Some(Point::Write), 1),
    (Some(Point::Write), 3),
    (Some(Point::Atomic), 12),
    (Some(Point::Wake), 1),
    (None, 40),
];

/// Draws `calls` calls, each by `draw` for one of the first `threads` threads, and the pauses,
/// resumes and waits among them. It stops early if the input runs out.
///
/// # Panics
/// Unless there are from 1 to 64 threads.
pub fn interleave<C>(
    u: &mut Unstructured<'_>,
    threads: usize,
    calls: usize,
    mut draw: impl FnMut(&mut Unstructured<'_>, usize) -> Result<(C, Pace)>,
) -> Result<Vec<Step<C>>> {
    assert!(threads > 0, "a schedule needs a thread");
    let mut schedule = Schedule {
        steps: Vec::new(),
        stopped: Vec::new(),
        in_doubt: BTreeSet::new(),
        odds: *u.choose(&[[1, 16], [2, 16], [2, 16], [2, 6], [4, 3], [8, 2]])?,
        depth: *u.choose(&[3, 6, 6, 10, 16])?,
    };
    let mut thread = 0;
    for now in 0..calls {
        if u.is_empty() {
            break;
        }
        while let Some(first) = schedule.stopped.first()
            && (first.until <= now || schedule.stopped.len() == threads)
        {
            schedule.resume_first(u, now, true)?;
        }
        // A thread that keeps the turn for a while gets further with its work.
        if schedule.is_stopped(thread) || one_in(u, 2)? {
            let free: Vec<_> = (0..threads).filter(|&it| !schedule.is_stopped(it)).collect();
            thread = *u.choose(&free)?;
        }
        let (call, pace) = draw(u, thread)?;
        schedule.turn(u, now, thread, Some(call), pace, true)?;
    }
    while !schedule.stopped.is_empty() {
        schedule.resume_first(u, calls, false)?;
    }
    Ok(schedule.steps)
}

/// A thread that is given no call for now, since it is paused or probably blocked.
struct Stopped {
    thread: usize,
    pace: Pace,
    /// The number of the call before which it is resumed.
    until: usize,
}

struct Schedule<C> {
    steps: Vec<Step<C>>,
    /// In the order of their resumes.
    stopped: Vec<Stopped>,
    /// Those that have run while another was stopped, and may be blocked behind it.
    in_doubt: BTreeSet<usize>,
    /// One syncing call in so many is paused, and one other call.
    odds: [u32; 2],
    /// The most calls that others make during a pause.
    depth: usize,
}

impl<C> Schedule<C> {
    fn is_stopped(&self, thread: usize) -> bool {
        self.stopped.iter().any(|stopped| stopped.thread == thread)
    }

    fn turn(
        &mut self,
        u: &mut Unstructured<'_>,
        now: usize,
        thread: usize,
        call: Option<C>,
        pace: Pace,
        may_pause: bool,
    ) -> Result<()> {
        let (points, odds) = match (pace, &call) {
            (Pace::Syncs, Some(_)) => (IN_SYNCING_CALL, self.odds[0]),
            (Pace::Syncs, None) => (IN_SYNCING_CALL, 4),
            (_, Some(_)) => (IN_QUICK_CALL, self.odds[1]),
            (_, None) => (IN_QUICK_CALL, 2 * self.odds[1]),
        };
        let (kind, most) = *u.choose(points)?;
        let pause = Pause { kind, number: u.int_in_range(1..=most)? };
        let pause = (may_pause && one_in(u, odds)?).then_some(pause);
        let until = match (pace, self.stopped.last()) {
            _ if pause.is_some() => Some(now + 1 + u.int_in_range(1..=self.depth)?),
            _ if call.is_none() => None,
            (Pace::Waits(_), _) => Some(now + 1 + u.int_in_range(1..=self.depth)?),
            (Pace::Syncs, Some(last)) if one_in(u, 2)? => Some(last.until),
            _ => None,
        };
        self.steps.push(Step::turn(thread, call, pause));
        if let Some(until) = until {
            let place = self.stopped.partition_point(|stopped| stopped.until <= until);
            self.stopped.insert(place, Stopped { thread, pace, until });
            self.in_doubt.remove(&thread);
        } else if !self.stopped.is_empty() {
            self.in_doubt.insert(thread);
        }
        Ok(())
    }

    /// Resumes the first stopped thread, and after the last one those in doubt.
    fn resume_first(
        &mut self,
        u: &mut Unstructured<'_>,
        now: usize,
        may_pause: bool,
    ) -> Result<()> {
        let Stopped { thread, pace, .. } = self.stopped.remove(0);
        if let Pace::Waits(limit) = pace
            && one_in(u, 2)?
        {
            self.steps.push(Step::wait(*u.choose(&[limit, limit, limit, limit / 2])?));
        }
        self.turn(u, now, thread, None, pace, may_pause)?;
        if self.stopped.is_empty() {
            let in_doubt = std::mem::take(&mut self.in_doubt).into_iter();
            let others = in_doubt.filter(|&other| other != thread);
            self.steps.extend(others.map(|other| Step::turn(other, None, None)));
        }
        Ok(())
    }
}
