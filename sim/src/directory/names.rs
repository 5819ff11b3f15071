//! A real name is any bytes, and an image's is text. A byte that is not UTF-8 becomes a character for
//! private use, and so does each byte of such a character, so every name comes back as it was.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

const FIRST_ESCAPE: u32 = 0xf700;

fn escape(byte: &u8) -> char {
    char::from_u32(FIRST_ESCAPE + u32::from(*byte)).expect("it is for private use")
}

fn unescape(c: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(c).checked_sub(FIRST_ESCAPE)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

pub(crate) fn from_os(name: impl AsRef<OsStr>) -> String {
    let mut text = String::new();
    for chunk in name.as_ref().as_bytes().utf8_chunks() {
        for c in chunk.valid().chars() {
            match unescape(c) {
                Some(_) => text.extend(c.to_string().as_bytes().iter().map(escape)),
                None => text.push(c),
            }
        }
        text.extend(chunk.invalid().iter().map(escape));
    }
    text
}

pub(crate) fn to_os(name: &str) -> OsString {
    let mut bytes = Vec::new();
    for c in name.chars() {
        match unescape(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    OsString::from_vec(bytes)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_name_comes_back_as_it_was(
            bytes in prop::collection::vec(prop::sample::select(&b"a/\xef\x9e\x9c\xaf\x80\xff"[..]), 0..8),
        ) {
            let name = OsString::from_vec(bytes);
            prop_assert_eq!(to_os(&from_os(&name)), name);
        }
    }
}
