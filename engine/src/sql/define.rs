//! CREATE and DROP. The engine has the last word on a definition. What is checked here is what has
//! an error number of its own.

use super::expression::{fit, raw_for};
use super::syntax::{Definition, NewColumn, NewKey, NewTable, Term};
use super::variables::store_named;
use super::{Code, Context, Error, Result};
use crate::store::{Fit, MemoryOptions, Placement, RowFormat};
use crate::{Collation, Column, ColumnType, Database, IndexDefinition, Store, TableDefinition};

const MAX_NAME_CHARACTERS: usize = 64;
/// Far past the engine's own limit, but keeps the search for an unused index name short.
const MAX_KEYS: usize = 1000;
/// The largest block of a memory table whose cap is lower.
const MAX_BLOCK_BYTES: u64 = 16 << 20;

pub(super) fn run(
    database: &Database,
    context: &mut Context,
    definition: Definition,
) -> Result<()> {
    let not_created = |error: crate::Error| {
        let error = Error::from(error).renumber(Code::Other, Code::CannotCreate);
        error.renumber(Code::UnknownColumn, Code::UnknownKeyColumn)
    };
    match definition {
        Definition::CreateTable { table, if_not_exists } => {
            let last_id = table.auto_increment.saturating_sub(1);
            let table = table_definition(table, context)?;
            let counts = table.columns().iter().any(Column::is_auto_increment);
            let created = database.create_table_after(table, if counts { last_id } else { 0 });
            excuse(created.map_err(not_created), if_not_exists, Code::TableExists)
        }
        Definition::DropTables { names, if_exists } => drop_tables(database, &names, if_exists),
        Definition::CreateIndex { table, key, if_not_exists } => {
            let index = index_definition(key, &database.table(&table)?)?;
            let created = database.create_index(&table, index);
            excuse(created.map_err(not_created), if_not_exists, Code::IndexExists)
        }
        Definition::DropIndex { table, name, if_exists } => {
            excuse(database.drop_index(&table, &name), if_exists, Code::NoIndexToDrop)
        }
        Definition::CreateTablespace { name, options, if_not_exists } => {
            let created = database.create_tablespace(&name, &options);
            excuse(created.map_err(not_created), if_not_exists, Code::TablespaceExists)
        }
        Definition::DropTablespace { name, if_exists } => {
            excuse(database.drop_tablespace(&name), if_exists, Code::UnknownTablespace)
        }
    }
}

/// IF EXISTS and IF NOT EXISTS each excuse one error.
fn excuse(
    outcome: std::result::Result<(), impl Into<Error>>,
    excused: bool,
    code: Code,
) -> Result<()> {
    match outcome.map_err(Into::into) {
        Err(error) if excused && error.is(code) => Ok(()),
        other => other,
    }
}

/// As in MariaDB, the tables that exist are dropped even if some do not.
fn drop_tables(database: &Database, names: &[String], if_exists: bool) -> Result<()> {
    let mut missing = Vec::new();
    for name in names {
        match database.drop_table(name).map_err(Error::from) {
            Err(error) if error.is(Code::UnknownTable) => missing.push(name.as_str()),
            other => other?,
        }
    }
    if if_exists || missing.is_empty() {
        return Ok(());
    }
    Err(Code::NoTableToDrop.error(format!("no such table: {}", missing.join(", "))))
}

fn table_definition(new: NewTable, context: &mut Context) -> Result<TableDefinition> {
    let mut table = TableDefinition::new(short_name(&new.name)?).store(store(&new, context)?);
    if let Some(space) = new.tablespace.or_else(|| context.variables.default_tablespace.clone()) {
        table = table.tablespace(space);
    }
    if new.has_comment {
        context.warn(Code::OptionWithoutEffect, "COMMENT is not kept");
    }
    let collation = new.collation.map(Ok).or_else(|| context.collation.clone()).transpose()?;
    for column in new.columns {
        table = table.column(column_definition(column, collation)?);
    }
    if new.keys.len() > MAX_KEYS {
        return Err(Code::TooManyIndexes.error(format!("{} indexes are too many", new.keys.len())));
    }
    for key in new.keys {
        let index = index_definition(key, &table)?;
        table = table.with_index(index);
    }
    check_blocks(&table)?;
    let counted =
        table.columns().iter().enumerate().filter(|(_, column)| column.is_auto_increment());
    for (nth, (position, column)) in counted.enumerate() {
        let mut leaders = table.indexes().iter().filter_map(|index| index.columns().first());
        if nth > 0 || !leaders.any(|name| table.column_index(name) == Some(position)) {
            return Err(Code::BadAutoIncrement.error(format!(
                "column {}: a table can have one AUTO_INCREMENT column, which must start an index",
                column.name()
            )));
        }
    }
    Ok(table)
}

/// A memory table allocates a whole block for its first row, and its cap does not count the rest.
fn check_blocks(table: &TableDefinition) -> Result<()> {
    let Store::Memory(options) = table.get_store() else { return Ok(()) };
    let Some(chunks) = options.chunks_per_block else { return Ok(()) };
    let declared = table.columns().iter().map(|column| match column.column_type() {
        ColumnType::Char(length) => 4 * u64::from(length) + 8,
        ColumnType::VarChar(length) | ColumnType::VarBinary(length) => 4 * u64::from(length) + 8,
        _ => 16,
    });
    let chunk_bytes = options.chunk_bytes.map_or_else(|| declared.sum(), u64::from);
    let limit = options.max_bytes.max(MAX_BLOCK_BYTES);
    if chunk_bytes.saturating_mul(chunks.into()) <= limit {
        return Ok(());
    }
    Err(Code::CannotCreate.error(format!(
        "CHUNKS_PER_BLOCK={chunks} could make a block over the limit of {limit} bytes; lower it, or \
         raise MAX_HEAP_TABLE_SIZE"
    )))
}

/// The store, with those of the options that it has. The others get a warning.
fn store(table: &NewTable, context: &mut Context) -> Result<Store> {
    let mut store = match &table.engine {
        Some(name) => store_named(name, context)?,
        None => context.variables.default_storage_engine,
    };
    let (mut placement, mut holes) = (table.placement, table.holes_per_table);
    match &mut store {
        Store::Paged(options) => options.placement = placement.take().unwrap_or_default(),
        Store::HeapFile(options) => {
            let fit =
                placement.take_if(|it| matches!(it, Placement::FirstFit | Placement::BestFit));
            options.fit = if fit == Some(Placement::BestFit) { Fit::Best } else { Fit::First };
            options.holes_per_table = holes.take().unwrap_or(options.holes_per_table);
        }
        Store::Clustered(_) => {}
        Store::Memory(options) => {
            *options = MemoryOptions {
                row_format: table.row_format,
                chunk_bytes: table.key_block_size,
                chunks_per_block: table.chunks_per_block,
                max_bytes: table
                    .max_heap_table_size
                    .unwrap_or(context.variables.max_heap_table_size),
            };
        }
    }
    let is_stored = !matches!(store, Store::Memory(_));
    let unused = [
        // The rows of the stored engines are dynamic as it is.
        ("ROW_FORMAT=FIXED", is_stored && table.row_format == Some(RowFormat::Fixed)),
        ("KEY_BLOCK_SIZE", is_stored && table.key_block_size.is_some()),
        ("CHUNKS_PER_BLOCK", is_stored && table.chunks_per_block.is_some()),
        ("MAX_HEAP_TABLE_SIZE", is_stored && table.max_heap_table_size.is_some()),
        ("this PLACEMENT", placement.is_some()),
        ("HOLES_PER_TABLE", holes.is_some()),
    ];
    let unused = unused.into_iter().filter_map(|(option, is_unused)| is_unused.then_some(option));
    for option in unused.chain(table.tuning.iter().map(String::as_str)) {
        context.warn(
            Code::OptionWithoutEffect,
            format!("{option} has no effect on ENGINE={}", store.name()),
        );
    }
    Ok(store)
}

fn column_definition(new: NewColumn, table_collation: Option<Collation>) -> Result<Column> {
    let mut column = Column::new(short_name(&new.name)?, new.column_type);
    let is_text = column.get_collation().is_some_and(|collation| collation != Collation::Binary);
    if let Some(collation) = new.collation.or(table_collation.filter(|_| is_text)) {
        column = column.collation(collation);
    }
    if new.not_null {
        column = column.not_null();
    }
    if new.auto_increment {
        column = column.auto_increment();
    }
    let default = match new.default {
        Some(Term::Literal(value)) => value,
        Some(Term::Raw(bytes)) => raw_for(&column, bytes)?,
        _ => return Ok(column),
    };
    let default = fit(&column, default).map_err(|error| {
        Code::BadDefault.error(format!("invalid DEFAULT for {}", error.message()))
    })?;
    // NULL is the default as it is, and must not outlast a primary key making the column NOT NULL.
    Ok(if default.is_null() { column } else { column.default_value(default) })
}

fn index_definition(key: NewKey, table: &TableDefinition) -> Result<IndexDefinition> {
    let NewKey { name, columns, primary, unique, kind } = key;
    for position in columns.iter().filter_map(|name| table.column_index(name)) {
        let column = &table.columns()[position];
        if matches!(column.column_type(), ColumnType::Blob | ColumnType::Text) {
            let name = column.name();
            return Err(Code::BlobInKey
                .error(format!("column {name}: a BLOB or TEXT cannot be in an index")));
        }
    }
    if primary && table.get_primary_key().is_some() {
        return Err(Code::TwoPrimaryKeys.error("a table can have only one primary key"));
    } else if primary {
        return Ok(IndexDefinition::primary(columns).using(kind));
    }
    let name =
        name.unwrap_or_else(|| unused_name(table, columns.first().map_or("key", |name| name)));
    if name.eq_ignore_ascii_case("PRIMARY") {
        return Err(Code::CannotCreate.error("the index name PRIMARY is kept for the primary key"));
    }
    let index = IndexDefinition::new(short_name(&name)?, columns).using(kind);
    Ok(if unique { index.unique() } else { index })
}

/// An index without a name takes that of its first column, with a number if need be.
fn unused_name(table: &TableDefinition, column: &str) -> String {
    let (mut name, mut number) = (column.to_owned(), 1);
    while table.indexes().iter().any(|index| index.name().eq_ignore_ascii_case(&name)) {
        number += 1;
        name = format!("{column}_{number}");
    }
    name
}

fn short_name(name: &str) -> Result<&str> {
    if name.chars().count() <= MAX_NAME_CHARACTERS {
        return Ok(name);
    }
    Err(Code::NameTooLong
        .error(format!("a name is over the limit of {MAX_NAME_CHARACTERS} characters: {name}")))
}
