//! `shakedb compact` and `shakedb tablespace`: tidying tables, and moving them about.

use std::io::Write;

use shakedb::{Database, ImportOptions, StoreStats};

use crate::args::Tablespace;
use crate::existing;
use crate::failure::Result;
use crate::text::{self, printable};

pub(crate) fn compact(
    database: &Database,
    table: Option<String>,
    out: &mut impl Write,
) -> Result<()> {
    let heap_bytes = |name: &str| match database.table_stats(name)?.store {
        StoreStats::HeapFile(heap) => Result::Ok(Some(heap.end)),
        _ => Ok(None),
    };
    for name in table.map_or_else(|| database.tables(), |name| Ok(vec![name]))? {
        let before = heap_bytes(&name)?;
        database.compact(&name)?;
        let outcome = match before.zip(heap_bytes(&name)?) {
            Some((before, after)) => format!("from {before} to {after} bytes"),
            None => "left as it is, since only heap files have holes".into(),
        };
        writeln!(out, "{}: {outcome}", printable(&name))?;
        out.flush()?;
    }
    Ok(())
}

pub(crate) fn tablespace(command: Tablespace, out: &mut impl Write) -> Result<()> {
    match command {
        Tablespace::List { dir } => existing(&dir, |database| list(database, out)),
        Tablespace::Extract { dir, table, to } => existing(&dir, |database| {
            let data = database.extract_table(&table, to)?;
            let line = format!(
                "extracted {table} to {} and {}",
                data.display(),
                data.with_extension("index").display()
            );
            Ok(writeln!(out, "{}", printable(&line))?)
        }),
        Tablespace::Import { dir, file, tablespace, name } => existing(&dir, |database| {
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
