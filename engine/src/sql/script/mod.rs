//! Splitting a script into statements, in no more memory than one of them takes. A statement is
//! handed over as soon as its semicolon has been read, so the script can come from a pipe.

pub(super) mod comments;
mod context;
mod decode;
pub(super) mod strings;

use std::io::Read;
use std::mem::take;

pub(super) use self::context::Context;
use self::decode::{Decoded, Decoder, Stray};
use super::{Code, Error, Result};

/// Room for the hexadecimal form of all that MariaDB takes by default, and as much again.
const MAX_STATEMENT_BYTES: usize = 64 << 20;

/// The text of one statement, and its place in a script.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Statement {
    text: String,
    line: u64,
    terminated: bool,
    max_bytes: usize,
}

impl Statement {
    /// Its text. One from a [`Script`] has neither the comments before it nor its semicolon.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line that it starts on, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// False if the script ended before its semicolon, where a prompt would ask for more.
    pub fn is_terminated(&self) -> bool {
        self.terminated
    }

    /// Its text, unless that is too long.
    pub(super) fn into_text(self) -> Result<String> {
        if self.text.len() > self.max_bytes { Err(too_long(self.max_bytes)) } else { Ok(self.text) }
    }
}

impl<T: Into<String>> From<T> for Statement {
    fn from(text: T) -> Self {
        Self { text: text.into(), line: 1, terminated: true, max_bytes: MAX_STATEMENT_BYTES }
    }
}

/// The statements of a script in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// CRLF is read as LF, inside strings too. A statement that is too long, or has bytes that are not
/// text, comes as an error, and the script goes on with the next. Only a string in an INSERT or a
/// CREATE can hold any bytes, for a binary column. The statement's text then has it in hexadecimal.
#[derive(Debug)]
pub struct Script<R> {
    decoder: Decoder<R>,
    /// What the decoder gave when it was asked what follows a CR.
    after_return: Option<Result<Option<Decoded>>>,
    /// Whether the first line ended in a lone CR, which then ends lines inside strings too.
    returns_end_lines: bool,
    /// Whether it ended in CRLF. If not, a CRLF in a quoted name is part of the name.
    pairs_end_lines: bool,
    context: Context,
    text: Vec<u8>,
    max_bytes: usize,
    line: u64,
    first_line: u64,
    /// The statement has been refused, and the rest of it is being passed over.
    skipping: bool,
}

impl<R: Read> Script<R> {
    /// Reads from `input`, which needs no buffer of its own.
    pub fn new(input: R) -> Self {
        Self {
            decoder: Decoder::new(input),
            after_return: None,
            returns_end_lines: false,
            pairs_end_lines: false,
            context: Context::Code,
            text: Vec::new(),
            max_bytes: MAX_STATEMENT_BYTES,
            line: 1,
            first_line: 1,
            skipping: false,
        }
    }

    /// Sets the length of the longest statement, by default 64 MiB. Executing one takes several
    /// times its length in memory.
    #[must_use]
    pub fn max_statement_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    fn character(&mut self) -> Result<Option<Decoded>> {
        let character = self.after_return.take().unwrap_or_else(|| self.decoder.next())?;
        let is_past_first_line = self.line > 1;
        let is_in_name = self.context == Context::Quoted('`');
        let is_plain = is_past_first_line && !self.returns_end_lines && !self.pairs_end_lines;
        if character != Some(Decoded::Character('\r')) || is_in_name && is_plain {
            return Ok(character);
        }
        let line_feed = Ok(Some(Decoded::Character('\n')));
        self.after_return = Some(self.decoder.next()).filter(|next| *next != line_feed);
        let is_lone = self.after_return.is_some();
        let is_data =
            is_lone && (is_in_name || self.context.is_in_string()) && !self.returns_end_lines;
        if !is_data && !is_past_first_line {
            (self.returns_end_lines, self.pairs_end_lines) = (is_lone, !is_lone);
        }
        if is_data { Ok(character) } else { line_feed }
    }

    /// Adds a character to the statement, unless it is of the space and comments before it.
    fn keep(&mut self, before: Context, character: char) {
        let opens_comment = match (before, &self.text[..]) {
            // One whose text may be code is kept until it ends.
            (Context::CommentStart, b"/*") => !matches!(character, '!' | 'M' | 's'),
            (Context::CommentStar, text) if character == '/' => {
                text.starts_with(b"/*") && comments::executed_opening(text).is_none()
            }
            (Context::TwoDashes, b"--") => character.is_whitespace(),
            _ => false,
        };
        if opens_comment {
            self.text.clear();
        } else if !self.text.is_empty() {
            self.push(character);
        } else if before == Context::Code {
            self.first_line = self.line;
            // Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
            if !character.is_whitespace() && !matches!(character, '#' | '\u{FEFF}' | '\u{1A}') {
                self.push(character);
            }
        }
    }

    fn push(&mut self, character: char) {
        match character.is_ascii() {
            true => self.text.push(character as u8),
            false => self.text.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }

    /// Adds bytes that are not text, if they are where a dump has them.
    fn keep_stray(&mut self, stray: Stray) -> Result<()> {
        let is_in_string = self.context.is_in_string();
        if is_in_string {
            self.context = self.context.after(char::REPLACEMENT_CHARACTER);
        }
        if self.skipping {
            return Ok(());
        }
        let starts = |word: &[u8; 6]| {
            self.text.first_chunk::<6>().is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        if !(is_in_string && (starts(b"INSERT") || starts(b"CREATE"))) {
            return Err(stray.error().at_line(self.line));
        }
        self.text.extend(stray.bytes());
        Ok(())
    }

    /// Reads to the end of a statement, and returns whether that is a semicolon.
    fn read(&mut self) -> Result<bool> {
        while let Some(decoded) = self.character().map_err(|error| error.at_line(self.line))? {
            match decoded {
                Decoded::Stray(stray) => self.keep_stray(stray)?,
                Decoded::Character(character) => {
                    let before = self.context;
                    self.context = before.after(character);
                    if character == ';' && self.context == Context::Code {
                        self.skipping = false;
                        if !self.text.is_empty() {
                            return Ok(true);
                        }
                    } else if !self.skipping {
                        self.keep(before, character);
                    }
                    self.line += u64::from(character == '\n');
                }
            }
            if self.text.len() > self.max_bytes {
                return Err(too_long(self.max_bytes).at_line(self.first_line));
            }
        }
        let last = std::mem::replace(&mut self.context, Context::Code);
        if last == Context::TwoDashes {
            self.keep(last, '\n');
        } else if last.is_in_block_comment() && self.text.is_empty() && !self.skipping {
            // The parser reports the comment that never ends.
            self.text.extend(b"/*");
        }
        Ok(false)
    }

    fn finish(&mut self, terminated: bool) -> Result<Statement> {
        let (line, max_bytes) = (self.first_line, self.max_bytes);
        let text = String::from_utf8(take(&mut self.text)).or_else(|raw| {
            let text = strings::as_text(raw.as_bytes(), max_bytes);
            text.ok_or_else(|| too_long(max_bytes).at_line(line))
        })?;
        Ok(Statement { text, line, terminated, max_bytes })
    }
}

impl<R: Read> Iterator for Script<R> {
    type Item = std::result::Result<Statement, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let error = match self.read() {
                Ok(terminated) => return (!self.text.is_empty()).then(|| self.finish(terminated)),
                Err(error) => error,
            };
            let is_new = !self.skipping || error.is(Code::CannotRead);
            // Bad bytes in a comment between statements cost no statement.
            self.skipping |= !take(&mut self.text).is_empty() || self.context == Context::Code;
            if is_new {
                return Some(Err(error));
            }
        }
    }
}

fn too_long(limit: usize) -> Error {
    Code::StatementTooLarge.error(format!(
        "the statement is over the limit of {limit} bytes; split it, look for a missing quote, or \
         raise the limit, which is --max-statement on the command line"
    ))
}
