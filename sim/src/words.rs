//! Splits one line of a case file into words, with errors that say what was expected.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::str::FromStr;

/// Why one line of a case file cannot be read.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct SyntaxError(String);

impl SyntaxError {
    /// An error with this cause. The line number is added by the caller.
    pub fn new(cause: impl Display) -> Self {
        Self(cause.to_string())
    }
}

/// The rest of a line.
///
/// A word is a run of letters, digits, `-` and `_`, or `..`, or any other single character.
/// Keywords match in either case, and `#` starts a comment.
#[derive(Clone, Debug)]
pub struct Words<'a> {
    pub(crate) rest: &'a str,
    /// The first word of the rest, which a parser compares with many keywords.
    next: &'a str,
    after_next: &'a str,
}

impl<'a> Words<'a> {
    /// The words of `line`.
    pub fn new(line: &'a str) -> Self {
        let trimmed = match line.as_bytes() {
            [b'!'..=b'~', ..] => line,
            [b' ', b'!'..=b'~', ..] => &line[1..],
            _ => line.trim_start(),
        };
        let (next, after_next) = trimmed.split_at(word_len(trimmed));
        Self { rest: line, next, after_next }
    }

    /// Whether only spaces and a comment are left.
    pub fn is_empty(&self) -> bool {
        self.peek().is_empty()
    }

    /// Takes the next word if it is `keyword`.
    #[inline]
    pub fn accept(&mut self, keyword: &str) -> bool {
        let found = self.next.eq_ignore_ascii_case(keyword);
        if found {
            self.advance();
        }
        found
    }

    /// Takes `keyword`, which must come next.
    pub fn expect(&mut self, keyword: &str) -> Result<(), SyntaxError> {
        if self.accept(keyword) { Ok(()) } else { Err(self.unexpected(&format!("{keyword:?}"))) }
    }

    /// Takes any word. `what` describes it if it is missing.
    pub fn word(&mut self, what: &str) -> Result<&'a str, SyntaxError> {
        if self.is_empty() { Err(self.unexpected(what)) } else { Ok(self.advance()) }
    }

    /// As [`word`](Self::word), in lower case.
    pub(crate) fn keyword(&mut self, what: &str) -> Result<Cow<'a, str>, SyntaxError> {
        let word = self.word(what)?;
        let is_lower = !word.bytes().any(|byte| byte.is_ascii_uppercase());
        Ok(if is_lower { word.into() } else { word.to_ascii_lowercase().into() })
    }

    /// Takes one of several keywords, and returns the value beside it.
    pub fn choice<T: Clone>(&mut self, choices: &[(&str, T)]) -> Result<T, SyntaxError> {
        self.one_of(choices.iter().map(|(keyword, value)| (*keyword, value))).cloned()
    }

    pub(crate) fn one_of<'k, T>(
        &mut self,
        choices: impl Iterator<Item = (&'k str, T)> + Clone,
    ) -> Result<T, SyntaxError> {
        let chosen = choices.clone().find(|(keyword, _)| self.accept(keyword));
        chosen.map(|(_, value)| value).ok_or_else(|| {
            let keywords: Vec<_> = choices.map(|(keyword, _)| format!("{keyword:?}")).collect();
            self.unexpected(&if keywords.is_empty() {
                "nothing more".to_owned()
            } else {
                keywords.join(" or ")
            })
        })
    }

    /// Takes a decimal number within `allowed`.
    pub fn number<T>(&mut self, what: &str, allowed: RangeInclusive<T>) -> Result<T, SyntaxError>
    where
        T: FromStr + PartialOrd + Display,
    {
        let number = self.peek().parse().ok().filter(|number| allowed.contains(number));
        let number = number.ok_or_else(|| {
            self.unexpected(&format!("{what} ({} to {})", allowed.start(), allowed.end()))
        });
        number.inspect(|_| _ = self.advance())
    }

    /// An error saying that the next word is not `expected`.
    pub fn unexpected(&self, expected: &str) -> SyntaxError {
        SyntaxError(match self.peek() {
            "" => format!("expected {expected}, but the line ends"),
            found => format!(
                "expected {expected}, found {:?}",
                found.chars().take(40).collect::<String>()
            ),
        })
    }

    pub(crate) fn range(&mut self) -> Result<Range<u64>, SyntaxError> {
        let start = self.number("an offset", 0..=u64::MAX)?;
        self.expect("..")?;
        Ok(start..self.number("an offset", start..=u64::MAX)?)
    }

    pub(crate) fn finish(&self) -> Result<(), SyntaxError> {
        if self.is_empty() { Ok(()) } else { Err(self.unexpected("the end of the line")) }
    }

    pub(crate) fn peek(&self) -> &'a str {
        self.next
    }

    fn advance(&mut self) -> &'a str {
        std::mem::replace(self, Self::new(self.after_next)).next
    }
}

/// Whether each byte is an ASCII character of a word.
const IS_PLAIN: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0_u8);
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
        byte += 1;
    }
    table
};

fn word_len(text: &str) -> usize {
    let mut len = text.bytes().take_while(|&byte| IS_PLAIN[usize::from(byte)]).count();
    if text.as_bytes().get(len).is_some_and(|byte| !byte.is_ascii()) {
        let in_word = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
        len = text.find(|c| !in_word(c)).unwrap_or(text.len());
    }
    match text.chars().next() {
        _ if len > 0 => len,
        None | Some('#') => 0,
        Some(_) if text.starts_with("..") => 2,
        Some(first) => first.len_utf8(),
    }
}
