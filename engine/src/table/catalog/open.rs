//! From a table's description to its open store and indexes, and back.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::system::Description;
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::{Error, Result};
use crate::index::BTree;
use crate::pages::{PageKind, pool};
use crate::store::clustered::ClusteredStore;
use crate::store::{HeapFile, MemoryOptions, MemoryStore, PagedStore, Store};
use crate::table::entry::PRIMARY;
use crate::table::index::Index;
use crate::table::rows::{Apart, Rows};
use crate::table::stored::{Table, TableInfo};
use crate::tablespace::{Descriptor, Storage};

impl Table {
    /// Makes an empty table, whatever roots `description` has. Call it within an operation.
    pub(super) fn create(
        storage: &mut Storage,
        description: &Description,
        defined_at: u64,
    ) -> Result<Self> {
        let definition = description.schema.definition();
        let create = |storage: &mut Storage| -> Result<[Descriptor; 2]> {
            let [data, index] = description.file_names();
            let space = definition.get_tablespace();
            // A table that was dropped while its tablespace was damaged has left its files there.
            if space.is_some() {
                [&data, &index].into_iter().try_for_each(|it| storage.discard_file(space, it))?;
            }
            Ok([storage.create_file(space, &data)?, storage.create_file(space, &index)?])
        };
        if let Store::Memory(options) = definition.get_store() {
            return Self::in_memory(storage, description, options, defined_at);
        }
        let files = create(storage)?;
        Self::create_in(storage, description, defined_at, files)
    }

    /// Makes two empty files into an empty table.
    pub(super) fn create_in(
        storage: &mut Storage,
        description: &Description,
        defined_at: u64,
        [data, index]: [Descriptor; 2],
    ) -> Result<Self> {
        let rows = match description.schema.definition().get_store() {
            Store::Clustered(_) => Rows::Clustered(ClusteredStore::create(storage, data)?),
            Store::Paged(options) => {
                Rows::Apart(Apart::Paged(PagedStore::create(storage, data, options)?))
            }
            Store::HeapFile(options) => {
                Rows::Apart(Apart::HeapFile(HeapFile::create(storage, data, options)?))
            }
            Store::Memory(_) => unreachable!("a memory table has no files"),
        };
        storage.edit(index, |file| pool::start(file, PageKind::IndexHeader).map(drop))?;
        let trees = (0..description.schema.keys().len()).map(|number| match &rows {
            Rows::Clustered(store) if number == PRIMARY => Ok(Index::stored(store.tree())),
            _ => BTree::create(storage, index).map(Index::stored),
        });
        let trees = trees.collect::<Result<_>>()?;
        Ok(Self::new(description, defined_at, rows, trees, Some([data, index])))
    }

    pub(super) fn open(storage: &mut Storage, description: &Description) -> Result<Self> {
        let definition = description.schema.definition();
        let opened = match definition.get_store() {
            Store::Memory(options) => Self::in_memory(storage, description, options, 0),
            _ => Self::open_files(
                storage,
                description,
                definition.get_tablespace(),
                &description.file_names(),
            ),
        };
        // What the catalog promises and the files lack is damage, not a wrong call.
        opened.map_err(|error| match error {
            Error::NotFound { .. }
            | Error::Foreign { .. }
            | Error::InUse { .. }
            | Error::Invalid(_) => {
                description.schema.damage(DamageKind::Missing, Structure::Header)
            }
            other => other,
        })
    }

    /// As [`open`](Self::open), and sees that the index file is there too.
    pub(super) fn open_whole(storage: &mut Storage, description: &Description) -> Result<Self> {
        let table = Self::open(storage, description)?;
        if let Some([_, index]) = table.files {
            storage.view(index)?.page(0)?;
        }
        Ok(table)
    }

    pub(super) fn open_files(
        storage: &mut Storage,
        description: &Description,
        space: Option<&str>,
        [data, index]: &[String; 2],
    ) -> Result<Self> {
        let files = [storage.open_file(space, data)?, storage.open_file(space, index)?];
        Self::open_in(storage, description, files)
    }

    pub(super) fn open_in(
        storage: &Storage,
        description: &Description,
        [data, index]: [Descriptor; 2],
    ) -> Result<Self> {
        let mut trees: Vec<_> =
            description.roots.iter().map(|&root| BTree::open(index, root)).collect();
        let rows = match description.schema.definition().get_store() {
            Store::Clustered(_) => {
                trees[PRIMARY].file = data;
                Rows::Clustered(ClusteredStore::open(storage, trees[PRIMARY])?)
            }
            Store::HeapFile(_) => Rows::Apart(Apart::HeapFile(HeapFile::open(storage, data)?)),
            _ => Rows::Apart(Apart::Paged(PagedStore::open(storage, data)?)),
        };
        let indexes = trees.into_iter().map(Index::stored).collect();
        Ok(Self::new(description, 0, rows, indexes, Some([data, index])))
    }

    pub(super) fn description(&self) -> Description {
        let root = |index: &Index| if let Index::Stored(it) = index { it.tree().root() } else { 0 };
        Description {
            id: self.info.id,
            schema: self.info.schema.clone(),
            roots: self.indexes.iter().map(root).collect(),
            auto_increment: self.committed_id,
        }
    }

    /// What transactions share of this table once it has the schema of `description`.
    pub(super) fn redefined(&self, description: &Description, defined_at: u64) -> Arc<TableInfo> {
        Arc::new(TableInfo {
            last_id: self.info.last_id.load(Relaxed).into(),
            last_row_number: self.info.last_row_number.load(Relaxed).into(),
            ..info(description, defined_at)
        })
    }

    fn in_memory(
        storage: &Storage,
        description: &Description,
        options: MemoryOptions,
        defined_at: u64,
    ) -> Result<Self> {
        let (schema, counters) = (&description.schema, storage.counters().clone());
        let store = MemoryStore::new(
            schema.name(),
            schema.layout().clone(),
            schema.key_fields(),
            options,
            counters,
        )?;
        let indexes = schema.keys().iter().map(|key| Index::in_memory(key.kind())).collect();
        let rows = Rows::Apart(Apart::Memory(store.into()));
        Ok(Self::new(description, defined_at, rows, indexes, None))
    }

    fn new(
        description: &Description,
        defined_at: u64,
        rows: Rows,
        indexes: Vec<Index>,
        files: Option<[Descriptor; 2]>,
    ) -> Self {
        let info = Arc::new(info(description, defined_at));
        Self { info, rows, indexes, files, committed_id: description.auto_increment }
    }
}

fn info(description: &Description, defined_at: u64) -> TableInfo {
    TableInfo {
        id: description.id,
        schema: description.schema.clone(),
        defined_at,
        last_id: description.auto_increment.into(),
        last_row_number: 0.into(),
    }
}
