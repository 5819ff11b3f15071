//! Judges whether a call should have been refused, and for which reason.

use shakedb::Object;
use shakedb::tablespace::TablespaceInfo;
use shakedown_model::transactions::{self as model, Database};

use super::super::state::State;
use super::super::{convert, probe, room};
use super::Subject;
use crate::targets::shakedb::subject::classify;
use crate::{Context, Durability, Error, Probes, Result};

/// Both answers if model and engine both accept a call, or `None` if they refuse it alike.
pub(super) fn agree<M, T>(
    call: &str,
    expected: model::Result<M>,
    actual: shakedb::Result<T>,
    probes: &Probes,
) -> Result<Option<(M, T)>> {
    let (expected, actual, shown) = match (expected, actual) {
        (Ok(expected), Ok(actual)) => return Ok(Some((expected, actual))),
        (expected, Ok(_)) => (expected.err(), None, "success".to_owned()),
        (expected, Err(error)) => match convert::refusal(&error) {
            Some(refusal) => (expected.err(), Some(refusal), error.to_string()),
            None => return Err(classify(error)),
        },
    };
    let [wanted, got] =
        [&expected, &actual].map(|e| e.as_ref().map_or("success", probe::of_refusal));
    if expected == actual {
        probes.hit(wanted);
        return Ok(None);
    }
    let expected = expected.map_or(wanted.to_owned(), |refusal| format!("{refusal:?}"));
    Err(Error::mismatch(format!("{call} gave {got} in place of {wanted}"), expected, shown))
}

/// All that a commit or a change of definition may do, decided before the engine is asked.
pub(super) struct Expectation<'a> {
    /// The state that it leads to if there is room, or why it is refused.
    outcome: model::Result<Database>,
    /// A memory table's chunk is near enough to the least size that it may be refused.
    pub(super) chunk_may_be_refused: bool,
    /// A table whose every row may be written anew.
    pub(super) rewritten: Option<&'a str>,
    durability: Durability,
    /// The tablespaces as the call finds them.
    spaces: Vec<TablespaceInfo>,
}

impl Subject {
    /// The expectation of a call that rewrites no table and has no chunk to refuse.
    pub(super) fn expect(
        &self,
        outcome: model::Result<Database>,
        durability: Durability,
    ) -> Result<Expectation<'static>> {
        let spaces = self.db.tablespaces().map_err(classify)?;
        Ok(Expectation {
            outcome,
            chunk_may_be_refused: false,
            rewritten: None,
            durability,
            spaces,
        })
    }

    /// Holds the answer to a call to what was expected of it. True if the call took effect, and
    /// false if it was rightly refused.
    pub(super) fn settle(
        &self,
        call: &str,
        expected: &Expectation<'_>,
        answer: shakedb::Result<()>,
        context: &mut Context<State>,
    ) -> Result<bool> {
        let latest = &context.model().database;
        match (&expected.outcome, answer) {
            (_, Err(shakedb::Error::Invalid(_))) if expected.chunk_may_be_refused => {
                self.probes.hit(probe::CHUNK_TOO_SMALL);
                self.probes.hit(probe::INVALID);
                Ok(false)
            }
            // A new index can run out of room before it meets its duplicate.
            (Err(model::Error::Duplicate(_)), Err(error @ shakedb::Error::Full { .. })) => {
                self.justify_full(&error, expected, [latest; 2]).map(|()| false)
            }
            (Ok(next), Err(error @ shakedb::Error::Full { .. })) => {
                self.justify_full(&error, expected, [latest, next])?;
                let overflows = room::certainly_overflows(next, self.page_bytes);
                self.probes.add(probe::CERTAINLY_FULL, overflows.into());
                self.contents()?.compare(latest).map(|()| false)
            }
            (Ok(next), Ok(())) if room::certainly_overflows(next, self.page_bytes) => {
                Err(Error::mismatch("rows that cannot fit were accepted", "full", "success"))
            }
            (Ok(next), answer) if answer.as_ref().err().and_then(convert::refusal).is_none() => {
                let next = State { database: next.clone(), pairs: context.model().pairs.clone() };
                context.commit(next, expected.durability, || answer.map_err(classify))?;
                Ok(true)
            }
            (outcome, answer) => {
                let is_duplicate = matches!(outcome, Err(model::Error::Duplicate(_)));
                self.probes.add(probe::DUPLICATE_IN_NEW_INDEX, is_duplicate.into());
                agree(call, outcome.clone(), answer, &self.probes).map(|_| false)
            }
        }
    }

    fn justify_full(
        &self,
        error: &shakedb::Error,
        expected: &Expectation<'_>,
        states @ [before, after]: [&Database; 2],
    ) -> Result<()> {
        let may_fill = match error {
            shakedb::Error::Full { kind: Object::Table, name, .. } => {
                self.probes.hit(probe::TABLE_FULL);
                room::table_may_fill(convert::model_table_name(name), before, after)
            }
            shakedb::Error::Full { name, .. } => {
                let mut named = expected.spaces.iter().filter(|space| space.name == *name);
                named.any(|space| {
                    room::tablespace_may_fill(space, states, expected.rewritten, self.page_bytes)
                })
            }
            _ => false,
        };
        if may_fill {
            Ok(())
        } else {
            Err(Error::mismatch("rows that fit were refused", "success", error))
        }
    }
}
