//! Opening a database: its last checkpoint, and the log's commits on top of that.
//!
//! Replay keeps nothing that could undo it. So when a table cannot take a change, recovery starts over
//! with that table set aside, and its changes go to its backlog.
//!
//! Changes are known to fit only in the order of their commits. So they are [folded](Fold) unless their
//! tablespace has a fixed size, and recovery starts over without that if the disk is then short of room.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use super::fold::Fold;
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

/// Changes wait to be folded until they take this share of the cache's size, and with their room to
/// grow twice that.
const FOLD_SHARE: usize = 8;

/// Why one attempt at recovery failed.
enum Setback {
    /// The next may succeed without this table.
    Table(TableId, Box<Damage>),
    /// The next may need less room, if it folds nothing.
    Room,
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
        let (mut spoiled, mut fold_bytes) =
            (BTreeMap::new(), Some(options.cache_bytes / FOLD_SHARE));
        loop {
            let mut state = Self::at_checkpoint(dir.clone(), options, &spoiled)?;
            match state.recover(fold_bytes) {
                Ok(discarded) => return Ok((state, discarded)),
                Err(Setback::Table(table, damage)) => _ = spoiled.insert(table, damage),
                Err(Setback::Room) => fold_bytes = None,
                Err(Setback::Database(error)) => return Err(error),
            }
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
    fn recover(&mut self, fold_bytes: Option<usize>) -> Result<Option<DiscardedLog>, Setback> {
        let Self { storage, catalog, log, owns_log: false, .. } = self else { return Ok(None) };
        storage.recover(false)?;
        storage.pager.is_replaying = true;
        let mut replay = Replay::new(storage, catalog, fold_bytes)?;
        let discarded = log.read(|payload| replay.commit(payload))?;
        replay.unfold()?;
        // A table has changes in the log or in a backlog, never both. The log's are known to fit.
        replay.backlogs()?;
        if replay.has_folded && !storage.pager.has_room()? {
            return Err(Setback::Room);
        }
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
    fold: Fold,
    fold_bytes: usize,
    has_begun: bool,
    has_folded: bool,
}

impl<'a> Replay<'a> {
    /// It folds up to `fold_bytes` of changes at a time, or none.
    fn new(
        storage: &'a mut Storage,
        catalog: &'a mut Catalog,
        fold_bytes: Option<usize>,
    ) -> Result<Self> {
        let mut schemas = BTreeMap::new();
        for table in catalog.user_tables().filter(|_| fold_bytes.is_some()) {
            if let Some([data, _]) = table.files
                && !storage.view(data)?.is_bounded()
            {
                schemas.insert(table.info.id, table.info.schema.clone());
            }
        }
        let (fold, fold_bytes) = (Fold::new(schemas), fold_bytes.unwrap_or(0));
        Ok(Self { storage, catalog, fold, fold_bytes, has_begun: false, has_folded: false })
    }

    /// `None` if the record is malformed.
    fn commit(&mut self, payload: &[u8]) -> Result<Option<()>, Setback> {
        let Some(changes) = Redo::parse_for(payload, |id| self.catalog.user_schema(id)) else {
            return Ok(None);
        };
        self.begin()?;
        let mut in_order = Vec::new();
        for change in changes {
            if !self.fold.take(change) {
                in_order.push(change);
            } else if self.fold.bytes() > self.fold_bytes {
                self.unfold()?;
            }
        }
        // The deletes of a table that is set aside may have made the room for these changes.
        let may_not_fit = self.catalog.damage().next().is_some();
        self.apply(in_order, may_not_fit)?;
        self.storage.counters().count(Event::CommitReplayed);
        Ok(Some(()))
    }

    /// Makes the changes that wait in the fold.
    fn unfold(&mut self) -> Result<(), Setback> {
        self.has_folded |= !self.fold.is_empty();
        self.storage.counters().add(Event::ChangeSuperseded, self.fold.reduce() as u64);
        self.storage.atomically(|storage| {
            self.fold.effects().try_for_each(|(table, key, record)| {
                blame(table, self.catalog.table_mut(table)?.apply(storage, key, record).map(drop))
            })
        })?;
        self.fold.clear();
        Ok(())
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
            self.begin()?;
            self.apply(deletes.chain(puts).collect(), true)?;
        }
        Ok(backlogs.iter().try_for_each(|&(table, ..)| Backlog(table).remove(self.storage))?)
    }

    /// Readies the files for the first change.
    fn begin(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.has_begun, true) {
            Ok(())
        } else {
            self.storage.recover(true)
        }
    }

    fn apply(&mut self, changes: Vec<Redo<'_>>, may_not_fit: bool) -> Result<(), Setback> {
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
