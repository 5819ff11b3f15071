//! The storage layers on real files, through their public interface.
#![cfg(test)]

mod bad_input;
mod clustered;
mod compaction;
mod copies;
mod devices;
mod full_disk;
mod heap_file;
mod memory_store;
mod paged;
mod read_only;
mod recovery;
mod refusals;
mod row_stores;
mod scratch;
mod tablespaces;
mod unsynced;
