//! Whether rows fit under a memory table's cap or in a fixed-size tablespace.
//!
//! The exact answer depends on layout and history, so it is bounded from both sides: the values
//! alone give the least that rows can take, and a generous allowance for overheads gives the most.

use shakedb::Store;
use shakedb::store::{MemoryOptions, RowFormat};
use shakedb::tablespace::TablespaceInfo;
use shakedown_model::transactions::{Database, Definition, Field, Index, Row, Table};
use shakedown_model::values::{ColumnType, Value};

use super::convert;

/// More than a length, a null bit, a link or a row number takes.
const OVERHEAD_BYTES: u64 = 16;
/// More than a change to one store or index adds beside its bytes: a split at every level.
const BLOCKS_PER_CHANGE: u64 = 8;
/// One that comes into use, and two in reserve.
const HOLES_TABLES_PER_CHANGE: u64 = 3;

/// Whether some table or tablespace cannot possibly hold its rows.
pub(super) fn certainly_overflows(database: &Database, page_bytes: u64) -> bool {
    let least = Table::value_bytes;
    let over_cap =
        |table| memory(Table::definition(table)).is_some_and(|m| least(table) > m.max_bytes);
    database.tables().any(over_cap)
        || database.tablespaces().any(|(space, blocks)| {
            let needed = || stored_in(database, space).map(least).sum::<u64>();
            blocks.is_some_and(|blocks| needed() > u64::from(blocks) * page_bytes)
        })
}

/// Whether a memory table might pass its cap on the way from `before` to `after`. Rows change one at
/// a time, so some may have grown before others shrink.
pub(super) fn table_may_fill(name: &str, before: &Database, after: &Database) -> bool {
    let Ok(table) = after.table(name) else { return false };
    let Some(options) = memory(table.definition()) else { return false };
    let declared: u64 = table.definition().fields.iter().map(most_declared_bytes).sum();
    let chunk = declared + OVERHEAD_BYTES + options.chunk_bytes.map_or(0, u64::from);
    let replaced = before.table(name).into_iter().flat_map(|old| old.rows_unlike(table));
    let most = table.rows().chain(replaced).map(|row| 2 * (chunk + most_bytes(row)));
    most.sum::<u64>() > options.max_bytes
}

/// Whether the way from `before` to `after` might need more blocks than `space` has free.
/// `rewritten` is a table whose every row may be written anew.
pub(super) fn tablespace_may_fill(
    space: &TablespaceInfo,
    [before, after]: [&Database; 2],
    rewritten: Option<&str>,
    page_bytes: u64,
) -> bool {
    let Some(capacity) = space.capacity_blocks else { return false };
    let growth = stored_in(after, &space.name).map(|table| {
        let Definition { name, indexes, .. } = table.definition();
        let blocks = |row| BLOCKS_PER_CHANGE + 4 * most_bytes(row) / page_bytes;
        let per_structure: u64 = match before.table(name) {
            // Deletes need no room.
            Ok(old) if rewritten != Some(name) && table.rows_unlike(old).next().is_none() => 0,
            Ok(old) if rewritten != Some(name) => {
                table.rows_unlike(old).chain(old.rows_unlike(table)).map(blocks).sum()
            }
            _ => BLOCKS_PER_CHANGE + table.rows().map(blocks).sum::<u64>(),
        };
        let reserve = if per_structure > 0 { reserve_bytes(table.definition()) } else { 0 };
        per_structure * (indexes.len() as u64 + 2) + reserve / page_bytes
    });
    growth.sum::<u64>() > u64::from(capacity - space.blocks + space.free_blocks)
}

/// Whether a memory table's chunk size must be refused, and whether it may be. It has to hold the
/// declared size of the key columns, with those of `added`, and a few bytes more.
pub(super) fn chunk_is_refused(definition: &Definition, added: Option<&Index>) -> (bool, bool) {
    let Some(options) = memory(definition) else { return (false, false) };
    let Some(chunk) = options.chunk_bytes.map(u64::from) else { return (false, false) };
    let indexes = || definition.indexes.iter().chain(added);
    let is_key = |field: &&Field| indexes().any(|index| index.columns.contains(&field.name));
    let keys = || definition.fields.iter().filter(is_key);
    let must =
        options.row_format == Some(RowFormat::Fixed) || chunk <= keys().map(declared_length).sum();
    (must, must || chunk < keys().map(most_declared_bytes).sum::<u64>() + 2 * OVERHEAD_BYTES)
}

/// What one change may set aside beside its rows. A heap file keeps whole holes tables in hand.
fn reserve_bytes(definition: &Definition) -> u64 {
    let Store::HeapFile(options) = convert::store(definition) else { return 0 };
    HOLES_TABLES_PER_CHANGE * OVERHEAD_BYTES * u64::from(options.holes_per_table)
}

fn memory(definition: &Definition) -> Option<MemoryOptions> {
    if let Store::Memory(options) = convert::store(definition) { Some(options) } else { None }
}

fn stored_in<'a>(database: &'a Database, space: &'a str) -> impl Iterator<Item = &'a Table> {
    let is_inside = move |table: &&Table| table.definition().tablespace.as_deref() == Some(space);
    database.tables().filter(is_inside).filter(|table| !table.is_volatile())
}

/// In characters for text, and otherwise in bytes. Blobs are kept apart, and have none.
fn declared_length(field: &Field) -> u64 {
    match field.column.column_type {
        ColumnType::Int { bytes, .. } => bytes.into(),
        ColumnType::Date => 3,
        ColumnType::Char(length, _)
        | ColumnType::VarChar(length, _)
        | ColumnType::VarBinary(length) => length as u64,
        _ => 0,
    }
}

fn most_declared_bytes(field: &Field) -> u64 {
    let width = if field.column.column_type.collation().is_some() { 4 } else { 1 };
    width * declared_length(field) + 4
}

/// A string may be a blob, which takes at least one chunk of its own.
fn most_bytes(row: &Row) -> u64 {
    let bytes = |value: &Value| match value {
        Value::Text(text) => text.len() as u64 + 4 * OVERHEAD_BYTES,
        Value::Bytes(bytes) => bytes.len() as u64 + 4 * OVERHEAD_BYTES,
        _ => OVERHEAD_BYTES,
    };
    row.iter().map(bytes).sum()
}
