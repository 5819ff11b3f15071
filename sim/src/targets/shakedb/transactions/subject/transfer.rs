//! Extracting tables, to pairs of files that later steps import.

use std::path::{Path, PathBuf};

use shakedb::{Database, Error, ImportOptions};
use shakedown_model::transactions as model;

use super::super::convert::{NESTED_PAIR, table_name};
use super::super::state::{State, same};
use super::Subject;
use super::verdict::agree;
use crate::targets::shakedb::subject::classify;
use crate::{Context, ErrorKind, Result};

/// Past so many longer names, a new directory is numbered: a name holds only 255 bytes.
const MAX_NAME_GROWTH: u32 = 100;

impl Subject {
    pub(super) fn extract(
        &self,
        name: &str,
        pair: &str,
        via_page_bytes: Option<u32>,
        context: &mut Context<State>,
    ) -> Result<()> {
        let expected = context.model().database.table(name).and_then(|table| {
            if table.is_volatile() { Err(model::Error::Invalid) } else { Ok(table.clone()) }
        });
        let (name, dir) = (table_name(name), self.new_directory(pair)?);
        let extracted = self.db.extract_table(name, &dir);
        if matches!(extracted, Err(Error::DiskFull { .. })) && !self.disk.trouble().failed_call {
            let left = self.disk.list(&dir).unwrap_or_default();
            same("a failed extraction left a file", Vec::new(), left)?;
        }
        let extracted = agree("extract", expected, extracted, &self.probes)?;
        let Some((table, mut path)) = extracted else { return Ok(()) };
        match self.db.extract_table(name, &dir) {
            Err(Error::Foreign { .. }) => {}
            Err(error) => return Err(classify(error)),
            Ok(_) => {
                return Err(crate::Error::mismatch(
                    "a pair was overwritten",
                    "a refusal",
                    "success",
                ));
            }
        }
        if let Some(page_bytes) = via_page_bytes {
            path = self.pass_through(name, &path, pair, page_bytes)?;
        }
        if !self.in_doubt {
            context.model_mut().pairs.insert(pair.into(), (path, table));
        }
        Ok(())
    }

    /// Imports a pair into a new database, and extracts it from there.
    fn pass_through(
        &self,
        name: &str,
        from: &Path,
        pair: &str,
        page_bytes: u32,
    ) -> Result<PathBuf> {
        let options =
            self.options.clone().create(true).page_bytes(page_bytes.next_power_of_two() as usize);
        let other =
            Database::open_with(self.new_directory(pair)?, options.counters(Default::default()));
        let other = other.map_err(classify)?;
        let imported = recognised(other.import_table(from, &ImportOptions::default()))?;
        same("the name of an imported table", [name], [&*imported.map_err(classify)?])?;
        other.extract_table(name, self.new_directory(pair)?).map_err(classify)
    }

    fn new_directory(&self, pair: &str) -> Result<String> {
        let (mut dir, mut taken) = (format!("{pair}-out"), 0);
        while self.disk.exists(&dir)? {
            taken += 1;
            dir = if taken < MAX_NAME_GROWTH { dir + "t" } else { format!("{pair}-out{taken}") };
        }
        Ok(if pair.starts_with(NESTED_PAIR) { dir + "/a/b" } else { dir })
    }
}

/// Only rot explains a pair that an import no longer recognises.
pub(super) fn recognised<T>(imported: shakedb::Result<T>) -> Result<shakedb::Result<T>> {
    match imported {
        Err(error @ (Error::Foreign { .. } | Error::NewerFormat { .. })) => {
            Err(crate::Error::new(ErrorKind::Corrupt, error))
        }
        imported => Ok(imported),
    }
}
