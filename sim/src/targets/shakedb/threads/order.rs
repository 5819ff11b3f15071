//! The order of commits in one process, and how far along it the engine has bound itself.
//!
//! A commit has three moments. It takes its *place*, which the engine's count of commits shows. Some
//! time after, it is *visible* to new transactions, and then it returns. Place 0 is the state that
//! the process began with.

use std::collections::BTreeMap;

use super::call::{Definition, Store, TABLES};
use super::model::{Key, State, Write};
use crate::{Commit, Context, Durability};

/// What a transaction locks, within a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Name {
    Row(usize, Key),
    Tag(usize, u8),
}

impl Name {
    pub(super) fn table(self) -> usize {
        let (Self::Row(table, _) | Self::Tag(table, _)) = self;
        table
    }
}

/// What a commit or a change of definition would do if it came next.
pub(super) struct Effect {
    pub(super) state: State,
    touches: Vec<Name>,
    redefines: Option<usize>,
    /// Whether it changes anything that is kept in files.
    is_stored: bool,
}

struct Place {
    state: State,
    commit: Option<Commit>,
    /// The last commit up to here that stored anything. Only those can vouch for earlier ones.
    last_stored: Option<Commit>,
    /// The last place up to here whose caller asked for a sync.
    last_synced: usize,
}

pub(super) struct Order {
    places: Vec<Place>,
    /// The last place to have changed each row and unique tag.
    touched: BTreeMap<Name, usize>,
    /// The last place to have changed each table's definition.
    pub(super) defined: [usize; TABLES.len()],
    /// Every transaction that begins from now on must see this far.
    pub(super) visible: usize,
}

impl Order {
    pub(super) fn new(state: State) -> Self {
        let places = vec![Place { state, commit: None, last_stored: None, last_synced: 0 }];
        Self { places, touched: BTreeMap::new(), defined: Default::default(), visible: 0 }
    }

    pub(super) fn last(&self) -> usize {
        self.places.len() - 1
    }

    pub(super) fn state(&self, place: usize) -> &State {
        &self.places[place].state
    }

    /// Whether `name`, or the definition of its table, has changed since `place`.
    pub(super) fn has_changed(&self, name: Name, place: usize) -> bool {
        self.defined[name.table()] > place || self.touched.get(&name).is_some_and(|&it| it > place)
    }

    pub(super) fn of_writes(&self, writes: impl Iterator<Item = (usize, Write)>) -> Effect {
        let (mut state, mut touches, mut is_stored) =
            (self.state(self.last()).clone(), vec![], false);
        for (number, (key, new)) in writes {
            let Some(table) = &mut state.0[number] else { continue };
            let old = table.write((key, new));
            if old.is_some() || new.is_some() {
                let tags = [old, new].into_iter().filter_map(|row| table.unique_tag(row));
                touches
                    .extend(tags.map(|tag| Name::Tag(number, tag)).chain([Name::Row(number, key)]));
                is_stored |= table.store != Store::Memory;
            }
        }
        Effect { state, touches, redefines: None, is_stored }
    }

    /// None if it must be refused.
    pub(super) fn of_definition(&self, definition: Definition) -> Option<Effect> {
        let state = self.state(self.last()).defined(definition).ok()?;
        Some(Effect {
            state,
            touches: Vec::new(),
            redefines: definition.redefines(),
            is_stored: true,
        })
    }

    /// Gives the next place to `commit`, which has been attempted with this effect.
    pub(super) fn push(&mut self, effect: Effect, commit: Commit, durability: Durability) -> usize {
        let (place, last) = (self.places.len(), &self.places[self.last()]);
        self.places.push(Place {
            state: effect.state,
            commit: Some(commit),
            last_stored: if effect.is_stored { Some(commit) } else { last.last_stored },
            last_synced: if durability == Durability::Durable { place } else { last.last_synced },
        });
        self.touched.extend(effect.touches.into_iter().map(|name| (name, place)));
        effect.redefines.into_iter().for_each(|table| self.defined[table] = place);
        place
    }

    /// The commit at `place` has returned, or someone has seen it.
    pub(super) fn show(&mut self, place: usize, context: &mut Context<State>) {
        self.visible = self.visible.max(place);
        if let Some(commit) = self.places[place].commit {
            context.acknowledge(commit, Durability::Unsynced);
        }
    }

    /// No crash may undo anything up to `place`.
    pub(super) fn promise(&self, place: usize, context: &mut Context<State>) {
        if let Some(commit) = self.places[place].last_stored {
            context.acknowledge(commit, Durability::Durable);
        }
    }

    /// A reader has seen as far as `place`, so no crash may undo a synced commit up to there.
    pub(super) fn read(&mut self, place: usize, context: &mut Context<State>) {
        self.show(place, context);
        self.promise(self.places[place].last_synced, context);
    }
}

impl Definition {
    pub(super) fn redefines(self) -> Option<usize> {
        match self {
            Self::CreateTable(table, _)
            | Self::DropTable(table)
            | Self::CreateIndex(table)
            | Self::DropIndex(table) => Some(table),
            Self::Compact(_) | Self::Checkpoint => None,
        }
    }
}
