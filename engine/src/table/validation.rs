//! The rules and limits that a table's definition must keep.

use std::collections::HashSet;

use super::collation::Collation;
use super::column::Column;
use super::column_type::ColumnType;
use super::definition::{IndexDefinition, PRIMARY, TableDefinition, folded, same_name};
use super::field_codec::FieldCodec;
use crate::base::error::{Error, Limit, Object, Result};
use crate::store::{Field, Store};

const MAX_NAME_CHARACTERS: usize = 64;
const MAX_COLUMNS: u64 = 1000;
const MAX_INDEXES: u64 = 64;
const MAX_INDEX_COLUMNS: u64 = 16;
const MAX_KEY_COLUMN_BYTES: u32 = 65_535;

/// Checks `table`, makes the columns of its primary key NOT NULL, and returns the numbers of each
/// index's columns.
pub(super) fn validate(table: &mut TableDefinition) -> Result<Vec<Vec<usize>>> {
    check_name(Object::Table, table.name())?;
    table.get_tablespace().map_or(Ok(()), |name| check_name(Object::Tablespace, name))?;
    if table.columns().is_empty() {
        return Err(invalid(Object::Table, table.name(), "it needs at least one column"));
    }
    if matches!(table.get_store(), Store::HeapFile(options) if options.holes_per_table == 0) {
        return Err(invalid(Object::Table, table.name(), "holes_per_table must be at least 1"));
    }
    Error::limit(Limit::Columns, table.columns().len() as u64, MAX_COLUMNS)?;
    Error::limit(Limit::Indexes, table.indexes().len() as u64, MAX_INDEXES)?;
    check_names(Object::Column, table.columns().iter().map(Column::name))?;
    check_names(Object::Index, table.indexes().iter().map(IndexDefinition::name))?;

    let keys = table.indexes().iter().map(|index| index_columns(table, index));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    if table.get_primary_key().is_some() {
        keys[0].iter().for_each(|&column| table.columns[column].nullable = false);
    }
    table.columns().iter().try_for_each(check_column)?;
    check_auto_increment(table.columns(), &keys)?;
    Ok(keys)
}

/// Checks the name of a table, column, index or tablespace.
pub(crate) fn check_name(kind: Object, name: &str) -> Result<()> {
    let characters = name.chars().count();
    let problem = if !(1..=MAX_NAME_CHARACTERS).contains(&characters) {
        format!("has {characters} characters; use 1 to {MAX_NAME_CHARACTERS}")
    } else if name.ends_with(' ') || name.contains('\0') {
        "must not end with a space or hold a NUL".to_owned()
    } else {
        return Ok(());
    };
    let start: String = name.chars().take(MAX_NAME_CHARACTERS).collect();
    Err(Error::Invalid(format!("the {kind} name {start:?} {problem}")))
}

fn check_names<'a>(kind: Object, names: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        check_name(kind, name)?;
        if !seen.insert(folded(name).collect::<String>()) {
            return Err(Error::already_exists(kind, name));
        }
    }
    Ok(())
}

fn check_column(column: &Column) -> Result<()> {
    let refuse = |problem: &str| Err(invalid(Object::Column, column.name(), problem));
    let column_type = column.column_type();
    let is_binary = matches!(column_type, ColumnType::VarBinary(_) | ColumnType::Blob);
    match column.get_collation() {
        Some(Collation::Binary) if is_binary => {}
        Some(collation) if collation == Collation::Binary || !column_type.is_text() => {
            return refuse(&format!("{column_type} cannot have the collation {collation}"));
        }
        _ => {}
    }
    match column.get_default_value() {
        Some(_) if column.is_auto_increment() => refuse("auto-increment allows no default"),
        Some(default) => FieldCodec::new(column).store(default).map(drop),
        None => Ok(()),
    }
}

fn check_auto_increment(columns: &[Column], keys: &[Vec<usize>]) -> Result<()> {
    let counted = columns.iter().enumerate().filter(|(_, column)| column.is_auto_increment());
    for (nth, (number, column)) in counted.enumerate() {
        let problem = if nth > 0 {
            "a table can have only one auto-increment column"
        } else if column.column_type().integer().is_none() {
            "an auto-increment column must be an integer"
        } else if keys.iter().all(|key| key[0] != number) {
            "an auto-increment column must be the first column of an index"
        } else {
            continue;
        };
        return Err(invalid(Object::Column, column.name(), problem));
    }
    Ok(())
}

fn index_columns(table: &TableDefinition, index: &IndexDefinition) -> Result<Vec<usize>> {
    let refuse = |problem: &str| Err(invalid(Object::Index, index.name(), problem));
    if same_name(index.name(), PRIMARY) && !index.is_primary() {
        return refuse("that name is kept for the primary key");
    }
    if index.columns().is_empty() {
        return refuse("it needs at least one column");
    }
    Error::limit(Limit::IndexColumns, index.columns().len() as u64, MAX_INDEX_COLUMNS)?;
    let mut numbers = Vec::new();
    for name in index.columns() {
        let number =
            table.column_index(name).ok_or_else(|| Error::not_found(Object::Column, name))?;
        match FieldCodec::new(&table.columns()[number]).field() {
            _ if numbers.contains(&number) => {
                return refuse(&format!("it has column {name} twice"));
            }
            Field::Blob => return refuse(&format!("column {name} is a BLOB or TEXT")),
            Field::Variable { max_bytes } if max_bytes > MAX_KEY_COLUMN_BYTES => {
                return refuse(&format!(
                    "column {name} can take {max_bytes} bytes, over the limit of \
                     {MAX_KEY_COLUMN_BYTES} for a key column"
                ));
            }
            _ => numbers.push(number),
        }
    }
    Ok(numbers)
}

fn invalid(kind: Object, name: &str, problem: &str) -> Error {
    Error::Invalid(format!("{kind} {name}: {problem}"))
}
