//! A whole database: its tablespaces, its catalog, each table that the catalog lists, and its log.

use std::path::Path;

use super::spaces::{self, Files};
use super::{checksums, gather, note, table};
use crate::base::counters::Counters;
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::io::Directory;
use crate::options::Options;
use crate::pager::{Access, Pager};
use crate::store::{MemoryStore, Store};
use crate::table::catalog::Catalog;
use crate::table::catalog::aside::Backlog;
use crate::table::catalog::system::{CATALOG_SPACE, CatalogRows, Description, SYSTEM_TABLES};
use crate::table::rows::{Apart, Rows};
use crate::tablespace::{SPACE_SUFFIX, Storage};
use crate::transaction::log::Log;
use crate::transaction::redo::Redo;

/// Lists all damage in the database in `dir`, which must not be open. It writes nothing, so it checks
/// the files as of their last checkpoint, and the log's records without replaying them.
///
/// An error means that there was no checking it: it is not a database, is in use, or cannot be read.
pub fn check(dir: impl AsRef<Path>, options: &Options) -> Result<Vec<Damage>> {
    let dir = Directory::new(options.storage.file_system.clone(), dir.as_ref());
    gather(|findings| {
        let pager = Pager::open(dir, Access::ReadOnly, options.storage.for_pager());
        let Some(pager) = note(findings, pager)? else { return Ok(()) };
        let tables = files(&pager, findings)?;
        note(findings, log(&pager, tables.as_deref())).map(drop)
    })
}

/// Reads the log. If the `tables` are known, each change must be one that they could take.
fn log(pager: &Pager, tables: Option<&[Description]>) -> Result<()> {
    let read = Log::open(pager, Access::ReadOnly)?.read(|payload| {
        let Some(tables) = tables else { return Ok(Redo::parse_all(payload).map(drop)) };
        let position = |id| tables.binary_search_by_key(&id, |table| table.id).ok();
        Ok(Redo::parse_for(payload, |id| Some(&*tables[position(id)?].schema)).map(drop))
    });
    read.map(drop)
}

pub(crate) fn open_database(storage: &Storage, catalog: &Catalog) -> Result<Vec<Damage>> {
    gather(|findings| {
        files(&storage.pager, findings)?;
        let unlisted =
            catalog.damage().filter(|it| findings.iter().all(|listed| listed.place != it.place));
        findings.extend(unlisted.cloned().collect::<Vec<_>>());
        catalog.user_tables().try_for_each(|open| match &open.rows {
            Rows::Apart(Apart::Memory(store)) => table::in_memory(open, store, storage, findings),
            _ => Ok(()),
        })
    })
}

/// Checks all paged files, and returns the tables in order of id if the catalog can be read.
fn files(pager: &Pager, findings: &mut Vec<Damage>) -> Result<Option<Vec<Description>>> {
    let mut files = spaces::survey(pager, findings)?;
    let (mut rows, mut whole) = (CatalogRows::default(), true);
    for (system, rows) in SYSTEM_TABLES.iter().zip(&mut rows) {
        whole &= one_table(pager, &mut files, system, findings, |record| {
            rows.extend(system.schema.decode_row(record))
        })?;
    }
    let tables = whole.then(|| Description::from_rows(rows).filter(|all| all.iter().all(can_open)));
    if matches!(tables, Some(None)) {
        let place = Place::new(format!("{CATALOG_SPACE}{SPACE_SUFFIX}"), Spot::Whole);
        findings.push(Damage::new(
            DamageKind::Malformed,
            Structure::Catalog,
            place,
            "its rows do not add up to tables",
        ));
    }
    let tables = tables.flatten();
    for description in
        tables.iter().flatten().filter(|description| !description.schema.is_in_memory())
    {
        one_table(pager, &mut files, description, findings, |_| {})?;
        if let Some(backlog) =
            files.remove(&(Some(CATALOG_SPACE.into()), Backlog(description.id).file_name()))
        {
            checksums(backlog.view(pager), findings)?;
        }
    }
    for file in files.values().map(|file| file.view(pager)) {
        checksums(file, findings)?;
        if tables.is_some() {
            let place = Place::new(file.name(), Spot::Whole);
            findings.push(Damage::new(
                DamageKind::Orphan,
                Structure::Catalog,
                place,
                "the file is no table's",
            ));
        }
    }
    Ok(tables)
}

/// Whether the settings of a memory table are ones that it can be opened with.
fn can_open(table: &Description) -> bool {
    let schema = &table.schema;
    let Store::Memory(options) = schema.definition().get_store() else { return true };
    let (layout, counters) = (schema.layout().clone(), Counters::default());
    MemoryStore::new(schema.name(), layout, schema.key_fields(), options, counters).is_ok()
}

/// Checks a table, and takes its files out of `files`. True if all its rows could be read.
fn one_table(
    pager: &Pager,
    files: &mut Files,
    description: &Description,
    findings: &mut Vec<Damage>,
    visit: impl FnMut(&[u8]),
) -> Result<bool> {
    let space = description.schema.definition().get_tablespace();
    let pair = description.file_names().map(|name| {
        let found = files.remove(&(space.map(Into::into), name.clone()));
        let holder = space.map_or(name.clone(), |space| format!("{space}{SPACE_SUFFIX}"));
        if found.is_none() && !pager.is_damaged(&holder) {
            let name = space.map_or(name.clone(), |_| format!("{holder}:{name}"));
            let detail = format!("table {} needs this file", description.schema.name());
            findings.push(Damage::new(
                DamageKind::Missing,
                Structure::Catalog,
                Place::new(name, Spot::Whole),
                detail,
            ));
        }
        found
    });
    match &pair {
        [Some(data), Some(index)] => {
            table::stored(description, [data.view(pager), index.view(pager)], findings, visit)
        }
        _ => pair
            .iter()
            .flatten()
            .try_for_each(|file| checksums(file.view(pager), findings).map(drop))
            .map(|()| false),
    }
}
