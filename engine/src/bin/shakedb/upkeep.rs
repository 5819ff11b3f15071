//! `shakedb compact` and `shakedb tablespace`: tidying tables, and moving them about.

use std::io::Write;

use shakedb::{Database, Error, ImportOptions, StoreStats, TableStats};

use crate::args::Tablespace;
use crate::failure::{Failure, Result, tell};
use crate::open;
use crate::text::{self, printable};

pub(crate) fn compact(
    database: &Database,
    table: Option<String>,
    out: &mut impl Write,
) -> Result<()> {
    let mut outcome = Ok(());
    for name in table.map_or_else(|| database.tables(), |name| Ok(vec![name]))? {
        let compacted = database.table_stats(&name).and_then(|before| {
            database.compact(&name)?;
            Ok(gain(&before, &database.table_stats(&name)?))
        });
        match compacted {
            Err(damage @ Error::Damaged(_)) => {
                tell(format_args!("shakedb: {damage}"));
                outcome = Err(Failure::Reported);
            }
            gain => writeln!(out, "{}: {}", printable(&name), gain?)?,
        }
        out.flush()?;
    }
    outcome
}

fn gain(before: &TableStats, after: &TableStats) -> String {
    let rows = match (&before.store, &after.store) {
        (StoreStats::HeapFile(old), StoreStats::HeapFile(new)) => {
            format!("from {} to {} bytes", old.end, new.end)
        }
        (StoreStats::Paged(old), StoreStats::Paged(new)) if before != after => {
            format!("from {} to {} pages", old.pages, new.pages)
        }
        (StoreStats::Clustered(old), StoreStats::Clustered(new)) if before != after => {
            format!("from {} to {} pages", old.pages, new.pages)
        }
        _ => return "left as it is, with no room to give back".into(),
    };
    match (before.index_pages, after.index_pages) {
        (old, new) if old == new => rows,
        (old, new) => format!("{rows}, and its indexes from {old} to {new} pages"),
    }
}

pub(crate) fn tablespace(command: Tablespace, out: &mut impl Write) -> Result<()> {
    match command {
        Tablespace::List { dir } => open::to_read(&dir, |database| list(database, out)),
        Tablespace::Extract { dir, table, to } => open::to_read(&dir, |database| {
            let data = database.extract_table(&table, to)?;
            let line = format!(
                "extracted {table} to {} and {}",
                data.display(),
                data.with_extension("index").display()
            );
            Ok(writeln!(out, "{}", printable(&line))?)
        }),
        Tablespace::Import { dir, file, tablespace, name } => open::to_change(&dir, |database| {
            let mut options = ImportOptions::default();
            (options.tablespace, options.name) = (tablespace, name);
            let name = database.import_table(file, &options)?;
            let rows = text::counted(database.table_stats(&name)?.rows, "row");
            Ok(writeln!(out, "imported {} with {rows}", printable(&name))?)
        }),
    }
}

fn list(database: &Database, out: &mut impl Write) -> Result<()> {
    let tables = database.tables()?.into_iter().map(|name| database.table(&name));
    let tables = tables.collect::<shakedb::Result<Vec<_>>>()?;
    let rows = database.tablespaces()?.into_iter().map(|space| {
        let held = tables.iter().filter(|table| table.get_tablespace() == Some(&space.name));
        let held: Vec<_> = held.map(|table| table.name()).collect();
        let used = space.blocks.saturating_sub(space.free_blocks);
        vec![
            space.name,
            used.to_string(),
            space.capacity_blocks.unwrap_or(space.blocks).saturating_sub(used).to_string(),
            space.capacity_blocks.map_or("grows".into(), |blocks| blocks.to_string()),
            space.location.map_or("-".into(), |path| path.display().to_string()),
            held.join(", "),
        ]
    });
    let titles = ["tablespace", "used blocks", "free", "capacity", "location", "tables"];
    Ok(text::table(out, &titles, &rows.collect::<Vec<_>>())?)
}
