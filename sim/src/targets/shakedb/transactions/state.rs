//! What a reopen may show, and the comparison with what it does show.

use std::collections::BTreeMap;
use std::fmt::{self, Debug};
use std::path::PathBuf;

use shakedb::TableDefinition;
use shakedown_model::transactions::{Database, Row, Table};
use shakedown_model::values::Value;

use super::convert;
use crate::{Error, Result};

/// How much of a value a report shows at each end.
const SHOWN_CHARACTERS: usize = 300;

#[derive(Clone, Default)]
pub(in super::super) struct State {
    pub(super) database: Database,
    /// The data file of each extracted pair, and the table in it. A crash may make us forget a
    /// pair, but one that we remember must still be there.
    pub(super) pairs: BTreeMap<String, (PathBuf, Table)>,
}

/// States are equal if no reopen can tell them apart. A commit to memory tables alone logs nothing,
/// so it must not count as the one last commit that bit-rot may cost.
impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        self.database.restarted() == other.database.restarted()
    }
}

/// A database as it was read back.
pub(in super::super) struct Contents {
    pub(super) tablespaces: Vec<(String, Option<u32>)>,
    /// A table has no rows to show if it is damaged.
    pub(super) tables: Vec<(TableDefinition, Option<Vec<Row>>)>,
    /// Each table's stored auto-increment counter, unless a commit is in doubt.
    pub(super) counters: Option<Vec<(String, i128)>>,
}

impl Contents {
    pub(super) fn compare(&self, model: &Database) -> Result<()> {
        let spaces = self.tablespaces.iter().map(|(name, blocks)| (name.as_str(), *blocks));
        same("the tablespaces differ", model.tablespaces(), spaces)?;
        for ((_, rows), table) in self.tables.iter().zip(model.tables()) {
            let Some(rows) = rows else { continue };
            let what = format!("the rows of {} differ", table.definition().name);
            same(&what, table.rows().map(Abridged), rows.iter().map(Abridged))?;
        }
        let definitions: Vec<_> = model.tables().map(|t| convert::table(t.definition())).collect();
        same("the tables differ", &definitions, self.tables.iter().map(|(table, _)| table))?;
        let counters = model.tables().map(|t| (t.definition().name.clone(), t.last_id()));
        if let Some(stored) = self.counters.clone() {
            same("the auto-increment counters differ", counters, stored)?;
        }
        if self.tables.iter().any(|(_, rows)| rows.is_none()) { Err(Error::ruin()) } else { Ok(()) }
    }
}

/// A row that is written without the middles of its long byte strings, which no report shows. Most crash
/// states are first compared with a state that they are not in, so differences must be cheap to write.
#[derive(PartialEq)]
struct Abridged<'a>(&'a Row);

impl Debug for Abridged<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let abridged = |value: &Value| match value {
            Value::Bytes(bytes) if bytes.len() > 2 * SHOWN_CHARACTERS => {
                let end = bytes.len() - SHOWN_CHARACTERS;
                Value::Bytes([&bytes[..SHOWN_CHARACTERS], &bytes[end..]].concat())
            }
            other => other.clone(),
        };
        f.debug_list().entries(self.0.iter().map(abridged)).finish()
    }
}

/// Gives a mismatch for the first item that differs.
pub(super) fn same<T: PartialEq + Debug>(
    what: &str,
    expected: impl IntoIterator<Item = T>,
    actual: impl IntoIterator<Item = T>,
) -> Result<()> {
    let (mut expected, mut actual, mut number) = (expected.into_iter(), actual.into_iter(), 1);
    loop {
        match (expected.next(), actual.next()) {
            (None, None) => return Ok(()),
            (left, right) if left == right => number += 1,
            (left, right) => {
                return Err(Error::mismatch(what, show(number, left), show(number, right)));
            }
        }
    }
}

fn show(number: usize, item: Option<impl Debug>) -> String {
    let Some(item) = item else { return format!("{number}: nothing") };
    let mut text: Vec<char> = format!("{number}: {item:?}").chars().collect();
    if text.len() > 2 * SHOWN_CHARACTERS {
        text.splice(SHOWN_CHARACTERS..text.len() - SHOWN_CHARACTERS, " ... ".chars());
    }
    text.into_iter().collect()
}
