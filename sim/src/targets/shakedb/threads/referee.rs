//! Follows every call from its start, through its turns, to its return, and holds it to snapshot
//! isolation. An answer is right if it was right at some moment during the call.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::call::{Call, TABLES};
use super::engine::{LOCK_WAIT, Returned};
use super::locks::Locks;
use super::model::{Answer, Outcome, Refusal, State};
use super::order::{Effect, Name, Order};
use super::snapshot::{Snapshot, Statement};
use crate::{Commit, Context, Durability, Error, Result};

const MAX_SHOWN_CHARS: usize = 400;

/// A call under way.
pub(super) struct Flight {
    pub(super) call: Call,
    /// Its place in the order of commits, once it has one.
    pub(super) place: Option<usize>,
    commit: Commit,
    /// The places that may have been the visible one during one of its turns.
    in_view: BTreeSet<usize>,
    /// How things stood as it started.
    started: Start,
    /// Refusals that other connections' locks could have caused in one of its turns.
    excuses: Vec<Refusal>,
}

struct Start {
    time: Duration,
    visible: usize,
    last: usize,
    defined: [usize; TABLES.len()],
}

pub(super) struct Referee {
    order: Order,
    /// The engine's count of commits at place 0.
    earlier_commits: u64,
    pub(super) locks: Locks,
    pub(super) flights: BTreeMap<usize, Flight>,
    snapshots: BTreeMap<usize, Snapshot>,
}

impl Referee {
    pub(super) fn new(state: State, earlier_commits: u64) -> Self {
        let (locks, flights, snapshots) = Default::default();
        Self { order: Order::new(state), earlier_commits, locks, flights, snapshots }
    }

    pub(super) fn start(&mut self, connection: usize, call: Call, time: Duration, commit: Commit) {
        let Order { visible, defined, .. } = self.order;
        let started = Start { time, visible, last: self.order.last(), defined };
        let (in_view, excuses) = Default::default();
        let flight = Flight { call, place: None, commit, in_view, started, excuses };
        self.flights.insert(connection, flight);
        self.locks.start(connection, call);
    }

    /// The connection has had a turn, during which no other moved.
    pub(super) fn note_turn(&mut self, connection: usize, now: Duration) {
        let Some(flight) = self.flights.get_mut(&connection) else { return };
        flight.in_view.extend(self.order.visible..=self.order.last());
        let has_waited = now.saturating_sub(flight.started.time) >= LOCK_WAIT;
        let table = if let Call::Define(it) = flight.call { it.redefines() } else { None };
        let excuses = [
            (Refusal::Deadlock, self.locks.may_deadlock(connection)),
            (Refusal::Timeout, has_waited && self.locks.blockers(connection).next().is_some()),
            (Refusal::InUse, table.is_some_and(|table| self.locks.may_be_in_use(table))),
        ];
        flight.excuses.extend(excuses.into_iter().filter_map(|(it, holds)| holds.then_some(it)));
    }

    /// The connection has written to the disk, so a crash may leave its commit though that has no
    /// place yet.
    pub(super) fn note_writes(&mut self, connection: usize, context: &mut Context<State>) {
        if let Some(effect) = self.effect(connection) {
            self.attempt(connection, &effect, context);
        }
    }

    /// The connection's call has taken the next place in the order.
    pub(super) fn place(&mut self, connection: usize, context: &mut Context<State>) -> Result<()> {
        let call = self.flights[&connection].call;
        let wrong = |what: &str| Err(Error::mismatch(what, "a refusal", call));
        let Some(effect) = self.effect(connection) else {
            return wrong("a call that cannot apply was committed");
        };
        let durability = match call {
            Call::Commit(durability) => {
                let newest = self.snapshots.get(&connection).map_or(0, |it| *it.places().end());
                if self.locks.held(connection).any(|name| self.order.has_changed(name, newest)) {
                    return wrong("a commit overwrote one that it had not seen");
                }
                durability
            }
            Call::Define(it)
                if it.redefines().is_some_and(|table| self.locks.is_certainly_in_use(table)) =>
            {
                return wrong("a table with uncommitted changes was redefined");
            }
            _ => Durability::Durable,
        };
        let commit = self.attempt(connection, &effect, context);
        let place = self.order.push(effect, commit, durability);
        self.flights.entry(connection).and_modify(|flight| flight.place = Some(place));
        Ok(())
    }

    /// The call has returned. An outcome that is a failure is passed on.
    pub(super) fn finish(
        &mut self,
        connection: usize,
        Returned { began_by, outcome }: Returned,
        context: &mut Context<State>,
    ) -> Result<()> {
        let flight = self.flights.remove(&connection).expect("what returns has been started");
        if let Some(count) = began_by {
            let places = flight.in_view.range(..=(count - self.earlier_commits) as usize);
            self.snapshots.insert(connection, Snapshot::new(&self.order, places.copied()));
        }
        let taken = outcome.and_then(|outcome| self.judge(connection, &flight, &outcome, context));
        if matches!(flight.call, Call::Commit(_) | Call::Rollback) {
            self.snapshots.remove(&connection);
        }
        self.locks.finish(connection, taken.clone().unwrap_or_default());
        taken.map(drop)
    }

    /// Returns the locks that the call took.
    fn judge(
        &mut self,
        connection: usize,
        flight: &Flight,
        outcome: &Outcome,
        context: &mut Context<State>,
    ) -> Result<Vec<Name>> {
        let mut states = (flight.started.last..=self.order.last()).map(|it| self.order.state(it));
        let is_right = match (flight.call, outcome) {
            (_, Err(_)) if flight.place.is_some() => false,
            (_, Err(refusal)) if flight.excuses.contains(refusal) => true,
            (Call::On(table, _), Err(Refusal::NoTable)) => states.any(|it| it.0[table].is_none()),
            (Call::On(table, access), _) => {
                let (defined_at, wanted) =
                    (flight.started.defined[table], self.locks.wanted(connection).collect());
                let statement = Statement { table, access, outcome, defined_at, wanted };
                return self.judge_statement(connection, flight.call, &statement, context);
            }
            (Call::Define(it), Err(refusal)) => {
                states.any(|state| state.defined(it).err() == Some(*refusal))
            }
            (_, Err(_)) => false,
            (_, Ok(_)) => {
                return self.acknowledge(connection, flight, context).map(|()| Vec::new());
            }
        };
        if is_right {
            Ok(Vec::new())
        } else {
            Err(wrong_answer(flight.call, &Ok(Answer::Done), outcome))
        }
    }

    fn judge_statement(
        &mut self,
        connection: usize,
        call: Call,
        statement: &Statement<'_>,
        context: &mut Context<State>,
    ) -> Result<Vec<Name>> {
        let snapshot = self.snapshots.get_mut(&connection).expect("a statement has a transaction");
        let narrowed = snapshot.narrow(&self.order, statement);
        let taken = narrowed.map_err(|due| wrong_answer(call, &due, statement.outcome))?;
        for &name in &taken {
            if let Some(other) = self.locks.holder(name).filter(|&other| other != connection) {
                let actual = format!("c{other} and c{connection} both hold {name:?}");
                return Err(Error::mismatch("two transactions wrote one key", "a wait", actual));
            }
        }
        if statement.outcome.is_ok() {
            self.order.read(*snapshot.places().start(), context);
        }
        Ok(taken)
    }

    /// Binds the engine to what a call that succeeded has promised.
    fn acknowledge(
        &mut self,
        connection: usize,
        flight: &Flight,
        context: &mut Context<State>,
    ) -> Result<()> {
        let has_changes = || {
            let mut writes = self.snapshots.get(&connection).into_iter().flat_map(Snapshot::writes);
            writes.any(|(_, (_, row))| row.is_some())
        };
        let needs_place = match flight.call {
            Call::Define(_) => true,
            Call::Commit(_) => has_changes(),
            _ => false,
        };
        if needs_place && flight.place.is_none() {
            return Err(Error::mismatch(
                "a call succeeded and committed nothing",
                flight.call,
                "none",
            ));
        }
        let place = flight.place.unwrap_or(flight.started.visible);
        self.order.show(place, context);
        if matches!(flight.call, Call::Commit(Durability::Durable) | Call::Define(_) | Call::Close)
        {
            self.order.promise(place, context);
        }
        Ok(())
    }

    /// What the connection's call would do if it took the next place. None if it can take none.
    fn effect(&self, connection: usize) -> Option<Effect> {
        match self.flights.get(&connection).filter(|flight| flight.place.is_none())?.call {
            Call::Commit(_) => {
                Some(self.order.of_writes(self.snapshots.get(&connection)?.writes()))
            }
            Call::Define(definition) => self.order.of_definition(definition),
            _ => None,
        }
    }

    fn attempt(
        &mut self,
        connection: usize,
        effect: &Effect,
        context: &mut Context<State>,
    ) -> Commit {
        let flight = self.flights.get_mut(&connection).expect("only a call has an effect");
        context.attempt(&mut flight.commit, effect.state.clone());
        flight.commit
    }
}

fn wrong_answer(call: Call, due: &Outcome, given: &Outcome) -> Error {
    let text = call.to_string();
    let verb = text.split(' ').next().unwrap_or_default();
    let what = match (due, given) {
        (_, Err(refusal)) => format!("{verb} was wrongly refused: {refusal:?}"),
        (Err(refusal), Ok(_)) => format!("{verb} was not refused: {refusal:?}"),
        (Ok(_), Ok(_)) => format!("{verb} saw no state that its transaction may see"),
    };
    // Of many rows, those before the first difference say nothing.
    let same = match (due, given) {
        (Ok(Answer::Rows(a)), Ok(Answer::Rows(b))) => {
            a.iter().zip(b).take_while(|(a, b)| a == b).count()
        }
        _ => 0,
    };
    let show = |outcome: &Outcome| {
        let text = match outcome {
            Ok(Answer::Rows(rows)) if same > 0 => format!("after {same} rows, {:?}", &rows[same..]),
            Ok(Answer::Rows(rows)) => format!("{rows:?}"),
            Ok(answer) => format!("{answer:?}"),
            Err(refusal) => format!("{refusal:?}"),
        };
        text.chars().take(MAX_SHOWN_CHARS).collect::<String>()
    };
    Error::mismatch(what, show(due), show(given))
}
