//! Reading what is left of a damaged database.
//!
//! It trusts no link. Each page of a data file is read on its own, and counts only if the last
//! checkpoint vouches for it. The changes since then are laid over the rows that are found.

use std::collections::BTreeMap;
use std::path::Path;

use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Object, Result};
use crate::io::Directory;
use crate::options::Options;
use crate::pager::{Access, LOG_FILE};
use crate::store::clustered::ClusteredStore;
use crate::store::{HeapFile, PagedStore, Store};
use crate::table::catalog::Catalog;
use crate::table::catalog::aside::Backlog;
use crate::table::catalog::system::{CATALOG_SPACE, Description};
use crate::table::entry::PRIMARY;
use crate::table::stored::TableId;
use crate::table::{TableDefinition, Value};
use crate::tablespace::{Storage, TablespaceInfo};
use crate::transaction::DiscardedLog;
use crate::transaction::log::Log;
use crate::transaction::redo::Redo;

/// A database that is open only to give up the rows that can still be verified. It needs no more
/// than its control file and its catalog, and writes nothing.
///
/// ```no_run
/// use shakedb::{Options, Salvage};
///
/// let salvage = Salvage::open("shop", &Options::default())?;
/// let skipped = salvage.rows("orders", |row| Ok::<_, shakedb::Error>(println!("{row:?}")))?;
/// for damage in salvage.damage().iter().chain(&skipped) {
///     eprintln!("{damage}");
/// }
/// # Ok::<(), shakedb::Error>(())
/// ```
#[derive(Debug)]
pub struct Salvage {
    storage: Storage,
    tables: BTreeMap<TableId, Remains>,
    damage: Vec<Damage>,
    discarded_log: Option<DiscardedLog>,
}

#[derive(Debug)]
struct Remains {
    description: Description,
    /// The latest record of each key that has changed since the checkpoint.
    changes: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
}

impl Salvage {
    /// Opens the database in `dir`, which nobody may have open for writing.
    pub fn open(dir: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let dir = Directory::new(options.storage.file_system.clone(), dir.as_ref());
        let mut storage = Storage::open_as(dir, Access::Salvage, &options.storage)?;
        let (_, descriptions) = Catalog::open_own_tables(&mut storage)?;
        let remains = |description| Remains { description, changes: BTreeMap::new() };
        let mut tables = descriptions.into_iter().map(|it| (it.id, remains(it))).collect();
        let mut damage = storage.pager.damaged_sums()?;
        let discarded_log = read_changes(&storage, &mut tables, &mut damage);
        Ok(Self { storage, tables, damage, discarded_log })
    }

    /// The tables, each with the highest auto-increment id that it has given out.
    pub fn tables(&self) -> impl Iterator<Item = (&TableDefinition, u64)> {
        let descriptions = self.tables.values().map(|table| &table.description);
        descriptions.map(|table| (table.schema.definition(), table.auto_increment))
    }

    /// As [`Database::tablespaces`](crate::Database::tablespaces).
    pub fn tablespaces(&self) -> Vec<TablespaceInfo> {
        self.storage.tablespaces().into_iter().filter(|it| it.name != CATALOG_SPACE).collect()
    }

    /// Damage to the log or to the pages' checksums. If there is any, rows may be as they were before
    /// some commits.
    pub fn damage(&self) -> &[Damage] {
        &self.damage
    }

    /// As [`Database::discarded_log`](crate::Database::discarded_log).
    pub fn discarded_log(&self) -> Option<DiscardedLog> {
        self.discarded_log
    }

    /// Visits a table's rows, in no order, until `visit` fails. Returns the places that were skipped,
    /// each of which may have held rows.
    pub fn rows<E: From<Error>>(
        &self,
        table: &str,
        mut visit: impl FnMut(&[Value]) -> Result<(), E>,
    ) -> Result<Vec<Damage>, E> {
        let remains = self.tables.values().find(|it| it.description.schema.name() == table);
        let Remains { description, changes } =
            remains.ok_or_else(|| Error::not_found(Object::Table, table))?;
        let (schema, mut skipped) = (&description.schema, Vec::new());
        let [name, _] = description.file_names();
        let mut take = |record: Result<&[u8]>| {
            let row = record.and_then(|record| {
                let key = schema.entry_key(PRIMARY, &schema.parse(record)?);
                let malformed = || schema.damage(DamageKind::Malformed, Structure::Record);
                let is_current = !changes.contains_key(&key.bytes);
                is_current.then(|| schema.decode_row(record).ok_or_else(malformed)).transpose()
            });
            skip(&mut skipped, &name, row).flatten().map_or(Ok(()), |row| visit(&row))
        };
        let file = self.storage.view_named(schema.definition().get_tablespace(), &name);
        match (schema.definition().get_store(), file) {
            (Store::Memory(_), _) => {}
            (_, Err(error)) => take(Err(error))?,
            (Store::Clustered(_), Ok(file)) => ClusteredStore::salvage(file.uncached(), take)?,
            (Store::Paged(_), Ok(file)) => PagedStore::salvage(file.uncached(), take)?,
            (Store::HeapFile(_), Ok(file)) => HeapFile::salvage(file.uncached(), take)?,
        }
        let mut changed = changes.values().flatten().filter_map(|record| schema.decode_row(record));
        changed.try_for_each(|row| visit(&row))?;
        Ok(skipped)
    }
}

/// Reads the backlogs, and the log as far as it is sound.
fn read_changes(
    storage: &Storage,
    tables: &mut BTreeMap<TableId, Remains>,
    damage: &mut Vec<Damage>,
) -> Option<DiscardedLog> {
    for backlog in tables.keys().map(|&id| Backlog(id)).collect::<Vec<_>>() {
        let taken = backlog.read(storage).and_then(|bytes| {
            let malformed = || backlog.damage(DamageKind::Malformed, "").into();
            take_changes(tables, &bytes.unwrap_or_default()).ok_or_else(malformed)
        });
        skip(damage, &backlog.file_name(), taken);
    }
    skip(damage, LOG_FILE, Log::open(&storage.pager, Access::ReadOnly));
    let read = Log::open(&storage.pager, Access::Salvage)
        .and_then(|mut log| log.read(|payload| Ok(take_changes(tables, payload))));
    skip(damage, LOG_FILE, read).flatten()
}

/// `None` if they are malformed.
fn take_changes(tables: &mut BTreeMap<TableId, Remains>, bytes: &[u8]) -> Option<()> {
    let schema_of = |id| Some(&*tables.get(&id)?.description.schema);
    for change in Redo::parse_for(bytes, schema_of)? {
        let Remains { description, changes } = tables.get_mut(&change.table())?;
        if let Redo::Counter { last_id, .. } = change {
            description.auto_increment = last_id;
        }
        changes
            .extend(change.effect(&description.schema).map(|(key, it)| (key, it.map(Vec::from))));
    }
    Some(())
}

/// Notes why a read of `file` failed. A bad sector shows as an I/O error, so those are skipped too.
fn skip<T>(skipped: &mut Vec<Damage>, file: &str, read: Result<T>) -> Option<T> {
    let damage = match read {
        Ok(value) => return Some(value),
        Err(Error::Damaged(damage)) => *damage,
        Err(other) => {
            let place = Place::new(file, Spot::Whole);
            Damage::new(DamageKind::Missing, Structure::Page, place, other.to_string())
        }
    };
    if skipped.last() != Some(&damage) {
        skipped.push(damage);
    }
    None
}
