//! What a subject's own locks, atomics and clock must tell the scheduler.
//!
//! Locks and conditions are known by their addresses. Ask here first, and then take the real lock,
//! which will be free. On a thread that no [`Threads`](super::Threads) started, these do nothing.

use std::time::Duration;

use super::baton::{reach, seated};
use super::board::{Claim, Need};
use super::pause::Point;

/// Returns once this thread may hold `lock`: alone, or if `shared` with others who share it. A
/// finding calls it by `name`.
pub fn lock(lock: usize, name: &'static str, shared: bool) {
    reach(Point::Lock);
    seated(|seat| seat.lock(Claim { address: lock, name, shared }));
}

/// This thread has held `lock` alone, and now shares it.
pub fn downgrade(lock: usize) {
    seated(|seat| seat.baton.table().board.downgrade(seat.thread, lock));
    reach(Point::Unlock);
}

/// This thread has let go of the real `lock`.
pub fn unlock(lock: usize) {
    seated(|seat| {
        let mut table = seat.baton.table();
        table.board.unlock(seat.thread, lock);
        let point = if table.board.holds_any(seat.thread) { Point::Unlock } else { Point::Free };
        drop(table);
        seat.reach(point);
    });
}

/// This thread has let go of the real `lock`, to wait until `condition` is woken or `limit` has
/// passed. Returns once it may hold the lock again.
pub fn wait(condition: usize, lock: usize, limit: Option<Duration>) {
    seated(|seat| {
        let mut table = seat.baton.table();
        let deadline = limit.and_then(|limit| table.board.clock.checked_add(limit));
        let Some(then) = table.board.unlock(seat.thread, lock) else { return };
        drop(table);
        seat.stand_by(Need::Waking { condition, deadline, then });
        seat.lock(then);
    });
}

/// Ends the waits on `condition` of at most `count` threads.
pub fn wake(condition: usize, count: usize) {
    reach(Point::Wake);
    seated(|seat| seat.baton.table().board.wake(condition, count));
}

/// This thread is about to use an atomic variable.
pub fn atomic() {
    reach(Point::Atomic);
}

/// The simulated time, or `None` on a thread that is not scheduled. No two readings are the same.
pub fn now() -> Option<Duration> {
    seated(|seat| {
        let clock = &mut seat.baton.table().board.clock;
        *clock = clock.saturating_add(Duration::from_nanos(1));
        *clock
    })
}
