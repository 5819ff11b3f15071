//! Settling the types of a comparison. A literal takes the type of what it is compared with, so that
//! an index and a scan agree. What MariaDB would compare as floating point is refused.

use super::bind::Kind;
use super::convert::{self, WrittenDate};
use super::{Expression, Operator, Scope, Test};
use crate::sql::syntax::Term;
use crate::sql::{Code, Error, Result};
use crate::{Collation, Date, Value};

impl Scope<'_> {
    pub(super) fn comparison(
        &mut self,
        subject: Term,
        tests: Vec<(Operator, Term)>,
        any: bool,
    ) -> Result<Expression> {
        // Bytes give way to the collation of a column, but not to that of a literal or a HEX.
        let is_bytes = |term: &Term| matches!(term, Term::Literal(Value::Bytes(_)));
        let terms = std::iter::once(&subject).chain(tests.iter().map(|(_, other)| other));
        let has_column = terms.clone().any(|term| matches!(term, Term::Column(_)));
        let is_binary = !has_column && terms.clone().any(is_bytes);
        self.compared(subject, tests, any, is_binary)
    }

    fn compared(
        &mut self,
        mut subject: Term,
        mut tests: Vec<(Operator, Term)>,
        any: bool,
        is_binary: bool,
    ) -> Result<Expression> {
        // A literal goes on the right, where it can take the type of the other side.
        if matches!(subject, Term::Literal(_)) && tests.len() == 2 {
            let terms = tests
                .into_iter()
                .map(|test| self.compared(subject.clone(), vec![test], any, is_binary));
            return Ok(Expression::Logic { terms: terms.collect::<Result<_>>()?, any });
        }
        if let (Term::Literal(_), [(operator, other)]) = (&subject, &mut tests[..]) {
            std::mem::swap(&mut subject, other);
            *operator = operator.mirrored();
        }
        let place = match &subject {
            Term::Column(column) => format!("column {}: ", column.name),
            _ => String::new(),
        };
        let mixed = match tests.len() {
            1 => Code::TwoCollations,
            2 => Code::ThreeCollations,
            _ => Code::ManyCollations,
        };
        let (subject, kind) = match self.typed(subject)? {
            (subject, Kind::String(_)) if is_binary => (subject, Kind::String(Collation::Binary)),
            typed => typed,
        };
        let tests = tests.into_iter().map(|(operator, other)| {
            let test = self.test(&place, kind, operator, other);
            test.map_err(|error| error.renumber(Code::TwoCollations, mixed))
        });
        Ok(Expression::compare(subject, tests.collect::<Result<_>>()?, any))
    }

    /// Compares a subject of type `kind` with `other`. `place` starts any message.
    fn test(
        &mut self,
        place: &str,
        kind: Kind,
        mut operator: Operator,
        other: Term,
    ) -> Result<Test> {
        let (mut other, other_kind) = self.typed(other)?;
        let mut collation = kind.collation();
        let mixed = |what: &dyn std::fmt::Display| {
            Code::TwoCollations
                .error(format!("{place}{what} cannot be compared in {}", kind.collation()))
        };
        match (kind, other_kind, &mut other) {
            (Kind::Null, ..) | (_, Kind::Null, _) => {}
            (Kind::Int(_), Kind::Int(_), _) | (Kind::Date, Kind::Date, _) => {}
            (Kind::Int(_), _, Expression::Literal(value @ Value::Text(_))) => {
                let int = value.as_text().and_then(|text| text.trim().parse().ok());
                *value = int.map(Value::Int).ok_or_else(|| {
                    Code::BadLiteral.error(format!("{place}{value} is not an integer"))
                })?;
            }
            (Kind::Date, _, Expression::Literal(value)) => {
                *value = match convert::date(value) {
                    Some(WrittenDate::Day(date)) => date.into(),
                    // It lies between that day and the next, so that day is less.
                    Some(WrittenDate::During(date) | WrittenDate::Beyond(date)) => {
                        operator.equal = operator.less;
                        date.into()
                    }
                    None => self.zero_date(format!("{place}{value} is not a date (YYYY-MM-DD)"))?,
                };
            }
            (Kind::String(Collation::Binary), Kind::String(_), Expression::Literal(_)) => {}
            (Kind::String(_), Kind::String(_), Expression::Literal(value)) => {
                let text = match &*value {
                    Value::Bytes(bytes) => collation.decode(bytes.clone()),
                    text => {
                        text.as_text().filter(|it| collation.encode(it).is_some()).map(Into::into)
                    }
                };
                *value = text.ok_or_else(|| mixed(value))?.into();
            }
            (Kind::String(Collation::Binary), Kind::String(theirs), _) => collation = theirs,
            (Kind::String(ours), Kind::String(theirs), _) => {
                if theirs != ours && theirs != Collation::Binary {
                    return Err(mixed(&format_args!("text in {theirs}")));
                }
            }
            _ => {
                let (ours, theirs) = (kind.name(), other_kind.name());
                return Err(Error::unsupported(format!("{place}comparing {ours} with {theirs}")));
            }
        }
        Ok(Test { operator, other, collation })
    }

    fn zero_date(&mut self, problem: String) -> Result<Value> {
        if self.strict {
            return Err(Code::BadLiteral.error(problem));
        }
        self.context.warn(Code::BadLiteral, problem + ", and counts as 0000-00-00");
        Ok(Date::new(0, 0, 0).into())
    }
}
