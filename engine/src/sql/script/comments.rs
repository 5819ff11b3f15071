//! Comments whose text is code: `/*! ... */` and `/*M! ... */`, each with the version that it needs,
//! and `/*shakedb! ... */`, which MariaDB passes over.

use super::Context;

/// MariaDB 10.11.19, whose rules this front follows.
const VERSION: u32 = 10_11_19;
const OURS: &str = "/*shakedb!";

/// The length of the opening of the comment that `text` starts with, if that comment is executed.
pub(super) fn executed_opening(text: &[u8]) -> Option<usize> {
    if text.starts_with(OURS.as_bytes()) {
        return Some(OURS.len());
    }
    let for_mariadb = text.strip_prefix(b"/*M!");
    let rest = text.strip_prefix(b"/*!").or(for_mariadb)?;
    let digits = rest.iter().take(6).take_while(|byte| byte.is_ascii_digit()).count();
    let digits = &rest[..if digits >= 5 { digits } else { 0 }];
    let version = digits.iter().fold(0, |version, digit| version * 10 + u32::from(digit - b'0'));
    // MariaDB takes versions from 5.7 on for MySQL's own.
    let is_ours = for_mariadb.is_some() || !(5_07_00..10_00_00).contains(&version);
    (version <= VERSION && is_ours).then_some(text.len() - rest.len() + digits.len())
}

/// `text` with spaces for the marks around executed comments, and with no `/*!` opening another.
pub(in crate::sql) fn resolve(text: String) -> String {
    if !text.contains('!') || !text.contains("/*") {
        return text;
    }
    let (mut resolved, mut context) = (String::with_capacity(text.len()), Context::Code);
    let (mut is_open, mut blank_until) = (false, 0);
    for (at, character) in text.char_indices() {
        let rest = &text.as_bytes()[at..];
        if at >= blank_until && context.is_code() {
            if let Some(length) = executed_opening(rest) {
                (is_open, blank_until) = (true, at + length);
            } else if is_open && rest.starts_with(b"*/") {
                (is_open, blank_until) = (false, at + "*/".len());
            }
        }
        if at < blank_until {
            resolved.push(' ');
            context = Context::Code;
        } else {
            let is_mark = character == '!' && context == Context::CommentStart;
            resolved.push(if is_mark { ' ' } else { character });
            context = context.after(character);
        }
    }
    // The parser reports the comment that never ends.
    if is_open { resolved + "\n/*" } else { resolved }
}
