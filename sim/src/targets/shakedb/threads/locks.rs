//! Bounds the row locks from both sides. While a call is under way, only the engine knows how many
//! of the locks that it wants it has taken, or how many an ending transaction has let go of.

use std::collections::{BTreeMap, BTreeSet};

use super::call::{Access, Call};
use super::order::Name;

/// The locks of one connection.
#[derive(Default)]
struct Claims {
    /// Taken by calls that have returned.
    held: BTreeSet<Name>,
    is_ending: bool,
    /// What the call under way may take, and the last of those.
    wanted: BTreeSet<Name>,
    last_wanted: Option<Name>,
    /// The table that it is writing to.
    writing: Option<usize>,
}

impl Claims {
    fn holds_any_in(&self, table: usize) -> bool {
        self.held.iter().any(|name| name.table() == table)
    }

    fn may_hold(&self, name: &Name) -> bool {
        self.held.contains(name) || self.wanted.contains(name)
    }

    /// Whoever has the last lock that it wants waits for no other.
    fn may_hold_and_wait(&self, name: &Name) -> bool {
        self.held.contains(name) || self.wanted.contains(name) && self.last_wanted != Some(*name)
    }
}

#[derive(Default)]
pub(super) struct Locks(BTreeMap<usize, Claims>);

impl Locks {
    pub(super) fn start(&mut self, connection: usize, call: Call) {
        let claims = self.0.entry(connection).or_default();
        claims.is_ending = matches!(call, Call::Commit(_) | Call::Rollback);
        let Call::On(table, access) = call else { return };
        let row = |key: u32| Name::Row(table, key.into());
        let wanted: Vec<_> = match access {
            Access::Get(_) | Access::Scan { .. } => return,
            Access::Put { key, times, row: contents } => {
                let tag = contents.tag.map(|tag| Name::Tag(table, tag));
                (key..key + times).flat_map(|key| [Some(row(key)), tag]).flatten().collect()
            }
            Access::Delete(key) => vec![row(key)],
            Access::Transfer { from, to, .. } => vec![row(from), row(to)],
            // Nobody else can want a new id.
            Access::Append => Vec::new(),
        };
        let is_once = |last: &Name| wanted.iter().filter(|&name| name == last).count() == 1;
        claims.last_wanted = wanted.last().copied().filter(is_once);
        (claims.wanted, claims.writing) = (wanted.into_iter().collect(), Some(table));
    }

    /// The call has returned, having `taken` these.
    pub(super) fn finish(&mut self, connection: usize, taken: Vec<Name>) {
        let Claims { mut held, is_ending, .. } = self.0.remove(&connection).unwrap_or_default();
        held.extend(taken);
        if !is_ending {
            self.0.insert(connection, Claims { held, ..Claims::default() });
        }
    }

    pub(super) fn held(&self, connection: usize) -> impl Iterator<Item = Name> {
        self.0.get(&connection).into_iter().flat_map(|claims| claims.held.iter().copied())
    }

    pub(super) fn wanted(&self, connection: usize) -> impl Iterator<Item = Name> {
        self.0.get(&connection).into_iter().flat_map(|claims| claims.wanted.iter().copied())
    }

    /// A connection that certainly holds `name`.
    pub(super) fn holder(&self, name: Name) -> Option<usize> {
        let holds = |claims: &Claims| !claims.is_ending && claims.held.contains(&name);
        self.0.iter().find(|(_, claims)| holds(claims)).map(|(&connection, _)| connection)
    }

    pub(super) fn is_certainly_in_use(&self, table: usize) -> bool {
        self.0.values().any(|claims| !claims.is_ending && claims.holds_any_in(table))
    }

    pub(super) fn may_be_in_use(&self, table: usize) -> bool {
        self.0.values().any(|claims| claims.holds_any_in(table) || claims.writing == Some(table))
    }

    /// Those that `connection` may be waiting for.
    pub(super) fn blockers(&self, connection: usize) -> impl Iterator<Item = usize> {
        self.in_the_way(connection, Claims::may_hold)
    }

    /// Whether `connection` may be waiting for itself, through others.
    pub(super) fn may_deadlock(&self, connection: usize) -> bool {
        let (mut reached, mut rest) = (BTreeSet::new(), vec![connection]);
        while let Some(waiter) = rest.pop() {
            let blockers = self.in_the_way(waiter, Claims::may_hold_and_wait);
            rest.extend(blockers.filter(|&blocker| reached.insert(blocker)));
        }
        reached.contains(&connection)
    }

    /// Those of the `sleepers` that wait for nobody, or only for each other.
    pub(super) fn stranded(&self, mut sleepers: Vec<usize>) -> Vec<usize> {
        while let Some(at) = sleepers
            .iter()
            .position(|&sleeper| self.blockers(sleeper).any(|other| !sleepers.contains(&other)))
        {
            sleepers.remove(at);
        }
        sleepers
    }

    fn in_the_way(
        &self,
        waiter: usize,
        holds: fn(&Claims, &Name) -> bool,
    ) -> impl Iterator<Item = usize> {
        let others = self.0.iter().filter(move |&(&other, _)| other != waiter);
        let blocking =
            others.filter(move |(_, it)| self.wanted(waiter).any(|name| holds(it, &name)));
        blocking.map(|(&other, _)| other)
    }
}
