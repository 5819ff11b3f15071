//! Extracting a table into a pair of files, and importing a pair.
//!
//! A pair carries the table's catalog rows as its note: for each system table a count, then that
//! many records. Import checks the pair and copies it row by row, so the page sizes may differ.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use super::Catalog;
use super::system::{CatalogRows, Description, SYSTEM_TABLES};
use crate::base::bytes::{Append, Reader};
use crate::base::damage::{DamageKind, Structure};
use crate::base::error::{Error, Result};
use crate::io::Directory;
use crate::table::stored::Table;
use crate::tablespace::{FileView, Storage};

/// Where an imported table goes. By default it keeps its name, and gets files of its own.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportOptions {
    /// Another name for the table.
    pub name: Option<String>,
    /// The tablespace to put it in.
    pub tablespace: Option<String>,
}

impl ImportOptions {
    /// Sets [`name`](Self#structfield.name).
    #[must_use]
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Sets [`tablespace`](Self#structfield.tablespace).
    #[must_use]
    pub fn tablespace(self, name: impl Into<String>) -> Self {
        Self { tablespace: Some(name.into()), ..self }
    }
}

/// Checks a table's data file and index file. The checker sits above this layer, so it is passed in.
pub(crate) type Verify = fn(&Description, [FileView<'_>; 2]) -> Result<()>;

impl Catalog {
    /// Returns the path of the data file.
    pub(crate) fn extract(&self, storage: &Storage, name: &str, dir: &Path) -> Result<PathBuf> {
        let table = self.user_table(name)?;
        let no_files =
            || Error::Invalid(format!("table {name} is in memory, and has no files to extract"));
        let [data, index] = table.files.ok_or_else(no_files)?;
        let description = table.description();
        let [data_name, index_name] = description.file_names();
        let dir = Directory::new(storage.pager.dir().fs.clone(), dir);
        let path = dir.path.join(&data_name);
        let files = [(storage.view(index)?, index_name), (storage.view(data)?, data_name)];
        storage.export(&dir, &files, &encode_note(&description)?)?;
        Ok(path)
    }

    /// Returns the new table's name.
    pub(crate) fn import(
        &mut self,
        storage: &mut Storage,
        data_file: &Path,
        options: &ImportOptions,
        verify: Verify,
        at: u64,
    ) -> Result<String> {
        let (pair, old, source) =
            open_pair(storage, data_file, verify).map_err(|error| match error {
                Error::Damaged(damage) => {
                    Error::DamagedImport { path: data_file.to_owned(), damage }
                }
                other => other,
            })?;
        let mut definition = old.schema.definition().clone().without_tablespace();
        if let Some(name) = &options.name {
            definition = definition.renamed(name);
        }
        if let Some(tablespace) = &options.tablespace {
            definition = definition.tablespace(tablespace);
        }
        let new = Description {
            auto_increment: old.auto_increment,
            ..self.describe_new(storage, definition)?
        };
        self.create_filled(storage, &new, at, |storage, table| {
            source.rows.for_each(&pair, |record| {
                let malformed = || old.schema.damage(DamageKind::Malformed, Structure::Record);
                let number = old.schema.row_number(&old.schema.parse(record)?).unwrap_or(0);
                table.info.last_row_number.fetch_max(number, Relaxed);
                let row = old.schema.decode_row(record).ok_or_else(malformed)?;
                table.put(storage, &new.schema.encode_row(&row, number)?)
            })
        })?;
        Ok(new.schema.name().into())
    }
}

/// Opens and checks an extracted table, on the file system of `storage`.
fn open_pair(
    storage: &Storage,
    data_file: &Path,
    verify: Verify,
) -> Result<(Storage, Description, Table)> {
    let foreign = |reason| Error::Foreign { path: data_file.to_owned(), reason };
    let stem = data_file.file_name().and_then(|name| name.to_str()?.strip_suffix(".data"));
    let stem = stem.ok_or_else(|| foreign("name the .data file of an extracted table"))?;
    let names = [format!("{stem}.data"), format!("{stem}.index")];
    let dir =
        Directory::new(storage.pager.dir().fs.clone(), data_file.parent().unwrap_or(data_file));
    let (mut pair, note) = Storage::open_exported(dir, &names)?;
    let description =
        decode_note(&note).ok_or_else(|| foreign("not an extracted table; extract it first"))?;
    let table = Table::open_files(&mut pair, &description, None, &names)?;
    if let Some([data, index]) = table.files {
        verify(&description, [pair.view(data)?, pair.view(index)?])?;
    }
    Ok((pair, description, table))
}

fn encode_note(description: &Description) -> Result<Vec<u8>> {
    let mut note = Vec::new();
    for (system, rows) in SYSTEM_TABLES.iter().zip(description.to_rows()) {
        note.put_varint(rows.len() as u64);
        for row in rows {
            note.put_bytes(&system.schema.encode_row(&row, 0)?);
        }
    }
    Ok(note)
}

fn decode_note(note: &[u8]) -> Option<Description> {
    let (mut note, mut rows) = (Reader::new(note), CatalogRows::default());
    for (system, rows) in SYSTEM_TABLES.iter().zip(&mut rows) {
        for _ in 0..note.varint()? {
            rows.push(system.schema.decode_row(note.bytes()?)?);
        }
    }
    Description::from_rows(rows)?.pop().filter(|table| !table.schema.is_in_memory())
}
