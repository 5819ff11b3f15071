//! An embedded, transactional table engine with a structural checker.
//!
//! ```
//! use shakedb::{Column, ColumnType, Database, Scan, TableDefinition, Value, values};
//!
//! # let dir = tempfile::tempdir()?;
//! let db = Database::open(dir.path())?;
//! db.create_table(
//!     TableDefinition::new("orders")
//!         .column(Column::new("id", ColumnType::BigInt).auto_increment())
//!         .column(Column::new("customer", ColumnType::VarChar(40)).not_null())
//!         .primary_key(["id"])
//!         .index("by_customer", ["customer"]),
//! )?;
//!
//! let mut transaction = db.begin();
//! transaction.insert("orders", values![Value::Null, "ada"])?;
//! transaction.insert("orders", values![Value::Null, "grace"])?;
//! transaction.commit()?;
//!
//! let reader = db.begin();
//! for row in reader.scan("orders", Scan::index("by_customer").equal(values!["grace"]))? {
//!     assert_eq!(row?, values![2, "grace"]);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The layers under [`Database`] work on their own too: [`tablespace`] for crash-safe files,
//! [`store`] for records in them, and [`index`] for B+trees. All I/O goes through [`io`], and
//! every lock and clock through [`sync`].

#[macro_use]
mod base;
mod check;
mod database;
pub mod index;
mod inspect;
pub mod io;
mod options;
mod pager;
mod pages;
mod salvage;
#[cfg(feature = "sql")]
pub mod sql;
pub mod store;
pub mod sync;
mod table;
pub mod tablespace;
mod transaction;

pub use base::counters::{Counters, Event};
pub use base::damage::{Damage, DamageKind, Place, Spot, Structure};
pub use base::error::{Error, Limit, Object, Result, ValueProblem};
pub use check::check;
pub use database::Database;
pub use inspect::TableFile;
pub use options::Options;
pub use salvage::Salvage;
pub use store::Store;
pub use table::{
    Collation, Column, ColumnType, Date, ImportOptions, IndexDefinition, IndexKind, StoreStats,
    TableDefinition, TableStats, Value, ValueRef,
};
pub use transaction::{
    Activity, Cursor, DiscardedLog, Row, RowRef, Scan, TableReader, Transaction, TransactionOptions,
};
