//! The storage layers on real files, through their public interface.
#![cfg(test)]

mod bad_input;
mod devices;
mod heap_file;
mod memory_store;
mod paged;
mod refusals;
mod row_stores;
mod scratch;
mod tablespaces;
mod unsynced;
