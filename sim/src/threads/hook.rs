//! What a subject's own locks, atomics and clock must tell the scheduler.
//!
//! Ask here first, and then take the real lock, which will be free. On a thread that no
//! [`Threads`](super::Threads) started, these do nothing.

use std::time::Duration;

use super::baton::{reach, seated};
use super::board::{Claim, Need};
use super::pause::Point;

/// Tells one lock from all others, as its address does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lock(pub usize);

/// Tells one thing to wait for from all others, as its address does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(pub usize);

/// Returns once this thread may hold `lock` alone. A finding calls it by `name`.
pub fn lock(lock: Lock, name: &'static str) {
    claim(Claim { address: lock.0, name, shared: false });
}

/// Returns once this thread may hold `lock` with others who share it.
pub fn lock_shared(lock: Lock, name: &'static str) {
    claim(Claim { address: lock.0, name, shared: true });
}

/// This thread has held `lock` alone, and now shares it.
pub fn downgrade(lock: Lock) {
    seated(|seat| seat.baton.table().board.downgrade(seat.thread, lock.0));
    reach(Point::Unlock);
}

/// This thread has let go of the real `lock`.
pub fn unlock(lock: Lock) {
    seated(|seat| {
        let mut table = seat.baton.table();
        table.board.unlock(seat.thread, lock.0);
        let point = if table.board.holds_any(seat.thread) { Point::Unlock } else { Point::Free };
        drop(table);
        seat.reach(point);
    });
}

/// This thread has let go of the real `lock`, to wait until `condition` is woken or `limit` has
/// passed. Returns once it may hold the lock again, with true if the time ran out.
///
/// # Panics
/// If this thread has not been granted `lock`.
pub fn wait(condition: Condition, lock: Lock, limit: Option<Duration>) -> bool {
    let timed_out = seated(|seat| {
        let mut table = seat.baton.table();
        let deadline = limit.and_then(|limit| table.board.clock.checked_add(limit));
        let held = table.board.unlock(seat.thread, lock.0);
        drop(table);
        let then = held.expect("a thread waits only with a lock that hook::lock has granted it");
        let left = seat.stand_by(Need::Waking { condition: condition.0, deadline, then });
        seat.lock(then);
        matches!(left, Some(Need::Waking { .. }))
    });
    timed_out.unwrap_or(false)
}

/// Ends the waits on `condition` of at most `count` threads.
pub fn wake(condition: Condition, count: usize) {
    reach(Point::Wake);
    seated(|seat| seat.baton.table().board.wake(condition.0, count));
}

/// This thread is about to use an atomic variable.
pub fn atomic() {
    reach(Point::Atomic);
}

/// The simulated time, or `None` on a thread that is not scheduled. Each reading takes a nanosecond,
/// so that a deadline is passed, and not only reached.
pub fn now() -> Option<Duration> {
    seated(|seat| {
        let clock = &mut seat.baton.table().board.clock;
        *clock = clock.saturating_add(Duration::from_nanos(1));
        *clock
    })
}

/// Lets other threads run for a while, which on a scheduled thread is simulated.
pub(crate) fn sleep(time: Duration) {
    if now().is_none() {
        return std::thread::sleep(time);
    }
    // Nobody else has this address, so only the limit ends the wait.
    let own = std::ptr::from_ref(&time).addr();
    lock(Lock(own), "a sleep");
    wait(Condition(own), Lock(own), Some(time));
    unlock(Lock(own));
}

fn claim(claim: Claim) {
    reach(Point::Lock);
    seated(|seat| seat.lock(claim));
}
