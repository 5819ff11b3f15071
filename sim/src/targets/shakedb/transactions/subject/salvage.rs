//! Salvaging a sound database must give each of its rows once, and no other.

use std::collections::HashMap;
use std::sync::Arc;

use shakedb::{Error, Salvage, Store};
use shakedown_model::transactions::Row;

use super::super::state::same;
use super::super::{convert, probe};
use super::{Subject, contents};
use crate::Result;
use crate::targets::shakedb::disk::SimulatedFileSystem;
use crate::targets::shakedb::subject::{DIR, classify, require_sound};

impl Subject {
    /// It works on a copy of the disk, since the database is open.
    pub(super) fn compare_salvage(&self) -> Result<()> {
        if self.in_doubt || self.disk.trouble().any() || self.disk.is_spoiled() {
            return Ok(());
        }
        let mut options = self.options.clone();
        options.storage =
            options.storage.file_system(Arc::new(SimulatedFileSystem(self.disk.copy())));
        let (salvage, reader) = (Salvage::open(DIR, &options).map_err(classify)?, self.db.begin());
        require_sound(Ok(salvage.damage().to_vec()))?;
        let names = salvage.tables().map(|(table, _)| table.name().to_owned());
        let mut names = [names.collect(), self.db.tables().map_err(classify)?];
        names.iter_mut().for_each(|names| names.sort());
        same("the salvaged tables differ", &names[1], &names[0])?;
        for (table, _) in salvage.tables() {
            if matches!(table.get_store(), Store::Memory(_)) {
                continue;
            }
            // How many more times each row was salvaged than it is there.
            let mut excess: HashMap<Row, i32> = HashMap::new();
            require_sound(salvage.rows(table.name(), |row| {
                *excess.entry(convert::cells(row.iter().cloned())).or_default() += 1;
                Ok::<_, Error>(())
            }))?;
            let columns = table.columns().len();
            let rows = contents::rows(&reader, table.name()).map_err(classify)?;
            self.probes.add(probe::SALVAGED, (!rows.is_empty()).into());
            rows.iter().for_each(|row| *excess.entry(row[..columns].into()).or_default() -= 1);
            let wrong = excess.iter().filter(|(_, count)| **count != 0);
            let first = wrong.map(|(row, count)| format!("{count:+} of {row:?}")).min();
            same("the salvaged rows differ", None, first)?;
        }
        Ok(())
    }
}
