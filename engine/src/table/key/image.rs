//! The image of one value in a key: bytes that sort as the value does, and show where they end.
//!
//! - A number is big-endian, with its sign bit flipped if it has one.
//! - A binary string has `00` written as `01 01` and `01` as `01 02`, and ends with `00`.
//! - Text is its weights, less trailing spaces. It must sort as if spaces followed it for ever, so
//!   its end lies above a run of spaces that leads to a control character, and below one that
//!   leads to anything else:
//!
//! | weight | image |
//! |---|---|
//! | a control character, below `20` | `00`, then its byte |
//! | a space in a run that ends at a control character | `01` |
//! | the end | `02` |
//! | any other space, and everything above it | itself |

use std::borrow::Cow;

use crate::base::bytes::Reader;
use crate::table::collation::Collation;
use crate::table::column_type::Integer;
use crate::table::field_codec::Form;

const SIGN_BIT: u8 = 0x80;

const BINARY_END: u8 = 0;
const BINARY_ESCAPE: u8 = 1;

const CONTROL: u8 = 0;
const LOW_SPACE: u8 = 1;
const TEXT_END: u8 = 2;

/// Appends the image of a field's `stored` bytes.
#[inline]
pub(super) fn put(form: Form, stored: &[u8], out: &mut Vec<u8>) {
    match (form, form.number()) {
        (_, Some(integer)) => put_number(integer, stored, out),
        (Form::Text { collation, .. }, _) => put_text(collation, stored, out),
        _ => put_binary(stored, out),
    }
}

/// Consumes an image, and returns what it was made from: a field's bytes, or for text its weights
/// less trailing spaces. A number is returned in `buffer`.
#[inline]
pub(super) fn take<'a, 'k: 'a>(
    form: Form,
    key: &mut Reader<'k>,
    buffer: &'a mut [u8; 8],
) -> Option<Cow<'a, [u8]>> {
    match (form, form.number()) {
        (_, Some(integer)) => take_number(integer, key, buffer).map(Cow::Borrowed),
        (Form::Text { .. }, _) => take_string(key, b' ', TEXT_END, |mark, key| match mark {
            CONTROL => key.u8().filter(|&byte| byte < b' '),
            LOW_SPACE => Some(b' '),
            _ => None,
        }),
        _ => take_string(key, BINARY_ESCAPE + 1, BINARY_END, |_, key| {
            key.u8()?.checked_sub(1).filter(|&byte| byte <= BINARY_ESCAPE)
        }),
    }
}

pub(super) fn trailing_spaces(stored: &[u8]) -> usize {
    stored.iter().rev().take_while(|&&byte| byte == b' ').count()
}

fn put_number(integer: Integer, stored: &[u8], out: &mut Vec<u8>) {
    if let Some((&top, rest)) = stored.split_last() {
        out.push(if integer.signed { top ^ SIGN_BIT } else { top });
        out.extend(rest.iter().rev());
    }
}

fn put_binary(stored: &[u8], out: &mut Vec<u8>) {
    out.reserve(stored.len() + 2);
    let mut rest = stored;
    while let Some(at) = first_below(BINARY_ESCAPE + 1, rest) {
        out.extend_from_slice(&rest[..at]);
        rest = &rest[at..];
        // They come in runs, as in a big-endian number.
        while let [byte @ ..=BINARY_ESCAPE, after @ ..] = rest {
            out.extend_from_slice(&[BINARY_ESCAPE, byte + 1]);
            rest = after;
        }
    }
    out.extend_from_slice(rest);
    out.push(BINARY_END);
}

fn put_text(collation: Collation, stored: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.reserve(stored.len() + 1);
    collation.put_weights(&stored[..stored.len() - trailing_spaces(stored)], out);
    // Text without control characters, which is nearly all text, is its own image.
    if first_below(b' ', &out[start..]).is_some() {
        for weight in out.split_off(start) {
            if weight < b' ' {
                let run = out.len() - trailing_spaces(&out[start..]);
                out[run..].fill(LOW_SPACE);
                out.push(CONTROL);
            }
            out.push(weight);
        }
    }
    out.push(TEXT_END);
}

fn take_number<'a>(
    integer: Integer,
    key: &mut Reader<'_>,
    buffer: &'a mut [u8; 8],
) -> Option<&'a [u8]> {
    let stored = &mut buffer[..integer.width.into()];
    stored.copy_from_slice(key.take(stored.len())?);
    if integer.signed {
        stored[0] ^= SIGN_BIT;
    }
    stored.reverse();
    Some(stored)
}

/// Reads a string in which bytes below `first_plain` are marks: `end`, or one that `unescape` reads.
fn take_string<'k>(
    key: &mut Reader<'k>,
    first_plain: u8,
    end: u8,
    unescape: impl Fn(u8, &mut Reader<'k>) -> Option<u8>,
) -> Option<Cow<'k, [u8]>> {
    let mut string = Cow::Borrowed(key.take(first_below(first_plain, key.rest())?)?);
    loop {
        let mark = key.u8()?;
        if mark == end {
            return Some(string);
        }
        let string = string.to_mut();
        string.push(unescape(mark, key)?);
        string.extend_from_slice(key.take(first_below(first_plain, key.rest())?)?);
    }
}

#[inline]
fn first_below(limit: u8, bytes: &[u8]) -> Option<usize> {
    // Nearly all words have no such byte. Subtracting the limit from each then borrows nothing.
    const ONES: u64 = u64::MAX / 0xff;
    let is_clear =
        |word: u64| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7) == 0;
    let words = bytes.as_chunks().0.iter().take_while(|&&word| is_clear(u64::from_le_bytes(word)));
    let clear = 8 * words.count();
    bytes[clear..].iter().position(|&byte| byte < limit).map(|at| clear + at)
}
