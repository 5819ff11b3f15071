//! One committed state: tables and tablespaces. A refused change of definition changes nothing.

use std::sync::Arc;

use imbl::OrdMap;

use super::{Definition, Error, Index, Object, PRIMARY, Result, Table, require};

/// Every table and tablespace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Database {
    pub(super) tables: OrdMap<Arc<str>, Table>,
    tablespaces: OrdMap<String, Option<u32>>,
}

impl Database {
    /// The table of this name.
    pub fn table(&self, name: &str) -> Result<&Table> {
        self.tables.get(name).ok_or(Error::NotFound(Object::Table))
    }

    /// The tables, by name.
    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        self.tables.values()
    }

    /// The tablespaces by name, each with its number of blocks if that is fixed.
    pub fn tablespaces(&self) -> impl Iterator<Item = (&str, Option<u32>)> {
        self.tablespaces.iter().map(|(name, blocks)| (name.as_str(), *blocks))
    }

    /// What a restart leaves: memory tables keep their definitions and counters, and no rows.
    #[must_use]
    pub fn restarted(&self) -> Self {
        let mut restarted = self.clone();
        for table in self.tables().filter(|table| table.is_volatile()) {
            restarted.set(Table::empty(table.schema.clone(), table.last_id));
        }
        restarted
    }

    /// Adds an empty table.
    pub fn create_table(&mut self, definition: Definition) -> Result<()> {
        self.add(Table::new(definition)?)
    }

    /// Adds a copy of a table, with its rows and its counter.
    pub fn import_table(&mut self, from: &Table, name: &str, space: Option<&str>) -> Result<()> {
        self.add(from.redefined(|definition| {
            definition.name = name.into();
            definition.tablespace = space.map(Into::into);
        })?)
    }

    /// Removes a table.
    pub fn drop_table(&mut self, name: &str) -> Result<()> {
        self.tables.remove(name).map(drop).ok_or(Error::NotFound(Object::Table))
    }

    /// Adds an index other than the primary key.
    pub fn create_index(&mut self, table: &str, index: Index) -> Result<()> {
        let table = self.table(table)?;
        require(index.name != PRIMARY, Error::Invalid)?;
        self.set(table.redefined(|definition| definition.indexes.push(index))?);
        Ok(())
    }

    /// Removes an index other than the primary key.
    pub fn drop_index(&mut self, table: &str, name: &str) -> Result<()> {
        let table = self.table(table)?;
        require(table.schema.index(name)? != 0, Error::Invalid)?;
        self.set(table.redefined(|table| table.indexes.retain(|index| index.name != name))?);
        Ok(())
    }

    /// Adds a tablespace, of a fixed number of blocks or of none.
    pub fn create_tablespace(&mut self, name: &str, blocks: Option<u32>) -> Result<()> {
        require(!self.tablespaces.contains_key(name), Error::AlreadyExists(Object::Tablespace))?;
        self.tablespaces.insert(name.into(), blocks);
        Ok(())
    }

    /// Removes a tablespace that no table is in.
    pub fn drop_tablespace(&mut self, name: &str) -> Result<()> {
        let is_inside = |table: &Table| table.definition().tablespace.as_deref() == Some(name);
        require(!self.tables().any(is_inside), Error::InUse(Object::Tablespace))?;
        self.tablespaces.remove(name).map(drop).ok_or(Error::NotFound(Object::Tablespace))
    }

    fn add(&mut self, table: Table) -> Result<()> {
        let Definition { name, tablespace, .. } = table.definition();
        require(!self.tables.contains_key(name.as_str()), Error::AlreadyExists(Object::Table))?;
        let has_place = tablespace.iter().all(|space| self.tablespaces.contains_key(space));
        require(has_place, Error::NotFound(Object::Tablespace))?;
        self.set(table);
        Ok(())
    }

    fn set(&mut self, table: Table) {
        self.tables.insert(table.schema.name.clone(), table);
    }
}
