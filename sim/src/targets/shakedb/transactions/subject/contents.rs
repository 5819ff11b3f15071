//! Reading a whole database back.

use shakedb::{Error, Scan, Transaction};
use shakedown_model::transactions::Row;

use super::super::convert;
use super::super::state::{Contents, same};
use super::{Subject, catalog};
use crate::Result;
use crate::targets::shakedb::subject::classify;

/// Stops a scan that goes round in circles before it fills the memory.
const MAX_ROWS: usize = 1 << 22;

impl Subject {
    pub(in super::super) fn contents(&self) -> Result<Contents> {
        let mut names = self.db.tables().map_err(classify)?;
        same("whether the tables are in order differs", [true], [names.is_sorted()])?;
        names.sort_by(|a, b| convert::model_table_name(a).cmp(convert::model_table_name(b)));
        let (reader, mut tables, mut damaged) = (self.db.begin(), Vec::new(), Vec::new());
        for name in names {
            let table = self.db.table(&name).map_err(classify)?;
            let rows = match rows(&reader, &name) {
                Err(Error::Damaged(damage)) => {
                    damaged.push((table.clone(), damage));
                    None
                }
                rows => Some(rows.map_err(classify)?),
            };
            tables.push((table, rows));
        }
        let spaces = self.db.tablespaces().map_err(classify)?.into_iter();
        let counters = (!self.in_doubt).then(|| catalog::counters(&reader)).transpose();
        let contents = Contents {
            tablespaces: spaces.map(|space| (space.name, space.capacity_blocks)).collect(),
            tables,
            counters: counters.map_err(classify)?,
        };
        drop(reader);
        self.require_confined(damaged, &contents).map(|()| contents)
    }
}

pub(super) fn rows(reader: &Transaction, table: &str) -> shakedb::Result<Vec<Row>> {
    reader.scan(table, Scan::all().limit(MAX_ROWS))?.map(|row| row.map(convert::row)).collect()
}
