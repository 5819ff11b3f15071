//! The keys that a step names: one, a series or a range. Each has a text form and simpler forms.

use std::fmt::{self, Display};
use std::ops::Bound;

use arbitrary::Unstructured;

use super::Scan;
use crate::draw::smaller;
use crate::guard::beat;
use crate::{Blob, SyntaxError, Words};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Keys {
    One(Blob),
    Many(Series),
}

/// Keys made of a prefix and a big-endian 16-bit number, which wraps around.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    pub(crate) prefix: Blob,
    pub(crate) first: u16,
    pub(crate) count: u16,
    pub(crate) stride: u16,
}

impl Series {
    pub(crate) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        let prefix = Blob::parse(words)?;
        let mut field = |name| words.expect(name).and_then(|()| words.number(name, 0..=u16::MAX));
        Ok(Self {
            prefix,
            first: field("first")?,
            count: field("count")?,
            stride: field("stride")?,
        })
    }

    pub(crate) fn suffix(&self, index: u16) -> [u8; 2] {
        self.first.wrapping_add(index.wrapping_mul(self.stride)).to_be_bytes()
    }

    pub(crate) fn simpler(&self) -> impl Iterator<Item = Self> {
        let counts = smaller(self.count.into()).filter(|&count| count > 0);
        let fewer = counts.map(|count| Self { count: count as u16, ..self.clone() });
        let shorter = self.prefix.simpler().into_iter().map(|prefix| Self { prefix, ..*self });
        let plainer = [Self { first: 0, ..self.clone() }, Self { stride: 1, ..self.clone() }];
        fewer.chain(shorter).chain(plainer).filter(move |variant| variant != self)
    }

    /// All of these keys, every other one, the first few, or the last few backwards.
    pub(crate) fn part(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Self> {
        let count = u.int_in_range(1..=self.count)?;
        Ok(match u.int_in_range(0..=4)? {
            0 | 1 => self.clone(),
            2 => self.every_other(),
            3 => Self { count, ..self.clone() },
            _ => {
                let first = u16::from_be_bytes(self.suffix(self.count - 1));
                Self { first, count, stride: self.stride.wrapping_neg(), ..self.clone() }
            }
        })
    }

    pub(crate) fn every_other(&self) -> Self {
        Self { count: self.count.div_ceil(2), stride: self.stride.wrapping_mul(2), ..self.clone() }
    }

    pub(crate) fn key(&self, index: u16) -> Blob {
        self.prefix.clone().followed_by(&self.suffix(index))
    }
}

impl Keys {
    pub(crate) fn count(&self) -> u64 {
        if let Self::Many(series) = self { series.count.into() } else { 1 }
    }

    /// About how long each is.
    pub(crate) fn key_bytes(&self) -> usize {
        let (Self::One(key) | Self::Many(Series { prefix: key, .. })) = self;
        key.len()
    }

    /// Calls `write` with each key and `value`. In a series each value starts with its row's number,
    /// so that rows which change places are noticed, and in a repeat it ends with the `round`.
    pub(crate) fn each_row(
        &self,
        value: Option<&Blob>,
        round: u32,
        mut write: impl FnMut(&[u8], Option<&[u8]>) -> crate::Result<()>,
    ) -> crate::Result<()> {
        let mut value = value.map(Blob::to_vec);
        let end = value.iter_mut().flatten().rev();
        end.zip(round.to_le_bytes()).for_each(|(byte, stamp)| *byte ^= stamp);
        let series = match self {
            Self::One(key) => return write(&key.bytes(), value.as_deref()),
            Self::Many(series) => series,
        };
        let mut key = series.prefix.to_vec();
        for suffix in (0..series.count).map(|index| series.suffix(index)) {
            beat();
            key.truncate(series.prefix.len());
            key.extend(suffix);
            let start = value.iter_mut().flatten();
            start.zip(suffix.iter().rev()).for_each(|(byte, number)| *byte = *number);
            write(&key, value.as_deref())?;
        }
        Ok(())
    }

    pub(crate) fn simpler(&self) -> Vec<Self> {
        match self {
            Self::One(key) => key.simpler().into_iter().map(Self::One).collect(),
            Self::Many(series) => [Self::One(series.key(0))]
                .into_iter()
                .chain(series.simpler().map(Self::Many))
                .collect(),
        }
    }

    pub(crate) fn parse(words: &mut Words<'_>, many: bool) -> Result<Self, SyntaxError> {
        if many { Series::parse(words).map(Self::Many) } else { Blob::parse(words).map(Self::One) }
    }

    /// What follows the verb of a step that names these.
    pub(crate) fn verb_ending(&self) -> &'static str {
        if matches!(self, Self::Many(_)) { "-many" } else { "" }
    }
}

impl Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(key) => key.fmt(f),
            Self::Many(series) => series.fmt(f),
        }
    }
}

impl Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { prefix, first, count, stride } = self;
        write!(f, "{prefix} first {first} count {count} stride {stride}")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Range {
    pub(crate) start: Bound<Blob>,
    pub(crate) end: Bound<Blob>,
}

impl Range {
    pub(crate) const ALL: Self = Self { start: Bound::Unbounded, end: Bound::Unbounded };

    /// Calls `call` with the bounds spelled out.
    pub(crate) fn with_scan<T>(&self, reverse: bool, call: impl FnOnce(Scan<'_>) -> T) -> T {
        let [start, end] = [&self.start, &self.end].map(|bound| bound.as_ref().map(Blob::to_vec));
        let [start, end] = [&start, &end].map(|bound| bound.as_ref().map(Vec::as_slice));
        call(Scan { start, end, reverse })
    }

    pub(crate) fn simpler(&self) -> impl Iterator<Item = Self> {
        let starts = looser(&self.start).map(|start| Self { start, end: self.end.clone() });
        starts.chain(looser(&self.end).map(|end| Self { start: self.start.clone(), end }))
    }

    pub(crate) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        Ok(Self { start: parse_bound(words, START_WORDS)?, end: parse_bound(words, END_WORDS)? })
    }
}

/// Starts with a space, unless it is unbounded and so empty.
impl Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_bound(f, &self.start, START_WORDS)?;
        write_bound(f, &self.end, END_WORDS)
    }
}

/// The words for an included and an excluded bound.
const START_WORDS: [&str; 2] = ["from", "after"];
const END_WORDS: [&str; 2] = ["through", "before"];

fn looser(bound: &Bound<Blob>) -> impl Iterator<Item = Bound<Blob>> {
    let keys = match bound {
        Bound::Included(key) | Bound::Excluded(key) => key.simpler(),
        Bound::Unbounded => Vec::new(),
    };
    [Bound::Unbounded].into_iter().chain(keys.into_iter().map(|key| bound.as_ref().map(|_| key)))
}

fn parse_bound(
    words: &mut Words<'_>,
    [included, excluded]: [&str; 2],
) -> Result<Bound<Blob>, SyntaxError> {
    if words.accept(included) {
        Blob::parse(words).map(Bound::Included)
    } else if words.accept(excluded) {
        Blob::parse(words).map(Bound::Excluded)
    } else {
        Ok(Bound::Unbounded)
    }
}

fn write_bound(
    f: &mut fmt::Formatter<'_>,
    bound: &Bound<Blob>,
    [included, excluded]: [&str; 2],
) -> fmt::Result {
    match bound {
        Bound::Included(key) => write!(f, " {included} {key}"),
        Bound::Excluded(key) => write!(f, " {excluded} {key}"),
        Bound::Unbounded => Ok(()),
    }
}
