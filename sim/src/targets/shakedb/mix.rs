//! What a case of a building block draws for itself: its length and its sizes.

use std::ops::RangeInclusive;

use arbitrary::{Result, Unstructured};

use crate::Blob;
use crate::draw::{filled, one_in};

/// Past this much data a case draws only small sizes.
const MAX_CASE_BYTES: u32 = 2 << 20;

/// Draws the steps of a case with `step`. Most cases are short.
pub(super) fn steps<S>(
    u: &mut Unstructured<'_>,
    mut step: impl FnMut(&mut Unstructured<'_>) -> Result<S>,
) -> Result<Vec<S>> {
    let most = *u.choose(&[8, 8, 20, 20, 20, 50, 50, 120, 400])?;
    let len = most - u.int_in_range(0..=most / 2)?;
    (0..len).map_while(|_| (!u.is_empty()).then(|| step(u))).collect()
}

/// Every length from well below a limit to just above it: that of a narrow integer or a varint, or
/// of a page. A limit that is off by one shows at a single length, which headers have moved.
/// The limits take turns.
pub(super) fn sweep(page_bytes: u32, turn: u64) -> RangeInclusive<u32> {
    let pages = [page_bytes, page_bytes / 3, page_bytes, page_bytes / 2, 2 * page_bytes];
    let limits = [[1 << 16, 1 << 8, 1 << 16, 1 << 14, 1 << 7], pages];
    around(limits[turn as usize % 2][(turn / 2) as usize % pages.len()])
}

/// The lengths that may come to `limit` with their headers.
pub(super) fn around(limit: u32) -> RangeInclusive<u32> {
    const HEADER_BYTES: u32 = 72;
    limit.saturating_sub(HEADER_BYTES)..=limit + 4
}

/// Sizes that cluster where a structure changes its behaviour.
pub(super) struct Sizes {
    /// A chunk or a page.
    unit: u32,
    /// How much of a unit may go to headers.
    slack: u32,
    usual: u32,
    /// How many sizes in eight are at a multiple of the unit.
    edgy: u32,
    /// Which multiples those usually are.
    multiples: &'static [u32],
    drawn: Vec<u32>,
    total: u32,
}

impl Sizes {
    pub(super) fn new(u: &mut Unstructured<'_>, unit: u32, slack: u32) -> Result<Self> {
        let usual = *u.choose(&[4, 24, 24, 100, 100, unit / 3, unit / 3, unit, 3 * unit])?;
        let edgy = *u.choose(&[0, 1, 4, 4])?;
        // Most limits lie just below one unit, and an error in one may show at a single size.
        let multiples = *u.choose(&[&[1][..], &[1], &[1, 1, 2, 3]])?;
        Ok(Self { unit, slack, usual, edgy, multiples, drawn: vec![0], total: 0 })
    }

    /// A size to be used `times` times.
    pub(super) fn draw(&mut self, u: &mut Unstructured<'_>, times: u32) -> Result<u32> {
        let size = match u.int_in_range(0..=7)? {
            0 => *u.choose(&[0, 1, 7, 8, 9, 127, 128])?,
            // These fill the room that others left: exactly, or all but a little.
            1 => *u.choose(&self.drawn)?,
            2 => {
                let sum =
                    u.choose(&self.drawn)? + u.choose(&self.drawn)? * u.int_in_range(0..=1)?;
                (sum + u.choose(&[0, 7, 9, 16, 17])?).saturating_sub(8)
            }
            pick if pick < 3 + self.edgy => {
                let units = if one_in(u, 16)? {
                    u.int_in_range(4..=90)?
                } else {
                    *u.choose(self.multiples)?
                };
                (units * self.unit + 1).saturating_sub(u.int_in_range(0..=units * self.slack)?)
            }
            _ => u.int_in_range(0..=self.usual)?,
        };
        let share = (MAX_CASE_BYTES.saturating_sub(self.total) / 4 / times.max(1)).max(16);
        let size = size.min(share);
        self.total = self.total.saturating_add(size * times);
        self.drawn.push(size);
        Ok(size)
    }

    pub(super) fn blob(&mut self, u: &mut Unstructured<'_>, times: u32) -> Result<Blob> {
        let len = self.draw(u, times)?;
        filled(u, len)
    }
}
