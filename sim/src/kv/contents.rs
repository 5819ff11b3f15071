//! All that an engine showed, and how it differs from a state of the model.

use std::sync::{Arc, Mutex, PoisonError};

use shakedown_model::Tables;

use super::Table;
use super::rows::Rows;
use crate::{Error, Result};

/// The crash states of a commit are held to the states before and after it.
const REMEMBERED_VERDICTS: usize = 2;
/// Larger contents are not kept once they have been judged.
const MAX_RECENT_BYTES: usize = 2 << 20;

/// A state of the model, and how the contents compared with it.
type Verdict = (Tables, Result<()>);

/// No other crate can name it, so none can implement the hidden method that gives one.
pub struct Contents {
    /// Each table, and whether it was there.
    tables: Vec<(Table, bool)>,
    rows: Rows,
    verdicts: Option<Mutex<Vec<Verdict>>>,
}

impl Contents {
    pub(super) fn new(tables: Vec<(Table, bool)>, rows: Rows) -> Self {
        Self { tables, rows, verdicts: None }
    }

    /// For contents that many crash states show. No table may be volatile, since models that differ only
    /// in those are equal.
    pub(super) fn remembering_verdicts(self) -> Self {
        Self { verdicts: Some(Mutex::default()), ..self }
    }

    /// Whether a store that has these is in the state `model`.
    pub(super) fn judge(&self, model: &Tables) -> Result<()> {
        let compare = || self.compare("the first row that differs", model);
        let Some(verdicts) = &self.verdicts else { return compare() };
        let mut verdicts = verdicts.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, verdict)) = verdicts.iter().find(|(judged, _)| judged == model) {
            return verdict.clone();
        }
        let verdict = compare();
        verdicts.insert(0, (model.clone(), verdict.clone()));
        verdicts.truncate(REMEMBERED_VERDICTS);
        verdict
    }

    /// Fails with `what` unless these are exactly the model's tables and rows.
    pub(super) fn compare(&self, what: &str, model: &Tables) -> Result<()> {
        self.rows.compare(what, model.rows())?;
        self.tables
            .iter()
            .try_for_each(|&(table, found)| compare_presence(what, model, table, found))
    }
}

/// The last contents that were read back. The next crash state mostly shows one of them, and comparing
/// with those is quicker than a walk through the model.
#[derive(Default)]
pub(super) struct Recent(Mutex<Vec<Arc<Contents>>>);

impl Recent {
    /// Equal contents, which may have been judged before. No table may be volatile.
    pub(super) fn recognize(&self, contents: Contents) -> Arc<Contents> {
        if contents.rows.weight() > MAX_RECENT_BYTES {
            return Arc::new(contents);
        }
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match recent.iter().position(|it| it.tables == contents.tables && it.rows == contents.rows)
        {
            Some(found) => recent[..=found].rotate_right(1),
            None => recent.insert(0, Arc::new(contents.remembering_verdicts())),
        }
        recent.truncate(REMEMBERED_VERDICTS);
        recent[0].clone()
    }
}

pub(super) fn compare_presence(
    what: &str,
    model: &Tables,
    table: Table,
    found: bool,
) -> Result<()> {
    let describe = |exists| format!("{} table {}", if exists { "a" } else { "no" }, table.name());
    match model.exists(table.index()) {
        expected if expected == found => Ok(()),
        expected => Err(Error::mismatch(what, describe(expected), describe(found))),
    }
}
