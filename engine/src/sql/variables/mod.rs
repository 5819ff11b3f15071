//! A session's variables: their names, values and defaults.

use super::{Code, Context, Error, Result};
use crate::store::{HeapFileOptions, MemoryOptions};
use crate::{Store, TransactionOptions, Value};

#[derive(Clone, Debug)]
pub(super) struct Variables {
    pub(super) autocommit: bool,
    pub(super) max_row_locks: usize,
    pub(super) max_heap_table_size: u64,
    pub(super) default_storage_engine: Store,
    pub(super) default_tablespace: Option<String>,
}

impl Default for Variables {
    fn default() -> Self {
        Self {
            autocommit: true,
            max_row_locks: TransactionOptions::default().max_row_locks,
            max_heap_table_size: MemoryOptions::default().max_bytes,
            default_storage_engine: Store::default(),
            default_tablespace: None,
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
        match name.to_lowercase().as_str() {
            "autocommit" => {
                self.autocommit = match value.to_string().to_uppercase().as_str() {
                    "1" | "'ON'" => true,
                    "0" | "'OFF'" => false,
                    _ => return Err(refusal("ON or OFF")),
                };
            }
            "max_row_locks" => self.max_row_locks = positive()?.try_into().unwrap_or(usize::MAX),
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
        "no such variable: {name}; there are autocommit, max_row_locks, max_heap_table_size, \
         default_storage_engine and default_tablespace"
    ))
}

/// The store that `ENGINE=name` asks for. MariaDB's durable engines get the paged store, and a warning.
pub(super) fn store_named(name: &str, context: &mut Context) -> Result<Store> {
    match name.to_uppercase().as_str() {
        "PAGED" => Ok(Store::default()),
        "HEAPFILE" => Ok(Store::HeapFile(HeapFileOptions::default())),
        "MEMORY" | "HEAP" => Ok(Store::Memory(MemoryOptions::default())),
        "INNODB" | "MYISAM" | "ARIA" | "ROCKSDB" => {
            context.warn(Code::OtherEngine, format!("using the engine PAGED in place of {name}"));
            Ok(Store::default())
        }
        _ => Err(Code::UnknownEngine
            .error(format!("no such engine: {name}; use PAGED, HEAPFILE or MEMORY"))),
    }
}
