//! Character sets and the orders of text in them. Strings order and tie as they do in MariaDB.

mod latin1;
mod weights;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

/// A character set, and an order of its strings. All but `Binary` compare as if the shorter
/// string were padded with spaces: `"a\t" < "a" == "a "`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Collation {
    /// Bytes, in their order.
    Binary = 1,
    /// Windows-1252, by byte.
    Latin1Bin = 2,
    /// Windows-1252, ignoring case and most accents; Å, Ä and Ö follow Z.
    Latin1SwedishCi = 3,
    /// Unicode up to U+FFFF, by code point.
    Utf8mb3Bin = 4,
    /// All of Unicode, by code point.
    #[default]
    Utf8mb4Bin = 5,
    /// All of Unicode, ignoring case and accents. Characters past U+FFFF are all equal.
    Utf8mb4GeneralCi = 6,
}

impl Collation {
    /// Every collation.
    pub const ALL: &[Self] = &[
        Self::Binary,
        Self::Latin1Bin,
        Self::Latin1SwedishCi,
        Self::Utf8mb3Bin,
        Self::Utf8mb4Bin,
        Self::Utf8mb4GeneralCi,
    ];

    /// The name in SQL, such as `utf8mb4_bin`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Binary => "binary",
            Self::Latin1Bin => "latin1_bin",
            Self::Latin1SwedishCi => "latin1_swedish_ci",
            Self::Utf8mb3Bin => "utf8mb3_bin",
            Self::Utf8mb4Bin => "utf8mb4_bin",
            Self::Utf8mb4GeneralCi => "utf8mb4_general_ci",
        }
    }

    /// The collation of this name, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|collation| collation.name().eq_ignore_ascii_case(name))
    }

    /// Compares two strings as an index does. Characters that the character set lacks follow
    /// those that it has.
    pub fn compare(self, left: &str, right: &str) -> Ordering {
        if self == Self::Binary {
            return left.cmp(right);
        }
        let weigh = |character: Option<char>| self.weight(character.unwrap_or(' '));
        let (mut left, mut right) = (left.chars(), right.chars());
        loop {
            match (left.next(), right.next()) {
                (None, None) => return Ordering::Equal,
                (left, right) if left == right || weigh(left) == weigh(right) => {}
                (left, right) => return weigh(left).cmp(&weigh(right)),
            }
        }
    }

    fn weight(self, character: char) -> u32 {
        let foreign = 0x100 + u32::from(character);
        match self {
            Self::Latin1Bin => latin1::byte(character).map_or(foreign, u32::from),
            Self::Latin1SwedishCi => {
                latin1::byte(character).map(weights::swedish_ci).map_or(foreign, u32::from)
            }
            Self::Utf8mb4GeneralCi => weights::general_ci(character).into(),
            Self::Binary | Self::Utf8mb3Bin | Self::Utf8mb4Bin => character.into(),
        }
    }

    /// Appends the weights of `encoded` text, as bytes that sort as the weights do. Spaces and
    /// ASCII control characters weigh their own byte, and no other weight has such a byte.
    pub(super) fn put_weights(self, encoded: &[u8], out: &mut Vec<u8>) {
        match self {
            Self::Latin1SwedishCi => out.extend(encoded.iter().copied().map(weights::swedish_ci)),
            Self::Utf8mb4GeneralCi if encoded.is_ascii() => {
                out.extend(encoded.iter().map(u8::to_ascii_uppercase));
            }
            Self::Utf8mb4GeneralCi => {
                for weight in String::from_utf8_lossy(encoded).chars().map(weights::general_ci) {
                    out.extend_from_slice(weight.encode_utf8(&mut [0; 4]).as_bytes());
                }
            }
            _ => out.extend_from_slice(encoded),
        }
    }

    /// Whether different characters can weigh the same, so that weights cannot be read back.
    pub(super) fn ignores_case(self) -> bool {
        matches!(self, Self::Latin1SwedishCi | Self::Utf8mb4GeneralCi)
    }

    pub(super) fn max_character_bytes(self) -> u32 {
        match self {
            Self::Binary | Self::Latin1Bin | Self::Latin1SwedishCi => 1,
            Self::Utf8mb3Bin => 3,
            Self::Utf8mb4Bin | Self::Utf8mb4GeneralCi => 4,
        }
    }

    /// `text` in the character set, or `None` if that lacks one of its characters.
    pub(crate) fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        match self {
            Self::Latin1Bin | Self::Latin1SwedishCi if !text.is_ascii() => {
                text.chars().map(latin1::byte).collect::<Option<_>>().map(Cow::Owned)
            }
            // Only a character of four bytes has a byte this high.
            Self::Utf8mb3Bin if text.bytes().max() >= Some(0xF0) => None,
            _ => Some(Cow::Borrowed(text.as_bytes())),
        }
    }

    /// The text that `encoded` stands for, or `None` if it is not text in the character set.
    pub(crate) fn decode(self, encoded: Vec<u8>) -> Option<String> {
        match self {
            Self::Latin1Bin | Self::Latin1SwedishCi if !encoded.is_ascii() => {
                Some(encoded.into_iter().map(latin1::character).collect())
            }
            _ => String::from_utf8(encoded).ok().filter(|text| self.encode(text).is_some()),
        }
    }

    /// As [`decode`](Self::decode), without a copy where the bytes are UTF-8 already.
    pub(crate) fn decode_borrowed(self, encoded: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Latin1Bin | Self::Latin1SwedishCi if !encoded.is_ascii() => {
                self.decode(encoded.into()).map(Cow::Owned)
            }
            _ => str::from_utf8(encoded)
                .ok()
                .filter(|it| self.encode(it).is_some())
                .map(Cow::Borrowed),
        }
    }
}

impl fmt::Display for Collation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
