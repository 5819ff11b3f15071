//! The catalog's own tables, read like any other.

use shakedb::{Result, Scan, Transaction, Value, values};
use shakedown_model::transactions::{Database, PRIMARY};

use super::super::convert;

/// Each table's name and stored auto-increment counter, by name.
pub(super) fn counters(reader: &Transaction) -> Result<Vec<(String, i128)>> {
    let rows = reader.scan("shakedb_tables", Scan::all().columns(["name", "auto_increment"]))?;
    let pair = |row: shakedb::Row| {
        (
            convert::model_table_name(row[0].as_text().unwrap_or_default()).to_owned(),
            row[1].as_int().unwrap_or(-1),
        )
    };
    let mut counters = rows.map(|row| row.map(pair)).collect::<Result<Vec<_>>>()?;
    counters.sort();
    Ok(counters)
}

/// A row for each table by name, followed by those of its columns and of its indexes.
pub(super) fn read(reader: &Transaction) -> Result<Vec<Vec<Value>>> {
    let rows = |table, scan| -> Result<Vec<_>> {
        reader.scan(table, scan)?.map(|row| row.map(shakedb::Row::into_values)).collect()
    };
    let wanted = ["id", "name", "engine", "tablespace"];
    let mut tables = rows("shakedb_tables", Scan::all().columns(wanted))?;
    tables.sort_by_key(|table| table[1].as_text().map(convert::model_table_name).map(String::from));
    let mut listing = Vec::new();
    for table in tables {
        let own = || Scan::all().equal(&table[..1]);
        listing.push(table[1..].to_vec());
        listing.extend(rows("shakedb_fields", own().columns(["name", "type"]))?);
        listing.extend(rows("shakedb_indexes", own().columns(["name", "is_unique", "positions"]))?);
    }
    Ok(listing)
}

/// What [`read`] should give.
pub(super) fn expected(database: &Database) -> Vec<Vec<Value>> {
    let mut listing = Vec::new();
    for table in database.tables() {
        let defined = convert::table(table.definition());
        let store = defined.get_store().name();
        listing.push(values![defined.name(), store, defined.get_tablespace()].into());
        for column in defined.columns() {
            listing.push(values![column.name(), column.column_type().to_string()].into());
        }
        let others = table.definition().indexes.iter().filter(|index| index.name != PRIMARY);
        let others = others.map(|index| (index.name.as_str(), index.unique));
        for (name, unique) in [(PRIMARY, true)].into_iter().chain(others) {
            let positions = table.schema().positions(name).into_iter().flatten();
            let positions = positions.map(usize::to_string).collect::<Vec<_>>().join(",");
            let name = if name == PRIMARY { "PRIMARY".into() } else { convert::name(name) };
            listing.push(values![name, u8::from(unique), positions].into());
        }
    }
    listing
}
