//! The macros that every layer can use.

/// An array of [`Value`](crate::Value)s, for a row or a key, from anything that converts to one.
///
/// ```
/// use shakedb::{Value, values};
///
/// let row = values![7, "Oslo", Value::Null];
/// assert_eq!(row[0].as_int(), Some(7));
/// ```
#[macro_export]
macro_rules! values {
    ($($value:expr),* $(,)?) => { [$($crate::Value::from($value)),*] };
}

/// Builder methods for options, which cannot be written as literals because they may gain fields.
macro_rules! setters {
    ($($field:ident: $type:ty),* $(,)?) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self#structfield.", stringify!($field), ").")]
        #[must_use]
        pub fn $field(mut self, $field: $type) -> Self {
            self.$field = $field;
            self
        }
    )*};
}

/// Declares an enum whose variants are described by, and print as, a phrase each.
macro_rules! phrases {
    ($(#[$meta:meta])* $name:ident { $($variant:ident = $phrase:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name { $(#[doc = concat!("Prints as \"", $phrase, "\".")] $variant,)* }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self { $(Self::$variant => $phrase,)* })
            }
        }
    };
}
