//! The steps that statements are read in: words, names, lists and numbers.

use sqlparser::dialect::MySqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Word};

use super::LaterRows;
use super::lists::Lists;
use super::tokens::{MAX_NESTING, Tokens, too_deep};
use crate::sql::{Code, Error, Result};

/// Words that start or join clauses, and so are names only in backticks.
const RESERVED: &str = "AND AS ASC BETWEEN BY CROSS DEFAULT DELAYED DESC DISTINCT EXCEPT FETCH FOR \
    FORCE FROM GROUP HAVING HIGH_PRIORITY IGNORE IN INNER INTERSECT INTO IS JOIN LEFT LIKE LIMIT \
    LOCK LOW_PRIORITY NATURAL NOT NULL OFFSET ON OR ORDER PARTITION RETURNING RIGHT SELECT SET \
    STRAIGHT_JOIN TABLE UNION USE USING VALUES WHERE WINDOW WITH";

pub(super) struct Reader {
    pub(super) parser: Parser<'static>,
    pub(super) lists: Lists,
    pub(super) later: LaterRows,
    /// The index of the token that no rule had a place for.
    stop: Option<usize>,
}

pub(super) fn is_reserved(word: &str) -> bool {
    RESERVED.split(' ').any(|reserved| reserved.eq_ignore_ascii_case(word))
}

impl Reader {
    pub(super) fn new(tokens: Tokens, later: LaterRows) -> Self {
        let parser = Parser::new(&MySqlDialect {}).with_recursion_limit(2 * MAX_NESTING);
        Self {
            parser: parser.with_tokens_with_locations(tokens.list),
            lists: tokens.lists,
            later,
            stop: None,
        }
    }

    pub(super) fn peek(&self, ahead: usize) -> &Token {
        &self.parser.peek_nth_token_ref(ahead).token
    }

    pub(super) fn line(&self) -> u64 {
        let next = self.parser.peek_token_ref();
        let token = if next.token == Token::EOF { self.last_token() } else { next };
        token.span.start.line
    }

    fn last_token(&self) -> &TokenWithSpan {
        self.parser.token_at(self.parser.index().saturating_sub(1))
    }

    /// Whether these words, in any letter case, come next.
    pub(super) fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(ahead, wanted)| {
            matches!(self.peek(ahead), Token::Word(Word { value, quote_style: None, .. })
                if value.eq_ignore_ascii_case(wanted))
        })
    }

    /// Takes these words if they come next.
    pub(super) fn take(&mut self, words: &str) -> bool {
        let seen = self.sees(words);
        if seen {
            words.split(' ').for_each(|_| self.parser.advance_token());
        }
        seen
    }

    pub(super) fn take_token(&mut self, token: &Token) -> bool {
        self.parser.consume_token(token)
    }

    /// Takes an option's name, and the equals sign that may follow it.
    pub(super) fn option(&mut self, name: &str) -> bool {
        let seen = self.take(name);
        if seen {
            self.take_token(&Token::Eq);
        }
        seen
    }

    pub(super) fn expect(&mut self, words: &str) -> Result<()> {
        if self.take(words) { Ok(()) } else { self.unexpected(words) }
    }

    pub(super) fn expect_token(&mut self, token: &Token) -> Result<()> {
        if self.take_token(token) { Ok(()) } else { self.unexpected(&format!("\"{token}\"")) }
    }

    pub(super) fn unexpected<T>(&mut self, wanted: &str) -> Result<T> {
        self.stop = Some(self.parser.index());
        let found = match self.peek(0) {
            Token::EOF => "the end of the statement".to_owned(),
            token => format!("\"{token}\""),
        };
        Err(Code::Syntax.error(format!("expected {wanted}, found {found}")).at_line(self.line()))
    }

    pub(super) fn take_name(&mut self) -> Option<String> {
        let Token::Word(Word { value, quote_style, keyword }) = self.peek(0) else { return None };
        if quote_style.is_none() && *keyword != Keyword::NoKeyword && is_reserved(value) {
            return None;
        }
        let name = value.clone();
        self.parser.advance_token();
        Some(name)
    }

    pub(super) fn name(&mut self) -> Result<String> {
        self.take_name().map_or_else(|| self.unexpected("a name"), Ok)
    }

    pub(super) fn table_name(&mut self) -> Result<String> {
        let name = self.name()?;
        if *self.peek(0) == Token::Period {
            return Err(Error::unsupported(format!("a database name ({name}.) before a table's")));
        }
        Ok(name)
    }

    pub(super) fn name_or_string(&mut self) -> Result<String> {
        let (Token::SingleQuotedString(text) | Token::DoubleQuotedString(text)) = self.peek(0)
        else {
            return self.name();
        };
        let text = text.clone();
        self.parser.advance_token();
        Ok(text)
    }

    /// A whole number, which may end in K, M or G for powers of 1,024 if it is a size.
    pub(super) fn number(&mut self, is_size: bool) -> Result<u64> {
        let text = self.peek(0).to_string().to_ascii_uppercase();
        let units = [('K', 10), ('M', 20), ('G', 30)].into_iter().filter(|_| is_size);
        let mut scaled = units.filter_map(|(unit, shift)| Some((text.strip_suffix(unit)?, shift)));
        let (digits, shift) = scaled.next().unwrap_or((&text, 0));
        match digits.parse::<u64>().ok().and_then(|number| number.checked_mul(1 << shift)) {
            Some(number) => {
                self.parser.advance_token();
                Ok(number)
            }
            None => self.unexpected("a whole number below 2^64"),
        }
    }

    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take_token(&Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in parentheses, which may be empty.
    pub(super) fn enclosed<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect_token(&Token::LParen)?;
        let items = if *self.peek(0) == Token::RParen { Vec::new() } else { self.list(item)? };
        self.expect_token(&Token::RParen).map(|()| items)
    }

    /// Lets `sqlparser` read what comes next.
    pub(super) fn parsed<T>(
        &mut self,
        parse: impl FnOnce(&mut Parser<'static>) -> std::result::Result<T, ParserError>,
    ) -> Result<T> {
        let line = self.line();
        parse(&mut self.parser).map_err(|error| match error {
            ParserError::RecursionLimitExceeded => too_deep().at_line(line),
            ParserError::TokenizerError(message) | ParserError::ParserError(message) => {
                let (cause, place) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
                let exact = place.split(',').next().and_then(|line| line.parse().ok());
                let cause =
                    cause.replacen("Expected:", "expected", 1).replacen("found:", "found", 1);
                Code::Syntax.error(cause).at_line(exact.unwrap_or(line))
            }
        })
    }

    /// A name for the clause or statement that no rule had a place for, and its line.
    pub(super) fn stopped_at(&self) -> Option<(String, u64)> {
        let stop = self.stop?;
        let token = |index| &self.parser.token_at(index).token;
        let keyword = |index| match token(index) {
            Token::Word(word) if word.keyword != Keyword::NoKeyword => {
                Some(word.value.to_uppercase())
            }
            _ => None,
        };
        // A statement is known by its first words, such as CREATE VIEW.
        let start = if stop == 1 { 0 } else { stop };
        let words: Vec<String> = (start..stop + 2).map_while(keyword).collect();
        let name = match token(stop) {
            Token::EOF => return None,
            Token::Comma => "a second table or item, after a comma,".to_owned(),
            Token::LParen if keyword(stop + 1).is_some_and(|word| word == "SELECT") => {
                "a subquery".to_owned()
            }
            other if words.is_empty() => format!("\"{other}\" in this place"),
            _ => words.join(" "),
        };
        Some((name, self.parser.token_at(stop).span.start.line))
    }

    /// Whether the tokens are one statement of the whole dialect.
    pub(super) fn is_other_sql(&mut self) -> bool {
        while self.parser.index() > 0 {
            self.parser.prev_token();
        }
        let is_statement = self.parser.parse_statement().is_ok();
        self.take_token(&Token::SemiColon);
        is_statement && *self.peek(0) == Token::EOF
    }
}
