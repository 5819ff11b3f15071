//! The key-value workload. Implement [`Engine`], and [`Target::kv`](crate::Target::kv) does the
//! rest.

mod capabilities;
mod engine;
mod generate;
mod giant;
pub(crate) mod keys;
mod probe;
mod reads;
mod rows;
mod savepoints;
mod space;
mod step;
mod subject;
mod text;
mod workload;
mod writes;

pub use capabilities::{Capabilities, SavepointScope, TableChanges};
pub use engine::{Engine, Reader, Savepoint, Scan, Table};
pub(crate) use workload::KeyValue;
