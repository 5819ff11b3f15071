//! The stored bytes of each structure, in tiny files. If a snapshot here changes, so has the format,
//! and old databases must still open.

use std::fmt::Write;
use std::sync::Arc;

use insta::assert_snapshot;
use shakedb::store::HeapFileOptions;
use shakedb::{Column, ColumnType, Database, Date, Store, TableDefinition, Value, values};

use crate::disk::{Disk, Image};
use crate::samples::{clustered, empty, mid_checkpoint, put, row, table};
use crate::stored::{CONTROL, JOURNAL, LOG, PAGE_BYTES, Stored};

const LINE_BYTES: usize = 16;

/// Offsets count within a block. Lines of zeros are left out, and `*` stands for repeated lines.
fn dump(image: &Image, file: &str) -> String {
    let (_, bytes) = image.iter().find(|(path, _)| path.ends_with(file)).unwrap();
    let mut text = format!("{file}: {} bytes\n", bytes.len());
    for (number, block) in bytes.chunks(PAGE_BYTES).enumerate() {
        writeln!(text, "block {number}").unwrap();
        let mut previous = None;
        for (line, at) in block.chunks(LINE_BYTES).zip((0..).step_by(LINE_BYTES)) {
            let is_repeat = previous.replace(line) == Some(line);
            if line.iter().all(|&byte| byte == 0) || is_repeat && text.ends_with("*\n") {
                continue;
            }
            let shown = |&byte: &u8| if byte.is_ascii_graphic() { byte.into() } else { '.' };
            let hex: String = line.iter().map(|byte| format!(" {byte:02x}")).collect();
            let letters: String = line.iter().map(shown).collect();
            text +=
                &if is_repeat { "  *\n".into() } else { format!("{at:5}{hex:48}  |{letters}|\n") };
        }
    }
    text
}

/// Table `t`, with these rows.
fn holding(table: TableDefinition, rows: &[[Value; 3]]) -> (Arc<Disk>, Database) {
    let (disk, db) = empty();
    db.create_table(table).unwrap();
    put(&db, "t", rows.iter().cloned());
    db.checkpoint().unwrap();
    (disk, db)
}

fn delete(db: &Database, id: usize) {
    let mut transaction = db.begin();
    assert!(transaction.delete("t", values![id]).unwrap());
    transaction.commit().unwrap();
}

fn closed((disk, db): (Arc<Disk>, Database)) -> Image {
    db.close().unwrap();
    disk.image()
}

#[test]
fn control_file_and_journal_keep_their_bytes() {
    let (disk, db) = holding(table("t"), &[row(0, 1, 1)]);
    put(&db, "t", [row(0, 1, 2)]);
    let mut image = mid_checkpoint(&disk, &db);
    // The rest is images of the checkpoint before, and room for the next.
    Stored::of(&mut image, JOURNAL).bytes.truncate(3 * PAGE_BYTES);
    assert_snapshot!(dump(&image, CONTROL) + &dump(&image, JOURNAL));
}

#[test]
fn log_keeps_its_bytes() {
    let (disk, db) = holding(table("t"), &[]);
    put(&db, "t", [row(0, 2, 3)]);
    delete(&db, 1);
    assert_snapshot!(dump(&disk.image(), LOG));
}

#[test]
fn catalog_keeps_its_bytes() {
    assert_snapshot!(dump(&closed(holding(table("t"), &[])), "shakedb_catalog.space"));
}

#[test]
fn tablespace_keeps_its_bytes() {
    let (disk, db) = holding(table("t").tablespace("main"), &[]);
    db.create_table(table("kept").tablespace("main")).unwrap();
    db.drop_table("t").unwrap();
    assert_snapshot!(dump(&closed((disk, db)), "main.space"));
}

/// The first row has moved, the third overflows, and the fourth has left a free page.
#[test]
fn paged_store_keeps_its_bytes() {
    let rows = [row(0, 1, 1), row(1, 1, 300), row(2, 1, 600), row(3, 1, 600)];
    let (disk, db) = holding(table("t"), &rows);
    put(&db, "t", [row(0, 1, 400)]);
    delete(&db, 4);
    assert_snapshot!(dump(&closed((disk, db)), "t.data"));
}

/// Long names give `by_name` a branch, and the last of them an overflow chain.
#[test]
fn index_file_keeps_its_bytes() {
    let rows = [80, 80, 80, 80, 80, 600].into_iter().enumerate().map(|(id, len)| row(id, len, 0));
    assert_snapshot!(dump(&closed(holding(table("t"), &rows.collect::<Vec<_>>())), "t.index"));
}

/// The second row overflows, and leaves its odd bytes in the leaf.
#[test]
fn clustered_store_keeps_its_bytes() {
    let image = closed(holding(clustered("t"), &[row(0, 2, 3), row(1, 2, 520)]));
    assert_snapshot!(dump(&image, "t.data") + &dump(&image, "t.index"));
}

#[test]
fn heap_file_keeps_its_bytes() {
    let heap = Store::HeapFile(HeapFileOptions::default().holes_per_table(2));
    let (disk, db) = holding(table("t").store(heap), &[0, 1, 2].map(|id| row(id, 2, 3)));
    delete(&db, 2);
    assert_snapshot!(dump(&closed((disk, db)), "t.data"));
}

#[test]
fn extracted_pair_keeps_its_records_keys_and_note() {
    let table = TableDefinition::new("t")
        .column(Column::new("a", ColumnType::SmallInt))
        .column(Column::new("b", ColumnType::VarChar(9)))
        .column(Column::new("c", ColumnType::Date))
        .primary_key(["a"])
        .index("i", ["b", "c"]);
    let rows =
        [values![-2, "a b \t ", Date::new(2024, 2, 29)], values![3, Value::Null, Value::Null]];
    let (disk, db) = holding(table, &rows);
    db.extract_table("t", "out").unwrap();
    assert_snapshot!(dump(&disk.image(), "out/t.data") + &dump(&disk.image(), "out/t.index"));
}
