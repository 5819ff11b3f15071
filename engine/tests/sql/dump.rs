//! `shakedb dump` loads back exactly, or does not load. `ci/mariadb` loads it into MariaDB.

use std::fs;
use std::path::Path;

use shakedb::store::{
    ClusteredOptions, Fit, HeapFileOptions, MemoryOptions, PagedOptions, Placement, RowFormat,
};
use shakedb::tablespace::TablespaceOptions;
use shakedb::{Collation, Column, ColumnType, Database, Date, IndexDefinition, IndexKind};
use shakedb::{Row, Scan, Store, TableDefinition, Value, values};

use crate::command_line::spawn;
use crate::scratch;

/// The exit status of a call, what it printed, and its messages.
fn call(dir: &Path, args: &str) -> (i32, String, String) {
    let output = spawn(dir, args).wait_with_output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    (output.status.code().unwrap(), out, errors)
}

/// Dumps `db` with these arguments, and loads that into `copy` with those.
fn copied(dir: &Path, dump_args: &str, load_args: &str) -> Database {
    let (status, dump, errors) = call(dir, &format!("dump db {dump_args}"));
    assert_eq!(status, 0, "{errors}");
    fs::write(dir.join("dump.sql"), dump).unwrap();
    assert_eq!(call(dir, &format!("sql copy dump.sql {load_args}")), (0, "".into(), "".into()));
    Database::open(dir.join("copy")).unwrap()
}

/// Each table's definition, rows and auto-increment counter.
fn contents(database: &Database) -> Vec<(TableDefinition, Vec<Vec<Value>>, Value)> {
    let snapshot = database.begin();
    let rows = |name: &str, scan| -> Vec<_> {
        snapshot.scan(name, scan).unwrap().map(Result::unwrap).map(Row::into_values).collect()
    };
    let counters = rows("shakedb_tables", Scan::all().columns(["name", "auto_increment"]));
    let tables = database.tables().unwrap().into_iter().map(|name| {
        let counter = counters.iter().find(|row| row[0].as_text() == Some(&name)).unwrap();
        (database.table(&name).unwrap(), rows(&name, Scan::all()), counter[1].clone())
    });
    tables.collect()
}

/// A database `db` in `dir`, whose table `t` has these blobs.
fn blobs(dir: &Path, blobs: impl IntoIterator<Item = Vec<u8>>) -> Database {
    let database = Database::open(dir.join("db")).unwrap();
    let table = TableDefinition::new("t").column(Column::new("body", ColumnType::Blob));
    database.create_table(table).unwrap();
    let mut transaction = database.begin();
    blobs.into_iter().for_each(|blob| _ = transaction.insert("t", values![blob]).unwrap());
    transaction.commit().unwrap();
    database
}

#[test]
fn the_sample_that_mariadb_takes_comes_back_the_same() {
    let dir = scratch();
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("../corpus/mariadb/sample.sql");
    fs::copy(sample, dir.path().join("sample.sql")).unwrap();
    assert_eq!(call(dir.path(), "sql db sample.sql").0, 0);
    let copy = contents(&copied(dir.path(), "", ""));
    assert_eq!(copy, contents(&Database::open(dir.path().join("db")).unwrap()));
    let (_, rows, counter) = copy.iter().find(|(table, ..)| table.name() == "ids").unwrap();
    assert_eq!((&rows[1][..], counter), (&values![0, Date::new(0, 0, 0)][..], &41.into()));
}

#[test]
fn stores_options_tablespaces_and_any_name_or_character_come_back_the_same() {
    let dir = scratch();
    let database = Database::open(dir.path().join("db")).unwrap();
    database
        .create_tablespace("fixed.1", &TablespaceOptions::default().size_bytes(1 << 20))
        .unwrap();
    database.create_tablespace("unused", &TablespaceOptions::default()).unwrap();
    let paged = |placement| Store::Paged(PagedOptions::default().placement(placement));
    let memory = MemoryOptions::default().row_format(RowFormat::Variable).chunk_bytes(64);
    let stores = [
        ("a`; DROP TABLE x; -- ", paged(Placement::Append)),
        ("*/ '\"\\", paged(Placement::BestFit)),
        ("line\r\nend\r\u{1A}😀", paged(Placement::NextFit)),
        (
            "@@/*shakedb! 1",
            Store::HeapFile(HeapFileOptions::default().fit(Fit::Best).holes_per_table(3)),
        ),
        ("from", Store::Clustered(ClusteredOptions::default())),
        ("select", Store::Memory(memory.chunks_per_block(8).max_bytes(99_999))),
    ];
    let text: String = ('\0'..='\u{100}').chain(['\u{FEFF}', '\r', '\n', '\\', '%']).collect();
    for (name, store) in stores {
        let name = name.trim_end();
        let table = TableDefinition::new(name)
            .column(Column::new(name, ColumnType::Int))
            .column(
                Column::new("t", ColumnType::Text)
                    .collation(Collation::Utf8mb3Bin)
                    .default_value(&text),
            )
            .column(Column::new("b", ColumnType::Blob).default_value([0xFF]))
            .with_index(IndexDefinition::new(name, [name]).unique().using(IndexKind::Hash));
        database.create_table(table.store(store).tablespace("fixed.1")).unwrap();
        if !matches!(store, Store::Memory(_)) {
            let mut transaction = database.begin();
            transaction.insert(name, values![1, &text, Vec::from_iter(0..=255_u8)]).unwrap();
            transaction.commit().unwrap();
        }
    }
    let spaces = |it: &Database| {
        Vec::from_iter(it.tablespaces().unwrap().into_iter().map(|it| (it.name, it.capacity_bytes)))
    };
    let before = contents(&database);
    database.close().unwrap();
    let copy = copied(dir.path(), "", "");
    assert_eq!(contents(&copy), before);
    assert_eq!(spaces(&copy), [("fixed.1".into(), Some(1 << 20)), ("unused".into(), None)]);
}

#[test]
fn a_row_past_the_default_limits_loads_with_the_flag_that_the_dump_names() {
    let dir = scratch();
    let before = contents(&blobs(dir.path(), [vec![1], vec![0xFE; 65 << 20], vec![2]]));
    assert!(call(dir.path(), "dump db").2.contains("--max-statement 132M"));
    assert!(contents(&copied(dir.path(), "", "--max-statement 132M")) == before);
}

#[test]
fn only_the_tables_named_are_dumped_and_a_wrong_name_prints_nothing() {
    let dir = scratch();
    let other = TableDefinition::new("other").column(Column::new("a", ColumnType::Int));
    blobs(dir.path(), [vec![1]]).create_table(other).unwrap();
    assert_eq!(copied(dir.path(), "t t", "").tables().unwrap(), ["t"]);
    for name in ["missing", "shakedb_tables"] {
        let (status, out, errors) = call(dir.path(), &format!("dump db t {name}"));
        assert!(status == 2 && out.is_empty() && errors.contains(name), "{errors}");
    }
}

#[test]
fn a_dump_that_meets_damage_exits_1_and_fails_to_load() {
    let dir = scratch();
    blobs(dir.path(), (0..2000).map(|nth| format!("row {nth:<200}").into())).close().unwrap();
    let path = dir.path().join("db/t.data");
    let mut bytes = fs::read(&path).unwrap();
    let row = bytes.windows(9).position(|window| window == b"row 1500 ").unwrap();
    bytes[row] ^= 1;
    fs::write(path, bytes).unwrap();

    let (status, dump, errors) = call(dir.path(), "dump db");
    assert!(status == 1 && errors.contains("incomplete") && errors.contains("t.data"), "{errors}");
    assert!(dump.contains("INSERT") && !dump.contains("Dump completed"));
    fs::write(dir.path().join("dump.sql"), dump).unwrap();
    let (status, _, errors) = call(dir.path(), "sql copy dump.sql");
    assert!(status == 1 && errors.contains("1064"), "{errors}");
}
