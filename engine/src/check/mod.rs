//! The structural checker. It reads what is stored, trusts none of it and never writes.
//!
//! It shares the parsers of single pages with the stores, but none of their walks or caches. Every
//! page, block, chunk and byte must be reached exactly once, which also bounds its time.

mod btree;
mod chunks;
mod clustered;
mod database;
mod heap;
mod ledger;
mod paged;
mod pages;
mod spaces;
mod table;
mod tally;

pub use database::check;
pub(crate) use database::open_database;
pub(crate) use table::require_sound_table;

use crate::base::damage::{Damage, Spot};
use crate::base::error::{Error, Result};
use crate::index::BTree;
use crate::store::{HeapFile, PagedStore, RowId};
use crate::tablespace::{Descriptor, FileView, Storage};

/// Takes the id, place and bytes of a record.
type RowVisitor<'a> = dyn FnMut(RowId, Spot, &[u8]) + 'a;

impl Storage {
    /// Lists all damage in the tablespaces' own structures, every page with a bad checksum, and
    /// every removed file that is still in the directory.
    pub fn check(&self) -> Result<Vec<Damage>> {
        gather(|findings| {
            let files = spaces::survey(&self.pager, findings)?;
            files
                .values()
                .try_for_each(|file| checksums(file.view(&self.pager), findings).map(drop))
        })
    }
}

impl PagedStore {
    /// Lists all damage in the store's file.
    pub fn check(&self, storage: &Storage) -> Result<Vec<Damage>> {
        let file = storage.view(self.file())?.uncached();
        gather(|findings| paged::check(file, findings, &mut |_, _, _| {}).map(drop))
    }
}

impl HeapFile {
    /// Lists all damage in the heap's file.
    pub fn check(&self, storage: &Storage) -> Result<Vec<Damage>> {
        let file = storage.view(self.file())?.uncached();
        gather(|findings| heap::check(file, findings, &mut |_, _, _| {}).map(drop))
    }
}

impl BTree {
    /// Lists all damage in `file`, which should hold exactly the trees with these roots.
    pub fn check(storage: &Storage, file: Descriptor, roots: &[u32]) -> Result<Vec<Damage>> {
        let file = storage.view(file)?.uncached();
        gather(|findings| btree::check(file, roots, findings, &mut |_, _, _, _| {}).map(drop))
    }
}

fn gather(check: impl FnOnce(&mut Vec<Damage>) -> Result<()>) -> Result<Vec<Damage>> {
    let mut findings = Vec::new();
    check(&mut findings).map(|()| findings)
}

/// Turns a read that met damage into a finding. Other errors end the check.
fn note<T>(findings: &mut Vec<Damage>, read: Result<T>) -> Result<Option<T>> {
    match read {
        Err(Error::Damaged(damage)) => {
            findings.push(*damage);
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// "1 page", or "2 pages".
fn counted(number: u64, unit: &str) -> String {
    format!("{number} {unit}{}", if number == 1 { "" } else { "s" })
}

/// Reads every page of a file. True if all are sound.
fn checksums(file: FileView<'_>, findings: &mut Vec<Damage>) -> Result<bool> {
    (0..file.pages())
        .try_fold(true, |sound, page| Ok(note(findings, file.page(page))?.is_some() && sound))
}
