//! A table's rows, in whichever store, and their entries in its primary index.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::entry::PRIMARY;
use super::index::Place;
use super::schema::Schema;
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::{Error, Result};
use crate::index::Edit;
use crate::store::clustered::{ClusteredStore, Noted};
use crate::store::{HeapFile, MemoryStore, PagedStore, Record, RowId, RowStore};
use crate::tablespace::Storage;

#[derive(Debug)]
pub(crate) enum Rows {
    /// In the primary index.
    Clustered(ClusteredStore),
    /// Apart from it, and named by their ids.
    Apart(Apart),
}

#[derive(Debug)]
pub(crate) enum Apart {
    Paged(PagedStore),
    HeapFile(HeapFile),
    Memory(Box<MemoryStore>),
}

/// What became of one row.
pub(super) struct Applied {
    pub(super) old: Option<Arc<[u8]>>,
    /// Its id before and after, where it had one.
    pub(super) ids: [Option<RowId>; 2],
}

impl Rows {
    /// Makes `new`, as bytes and parsed, the row at a `place` of the primary index, or deletes the row.
    #[inline(always)]
    pub(super) fn apply(
        &mut self,
        storage: &mut Storage,
        schema: &Schema,
        place: Place<'_, '_>,
        new: Option<(&[u8], &Record<'_, '_>)>,
    ) -> Result<Applied> {
        match (self, place) {
            (Self::Apart(store), place) => store.apply(storage, schema, place, new),
            (Self::Clustered(store), Place::Stored(place)) => {
                let note = new.map(|(_, record)| schema.entry_value(PRIMARY, record, None));
                let new = new.zip(note.as_ref()).map(|((record, _), note)| Noted { record, note });
                Ok(Applied { old: store.apply(storage, place, new)?, ids: [None; 2] })
            }
            (Self::Clustered(_), Place::Memory(..)) => unreachable!("its index is stored"),
        }
    }

    /// Visits every record once, until `visit` fails.
    pub(super) fn for_each(
        &self,
        storage: &Storage,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Clustered(store) => store.scan(storage, visit),
            Self::Apart(rows) => rows
                .store()
                .scan(storage, &mut |_, record| visit(record).map(ControlFlow::Continue)),
        }
    }
}

impl Apart {
    /// The record that an index entry points to.
    pub(super) fn fetch<'a>(
        &self,
        storage: &'a Storage,
        schema: &Schema,
        row: RowId,
    ) -> Result<Cow<'a, [u8]>> {
        self.store().get(storage, row).map_err(|error| match error {
            Error::NotFound { .. } => schema.damage(DamageKind::BadLink, Structure::Index),
            other => other,
        })
    }

    #[inline(always)]
    fn apply(
        &mut self,
        storage: &mut Storage,
        schema: &Schema,
        place: Place<'_, '_>,
        new: Option<(&[u8], &Record<'_, '_>)>,
    ) -> Result<Applied> {
        let old_value = place.get(storage, SmallVec::<[u8; 16]>::from_slice)?;
        let old_row = old_value.as_ref().map(|value| schema.row_of(value)).transpose()?;
        let old = old_row.map(|row| self.fetch(storage, schema, row).map(Arc::<[u8]>::from));
        let old = old.transpose()?;

        let store = self.store_mut();
        let new_row = match (old_row, new) {
            (Some(row), Some((record, _))) => Some(store.update(storage, row, record)?),
            (None, Some((record, _))) => Some(store.insert(storage, record)?),
            (Some(row), None) => store.delete(storage, row).map(|()| None)?,
            (None, None) => None,
        };
        match new.map(|(_, record)| schema.entry_value(PRIMARY, record, new_row)) {
            value if value.as_deref() == old_value.as_deref() => place.edit(storage, Edit::Keep),
            Some(value) => place.edit(storage, Edit::Set(&[&value])),
            None => place.edit(storage, Edit::Remove),
        }?;
        Ok(Applied { old, ids: [old_row, new_row] })
    }

    fn store(&self) -> &dyn RowStore {
        match self {
            Self::Paged(store) => store,
            Self::HeapFile(store) => store,
            Self::Memory(store) => &**store,
        }
    }

    fn store_mut(&mut self) -> &mut dyn RowStore {
        match self {
            Self::Paged(store) => store,
            Self::HeapFile(store) => store,
            Self::Memory(store) => &mut **store,
        }
    }
}
