//! From `sqlparser`'s expressions to [`Term`]s. Chains of AND and OR become flat lists.

use sqlparser::ast::{
    self, BinaryOperator, DataType, Expr, Function, FunctionArg, FunctionArgExpr,
};
use sqlparser::ast::{
    FunctionArgumentList, FunctionArguments, Ident, InTarget, TypedString, UnaryOperator,
};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::lists::Lists;
use super::precedence::regroup;
use super::reader::is_reserved;
use super::{ColumnName, Reader, Term, Variable};
use crate::Value;
use crate::sql::expression::Operator;
use crate::sql::{Code, Error, Result};

impl Reader {
    pub(super) fn term(&mut self) -> Result<Term> {
        let line = self.line();
        // Most of a large script is lone literals, which need none of the expression parser's tries.
        let is_lone_literal = matches!(self.peek(1), Token::Comma | Token::RParen)
            && matches!(
                self.peek(0),
                Token::Number(..) | Token::SingleQuotedString(_) | Token::HexStringLiteral(_)
            );
        let term = match is_lone_literal {
            true => literal(self.parsed(Parser::parse_value)?.value).map(Term::Literal),
            false => lower(self.parsed(Parser::parse_expr)?, 0, &self.lists),
        };
        term.map_err(|error| error.at_line(line))
    }
}

pub(super) fn lower(expr: Expr, depth: usize, lists: &Lists) -> Result<Term> {
    let inner = |expr: Expr| lower(expr, depth + 1, lists);
    let boxed = |expr: Expr| inner(expr).map(Box::new);
    let negate = |negated, term| if negated { Term::Not(Box::new(term)) } else { term };
    Ok(match regroup(expr, depth)? {
        Expr::Value(value) => Term::Literal(literal(value.value)?),
        Expr::TypedString(TypedString {
            data_type: DataType::Date,
            value,
            uses_odbc_syntax: _,
        }) => {
            let date = value.into_string().unwrap_or_default().parse();
            Term::Literal(Value::Date(date.map_err(|error| Code::BadLiteral.error(error))?))
        }
        Expr::Prefixed { prefix, value } => introduced(&prefix.value, inner(*value)?)?,
        Expr::Identifier(name) => name_term(None, name)?,
        Expr::CompoundIdentifier(parts) => match <[Ident; 2]>::try_from(parts) {
            Ok([table, name]) => name_term(Some(table.value), name)?,
            Err(_) => return Err(Error::unsupported("a database name before a table's")),
        },
        Expr::Function(function) => call(function, depth, lists)?,
        Expr::Nested(expr) | Expr::UnaryOp { op: UnaryOperator::Plus, expr } => inner(*expr)?,
        Expr::UnaryOp { op: UnaryOperator::Not, expr } => Term::Not(boxed(*expr)?),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => match inner(*expr)? {
            Term::Literal(Value::Int(int)) => Term::Literal(Value::Int(-int)),
            other => Term::Negative(other.into()),
        },
        Expr::IsNull(expr) => Term::IsNull(boxed(*expr)?),
        Expr::IsNotNull(expr) => negate(true, Term::IsNull(boxed(*expr)?)),
        Expr::Between { expr, negated, low, high } => {
            let tests =
                vec![(Operator::AT_LEAST, inner(*low)?), (Operator::AT_MOST, inner(*high)?)];
            negate(negated, Term::Compare { subject: boxed(*expr)?, tests, any: false })
        }
        Expr::In { expr, target: InTarget::List(list), negated, global: false } => {
            let mut tests = Vec::new();
            for item in list {
                match lists.take(&item) {
                    Some(run) => {
                        tests.extend(run.into_iter().map(|it| (Operator::EQUAL, Term::Literal(it))))
                    }
                    None => tests.push((Operator::EQUAL, inner(item)?)),
                }
            }
            tests.shrink_to_fit();
            negate(negated, Term::Compare { subject: boxed(*expr)?, tests, any: true })
        }
        Expr::BinaryOp { left, op: op @ (BinaryOperator::And | BinaryOperator::Or), right } => {
            let (mut rest, mut terms) = (*left, vec![inner(*right)?]);
            loop {
                match rest {
                    Expr::BinaryOp { left, op: next, right } if next == op => {
                        terms.push(inner(*right)?);
                        rest = *left;
                    }
                    first => break terms.push(inner(first)?),
                }
            }
            terms.reverse();
            Term::Logic { terms, any: op == BinaryOperator::Or }
        }
        Expr::BinaryOp { left, op: op @ (BinaryOperator::Plus | BinaryOperator::Minus), right } => {
            let subtract = op == BinaryOperator::Minus;
            Term::Sum { left: boxed(*left)?, right: boxed(*right)?, subtract }
        }
        Expr::BinaryOp { left, op, right } => {
            let tests = vec![(comparison(&op)?, inner(*right)?)];
            Term::Compare { subject: boxed(*left)?, tests, any: false }
        }
        other => return Err(Error::unsupported(describe(&other))),
    })
}

/// A string after the name of its character set.
fn introduced(introducer: &str, string: Term) -> Result<Term> {
    Ok(match (introducer.to_lowercase().as_str(), string) {
        ("_binary", Term::Literal(Value::Text(text))) => Term::Literal(text.into_bytes().into()),
        ("_utf8mb4", Term::Literal(Value::Bytes(bytes))) => match String::from_utf8(bytes) {
            Ok(text) => Term::Literal(text.into()),
            Err(raw) => Term::Raw(raw.into_bytes()),
        },
        ("_binary" | "_utf8mb4", string @ Term::Literal(_)) => string,
        _ => return Err(Error::unsupported(format!("the introducer {introducer}"))),
    })
}

fn comparison(operator: &BinaryOperator) -> Result<Operator> {
    Ok(match operator {
        BinaryOperator::Eq => Operator::EQUAL,
        BinaryOperator::NotEq => Operator::EQUAL.negated(),
        BinaryOperator::Lt => Operator::AT_LEAST.negated(),
        BinaryOperator::LtEq => Operator::AT_MOST,
        BinaryOperator::Gt => Operator::AT_MOST.negated(),
        BinaryOperator::GtEq => Operator::AT_LEAST,
        other => return Err(Error::unsupported(format!("the operator {other}"))),
    })
}

/// Names an expression without printing it, which would recurse as deep as it is.
fn describe(expr: &Expr) -> String {
    let name = match expr {
        Expr::UnaryOp { op, .. } => return format!("the operator {op}"),
        Expr::TypedString(_) => "a typed literal other than DATE",
        Expr::Subquery(_)
        | Expr::In { target: InTarget::Subquery(_), .. }
        | Expr::Exists { .. } => "a subquery",
        Expr::AnyOp { .. } | Expr::AllOp { .. } => "ANY or ALL",
        Expr::Like { .. } | Expr::ILike { .. } => "LIKE",
        Expr::RLike { .. } => "REGEXP",
        Expr::MatchAgainst { .. } => "MATCH",
        Expr::Case { .. } => "CASE",
        Expr::Cast { .. } => "CAST",
        Expr::Convert { .. } => "CONVERT",
        Expr::Collate { .. } => "COLLATE in an expression",
        Expr::Interval(_) => "INTERVAL",
        Expr::Tuple(_) => "a row in parentheses",
        Expr::IsTrue(_) | Expr::IsNotTrue(_) => "IS TRUE",
        Expr::IsFalse(_) | Expr::IsNotFalse(_) => "IS FALSE",
        Expr::IsUnknown(_) | Expr::IsNotUnknown(_) => "IS UNKNOWN",
        Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..) => "IS DISTINCT FROM",
        Expr::Substring { .. } => "the function SUBSTRING",
        Expr::Trim { .. } => "the function TRIM",
        Expr::Position { .. } => "the function POSITION",
        Expr::Extract { .. } => "the function EXTRACT",
        Expr::Ceil { .. } => "the function CEIL",
        Expr::Floor { .. } => "the function FLOOR",
        _ => "this kind of expression",
    };
    name.to_owned()
}

fn name_term(table: Option<String>, name: Ident) -> Result<Term> {
    let is_bare = name.quote_style.is_none();
    match (table, name.value) {
        (Some(scope), name) if scope.eq_ignore_ascii_case("@@session") => {
            Ok(Term::Variable(Variable::System(name)))
        }
        (None, name) if is_bare && name.starts_with('@') => {
            Ok(Term::Variable(Variable::written(&name)))
        }
        (None, name) if is_bare && is_reserved(&name) => {
            Err(Code::Syntax.error(format!("expected an expression, found \"{name}\"")))
        }
        (table, name) => Ok(Term::Column(ColumnName { table, name })),
    }
}

fn call(function: Function, depth: usize, lists: &Lists) -> Result<Term> {
    let name = function.name.to_string().to_uppercase();
    match name.as_str() {
        "HEX" | "LENGTH" | "LAST_INSERT_ID" => {}
        "COUNT" => return Err(Error::unsupported("COUNT other than a plain COUNT(*) column")),
        _ => return Err(Error::unsupported(format!("the function {name}"))),
    }
    let refusal = || Error::unsupported(format!("{name} with these arguments or clauses"));
    let Function {
        name: _,
        uses_odbc_syntax: _,
        parameters: FunctionArguments::None,
        args:
            FunctionArguments::List(FunctionArgumentList {
                duplicate_treatment: None,
                mut args,
                clauses,
            }),
        within_group,
        filter: None,
        null_treatment: None,
        over: None,
    } = function
    else {
        return Err(refusal());
    };
    let argument = args.pop();
    if !(args.is_empty() && clauses.is_empty() && within_group.is_empty()) {
        return Err(refusal());
    }
    let argument = match argument {
        None => None,
        Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(expr))) => {
            Some(lower(expr, depth + 1, lists)?)
        }
        Some(_) => return Err(refusal()),
    };
    match (name.as_str(), argument) {
        // Each would double the length, without bound.
        ("HEX", Some(Term::Hex(_))) => Err(Error::unsupported("HEX of HEX")),
        ("HEX", Some(term)) => Ok(Term::Hex(Box::new(term))),
        ("LENGTH", Some(term)) => Ok(Term::Length(Box::new(term))),
        ("LAST_INSERT_ID", None) => Ok(Term::LastInsertId),
        _ => Err(refusal()),
    }
}

pub(super) fn literal(value: ast::Value) -> Result<Value> {
    match value {
        ast::Value::Null => Ok(Value::Null),
        ast::Value::Boolean(truth) => Ok(Value::Int(truth.into())),
        ast::Value::SingleQuotedString(text) | ast::Value::DoubleQuotedString(text) => {
            Ok(text.into())
        }
        ast::Value::Number(digits, false) => digits.parse().map(Value::Int).map_err(|_| {
            Error::unsupported(format!(
                "the number {digits}, which is no integer of up to 38 digits,"
            ))
        }),
        ast::Value::HexStringLiteral(digits) => {
            let digit = |byte: &u8| char::from(*byte).to_digit(16);
            let pairs = digits.as_bytes().chunks(2);
            let bytes =
                pairs.map(|pair| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8));
            bytes.collect::<Option<_>>().map(Value::Bytes).ok_or_else(|| {
                Code::Syntax
                    .error(format!("expected pairs of hexadecimal digits, found X'{digits}'"))
            })
        }
        other => Err(Error::unsupported(format!("the literal {other}"))),
    }
}
