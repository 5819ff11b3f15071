//! Draws values that collide. Some come from small pools, whose neighbours tie or nearly tie in some
//! collation. Others are composed, from the few characters or bits that each case chooses.

use arbitrary::{Result, Unstructured};
use shakedown_model::transactions::Field;
use shakedown_model::values::{Collation, ColumnType};

use super::super::step::Literal;
use super::Generator;
use crate::Blob;

#[rustfmt::skip]
const TEXTS: &[&str] = &[
    "", "\0", "\t", " ", "b", "a", "a ", "A", "a\t", "a\0", "a  ", "a \t", "a b", "a \0 ", "á", "Ä",
    "ä", "å", "z", "ß", "s", "ss", "ü", "y", "Ü ", "€", "ÿ", "\u{1}", "\u{2}", "  ", " \u{1f}", "!",
    "\u{7f}", "ı", "I", "\u{ffff}", "\u{fffd}", "😀", "😁", "😀 ", "ab", "aB",
];
#[rustfmt::skip]
const BYTES: &[&[u8]] = &[
    b"", b"\0", b"\0\0", b"\x01", b"\x01\x01", b"\x02", b"a", b"a ", b"a\0", b"A", b"\xff",
    b"\xff\xff", b"\xfe\xff", b"\0\xff",
];
#[rustfmt::skip]
const DATES: &[(u16, u8, u8)] = &[
    (2024, 2, 29), (2024, 3, 1), (2024, 2, 0), (2024, 0, 31), (2023, 12, 31), (0, 0, 0), (0, 0, 1),
    (9999, 12, 31), (127, 12, 31), (128, 1, 1),
];
/// Past this much data a case writes only short values.
const MAX_CASE_BYTES: u64 = 1 << 20;

/// What the composed strings of one case are made of.
pub(super) struct Alphabet {
    characters: Vec<char>,
    bytes: Vec<u8>,
}

impl Alphabet {
    pub(super) fn draw(u: &mut Unstructured<'_>) -> Result<Self> {
        let mut characters = vec![' '];
        for _ in 0..u.int_in_range(1..=3)? {
            let any = match u.choose_index(6)? {
                0 | 1 => u.int_in_range(0..=0x21)?,
                2 => u.int_in_range(0..=0xff)?,
                3 => u.int_in_range(0..=0x2600)?,
                // The edges of the lengths of UTF-8.
                4 => {
                    u.choose(&[0x80, 0x100, 0x800, 0x1_0000, 0x10_ffff])? - u.int_in_range(0..=1)?
                }
                _ => u.choose(TEXTS)?.chars().next().map_or(0, u32::from),
            };
            let character = char::from_u32(any).unwrap_or('a');
            characters.push(character);
            characters.extend(character.to_uppercase().find(|&upper| upper != character));
        }
        let bytes = (0..3)
            .map(|_| u.choose(&[0, 0, 1, 1, 2, 3, b' ', 0x7f, 0x80, 0xfe, 0xff, 0xff]).copied());
        Ok(Self { characters, bytes: bytes.collect::<Result<_>>()? })
    }
}

fn word<T: Copy, W: FromIterator<T>>(u: &mut Unstructured<'_>, letters: &[T]) -> Result<W> {
    (0..u.int_in_range(0..=5)?).map(|_| u.choose(letters).copied()).collect()
}

impl Generator<'_, '_> {
    /// A value that suits `field`, unless it is a mistake.
    pub(super) fn value(&mut self, field: &Field) -> Result<Literal> {
        let of = field.column.column_type;
        if self.errs()? && self.one_in(2)? {
            return self.unfit(of);
        } else if field.column.nullable && self.one_in(self.mix.null_odds)? {
            return Ok(Literal::Null);
        }
        let fresh = self.one_in(self.mix.fresh_odds)?.then(|| self.u.arbitrary()).transpose()?;
        Ok(match of {
            ColumnType::Int { .. } => self.integer_value(field, fresh)?,
            ColumnType::Char(length, collation) | ColumnType::VarChar(length, collation) => {
                self.text(length, collation, fresh)?
            }
            ColumnType::Text(collation) => self.text(usize::MAX, collation, fresh)?,
            ColumnType::VarBinary(length) => self.bytes(length, fresh)?,
            ColumnType::Date if self.composes()? => {
                let year = self.pick(&[1, 4, 100, 400])? * self.u.int_in_range(0..=24)?;
                Literal::Date(year, self.u.int_in_range(0..=12)?, self.u.int_in_range(0..=28)?)
            }
            ColumnType::Date => {
                let (year, month, day) = self.pooled(DATES)?;
                fresh.map_or(Literal::Date(year, month, day), |n| Literal::Date(n.into(), 1, 1))
            }
            _ => self.bytes(usize::MAX, fresh)?,
        })
    }

    /// A text that some collation, though perhaps not its column's, takes for the same. Other values
    /// have only one spelling.
    pub(super) fn respelled(&mut self, value: &Literal) -> Result<Literal> {
        let Literal::Text(repeat, text) = value else { return Ok(value.clone()) };
        let other = match self.u.choose_index(4)? {
            0 => text.to_ascii_uppercase(),
            1 if text.ends_with(' ') => text.trim_end_matches(' ').into(),
            _ => format!("{text} "),
        };
        Ok(Literal::Text(*repeat, other))
    }

    /// A value that a column of this type may well refuse, or cut.
    pub(super) fn unfit(&mut self, of: ColumnType) -> Result<Literal> {
        let mut choices = vec![Literal::Null, Literal::Int(1), Literal::Text(0, "ı😀".into())];
        match of {
            ColumnType::Char(length, _) | ColumnType::VarChar(length, _) => choices.extend(
                ["y", " ", " \t", " y"].map(|tail| Literal::Text(length as u32, tail.into())),
            ),
            ColumnType::VarBinary(length) => {
                choices.push(Literal::Bytes(Blob::fill(length as u32 + 1, 1)));
            }
            _ => choices.push(Literal::Bytes(Blob::literal(b"a"))),
        }
        if let Some((least, most)) = of.bounds() {
            choices.extend([least - 1, most + 1, i128::MIN, i128::MAX].map(Literal::Int));
        }
        self.pick(&choices)
    }

    fn integer_value(&mut self, field: &Field, fresh: Option<u8>) -> Result<Literal> {
        let (least, most) = field.column.column_type.bounds().unwrap_or_default();
        let pool = [1, 2, 3, 0, 7, 8, 9, -1, least, least + 1, 127, 128, 255, 256, most - 1, most];
        let int = match fresh {
            // The ids that are generated next pass it.
            _ if field.auto_increment && self.one_in(self.mix.high_id_odds)? => {
                let bits = (most + 1).ilog2();
                let any = self.u.int_in_range(2..=bits)?;
                (1 << self.pick(&[bits, bits - 1, bits / 2, any])?) - self.u.int_in_range(1..=3)?
            }
            Some(fresh) => i128::from(fresh) % most,
            // The highest id leaves no more to generate, so it must be rare.
            None if field.auto_increment && !self.one_in(12)? => self.pick(&pool[..8])?,
            // Bytes that mean something to the encoding of a text beside it.
            None if self.composes()? && self.one_in(2)? => {
                let bytes: Vec<u8> = word(self.u, &[0, 1, b' ', b' ', 0xff])?;
                let digits = bytes.into_iter().take((most - least).ilog2() as usize / 8 + 1);
                digits.fold(0, |int, byte| int << 8 | i128::from(byte))
            }
            None if self.composes()? => {
                let power = 1 << self.u.int_in_range(0..=most.ilog2())?;
                self.pick(&[power, -power])? + self.u.int_in_range(-1..=1)?
            }
            None => self.pooled(&pool)?,
        };
        Ok(Literal::Int(int.clamp(least, most)))
    }

    fn text(&mut self, length: usize, collation: Collation, fresh: Option<u8>) -> Result<Literal> {
        let mut text: String = match self.composes()? {
            true => word(self.u, &self.mix.alphabet.characters)?,
            false => self.pooled(TEXTS)?.into(),
        };
        // Text in one encoding that would pass for another.
        if !text.is_ascii() && self.one_in(6)? {
            text = text.bytes().map(char::from).collect();
        }
        if length > 8 && self.mix.long_bytes > 0 && self.one_in(6)? {
            text += &self.run()?;
        }
        let text = text.chars().filter(|&c| collation.weight(c).is_some());
        let number = fresh.map(|fresh| fresh.to_string()).unwrap_or_default();
        let text: String = number.chars().chain(text).take(length).collect();
        Ok(Literal::Text(self.padding(length - text.chars().count())?, text))
    }

    /// One character many times over, and now and then a word after it.
    fn run(&mut self) -> Result<String> {
        let any = *self.u.choose(&self.mix.alphabet.characters)?;
        let (character, len) = (self.pick(&[' ', any])?, self.pick(&[9, 33, 128, 256, 256])?);
        let len = len + self.u.choose_index(4)? - 2;
        let word: String = word(self.u, &self.mix.alphabet.characters)?;
        let ending = if self.one_in(3)? { &word[..] } else { "" };
        Ok(std::iter::repeat_n(character, len).chain(ending.chars()).collect())
    }

    fn bytes(&mut self, length: usize, fresh: Option<u8>) -> Result<Literal> {
        let bytes: Vec<u8> = match self.composes()? {
            true => word(self.u, &self.mix.alphabet.bytes)?,
            false => self.pooled(BYTES)?.into(),
        };
        let mut tail = [fresh.as_slice(), &bytes].concat();
        tail.truncate(length);
        let padding = self.padding(length - tail.len())?;
        let seed = if padding > 0 { self.pick(&[1, 1, 2, 0, 255])? } else { 0 };
        Ok(Literal::Bytes(Blob::fill(padding, seed).followed_by(&tail)))
    }

    /// How long a common start to give a string that has room for so much more.
    fn padding(&mut self, room: usize) -> Result<u32> {
        let long = self.mix.long_bytes;
        if long == 0 || self.written_bytes > MAX_CASE_BYTES || !self.one_in(2)? {
            return Ok(0);
        }
        let near_page = self.page_bytes - self.u.choose_index(64)?;
        let any = self.u.choose_index(long)?;
        let len = self.pick(&[long, long, long / 2, any, any, near_page.min(long)])?;
        Ok(len.min(room) as u32)
    }

    fn composes(&mut self) -> Result<bool> {
        self.one_in(self.mix.composed_odds)
    }

    fn pooled<T: Copy>(&mut self, pool: &[T]) -> Result<T> {
        Ok(pool[(self.mix.pool_start + self.u.choose_index(self.mix.pool_len)?) % pool.len()])
    }
}
