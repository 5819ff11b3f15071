//! The variables written `@name`, which together stay within a bound.

use std::collections::BTreeMap;

use crate::Value;
use crate::sql::budget::string_bytes;
use crate::sql::{Code, Result};

const MAX_BYTES: usize = 16 << 20;
/// A variable's room in the map.
const ENTRY_BYTES: usize = 128;

#[derive(Debug, Default)]
pub(in crate::sql) struct UserVariables {
    values: BTreeMap<String, Value>,
    bytes: usize,
}

impl UserVariables {
    /// One that was never set is NULL.
    pub(in crate::sql) fn get(&self, name: &str) -> Value {
        self.values.get(name).cloned().unwrap_or_default()
    }

    /// Sets all of them or none.
    pub(in crate::sql) fn set(&mut self, new: BTreeMap<String, Value>) -> Result<()> {
        let size =
            |(name, value): (&String, &Value)| ENTRY_BYTES + name.len() + string_bytes([value]);
        let freed: usize =
            new.keys().filter_map(|name| self.values.get_key_value(name)).map(size).sum();
        let bytes = self.bytes - freed + new.iter().map(size).sum::<usize>();
        if bytes > MAX_BYTES {
            return Err(Code::VariablesTooLarge.error(format!(
                "the user variables would take over the limit of {} MiB; set some to NULL",
                MAX_BYTES >> 20
            )));
        }
        self.values.extend(new);
        self.bytes = bytes;
        Ok(())
    }
}
