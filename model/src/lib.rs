//! Reference models that Shakedown compares storage engines with.
//!
//! They are plain enough to check by eye, and share no code with any engine. Cloning one takes
//! constant time, because the harness keeps a copy for each commit that a crash could bring back.
//!
//! [`Tables`] suits any engine. The rest follows the design of the harness and of shakedb, so it is
//! left out of these pages and is no part of the API.

#[doc(hidden)]
pub mod chunks;
mod history;
mod holes;
mod kv;
mod records;
mod refusal;
#[doc(hidden)]
pub mod tablespaces;
#[doc(hidden)]
pub mod transactions;
#[doc(hidden)]
pub mod values;

#[doc(hidden)]
pub use history::{History, Version};
#[doc(hidden)]
pub use holes::Heap;
pub use kv::Tables;
#[doc(hidden)]
pub use records::Records;
#[doc(hidden)]
pub use refusal::{Forecast, Refusal};
