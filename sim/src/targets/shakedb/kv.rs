//! shakedb as a key-value store: tables of a VARBINARY primary key and a BLOB.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};

use shakedb::store::{
    ClusteredOptions, Fit, HeapFileOptions, MemoryOptions, PagedOptions, Placement,
};
use shakedb::tablespace::TablespaceOptions;
use shakedb::{
    Column, ColumnType, Database, Event, RowRef, Store, TableDefinition, Transaction, Value,
    ValueProblem, values,
};

use super::subject::{DIR, Tally, classify, events, require_sound, stored_profile};
use crate::kv::{
    Capabilities, Engine, Reader, Savepoint, SavepointScope, Scan, Table, TableChanges,
};
use crate::{Durability, Environment, Error, ErrorKind, FaultKind, Options, Profile, Result};

const MAX_KEY_BYTES: u16 = 20_000;
/// More than any case file holds, so that no commit is refused for the size of a memory table.
const MAX_MEMORY_BYTES: u64 = 4 << 30;
const SPACE: &str = "main";

pub(super) struct Kv {
    transaction: Option<Transaction>,
    readers: BTreeMap<Reader, Transaction>,
    db: Database,
    options: Options,
    _tally: Tally,
}

impl Engine for Kv {
    fn profile() -> Profile {
        use FaultKind::{DiskFull, GarbageSector, IoError, Kill, PowerLoss, TornSector};
        let reached = [
            events::PAGED,
            events::CLUSTERED,
            events::HEAP_FILE,
            events::BTREE,
            events::EXTENTS,
            &[Event::LogSync],
        ];
        stored_profile("kv", "shakedb as a key-value store", &reached)
            .rot_may_cost_last_commit()
            .setting("log-bytes", &[1 << 20, 1, 4096, 32 << 10])
            // 0 is paged and 1 a heap file, for the first table; the others take turns.
            .setting("store", &[0, 0, 1])
            .setting("placement", &[0, 1, 2, 3])
            .setting("holes-per-table", &[64, 1, 2, 5])
            // How many of the tables share a tablespace. The rest have files of their own.
            .setting("in-tablespace", &[0, 1, 4])
            // A bit for each table that is in the memory store instead.
            .setting("in-memory", &[0, 0, 0, 0, 0, 0, 1, 2, 6])
            // A bit for each of the others that is in the clustered store instead.
            .setting("clustered", &[0, 0, 0, 1, 2, 5, 15])
            .probe_needing(
                Event::CommitReplayed.name(),
                &[PowerLoss, TornSector, GarbageSector, Kill],
            )
            .probe_needing(
                Event::ChangeSuperseded.name(),
                &[PowerLoss, TornSector, GarbageSector, Kill],
            )
            .probe_needing(Event::PagesRolledBack.name(), &[IoError, DiskFull])
    }

    fn capabilities(options: &Options) -> Capabilities {
        let in_memory = Table::all(options).filter(|&table| is_in_memory(options, table));
        in_memory
            .fold(Capabilities::default(), Capabilities::volatile)
            .max_key_bytes(MAX_KEY_BYTES.into())
            .unsynced_commits()
            .checkpoints(Durability::Durable)
            .durable_close()
            .compaction()
            .compaction_never_grows()
            .levels_off(options.get("log-bytes"))
            .tables(TableChanges::Immediate)
            .savepoints(SavepointScope::Transaction)
            .readers()
    }

    fn open(environment: &Environment<'_>) -> Result<Self> {
        let tally = Tally::new(environment);
        let options = tally.database_options(environment);
        let db = Database::open_with(DIR, options).map_err(classify)?;
        let options = environment.options.clone();
        if options.get("in-tablespace") > 0 && db.tablespaces().map_err(classify)?.is_empty() {
            db.create_tablespace(SPACE, &TablespaceOptions::default()).map_err(classify)?;
        }
        Ok(Self { transaction: None, readers: BTreeMap::new(), db, options, _tally: tally })
    }

    fn begin(&mut self) -> Result<()> {
        self.transaction = Some(self.db.begin());
        Ok(())
    }

    fn put(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        match self.with(|transaction| transaction.put(table.name(), values![key, value])) {
            Err(error @ shakedb::Error::BadValue { problem: ValueProblem::TooLong, .. }) => {
                Err(Error::new(ErrorKind::TooLarge, error))
            }
            other => other.map(drop).map_err(classify),
        }
    }

    fn delete(&mut self, table: Table, key: &[u8]) -> Result<()> {
        self.with(|transaction| transaction.delete(table.name(), values![key]))
            .map(drop)
            .map_err(classify)
    }

    fn get(&mut self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.with(|transaction| get(transaction, table, key))
    }

    fn scan(
        &mut self,
        table: Table,
        range: Scan<'_>,
        visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        self.with(|transaction| scan(transaction, table, range, visit))
    }

    fn commit(&mut self) -> Result<()> {
        self.transaction.take().map_or(Ok(()), Transaction::commit).map_err(classify)
    }

    fn commit_unsynced(&mut self) -> Result<()> {
        self.with(|transaction| transaction.options_mut().sync = false);
        self.commit()
    }

    fn rollback(&mut self) -> Result<()> {
        self.transaction = None;
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.db.checkpoint().map_err(classify)
    }

    fn compact(&mut self) -> Result<()> {
        let tables = self.db.tables().map_err(classify)?;
        tables.iter().try_for_each(|table| self.db.compact(table)).map_err(classify)
    }

    fn check(&mut self) -> Result<()> {
        require_sound(self.db.check())
    }

    fn close(self) -> Result<()> {
        self.db.close().map_err(classify)
    }

    fn has_table(&mut self, table: Table) -> Result<bool> {
        Ok(self.db.tables().map_err(classify)?.iter().any(|name| name == table.name()))
    }

    fn create_table(&mut self, table: Table) -> Result<()> {
        self.db.create_table(definition(&self.options, table)).map_err(classify)
    }

    fn drop_table(&mut self, table: Table) -> Result<()> {
        self.db.drop_table(table.name()).map_err(classify)
    }

    fn savepoint(&mut self, savepoint: Savepoint) -> Result<()> {
        self.with(|transaction| transaction.savepoint(savepoint.name())).map_err(classify)
    }

    fn restore(&mut self, savepoint: Savepoint) -> Result<()> {
        self.with(|transaction| transaction.rollback_to(savepoint.name())).map_err(classify)
    }

    fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        self.with(|transaction| transaction.release(savepoint.name())).map_err(classify)
    }

    fn begin_read(&mut self, reader: Reader) -> Result<()> {
        self.readers.insert(reader, self.db.begin());
        Ok(())
    }

    fn get_as_of(&mut self, reader: Reader, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        get(&self.readers[&reader], table, key)
    }

    fn scan_as_of(
        &mut self,
        reader: Reader,
        table: Table,
        range: Scan<'_>,
        visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        scan(&self.readers[&reader], table, range, visit)
    }

    fn end_read(&mut self, reader: Reader) -> Result<()> {
        self.readers.remove(&reader);
        Ok(())
    }
}

impl Kv {
    /// Uses the open transaction, or else one that lasts for this call.
    fn with<T>(&mut self, call: impl FnOnce(&mut Transaction) -> T) -> T {
        match &mut self.transaction {
            Some(transaction) => call(transaction),
            None => call(&mut self.db.begin()),
        }
    }
}

fn get(transaction: &Transaction, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut table = transaction.table(table.name()).map_err(classify)?;
    let row = table.get(values![key]).map_err(classify)?;
    row.map(|row| bytes(row, 1).map(<[u8]>::to_vec)).transpose()
}

fn scan(
    transaction: &Transaction,
    table: Table,
    range: Scan<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
) -> Result<()> {
    let bound = |bound: Bound<&[u8]>| bound.map(|key| vec![key.into()]);
    let scan = shakedb::Scan::all().within(bound(range.start), bound(range.end));
    let scan = if range.reverse { scan.descending() } else { scan };
    let mut rows =
        transaction.table(table.name()).and_then(|it| it.scan(scan)).map_err(classify)?;
    while let Some(row) = rows.next_row().map_err(classify)?
        && visit(bytes(row, 0)?, bytes(row, 1)?).is_continue()
    {}
    Ok(())
}

fn definition(options: &Options, table: Table) -> TableDefinition {
    let definition = TableDefinition::new(table.name())
        .column(Column::new("key", ColumnType::VarBinary(MAX_KEY_BYTES)))
        .column(Column::new("value", ColumnType::Blob).not_null())
        .primary_key(["key"])
        .store(store(options, table));
    let in_tablespace = (table.index() as u64) < options.get("in-tablespace");
    if in_tablespace { definition.tablespace(SPACE) } else { definition }
}

fn is_in_memory(options: &Options, table: Table) -> bool {
    options.get("in-memory") >> table.index() & 1 == 1
}

fn store(options: &Options, table: Table) -> Store {
    if is_in_memory(options, table) {
        return Store::Memory(MemoryOptions::default().max_bytes(MAX_MEMORY_BYTES));
    }
    if options.get("clustered") >> table.index() & 1 == 1 {
        return Store::Clustered(ClusteredOptions::default());
    }
    let policy = options.get("placement") as usize;
    if (options.get("store") as usize + table.index()).is_multiple_of(2) {
        let placements =
            [Placement::FirstFit, Placement::BestFit, Placement::NextFit, Placement::Append];
        return Store::Paged(PagedOptions::default().placement(placements[policy]));
    }
    let heap = HeapFileOptions::default().holes_per_table(options.get("holes-per-table") as u16);
    Store::HeapFile(heap.fit([Fit::First, Fit::Best][policy % 2]))
}

#[inline(always)]
fn bytes(row: RowRef<'_>, column: usize) -> Result<&[u8]> {
    let value = row.get(column).map_err(classify)?;
    value
        .as_bytes()
        .ok_or_else(|| Error::mismatch("a column has the wrong type", "bytes", Value::from(value)))
}
