//! One page or one chain of a table, described for people. It only reads, and ends on any bytes.

mod chain;
mod page;

use crate::Database;
use crate::base::error::{Error, Result};
use crate::store::Store;
use crate::tablespace::FileView;

/// One of the two files of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFile {
    /// The rows, and in a clustered table the primary index that holds them.
    Data,
    /// The indexes.
    Index,
}

/// What a file's pages hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Contents {
    /// They say so themselves.
    Pages,
    /// The same, and the values in their leaves are records.
    ClusteredRows,
    HeapFile,
}

impl Database {
    /// What a page holds, as of the latest commit, and its bytes. The text is for people, and can
    /// change in any release.
    pub fn describe_page(&self, table: &str, file: TableFile, page: u32) -> Result<String> {
        self.describe(table, file, |file, contents| page::describe(file, contents, page))
    }

    /// The chain of directory, overflow or free pages that goes on from `page`. Page 0 gives the
    /// chains that start in the header, which in a heap file are the holes tables. The text is for
    /// people, and can change in any release.
    pub fn describe_chain(&self, table: &str, file: TableFile, page: u32) -> Result<String> {
        self.describe(table, file, |file, contents| match (contents == Contents::HeapFile, page) {
            (true, 0) => chain::holes_tables(file),
            (true, _) => Err(Error::Invalid("a heap file's only chain starts on page 0".into())),
            (false, _) => chain::pages(file, page),
        })
    }

    fn describe(
        &self,
        name: &str,
        file: TableFile,
        lines: impl FnOnce(FileView<'_>, Contents) -> Result<Vec<String>>,
    ) -> Result<String> {
        self.shared.read(|state| {
            let table = state.catalog.named(name)?;
            let no_pages =
                || Error::Invalid(format!("table {name} is in memory, and has no pages"));
            let [data, index] = table.files.ok_or_else(no_pages)?;
            let (descriptor, contents) = match (file, table.info.schema.definition().get_store()) {
                (TableFile::Data, Store::Clustered(_)) => (data, Contents::ClusteredRows),
                (TableFile::Data, Store::HeapFile(_)) => (data, Contents::HeapFile),
                (TableFile::Data, _) => (data, Contents::Pages),
                (TableFile::Index, _) => (index, Contents::Pages),
            };
            Ok(lines(state.storage.view(descriptor)?, contents)?.join("\n"))
        })
    }
}

/// A page that the user asked for, which the file may not have.
fn read(file: FileView<'_>, page: u32) -> Result<crate::pager::Page<'_>> {
    if file.has_page(page) {
        return file.page(page);
    }
    let (name, last) = (file.name(), file.pages().saturating_sub(1));
    Err(Error::Invalid(format!("{name} has no page {page}; its last is {last}")))
}
