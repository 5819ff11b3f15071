//! Opening a database: its last checkpoint, and the log's commits on top of that.
//!
//! Replay keeps nothing that could undo it. So when a table cannot take a change, recovery starts over
//! with that table set aside, and its changes go to its backlog.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use super::history::History;
use super::log::{DiscardedLog, Log};
use super::redo::Redo;
use super::state::State;
use crate::base::counters::Event;
use crate::base::damage::{Damage, DamageKind};
use crate::base::error::{Error, Result};
use crate::io::Directory;
use crate::pager::LOG_FILE;
use crate::table::catalog::Catalog;
use crate::table::catalog::aside::Backlog;
use crate::table::catalog::system::CATALOG_SPACE;
use crate::table::stored::TableId;
use crate::tablespace::{Storage, StorageOptions};

/// Why one attempt at recovery failed.
enum Setback {
    /// The next may succeed without this table.
    Table(TableId, Box<Damage>),
    Database(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Database(error)
    }
}

impl State {
    /// Opens or creates a database. Also returns what was discarded of its log.
    pub(super) fn open(
        dir: Directory,
        options: &StorageOptions,
    ) -> Result<(Self, Option<DiscardedLog>)> {
        let mut spoiled = BTreeMap::new();
        loop {
            let mut state = Self::at_checkpoint(dir.clone(), options, &spoiled)?;
            match state.recover() {
                Ok(discarded) => return Ok((state, discarded)),
                Err(Setback::Table(table, damage)) => spoiled.insert(table, damage),
                Err(Setback::Database(error)) => return Err(error),
            };
        }
    }

    fn at_checkpoint(
        dir: Directory,
        options: &StorageOptions,
        spoiled: &BTreeMap<TableId, Box<Damage>>,
    ) -> Result<Self> {
        let access = options.access();
        let mut storage = Storage::open_as(dir, access, options)?;
        let owns_log = storage.pager.epoch() == 0;
        if !owns_log
            && !storage.has_tablespace(CATALOG_SPACE)
            && storage.pager.dir().open(LOG_FILE, access.mode())?.is_none()
        {
            let reason = "a storage directory without tables; open it as a Storage";
            return Err(Error::Foreign { path: storage.pager.dir().path.clone(), reason });
        }
        let (mut log, catalog) = match owns_log {
            true => (Log::create(&storage.pager)?, Catalog::create(&mut storage)?),
            false => (Log::open(&storage.pager, access)?, Catalog::open(&mut storage, spoiled)?),
        };
        log.restart(&storage.pager);
        let history = History::default();
        Ok(Self { storage, catalog, log, history, applied: 0, awaited: 0, owns_log })
    }

    /// Finishes the last checkpoint, and replays the log and the backlogs. On a disk that is full or
    /// read-only, the changes stay in memory.
    fn recover(&mut self) -> Result<Option<DiscardedLog>, Setback> {
        let Self { storage, catalog, log, owns_log: false, .. } = self else { return Ok(None) };
        storage.recover(false)?;
        storage.pager.is_replaying = true;
        let mut replay = Replay { storage, catalog, has_begun: false };
        let discarded = log.read(|payload| replay.commit(payload))?;
        // A table has changes in the log or in a backlog, never both. The log's are known to fit.
        replay.backlogs()?;
        storage.pager.is_replaying = false;
        for table in catalog.user_tables() {
            let highest = blame(table.info.id, table.highest_row_number(storage))?;
            table.info.last_row_number.store(highest, Relaxed);
            table.info.last_id.store(table.committed_id, Relaxed);
        }
        storage.trim_cache();
        Ok(discarded)
    }
}

struct Replay<'a> {
    storage: &'a mut Storage,
    catalog: &'a mut Catalog,
    has_begun: bool,
}

impl Replay<'_> {
    /// `None` if the record is malformed.
    fn commit(&mut self, payload: &[u8]) -> Result<Option<()>, Setback> {
        let Some(changes) = Redo::parse_for(payload, |id| self.catalog.user_schema(id)) else {
            return Ok(None);
        };
        // The deletes of a table that is set aside may have made the room for these changes.
        let may_not_fit = self.catalog.damage().next().is_some();
        self.apply(changes, may_not_fit)?;
        self.storage.counters().count(Event::CommitReplayed);
        Ok(Some(()))
    }

    /// The order of their commits is lost, and one table's deletes may have made room for another's
    /// rows. So every row that they change goes first, and then those that are left come back.
    fn backlogs(&mut self) -> Result<(), Setback> {
        let mut backlogs = Vec::new();
        for info in self.catalog.user_tables().map(|table| &table.info) {
            let bytes = blame(info.id, Backlog(info.id).read(self.storage))?;
            backlogs.extend(bytes.map(|bytes| (info.id, info.schema.clone(), bytes)));
        }
        let mut rows = BTreeMap::new();
        for (table, schema, bytes) in &backlogs {
            let changes = Redo::parse_for(bytes, |id| (id == *table).then_some(&**schema));
            let changes =
                changes.ok_or_else(|| backlog_damage(*table, DamageKind::Malformed, ""))?;
            let effects = changes.into_iter().filter_map(|change| change.effect(schema));
            rows.extend(effects.map(|(key, record)| ((*table, key), record)));
        }
        let deletes = rows.keys().map(|(table, key)| Redo::Delete { table: *table, key });
        let puts =
            rows.iter().filter_map(|(&(table, _), &it)| Some(Redo::Put { table, record: it? }));
        if !backlogs.is_empty() {
            self.apply(deletes.chain(puts).collect(), true)?;
        }
        Ok(backlogs.iter().try_for_each(|&(table, ..)| Backlog(table).remove(self.storage))?)
    }

    fn apply(&mut self, changes: Vec<Redo<'_>>, may_not_fit: bool) -> Result<(), Setback> {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.storage.recover(true)?;
        }
        self.storage.atomically(|storage| {
            changes.into_iter().try_for_each(|change| match redo(storage, self.catalog, change) {
                Err(Setback::Database(error @ Error::Full { .. })) if may_not_fit => Err(
                    backlog_damage(change.table(), DamageKind::WrongFreeSpace, &error.to_string()),
                ),
                outcome => outcome,
            })
        })
    }
}

fn redo(storage: &mut Storage, catalog: &mut Catalog, change: Redo<'_>) -> Result<(), Setback> {
    match change {
        Redo::Counter { table, last_id } => Ok(catalog.restore_counter(storage, table, last_id)?),
        _ if catalog.is_set_aside(change.table()) => {
            let mut bytes = Vec::new();
            change.append_to(&mut bytes);
            Ok(Backlog(change.table()).append(storage, &bytes)?)
        }
        Redo::Put { table, record } => blame(table, catalog.table_mut(table)?.put(storage, record)),
        Redo::Delete { table, key } => {
            blame(table, catalog.table_mut(table)?.apply(storage, key, None).map(drop))
        }
    }
}

/// Takes any damage to be `table`'s.
fn blame<T>(table: TableId, result: Result<T>) -> Result<T, Setback> {
    Error::split_damage(result)?.map_err(|damage| Setback::Table(table, damage))
}

fn backlog_damage(table: TableId, kind: DamageKind, detail: &str) -> Setback {
    Setback::Table(table, Backlog(table).damage(kind, detail).into())
}
