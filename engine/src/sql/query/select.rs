//! SELECT, and what EXPLAIN says of it.

use std::iter::{once, once_with};

use super::{Search, SortKey, passes};
use crate::sql::budget::{RowBudget, SortBudget};
use crate::sql::expression::{Expression, Scope};
use crate::sql::outcome::Stream;
use crate::sql::syntax::{ColumnName, Item, Select, Selection, Term};
use crate::sql::variables::Variables;
use crate::sql::{Code, Context, Error, Result};
use crate::{Database, TableDefinition, Transaction, Value};

/// A SELECT, ready to run.
#[derive(Debug)]
pub(in crate::sql) struct Query {
    pub(in crate::sql) titles: Vec<String>,
    source: Source,
    /// `None` stands for COUNT(*).
    outputs: Vec<Option<Expression>>,
    offset: usize,
    limit: usize,
    max_row_bytes: usize,
    max_sort_bytes: usize,
}

#[derive(Debug)]
enum Source {
    Table(Box<Search>),
    /// Without FROM there is one row of no columns, if it passes WHERE.
    Nothing {
        passes: bool,
    },
}

impl Query {
    pub(in crate::sql) const EXPLAIN_TITLES: [&str; 5] =
        ["table", "index", "access", "index_only", "sort"];

    pub(in crate::sql) fn plan(
        database: &Database,
        transaction: &Transaction,
        context: &mut Context,
        select: Select,
    ) -> Result<Self> {
        let Select { items, table: from, selection: Selection { filter, order, offset, limit } } =
            select;
        let table = from.as_ref().map(|from| database.table(&from.name)).transpose()?;
        let called = from.as_ref().map(|from| from.alias.as_deref().unwrap_or(&from.name));
        let mut scope = Scope::new(table.as_ref().zip(called), context);

        let mut items = expand(items, table.as_ref(), called)?;
        let outputs = items
            .iter()
            .map(|(_, term)| term.clone().map(|term| Ok(scope.bind(term)?.0)).transpose());
        let outputs = outputs.collect::<Result<Vec<_>>>()?;
        let counts = outputs.iter().any(Option::is_none);
        if counts && !scope.columns.is_empty() {
            return Err(Error::unsupported("COUNT(*) beside a column"));
        }
        let filter = filter.map(|term| scope.filter(term)).transpose()?;
        let mut keys = Vec::new();
        for (term, descending) in order {
            if let Some(term) = sort_term(term, &mut items)? {
                let (expression, collation) = scope.bind(term)?;
                keys.extend((!counts).then_some(SortKey { expression, collation, descending }));
            }
        }
        let source = match &table {
            Some(table) => Source::Table(
                Search::plan(transaction, table, &scope.columns, filter, keys)?.into(),
            ),
            None => Source::Nothing { passes: passes(filter.as_ref(), &[])? },
        };
        let titles = items.into_iter().map(|(title, _)| title).collect();
        let Variables { max_row_bytes, max_sort_bytes, .. } = context.variables;
        let limit = limit.unwrap_or(usize::MAX);
        Ok(Self { titles, source, outputs, offset, limit, max_row_bytes, max_sort_bytes })
    }

    pub(in crate::sql) fn run(self, transaction: &Transaction) -> Stream<'_> {
        let Self { source, outputs, offset, limit, max_row_bytes, max_sort_bytes, .. } = self;
        let counts = outputs.iter().any(Option::is_none);
        let wanted = if counts { usize::MAX } else { offset.saturating_add(limit) };
        let mut rows: Stream<'_> = match source {
            Source::Table(search) => {
                let rows = search.run(transaction, wanted, SortBudget::new(max_sort_bytes));
                Box::new(rows.map(|row| Ok(row?.into_values())))
            }
            Source::Nothing { passes } => Box::new(once(Ok(Vec::new())).filter(move |_| passes)),
        };
        let project = move |row: &[Value], count: u64| {
            let mut budget = RowBudget::made_from(row, max_row_bytes);
            let values = outputs.iter().map(|output| match output {
                Some(expression) => budget.take(expression.value(row)?.into_owned()),
                None => Ok(count.into()),
            });
            values.collect()
        };
        let results: Stream<'_> = if counts {
            Box::new(once_with(move || {
                project(&[], rows.try_fold(0, |count, row| row.map(|_| count + 1))?)
            }))
        } else {
            Box::new(rows.map(move |row| project(&row?, 0)))
        };
        // An error among the rows that OFFSET passes over is still an error.
        let kept = results.enumerate().filter(move |(nth, row)| *nth >= offset || row.is_err());
        Box::new(kept.map(|(_, row)| row).take(limit))
    }

    pub(in crate::sql) fn explain(&self) -> Vec<Value> {
        let Source::Table(search) = &self.source else {
            return vec![Value::Null; Self::EXPLAIN_TITLES.len()];
        };
        let Search { table, access, sort, .. } = &**search;
        let merit = access.merit;
        let reads = match (merit.range, merit.equal_columns) {
            (true, _) => "range",
            (false, 0) => "all",
            (false, _) if merit.unique => "unique",
            (false, _) => "equal",
        };
        let yes_or_no = |yes| Value::from(if yes { "yes" } else { "no" });
        let (index_only, sorts) = (yes_or_no(merit.index_only), yes_or_no(!sort.is_empty()));
        vec![table.into(), access.index.as_ref().into(), reads.into(), index_only, sorts]
    }
}

/// Each column of the result, with its title. `None` stands for COUNT(*).
fn expand(
    items: Vec<Item>,
    table: Option<&TableDefinition>,
    called: Option<&str>,
) -> Result<Vec<(String, Option<Term>)>> {
    const MAX_RESULT_COLUMNS: usize = 4096;
    let mut columns = Vec::new();
    for item in items {
        match item {
            Item::Count { title } => columns.push((title, None)),
            Item::Term { term, title } => columns.push((title, Some(term))),
            Item::All(qualifier) => {
                let table =
                    table.ok_or_else(|| Code::NoTableUsed.error("* needs a FROM clause"))?;
                if let Some(other) = qualifier.as_deref().filter(|&name| Some(name) != called) {
                    return Err(Code::UnknownColumn.error(format!("no such columns: {other}.*")));
                }
                columns.extend(table.columns().iter().map(|column| {
                    let name = ColumnName { table: None, name: column.name().into() };
                    (column.name().into(), Some(Term::Column(name)))
                }));
            }
        }
        if columns.len() > MAX_RESULT_COLUMNS {
            return Err(Code::TooManyColumns
                .error(format!("the result is over the limit of {MAX_RESULT_COLUMNS} columns")));
        }
    }
    Ok(columns)
}

/// ORDER BY can name a column of the result, by its title or its position. Its term is taken, since
/// sorting by it a second time would change nothing.
fn sort_term(term: Term, items: &mut [(String, Option<Term>)]) -> Result<Option<Term>> {
    let item = match &term {
        Term::Literal(Value::Int(position)) => {
            let index = usize::try_from(*position).ok().and_then(|nth| nth.checked_sub(1));
            let missing =
                || Code::UnknownColumn.error(format!("ORDER BY {position}: no such column"));
            Some(index.and_then(|index| items.get_mut(index)).ok_or_else(missing)?)
        }
        Term::Column(ColumnName { table: None, name }) => {
            items.iter_mut().find(|(title, _)| title.eq_ignore_ascii_case(name))
        }
        _ => None,
    };
    Ok(item.map_or(Some(term), |(_, term)| term.take()))
}
