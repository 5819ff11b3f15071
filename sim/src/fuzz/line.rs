//! Changes the text of one step. That is all that the steps of every workload have in common, and
//! the workload's parser refuses what makes no sense.

use std::fmt::Display;
use std::ops::Range;

use crate::dice::Dice;

/// Where the runs of characters that are `within` lie.
fn runs(line: &str, within: fn(&u8) -> bool) -> Vec<Range<usize>> {
    let mut end = 0;
    let runs = line.as_bytes().chunk_by(|a, b| within(a) == within(b)).map(|run| {
        end += run.len();
        (within(&run[0]), end - run.len()..end)
    });
    runs.filter_map(|(is_within, range)| is_within.then_some(range)).collect()
}

fn numbers(line: &str) -> Vec<Range<usize>> {
    runs(line, u8::is_ascii_digit)
}

fn words(line: &str) -> Vec<Range<usize>> {
    runs(line, |byte| byte.is_ascii_alphanumeric() || *byte == b'-' || !byte.is_ascii())
}

/// Moves one number a little, to a power of two, or close to one in `other`.
pub(super) fn nudge(line: &str, other: &str, dice: &mut Dice) -> Option<String> {
    let place = dice.pick(&numbers(line))?.clone();
    let old: u64 = line[place.clone()].parse().ok()?;
    let near = match dice.below(8) {
        0 => old.saturating_mul(2),
        1 => old / 2,
        2 => dice.below(old.saturating_add(1)),
        3 => 1 << dice.below(17),
        4 => 1 << dice.pick(&[7, 8, 15, 16, 23, 24, 31, 32, 63])?,
        5 => other[dice.pick(&numbers(other))?.clone()].parse().ok()?,
        _ => old,
    };
    let new = near.saturating_add_signed(*dice.pick(&[-1, -1, 0, 1, 1, 2])?);
    (new != old).then(|| replaced(line, &place, new))
}

/// A word with a number in it, which counts on in copies of the lines that have the word.
pub(super) struct Series {
    word: String,
    digits: Range<usize>,
    first: u64,
}

impl Series {
    /// The number is mostly among the first in the line, which tend to be in names.
    pub(super) fn of(line: &str, dice: &mut Dice) -> Option<Self> {
        let mut places = numbers(line);
        places.truncate(*dice.pick(&[1, 2, 2, usize::MAX])?);
        let place = dice.pick(&places)?.clone();
        let word = words(line).into_iter().find(|word| word.contains(&place.start))?;
        Some(Self {
            digits: place.start - word.start..place.end - word.start,
            word: line[word].to_owned(),
            first: line[place].parse().ok()?,
        })
    }

    pub(super) fn is_in(&self, line: &str) -> bool {
        words(line).into_iter().any(|word| line[word] == self.word)
    }

    /// The `nth` after `line`, counting from 0.
    pub(super) fn copy(&self, line: &str, nth: u64) -> String {
        let (number, width) = (self.first.saturating_add(1 + nth), self.digits.len());
        let new = replaced(&self.word, &self.digits, format_args!("{number:0width$}"));
        let places = words(line).into_iter().filter(|place| line[place.clone()] == self.word);
        places.rfold(line.to_owned(), |line, place| replaced(&line, &place, &new))
    }
}

fn replaced(line: &str, place: &Range<usize>, new: impl Display) -> String {
    format!("{}{new}{}", &line[..place.start], &line[place.end..])
}

/// Makes a list longer or shorter, by repeating or dropping an item that a comma or a semicolon leads to.
pub(super) fn stretch(line: &str, dice: &mut Dice) -> Option<String> {
    let starts: Vec<_> = line.match_indices([',', ';']).map(|(at, _)| at).collect();
    let (start, mut depth) = (*dice.pick(&starts)?, 0);
    let len = line[start + 1..].find(|it| {
        depth += i32::from(it == '(') - i32::from(it == ')');
        depth < 0 || depth == 0 && [',', ';'].contains(&it)
    });
    let item = start..len.map_or(line.len(), |len| start + 1 + len);
    Some(replaced(line, &item, line[item.clone()].repeat(*dice.pick(&[0, 2, 3, 6, 12, 18])?)))
}

/// Finds a word that `other` has too, and takes what follows it there: one word, or all the rest.
pub(super) fn graft(line: &str, other: &str, dice: &mut Dice) -> Option<String> {
    let (own, others) = (words(line), words(other));
    let pairs = (0..own.len()).flat_map(|a| (0..others.len()).map(move |b| (a, b)));
    let shared = pairs.filter(|&(a, b)| line[own[a].clone()] == other[others[b].clone()]);
    let &(a, b) = dice.pick(&shared.collect::<Vec<_>>())?;
    let (head, tail) = (&line[..own[a].end], &other[others[b].end..]);
    let new = match own.get(a + 1).zip(others.get(b + 1)).filter(|_| dice.one_in(2)) {
        Some((old, new)) => [head, &other[others[b].end..new.end], &line[old.end..]].concat(),
        None => [head, tail].concat(),
    };
    (new != line).then_some(new)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::stretch;
    use crate::dice::Dice;

    #[test]
    fn list_is_stretched_by_whole_items() {
        let stretched = |seed| stretch("t (é, b(1), c) d", &mut Dice::new(seed)).unwrap();
        let lines: BTreeSet<_> = (0..200).map(stretched).collect();
        for line in ["t (é, c) d", "t (é, b(1), b(1), c) d", "t (é, b(1), c, c) d"] {
            assert!(lines.contains(line), "{line} is not in {lines:?}");
        }
        assert!(lines.iter().all(|line| line.starts_with("t (é, ") && line.ends_with(") d")));
    }
}
