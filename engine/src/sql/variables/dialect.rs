//! The variables that a dump sets. A value is taken only if we behave as it asks, or refuse wherever
//! it would make a difference.

use crate::sql::{Error, Result};

const KEEPS_ZERO: &str = "NO_AUTO_VALUE_ON_ZERO";

/// In MariaDB's order. All but that one are about SQL that we refuse, or ask for what we do anyway.
const MODES: [&str; 7] = [
    "ONLY_FULL_GROUP_BY",
    KEEPS_ZERO,
    "STRICT_TRANS_TABLES",
    "STRICT_ALL_TABLES",
    "ERROR_FOR_DIVISION_BY_ZERO",
    "NO_AUTO_CREATE_USER",
    "NO_ENGINE_SUBSTITUTION",
];

#[derive(Clone, Debug)]
pub(in crate::sql) struct SqlMode(Vec<&'static str>);

impl Default for SqlMode {
    fn default() -> Self {
        Self(vec!["STRICT_ALL_TABLES"])
    }
}

impl SqlMode {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let text = text.to_uppercase();
        let asked = text.split(',').filter(|mode| !mode.is_empty());
        if let Some(other) = asked.clone().find(|mode| !MODES.contains(mode)) {
            return Err(Error::unsupported(format!("the sql_mode {other}")));
        }
        Ok(Self(MODES.into_iter().filter(|mode| asked.clone().any(|it| it == *mode)).collect()))
    }

    pub(super) fn text(&self) -> String {
        self.0.join(",")
    }

    /// Whether 0 is stored in an auto-increment column, rather than ask for an id.
    pub(in crate::sql) fn keeps_zero(&self) -> bool {
        self.0.contains(&KEEPS_ZERO)
    }
}

/// Statements and results are always in UTF-8.
pub(super) fn character_set(variable: &str, name: &str) -> Result<&'static str> {
    match name.to_lowercase().as_str() {
        "utf8mb4" => Ok("utf8mb4"),
        "utf8" | "utf8mb3" => Ok("utf8mb3"),
        _ => Err(Error::unsupported(format!("{name}, rather than utf8mb4, as {variable}"))),
    }
}

/// Literals are always compared in the general collation.
pub(super) fn collation(variable: &str, name: &str) -> Result<&'static str> {
    match name.to_lowercase().as_str() {
        "utf8mb4_general_ci" => Ok("utf8mb4_general_ci"),
        "utf8_general_ci" | "utf8mb3_general_ci" => Ok("utf8mb3_general_ci"),
        _ => Err(Error::unsupported(format!(
            "{name}, rather than utf8mb4_general_ci, as {variable}"
        ))),
    }
}
