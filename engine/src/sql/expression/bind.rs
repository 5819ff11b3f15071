//! Looking up an expression's names and settling its types.

use super::{Expression, Operator, Width};
use crate::sql::budget::RowBudget;
use crate::sql::syntax::{ColumnName, Term};
use crate::sql::{Code, Context, Error, Result};
use crate::{Collation, Column, ColumnType, Date, TableDefinition, Value};

/// That of literals and of `HEX`, as on a utf8mb4 connection to MariaDB.
const CONNECTION_COLLATION: Collation = Collation::Utf8mb4GeneralCi;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Null,
    Int(Width),
    Date,
    /// Text or bytes.
    String(Collation),
}

impl Kind {
    fn of_column(column: &Column) -> Self {
        match (column.get_collation(), column.column_type().range()) {
            (Some(collation), _) => Self::String(collation),
            (_, Some(range)) if *range.start() < 0 => Self::Int(Width::Signed),
            _ if column.column_type() == ColumnType::Date => Self::Date,
            _ => Self::Int(Width::Unsigned),
        }
    }

    fn of_literal(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Int(int) => {
                let mut widths = [Width::Signed, Width::Unsigned].into_iter();
                Self::Int(
                    widths.find(|width| width.range().contains(int)).unwrap_or(Width::Decimal),
                )
            }
            Value::Date(_) => Self::Date,
            Value::Text(_) => Self::String(CONNECTION_COLLATION),
            Value::Bytes(_) => Self::String(Collation::Binary),
        }
    }

    pub(super) fn collation(self) -> Collation {
        if let Self::String(collation) = self { collation } else { Collation::Binary }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Null => "NULL",
            Self::Int(_) => "an integer",
            Self::Date => "a date",
            Self::String(_) => "a string",
        }
    }
}

/// The names that an expression can use, and the columns that have been used so far.
pub(in crate::sql) struct Scope<'a> {
    /// The table, and what the statement calls it.
    table: Option<(&'a TableDefinition, &'a str)>,
    pub(super) context: &'a mut Context,
    /// The column that goes in each slot of the row.
    pub(in crate::sql) columns: Vec<usize>,
    /// Whether a date that is none is an error rather than a warning, as it is in a write.
    pub(in crate::sql) strict: bool,
    /// How many times a column has been named.
    mentions: usize,
    /// The copies made of variables.
    copies: RowBudget,
}

impl<'a> Scope<'a> {
    pub(in crate::sql) fn new(
        table: Option<(&'a TableDefinition, &'a str)>,
        context: &'a mut Context,
    ) -> Self {
        let copies = RowBudget::new(context.variables.max_row_bytes);
        Self { table, context, columns: Vec::new(), strict: false, mentions: 0, copies }
    }

    /// The value of a term that names no column.
    pub(in crate::sql) fn constant(term: Term, context: &'a mut Context) -> Result<Value> {
        match term {
            Term::Literal(value) => Ok(value),
            term => Ok(Self::new(None, context).bind(term)?.0.value(&[])?.into_owned()),
        }
    }

    /// The position in the table of the column of this name.
    pub(in crate::sql) fn column(&self, column: &ColumnName) -> Result<usize> {
        let ColumnName { table: qualifier, name } = column;
        let table =
            self.table.filter(|(_, called)| qualifier.as_ref().is_none_or(|it| it == called));
        table.and_then(|(table, _)| table.column_index(name)).ok_or_else(|| {
            let qualifier = qualifier.as_ref().map_or(String::new(), |table| format!("{table}."));
            Code::UnknownColumn.error(format!("no such column: {qualifier}{name}"))
        })
    }

    pub(in crate::sql) fn slot(&mut self, column: usize) -> usize {
        self.columns.iter().position(|&used| used == column).unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }

    /// The expression, and the collation that its values sort in.
    pub(in crate::sql) fn bind(&mut self, term: Term) -> Result<(Expression, Collation)> {
        self.typed(term).map(|(expression, kind)| (expression, kind.collation()))
    }

    /// The condition of a WHERE clause.
    pub(in crate::sql) fn filter(&mut self, mut term: Term) -> Result<Expression> {
        self.find_zero_dates(&mut term, true);
        self.condition(term)
    }

    /// In MariaDB, asking for NULL in a DATE that is NOT NULL finds the zero date, though asking for
    /// what is not NULL finds it too. `is_wanted` is false under an odd number of NOTs.
    fn find_zero_dates(&self, term: &mut Term, is_wanted: bool) {
        match term {
            Term::Not(inner) => self.find_zero_dates(inner, !is_wanted),
            Term::Logic { terms, .. } => {
                terms.iter_mut().for_each(|term| self.find_zero_dates(term, is_wanted));
            }
            Term::IsNull(subject) if is_wanted && self.is_required_date(subject) => {
                let tests = vec![(Operator::EQUAL, Term::Literal(Date::new(0, 0, 0).into()))];
                *term = Term::Compare { subject: subject.clone(), tests, any: false };
            }
            _ => {}
        }
    }

    fn is_required_date(&self, term: &Term) -> bool {
        let (Term::Column(name), Some((table, _))) = (term, self.table) else { return false };
        let column = self.column(name).map(|position| &table.columns()[position]);
        column.is_ok_and(|column| column.column_type() == ColumnType::Date && !column.is_nullable())
    }

    fn condition(&mut self, term: Term) -> Result<Expression> {
        self.integer(term, "a condition").map(|(expression, _)| expression)
    }

    fn integer(&mut self, term: Term, role: &str) -> Result<(Expression, Width)> {
        match self.typed(term)? {
            (expression, Kind::Int(width)) => Ok((expression, width)),
            (expression, Kind::Null) => Ok((expression, Width::Signed)),
            (_, kind) => Err(Error::unsupported(format!("{} as {role}", kind.name()))),
        }
    }

    pub(super) fn typed(&mut self, term: Term) -> Result<(Expression, Kind)> {
        let signed = |expression| (expression, Kind::Int(Width::Signed));
        let literal = |value| {
            let kind = Kind::of_literal(&value);
            (Expression::Literal(value), kind)
        };
        Ok(match term {
            Term::Literal(value) => literal(value),
            Term::Raw(_) => return Err(Error::not_text()),
            Term::Variable(variable) => {
                literal(self.copies.take(self.context.value_of(&variable)?)?)
            }
            Term::LastInsertId => literal(self.context.last_insert_id.into()),
            Term::Column(name) => {
                let column = self.column(&name)?;
                self.mentions += 1;
                let kind = self.table.map(|(table, _)| Kind::of_column(&table.columns()[column]));
                (Expression::Slot(self.slot(column)), kind.unwrap_or(Kind::Null))
            }
            Term::Hex(inner) => {
                let (inner, collation) = self.bind(*inner)?;
                (Expression::Hex(inner.into(), collation), Kind::String(CONNECTION_COLLATION))
            }
            Term::Length(inner) => {
                let (inner, collation) = self.bind(*inner)?;
                signed(Expression::Length(inner.into(), collation))
            }
            Term::Sum { left, right, subtract } => {
                let (left, left_width) = self.integer(*left, "an operand of + or -")?;
                let (right, right_width) = self.integer(*right, "an operand of + or -")?;
                let (left, right, width) = (left.into(), right.into(), left_width.max(right_width));
                (Expression::Sum { left, right, subtract, width }, Kind::Int(width))
            }
            Term::Negative(inner) => self.negative(*inner)?,
            Term::Not(inner) => signed(Expression::Not(self.condition(*inner)?.into())),
            Term::IsNull(inner) => signed(Expression::IsNull(self.typed(*inner)?.0.into())),
            Term::Compare { subject, tests, any } => signed(self.comparison(*subject, tests, any)?),
            Term::Logic { terms, any } => {
                let terms = terms.into_iter().map(|term| self.condition(term));
                signed(Expression::Logic { terms: terms.collect::<Result<_>>()?, any })
            }
        })
    }

    /// As in MariaDB it is signed, but a constant that might overflow becomes a decimal.
    fn negative(&mut self, term: Term) -> Result<(Expression, Kind)> {
        let mentions = self.mentions;
        let (right, width) = self.integer(term, "the operand of -")?;
        let constant = if self.mentions == mentions { right.value(&[])?.as_int() } else { None };
        let is_wide = constant.is_some_and(|int| !(0..=i64::MAX.into()).contains(&int));
        let width = if is_wide || width == Width::Decimal { Width::Decimal } else { Width::Signed };
        let (left, right) = (Expression::Literal(0.into()).into(), right.into());
        Ok((Expression::Sum { left, right, subtract: true, width }, Kind::Int(width)))
    }
}
