//! What only the clustered store promises.

use shakedb::store::{ClusteredOptions, ClusteredStats};
use shakedb::{
    Column, ColumnType, Database, Event, Scan, Store, StoreStats, TableDefinition, values,
};

use crate::scratch::{database, options};

fn create(db: &Database) {
    let table = TableDefinition::new("t")
        .column(Column::new("name", ColumnType::VarChar(2000)))
        .column(Column::new("body", ColumnType::Blob))
        .primary_key(["name"]);
    db.create_table(table.store(Store::Clustered(ClusteredOptions::default()))).unwrap();
}

fn put(db: &Database, name: &str, body_bytes: usize) {
    let mut transaction = db.begin();
    transaction.put("t", values![name, vec![7_u8; body_bytes]]).unwrap();
    transaction.commit().unwrap();
}

fn stats(db: &Database) -> ClusteredStats {
    let StoreStats::Clustered(stats) = db.table_stats("t").unwrap().store else { panic!() };
    stats
}

#[test]
fn a_row_of_every_size_comes_back_and_leaves_no_page_behind() {
    let (_dir, db) = database(options().page_bytes(512));
    create(&db);
    // The longer keys fill their cell, and go on in a chain of their own.
    for name in [1, 46, 47, 48, 700].map(|len| "k".repeat(len) + "  ") {
        for bytes in (0..1200).chain([0]) {
            put(&db, &name, bytes);
            assert_eq!(
                db.begin().get("t", values![&name]).unwrap().unwrap(),
                values![&name, vec![7_u8; bytes]]
            );
        }
        assert_eq!(db.check().unwrap(), []);
        let mut transaction = db.begin();
        assert!(transaction.delete("t", values![&name]).unwrap());
        transaction.commit().unwrap();
        assert_eq!((stats(&db).records, stats(&db).pages), (0, 2));
    }
}

#[test]
fn only_a_row_over_a_third_of_a_page_leaves_its_leaf() {
    let (_dir, db) = database(options().page_bytes(4096));
    create(&db);
    put(&db, "a", 1300);
    assert_eq!((stats(&db).pages, db.counters().get(Event::RowSpilled)), (2, 0));
    put(&db, "a", 1400);
    assert_eq!((stats(&db).pages, db.counters().get(Event::RowSpilled)), (3, 1));
    // The leaf keeps what would otherwise start a third overflow page.
    put(&db, "a", 9000);
    assert_eq!(stats(&db).pages, 4);
}

#[test]
fn a_scan_of_the_keys_reads_no_row() {
    let (_dir, db) = database(options());
    create(&db);
    [("a  ", 100_000), ("b", 5)].into_iter().for_each(|(name, bytes)| put(&db, name, bytes));
    let reader = db.begin();
    let names = reader.scan("t", Scan::all().columns(["name"])).unwrap().map(Result::unwrap);
    assert_eq!(names.collect::<Vec<_>>(), [values!["a  "], values!["b"]]);
    assert_eq!(db.counters().get(Event::RowRead), 0);
}
