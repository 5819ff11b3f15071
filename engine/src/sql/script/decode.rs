//! Characters from bytes. The encoding is UTF-8, UTF-16 or UTF-32, told from the byte-order mark, or
//! without one from the zero bytes of the first character. Nothing is ever replaced or guessed.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

use crate::sql::{Code, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decoded {
    Character(char),
    Stray(Stray),
}

/// Bytes of a UTF-8 script that are no character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stray {
    offset: u64,
    bytes: [u8; 4],
    length: u8,
}

impl Stray {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }

    pub(super) fn error(&self) -> Error {
        not_text(self.offset, Encoding { unit_bytes: 1, big_endian: false })
    }
}

#[derive(Clone, Copy, Debug)]
struct Encoding {
    unit_bytes: usize,
    big_endian: bool,
}

#[derive(Debug)]
pub(super) struct Decoder<R> {
    input: BufReader<R>,
    /// The bytes that told the encoding, and have yet to be decoded.
    head: VecDeque<u8>,
    encoding: Option<Encoding>,
    /// A unit that was read to continue a character, and does not.
    unread: Option<u32>,
    offset: u64,
    ended: bool,
}

impl<R: Read> Decoder<R> {
    pub(super) fn new(input: R) -> Self {
        let (input, head) = (BufReader::with_capacity(64 << 10, input), VecDeque::new());
        Self { input, head, encoding: None, unread: None, offset: 0, ended: false }
    }

    /// The next character. It can go on after bytes that are not text, and ends after a failed read.
    pub(super) fn next(&mut self) -> Result<Option<Decoded>> {
        let encoding = self.encoding.map_or_else(|| self.detect(), Ok)?;
        let width = encoding.unit_bytes;
        let start = self.offset - self.unread.map_or(0, |_| width as u64);
        let Some(first) = self.unit(encoding)? else { return Ok(None) };
        let character = match (width, first) {
            (1, 0x80..) => return self.finish_utf8(encoding, first, start).map(Some),
            (2, 0xD800..0xDC00) => self
                .unit_in(encoding, 0xDC00..0xE000)?
                .and_then(|low| char::from_u32(0x1_0000 + ((first & 0x3FF) << 10 | low & 0x3FF))),
            _ => char::from_u32(first),
        };
        character.map(Decoded::Character).map(Some).ok_or_else(|| not_text(start, encoding))
    }

    fn detect(&mut self) -> Result<Encoding> {
        let mut head = Vec::new();
        while head.len() < 4
            && let Some(byte) = self.byte()?
        {
            head.push(byte);
        }
        let (unit_bytes, big_endian) = match head[..] {
            [0xFF, 0xFE, 0, 0] | [_, 0, 0, 0] => (4, false),
            [0, 0, 0xFE, 0xFF] | [0, 0, 0, _] => (4, true),
            [0xFF, 0xFE, ..] | [_, 0, ..] => (2, false),
            [0xFE, 0xFF, ..] | [0, _, ..] => (2, true),
            _ => (1, false),
        };
        (self.head, self.offset) = (head.into(), 0);
        Ok(*self.encoding.insert(Encoding { unit_bytes, big_endian }))
    }

    fn finish_utf8(&mut self, encoding: Encoding, first: u32, offset: u64) -> Result<Decoded> {
        let mut read = Stray { offset, bytes: [first as u8, 0, 0, 0], length: 1 };
        while u32::from(read.length) < read.bytes[0].leading_ones().min(4)
            && let Some(next) = self.unit_in(encoding, 0x80..0xC0)?
        {
            read.bytes[usize::from(read.length)] = next as u8;
            read.length += 1;
        }
        let character = str::from_utf8(read.bytes()).ok().and_then(|text| text.chars().next());
        Ok(character.map_or(Decoded::Stray(read), Decoded::Character))
    }

    fn unit_in(&mut self, encoding: Encoding, range: std::ops::Range<u32>) -> Result<Option<u32>> {
        self.unread = self.unit(encoding)?;
        Ok(self.unread.take_if(|unit| range.contains(unit)))
    }

    fn unit(&mut self, encoding: Encoding) -> Result<Option<u32>> {
        if self.unread.is_some() {
            return Ok(self.unread.take());
        }
        let mut unit = 0;
        for nth in 0..encoding.unit_bytes {
            let byte = match self.byte()? {
                Some(byte) => u32::from(byte),
                None if nth == 0 => return Ok(None),
                None => return Err(not_text(self.offset - nth as u64, encoding)),
            };
            unit = if encoding.big_endian { unit << 8 | byte } else { unit | byte << (8 * nth) };
        }
        Ok(Some(unit))
    }

    fn byte(&mut self) -> Result<Option<u8>> {
        if let Some(byte) = self.head.pop_front() {
            self.offset += 1;
            return Ok(Some(byte));
        }
        while !self.ended {
            match self.input.fill_buf() {
                Ok(&[byte, ..]) => {
                    self.input.consume(1);
                    self.offset += 1;
                    return Ok(Some(byte));
                }
                Ok([]) => self.ended = true,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.ended = true;
                    return Err(Code::CannotRead.error(format!("cannot read the script: {error}")));
                }
            }
        }
        Ok(None)
    }
}

fn not_text(offset: u64, encoding: Encoding) -> Error {
    Code::InvalidText.error(format!(
        "the bytes at offset {offset} are not UTF-{} text; save the script as UTF-8, and write \
         binary values as X'..'",
        8 * encoding.unit_bytes
    ))
}
