//! Finding rows: scan, filter, sort if no index gives the order, and cut to the limit. Only a sort
//! holds rows in memory, and with a LIMIT no more than twice as many as it asks for. They stay
//! within `max_sort_bytes`.

mod access;
mod constraint;
mod select;

use std::cmp::Ordering;
use std::iter::once;

pub(super) use select::Query;

use self::access::{Access, Request};
use self::constraint::Constraint;
use super::Result;
use super::budget::SortBudget;
use super::expression::{Expression, order};
use crate::{Collation, Row, TableDefinition, Transaction, Value};

type Found<'t> = Box<dyn Iterator<Item = Result<Row>> + 't>;

#[derive(Debug)]
pub(super) struct SortKey {
    pub(super) expression: Expression,
    pub(super) collation: Collation,
    pub(super) descending: bool,
}

/// A search of one table, ready to run.
#[derive(Debug)]
pub(super) struct Search {
    table: String,
    access: Access,
    filter: Option<Expression>,
    /// Empty if the rows come in the order asked for.
    sort: Vec<SortKey>,
}

impl Search {
    /// Rows will have the value of one of `columns` in each slot.
    pub(super) fn plan(
        transaction: &Transaction,
        table: &TableDefinition,
        columns: &[usize],
        filter: Option<Expression>,
        order: Vec<SortKey>,
    ) -> Result<Self> {
        let constraints = columns.iter().enumerate().map(|(slot, &column)| {
            let collation = table.columns()[column].get_collation().unwrap_or_default();
            Constraint::on(slot, collation, filter.as_ref())
        });
        let request = Request { table, columns, constraints: constraints.collect(), order: &order };
        let access = request.best_access(transaction)?;
        let sort = if access.merit.gives_order { Vec::new() } else { order };
        Ok(Self { table: table.name().into(), access, filter, sort })
    }

    /// The first `limit` rows.
    pub(super) fn run(
        self,
        transaction: &Transaction,
        limit: usize,
        budget: SortBudget,
    ) -> Found<'_> {
        let Self { table, access, filter, sort } = self;
        let rows = access.into_scans().flat_map(move |scan| -> Found<'_> {
            match transaction.scan(&table, scan) {
                Ok(cursor) => Box::new(cursor.map(|row| Ok(row?))),
                Err(error) => Box::new(once(Err(error.into()))),
            }
        });
        let rows = rows.filter_map(move |row| {
            let kept = row.and_then(|row| Ok(passes(filter.as_ref(), &row)?.then_some(row)));
            kept.transpose()
        });
        if sort.is_empty() || limit == 0 {
            return Box::new(rows.take(limit));
        }
        match sorted(rows, &sort, limit, budget) {
            Ok(rows) => Box::new(rows.map(Ok)),
            Err(error) => Box::new(once(Err(error))),
        }
    }
}

fn passes(filter: Option<&Expression>, row: &[Value]) -> Result<bool> {
    filter.map_or(Ok(true), |filter| Ok(filter.truth(row)? == Some(true)))
}

fn sorted<I: Iterator<Item = Result<Row>>>(
    rows: I,
    keys: &[SortKey],
    limit: usize,
    mut budget: SortBudget,
) -> Result<impl Iterator<Item = Row> + use<I>> {
    let keep_first = |kept: &mut Vec<(Vec<Value>, Row)>, budget: &mut SortBudget| {
        kept.sort_by(|(left, _), (right, _)| compare(keys, left, right));
        for (values, row) in kept.drain(limit.min(kept.len())..) {
            budget.remove_list(&values);
            budget.remove_list(&row);
        }
    };
    let mut kept = Vec::new();
    for row in rows {
        let (row, mut values) = (row?, Vec::with_capacity(keys.len()));
        budget.add_list(&row)?;
        budget.add_list(&[])?;
        for key in keys {
            let value = key.expression.value(&row)?;
            budget.add(std::slice::from_ref(&value))?;
            values.push(value.into_owned());
        }
        kept.push((values, row));
        // Where room is short, it is worth sorting more often.
        let spare = if budget.is_half_used() { limit.div_ceil(8) } else { limit };
        if kept.len().saturating_sub(limit) >= spare {
            keep_first(&mut kept, &mut budget);
        }
    }
    keep_first(&mut kept, &mut budget);
    Ok(kept.into_iter().map(|(_, row)| row))
}

fn compare(keys: &[SortKey], left: &[Value], right: &[Value]) -> Ordering {
    let mut orderings = keys.iter().zip(left.iter().zip(right)).map(|(key, (left, right))| {
        let ordering = order(left, right, key.collation);
        if key.descending { ordering.reverse() } else { ordering }
    });
    orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
}
