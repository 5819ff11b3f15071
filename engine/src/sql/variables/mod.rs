//! A session's variables: their names, values and defaults.

mod dialect;
mod user;

use self::dialect::SqlMode;
pub(super) use self::user::UserVariables;
use super::{Code, Context, Error, Result};
use crate::store::{ClusteredOptions, HeapFileOptions, MemoryOptions};
use crate::{Store, TransactionOptions, Value};

#[derive(Clone, Debug)]
pub(super) struct Variables {
    pub(super) autocommit: bool,
    pub(super) max_row_locks: usize,
    pub(super) max_transaction_bytes: usize,
    pub(super) max_sort_bytes: usize,
    pub(super) max_row_bytes: usize,
    pub(super) max_heap_table_size: u64,
    pub(super) default_storage_engine: Store,
    pub(super) default_tablespace: Option<String>,
    pub(super) sql_mode: SqlMode,
    /// The rest are kept only to be read back. No type has a time of day, and there are neither notes
    /// nor foreign keys. `unique_checks = 0` allows duplicates to be missed, and none is.
    time_zone: String,
    unique_checks: bool,
    foreign_key_checks: bool,
    sql_notes: bool,
    character_set_client: &'static str,
    character_set_results: &'static str,
    collation_connection: &'static str,
}

impl Default for Variables {
    fn default() -> Self {
        Self {
            autocommit: true,
            max_row_locks: TransactionOptions::default().max_row_locks,
            max_transaction_bytes: 1 << 30,
            max_sort_bytes: 512 << 20,
            max_row_bytes: 64 << 20,
            max_heap_table_size: MemoryOptions::default().max_bytes,
            default_storage_engine: Store::default(),
            default_tablespace: None,
            sql_mode: SqlMode::default(),
            time_zone: "SYSTEM".into(),
            unique_checks: true,
            foreign_key_checks: true,
            sql_notes: true,
            character_set_client: "utf8mb4",
            character_set_results: "utf8mb4",
            collation_connection: "utf8mb4_general_ci",
        }
    }
}

impl Variables {
    pub(super) fn get(&self, name: &str) -> Result<Value> {
        Ok(match name.to_lowercase().as_str() {
            "autocommit" => u8::from(self.autocommit).into(),
            "max_row_locks" => self.max_row_locks.into(),
            "max_heap_table_size" => self.max_heap_table_size.into(),
            "default_storage_engine" => self.default_storage_engine.name().into(),
            "default_tablespace" => self.default_tablespace.as_ref().into(),
            "max_transaction_bytes" => self.max_transaction_bytes.into(),
            "max_sort_bytes" => self.max_sort_bytes.into(),
            "max_row_bytes" => self.max_row_bytes.into(),
            "sql_mode" => self.sql_mode.text().into(),
            "time_zone" => self.time_zone.as_str().into(),
            "unique_checks" => u8::from(self.unique_checks).into(),
            "foreign_key_checks" => u8::from(self.foreign_key_checks).into(),
            "sql_notes" => u8::from(self.sql_notes).into(),
            "character_set_client" => self.character_set_client.into(),
            "character_set_results" => self.character_set_results.into(),
            "collation_connection" => self.collation_connection.into(),
            _ => return Err(unknown(name)),
        })
    }

    /// `None` restores the default.
    pub(super) fn set(
        &mut self,
        name: &str,
        value: Option<Value>,
        context: &mut Context,
    ) -> Result<()> {
        let value = value.map_or_else(|| Self::default().get(name), Ok)?;
        let refusal = |wanted: &str| {
            Code::BadVariableValue.error(format!("{name} takes {wanted}, not {value}"))
        };
        let positive = || {
            let number = value.as_int().and_then(|int| u64::try_from(int).ok());
            number.filter(|&number| number > 0).ok_or_else(|| refusal("a positive integer"))
        };
        let size = || positive().map(|number| number.try_into().unwrap_or(usize::MAX));
        let text = || value.as_text().ok_or_else(|| refusal("a string"));
        let switch = || match value.to_string().to_uppercase().as_str() {
            "1" | "'ON'" => Ok(true),
            "0" | "'OFF'" => Ok(false),
            _ => Err(refusal("ON or OFF")),
        };
        match name.to_lowercase().as_str() {
            "autocommit" => self.autocommit = switch()?,
            "max_row_locks" => self.max_row_locks = size()?,
            "max_transaction_bytes" => self.max_transaction_bytes = size()?,
            "max_sort_bytes" => self.max_sort_bytes = size()?,
            "max_row_bytes" => self.max_row_bytes = size()?,
            "sql_mode" => self.sql_mode = SqlMode::parse(text()?)?,
            "time_zone" => self.time_zone = text()?.into(),
            "unique_checks" => self.unique_checks = switch()?,
            "foreign_key_checks" => self.foreign_key_checks = switch()?,
            "sql_notes" => self.sql_notes = switch()?,
            "character_set_client" => {
                self.character_set_client = dialect::character_set(name, text()?)?
            }
            "character_set_results" => {
                self.character_set_results = dialect::character_set(name, text()?)?
            }
            "collation_connection" => {
                self.collation_connection = dialect::collation(name, text()?)?
            }
            "max_heap_table_size" => self.max_heap_table_size = positive()?,
            "default_storage_engine" => {
                let engine = value.as_text().ok_or_else(|| refusal("the name of an engine"))?;
                self.default_storage_engine = store_named(engine, context)?;
            }
            "default_tablespace" => {
                self.default_tablespace = match &value {
                    Value::Null => None,
                    Value::Text(name) => Some(name.clone()).filter(|name| !name.is_empty()),
                    _ => return Err(refusal("the name of a tablespace, or NULL")),
                };
            }
            _ => return Err(unknown(name)),
        }
        Ok(())
    }
}

fn unknown(name: &str) -> Error {
    Code::UnknownVariable.error(format!(
        "no such variable: {name}; there are autocommit, max_row_locks, max_transaction_bytes, \
         max_sort_bytes, max_row_bytes, max_heap_table_size, default_storage_engine, \
         default_tablespace, sql_mode, and those that mariadb-dump sets"
    ))
}

/// The store that `ENGINE=name` asks for. MariaDB's durable engines get the paged store, and a warning.
pub(super) fn store_named(name: &str, context: &mut Context) -> Result<Store> {
    match name.to_uppercase().as_str() {
        "PAGED" => Ok(Store::default()),
        "CLUSTERED" => Ok(Store::Clustered(ClusteredOptions::default())),
        "HEAPFILE" => Ok(Store::HeapFile(HeapFileOptions::default())),
        "MEMORY" | "HEAP" => Ok(Store::Memory(MemoryOptions::default())),
        "INNODB" | "MYISAM" | "ARIA" | "ROCKSDB" => {
            context.warn(Code::OtherEngine, format!("using the engine PAGED in place of {name}"));
            Ok(Store::default())
        }
        _ => Err(Code::UnknownEngine
            .error(format!("no such engine: {name}; use PAGED, CLUSTERED, HEAPFILE or MEMORY"))),
    }
}
