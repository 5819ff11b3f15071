//! The tokens that are parsed at one time, within the limits that keep parsing quick and its stack
//! and memory bounded. They are a whole statement, or some of the rows of a long INSERT.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Word};

use super::lexer::Lexer;
use super::lists::{Lists, is_of_literals};
use crate::sql::{Code, Error, Result};

pub(super) const MAX_NESTING: usize = 64;
const MAX_OPERATORS: usize = 100_000;
/// An INSERT is cut after the row that takes it past this many tokens.
const PIECE_TOKENS: usize = 8192;

const MAX_TOKENS: usize = 300_000;
/// Literals in an IN list are set aside once they come to this many tokens, and then count apart.
const RUN_TOKENS: usize = 512;
const MAX_LISTED: usize = 1 << 20;

/// The most stack that an unoptimised `sqlparser` needs to parse one level of nesting, and to drop
/// one level of a tree, with room to spare.
const PARSE_FRAME_BYTES: usize = 128 << 10;
const DROP_FRAME_BYTES: usize = 1 << 10;

#[derive(Default)]
pub(super) struct Tokens {
    pub(super) list: Vec<TokenWithSpan>,
    pub(super) lists: Lists,
    /// Whether more rows follow in the lexer.
    pub(super) is_cut: bool,
    depth: usize,
    deepest: usize,
    operators: usize,
    /// Where the literals not yet set aside start, if there has been nothing else since `IN (`.
    run_start: Option<usize>,
}

impl Tokens {
    /// These `words`, and then the lexer's tokens.
    pub(super) fn of(words: &[&str], lexer: &mut Lexer) -> Result<Self> {
        let list = words.iter().map(|word| TokenWithSpan::wrap(Token::make_keyword(word)));
        let mut tokens = Self { list: list.collect(), ..Self::default() };
        tokens.list.reserve(lexer.ready()?);
        while let Some(next) = lexer.next()? {
            if next.token == Token::Comma
                && tokens.can_be_cut()
                && lexer.peek()? == Some(&Token::LParen)
            {
                tokens.is_cut = true;
                break;
            }
            tokens.count(&next.token).map_err(|error| error.at_line(next.span.start.line))?;
            tokens.list.push(next);
        }
        Ok(tokens)
    }

    /// Enough stack to parse them.
    pub(super) fn stack_bytes(&self) -> usize {
        let levels = 2 + (2 * self.deepest + self.operators).min(2 * MAX_NESTING);
        levels * PARSE_FRAME_BYTES + self.operators * DROP_FRAME_BYTES
    }

    fn can_be_cut(&self) -> bool {
        self.list.len() >= PIECE_TOKENS
            && self.depth == 0
            && self.behind(0) == &Token::RParen
            && is_keyword(&self.list[0].token, Keyword::INSERT)
    }

    fn behind(&self, nth: usize) -> &Token {
        self.list.iter().nth_back(nth).map_or(&Token::EOF, |earlier| &earlier.token)
    }

    fn follow_list(&mut self, next: &Token) {
        self.run_start = match (next, self.run_start) {
            (Token::LParen, _) if is_keyword(self.behind(0), Keyword::IN) => {
                Some(self.list.len() + 1)
            }
            (Token::Comma, Some(start)) if self.list.len() - start >= RUN_TOKENS => {
                self.lists.set_aside(&self.list[start..]).map(|placeholder| {
                    self.list.truncate(start);
                    self.list.push(placeholder);
                    self.list.len() + 1
                })
            }
            (_, start) => start.filter(|_| is_of_literals(next)),
        };
    }

    fn count(&mut self, token: &Token) -> Result<()> {
        let starts_value = matches!(self.behind(0), Token::Comma | Token::LParen);
        match token {
            Token::SingleQuotedString(_) | Token::DoubleQuotedString(_) => {}
            Token::Word(Word { quote_style: Some(_), .. }) => {}
            // `sqlparser` recurses on these without counting how deep.
            Token::Word(Word { keyword: Keyword::JOIN | Keyword::STRAIGHT_JOIN, .. }) => {
                return Err(Error::unsupported("JOIN"));
            }
            Token::Word(Word { value, .. }) if value.contains(char::is_whitespace) => {
                return Err(Code::Syntax.error(format!(
                    "{value:?} has a no-break or other special space; use a plain one"
                )));
            }
            Token::LParen => self.depth += 1,
            Token::RParen => self.depth = self.depth.saturating_sub(1),
            Token::Minus | Token::Plus if starts_value => {}
            Token::Word(word) if word.keyword == Keyword::NoKeyword || starts_value => {}
            Token::Comma | Token::Number(..) | Token::HexStringLiteral(_) => {}
            _ => self.operators += 1,
        }
        self.deepest = self.deepest.max(self.depth);
        self.follow_list(token);
        if self.depth > MAX_NESTING {
            Err(too_deep())
        } else if self.operators > MAX_OPERATORS {
            Err(Code::TooComplex.error(format!(
                "the statement has over {MAX_OPERATORS} operators and keywords; split it, or use IN"
            )))
        } else if self.list.len() >= MAX_TOKENS || self.lists.values > MAX_LISTED {
            Err(too_many_tokens())
        } else {
            Ok(())
        }
    }
}

fn is_keyword(token: &Token, keyword: Keyword) -> bool {
    matches!(token, Token::Word(word) if word.keyword == keyword)
}

pub(super) fn too_deep() -> Error {
    Code::TooComplex.error(format!("the statement is nested over {MAX_NESTING} levels deep"))
}

pub(super) fn too_many_tokens() -> Error {
    Code::TooComplex.error(format!(
        "the statement is over the limit of {MAX_LISTED} literals in IN lists, or {MAX_TOKENS} other \
         words and signs; split it"
    ))
}
