//! INSERT, UPDATE and DELETE. Rows are written one at a time, and the first that fails gives the
//! error. UPDATE and DELETE find all their rows first, so none is met twice.

use super::budget::{RowBudget, SortBudget};
use super::expression::{Scope, default_of, fit, raw_for};
use super::query::{Search, SortKey};
use super::syntax::{Change, ColumnName, LaterRows, NewRow, Selection, Term, Write};
use super::{Code, Context, Error, Result};
use crate::{ColumnType, Database, Row, TableDefinition, Transaction, Value};

/// Carries out `write`, and returns how many rows it changed. The caller undoes one that fails.
pub(super) fn run(
    database: &Database,
    transaction: &mut Transaction,
    context: &mut Context,
    write: Write,
) -> Result<u64> {
    let table = &database.table(&write.table.name)?;
    let called = write.table.alias.as_deref().unwrap_or(table.name());
    let mut writer = Writer { transaction, context, table, called };
    match write.change {
        Change::Insert { columns, rows, mut later } => {
            let inserted = writer.insert(&columns, rows, &mut later);
            // A statement that is not well formed is refused for that, however late it shows.
            later.find_map(Result::err).map_or(inserted, Err)
        }
        Change::Update { assignments, selection } => writer.update(assignments, selection),
        Change::Delete { selection } => writer.delete(selection),
    }
}

struct Writer<'a> {
    transaction: &'a mut Transaction,
    context: &'a mut Context,
    table: &'a TableDefinition,
    /// The table's alias, or else its name.
    called: &'a str,
}

impl Writer<'_> {
    fn scope(&mut self) -> Scope<'_> {
        let mut scope = Scope::new(Some((self.table, self.called)), self.context);
        scope.strict = true;
        scope
    }

    fn insert(
        &mut self,
        names: &[ColumnName],
        first: Vec<NewRow>,
        later: &mut LaterRows,
    ) -> Result<u64> {
        let is_alone = first.len() == 1 && later.is_empty();
        let place = |error: Error, nth: usize, line| {
            if is_alone { error } else { error.in_row(nth + 1).at_line(line) }
        };
        let targets = self.targets(names, &first)?;
        let (mut count, mut first_id) = (0, None);
        for rows in std::iter::once(Ok(first)).chain(later) {
            let rows = rows?;
            if let Some(nth) = rows.iter().position(|row| row.values.len() != targets.len()) {
                let (wanted, given) = (targets.len(), rows[nth].values.len());
                let error = Code::ValueCount.error(format!("{given} values for {wanted} columns"));
                return Err(place(error, count + nth, rows[nth].line));
            }
            let blank = self.blank_row(&targets)?;
            for NewRow { line, values } in rows {
                let id = self.insert_row(blank.clone(), &targets, values);
                first_id = first_id.or(id.map_err(|error| place(error, count, line))?);
                count += 1;
            }
        }
        self.context.last_insert_id = first_id.unwrap_or(self.context.last_insert_id);
        Ok(count as u64)
    }

    /// The defaults of the columns that get no value, and NULL for the rest.
    fn blank_row(&self, targets: &[usize]) -> Result<Vec<Value>> {
        let values = self.table.columns().iter().enumerate().map(|(position, column)| {
            let is_filled = targets.contains(&position) || column.is_auto_increment();
            if is_filled { Ok(Value::Null) } else { default_of(column) }
        });
        values.collect()
    }

    /// The column that each value of a row is for.
    fn targets(&mut self, names: &[ColumnName], rows: &[NewRow]) -> Result<Vec<usize>> {
        if names.is_empty() && rows.first().is_some_and(|row| !row.values.is_empty()) {
            return Ok((0..self.table.columns().len()).collect());
        }
        let (scope, mut targets) = (self.scope(), Vec::new());
        for name in names {
            let column = scope.column(name)?;
            if targets.contains(&column) {
                return Err(Code::ColumnTwice.error(format!("column {} is named twice", name.name)));
            }
            targets.push(column);
        }
        Ok(targets)
    }

    fn insert_row(
        &mut self,
        mut row: Vec<Value>,
        targets: &[usize],
        values: Vec<Option<Term>>,
    ) -> Result<Option<u64>> {
        let mut budget = RowBudget::new(self.context.variables.max_row_bytes);
        budget.add(&row)?;
        for (&position, term) in targets.iter().zip(values) {
            let column = &self.table.columns()[position];
            let value = match term {
                None => default_of(column)?,
                Some(Term::Raw(bytes)) => raw_for(column, bytes)?,
                Some(term) => Scope::constant(term, self.context)?,
            };
            let asks_for_id = column.is_auto_increment() && value.is_null();
            row[position] = if asks_for_id { value } else { budget.take(fit(column, value)?)? };
        }
        self.store(&row)
    }

    /// Stores a new row, and returns the id that it was given, if any.
    fn store(&mut self, row: &[Value]) -> Result<Option<u64>> {
        let (name, columns) = (self.table.name(), self.table.columns());
        let counted = columns.iter().zip(row).find(|(column, _)| column.is_auto_increment());
        let keeps_zero = self.context.variables.sql_mode.keeps_zero();
        let Some((column, _)) = counted.filter(|(_, id)| id.is_null() || !keeps_zero) else {
            return Ok(self.transaction.insert_verbatim(name, row).map(|()| None)?);
        };
        // Every value given is in range, so one that is not must be the next id.
        let id = self.transaction.insert(name, row).map_err(Error::from);
        let is_widest = column.column_type() == ColumnType::BigIntUnsigned;
        let used_up = if is_widest { Code::LastIdReserved } else { Code::IdsUsedUp };
        match id.map_err(|error| error.renumber(Code::OutOfRange, used_up))? {
            // MariaDB keeps that one to stand for failure.
            Some(u64::MAX) => Err(used_up.error("the ids are used up").in_column(column.name())),
            id => Ok(id),
        }
    }

    fn update(
        &mut self,
        assignments: Vec<(ColumnName, Option<Term>)>,
        selection: Selection,
    ) -> Result<u64> {
        let table = self.table;
        let mut scope = self.scope();
        scope.columns = (0..table.columns().len()).collect();
        let assignments = assignments.into_iter().map(|(name, term)| {
            Ok((scope.column(&name)?, term.map(|term| scope.bind(term)).transpose()?))
        });
        let assignments = assignments.collect::<Result<Vec<_>>>()?;

        let (mut changed, max_row_bytes) = (0, self.context.variables.max_row_bytes);
        for key in self.keys(selection, true)? {
            let Some(old) = self.transaction.get(table.name(), &key)? else { continue };
            let (mut new, mut budget) = (old.clone(), RowBudget::made_from(&old, max_row_bytes));
            budget.add(&*new)?;
            // Each assignment sees those to its left.
            for (position, source) in &assignments {
                let column = &table.columns()[*position];
                let value = match source {
                    Some((expression, _)) => expression
                        .value(&new)
                        .map_err(|error| error.in_column(column.name()))?
                        .into_owned(),
                    None => default_of(column)?,
                };
                budget.remove(&new[*position]);
                new[*position] = budget.take(fit(column, value)?)?;
            }
            // A row that stays the same is written too, for its lock and its check for conflicts.
            changed += u64::from(new != old);
            drop(old);
            self.transaction.update(table.name(), &key, &new)?;
        }
        Ok(changed)
    }

    fn delete(&mut self, selection: Selection) -> Result<u64> {
        // With no order to keep, a LIMIT can stop at the first rows of whichever index is read.
        let is_ordered = !selection.order.is_empty();
        let keys = self.keys(selection, is_ordered)?;
        keys.iter().try_fold(0, |deleted, key| {
            Ok(deleted + u64::from(self.transaction.delete(self.table.name(), key)?))
        })
    }

    /// The keys of the selected rows: if `is_ordered`, in the order of ORDER BY and then of any primary
    /// key. The order decides whether `SET id = id + 1` meets a duplicate.
    fn keys(&mut self, selection: Selection, is_ordered: bool) -> Result<Vec<Vec<Value>>> {
        let Selection { filter, mut order, limit, offset: _ } = selection;
        let table = self.table;
        let primary = table.get_primary_key().map_or(&[][..], |key| key.columns());
        let mut scope = self.scope();
        scope.columns = primary.iter().filter_map(|name| table.column_index(name)).collect();
        let column = |name: &String| Term::Column(ColumnName { table: None, name: name.clone() });
        order.extend(primary.iter().filter(|_| is_ordered).map(|name| (column(name), false)));

        let filter = filter.map(|term| scope.filter(term)).transpose()?;
        let order = order.into_iter().map(|(term, descending)| {
            scope.bind(term).map(|(expression, collation)| SortKey {
                expression,
                collation,
                descending,
            })
        });
        let order = order.collect::<Result<_>>()?;
        let columns = scope.columns;
        let search = Search::plan(self.transaction, table, &columns, filter, order)?;

        // One row more than can be locked is enough to fail, and bounds the memory taken.
        let lockable = self.context.variables.max_row_locks;
        let most = limit.unwrap_or(usize::MAX).min(lockable.saturating_add(1));
        let key = |row: Row| match row.number() {
            Some(number) => vec![number.into()],
            None => row[..primary.len()].to_vec(),
        };
        let max_sort_bytes = self.context.variables.max_sort_bytes;
        let mut budget = SortBudget::new(max_sort_bytes);
        let keys = search.run(self.transaction, most, SortBudget::new(max_sort_bytes)).map(|row| {
            let key = key(row?);
            budget.add_list(&key).map(|()| key)
        });
        let keys = keys.collect::<Result<Vec<_>>>()?;
        if keys.len() > lockable {
            return Err(crate::Error::TooManyLocks { limit: lockable }.into());
        }
        Ok(keys)
    }
}
