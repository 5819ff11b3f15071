//! One line of a schedule, and its text.

use std::fmt::{self, Display};
use std::time::Duration;

use super::pause::Pause;
use crate::{SyntaxError, Words};

const MAX_THREADS: usize = 64;
/// Over thirty years. No case has enough such waits to overflow the clock.
const MAX_WAIT_MILLISECONDS: u64 = 1_000_000_000_000;

/// A thread's turn, or the passing of time. `C` is what a thread can be asked to do.
///
/// A thread that is still inside a call takes no other, and only goes on with that one. So any
/// sequence of steps can be run.
#[derive(Clone, Debug)]
pub struct Step<C>(pub(super) Move<C>);

#[derive(Clone, Debug)]
pub(super) enum Move<C> {
    /// With no call, it resumes.
    Turn {
        thread: usize,
        call: Option<C>,
        pause: Option<Pause>,
    },
    Wait {
        milliseconds: u64,
    },
}

impl<C> Step<C> {
    /// `thread` makes `call`, with no pause.
    ///
    /// # Panics
    /// If `thread` is over 63.
    pub fn new(thread: usize, call: C) -> Self {
        Self::turn(thread, Some(call), None)
    }

    /// Whose turn it is, unless it only lets time pass.
    pub fn thread(&self) -> Option<usize> {
        if let Move::Turn { thread, .. } = self.0 { Some(thread) } else { None }
    }

    /// The call that it starts.
    pub fn call(&self) -> Option<&C> {
        if let Move::Turn { call, .. } = &self.0 { call.as_ref() } else { None }
    }

    /// Reads what `Display` wrote, with `parse_call` for the call. No call may start with `resume`.
    pub fn parse(
        words: &mut Words<'_>,
        parse_call: impl FnOnce(&mut Words<'_>) -> Result<C, SyntaxError>,
    ) -> Result<Self, SyntaxError> {
        if words.accept("wait") {
            let milliseconds =
                take(words, "a time such as 60s or 1500ms, up to 1000000000s", |word| {
                    let (number, unit) = word.split_at(word.find(|c: char| !c.is_ascii_digit())?);
                    let (_, scale) =
                        [("s", 1000), ("ms", 1)].into_iter().find(|it| it.0 == unit)?;
                    number
                        .parse::<u64>()
                        .ok()?
                        .checked_mul(scale)
                        .filter(|&it| it <= MAX_WAIT_MILLISECONDS)
                })?;
            return Ok(Self(Move::Wait { milliseconds }));
        }
        let thread = take(words, "\"wait\" or a thread (c0 to c63)", |word| {
            word.strip_prefix('c')?.parse().ok().filter(|&thread| thread < MAX_THREADS)
        })?;
        let call = (!words.accept("resume")).then(|| parse_call(words)).transpose()?;
        Ok(Self::turn(thread, call, Pause::parse(words)?))
    }

    /// Variants for the shrinker, given those of a call.
    pub fn simpler(&self, simpler_calls: impl FnOnce(&C) -> Vec<C>) -> Vec<Self>
    where
        C: Clone,
    {
        let Move::Turn { thread, ref call, pause } = self.0 else { return Vec::new() };
        let with_call = |call| Self::turn(thread, call, pause);
        let with_pause = |pause| Self::turn(thread, call.clone(), pause);
        let mut variants = Vec::from_iter(call.as_ref().map(|_| with_call(None)));
        variants.extend(pause.map(|_| with_pause(None)));
        let calls = call.as_ref().map(simpler_calls).unwrap_or_default();
        variants.extend(calls.into_iter().map(Some).map(with_call));
        variants.extend(pause.into_iter().flat_map(Pause::simpler).map(Some).map(with_pause));
        variants.extend((0..thread).map(|lower| Self::turn(lower, call.clone(), pause)));
        variants
    }

    pub(super) fn turn(thread: usize, call: Option<C>, pause: Option<Pause>) -> Self {
        assert!(thread < MAX_THREADS, "there are at most {MAX_THREADS} threads");
        Self(Move::Turn { thread, call, pause })
    }

    /// Lets `time` pass, rounded up.
    pub(super) fn wait(time: Duration) -> Self {
        let milliseconds =
            time.as_nanos().div_ceil(1_000_000).min(MAX_WAIT_MILLISECONDS.into()) as u64;
        Self(Move::Wait { milliseconds })
    }
}

/// Takes the next word, if `read` makes sense of it in lower case.
fn take<T>(
    words: &mut Words<'_>,
    what: &str,
    read: impl FnOnce(&str) -> Option<T>,
) -> Result<T, SyntaxError> {
    let value = read(&words.peek().to_ascii_lowercase()).ok_or_else(|| words.unexpected(what))?;
    words.word(what).map(|_| value)
}

impl<C: Display> Display for Step<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Move::Wait { milliseconds } if milliseconds.is_multiple_of(1000) => {
                write!(f, "wait {}s", milliseconds / 1000)
            }
            Move::Wait { milliseconds } => write!(f, "wait {milliseconds}ms"),
            Move::Turn { thread, call, pause } => {
                match call {
                    Some(call) => write!(f, "c{thread} {call}")?,
                    None => write!(f, "c{thread} resume")?,
                }
                pause.iter().try_for_each(|pause| write!(f, " {pause}"))
            }
        }
    }
}
