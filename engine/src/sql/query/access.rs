//! Choosing the index to read and the parts of it. The choice is by rule, not by cost, and changes
//! no result but the order of rows that ORDER BY leaves open.

use std::ops::Bound;
use std::sync::Arc;

use super::SortKey;
use super::constraint::Constraint;
use crate::sql::Result;
use crate::sql::expression::Expression;
use crate::{IndexDefinition, IndexKind, Scan, TableDefinition, Transaction, Value};

/// How to read the rows that a query may want.
#[derive(Debug)]
pub(super) struct Access {
    /// `None` for a table without a primary key that is read whole.
    pub(super) index: Option<String>,
    pub(super) merit: Merit,
    whole: Scan,
    prefixes: Prefixes,
    range: Option<Constraint>,
    descending: bool,
}

impl Access {
    /// To be read one after the other. Each is made when it is due, since a list can give a million.
    pub(super) fn into_scans(self) -> impl Iterator<Item = Scan> {
        let Self { whole, prefixes, range, descending, .. } = self;
        let count = prefixes.count();
        let order = (0..count).map(move |nth| if descending { count - 1 - nth } else { nth });
        order.map(move |nth| part(whole.clone(), &prefixes.nth(nth), range.as_ref()))
    }
}

/// The values that each leading column of a key can have, in order. Unless some column has none, at
/// most one has several.
#[derive(Debug, Default)]
struct Prefixes(Vec<Arc<[Value]>>);

impl Prefixes {
    fn count(&self) -> usize {
        self.0.iter().map(|points| points.len()).product()
    }

    fn nth(&self, nth: usize) -> Vec<Value> {
        self.0.iter().map(|points| points[nth % points.len()].clone()).collect()
    }

    fn has_null(&self) -> bool {
        self.count() > 0 && self.0.iter().any(|points| points.iter().any(Value::is_null))
    }
}

/// What speaks for an index, weightiest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Merit {
    /// Each scan finds one row at most.
    pub(super) unique: bool,
    pub(super) equal_columns: usize,
    pub(super) range: bool,
    pub(super) gives_order: bool,
    pub(super) index_only: bool,
}

/// What a query wants of its table.
pub(super) struct Request<'a> {
    pub(super) table: &'a TableDefinition,
    /// The column in each slot of the row.
    pub(super) columns: &'a [usize],
    /// What WHERE says about each slot.
    pub(super) constraints: Vec<Constraint>,
    pub(super) order: &'a [SortKey],
}

impl Request<'_> {
    pub(super) fn best_access(&self, transaction: &Transaction) -> Result<Access> {
        let primary = self.table.get_primary_key();
        // Every table can be read whole, in the order of its primary key.
        let mut best = self.access(transaction, primary)?;
        for index in self.table.indexes().iter().filter(|index| !index.is_primary()) {
            if best.merit.unique {
                break;
            }
            let access = self.access(transaction, Some(index))?;
            let is_usable = index.kind() == IndexKind::BTree || access.merit.equal_columns > 0;
            if is_usable && access.merit > best.merit {
                best = access;
            }
        }
        Ok(best)
    }

    fn access(&self, transaction: &Transaction, index: Option<&IndexDefinition>) -> Result<Access> {
        let key = self.positions(index);
        let (mut prefixes, mut range) = self.prefixes(&key);
        let mut equal_columns = if prefixes.count() == 0 { key.len() } else { prefixes.0.len() };
        if index.is_some_and(|index| index.kind() == IndexKind::Hash) && equal_columns < key.len() {
            (prefixes, range, equal_columns) = (Prefixes::default(), None, 0);
        }
        let unique = index.is_some_and(IndexDefinition::is_unique)
            && equal_columns == key.len()
            && !prefixes.has_null();
        let descending = self.direction(&key);

        let names = self.columns.iter().map(|&column| self.table.columns()[column].name());
        let whole = index.map_or_else(Scan::all, |index| Scan::index(index.name())).columns(names);
        let whole = if descending == Some(true) { whole.descending() } else { whole };
        let merit = Merit {
            unique,
            equal_columns,
            range: range.is_some(),
            gives_order: descending.is_some() || unique && prefixes.count() <= 1,
            index_only: transaction.scan(self.table.name(), whole.clone())?.is_index_only(),
        };
        let (index, descending) =
            (index.map(|index| index.name().into()), descending == Some(true));
        Ok(Access { index, merit, whole, prefixes, range: range.cloned(), descending })
    }

    fn positions(&self, index: Option<&IndexDefinition>) -> Vec<usize> {
        let names = index.iter().flat_map(|index| index.columns());
        names.filter_map(|name| self.table.column_index(name)).collect()
    }

    fn constraint(&self, column: usize) -> Option<&Constraint> {
        self.columns.iter().position(|&used| used == column).map(|slot| &self.constraints[slot])
    }

    /// The values that the leading columns of `key` can have, in order, and the range of the next.
    fn prefixes(&self, key: &[usize]) -> (Prefixes, Option<&Constraint>) {
        let mut prefixes = Prefixes::default();
        for constraint in key.iter().map_while(|&column| self.constraint(column)) {
            // A second list would multiply the number of scans.
            let points =
                constraint.points.as_ref().filter(|it| it.len() <= 1 || prefixes.count() <= 1);
            let Some(points) = points else {
                return (prefixes, Some(constraint).filter(|it| it.is_range()));
            };
            prefixes.0.push(points.clone());
        }
        (prefixes, None)
    }

    /// Whether to read an index on `key` backwards to get the order asked for. `None` if neither
    /// way gives it.
    fn direction(&self, key: &[usize]) -> Option<bool> {
        // Entries that tie come in the order of the primary key, after which no two rows tie.
        let primary = self.positions(self.table.get_primary_key());
        let mut settled = Vec::new();
        let is_settled = |settled: &[usize], column| {
            settled.contains(&column)
                || self.constraint(column).is_some_and(Constraint::is_one_value)
        };
        let mut descending = None;
        for wanted in self.order {
            let next = key.iter().chain(&primary).find(|&&column| !is_settled(&settled, column));
            if next.is_none() && !primary.is_empty() {
                break;
            }
            let Expression::Slot(slot) = wanted.expression else { return None };
            let column = self.columns[slot];
            if is_settled(&settled, column) {
                continue;
            }
            if next != Some(&column)
                || *descending.get_or_insert(wanted.descending) != wanted.descending
            {
                return None;
            }
            settled.push(column);
        }
        Some(descending.unwrap_or(false))
    }
}

fn joined(prefix: &[Value], value: &Value) -> Vec<Value> {
    prefix.iter().chain([value]).cloned().collect()
}

/// The entries that start with `prefix`, and whose next column is in `range`.
fn part(whole: Scan, prefix: &[Value], range: Option<&Constraint>) -> Scan {
    let Some(range) = range else {
        return if prefix.is_empty() { whole } else { whole.equal(prefix) };
    };
    let lower = match &range.lower {
        Bound::Unbounded => Bound::Excluded(joined(prefix, &Value::Null)),
        bound => bound.as_ref().map(|value| joined(prefix, value)),
    };
    let upper = match &range.upper {
        Bound::Unbounded if !prefix.is_empty() => Bound::Included(prefix.to_vec()),
        bound => bound.as_ref().map(|value| joined(prefix, value)),
    };
    whole.within(lower, upper)
}
