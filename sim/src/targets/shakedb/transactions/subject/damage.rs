//! Damage to a table's file, or to a tablespace, must cost only what is in that file.

use shakedb::{Damage, Database, Options, TableDefinition};

use super::super::probe;
use super::super::state::{Contents, same};
use super::{Subject, contents};
use crate::targets::shakedb::subject::{DIR, classify, require_sound};
use crate::{Disk, Error, ErrorKind, Result};

/// The one damaged file, unless it is one that every table needs.
fn damaged_file(disk: &Disk) -> Option<String> {
    let holds_tables = |name: &String| {
        [".data", ".index", ".space"].iter().any(|suffix| name.ends_with(suffix))
            && name != "shakedb_catalog.space"
    };
    disk.spoiled_file().filter(holds_tables)
}

/// Whether `file` can be one of the table's. Its own files may have a number in their names.
fn is_in(table: &TableDefinition, file: &str) -> bool {
    match table.get_tablespace() {
        Some(space) => file.strip_suffix(".space") == Some(space),
        None => file.starts_with(&table.name().replace(|c: char| !c.is_ascii_alphanumeric(), "_")),
    }
}

pub(super) fn open(options: &Options, disk: &Disk) -> Result<Database> {
    Database::open_with(DIR, options.clone()).map_err(|error| match (&error, damaged_file(disk)) {
        (shakedb::Error::Damaged(_), Some(file)) => {
            let expected = format!("an open that goes without {file}");
            Error::mismatch("damage to one file locks out every table", expected, error)
        }
        _ => classify(error),
    })
}

impl Subject {
    /// Judges the tables that were `damaged` when `contents` were read. Unless that was straight after
    /// an open, it passes the damage on: a reopen may yet mend it from the log.
    pub(super) fn require_confined(
        &self,
        damaged: Vec<(TableDefinition, Box<Damage>)>,
        contents: &Contents,
    ) -> Result<()> {
        let Some((_, first)) = damaged.first() else { return Ok(()) };
        let passed_on = Err(classify(shakedb::Error::Damaged(first.clone())));
        let Some(file) = damaged_file(&self.disk) else { return passed_on };
        let is_shared = file.ends_with(".space");
        let mut others = damaged.iter().enumerate();
        let other = others.find(|(nth, (table, _))| !is_in(table, &file) || *nth > 0 && !is_shared);
        if let Some((_, (table, damage))) = other {
            let (expected, actual) =
                (format!("only {file}"), format!("{}: {damage}", table.name()));
            return Err(Error::mismatch("damage has spread to another table", expected, actual));
        } else if !self.is_fresh {
            return passed_on;
        }
        self.probes.add(probe::TABLES_SPARED, (contents.tables.len() > damaged.len()).into());
        match self.drop_damaged(damaged.iter().map(|(table, _)| table), contents, is_shared) {
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                Err(Error::mismatch("damage outlives the tables that had it", "none", error))
            }
            Err(error) if error.kind() == ErrorKind::Full => Ok(()),
            dropped => dropped,
        }
    }

    /// The case ends here, so the model need not follow.
    fn drop_damaged<'a>(
        &self,
        mut damaged: impl Iterator<Item = &'a TableDefinition>,
        contents: &Contents,
        is_shared: bool,
    ) -> Result<()> {
        self.db.checkpoint().map_err(classify)?;
        damaged.try_for_each(|table| self.db.drop_table(table.name())).map_err(classify)?;
        self.probes.hit(probe::DAMAGED_DROPPED);
        let reader = self.db.begin();
        for (table, before) in &contents.tables {
            let after = match contents::rows(&reader, table.name()) {
                Err(shakedb::Error::NotFound { .. }) => None,
                rows => Some(rows.map_err(classify)?),
            };
            same("dropping a damaged table changed the others", [before], [&after])?;
        }
        // A tablespace's own lists may be what is damaged.
        if is_shared { Ok(()) } else { require_sound(self.db.check()) }
    }
}
