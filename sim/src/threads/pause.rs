//! Where a thread's turn is cut short.

use std::fmt;

use crate::draw::smaller;
use crate::{SyntaxError, Words};

/// A kind of place at which another thread could run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Point {
    /// Before taking a lock.
    Lock,
    /// After letting go of one.
    Unlock,
    /// After letting go of the last one that it held, which counts as an unlock too.
    Free,
    /// Before waking waiters.
    Wake,
    /// Before using an atomic variable.
    Atomic,
    /// Before reading a file or a directory.
    Read,
    /// Before changing one.
    Write,
    /// Before a sync, which will cover what others write meanwhile.
    Sync,
    /// After a sync has done its work, which does not cover that.
    Synced,
}

const NAMES: [(&str, Point); 9] = [
    ("lock", Point::Lock),
    ("unlock", Point::Unlock),
    ("free", Point::Free),
    ("wake", Point::Wake),
    ("atomic", Point::Atomic),
    ("read", Point::Read),
    ("write", Point::Write),
    ("sync", Point::Sync),
    ("synced", Point::Synced),
];

/// At the `number`th point of this turn, counting from 1 those of one kind, or all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pause {
    pub(super) kind: Option<Point>,
    pub(super) number: u32,
}

impl Pause {
    /// Counts off `point`, and says whether it is the one.
    pub(super) fn arrives_at(&mut self, point: Point) -> bool {
        let counts = |kind| kind == point || (kind, point) == (Point::Unlock, Point::Free);
        self.number -= u32::from(self.kind.is_none_or(counts));
        self.number == 0
    }

    /// Reads a pause if the line has one.
    pub(super) fn parse(words: &mut Words<'_>) -> Result<Option<Self>, SyntaxError> {
        if !words.accept("pause") {
            return Ok(None);
        }
        let is_numbered = words.peek().starts_with(|c: char| c.is_ascii_digit());
        let kind = (!is_numbered).then(|| words.choice(&NAMES)).transpose()?;
        Ok(Some(Self { kind, number: words.number("which point", 1..=u32::MAX)? }))
    }

    pub(super) fn simpler(self) -> impl Iterator<Item = Self> {
        smaller(self.number - 1).map(move |earlier| Self { number: earlier + 1, ..self })
    }
}

impl fmt::Display for Pause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMES.iter().find(|(_, kind)| Some(*kind) == self.kind) {
            Some((name, _)) => write!(f, "pause {name} {}", self.number),
            None => write!(f, "pause {}", self.number),
        }
    }
}
