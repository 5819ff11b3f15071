//! A statement's tokens, made a stretch of text at a time, so that they take little memory however
//! many there are. Space and comments are left out, and quotes are resolved.

use sqlparser::dialect::MySqlDialect;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer, Word};

use super::tokens::too_many_tokens;
use crate::sql::script::{Context, comments, strings};
use crate::sql::{Code, Error, Result, Statement};

const STRETCH_BYTES: usize = 16 << 10;
/// The most signs that can follow each other with no place between them to end a stretch.
const MAX_SIGNS: usize = 400_000;

#[derive(Debug)]
pub(super) struct Lexer {
    text: String,
    /// Where the next stretch starts, in the text and in the script.
    offset: usize,
    place: Location,
    made: std::vec::IntoIter<TokenWithSpan>,
}

impl Lexer {
    pub(super) fn new(statement: Statement) -> Result<Self> {
        let place = Location::new(statement.line(), 1);
        let text = comments::resolve(statement.into_text()?);
        Ok(Self { text, offset: 0, place, made: Vec::new().into_iter() })
    }

    /// How many tokens have been made and not taken. That is all of them, unless the text is long.
    pub(super) fn ready(&mut self) -> Result<usize> {
        self.fill().map(|()| self.made.len())
    }

    pub(super) fn peek(&mut self) -> Result<Option<&Token>> {
        self.fill()?;
        Ok(self.made.as_slice().first().map(|next| &next.token))
    }

    pub(super) fn next(&mut self) -> Result<Option<TokenWithSpan>> {
        self.fill()?;
        Ok(self.made.next())
    }

    fn fill(&mut self) -> Result<()> {
        while self.made.len() == 0 && self.offset < self.text.len() {
            let (text, start) = (stretch(&self.text[self.offset..])?, self.place);
            let in_script = |Location { line, column }| match line {
                0 | 1 => Location::new(start.line, start.column - 1 + column),
                _ => Location::new(start.line + line - 1, column),
            };
            // Its own escapes are C's, in which `\a` and `\f` are not letters.
            let mut tokenizer = Tokenizer::new(&MySqlDialect {}, text).with_unescape(false);
            let mut list = tokenizer.tokenize_with_location().map_err(|error| {
                Code::Syntax.error(error.message).at_line(in_script(error.location).line)
            })?;
            self.offset += text.len();
            if self.offset == self.text.len() {
                (self.text, self.offset) = (String::new(), 0);
            }
            self.place = list.last().map_or(start, |last| in_script(last.span.end));
            list.retain(|token| !matches!(token.token, Token::Whitespace(_)));
            for TokenWithSpan { token, span } in &mut list {
                (span.start, span.end) = (in_script(span.start), in_script(span.end));
                unquote(token);
            }
            self.made = list.into_iter();
        }
        Ok(())
    }
}

/// The start of `text`, up to a place between two tokens.
fn stretch(text: &str) -> Result<&str> {
    if text.len() <= STRETCH_BYTES {
        return Ok(text);
    }
    let (mut context, mut signs) = (Context::Code, 0);
    for (at, character) in text.char_indices() {
        if context.is_code() && character.is_ascii() && !character.is_ascii_alphanumeric() {
            let parts = character.is_ascii_whitespace() || matches!(character, ',' | '(' | ')');
            if at >= STRETCH_BYTES && parts && context == Context::Code {
                return Ok(&text[..at]);
            }
            signs += 1;
            if signs > MAX_SIGNS {
                return Err(too_many_tokens());
            }
            // A backslash is no escape in one, so the tokenizer would end it elsewhere.
            if matches!(character, '\'' | '"') && ends_in_bit_prefix(&text[..at]) {
                return Err(Error::unsupported("a literal of bits"));
            }
        }
        context = context.after(character);
    }
    Ok(text)
}

fn ends_in_bit_prefix(text: &str) -> bool {
    text.strip_suffix(['b', 'B']).is_some_and(|before| !before.ends_with(char::is_alphabetic))
}

fn unquote(token: &mut Token) {
    let (text, quote) = match token {
        Token::SingleQuotedString(text) => (text, b'\''),
        Token::DoubleQuotedString(text) => (text, b'"'),
        Token::Word(Word { value, quote_style: Some(_), .. }) => {
            return *value = value.replace("``", "`");
        }
        _ => return,
    };
    if text.contains(['\\', quote.into()]) {
        let value = strings::unescape(text.as_bytes(), quote);
        *text = String::from_utf8(value).expect("only ASCII is taken out or put in");
    }
}
