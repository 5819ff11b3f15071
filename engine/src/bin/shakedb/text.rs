//! Text for people: nothing that is printed can steer a terminal, and columns line up.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

/// Wider cells stick out of their column, rather than pad every other row to their width.
const MAX_COLUMN_WIDTH: usize = 80;

/// `text` with escapes for control characters, and for those that reverse the direction of writing.
pub(crate) fn printable(text: &str) -> String {
    let mut printable = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
                printable.extend(character.escape_unicode())
            }
            _ if character.is_control() => printable.extend(character.escape_debug()),
            _ => printable.push(character),
        }
    }
    printable
}

/// A count and its noun, such as `1 row` or `2 rows`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints rows under their titles, with columns of numbers to the right.
pub(crate) fn table(
    out: &mut impl Write,
    titles: &[impl AsRef<str>],
    rows: &[Vec<String>],
) -> io::Result<()> {
    let titles: Vec<_> = titles.iter().map(|title| printable(title.as_ref())).collect();
    let rows: Vec<Vec<_>> =
        rows.iter().map(|row| row.iter().map(|it| printable(it)).collect()).collect();
    let layout = titles.iter().enumerate().map(|(column, title)| {
        let mut cells = rows.iter().map(|row| &row[column]);
        let widest = cells.clone().map(|cell| cell.width()).fold(title.width(), usize::max);
        let width = widest.min(MAX_COLUMN_WIDTH);
        let is_number =
            |cell: &String| cell == "NULL" || cell.trim_end_matches('%').parse::<i128>().is_ok();
        (width, cells.all(is_number))
    });
    let layout: Vec<(usize, bool)> = layout.collect();
    let rule = layout.iter().map(|&(width, _)| "-".repeat(width)).collect();
    for row in [&titles, &rule].into_iter().chain(&rows) {
        // Space is written only when something follows it.
        let mut space = 0;
        for (cell, &(width, to_the_right)) in row.iter().zip(&layout) {
            let padding = width.saturating_sub(cell.width());
            let (before, after) = if to_the_right { (padding, 0) } else { (0, padding) };
            space += before;
            if !cell.is_empty() {
                write!(out, "{}{cell}", " ".repeat(std::mem::take(&mut space)))?;
            }
            space += after + 2;
        }
        writeln!(out)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn columns_line_up_by_display_width_and_control_characters_are_escaped() {
        let rows = [["7", "中文", "a"], ["-120", "\u{1b}[2J\n", "b"]]
            .map(|row| row.map(Into::into).to_vec());
        let mut out = Vec::new();
        super::table(&mut out, &["id", "name", "x"], &rows).unwrap();
        let lines = [
            r"  id  name         x",
            r"----  -----------  -",
            r"   7  中文         a",
            r"-120  \u{1b}[2J\n  b",
        ];
        assert_eq!(String::from_utf8(out).unwrap().lines().collect::<Vec<_>>(), lines);
    }
}
