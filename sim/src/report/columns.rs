//! Fits a recording of any length into the columns of a timeline, giving up the dullest calls first.

use std::collections::BTreeSet;
use std::mem::discriminant;
use std::ops::Range;

use crate::disk::record::{Answer, Fate, Op, Record};

/// About what fits across a page. Beyond this, calls are merged and then folded.
const COMFORTABLE: usize = 20;
/// The columns just before the failure are folded only to finish a step.
const RECENT: usize = 12;
const MOST: usize = 120;

pub(super) struct Column {
    /// Like calls to one file, unless folded. Empty for steps that made no call.
    pub(super) records: Range<usize>,
    /// The first and the last.
    pub(super) steps: (usize, usize),
    pub(super) recovering: bool,
    /// Its calls are only counted.
    pub(super) folded: bool,
}

impl Column {
    fn fold(&mut self, next: &Self) {
        (self.records.end, self.steps.1, self.folded) = (next.records.end, next.steps.1, true);
        self.recovering &= next.recovering && self.steps.0 == self.steps.1;
    }
}

/// Every record is in exactly one column, in order.
pub(super) fn columns(records: &[Record]) -> Vec<Column> {
    let mut columns = fold_dull(merge_runs(records), records);
    if columns.len() > MOST {
        let oldest: Vec<_> = columns.drain(1..=columns.len() - MOST).collect();
        oldest.iter().for_each(|column| columns[0].fold(column));
    }
    columns
}

fn merge_runs(records: &[Record]) -> Vec<Column> {
    let kind = |r: &Record| {
        (r.step, r.recovering, r.thread, r.file, discriminant(&r.op), r.answer, r.fate)
    };
    let alike = |a: &Record, b: &Record| {
        records.len() > COMFORTABLE && matches!(a.op, Op::Write(_)) && kind(a) == kind(b)
    };
    let (mut columns, mut start, mut last_step) = (Vec::new(), 0, 0);
    for run in records.chunk_by(alike) {
        let Record { step, recovering, .. } = run[0];
        let quiet = last_step + 1..step;
        let stride = if quiet.len() > 3 { quiet.len() } else { 1 };
        columns.extend(quiet.step_by(stride).map(|first| Column {
            records: start..start,
            steps: (first, first + stride - 1),
            recovering: false,
            folded: false,
        }));
        let records = start..start + run.len();
        (start, last_step) = (records.end, step);
        columns.push(Column { records, steps: (step, step), recovering, folded: false });
    }
    columns
}

/// Folds stretches that no fault touched, oldest first, until the rest is comfortable.
fn fold_dull(all: Vec<Column>, records: &[Record]) -> Vec<Column> {
    let dull = |record: &Record| {
        record.file.is_some() && record.answer == Answer::Done && record.fate <= Some(Fate::Kept)
    };
    let eventful: BTreeSet<_> = records.iter().filter(|r| !dull(r)).map(|r| r.step).collect();
    let (mut excess, recent) =
        (all.len().saturating_sub(COMFORTABLE), all.len().saturating_sub(RECENT));
    let (mut columns, mut after_dull) = (Vec::<Column>::new(), false);
    for (index, column) in all.into_iter().enumerate() {
        let is_dull = records[column.records.clone()].iter().all(dull);
        match columns.last_mut() {
            Some(last) if after_dull && is_dull && excess > 0 && index < recent => {
                last.fold(&column);
                excess -= 1;
            }
            // Half a step would show syncs without their writes.
            Some(last)
                if last.folded
                    && last.steps.1 == column.steps.1
                    && !eventful.contains(&last.steps.1) =>
            {
                last.fold(&column);
                excess = excess.saturating_sub(1);
            }
            _ => columns.push(column),
        }
        after_dull = is_dull;
    }
    columns
}
