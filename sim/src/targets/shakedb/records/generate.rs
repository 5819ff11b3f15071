//! Draws calls to a row store, from a mix that each case chooses for itself.

use arbitrary::{Result, Unstructured};

use super::call::{Call, Labels, MAX_LABEL, Targets, Value};
use crate::draw::{one_in, weighted};

#[derive(Clone, Copy)]
enum Kind {
    Insert,
    Update,
    Delete,
    Get,
    Clear,
}

pub(in super::super) struct Calls {
    /// Each kind as many times as its weight.
    kinds: Vec<Kind>,
    /// The most records that one call names.
    bulk: u32,
    /// How many more records calls may name in bulk.
    bulk_left: u32,
    /// One call in this many names a stale or invented id, or has an oversized value.
    misuse: u32,
    next_label: u32,
    /// The labels whose records are probably there.
    live: Vec<u32>,
}

impl Calls {
    /// Calls that name up to `most_bulk` records each.
    pub(in super::super) fn new(u: &mut Unstructured<'_>, most_bulk: u32) -> Result<Self> {
        let kinds = [
            (Kind::Insert, &[8, 16, 30][..]),
            (Kind::Update, &[0, 4, 10, 30]),
            (Kind::Delete, &[0, 4, 10, 16]),
            (Kind::Get, &[0, 2, 6]),
            (Kind::Clear, &[0, 0, 1]),
        ];
        let bulk = *u.choose(&[1, 1, 1, 1, 1, 1, 1, 1, 1, 8, 8, 8, 30, 30, 150, most_bulk])?;
        Ok(Self {
            kinds: weighted(u, &kinds)?,
            bulk,
            bulk_left: 6 * bulk,
            misuse: *u.choose(&[1000, 30, 30, 6])?,
            next_label: 0,
            live: Vec::new(),
        })
    }

    /// Calls of one record each, for a store in which the labels below `labels` have been used.
    pub(super) fn among(u: &mut Unstructured<'_>, labels: u32) -> Result<Self> {
        // A case file, or a bare id, can have used the highest. The new ones must still parse.
        let labels = labels.min(MAX_LABEL / 2);
        let some = (0..labels.min(16)).map(|_| u.int_in_range(0..=labels - 1));
        let mut live = some.collect::<Result<Vec<_>>>()?;
        live.extend(labels.checked_sub(1));
        let kinds = vec![Kind::Insert, Kind::Update, Kind::Delete, Kind::Get];
        Ok(Self { kinds, bulk: 1, bulk_left: 0, misuse: 30, next_label: labels, live })
    }

    /// `value` draws the value of a call that names so many records.
    pub(in super::super) fn draw(
        &mut self,
        u: &mut Unstructured<'_>,
        value: impl FnOnce(&mut Unstructured<'_>, u32) -> Result<Value>,
    ) -> Result<Call> {
        let kind = if self.live.is_empty() { Kind::Insert } else { *u.choose(&self.kinds)? };
        let count =
            if self.bulk_left > 0 && one_in(u, 3)? { u.int_in_range(1..=self.bulk)? } else { 1 };
        self.bulk_left = self.bulk_left.saturating_sub(count - 1);
        let oversized = one_in(u, 4 * self.misuse)?;
        let value = |u: &mut Unstructured<'_>| {
            if oversized { Ok(Value::Oversized) } else { value(u, count) }
        };
        Ok(match kind {
            Kind::Insert => {
                let labels = Labels { first: self.next_label, count, stride: 1 };
                self.next_label += count;
                self.live.extend(labels.iter());
                Call::Insert(labels, value(u)?)
            }
            Kind::Update => Call::Update(self.targets(u, count)?, value(u)?),
            Kind::Get => Call::Get(self.targets(u, count)?),
            Kind::Delete => {
                let targets = self.targets(u, count)?;
                if let Targets::Labelled(labels, 0) = targets {
                    let gone: Vec<u32> = labels.iter().collect();
                    self.live.retain(|label| gone.binary_search(label).is_err());
                }
                Call::Delete(targets)
            }
            Kind::Clear => {
                self.live.clear();
                Self::clear(u)?
            }
        })
    }

    pub(in super::super) fn clear(u: &mut Unstructured<'_>) -> Result<Call> {
        Ok(Call::Clear { stride: *u.choose(&[1, 2, 2, 3, 7])? })
    }

    fn targets(&self, u: &mut Unstructured<'_>, count: u32) -> Result<Targets> {
        if !one_in(u, self.misuse)? {
            let first = (*u.choose(&self.live)?).min(self.next_label.saturating_sub(count));
            return Ok(Targets::Labelled(
                Labels { first, count, stride: u.int_in_range(1..=3)? },
                0,
            ));
        }
        let any = Labels::one(u.int_in_range(0..=self.next_label)?);
        Ok(match u.int_in_range(0..=3)? {
            0 | 1 => Targets::Labelled(any, 0),
            // The next chunk, slot or byte, the inside of a record, or the next page.
            2 => Targets::Labelled(any, *u.choose(&[1, 2, 8, 1 << 16, 2 << 16])?),
            _ => Targets::Id(match u.int_in_range(0..=2)? {
                0 => u.int_in_range(0..=300)?,
                1 => u.int_in_range(0..=12)? << 16 | u.choose(&[0, 1, 0xffff])?,
                _ => (u64::MAX >> u.choose(&[0, 16, 32, 34])?) - u.int_in_range(0..=8)?,
            }),
        })
    }
}
