//! The bounds on what a statement holds in memory. Each counts a value as it is made, so none is
//! passed by more than one value, and each refusal names the variable that raises the bound.

use super::{Code, Result};
use crate::Value;

/// What the allocator adds to a block, at most.
const BLOCK_BYTES: usize = 32;

/// The bytes of the strings among `values`.
pub(super) fn string_bytes<'a>(values: impl IntoIterator<Item = &'a Value>) -> usize {
    let lengths = values.into_iter().map(|value| match value {
        Value::Text(text) => text.len(),
        Value::Bytes(bytes) => bytes.len(),
        _ => 0,
    });
    lengths.sum()
}

/// The memory of `values`, apart from the vector that they lie in.
pub(super) fn held_bytes(values: &[Value]) -> usize {
    let strings = values.iter().filter(|value| matches!(value, Value::Text(_) | Value::Bytes(_)));
    size_of_val(values) + strings.count() * BLOCK_BYTES + string_bytes(values)
}

/// Counts the strings of a row that is being built.
#[derive(Debug)]
pub(super) struct RowBudget {
    used: usize,
    limit: usize,
}

impl RowBudget {
    pub(super) fn new(max_row_bytes: usize) -> Self {
        Self { used: 0, limit: max_row_bytes }
    }

    /// For a row that is made from `source`, and so may always be as large.
    pub(super) fn made_from(source: &[Value], max_row_bytes: usize) -> Self {
        Self::new(max_row_bytes.max(string_bytes(source)))
    }

    pub(super) fn take(&mut self, value: Value) -> Result<Value> {
        self.add([&value]).map(|()| value)
    }

    pub(super) fn add<'a>(&mut self, values: impl IntoIterator<Item = &'a Value>) -> Result<()> {
        self.used += string_bytes(values);
        if self.used <= self.limit {
            return Ok(());
        }
        Err(Code::RowTooLarge.error(format!(
            "the values come to over {} bytes; use fewer, or raise max_row_bytes",
            self.limit
        )))
    }

    pub(super) fn remove(&mut self, value: &Value) {
        self.used -= string_bytes([value]);
    }
}

/// Counts the rows that are held to be sorted, or the keys of those to be changed.
#[derive(Debug)]
pub(super) struct SortBudget {
    used: usize,
    limit: usize,
}

impl SortBudget {
    /// A vector's block, and its place in a list that has doubled and is being sorted.
    const LIST_BYTES: usize = 96;

    pub(super) fn new(max_sort_bytes: usize) -> Self {
        Self { used: 0, limit: max_sort_bytes }
    }

    pub(super) fn is_half_used(&self) -> bool {
        self.used > self.limit / 2
    }

    /// Counts a vector of `values`, or one that they will be the first of.
    pub(super) fn add_list(&mut self, values: &[Value]) -> Result<()> {
        self.used += Self::LIST_BYTES;
        self.add(values)
    }

    pub(super) fn add(&mut self, values: &[Value]) -> Result<()> {
        self.used += held_bytes(values);
        if self.used <= self.limit {
            return Ok(());
        }
        Err(Code::SortTooLarge.error(format!(
            "the rows to sort or change take over {} bytes of memory; use a LIMIT or an index, or \
             raise max_sort_bytes",
            self.limit
        )))
    }

    pub(super) fn remove_list(&mut self, values: &[Value]) {
        self.used -= Self::LIST_BYTES + held_bytes(values);
    }
}
