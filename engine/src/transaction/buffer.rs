//! A transaction's uncommitted changes: the last of each row, laid over every index of its table.
//! It knows at all times about how much memory they take, and how much more their commit will.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Bytes;
use super::entries::Entries;
use super::key::Key;
use crate::table::entry::PRIMARY;
use crate::table::stored::{TableId, TableInfo};

/// An entry's room in a map that is half full, and while that is being sorted.
const ENTRY_BYTES: usize = 160;
/// The most that the log adds to a row, a key or a table's counter.
const REDO_BYTES: usize = 16;

/// What the transaction has made of one index entry.
#[derive(Clone, Debug)]
pub(super) struct Slot {
    /// The row that the entry now stands for, or `None` if it is gone.
    pub(super) record: Option<Bytes>,
    /// Whether a committed entry may lie under it. If not, removing it need leave no marker.
    hides: bool,
    /// In the primary key, the size of the committed row, which the commit keeps as a before-image.
    replaces_bytes: u32,
}

/// Memory that is held, and room that will be needed in the log record.
#[derive(Clone, Copy, Debug, Default)]
struct Size {
    held: usize,
    logged: usize,
}

impl Size {
    /// A row counts in the primary key alone, since its other entries share it.
    fn of(index: usize, key: &Key, slot: Option<&Slot>) -> Self {
        let Some(slot) = slot else { return Self::default() };
        let held = ENTRY_BYTES + key.len();
        if index != PRIMARY {
            return Self { held, logged: 0 };
        }
        let row = slot.record.as_ref().map(|record| record.len());
        let held = held + row.unwrap_or(0) + slot.replaces_bytes as usize;
        Self { held, logged: REDO_BYTES + row.unwrap_or(key.len()) }
    }

    fn exchange(&mut self, old: Self, new: Self) {
        self.held = self.held + new.held - old.held;
        self.logged = self.logged + new.logged - old.logged;
    }
}

#[derive(Debug)]
pub(super) struct TableChanges {
    pub(super) info: Arc<TableInfo>,
    pub(super) indexes: Vec<Entries<Slot>>,
}

#[derive(Debug)]
struct Undo {
    table: TableId,
    index: usize,
    key: Key,
    was: Option<Slot>,
}

impl Undo {
    fn bytes(&self) -> usize {
        let row = self.was.as_ref().and_then(|slot| slot.record.as_ref());
        let row = row.filter(|_| self.index == PRIMARY).map_or(0, |record| record.len());
        size_of::<Self>() + self.key.len() + row
    }
}

#[derive(Debug, Default)]
pub(super) struct Buffer {
    tables: BTreeMap<TableId, TableChanges>,
    /// How to take back each change since the oldest mark.
    undo: Option<Vec<Undo>>,
    size: Size,
    undo_bytes: usize,
}

impl Buffer {
    pub(super) fn table(&self, id: TableId) -> Option<&TableChanges> {
        self.tables.get(&id)
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = &TableChanges> + Clone {
        self.tables.values()
    }

    /// The memory that the changes take, with the before-images and the log record of their commit.
    pub(super) fn bytes(&self) -> usize {
        self.size.held + self.undo_bytes + self.log_bytes()
    }

    /// Room enough for the payload of the commit's log record.
    pub(super) fn log_bytes(&self) -> usize {
        self.size.logged + self.tables.len() * REDO_BYTES
    }

    /// The most that an entry with this key adds to [`bytes`](Self::bytes), apart from its row.
    pub(super) fn entry_bytes(key: &Key) -> usize {
        ENTRY_BYTES + size_of::<Undo>() + 2 * REDO_BYTES + 3 * key.len()
    }

    /// Records that a row's entry in `index` goes from key `old` to key `new`, for `record`. The old
    /// row had `old_bytes`.
    pub(super) fn move_entry(
        &mut self,
        info: &Arc<TableInfo>,
        index: usize,
        old: Option<Key>,
        old_bytes: u32,
        new: Option<(Key, Bytes)>,
    ) {
        let changes = self.tables.entry(info.id).or_insert_with(|| TableChanges {
            info: info.clone(),
            indexes: info.schema.keys().iter().map(|_| Entries::default()).collect(),
        });
        let slots = &mut changes.indexes[index];
        let stays = old.as_ref() == new.as_ref().map(|(key, _)| key);
        let removal = old.filter(|_| !stays).map(|key| (key, None));
        for (key, record) in removal.into_iter().chain(new.map(|(key, record)| (key, Some(record))))
        {
            let was_there = stays || record.is_none();
            let mut size = Size::default();
            let was = slots.change(&key, |earlier| {
                let (hides, replaces_bytes) = match earlier {
                    Some(earlier) => (earlier.hides, earlier.replaces_bytes),
                    None if was_there => (true, old_bytes),
                    None => (index == PRIMARY, 0),
                };
                let slot =
                    (hides || record.is_some()).then_some(Slot { record, hides, replaces_bytes });
                size = Size::of(index, &key, slot.as_ref());
                slot
            });
            self.size.exchange(Size::of(index, &key, was.as_ref()), size);
            if let Some(undo) = &mut self.undo {
                let step = Undo { table: info.id, index, key, was };
                self.undo_bytes += step.bytes();
                // Doubling would set aside hundreds of megabytes that nothing has counted.
                if undo.len() == undo.capacity() {
                    undo.reserve_exact((undo.len() / 4).max(4));
                }
                undo.push(step);
            }
        }
    }

    /// A point to come back to. Changes are undoable from the first mark until `forget_marks`.
    pub(super) fn mark(&mut self) -> usize {
        self.undo.get_or_insert_default().len()
    }

    pub(super) fn forget_marks(&mut self) {
        (self.undo, self.undo_bytes) = (None, 0);
    }

    pub(super) fn roll_back_to(&mut self, mark: usize) {
        for step in self.undo.iter_mut().flat_map(|undo| undo.drain(mark..).rev()) {
            self.undo_bytes -= step.bytes();
            let Undo { table, index, key, was } = step;
            let Some(changes) = self.tables.get_mut(&table) else { continue };
            let undone = Size::of(index, &key, changes.indexes[index].get(&key));
            self.size.exchange(undone, Size::of(index, &key, was.as_ref()));
            changes.indexes[index].change(&key, |_| was);
        }
        self.tables.retain(|_, changes| !changes.indexes[PRIMARY].is_empty());
    }
}
