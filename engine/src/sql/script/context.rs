//! Telling code from quotes and comments, a character at a time.

/// What the last characters have opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sql) enum Context {
    Code,
    Dash,
    TwoDashes,
    Slash,
    LineComment,
    CommentStart,
    Comment,
    CommentStar,
    Quoted(char),
    Escape(char),
}

impl Context {
    pub(in crate::sql) fn after(self, character: char) -> Self {
        use Context::*;
        match (self, character) {
            (Quoted(quote), '\\') if quote != '`' => Escape(quote),
            (Quoted(quote), _) if quote == character => Code,
            (Quoted(quote) | Escape(quote), _) => Quoted(quote),
            (LineComment | TwoDashes, '\n') | (CommentStar, '/') => Code,
            (LineComment, _) => LineComment,
            (CommentStart | Comment | CommentStar, '*') => CommentStar,
            (CommentStart | Comment | CommentStar, _) => Comment,
            (TwoDashes, _) if character.is_whitespace() => LineComment,
            (Dash | TwoDashes, '-') => TwoDashes,
            (Slash, '*') => CommentStart,
            (_, '-') => Dash,
            (_, '/') => Slash,
            (_, '#') => LineComment,
            (_, '\'' | '"' | '`') => Quoted(character),
            _ => Code,
        }
    }

    /// Whether the next character is outside quotes and comments, unless it opens one.
    pub(in crate::sql) fn is_code(self) -> bool {
        matches!(self, Self::Code | Self::Dash | Self::TwoDashes | Self::Slash)
    }

    pub(super) fn is_in_string(self) -> bool {
        matches!(self, Self::Quoted('\'' | '"') | Self::Escape(_))
    }

    pub(super) fn is_in_block_comment(self) -> bool {
        matches!(self, Self::CommentStart | Self::Comment | Self::CommentStar)
    }
}
