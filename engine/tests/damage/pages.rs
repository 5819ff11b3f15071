//! Faults in paged stores and B+trees.

use insta::assert_snapshot;
use shakedb::DamageKind::*;
use shakedb::{Column, ColumnType, Error, Spot, Structure, TableDefinition, values};

use crate::isolation::open;
use crate::plant::{Plot, page, slot};
use crate::samples::{CLOSED, LONG, empty};
use crate::stored::{Cell, Field, PAGE_BYTES, SLOT_COUNT, Stored, slot_offset};
use crate::sums::vouch;

const RECORDS: &[u8] = &[4];
const LEAF: &[u8] = &[7, 0];
const BRANCH: &[u8] = &[7, 1];
const NEXT: Field = (4, 4);
const PREVIOUS: Field = (8, 4);
const FIRST_DIRECTORY: Field = (12, 4);
const FORWARD: u8 = 17;
const SPILLED: u8 = 19;

fn record_cells(file: &Stored<'_>, tag: u8) -> Vec<Cell> {
    let cells = file.pages(RECORDS).into_iter().flat_map(|page| file.cells(page, 8));
    cells.filter(|cell| file.page(cell.page)[cell.at] == tag).collect()
}

/// The first leaf of the primary key, whose root is page 1.
fn first_leaf(file: &Stored<'_>) -> Vec<Cell> {
    file.cells(file.get(1, child(file.cells(1, 4)[0])), 4)
}

fn child(cell: Cell) -> Field {
    (cell.end - 4, 4)
}

#[test]
fn broken_overflow_chains_of_records_are_named() {
    let mut plot = Plot::new(&CLOSED, "paged.data", Structure::Overflow);
    let file = plot.file();
    let [one, other, ..] = record_cells(&file, SPILLED)[..] else { panic!() };
    let chain = file.chain(file.get(one.page, (one.at + 1, 4)), NEXT);
    plot.break_chain(&chain, NEXT);
    plot.plant("shared", DoubleOwner, slot(other), |f| {
        f.set(other.page, (other.at + 1, 4), chain[0])
    });
    let last = page(chain[chain.len() - 1]);
    plot.plant("wrong length", WrongCount, last, |f| f.add(one.page, (one.at + 5, 4), 600));
    assert_snapshot!(plot.report);
}

#[test]
fn broken_overflow_chains_of_keys_are_named() {
    let mut plot = Plot::new(&CLOSED, "paged.index", Structure::Overflow);
    let file = plot.file();
    let mut cells = file.pages(LEAF).into_iter().flat_map(|page| file.cells(page, 4));
    let cell = cells.find(|cell| file.get(cell.page, (cell.at, 2)) >= 0x8000).unwrap();
    let head_bytes = file.get(cell.page, (cell.at, 2)) as usize - 0x8000;
    let chain = file.chain(file.get(cell.page, (cell.at + 2 + head_bytes, 4)), NEXT);
    plot.break_chain(&chain, NEXT);
    assert_snapshot!(plot.report);
}

#[test]
fn broken_forwarding_is_named() {
    let mut plot = Plot::new(&CLOSED, "paged.data", Structure::Forwarding);
    let file = plot.file();
    let [one, other, ..] = record_cells(&file, FORWARD)[..] else { panic!() };
    let link = |cell: Cell| (cell.at + 1, 6);
    let to = file.get(one.page, link(one));
    let moved = Spot::Slot(to as u32, (to >> 32) as u16);
    plot.plant("no longer a link", Orphan, moved, |f| f.set(one.page, (one.at, 1), 0));
    plot.plant("two forward to each other", Cycle, slot(one), |f| {
        f.set(one.page, link(one), other.slot << 32 | other.page);
        f.set(other.page, link(other), one.slot << 32 | one.page);
    });
    plot.plant("led past the end", BadLink, slot(one), |f| f.set(one.page, link(one), 9999));
    plot.plant("shared", DoubleOwner, slot(other), |f| f.set(other.page, link(other), to));
    assert_snapshot!(plot.report);
}

#[test]
fn broken_directories_are_named() {
    let mut plot = Plot::new(&LONG, "paged.data", Structure::Directory);
    let file = plot.file();
    let chain = file.chain(file.get(0, FIRST_DIRECTORY), NEXT);
    let (first, listed) = (chain[0], file.get(chain[0], (12, 4)));
    let entry = |entry| Spot::Slot(first as u32, entry);
    plot.break_chain(&chain, NEXT);
    plot.plant("wrong link back", BadLink, page(chain[1]), |f| f.set(chain[1], PREVIOUS, 0));
    plot.plant("wrong last page", BadLink, page(0), |f| f.set(0, (16, 4), first));
    plot.plant("wrong room", WrongFreeSpace, entry(0), |f| f.add(first, (16, 2), 1));
    plot.plant("listed twice", DoubleOwner, entry(1), |f| f.set(first, (18, 4), listed));
    plot.plant("page mistakes its entry", BadLink, page(listed), |f| f.set(listed, (2, 2), 7));
    plot.plant("too many entries", WrongCount, page(first), |f| f.set(first, (2, 2), 500));
    assert_snapshot!(plot.report);
}

#[test]
fn broken_free_page_lists_are_named() {
    for name in ["paged.data", "paged.index"] {
        let mut plot = Plot::new(&CLOSED, name, Structure::FreePages);
        let file = plot.file();
        let (chain, used) = (file.chain(file.get(0, NEXT), NEXT), file.pages(&[6])[0]);
        plot.break_chain(&chain, NEXT);
        plot.plant("led to a page in use", BadLink, page(chain[0]), |f| {
            f.set(chain[0], NEXT, used)
        });
        plot.plant("miscounted", WrongCount, page(0), |f| f.add(0, (8, 4), 1));
        assert_snapshot!(format!("free_pages_of_{}", name.replace('.', "_")), plot.report);
    }
}

#[test]
fn broken_record_pages_are_named() {
    let mut plot = Plot::new(&CLOSED, "paged.data", Structure::RecordPage);
    let cell = record_cells(&plot.file(), 16)[0];
    let at = cell.page;
    plot.plant("cells overlap", Overlap, page(at), |f| f.add(at, slot_offset(1), -1));
    plot.plant("too many slots", Malformed, page(at), |f| f.set(at, SLOT_COUNT, 200));
    plot.plant("unknown cell", Malformed, slot(cell), |f| f.set(at, (cell.at, 1), 99));
    plot.plant("miscounted", WrongCount, page(0), |f| f.add(0, (24, 8), -1));
    plot.structure = Structure::Record;
    plot.plant("another table's", Malformed, slot(cell), |f| f.add(at, (cell.at + 2, 1), 1));
    plot.structure = Structure::Page;
    let start = (at as usize + 1) * PAGE_BYTES;
    plot.plant("a flipped bit", Checksum, page(at + 1), |f| f.bytes[start + 100] ^= 1);
    plot.plant("a page in the next one's place", Checksum, page(at + 2), |f| {
        f.bytes.copy_within(start..start + PAGE_BYTES, start + PAGE_BYTES);
    });
    assert_snapshot!(plot.report);
}

#[test]
fn a_write_reports_a_malformed_record_and_leaves_it() {
    let (disk, db) = empty();
    let table = TableDefinition::new("paged")
        .column(Column::new("id", ColumnType::Int))
        .column(Column::new("body", ColumnType::Blob));
    db.create_table(table.primary_key(["id"])).unwrap();
    let mut transaction = db.begin();
    transaction.put("paged", values![1, vec![7_u8; 40]]).unwrap();
    transaction.commit().and_then(|()| db.close()).unwrap();
    let mut image = disk.image();
    let mut file = Stored::of(&mut image, "paged.data");
    let cell = record_cells(&file, 16)[0];
    file.add(cell.page, (cell.at + 2, 1), 1);
    vouch(&mut image).unwrap();

    let (_, db) = open(&image);
    let mut transaction = db.begin();
    let put = transaction.put("paged", values![1, vec![8_u8; 40]]);
    assert!(matches!(put.and_then(|_| transaction.commit()), Err(Error::Damaged(_))));
    let mut transaction = db.begin();
    let deleted = transaction.delete("paged", values![1]);
    assert!(matches!(deleted.and_then(|_| transaction.commit()), Err(Error::Damaged(_))));
    assert_eq!(db.check().unwrap()[0].kind, Malformed);
}

#[test]
fn broken_trees_are_named() {
    let mut plot = Plot::new(&CLOSED, "paged.index", Structure::BTree);
    let file = plot.file();
    assert!(file.page(1).starts_with(BRANCH));
    let (root, leaf) = (file.cells(1, 4), first_leaf(&file));
    let (last, at) = (root[root.len() - 1], leaf[0].page);
    let lost = file.get(1, child(last));
    plot.plant("last child dropped", Orphan, page(lost), |f| f.add(1, SLOT_COUNT, -1));
    plot.plant("looped", Cycle, slot(last), |f| f.set(1, child(last), 1));
    plot.plant("led past the end", BadLink, slot(last), |f| f.set(1, child(last), 9999));
    plot.plant("child shared", DoubleOwner, slot(last), |f| f.set(1, child(last), at));
    plot.plant("wrong level", BadLink, slot(last), |f| f.set(lost, (1, 1), 3));
    plot.plant("keys swapped", KeyOrder, slot(leaf[1]), |f| {
        let [first, second] = [0, 1].map(|slot| f.get(at, slot_offset(slot)));
        f.set(at, slot_offset(0), second);
        f.set(at, slot_offset(1), first);
    });
    let beyond = Spot::Slot(lost as u32, 0);
    plot.plant("separator too high", KeyOrder, beyond, |f| f.add(1, (last.end - 5, 1), 1));
    assert_snapshot!(plot.report);
}

#[test]
fn compaction_refuses_an_index_that_would_cost_a_row() {
    let mut image = CLOSED.clone();
    let mut file = Stored::of(&mut image, "paged.index");
    let [one, other, ..] = first_leaf(&file)[..] else { panic!() };
    let row_id = |cell: Cell| (cell.end - 6, 6);
    file.set(one.page, row_id(one), file.get(other.page, row_id(other)));
    vouch(&mut image).unwrap();
    let refusal = open(&image).1.compact("paged");
    assert!(matches!(refusal, Err(Error::Damaged(damage)) if damage.kind == IndexMismatch));
}

#[test]
fn indexes_that_disagree_with_rows_are_named() {
    let mut index = Plot::new(&CLOSED, "paged.index", Structure::Index);
    let entry = first_leaf(&index.file())[0];
    index.plant("entry points elsewhere", IndexMismatch, slot(entry), |f| {
        f.add(entry.page, (entry.end - 1, 1), 1);
    });
    let mut data = Plot::new(&CLOSED, "paged.data", Structure::Index);
    let row = record_cells(&data.file(), 16)[0];
    // The name is the five bytes before the body's thirty.
    data.plant("key column changed", IndexMismatch, slot(row), |f| {
        f.add(row.page, (row.end - 33, 1), 1)
    });
    data.structure = Structure::Catalog;
    data.plant("id past the counter", WrongCount, slot(row), |f| {
        f.set(row.page, (row.at + 4, 4), 7777)
    });
    assert_snapshot!(index.report + &data.report);
}
