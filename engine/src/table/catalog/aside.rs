//! Tables that are set aside for damage. Every use gives that damage, but for dropping the table.
//!
//! The log may hold changes to one, and the next checkpoint empties the log. So they move to a backlog,
//! which is a file in the catalog's tablespace. Nothing is then lost if the table's files come back,
//! and the table can never pass for whole without its changes.

use super::Catalog;
use super::system::{CATALOG_SPACE, Description};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::table::stored::TableId;
use crate::tablespace::Storage;

#[derive(Debug)]
pub(super) struct SetAside {
    pub(super) description: Description,
    pub(super) damage: Box<Damage>,
}

impl Catalog {
    pub(crate) fn is_set_aside(&self, id: TableId) -> bool {
        self.aside.contains_key(&id)
    }

    /// Why each table that is set aside is.
    pub(crate) fn damage(&self) -> impl Iterator<Item = &Damage> {
        self.aside.values().map(|table| &*table.damage)
    }

    /// Sets the auto-increment counter of a table, open or not. Call it within an operation.
    pub(crate) fn restore_counter(
        &mut self,
        storage: &mut Storage,
        id: TableId,
        counter: u64,
    ) -> Result<()> {
        match self.aside.get_mut(&id) {
            Some(table) => table.description.auto_increment = counter,
            None => self.table_mut(id)?.committed_id = counter,
        }
        self.store_counter(storage, id, counter)
    }

    pub(super) fn set_aside(&mut self, description: Description, damage: Box<Damage>) {
        self.ids.insert(description.schema.name().into(), description.id);
        self.aside.insert(description.id, SetAside { description, damage });
    }
}

/// The changes that one table has yet to take, as the log had them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Backlog(pub(crate) TableId);

impl Backlog {
    pub(crate) fn file_name(self) -> String {
        format!("{}.backlog", self.0.0)
    }

    pub(crate) fn damage(self, kind: DamageKind, detail: &str) -> Damage {
        Damage::new(kind, Structure::Log, Place::new(self.file_name(), Spot::Whole), detail)
    }

    /// `None` if there is no backlog.
    pub(crate) fn read(self, storage: &Storage) -> Result<Option<Vec<u8>>> {
        match storage.view_named(Some(CATALOG_SPACE), &self.file_name()) {
            Err(Error::NotFound { .. }) => Ok(None),
            file => file.and_then(|it| Ok(Some(it.bytes(0, it.len_bytes())?.into_owned()))),
        }
    }

    pub(crate) fn append(self, storage: &mut Storage, changes: &[u8]) -> Result<()> {
        let file = match storage.open_file(Some(CATALOG_SPACE), &self.file_name()) {
            Err(Error::NotFound { .. }) => {
                storage.create_file(Some(CATALOG_SPACE), &self.file_name())
            }
            opened => opened,
        }?;
        storage.write(file, storage.len(file)?, changes)?;
        storage.close_file(file)
    }

    pub(crate) fn remove(self, storage: &mut Storage) -> Result<()> {
        storage.discard_file(Some(CATALOG_SPACE), &self.file_name())
    }
}
