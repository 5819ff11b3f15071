//! Names the parts of unsynced changes that a power loss takes, and says in words what they were.

use std::ops::Range;

use super::medium::Change;
use super::{Medium, SECTOR};

/// Part of one unsynced change that did not reach the disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lost {
    /// Position among the unsynced changes, oldest first, from 0.
    pub(crate) change: usize,
    pub(crate) part: Part,
}

impl Lost {
    /// Whether this turns exactly one sector to garbage.
    pub(crate) fn garbles_sector(&self) -> bool {
        let Part::Noise(range) = &self.part else { return false };
        range.start % SECTOR == 0 && range.end - range.start == SECTOR
    }
}

/// Ranges are file offsets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Whole,
    /// These bytes keep their old contents. An end inside a sector tears it.
    Bytes(Range<u64>),
    /// The file grew only to this length.
    Length(u64),
    /// These bytes hold garbage.
    Noise(Range<u64>),
}

impl Medium {
    /// The loss of everything unsynced.
    pub(crate) fn everything(&self) -> Vec<Lost> {
        (0..self.unsynced.len()).map(|change| Lost { change, part: Part::Whole }).collect()
    }

    /// Whether `lost` cuts a write inside a sector.
    pub(crate) fn tears(&self, lost: &Lost) -> bool {
        let (Some(Change::Edit(edit)), Part::Bytes(range)) = (self.change(lost), &lost.part) else {
            return false;
        };
        [range.start, range.end]
            .iter()
            .any(|&at| at % SECTOR != 0 && edit.written.start < at && at < edit.written.end)
    }

    pub(crate) fn describe(&self, lost: &Lost) -> Option<String> {
        let change = match self.change(lost)? {
            Change::Edit(edit) => {
                let (name, Range { start, end }) = (self.cache.name_of(edit.file), &edit.written);
                match edit.written.is_empty() {
                    true => format!(
                        "the resize of {name:?} from {} to {} bytes",
                        edit.old_len, edit.new_len
                    ),
                    false => format!("the write to {name:?} at {start}..{end}"),
                }
            }
            Change::Relink(relink) => match (&relink.from, &relink.to) {
                (Some(from), Some(to)) => format!("the rename of {:?} to {:?}", from.name, to.name),
                (Some(from), None) => format!("the removal of {:?}", from.name),
                (None, to) => format!("the creation of {:?}", to.as_ref()?.name),
            },
        };
        let change =
            format!("{change} (unsynced change {} of {})", lost.change + 1, self.unsynced.len());
        Some(match &lost.part {
            Part::Whole => format!("lost {change}"),
            Part::Bytes(range) if self.tears(lost) => {
                format!("tore bytes {range:?} out of {change}")
            }
            Part::Bytes(range) => format!("lost bytes {range:?} of {change}"),
            Part::Length(len) => format!("lost the growth past {len} bytes of {change}"),
            Part::Noise(range) => format!("left garbage in bytes {range:?} of {change}"),
        })
    }

    fn change(&self, lost: &Lost) -> Option<&Change> {
        self.unsynced.get(lost.change).map(|change| &**change)
    }
}
