//! The targets that test shakedb, from single structures up to the whole database.

mod btree;
mod chunks;
mod disk;
mod holes;
mod judge;
mod kv;
mod mix;
mod pages;
mod records;
mod site;
mod subject;
mod tablespaces;
mod threads;
mod transactions;
#[cfg(test)]
mod upgrade;

use shakedb::store::{HeapFile, PagedStore};

use crate::case::Giants;
use crate::{Target, Workload};

/// The last three run all the layers, and get a share of the time to match.
pub(super) fn all() -> Vec<Target> {
    vec![
        target::<chunks::Chunks>(),
        target::<records::Stored<PagedStore>>(),
        target::<records::Stored<HeapFile>>(),
        target::<btree::Trees>(),
        target::<tablespaces::Tablespaces>(),
        target::<transactions::Transactions>().with_weight(5),
        Target::new::<threads::Threaded>().with_weight(3),
        Target::kv::<kv::Kv>().with_weight(2),
    ]
}

fn target<W: Workload + Giants<W>>() -> Target {
    Target::with_giants::<W, W>()
}
