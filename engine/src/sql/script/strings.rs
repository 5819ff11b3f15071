//! What a quoted string stands for, and how one that is not UTF-8 is written as text. `mariadb-dump`
//! puts the bytes of a blob between quotes as they are.

use super::Context;
use crate::sql::expression::hex;

/// The value of what was `written` between two of `quote`. UTF-8 stays UTF-8.
pub(in crate::sql) fn unescape(written: &[u8], quote: u8) -> Vec<u8> {
    let (mut value, mut bytes) = (Vec::with_capacity(written.len()), written.iter().copied());
    while let Some(byte) = bytes.next() {
        let escaped = if byte == b'\\' || byte == quote { bytes.next() } else { None };
        match escaped {
            None => value.push(byte),
            Some(b'0') => value.push(0),
            Some(b'b') => value.push(8),
            Some(b'n') => value.push(b'\n'),
            Some(b'r') => value.push(b'\r'),
            Some(b't') => value.push(b'\t'),
            Some(b'Z') => value.push(0x1A),
            Some(wildcard @ (b'%' | b'_')) => value.extend([b'\\', wildcard]),
            Some(other) => value.push(other),
        }
    }
    value
}

/// A `statement` whose only bytes that are not UTF-8 lie in strings, with those strings in
/// hexadecimal and every line where it was. `None` if that is over `limit` bytes.
pub(super) fn as_text(statement: &[u8], limit: usize) -> Option<String> {
    let (mut text, mut context, mut rest) = (String::new(), Context::Code, statement);
    while let Some(character) = first_character(rest) {
        context = context.after(character);
        let mut length = character.len_utf8();
        if context.is_in_string() {
            let Some(end) = closing_quote(rest) else {
                return Some(text + &String::from_utf8_lossy(rest));
            };
            (context, length) = (Context::Code, end + 1);
            push_string(&mut text, &rest[..length]);
        } else {
            text.push(character);
        }
        rest = &rest[length..];
        if text.len() > limit {
            return None;
        }
    }
    Some(text)
}

fn first_character(bytes: &[u8]) -> Option<char> {
    bytes[..bytes.len().min(4)].utf8_chunks().next()?.valid().chars().next()
}

fn closing_quote(string: &[u8]) -> Option<usize> {
    let (quote, mut at) = (string[0], 1);
    loop {
        at += match *string.get(at)? {
            b'\\' => 2,
            byte if byte != quote => 1,
            _ if string.get(at + 1) == Some(&quote) => 2,
            _ => return Some(at),
        };
    }
}

fn push_string(text: &mut String, string: &[u8]) {
    if let Ok(string) = str::from_utf8(string) {
        return text.push_str(string);
    }
    let last_word = text.trim_end().as_bytes().last_chunk::<7>();
    if !last_word.is_some_and(|word| word.eq_ignore_ascii_case(b"_binary")) {
        // It claims to be text, so a text column refuses it rather than guess its character set.
        text.push_str(" _utf8mb4");
    }
    text.extend([" X'", &hex(&unescape(&string[1..string.len() - 1], string[0])), "'"]);
    text.extend(string.iter().filter(|&&byte| byte == b'\n').map(|_| '\n'));
}
