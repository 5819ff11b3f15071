//! Tables: their definitions, the values in their rows, and the keys that order them.

pub(crate) mod catalog;
mod collation;
mod column;
mod column_type;
mod date;
mod definition;
pub(crate) mod entry;
mod field_codec;
pub(crate) mod index;
pub(crate) mod key;
pub(crate) mod rows;
pub(crate) mod schema;
mod stats;
pub(crate) mod stored;
pub(crate) mod validation;
mod value;

pub use catalog::ImportOptions;
pub use collation::Collation;
pub use column::Column;
pub use column_type::ColumnType;
pub use date::Date;
pub use definition::{IndexDefinition, IndexKind, TableDefinition};
pub use stats::{StoreStats, TableStats};
pub use value::{Value, ValueRef};

#[cfg(test)]
mod tests;
