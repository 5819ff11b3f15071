//! `shakedb dump`: one snapshot as SQL that loads back exactly, here and in MariaDB. It holds one row
//! at a time. A dump that could not be finished ends in a statement that no loader takes.

mod definition;
mod rows;
mod salvage;

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use shakedb::{Database, Scan, TableDefinition, Transaction};

use self::definition::{write_definition, write_tablespace};
use self::rows::Inserts;
pub(crate) use self::salvage::salvage;
use crate::failure::{Failure, Result};

const START: &str = "\
-- shakedb dump
SET NAMES utf8mb4;
SET @OLD_SQL_MODE = @@sql_mode, sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
";
const END: &str = "\nSET sql_mode = @OLD_SQL_MODE;\n-- Dump completed\n";
const BROKEN_END: &str = "\nTHIS DUMP IS INCOMPLETE;\n";

/// Dumps the tables of these `names`, or with none all tables and tablespaces.
pub(crate) fn run(database: &Database, names: Vec<String>, out: &mut impl Write) -> Result<()> {
    let (snapshot, is_whole) = (database.begin(), names.is_empty());
    let tables = chosen(database, names)?;
    let mut spaces = database.tablespaces()?;
    spaces.retain(|space| {
        is_whole || tables.iter().any(|table| table.get_tablespace() == Some(&space.name))
    });
    framed(out, |out| {
        spaces.iter().try_for_each(|space| write_tablespace(out, space))?;
        let last_ids = last_ids(&snapshot)?;
        for table in &tables {
            write_definition(out, table, last_ids.get(table.name()).copied().unwrap_or(0))?;
            let mut rows = snapshot.scan(table.name(), Scan::all())?;
            Inserts::write(out, table, |inserts| rows.try_for_each(|row| inserts.add(&row?)))?;
        }
        Ok(())
    })
}

/// Writes the settings that a dump relies on, its `body`, and an end that says whether it is whole.
fn framed<W: Write>(out: &mut W, body: impl FnOnce(&mut W) -> Result<()>) -> Result<()> {
    out.write_all(START.as_bytes())?;
    let outcome = body(out);
    let ended = out.write_all(if outcome.is_ok() { END } else { BROKEN_END }.as_bytes());
    match outcome {
        Err(Failure::Failed(cause) | Failure::WrongCall(cause)) => {
            Err(Failure::Failed(format!("the dump is incomplete: {cause}")))
        }
        other => other.and(ended.map_err(Into::into)),
    }
}

fn chosen(database: &Database, names: Vec<String>) -> Result<Vec<TableDefinition>> {
    let all = database.tables()?;
    let names = BTreeSet::from_iter(if names.is_empty() { &all } else { &names });
    let tables = names.into_iter().map(|name| match database.table(name)? {
        table if all.binary_search(name).is_ok() => Ok(table),
        _ => Err(Failure::WrongCall(format!(
            "table {name} is part of the catalog, which a dump's definitions make anew"
        ))),
    });
    tables.collect()
}

/// Each table's name, and the highest auto-increment id that it has given out.
fn last_ids(snapshot: &Transaction) -> Result<BTreeMap<String, u64>> {
    let scan = Scan::all().columns(["name", "auto_increment"]);
    let rows = snapshot.scan("shakedb_tables", scan)?.map(|row| {
        let row = row?;
        let last_id = row[1].as_int().and_then(|id| id.try_into().ok());
        Ok((row[0].as_text().unwrap_or_default().into(), last_id.unwrap_or(0)))
    });
    rows.collect()
}
