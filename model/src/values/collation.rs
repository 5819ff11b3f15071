//! The text collations, read straight from the weights recorded from MariaDB.

use std::cmp::Ordering;
use std::sync::LazyLock;

/// The code points that the recordings cover.
const PLANE: usize = 1 << 16;

/// By code point: its byte and its Swedish weight, if latin1 has it.
static LATIN1: LazyLock<Vec<Option<(u32, u32)>>> = LazyLock::new(|| {
    let mut table = vec![None; PLANE];
    for row in rows(include_str!("latin1_swedish_ci.tsv")) {
        table[row[1] as usize] = Some((row[0], row[2]));
    }
    table
});

/// By code point: its weight. Those that are not listed weigh themselves.
static GENERAL: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let mut table: Vec<u32> = (0..).take(PLANE).collect();
    for row in rows(include_str!("utf8mb4_general_ci.tsv")) {
        table[row[0] as usize] = row[1];
    }
    table
});

fn rows(table: &str) -> impl Iterator<Item = Vec<u32>> {
    let number = |hex| u32::from_str_radix(hex, 16).expect("the weights are hexadecimal");
    table.lines().map(move |line| line.split('\t').map(number).collect())
}

/// A character set and its order. Binary strings have none: they compare byte by byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Collation {
    /// `latin1_bin`.
    Latin1Bin,
    /// `latin1_swedish_ci`.
    Latin1SwedishCi,
    /// `utf8mb3_bin`.
    Utf8mb3Bin,
    /// `utf8mb4_bin`.
    Utf8mb4Bin,
    /// `utf8mb4_general_ci`.
    Utf8mb4GeneralCi,
}

impl Collation {
    /// Every text collation.
    pub const ALL: &[Self] = &[
        Self::Latin1Bin,
        Self::Latin1SwedishCi,
        Self::Utf8mb3Bin,
        Self::Utf8mb4Bin,
        Self::Utf8mb4GeneralCi,
    ];

    /// The name in SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::Latin1Bin => "latin1_bin",
            Self::Latin1SwedishCi => "latin1_swedish_ci",
            Self::Utf8mb3Bin => "utf8mb3_bin",
            Self::Utf8mb4Bin => "utf8mb4_bin",
            Self::Utf8mb4GeneralCi => "utf8mb4_general_ci",
        }
    }

    /// What `character` weighs, or `None` if the character set lacks it.
    pub fn weight(self, character: char) -> Option<u32> {
        let code = u32::from(character);
        let latin1 = || LATIN1.get(code as usize).copied().flatten();
        match self {
            Self::Latin1Bin => latin1().map(|(byte, _)| byte),
            Self::Latin1SwedishCi => latin1().map(|(_, weight)| weight),
            Self::Utf8mb3Bin => (code <= 0xFFFF).then_some(code),
            Self::Utf8mb4Bin => Some(code),
            Self::Utf8mb4GeneralCi => Some(GENERAL.get(code as usize).copied().unwrap_or(0xFFFD)),
        }
    }

    /// Pads both strings with spaces to the same length, and compares their weights in turn.
    pub fn compare(self, left: &str, right: &str) -> Ordering {
        // The same characters weigh the same, and keys mostly differ near their ends.
        let shared = left.bytes().zip(right.bytes()).take_while(|(a, b)| a == b).count();
        let shared = left.floor_char_boundary(shared);
        let (mut left, mut right) = (left[shared..].chars(), right[shared..].chars());
        loop {
            let pair = [left.next(), right.next()];
            let [a, b] = pair.map(|character| self.weight(character.unwrap_or(' ')));
            if a != b || pair == [None, None] {
                return a.cmp(&b);
            }
        }
    }
}
