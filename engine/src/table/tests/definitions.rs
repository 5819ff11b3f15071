use insta::assert_snapshot;

use crate::store::{Fit, HeapFileOptions, MemoryOptions, PagedOptions, Placement, RowFormat};
use crate::table::key::KeyCodec;
use crate::table::schema::Schema;
use crate::{
    Collation, Column, ColumnType, IndexDefinition, IndexKind, Store, TableDefinition, Value,
};

fn int(name: &str) -> Column {
    Column::new(name, ColumnType::Int)
}

fn table() -> TableDefinition {
    TableDefinition::new("t").column(int("a")).column(Column::new("É", ColumnType::Date))
}

#[test]
fn primary_key_comes_first_and_is_never_null() {
    let primary = IndexDefinition::primary(["A"]).using(IndexKind::Hash);
    let schema = Schema::new(table().index("i", ["é", "a"]).with_index(primary), 1).unwrap();
    let keys = schema.keys().iter();
    let keys: Vec<_> =
        keys.map(|key| (key.name(), key.columns(), key.is_unique(), key.kind())).collect();
    assert_eq!(
        keys,
        [("PRIMARY", &[0][..], true, IndexKind::Hash), ("i", &[1, 0], false, IndexKind::BTree)]
    );
    assert!(!schema.has_row_number() && !schema.definition().columns()[0].is_nullable());
    assert!(schema.encode_row(&[Value::Null, Value::Null], 0).is_err());
    assert!(schema.encode_row(&[1.into()], 0).is_err());
}

#[test]
fn table_without_a_primary_key_numbers_its_rows() {
    let schema = Schema::new(table().unique("u", ["a"]), 1).unwrap();
    assert_eq!(schema.keys().iter().map(KeyCodec::columns).collect::<Vec<_>>(), [[2], [0]]);
    assert_eq!((schema.key_fields(), schema.key_index("U")), (&[0, 2][..], Some(1)));
    let row = [5.into(), Value::Null];
    let record = schema.encode_row(&row, 77).unwrap();
    assert_eq!(schema.row_number(&schema.layout().parse(&record).unwrap()), Some(77));
    assert_eq!(schema.decode_row(&record).unwrap(), row);
    assert_eq!(schema.layout(), Schema::new(table(), 1).unwrap().layout());
}

#[test]
fn bad_definitions_are_refused_with_the_cause() {
    let with = |column_type| table().column(Column::new("c", column_type));
    let tables = [
        TableDefinition::new("t"),
        table().renamed(""),
        table().tablespace("s "),
        table().column(int("é")),
        (0..999).fold(table(), |table, n| table.column(int(&n.to_string()))),
        (0..65).fold(table(), |table, n| table.index(n.to_string(), ["a"])),
        table().index("i", ["a"; 17]),
        table().index("i", ["a"; 0]),
        table().index("i", ["a", "A"]),
        table().index("i", ["b"]),
        table().unique("primary", ["a"]),
        table().primary_key(["a"]).primary_key(["é"]),
        with(ColumnType::Text).index("i", ["c"]),
        with(ColumnType::VarChar(16_384)).index("i", ["c"]),
        table().column(int("c").collation(Collation::Latin1Bin)),
        table().column(Column::new("c", ColumnType::Char(1)).collation(Collation::Binary)),
        table().column(int("c").default_value(Value::Null)).primary_key(["c"]),
        table().column(int("c").auto_increment().default_value(1)),
        table().column(int("c").auto_increment()).index("i", ["a", "c"]),
        table().column(Column::new("c", ColumnType::Date).auto_increment()).index("i", ["c"]),
        table()
            .column(int("c").auto_increment())
            .column(int("d").auto_increment())
            .index("i", ["c"]),
        table().store(Store::HeapFile(HeapFileOptions::default().holes_per_table(0))),
    ];
    let refusals = tables.map(|table| Schema::new(table, 1).unwrap_err().to_string());
    assert_snapshot!(refusals.join("\n"), @r#"
    table t: it needs at least one column
    the table name "" has 0 characters; use 1 to 64
    the tablespace name "s " must not end with a space or hold a NUL
    column é already exists
    a table's number of columns is 1001, over the limit of 1000
    a table's number of indexes is 65, over the limit of 64
    an index's number of columns is 17, over the limit of 16
    index i: it needs at least one column
    index i: it has column A twice
    no such column: b
    index primary: that name is kept for the primary key
    index PRIMARY already exists
    index i: column c is a BLOB or TEXT
    index i: column c can take 65536 bytes, over the limit of 65535 for a key column
    column c: INT cannot have the collation latin1_bin
    column c: CHAR(1) cannot have the collation binary
    column c: cannot be NULL
    column c: auto-increment allows no default
    column c: an auto-increment column must be the first column of an index
    column c: an auto-increment column must be an integer
    column d: a table can have only one auto-increment column
    table t: holes_per_table must be at least 1
    "#);
}

#[test]
fn names_may_have_64_characters() {
    let named = |characters| Schema::new(table().renamed("é".repeat(characters)), 1);
    assert!(named(64).is_ok() && named(65).is_err());
}

#[test]
fn stores_survive_the_catalog() {
    let memory = MemoryOptions::default();
    let placements =
        [Placement::Append, Placement::FirstFit, Placement::BestFit, Placement::NextFit];
    let paged =
        placements.map(|placement| Store::Paged(PagedOptions::default().placement(placement)));
    let others = [
        Store::Clustered(Default::default()),
        Store::HeapFile(HeapFileOptions::default()),
        Store::HeapFile(HeapFileOptions::default().fit(Fit::Best).holes_per_table(3)),
        Store::Memory(memory),
        Store::Memory(memory.row_format(RowFormat::Fixed).max_bytes(u64::MAX)),
        Store::Memory(memory.row_format(RowFormat::Variable).chunk_bytes(40).chunks_per_block(8)),
    ];
    for store in paged.into_iter().chain(others) {
        let bytes = store.to_bytes();
        assert_eq!(Store::from_bytes(&bytes), Some(store));
        assert_eq!(Store::from_bytes(&bytes[..bytes.len() - 1]), None);
    }
}
