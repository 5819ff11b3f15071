//! Creating and dropping tables and indexes. Each change is one operation that ends in a checkpoint,
//! so it is atomic and durable without a log record, and the open tables change only after that.

use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use super::Catalog;
use super::aside::Backlog;
use super::system::{CATALOG_SPACE, Description, FIRST_USER_TABLE};
use crate::base::error::{Error, Limit, Object, Result};
use crate::index::{BTree, Direction};
use crate::store::RowId;
use crate::table::entry::PRIMARY;
use crate::table::index::Index;
use crate::table::schema::Schema;
use crate::table::stored::{Table, TableId};
use crate::table::{IndexDefinition, TableDefinition};
use crate::tablespace::Storage;

impl Catalog {
    pub(crate) fn create_table(
        &mut self,
        storage: &mut Storage,
        definition: TableDefinition,
        auto_increment: u64,
        at: u64,
    ) -> Result<()> {
        let description = Description { auto_increment, ..self.describe_new(storage, definition)? };
        self.create_filled(storage, &description, at, |_, _| Ok(()))
    }

    pub(crate) fn drop_table(&mut self, storage: &mut Storage, name: &str) -> Result<()> {
        let old = match self.aside.get(&self.id_of(name)?) {
            Some(table) => table.description.clone(),
            None => self.user_table(name)?.description(),
        };
        storage.durably(|storage| {
            for name in old.file_names().iter().filter(|_| !old.schema.is_in_memory()) {
                storage.discard_file(old.schema.definition().get_tablespace(), name)?;
            }
            Backlog(old.id).remove(storage)?;
            self.describe(storage, Some(&old), None)
        })?;
        self.tables.remove(&old.id);
        self.aside.remove(&old.id);
        self.ids.remove(name);
        Ok(())
    }

    pub(crate) fn create_index(
        &mut self,
        storage: &mut Storage,
        name: &str,
        index: IndexDefinition,
        at: u64,
    ) -> Result<()> {
        let table = self.user_table(name)?;
        if index.is_primary() {
            return Err(Error::Invalid(format!(
                "table {name} cannot be given a primary key once created"
            )));
        }
        let (old, files) = (table.description(), table.files);
        let schema =
            Arc::new(Schema::new(old.schema.definition().clone().with_index(index), old.id.0)?);
        let mut new = Description { schema, ..old.clone() };
        let Some([_, file]) = files else {
            let rebuilt = table.rebuilt_in_memory(storage, &new, at)?;
            storage.durably(|storage| {
                self.describe(storage, Some(&old), Some(&rebuilt.description()))
            })?;
            self.add(rebuilt);
            return Ok(());
        };
        let tree = storage.durably(|storage| {
            let tree = BTree::create(storage, file)?;
            self.tables[&old.id].fill_index(storage, &new.schema, &mut Index::stored(tree))?;
            new.roots.push(tree.root());
            self.describe(storage, Some(&old), Some(&new)).map(|()| tree)
        })?;
        let table = self.table_mut(old.id)?;
        table.info = table.redefined(&new, at);
        table.indexes.push(Index::stored(tree));
        Ok(())
    }

    pub(crate) fn drop_index(
        &mut self,
        storage: &mut Storage,
        name: &str,
        index: &str,
        at: u64,
    ) -> Result<()> {
        let table = self.user_table(name)?;
        let old = table.description();
        let number =
            old.schema.key_index(index).ok_or_else(|| Error::not_found(Object::Index, index))?;
        if number == PRIMARY {
            return Err(Error::Invalid(format!(
                "the primary key of table {name} cannot be dropped"
            )));
        }
        let schema =
            Arc::new(Schema::new(old.schema.definition().clone().without_index(index), old.id.0)?);
        let mut new = Description { schema, ..old.clone() };
        let root = new.roots.remove(number);
        let tree = table.files.map(|[_, file]| BTree::open(file, root));
        storage.durably(|storage| {
            tree.map_or(Ok(()), |tree| tree.destroy(storage))?;
            self.describe(storage, Some(&old), Some(&new))
        })?;
        let table = self.table_mut(old.id)?;
        table.info = table.redefined(&new, at);
        table.indexes.remove(number);
        Ok(())
    }

    /// Checks the definition of a table to be, and gives it an id.
    pub(super) fn describe_new(
        &self,
        storage: &Storage,
        definition: TableDefinition,
    ) -> Result<Description> {
        let last =
            self.tables.keys().next_back().max(self.aside.keys().next_back()).map_or(0, |id| id.0);
        Error::limit(Limit::TableId, last.into(), u64::from(u32::MAX - 1))?;
        let id = FIRST_USER_TABLE.max(TableId(last + 1));
        let schema = Arc::new(Schema::new(definition, id.0)?);
        if self.ids.contains_key(schema.name()) {
            return Err(Error::already_exists(Object::Table, schema.name()));
        }
        if let Some(space) = schema.definition().get_tablespace()
            && (space == CATALOG_SPACE || !storage.has_tablespace(space))
        {
            return Err(Error::not_found(Object::Tablespace, space));
        }
        Ok(Description { id, schema, roots: Vec::new(), auto_increment: 0 })
    }

    pub(super) fn create_filled(
        &mut self,
        storage: &mut Storage,
        description: &Description,
        at: u64,
        fill: impl FnOnce(&mut Storage, &mut Table) -> Result<()>,
    ) -> Result<()> {
        let table = storage.durably(|storage| {
            let mut table = Table::create(storage, description, at)?;
            fill(storage, &mut table)?;
            self.describe(storage, None, Some(&table.description())).map(|()| table)
        })?;
        self.add(table);
        Ok(())
    }
}

impl Table {
    /// Enters every row in `index`, which is the last of `schema`.
    fn fill_index(&self, storage: &mut Storage, schema: &Schema, index: &mut Index) -> Result<()> {
        self.for_each_entry(storage, PRIMARY, |storage, key, value| {
            let (row, _) = schema.split_value(PRIMARY, value)?;
            let record = self.fetch(storage, PRIMARY, key, value)?.into_owned();
            enter(storage, schema, index, &record, row)
        })
    }

    /// A copy of a memory table with one more index, whose columns must move to the first chunks.
    fn rebuilt_in_memory(
        &self,
        storage: &mut Storage,
        description: &Description,
        at: u64,
    ) -> Result<Self> {
        debug_assert!(description.schema.is_in_memory());
        let mut copy = Self::create(storage, description, at)?;
        copy.info = self.redefined(description, at);
        let mut records = Vec::new();
        self.rows.for_each(storage, |record| {
            records.push(record.to_vec());
            Ok(())
        })?;
        let (schema, number) = (&description.schema, self.indexes.len());
        for record in records {
            require_unique(storage, schema, &copy.indexes[number], &record)?;
            copy.put(storage, &record)?;
        }
        Ok(copy)
    }
}

/// Enters a record in `index`, which is the last of `schema`.
fn enter(
    storage: &mut Storage,
    schema: &Schema,
    index: &mut Index,
    record: &[u8],
    row: Option<RowId>,
) -> Result<()> {
    require_unique(storage, schema, index, record)?;
    let (number, record) = (schema.keys().len() - 1, schema.parse(record)?);
    index.insert(
        storage,
        schema.entry_key(number, &record).parts(),
        &schema.entry_value(number, &record, row),
    )
}

/// Fails if `index`, which is the last of `schema`, has an entry that `record` would collide with.
fn require_unique(storage: &Storage, schema: &Schema, index: &Index, record: &[u8]) -> Result<()> {
    let (number, record) = (schema.keys().len() - 1, schema.parse(record)?);
    let key = schema.entry_key(number, &record);
    if !key.exclusive {
        return Ok(());
    }
    let next = index.first(
        storage,
        (Included(key.own()), Unbounded),
        Some(key.own()),
        Direction::Ascending,
    )?;
    match next.is_some_and(|(next, _)| next.starts_with(key.own())) {
        true => Err(schema.duplicate(number, &record)),
        false => Ok(()),
    }
}
