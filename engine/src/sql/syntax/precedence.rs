//! MariaDB's precedence for BETWEEN and IN. `sqlparser` gives them that of `=`, and groups from the
//! left. In MariaDB they bind more tightly, and the upper bound of a BETWEEN takes in any that follow.

use sqlparser::ast::{BinaryOperator, Expr, Value};

use super::tokens::{MAX_NESTING, too_deep};
use crate::sql::Result;

/// `expr`, regrouped if it is a BETWEEN or an IN that follows a comparison or a BETWEEN.
pub(super) fn regroup(mut expr: Expr, depth: usize) -> Result<Expr> {
    if depth > MAX_NESTING {
        return Err(too_deep());
    }
    let Some(subject) = subject_of(&mut expr) else { return Ok(expr) };
    let mut before = regroup(take(subject), depth + 1)?;
    let operand = last_operand(&mut before);
    *subject = take(operand);
    *operand = expr;
    Ok(before)
}

fn subject_of(expr: &mut Expr) -> Option<&mut Expr> {
    match expr {
        Expr::Between { expr, .. } | Expr::In { expr, .. } => Some(expr),
        _ => None,
    }
}

/// The part of `expr` that a BETWEEN or IN after it applies to.
fn last_operand(expr: &mut Expr) -> &mut Expr {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    match expr {
        Expr::BinaryOp { op: Eq | NotEq | Lt | LtEq | Gt | GtEq, right: last, .. }
        | Expr::Between { high: last, .. } => last_operand(last),
        whole => whole,
    }
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
