//! The catalog: every table, open, and the rows that describe them in three tables of its own.
//!
//! A table that cannot be opened, or cannot take its logged changes, is set aside ([`aside`]).

pub(crate) mod aside;
mod compact;
mod define;
mod open;
pub(crate) mod system;
mod transfer;

use std::collections::BTreeMap;
use std::sync::Arc;

use aside::SetAside;
use hashbrown::HashMap;
use system::{
    CATALOG_SPACE, COUNTER_COLUMN, CatalogRows, Description, FIRST_USER_TABLE, SYSTEM_TABLES,
    TABLES,
};
pub use transfer::ImportOptions;

use super::entry::PRIMARY;
use super::schema::Schema;
use super::stored::{Table, TableId, TableInfo};
use crate::base::damage::{Damage, DamageKind, Structure};
use crate::base::error::{Error, Object, Result};
use crate::tablespace::{Storage, TablespaceOptions};

#[derive(Debug, Default)]
pub(crate) struct Catalog {
    tables: BTreeMap<TableId, Table>,
    aside: BTreeMap<TableId, SetAside>,
    ids: HashMap<String, TableId>,
}

impl Catalog {
    /// Makes the catalog of a new database, durably.
    pub(crate) fn create(storage: &mut Storage) -> Result<Self> {
        storage.durably(|storage| {
            storage.create_tablespace(CATALOG_SPACE, &TablespaceOptions::default())?;
            let mut catalog = Self::default();
            for system in &*SYSTEM_TABLES {
                catalog.add(Table::create(storage, system, 0)?);
            }
            Ok(catalog)
        })
    }

    /// Opens every table but those that are known to be `spoiled`, or turn out to be.
    pub(crate) fn open(
        storage: &mut Storage,
        spoiled: &BTreeMap<TableId, Box<Damage>>,
    ) -> Result<Self> {
        let (mut catalog, descriptions) = Self::open_own_tables(storage)?;
        for description in descriptions {
            let table = match spoiled.get(&description.id) {
                Some(damage) => Err(damage.clone()),
                None => Error::split_damage(Table::open_whole(storage, &description))?,
            };
            match table {
                Ok(table) => catalog.add(table),
                Err(damage) => catalog.set_aside(description, damage),
            }
        }
        Ok(catalog)
    }

    /// A catalog of its own tables alone, and what they say of the others.
    pub(crate) fn open_own_tables(storage: &mut Storage) -> Result<(Self, Vec<Description>)> {
        let (mut catalog, mut rows) = (Self::default(), CatalogRows::default());
        let malformed =
            || SYSTEM_TABLES[0].schema.damage(DamageKind::Malformed, Structure::Catalog);
        for (system, rows) in SYSTEM_TABLES.iter().zip(&mut rows) {
            let table = Table::open(storage, system)?;
            table.rows.for_each(storage, |record| {
                rows.push(system.schema.decode_row(record).ok_or_else(malformed)?);
                Ok(())
            })?;
            catalog.add(table);
        }
        Ok((catalog, Description::from_rows(rows).ok_or_else(malformed)?))
    }

    pub(crate) fn named(&self, name: &str) -> Result<&Table> {
        let id = self.id_of(name)?;
        self.tables.get(&id).ok_or_else(|| Error::Damaged(self.aside[&id].damage.clone()))
    }

    /// The table that `info` was taken from, or else whatever has its name now.
    #[inline]
    pub(crate) fn again(&self, info: &Arc<TableInfo>) -> Result<&Table> {
        let same = self.tables.get(&info.id).filter(|table| Arc::ptr_eq(&table.info, info));
        same.map_or_else(|| self.named(info.schema.name()), Ok)
    }

    /// The schema of any table, even one that is set aside.
    pub(crate) fn schema(&self, name: &str) -> Result<&Schema> {
        Ok(self.schema_of(self.id_of(name)?))
    }

    /// Those of all tables but the catalog's own.
    pub(crate) fn user_schemas(&self) -> impl Iterator<Item = &Schema> {
        let open = self.user_tables().map(|table| &*table.info.schema);
        open.chain(self.aside.values().map(|table| &*table.description.schema))
    }

    /// As [`named`](Self::named), but refuses the catalog's own tables.
    pub(crate) fn user_table(&self, name: &str) -> Result<&Table> {
        let table = self.named(name)?;
        if table.info.id < FIRST_USER_TABLE {
            return Err(Error::Invalid(format!(
                "table {name} is part of the catalog, and can only be read"
            )));
        }
        Ok(table)
    }

    /// A user table whose id came from a transaction's changes or from the log.
    pub(crate) fn table_mut(&mut self, id: TableId) -> Result<&mut Table> {
        let table = self.tables.get_mut(&id).filter(|_| id >= FIRST_USER_TABLE);
        table.ok_or_else(|| SYSTEM_TABLES[0].schema.damage(DamageKind::Missing, Structure::Catalog))
    }

    pub(crate) fn user_schema(&self, id: TableId) -> Option<&Schema> {
        let is_there = self.tables.contains_key(&id) || self.aside.contains_key(&id);
        (is_there && id >= FIRST_USER_TABLE).then(|| self.schema_of(id))
    }

    /// Those that are open.
    pub(crate) fn user_tables(&self) -> impl Iterator<Item = &Table> {
        self.tables.range(FIRST_USER_TABLE..).map(|(_, table)| table)
    }

    /// Stores a table's auto-increment counter. Call it within an operation.
    pub(crate) fn store_counter(
        &mut self,
        storage: &mut Storage,
        id: TableId,
        counter: u64,
    ) -> Result<()> {
        let (schema, mut key) = (&SYSTEM_TABLES[0].schema, Vec::new());
        schema.keys()[PRIMARY].probe(&values![id.0], &mut key)?;
        let tables = self.system_table(TABLES);
        let row = tables.get(storage, &key)?.and_then(|record| schema.decode_row(&record));
        let mut row = row.ok_or_else(|| schema.damage(DamageKind::Missing, Structure::Catalog))?;
        row[COUNTER_COLUMN] = counter.into();
        tables.apply(storage, &key, Some(&schema.encode_row(&row, 0)?)).map(drop)
    }

    fn id_of(&self, name: &str) -> Result<TableId> {
        self.ids.get(name).copied().ok_or_else(|| Error::not_found(Object::Table, name))
    }

    fn schema_of(&self, id: TableId) -> &Schema {
        self.tables
            .get(&id)
            .map_or_else(|| &self.aside[&id].description.schema, |it| &it.info.schema)
    }

    fn add(&mut self, table: Table) {
        self.ids.insert(table.info.schema.name().into(), table.info.id);
        self.tables.insert(table.info.id, table);
    }

    /// Replaces the rows of one description with those of another. Call it within an operation.
    fn describe(
        &mut self,
        storage: &mut Storage,
        old: Option<&Description>,
        new: Option<&Description>,
    ) -> Result<()> {
        for (description, keep) in [(old, false), (new, true)] {
            let rows = description.map(Description::to_rows).unwrap_or_default();
            for (system, rows) in SYSTEM_TABLES.iter().zip(rows) {
                for row in rows {
                    let record = system.schema.encode_row(&row, 0)?;
                    let key = system.schema.entry_key(PRIMARY, &system.schema.parse(&record)?);
                    self.system_table(system.id).apply(
                        storage,
                        &key.bytes,
                        keep.then_some(&record),
                    )?;
                }
            }
        }
        Ok(())
    }

    fn system_table(&mut self, id: TableId) -> &mut Table {
        self.tables.get_mut(&id).expect("the system tables are always open")
    }
}
