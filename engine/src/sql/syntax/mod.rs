//! From text to a [`Command`], which has only what can be carried out.
//!
//! The clauses of each statement are read here, in order, and whatever is left over is refused, so
//! none can be ignored. Tokens, expressions, columns and keys are read by `sqlparser`, and its trees
//! are taken apart field by field.

mod column;
mod definition;
mod expression;
mod lexer;
mod lists;
mod precedence;
mod reader;
mod setting;
mod statement;
mod table_options;
mod tokens;

use self::lexer::Lexer;
use self::reader::Reader;
use self::tokens::Tokens;
use super::expression::Operator;
use super::{Code, Error, Result, Statement};
use crate::store::{Placement, RowFormat};
use crate::tablespace::TablespaceOptions;
use crate::{Collation, ColumnType, IndexKind, Value};

#[derive(Debug)]
pub(super) enum Command {
    Select(Select),
    Explain(Select),
    ShowTables,
    Write(Write),
    Define(Definition),
    Begin,
    Commit,
    Rollback,
    Savepoint(String),
    RollbackTo(String),
    Release(String),
    /// Variables and their values, with `None` for DEFAULT.
    Set(Vec<(Variable, Option<Term>)>),
    LockTables(Vec<String>),
    UnlockTables,
    /// DISABLE KEYS or ENABLE KEYS, on this table.
    SwitchKeys(String),
    CreateDatabase {
        name: String,
        if_not_exists: bool,
        /// One that we lack is an error only for a table that relies on it.
        collation: Option<Result<Collation>>,
    },
    Use(String),
}

#[derive(Clone, Debug)]
pub(super) enum Variable {
    /// `@@name`.
    System(String),
    /// `@name`.
    User(String),
}

#[derive(Debug)]
pub(super) struct Select {
    pub(super) items: Vec<Item>,
    pub(super) table: Option<TableName>,
    pub(super) selection: Selection,
}

#[derive(Debug)]
pub(super) enum Item {
    /// `*`, or `table.*`.
    All(Option<String>),
    Count {
        title: String,
    },
    Term {
        term: Term,
        title: String,
    },
}

#[derive(Debug)]
pub(super) struct TableName {
    pub(super) name: String,
    pub(super) alias: Option<String>,
}

/// WHERE, ORDER BY and LIMIT.
#[derive(Debug, Default)]
pub(super) struct Selection {
    pub(super) filter: Option<Term>,
    /// Each term, and whether it is descending.
    pub(super) order: Vec<(Term, bool)>,
    pub(super) offset: usize,
    pub(super) limit: Option<usize>,
}

#[derive(Debug)]
pub(super) struct Write {
    pub(super) table: TableName,
    pub(super) change: Change,
}

/// In each of these, a value of `None` stands for DEFAULT.
#[derive(Debug)]
pub(super) enum Change {
    Insert { columns: Vec<ColumnName>, rows: Vec<NewRow>, later: LaterRows },
    Update { assignments: Vec<(ColumnName, Option<Term>)>, selection: Selection },
    Delete { selection: Selection },
}

#[derive(Debug)]
pub(super) struct NewRow {
    pub(super) line: u64,
    pub(super) values: Vec<Option<Term>>,
}

/// The rest of a long INSERT, which is parsed some rows at a time. After an error it yields no more.
#[derive(Debug, Default)]
pub(super) struct LaterRows(Option<Box<Lexer>>);

impl LaterRows {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }
}

impl Iterator for LaterRows {
    type Item = Result<Vec<NewRow>>;

    fn next(&mut self) -> Option<Self::Item> {
        // As a statement of their own, they meet the same rules and messages as the first rows.
        let command = parse_from(&["INSERT", "t", "VALUES"], *self.0.take()?);
        Some(command.map(|command| {
            let Command::Write(Write { change: Change::Insert { rows, later, .. }, .. }) = command
            else {
                unreachable!("it starts with INSERT");
            };
            *self = later;
            rows
        }))
    }
}

#[derive(Clone, Debug)]
pub(super) struct ColumnName {
    pub(super) table: Option<String>,
    pub(super) name: String,
}

/// An expression whose names have not been looked up. It is never deeper than the limit on nesting.
#[derive(Clone, Debug)]
pub(super) enum Term {
    Literal(Value),
    /// A string that is not UTF-8, and so is only for a binary column.
    Raw(Vec<u8>),
    Column(ColumnName),
    Variable(Variable),
    LastInsertId,
    Hex(Box<Term>),
    Length(Box<Term>),
    Sum {
        left: Box<Term>,
        right: Box<Term>,
        subtract: bool,
    },
    Negative(Box<Term>),
    Not(Box<Term>),
    IsNull(Box<Term>),
    /// A comparison, BETWEEN or IN: whether any, or else all, of the tests hold for the subject.
    Compare {
        subject: Box<Term>,
        tests: Vec<(Operator, Term)>,
        any: bool,
    },
    /// OR if `any`, or else AND.
    Logic {
        terms: Vec<Term>,
        any: bool,
    },
}

#[derive(Debug)]
pub(super) enum Definition {
    CreateTable { table: NewTable, if_not_exists: bool },
    DropTables { names: Vec<String>, if_exists: bool },
    CreateIndex { table: String, key: NewKey, if_not_exists: bool },
    DropIndex { table: String, name: String, if_exists: bool },
    CreateTablespace { name: String, options: TablespaceOptions, if_not_exists: bool },
    DropTablespace { name: String, if_exists: bool },
}

#[derive(Debug, Default)]
pub(super) struct NewTable {
    pub(super) name: String,
    pub(super) columns: Vec<NewColumn>,
    pub(super) keys: Vec<NewKey>,
    pub(super) collation: Option<Collation>,
    pub(super) engine: Option<String>,
    pub(super) row_format: Option<RowFormat>,
    pub(super) key_block_size: Option<u32>,
    pub(super) tablespace: Option<String>,
    pub(super) placement: Option<Placement>,
    pub(super) holes_per_table: Option<u16>,
    pub(super) chunks_per_block: Option<u32>,
    pub(super) max_heap_table_size: Option<u64>,
    /// The first id to give out.
    pub(super) auto_increment: u64,
    /// Options that tune MariaDB's engines, and mean nothing to ours.
    pub(super) tuning: Vec<String>,
    pub(super) has_comment: bool,
}

#[derive(Debug)]
pub(super) struct NewColumn {
    pub(super) name: String,
    pub(super) column_type: ColumnType,
    pub(super) collation: Option<Collation>,
    pub(super) not_null: bool,
    pub(super) auto_increment: bool,
    /// A literal, raw or not.
    pub(super) default: Option<Term>,
}

#[derive(Debug, Default)]
pub(super) struct NewKey {
    pub(super) name: Option<String>,
    pub(super) columns: Vec<String>,
    pub(super) primary: bool,
    pub(super) unique: bool,
    pub(super) kind: IndexKind,
}

pub(super) fn parse(statement: Statement) -> Result<Command> {
    parse_from(&[], Lexer::new(statement)?)
}

fn parse_from(words: &[&str], mut lexer: Lexer) -> Result<Command> {
    let tokens = Tokens::of(words, &mut lexer)?;
    let (stack_bytes, later) = (tokens.stack_bytes(), tokens.is_cut.then(|| lexer.into()));
    // A chain of operators is a deep tree, which `sqlparser` drops by recursion.
    stacker::maybe_grow(stack_bytes, stack_bytes, || {
        let mut reader = Reader::new(tokens, LaterRows(later));
        reader.command().map_err(|error| match reader.stopped_at() {
            // What is no statement of ours may be good SQL all the same.
            Some((words, line)) if error.is(Code::Syntax) && reader.is_other_sql() => {
                Error::unsupported(words).at_line(line)
            }
            _ => error,
        })
    })
}
