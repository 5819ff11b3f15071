//! Passes the right to run between the driver and its threads. Whoever lacks it is parked, so the
//! operating system has no say in the order of anything.

use std::cell::OnceCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};

use super::board::{Board, Claim, Need};
use super::pause::{Pause, Point};

pub(super) type Job = Box<dyn FnOnce() + Send>;

/// What a thread is to do with its turn.
pub(super) enum Order {
    Start(Job),
    GoOn,
    /// It can never go on, so it is to let go of what it holds.
    Unwind,
    Exit,
}

struct Turn {
    thread: usize,
    /// Until the thread has read it.
    order: Option<Order>,
    pause: Option<Pause>,
    driver: Thread,
}

#[derive(Default)]
pub(super) struct Table {
    pub(super) board: Board,
    /// None while the driver has the baton.
    turn: Option<Turn>,
}

#[derive(Clone, Default)]
pub(super) struct Baton(Arc<Mutex<Table>>);

impl Baton {
    pub(super) fn table(&self) -> MutexGuard<'_, Table> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives `thread`, which runs on `handle`, a turn, and returns when that is over.
    pub(super) fn lend(&self, thread: usize, handle: &Thread, order: Order, pause: Option<Pause>) {
        let driver = thread::current();
        self.table().turn = Some(Turn { thread, order: Some(order), pause, driver });
        handle.unpark();
        while self.table().turn.is_some() {
            thread::park();
        }
    }
}

/// A scheduled thread's own view.
#[derive(Clone)]
pub(super) struct Seat {
    pub(super) thread: usize,
    pub(super) baton: Baton,
}

thread_local! {
    static SEAT: OnceCell<Seat> = const { OnceCell::new() };
}

/// Calls `call` if this thread is scheduled.
#[inline]
pub(super) fn seated<T>(call: impl FnOnce(&Seat) -> T) -> Option<T> {
    SEAT.try_with(|seat| seat.get().map(call)).ok().flatten()
}

/// The number of this thread, if it is scheduled.
pub(crate) fn current() -> Option<usize> {
    seated(|seat| seat.thread)
}

/// Ends this thread's turn here, if its step says so.
#[inline]
pub(crate) fn reach(point: Point) {
    seated(|seat| seat.reach(point));
}

impl Seat {
    /// The whole life of a scheduled thread.
    pub(super) fn serve(self) {
        SEAT.with(|seat| _ = seat.set(self.clone()));
        while let Order::Start(job) = self.await_turn() {
            job();
            self.baton.table().board.busy.remove(&self.thread);
            self.give_back();
        }
        self.give_back();
    }

    pub(super) fn reach(&self, point: Point) {
        let mut table = self.baton.table();
        let pause = table.turn.as_mut().and_then(|turn| turn.pause.as_mut());
        // A panic is reported in the step that caused it, if that can be.
        if !thread::panicking() && pause.is_some_and(|pause| pause.arrives_at(point)) {
            drop(table);
            self.stand_by(Need::Nothing);
        }
    }

    pub(super) fn lock(&self, claim: Claim) {
        while !self.baton.table().board.try_lock(self.thread, claim) {
            self.stand_by(Need::Lock(claim));
        }
    }

    /// Ends the turn, and returns in a later one, with the need as it had become by then.
    pub(super) fn stand_by(&self, need: Need) -> Option<Need> {
        self.baton.table().board.busy.insert(self.thread, need);
        self.give_back();
        // A second panic would end the process.
        while matches!(self.await_turn(), Order::Unwind) {
            if !thread::panicking() {
                std::panic::resume_unwind(Box::new("the thread can never go on"));
            }
            self.give_back();
        }
        self.baton.table().board.busy.insert(self.thread, Need::Nothing)
    }

    fn await_turn(&self) -> Order {
        loop {
            let mut table = self.baton.table();
            let own = table.turn.as_mut().filter(|turn| turn.thread == self.thread);
            if let Some(order) = own.and_then(|turn| turn.order.take()) {
                return order;
            }
            drop(table);
            thread::park();
        }
    }

    fn give_back(&self) {
        let turn = self.baton.table().turn.take();
        turn.into_iter().for_each(|turn| turn.driver.unpark());
    }
}
