//! Errors as MariaDB numbers them, and the number that each of the engine's errors gets.

use std::fmt::Display;

use crate::{Limit, Object, ValueProblem};

pub(super) type Result<T> = std::result::Result<T, Error>;

/// Messages quote the user's text, which can be megabytes long.
const MAX_MESSAGE_CHARACTERS: usize = 512;

/// Why a statement failed, or what a warning is about.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("ERROR {} at line {}: {message}", self.number(), self.line())]
pub struct Error {
    code: Code,
    line: Option<u64>,
    message: String,
}

/// MariaDB's error numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Code {
    IdsUsedUp = 167,
    CannotCreate = 1005,
    DatabaseExists = 1007,
    RowChanged = 1020,
    DiskFull = 1021,
    CannotRead = 1024,
    Storage = 1030,
    ReadOnly = 1036,
    SortTooLarge = 1038,
    VariablesTooLarge = 1041,
    NotNull = 1048,
    TableExists = 1050,
    NoTableToDrop = 1051,
    UnknownColumn = 1054,
    NameTooLong = 1059,
    ColumnExists = 1060,
    IndexExists = 1061,
    Duplicate = 1062,
    Syntax = 1064,
    EmptyStatement = 1065,
    BadDefault = 1067,
    TwoPrimaryKeys = 1068,
    TooManyIndexes = 1069,
    TooManyKeyParts = 1070,
    UnknownKeyColumn = 1072,
    ColumnTooLong = 1074,
    BadAutoIncrement = 1075,
    NoIndexToDrop = 1091,
    NoTableUsed = 1096,
    Other = 1105,
    ColumnTwice = 1110,
    Full = 1114,
    UnknownCharacterSet = 1115,
    TooManyColumns = 1117,
    RowTooLarge = 1118,
    ValueCount = 1136,
    UnknownTable = 1146,
    StatementTooLarge = 1153,
    BlobInKey = 1170,
    UnknownVariable = 1193,
    Damaged = 1194,
    TransactionTooLarge = 1197,
    LockTimeout = 1205,
    TooManyLocks = 1206,
    Deadlock = 1213,
    BadVariableValue = 1231,
    Unsupported = 1235,
    CollationNotOfCharacterSet = 1253,
    OutOfRange = 1264,
    Truncated = 1265,
    OtherEngine = 1266,
    TwoCollations = 1267,
    ThreeCollations = 1270,
    ManyCollations = 1271,
    UnknownCollation = 1273,
    UnknownEngine = 1286,
    BadLiteral = 1292,
    InvalidText = 1300,
    UnknownSavepoint = 1305,
    NoDefault = 1364,
    BadValue = 1366,
    TooLong = 1406,
    TooComplex = 1436,
    LastIdReserved = 1467,
    OptionWithoutEffect = 1478,
    Overflow = 1690,
    UnknownTablespace = 1812,
    TablespaceExists = 1813,
}

impl Code {
    pub(super) fn error(self, message: impl Display) -> Error {
        let mut message = message.to_string();
        if let Some((cut, _)) = message.char_indices().nth(MAX_MESSAGE_CHARACTERS) {
            message.replace_range(cut.., "...");
            message.shrink_to_fit();
        }
        Error { code: self, line: None, message }
    }
}

impl Error {
    /// MariaDB's number for it, such as 1062 for a duplicate key.
    pub fn number(&self) -> u16 {
        self.code as u16
    }

    /// The line of the script, from 1: that of the word or row at fault, or else the statement's first.
    pub fn line(&self) -> u64 {
        self.line.unwrap_or(1)
    }

    /// The cause, with the column or key concerned. It can quote any text of the statement.
    pub fn message(&self) -> &str {
        &self.message
    }

    pub(super) fn unsupported(what: impl Display) -> Self {
        Code::Unsupported.error(format_args!("{what} is not supported"))
    }

    /// For a string that is not UTF-8, anywhere but in a binary column.
    pub(super) fn not_text() -> Self {
        Code::InvalidText.error("a string is not UTF-8 text; save the script as UTF-8")
    }

    /// A commit's error. One for lack of room says what became of the transaction.
    pub(super) fn of_commit(error: crate::Error) -> Self {
        let crate::Error::Full { kind, .. } = error else { return error.into() };
        let or =
            if kind == Object::Table { ", or create it with more max_heap_table_size" } else { "" };
        Code::Full.error(format_args!("the transaction was rolled back: {error}{or}"))
    }

    pub(super) fn is(&self, code: Code) -> bool {
        self.code == code
    }

    /// Gives it a line, unless it has a more exact one already.
    pub(super) fn at_line(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// Gives it another number, if it has the number `from`.
    pub(super) fn renumber(self, from: Code, to: Code) -> Self {
        if self.is(from) { Self { code: to, ..self } } else { self }
    }

    pub(super) fn in_column(self, column: &str) -> Self {
        Self { message: format!("column {column}: {}", self.message), ..self }
    }

    pub(super) fn in_row(self, row: usize) -> Self {
        Self { message: format!("row {row}: {}", self.message), ..self }
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        use crate::Error as Engine;
        let code = match &error {
            Engine::Io { .. } | Engine::NeedsReopen => Code::Storage,
            Engine::ReadOnly => Code::ReadOnly,
            Engine::DiskFull { .. } => Code::DiskFull,
            Engine::Damaged(_) | Engine::DamagedImport { .. } => Code::Damaged,
            Engine::TooLarge { what: Limit::TransactionBytes, limit, .. } => {
                return Code::TransactionTooLarge.error(format!(
                    "the transaction would take over {limit} bytes of memory; change fewer rows \
                     before each commit, or raise max_transaction_bytes"
                ));
            }
            Engine::TooLarge { what, .. } => match *what {
                Limit::Columns => Code::TooManyColumns,
                Limit::Indexes => Code::TooManyIndexes,
                Limit::IndexColumns => Code::TooManyKeyParts,
                Limit::TableId
                | Limit::FileBytes
                | Limit::TablespaceBytes
                | Limit::FilesCreated => Code::Other,
                _ => Code::RowTooLarge,
            },
            Engine::NotFound { kind: Object::Table, .. } => Code::UnknownTable,
            Engine::NotFound { kind: Object::Column, .. } => Code::UnknownColumn,
            Engine::NotFound { kind: Object::Index, .. } => Code::NoIndexToDrop,
            Engine::NotFound { kind: Object::Savepoint, .. } => Code::UnknownSavepoint,
            Engine::NotFound { kind: Object::Tablespace, .. } => Code::UnknownTablespace,
            Engine::AlreadyExists { kind: Object::Table, .. } => Code::TableExists,
            Engine::AlreadyExists { kind: Object::Column, .. } => Code::ColumnExists,
            Engine::AlreadyExists { kind: Object::Index, .. } => Code::IndexExists,
            Engine::AlreadyExists { kind: Object::Tablespace, .. } => Code::TablespaceExists,
            Engine::Full { .. } => Code::Full,
            Engine::BadValue { problem, .. } => match problem {
                ValueProblem::Null => Code::NotNull,
                ValueProblem::OutOfRange => Code::OutOfRange,
                ValueProblem::TooLong => Code::TooLong,
                ValueProblem::WrongType | ValueProblem::BadCharacter => Code::BadValue,
            },
            Engine::Duplicate { .. } => Code::Duplicate,
            Engine::Conflict { .. } => Code::RowChanged,
            Engine::WouldWait { .. } | Engine::LockTimeout { .. } => Code::LockTimeout,
            Engine::Deadlock { .. } => Code::Deadlock,
            Engine::TooManyLocks { .. } => Code::TooManyLocks,
            _ => Code::Other,
        };
        code.error(error)
    }
}
