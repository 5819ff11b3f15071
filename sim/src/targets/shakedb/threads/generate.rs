//! Draws the calls of a case. Each connection has a role, and each case its own mix of them.

use std::collections::BTreeSet;

use arbitrary::{Result, Unstructured};

use super::Step;
use super::call::{Access, Call, Definition, Row, Store, TABLES};
use super::engine::LOCK_WAIT;
use super::model::State;
use crate::Durability::{Durable, Unsynced};
use crate::draw::{one_in, weighted};
use crate::threads::{Pace, interleave};

/// Keys below this are shared. Above it each connection has as many of its own.
const KEYS: u32 = 4;
/// The rows of a bulk load start here.
const BULK_KEY: u32 = 100;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Commits small changes to its own keys, which never wait.
    Loner,
    /// Writes the shared keys, and so waits and deadlocks.
    Rival,
    /// Moves amounts among the shared keys, and sometimes reads them all.
    Teller,
    /// Takes auto-increment ids.
    Appender,
    /// Reads, in long transactions or short ones.
    Reader { calls: u32 },
    /// Makes checkpoints, and changes definitions.
    Keeper,
}

struct Connection {
    role: Role,
    /// The calls of its open transaction, and the keys that they wrote.
    calls: u32,
    keys: BTreeSet<(usize, u32)>,
}

struct Cast {
    connections: Vec<Connection>,
    tables: usize,
    hot_keys: u32,
    /// One commit in this many does not sync.
    unsynced_odds: u32,
    tags: bool,
    pad_bytes: u32,
    /// Makes each write differ from all others.
    serial: u32,
    /// What each table is thought to be: missing, or with or without its index.
    indexed: [Option<bool>; TABLES.len()],
}

pub(super) fn steps(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Vec<Step>> {
    let mut cast = Cast::draw(u, page_bytes)?;
    let mut opening = Vec::new();
    for table in 0..cast.tables {
        opening.push(Call::Define(cast.create(u, table)?));
        if cast.tags && !one_in(u, 4)? {
            opening.push(Call::Define(Definition::CreateIndex(table)));
            cast.indexed[table] = Some(true);
        }
    }
    // More than a scan reads in its first batch.
    if one_in(u, 4)? {
        let row = Row { tag: None, ..cast.row(u)? };
        let put =
            Access::Put { key: *u.choose(&[0, BULK_KEY])?, times: u.int_in_range(17..=40)?, row };
        opening.extend([Call::On(0, put), Call::Commit(Durable)]);
    }
    let (threads, calls) = (cast.connections.len(), *u.choose(&[12, 20, 30, 40, 60, 60, 100])?);
    let schedule = interleave(u, threads, calls, |u, connection| cast.call(u, connection))?;
    Ok(opening.into_iter().map(|call| Step::new(0, call)).chain(schedule).collect())
}

pub(super) fn after_crash(u: &mut Unstructured<'_>, state: &State) -> Result<Vec<Step>> {
    let table = u.choose_index(TABLES.len())?;
    let create = Call::Define(Definition::CreateTable(table, Store::Paged));
    let calls = [Call::On(table, Access::Append), Call::Commit(Durable)];
    let calls = state.0[table].is_none().then_some(create).into_iter().chain(calls);
    Ok(calls.map(|call| Step::new(0, call)).collect())
}

impl Cast {
    fn draw(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Self> {
        let mut roles = weighted(
            u,
            &[
                (Role::Loner, &[0, 2, 4, 8]),
                (Role::Rival, &[0, 0, 2, 8]),
                (Role::Teller, &[0, 0, 2, 6]),
                (Role::Appender, &[0, 0, 0, 6]),
                (Role::Reader { calls: 2 }, &[0, 1, 2]),
                (Role::Reader { calls: 10 }, &[0, 1, 2]),
                (Role::Keeper, &[0, 1, 3]),
            ],
        )?;
        roles.push(Role::Loner);
        let connections = (0..*u.choose(&[2, 3, 3, 3, 4, 4, 5, 6, 8])?)
            .map(|_| Ok(Connection { role: *u.choose(&roles)?, calls: 0, keys: BTreeSet::new() }));
        Ok(Self {
            connections: connections.collect::<Result<_>>()?,
            tables: *u.choose(&[1, 1, 1, 2])?,
            hot_keys: u.int_in_range(2..=KEYS)?,
            unsynced_odds: *u.choose(&[u32::MAX, 8, 3, 2])?,
            tags: one_in(u, 3)?,
            pad_bytes: *u.choose(&[0, 0, 0, 100, page_bytes.min(4096)])?,
            serial: 0,
            indexed: Default::default(),
        })
    }

    fn call(&mut self, u: &mut Unstructured<'_>, number: usize) -> Result<(Call, Pace)> {
        let Connection { role, calls, ref keys } = self.connections[number];
        // Now and then anyone does something out of character.
        let strays = [Role::Keeper, Role::Reader { calls: u32::MAX }, Role::Rival];
        let (acting, length) = match role {
            _ if one_in(u, 10)? => (*u.choose(&strays)?, u32::MAX),
            Role::Reader { calls } => (role, u.int_in_range(1..=2 * calls)?),
            Role::Rival => (role, *u.choose(&[1, 2, 2, 3])?),
            _ => (role, *u.choose(&[1, 1, 1, 2])?),
        };
        let call = match acting {
            _ if calls >= length => {
                let rolls_back =
                    one_in(u, if role == Role::Rival || keys.is_empty() { 2 } else { 12 })?;
                let durability = if one_in(u, self.unsynced_odds)? { Unsynced } else { Durable };
                if rolls_back { Call::Rollback } else { Call::Commit(durability) }
            }
            Role::Keeper => self.upkeep(u)?,
            Role::Reader { .. } if calls == 0 && one_in(u, 3)? => Call::Begin,
            _ => Call::On(u.choose_index(self.tables)?, self.access(u, acting, number)?),
        };
        Ok((call, self.follow(number, call)))
    }

    fn access(&mut self, u: &mut Unstructured<'_>, role: Role, number: usize) -> Result<Access> {
        let hot = u.int_in_range(0..=self.hot_keys - 1)?;
        let own = KEYS * (1 + number as u32) + u.int_in_range(0..=1)?;
        let key = if role == Role::Loner { own } else { hot };
        Ok(match role {
            Role::Appender => Access::Append,
            Role::Teller if !one_in(u, 6)? => {
                let to = (hot + u.int_in_range(1..=self.hot_keys - 1)?) % self.hot_keys;
                Access::Transfer { from: hot, to, amount: self.serial() }
            }
            Role::Loner | Role::Rival if one_in(u, 6)? => Access::Delete(key),
            Role::Loner | Role::Rival => {
                let row = self.row(u)?;
                Access::Put {
                    key,
                    times: if row.tag.is_none() && one_in(u, 5)? { 2 } else { 1 },
                    row,
                }
            }
            _ if one_in(u, 2)? => {
                // A row that is about to be committed is the one that can be seen too early.
                let pending = self.connections.iter().flat_map(|other| &other.keys);
                let pending: Vec<_> = pending.map(|&(_, key)| key).chain([hot]).collect();
                Access::Get(*u.choose(&pending)?)
            }
            _ => Access::Scan { by_tag: self.tags && one_in(u, 2)? },
        })
    }

    fn upkeep(&mut self, u: &mut Unstructured<'_>) -> Result<Call> {
        let table = u.choose_index(self.tables)?;
        Ok(Call::Define(match (self.indexed[table], u.int_in_range(0..=11)?) {
            (None, _) | (_, 0) => self.create(u, table)?,
            (_, 1) => return Ok(Call::Close),
            (_, 2) => return Ok(Call::Check),
            (_, 3) => Definition::Compact(table),
            (_, 4) => {
                self.indexed[table] = None;
                Definition::DropTable(table)
            }
            (Some(indexed), 5..=7) => {
                self.indexed[table] = Some(!indexed);
                if indexed { Definition::DropIndex(table) } else { Definition::CreateIndex(table) }
            }
            _ => Definition::Checkpoint,
        }))
    }

    fn create(&mut self, u: &mut Unstructured<'_>, table: usize) -> Result<Definition> {
        self.indexed[table].get_or_insert(false);
        let stores = [
            Store::Paged,
            Store::Paged,
            Store::Paged,
            Store::HeapFile,
            Store::HeapFile,
            Store::Memory,
        ];
        Ok(Definition::CreateTable(table, *u.choose(&stores)?))
    }

    fn row(&mut self, u: &mut Unstructured<'_>) -> Result<Row> {
        let tag = if self.tags { *u.choose(&[None, Some(0), Some(1), Some(2)])? } else { None };
        Ok(Row {
            amount: self.serial().into(),
            tag,
            pad_bytes: u.int_in_range(0..=self.pad_bytes)?,
        })
    }

    fn serial(&mut self) -> u32 {
        self.serial += 1;
        self.serial
    }

    /// Notes what the call is expected to do, and guesses whether it will have to wait.
    fn follow(&mut self, number: usize, call: Call) -> Pace {
        let keys: Vec<_> = match call {
            Call::On(table, Access::Put { key, times, .. }) => {
                (key..key + times).map(|key| (table, key)).collect()
            }
            Call::On(table, Access::Delete(key)) => vec![(table, key)],
            Call::On(table, Access::Transfer { from, to, .. }) => vec![(table, from), (table, to)],
            _ => Vec::new(),
        };
        let mut others = self.connections.iter().enumerate().filter(|&(other, _)| other != number);
        let waits = others.any(|(_, other)| keys.iter().any(|key| other.keys.contains(key)));
        let connection = &mut self.connections[number];
        connection.calls += u32::from(call.is_in_transaction());
        connection.keys.extend(keys);
        if matches!(call, Call::Commit(_) | Call::Rollback) {
            (connection.calls, connection.keys) = Default::default();
        }
        match call {
            _ if waits => Pace::Waits(LOCK_WAIT),
            _ if call.syncs() => Pace::Syncs,
            _ => Pace::Quick,
        }
    }
}
