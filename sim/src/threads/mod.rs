//! Real threads, run one at a time in an order that the case spells out.
//!
//! ```text
//! c0 commit pause sync 1      c0 starts a call, and stops before its first sync
//! c1 commit                   c1 starts one, and runs until it returns or is blocked
//! c0 resume
//! wait 60s                    time passes only here
//! c1 resume
//! ```
//!
//! Each step gives one thread a turn, so faults, crash points and the shrinker need know nothing of
//! threads. A thread can be stopped at each call to the [`Disk`](crate::Disk), and at each lock
//! that tells the scheduler of itself: [`Mutex`] and [`Condvar`] do, and [`hook`] has what others need.
//!
//! A [`Workload`](crate::Workload) takes [`Step`] as its step, draws them with [`interleave`], and
//! keeps a [`Threads`] in its subject. `examples/counter.rs` is a small one.

mod baton;
mod board;
mod driver;
mod generate;
pub mod hook;
mod pause;
mod step;
mod sync;

pub(crate) use baton::{current, reach};
pub use driver::Threads;
pub(crate) use generate::with_other_pause;
pub use generate::{Pace, interleave};
pub(crate) use hook::sleep;
pub(crate) use pause::Point;
pub use step::Step;
pub use sync::{Condvar, Mutex, MutexGuard};
