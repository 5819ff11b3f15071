//! Faults in a clustered table, and what is left to salvage.

use std::path::Path;

use insta::assert_snapshot;
use shakedb::DamageKind::*;
use shakedb::Structure;

use crate::isolation::{open, rows};
use crate::plant::{Plot, page, slot};
use crate::salvage::salvage;
use crate::samples::CLUSTERED;
use crate::stored::{Cell, Field, PAGE_BYTES, Stored};

const DATA: &str = "clustered.data";
const LEAF: &[u8] = &[7, 0];
const NEXT: Field = (4, 4);
/// Where a cell's value starts: after the length of its key, and an `INT`.
const VALUE_AT: usize = 6;
const SPILLED: u8 = 0x80;

fn leaf_cells(file: &Stored<'_>, first_byte: u8) -> Vec<Cell> {
    let cells = file.pages(LEAF).into_iter().flat_map(|page| file.cells(page, 4));
    cells.filter(|cell| file.page(cell.page)[cell.at + VALUE_AT] == first_byte).collect()
}

#[test]
fn broken_leaves_and_their_overflow_chains_are_named() {
    let mut plot = Plot::new(&CLUSTERED, DATA, Structure::Overflow);
    let file = plot.file();
    let (row, mut spilled) = (leaf_cells(&file, 0)[0], leaf_cells(&file, SPILLED));
    spilled.sort_by_key(|cell| &file.page(cell.page)[cell.at..][..VALUE_AT]);
    let link = |cell: &Cell| (cell.at + VALUE_AT + 1, 4);
    let chains = spilled.iter().map(|cell| file.chain(file.get(cell.page, link(cell)), NEXT));
    let long = chains.max_by_key(Vec::len);
    let (other, shared) = (spilled[1], file.get(spilled[0].page, link(&spilled[0])));
    plot.break_chain(&long.unwrap(), NEXT);
    plot.plant("shared", DoubleOwner, slot(other), |f| f.set(other.page, link(&other), shared));
    plot.structure = Structure::BTree;
    plot.plant("miscounted", WrongCount, page(0), |f| f.add(0, (12, 8), 1));
    plot.plant("a note past the cell", Malformed, slot(row), |f| {
        f.set(row.page, (row.at + VALUE_AT, 1), 0x7f)
    });
    assert_snapshot!(plot.report);
}

#[test]
fn rows_that_disagree_with_their_keys_are_named() {
    let mut plot = Plot::new(&CLUSTERED, DATA, Structure::Index);
    let row = leaf_cells(&plot.file(), 0)[0];
    // The id follows the length of the note, and the record's length, schema and null bits.
    plot.plant("id changed", IndexMismatch, slot(row), |f| {
        f.add(row.page, (row.at + VALUE_AT + 4, 1), 1)
    });
    plot.plant("name changed", IndexMismatch, slot(row), |f| f.add(row.page, (row.end - 33, 1), 1));
    assert_snapshot!(plot.report);
}

#[test]
fn a_bad_page_costs_salvage_only_the_rows_on_it_and_a_bad_branch_none() {
    let (all, path) = (rows(&open(&CLUSTERED).1, "clustered").unwrap(), Path::new("db").join(DATA));
    assert_eq!(salvage(&CLUSTERED, "clustered"), (all.clone(), vec![], vec![]));
    let mut sound = CLUSTERED.clone();
    let file = Stored::of(&mut sound, DATA);
    for number in 1..(file.bytes.len() / PAGE_BYTES - 1) as u64 {
        let mut image = CLUSTERED.clone();
        image.get_mut(&path).unwrap()[(number as usize + 1) * PAGE_BYTES + 20] ^= 1;
        let (found, skipped, _) = salvage(&image, "clustered");
        let on_it = match file.page(number) {
            [7, 0, ..] => file.cells(number, 4).len(),
            [6, ..] => 1,
            _ => 0,
        };
        assert!(found.iter().all(|row| all.contains(row)) && !skipped.is_empty());
        assert_eq!(found.len(), all.len() - on_it, "page {number}");
    }
}
