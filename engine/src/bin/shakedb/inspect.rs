//! `shakedb inspect`: the tables and their use of space, one table, or one page or chain of it.

use std::io::Write;

use shakedb::{
    Column, Database, Error, IndexDefinition, IndexKind, StoreStats, TableFile, TableStats,
};

use crate::args::Inspect;
use crate::failure::{Failure, Result};
use crate::text::{self, printable};

pub(crate) fn run(database: &Database, args: &Inspect, out: &mut impl Write) -> Result<()> {
    let Some(table) = &args.table else { return overview(database, &database.tables()?, out) };
    let file = if args.index { TableFile::Index } else { TableFile::Data };
    let detail = match (args.page, args.chain) {
        (Some(page), _) => database.describe_page(table, file, page)?,
        (_, Some(page)) => database.describe_chain(table, file, page)?,
        (None, None) => return one_table(database, table, out),
    };
    Ok(detail.lines().try_for_each(|line| writeln!(out, "{}", printable(line)))?)
}

fn overview(database: &Database, tables: &[String], out: &mut impl Write) -> Result<()> {
    let (mut rows, mut outcome) = (Vec::new(), Ok(()));
    for name in tables {
        let table = database.table(name)?;
        let (engine, space) = (table.get_store().name(), table.get_tablespace().unwrap_or("-"));
        let figures = match database.table_stats(name) {
            Ok(stats) => [stats.rows.to_string(), stats.index_pages.to_string(), space_use(&stats)],
            Err(Error::Damaged(damage)) => {
                outcome = Err(Failure::Reported);
                ["-".into(), "-".into(), format!("damaged: {damage}")]
            }
            Err(error) => return Err(error.into()),
        };
        rows.push([name.clone(), engine.into(), space.into()].into_iter().chain(figures).collect());
    }
    text::table(out, &["table", "engine", "tablespace", "rows", "index pages", "data"], &rows)?;
    outcome
}

fn space_use(stats: &TableStats) -> String {
    match &stats.store {
        StoreStats::Paged(paged) => format!(
            "{}, {} free; {} bytes free on {}",
            text::counted(paged.pages.into(), "page"),
            paged.free_pages,
            paged.free_bytes,
            text::counted(paged.record_pages.into(), "record page"),
        ),
        StoreStats::Clustered(tree) => format!(
            "{}, {} free; a tree of {}",
            text::counted(tree.pages.into(), "page"),
            tree.free_pages,
            text::counted(tree.levels.into(), "level"),
        ),
        StoreStats::HeapFile(heap) => format!(
            "{} bytes, {} free in {}; {:.1}% fragmented",
            heap.end,
            heap.free_bytes,
            text::counted(heap.holes, "hole"),
            100.0 * heap.fragmentation(),
        ),
        StoreStats::Memory(memory) => format!(
            "{} bytes; {} format, chunks of {}",
            memory.live_bytes(),
            format!("{:?}", memory.rows.format).to_lowercase(),
            memory.rows.chunk_bytes,
        ),
        other => format!("{other:?}"),
    }
}

fn one_table(database: &Database, name: &str, out: &mut impl Write) -> Result<()> {
    let table = database.table(name)?;
    overview(database, &[name.into()], out)?;
    writeln!(out)?;
    let columns: Vec<_> = table.columns().iter().map(column).collect();
    text::table(out, &["column", "type", "collation", "options"], &columns)?;
    let indexes: Vec<_> = table.indexes().iter().map(index).collect();
    if !indexes.is_empty() {
        writeln!(out)?;
        text::table(out, &["index", "using", "unique", "columns"], &indexes)?;
    }
    Ok(())
}

fn column(column: &Column) -> Vec<String> {
    let options = [
        (!column.is_nullable()).then(|| "NOT NULL".to_owned()),
        column.is_auto_increment().then(|| "AUTO_INCREMENT".to_owned()),
        column.get_default_value().map(|value| format!("DEFAULT {value}")),
    ];
    let options: Vec<_> = options.into_iter().flatten().collect();
    let collation = column.get_collation().map_or("-", |collation| collation.name());
    vec![
        column.name().into(),
        column.column_type().to_string(),
        collation.into(),
        options.join(" "),
    ]
}

fn index(index: &IndexDefinition) -> Vec<String> {
    let using = if index.kind() == IndexKind::Hash { "HASH" } else { "BTREE" };
    let unique = if index.is_unique() { "yes" } else { "no" };
    vec![index.name().into(), using.into(), unique.into(), index.columns().join(", ")]
}
