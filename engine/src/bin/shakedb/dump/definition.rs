//! Definitions as SQL. What MariaDB lacks goes in `/*shakedb! */` comments, which it passes over.
//! Names are always quoted, and only a tablespace's, which is plain ASCII, goes in a comment.

use std::io::{self, Write};

use shakedb::store::{Fit, HeapFileOptions, MemoryOptions, Placement, RowFormat};
use shakedb::tablespace::TablespaceInfo;
use shakedb::{Collation, Column, ColumnType, IndexDefinition, IndexKind, Store, TableDefinition};

pub(super) fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// A device or file is left out, since the database that was dumped is still using it.
pub(super) fn write_tablespace(out: &mut impl Write, space: &TablespaceInfo) -> io::Result<()> {
    let size = match (&space.location, space.capacity_bytes) {
        (Some(path), _) => {
            writeln!(out, "-- This one was on {path:?}. To place it, create it before loading.")?;
            String::new()
        }
        (None, bytes) => bytes.map_or(String::new(), |bytes| format!(" INITIAL_SIZE = {bytes}")),
    };
    writeln!(out, "/*shakedb! CREATE TABLESPACE IF NOT EXISTS {}{size} */;", quoted(&space.name))
}

/// Statements that replace any table of this name with an empty one, whose ids follow `last_id`.
pub(super) fn write_definition(
    out: &mut impl Write,
    table: &TableDefinition,
    last_id: u64,
) -> io::Result<()> {
    let name = quoted(table.name());
    // MariaDB's memory tables have no room for these.
    let is_long =
        |column: &Column| matches!(column.column_type(), ColumnType::Blob | ColumnType::Text);
    let is_memory_there =
        matches!(table.get_store(), Store::Memory(_)) && !table.columns().iter().any(is_long);
    let columns = table.columns().iter().map(column);
    let indexes = table.indexes().iter().map(|it| index(it, is_memory_there));
    let parts = columns.chain(indexes).collect::<Vec<_>>().join(",\n  ");
    write!(out, "\nDROP TABLE IF EXISTS {name};\nCREATE TABLE {name} (\n  {parts}\n)")?;
    if is_memory_there {
        write!(out, " ENGINE=MEMORY")?;
    }
    if last_id > 0 {
        write!(out, " AUTO_INCREMENT={}", last_id.saturating_add(1))?;
    }
    write!(out, " /*shakedb! {}", store(table.get_store()))?;
    if let Some(space) = table.get_tablespace() {
        write!(out, " TABLESPACE={}", quoted(space))?;
    }
    writeln!(out, " */;")
}

fn column(column: &Column) -> String {
    let mut text = match column.column_type() {
        // In MariaDB the plain ones hold only 64 KiB.
        long @ (ColumnType::Blob | ColumnType::Text) => format!("LONG{long}"),
        other => other.to_string(),
    };
    if let Some(collation) = column.get_collation().filter(|&it| it != Collation::Binary) {
        let character_set = collation.name().split('_').next().unwrap_or_default();
        text += &format!(" CHARACTER SET {character_set} COLLATE {collation}");
    }
    if !column.is_nullable() {
        text += " NOT NULL";
    }
    if let Some(default) = column.get_default_value() {
        text += &format!(" DEFAULT {default}");
    }
    if column.is_auto_increment() {
        text += " AUTO_INCREMENT";
    }
    format!("{} {text}", quoted(column.name()))
}

fn index(index: &IndexDefinition, is_memory_there: bool) -> String {
    let start = match (index.is_primary(), index.is_unique()) {
        (true, _) => "PRIMARY KEY".to_owned(),
        (false, true) => format!("UNIQUE KEY {}", quoted(index.name())),
        (false, false) => format!("KEY {}", quoted(index.name())),
    };
    // In MariaDB a memory table's default is a hash, and on disk the word asks for something else.
    let kind = match (index.kind() == IndexKind::Hash, is_memory_there) {
        (true, true) => " USING HASH",
        (true, false) => " /*shakedb! USING HASH */",
        (false, true) => " USING BTREE",
        (false, false) => "",
    };
    let columns: Vec<_> = index.columns().iter().map(|name| quoted(name)).collect();
    format!("{start} ({}){kind}", columns.join(", "))
}

/// The engine, and those of its options that are not at their defaults.
fn store(store: Store) -> String {
    let mut options = vec![format!("ENGINE={}", store.name())];
    match store {
        Store::Paged(paged) => options.extend(match paged.placement {
            Placement::Append => Some("PLACEMENT=APPEND".into()),
            Placement::BestFit => Some("PLACEMENT=BEST_FIT".into()),
            Placement::NextFit => Some("PLACEMENT=NEXT_FIT".into()),
            _ => None,
        }),
        Store::HeapFile(HeapFileOptions { fit, holes_per_table, .. }) => {
            options.extend((fit == Fit::Best).then(|| "PLACEMENT=BEST_FIT".into()));
            if holes_per_table != HeapFileOptions::default().holes_per_table {
                options.push(format!("HOLES_PER_TABLE={holes_per_table}"));
            }
        }
        Store::Memory(MemoryOptions {
            row_format,
            chunk_bytes,
            chunks_per_block,
            max_bytes,
            ..
        }) => {
            let name = |format| if format == RowFormat::Fixed { "FIXED" } else { "DYNAMIC" };
            options.extend(row_format.map(|format| format!("ROW_FORMAT={}", name(format))));
            options.extend(chunk_bytes.map(|bytes| format!("KEY_BLOCK_SIZE={bytes}")));
            options.extend(chunks_per_block.map(|chunks| format!("CHUNKS_PER_BLOCK={chunks}")));
            options.push(format!("MAX_HEAP_TABLE_SIZE={max_bytes}"));
        }
        _ => {}
    }
    options.join(" ")
}
