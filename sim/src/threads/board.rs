//! Who holds which lock, who waits for what, and the time. Nothing here blocks.

use std::collections::BTreeMap;
use std::time::Duration;

/// A lock, and how it is held or wanted.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    /// Only ever compared, since it differs from run to run.
    pub(super) address: usize,
    pub(super) name: &'static str,
    pub(super) shared: bool,
}

/// What stands between a thread that is inside a call and its next turn.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Nothing,
    Lock(Claim),
    /// To be woken, or the deadline. Then it wants its lock back.
    Waking {
        condition: usize,
        deadline: Option<Duration>,
        then: Claim,
    },
}

/// What would bring the calls under way nearer to their end.
pub(super) enum Next {
    Turn(usize),
    Wait(Duration),
    /// There are calls, and none can ever go on.
    Stuck,
    Done,
}

#[derive(Default)]
pub(super) struct Board {
    /// The threads that are inside a call.
    pub(super) busy: BTreeMap<usize, Need>,
    held: Vec<(usize, Claim)>,
    pub(super) clock: Duration,
}

impl Board {
    /// Gives `thread` the lock if nobody is in its way.
    pub(super) fn try_lock(&mut self, thread: usize, claim: Claim) -> bool {
        let is_free = self.blocker(claim).is_none();
        self.held.extend(is_free.then_some((thread, claim)));
        is_free
    }

    /// Returns what `thread` held, if anything.
    pub(super) fn unlock(&mut self, thread: usize, address: usize) -> Option<Claim> {
        self.position(thread, address).map(|at| self.held.remove(at).1)
    }

    pub(super) fn holds_any(&self, thread: usize) -> bool {
        self.held.iter().any(|&(holder, _)| holder == thread)
    }

    pub(super) fn downgrade(&mut self, thread: usize, address: usize) {
        if let Some(at) = self.position(thread, address) {
            self.held[at].1.shared = true;
        }
    }

    /// Wakes at most `count` of those that wait on `address`, lowest first.
    pub(super) fn wake(&mut self, address: usize, count: usize) {
        let waiters = self.busy.values_mut().filter_map(|need| match *need {
            Need::Waking { condition, then, .. } if condition == address => Some((need, then)),
            _ => None,
        });
        waiters.take(count).for_each(|(need, then)| *need = Need::Lock(then));
    }

    pub(super) fn can_run(&self, thread: usize) -> bool {
        self.busy.get(&thread).is_some_and(|need| match *need {
            Need::Nothing => true,
            Need::Lock(claim) => self.blocker(claim).is_none(),
            Need::Waking { deadline, then, .. } => {
                deadline.is_some_and(|it| it <= self.clock) && self.blocker(then).is_none()
            }
        })
    }

    /// How long `thread` will sleep unless it is woken, if it is in a timed wait.
    pub(super) fn time_left(&self, thread: usize) -> Option<Duration> {
        let Need::Waking { deadline, .. } = self.busy.get(&thread)? else { return None };
        deadline.and_then(|it| it.checked_sub(self.clock)).filter(|left| !left.is_zero())
    }

    pub(super) fn next(&self) -> Next {
        let threads = || self.busy.keys().copied();
        let turn = threads().find(|&thread| self.can_run(thread)).map(Next::Turn);
        let wait = || threads().filter_map(|thread| self.time_left(thread)).min().map(Next::Wait);
        turn.or_else(wait).unwrap_or(if self.busy.is_empty() { Next::Done } else { Next::Stuck })
    }

    /// A line for each blocked thread.
    pub(super) fn who_waits_for_whom(&self) -> String {
        let lines = self.busy.iter().filter_map(|(thread, need)| match *need {
            Need::Nothing => None,
            Need::Waking { deadline: None, then, .. } => {
                Some(format!("c{thread} waits on {}, and no thread can wake it", then.name))
            }
            Need::Lock(claim) | Need::Waking { then: claim, .. } => {
                let other = self.blocker(claim)?;
                let holds = self.position(other, claim.address).is_some();
                let how = if holds { "holds" } else { "is waiting for first" };
                Some(format!(
                    "c{thread} waits for the lock on {}, which c{other} {how}",
                    claim.name
                ))
            }
        });
        lines.collect::<Vec<_>>().join("\n")
    }

    /// A thread in the way of `claim`. As with the standard library's lock, a reader does not join
    /// other readers while a writer waits for them.
    fn blocker(&self, claim: Claim) -> Option<usize> {
        let &(holder, held) = self.held.iter().find(|(_, held)| held.address == claim.address)?;
        if !(held.shared && claim.shared) {
            return Some(holder);
        }
        let is_writer = |need: &Need| matches!(need, Need::Lock(wanted) if wanted.address == claim.address && !wanted.shared);
        self.busy.iter().find(|(_, need)| is_writer(need)).map(|(&writer, _)| writer)
    }

    fn position(&self, thread: usize, address: usize) -> Option<usize> {
        self.held.iter().rposition(|&(holder, held)| holder == thread && held.address == address)
    }
}
