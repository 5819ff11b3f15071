//! One page or one chain of a table, described for people. It only reads, and ends on any bytes.

mod chain;
mod page;

use crate::Database;
use crate::base::error::{Error, Result};
use crate::table::index::Index;
use crate::table::stored::Rows;
use crate::tablespace::FileView;

/// One of the two files of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFile {
    /// The rows.
    Data,
    /// The indexes.
    Index,
}

impl Database {
    /// What a page holds, as of the latest commit, and its bytes. The text is for people, and can
    /// change in any release.
    pub fn describe_page(&self, table: &str, file: TableFile, page: u32) -> Result<String> {
        self.describe(table, file, |file, is_heap| page::describe(file, is_heap, page))
    }

    /// The chain of directory, overflow or free pages that goes on from `page`. Page 0 gives the
    /// chains that start in the header, which in a heap file are the holes tables. The text is for
    /// people, and can change in any release.
    pub fn describe_chain(&self, table: &str, file: TableFile, page: u32) -> Result<String> {
        self.describe(table, file, |file, is_heap| match (is_heap, page) {
            (true, 0) => chain::holes_tables(file),
            (true, _) => Err(Error::Invalid("a heap file's only chain starts on page 0".into())),
            (false, _) => chain::pages(file, page),
        })
    }

    fn describe(
        &self,
        name: &str,
        file: TableFile,
        lines: impl FnOnce(FileView<'_>, bool) -> Result<Vec<String>>,
    ) -> Result<String> {
        self.shared.read(|state| {
            let table = state.catalog.named(name)?;
            let (descriptor, is_heap) = match (file, &table.rows, table.indexes.first()) {
                (TableFile::Data, Rows::Paged(store), _) => (store.file(), false),
                (TableFile::Data, Rows::HeapFile(store), _) => (store.file(), true),
                (TableFile::Index, _, Some(Index::Stored(index))) => (index.tree().file, false),
                _ => {
                    return Err(Error::Invalid(format!(
                        "table {name} is in memory, and has no pages"
                    )));
                }
            };
            Ok(lines(state.storage.view(descriptor)?, is_heap)?.join("\n"))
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
