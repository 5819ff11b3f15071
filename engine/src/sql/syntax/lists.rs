//! The literals of long IN lists, kept as plain values. As tokens and then as `sqlparser`'s trees they
//! would take twenty times the memory, so each run of them is replaced by one placeholder.

use std::cell::RefCell;
use std::collections::BTreeMap;

use sqlparser::ast::{self, Expr, ValueWithSpan};
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::expression::literal;
use crate::Value;

/// Each run, by the place of its placeholder.
#[derive(Default)]
pub(super) struct Lists {
    runs: RefCell<BTreeMap<Location, Vec<Value>>>,
    pub(super) values: usize,
}

impl Lists {
    /// Keeps `run` if it is only literals with commas between, and gives the token to put in its place.
    pub(super) fn set_aside(&mut self, run: &[TokenWithSpan]) -> Option<TokenWithSpan> {
        let values = run.split(|next| next.token == Token::Comma).map(|item| match item {
            [only] => value_of(&only.token),
            [sign, number] if sign.token == Token::Minus => {
                Some(Value::Int(-value_of(&number.token)?.as_int()?))
            }
            _ => None,
        });
        let mut values: Vec<Value> = values.collect::<Option<_>>()?;
        values.shrink_to_fit();
        let span = run.first()?.span.union(&run.last()?.span);
        self.values += values.len();
        self.runs.get_mut().insert(span.start, values);
        Some(TokenWithSpan::new(Token::Placeholder("...".into()), span))
    }

    /// The values that `item` stands for, if it is a placeholder.
    pub(super) fn take(&self, item: &Expr) -> Option<Vec<Value>> {
        let Expr::Value(ValueWithSpan { value: ast::Value::Placeholder(_), span }) = item else {
            return None;
        };
        self.runs.borrow_mut().remove(&span.start)
    }
}

/// Whether a run can have this token.
pub(super) fn is_of_literals(token: &Token) -> bool {
    use Token::{Comma, DoubleQuotedString, HexStringLiteral, Minus, Number, SingleQuotedString};
    matches!(token, SingleQuotedString(_) | DoubleQuotedString(_) | HexStringLiteral(_))
        || matches!(token, Comma | Minus | Number(..))
        || matches!(token, Token::Word(word) if word.keyword == Keyword::NULL)
}

fn value_of(token: &Token) -> Option<Value> {
    match token {
        Token::SingleQuotedString(text) | Token::DoubleQuotedString(text) => Some(text.into()),
        Token::Number(digits, long) => literal(ast::Value::Number(digits.clone(), *long)).ok(),
        Token::HexStringLiteral(hex) => literal(ast::Value::HexStringLiteral(hex.clone())).ok(),
        Token::Word(word) if word.keyword == Keyword::NULL => Some(Value::Null),
        _ => None,
    }
}
