//! Records by id: all that a paged store promises, and the part that every store has in common.

use std::sync::Arc;

use imbl::OrdMap;

/// The records of a store, and the labels by which a case refers to them.
///
/// A label outlives its record, so that a case can go on using a stale id.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Records {
    by_id: OrdMap<u64, Arc<[u8]>>,
    labels: OrdMap<u32, u64>,
}

impl Records {
    /// How many records there are.
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    /// The record with this id.
    pub fn get(&self, id: u64) -> Option<&[u8]> {
        self.by_id.get(&id).map(|record| &**record)
    }

    /// Stores a record, in place of any other with this id.
    pub fn put(&mut self, id: u64, record: &[u8]) {
        self.by_id.insert(id, record.into());
    }

    /// Removes a record if it is there.
    pub fn remove(&mut self, id: u64) {
        self.by_id.remove(&id);
    }

    /// Every record, in order of id.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.by_id.iter().map(|(id, record)| (*id, &**record))
    }

    /// Makes `label` stand for `id`.
    pub fn set_label(&mut self, label: u32, id: u64) {
        self.labels.insert(label, id);
    }

    /// The id that `label` last stood for.
    pub fn id_of(&self, label: u32) -> Option<u64> {
        self.labels.get(&label).copied()
    }

    /// The label after the highest that has been used.
    pub fn labels_end(&self) -> u32 {
        self.labels.get_max().map_or(0, |(label, _)| label.saturating_add(1))
    }

    /// Gives every record and label the id that `new_id` makes of its old one.
    pub fn renumber(&mut self, new_id: impl Fn(u64) -> u64) {
        self.by_id = self.by_id.iter().map(|(id, record)| (new_id(*id), record.clone())).collect();
        self.labels = self.labels.iter().map(|(label, id)| (*label, new_id(*id))).collect();
    }
}
