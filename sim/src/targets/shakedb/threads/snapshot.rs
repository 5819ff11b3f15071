//! An open transaction. Which commits it sees is not known if any were in flight as it began, so
//! every possible snapshot is kept until an answer rules it out.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::call::{Access, Row};
use super::model::{Answer, Key, Outcome, Refusal, State, Write};
use super::order::{Name, Order};

pub(super) struct Snapshot {
    /// Each place that it may have begun at, oldest first, with its own changes on top. Never empty.
    views: Vec<(usize, State)>,
    changes: BTreeMap<(usize, Key), Option<Row>>,
}

/// A statement that has returned, and its circumstances.
pub(super) struct Statement<'a> {
    pub(super) table: usize,
    pub(super) access: Access,
    pub(super) outcome: &'a Outcome,
    /// The last place to have changed the table's definition when the statement started.
    pub(super) defined_at: usize,
    /// The locks that it may have asked for.
    pub(super) wanted: Vec<Name>,
}

impl Snapshot {
    pub(super) fn new(order: &Order, places: impl Iterator<Item = usize>) -> Self {
        let views = places.map(|place| (place, order.state(place).clone())).collect();
        Self { views, changes: BTreeMap::new() }
    }

    /// The places that it may have begun at lie in this range.
    pub(super) fn places(&self) -> RangeInclusive<usize> {
        self.views[0].0..=self.views[self.views.len() - 1].0
    }

    pub(super) fn writes(&self) -> impl Iterator<Item = (usize, Write)> {
        self.changes.iter().map(|(&(table, key), &row)| (table, (key, row)))
    }

    /// Keeps the snapshots that could have given this outcome, and returns the locks that it took.
    /// If there are none, the error is the outcome that the newest one would have given.
    pub(super) fn narrow(
        &mut self,
        order: &Order,
        statement: &Statement<'_>,
    ) -> Result<Vec<Name>, Outcome> {
        let (mut kept, mut effects, mut due) = (Vec::new(), Default::default(), Ok(Answer::Done));
        for (place, view) in &self.views {
            let mut after = view.clone();
            match (predict(order, statement, *place, &mut after), statement.outcome) {
                (Ok((answer, writes, names)), Ok(given)) if answer == *given => {
                    effects = (writes, names);
                    kept.push((*place, after));
                }
                (Err(refusal), Err(given)) if refusal == *given => {
                    kept.push((*place, view.clone()))
                }
                // A statement may meet a conflict before it gets as far as its own objection.
                (_, Err(Refusal::Conflict))
                    if order.defined[statement.table] > *place
                        || statement.wanted.iter().any(|&name| order.has_changed(name, *place)) =>
                {
                    kept.push((*place, view.clone()));
                }
                (predicted, _) => due = predicted.map(|(answer, ..)| answer),
            }
        }
        if kept.is_empty() {
            return Err(due);
        }
        let (writes, names) = effects;
        self.changes.extend(writes.into_iter().map(|(key, row)| ((statement.table, key), row)));
        self.views = kept;
        Ok(names)
    }
}

/// Runs the statement on `view`, which is of `place`.
fn predict(
    order: &Order,
    statement: &Statement<'_>,
    place: usize,
    view: &mut State,
) -> Result<(Answer, Vec<Write>, Vec<Name>), Refusal> {
    let Statement { table: number, access, outcome, defined_at, .. } = *statement;
    if defined_at > place {
        return Err(Refusal::Conflict);
    }
    let table = view.0[number].as_mut().ok_or(Refusal::NoTable)?;
    let id = if let Ok(Answer::Appended(id)) = outcome { *id } else { Key(i64::MAX) };
    let (answer, writes) = table.access(access, id)?;
    let tags = writes.iter().filter_map(|&(_, row)| table.unique_tag(row));
    let rows = writes.iter().map(|&(key, _)| Name::Row(number, key));
    let names: Vec<_> = rows.chain(tags.map(|tag| Name::Tag(number, tag))).collect();
    // With the locks held nobody can change these, so what has changed by now had done so then.
    if names.iter().any(|&name| order.has_changed(name, place)) {
        return Err(Refusal::Conflict);
    }
    Ok((answer, writes, names))
}
