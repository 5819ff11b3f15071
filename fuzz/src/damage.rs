//! A damaged database or extracted table, which is checked, opened, read and written.
//!
//! An input is a list of edits to a sound sample, and so stays small and keeps its meaning:
//!
//! | sample u8 | then for each edit: file u8, block u8, offset u16, kind u8, value u64 |

use std::sync::LazyLock;

use shakedb::store::HeapFileOptions;
use shakedb::{Store, TableDefinition};

use crate::disk::Image;
use crate::fault::{Change, Fault};
use crate::samples::{clustered, empty, fill, mid_checkpoint, put, row, table};
use crate::stored::{PAGE_BYTES, epoch, get};
use crate::survive::use_damaged;

const EDIT_BYTES: usize = 13;

/// Each has one table, since every table is put to work on every input.
static SAMPLES: LazyLock<Vec<Image>> = LazyLock::new(|| {
    let heap = Store::HeapFile(HeapFileOptions::default().holes_per_table(2));
    let tables =
        [table("paged").tablespace("main"), table("heap").store(heap), clustered("clustered")];
    tables.into_iter().flat_map(|table| stages(table).expect("the disk is sound")).collect()
});

/// A database of `definition`: checkpointed, with commits in its log and the table extracted, and
/// in mid checkpoint.
fn stages(definition: TableDefinition) -> shakedb::Result<[Image; 3]> {
    let ((disk, db), name) = (empty(), definition.name().to_owned());
    db.create_table(table("gone").tablespace("main"))?;
    db.create_table(definition)?;
    fill(&db, &name);
    db.drop_table("gone")?;
    let checkpointed = disk.image();
    put(&db, &name, [row(3, 6, 40)]);
    put(&db, &name, [row(60, 5, 20)]);
    let journaled = mid_checkpoint(&disk, &db);
    put(&db, &name, [row(4, 6, 40)]);
    put(&db, &name, [row(61, 5, 20)]);
    db.extract_table(&name, "out")?;
    Ok([checkpointed, disk.image(), journaled])
}

/// Makes the edits in `bytes`, and uses the result.
pub fn damage(bytes: &[u8]) {
    let Some((&sample, edits)) = bytes.split_first() else { return };
    let sound = &SAMPLES[usize::from(sample) % SAMPLES.len()];
    let mut image = sound.clone();
    for edit in edits.chunks_exact(EDIT_BYTES) {
        fault(edit).apply(&mut image, epoch(sound));
    }
    use_damaged(&image, sound);
}

/// The kind's bits are, from the lowest: two for the width, three for the change, and three that
/// leave the checksums wrong if all are set.
fn fault(edit: &[u8]) -> Fault {
    let (kind, value) = (edit[4], get(edit, (5, 8)));
    Fault {
        file: edit[0].into(),
        block: edit[1].into(),
        at: get(edit, (2, 2)) as usize % PAGE_BYTES,
        width: 1 << (kind & 3),
        change: match kind >> 2 & 7 {
            0..4 => Change::Set(value),
            4..6 => Change::Add((value as i8).into()),
            6 => Change::CopyBlock(value as usize),
            _ => Change::Truncate,
        },
        resealed: kind >> 5 != 7,
    }
}
