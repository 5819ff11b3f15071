//! The clauses of the statements that read and write rows, and of those that steer a session.

use sqlparser::tokenizer::Token;

use super::{Change, ColumnName, Command, Item, NewRow, Reader, Select, Selection};
use super::{TableName, Term, Write};
use crate::Value;
use crate::sql::{Code, Error, Result};

/// The first words of MariaDB's statements that `sqlparser` does not know, and so cannot vouch for.
const OTHER_STATEMENTS: [&str; 9] = [
    "CHECK TABLE",
    "CHECKSUM TABLE",
    "OPTIMIZE TABLE",
    "REPAIR TABLE",
    "LOAD DATA",
    "LOAD XML",
    "DO",
    "HANDLER",
    "XA",
];

impl Reader {
    pub(super) fn command(&mut self) -> Result<Command> {
        if matches!(self.peek(0), Token::EOF | Token::SemiColon) {
            return Err(Code::EmptyStatement.error("the statement is empty"));
        }
        let command = if self.take("INSERT") {
            Command::Write(self.insert()?)
        } else if self.take("SELECT") {
            Command::Select(self.select()?)
        } else if self.take("UPDATE") {
            Command::Write(self.update()?)
        } else if self.take("DELETE") {
            Command::Write(self.delete()?)
        } else if self.take("EXPLAIN") {
            Command::Explain(self.explained()?)
        } else if self.take("SHOW TABLES") {
            Command::ShowTables
        } else if self.take("CREATE DATABASE") || self.take("CREATE SCHEMA") {
            self.create_database()?
        } else if self.take("USE") {
            Command::Use(self.name()?)
        } else if self.take("LOCK TABLES") || self.take("LOCK TABLE") {
            Command::LockTables(self.list(Self::table_lock)?)
        } else if self.take("UNLOCK TABLES") || self.take("UNLOCK TABLE") {
            Command::UnlockTables
        } else if self.take("ALTER TABLE") {
            self.alter_table()?
        } else if self.take("CREATE") {
            Command::Define(self.create()?)
        } else if self.take("DROP") {
            Command::Define(self.drop()?)
        } else if self.take("SET") {
            self.set()?
        } else if let Some(words) = OTHER_STATEMENTS.into_iter().find(|words| self.take(words)) {
            return Err(Error::unsupported(words));
        } else {
            self.transaction_control()?
        };
        self.take_token(&Token::SemiColon);
        if *self.peek(0) == Token::EOF {
            Ok(command)
        } else {
            self.unexpected("the statement to end")
        }
    }

    fn transaction_control(&mut self) -> Result<Command> {
        if self.take("BEGIN WORK") || self.take("BEGIN") || self.take("START TRANSACTION") {
            Ok(Command::Begin)
        } else if self.take("COMMIT WORK") || self.take("COMMIT") {
            Ok(Command::Commit)
        } else if self.take("ROLLBACK WORK") || self.take("ROLLBACK") {
            if !(self.take("TO SAVEPOINT") || self.take("TO")) {
                return Ok(Command::Rollback);
            }
            self.name().map(Command::RollbackTo)
        } else if self.take("SAVEPOINT") {
            self.name().map(Command::Savepoint)
        } else if self.take("RELEASE SAVEPOINT") {
            self.name().map(Command::Release)
        } else {
            self.unexpected("a statement")
        }
    }

    fn table_lock(&mut self) -> Result<String> {
        let name = self.table_name()?;
        let mut kinds = ["READ LOCAL", "READ", "LOW_PRIORITY WRITE", "WRITE"].into_iter();
        if kinds.any(|kind| self.take(kind)) { Ok(name) } else { self.unexpected("READ or WRITE") }
    }

    fn alter_table(&mut self) -> Result<Command> {
        match self.take_name() {
            Some(name) if self.take("DISABLE KEYS") || self.take("ENABLE KEYS") => {
                Ok(Command::SwitchKeys(name))
            }
            _ => Err(Error::unsupported("ALTER TABLE")),
        }
    }

    fn select(&mut self) -> Result<Select> {
        if let Some(hint) = ["SQL_NO_CACHE", "SQL_CALC_FOUND_ROWS"].iter().find(|it| self.sees(it))
        {
            return Err(Error::unsupported(hint));
        }
        if self.sees("DISTINCT") || self.sees("ALL") {
            return self.unexpected("a column");
        }
        let items = self.list(Self::item)?;
        let has_table = !self.take("FROM DUAL") && self.take("FROM");
        let table = has_table.then(|| self.table()).transpose()?;
        Ok(Select { items, table, selection: self.selection(true)? })
    }

    fn item(&mut self) -> Result<Item> {
        if self.take_token(&Token::Mul) {
            return Ok(Item::All(None));
        }
        if (self.peek(1), self.peek(2)) == (&Token::Period, &Token::Mul) {
            let table = self.name()?;
            (0..2).for_each(|_| self.parser.advance_token());
            return Ok(Item::All(Some(table)));
        }
        let start = self.parser.index();
        let star = [Token::LParen, Token::Mul, Token::RParen];
        let term = if self.sees("COUNT") && (1..4).map(|ahead| self.peek(ahead)).eq(&star) {
            (0..4).for_each(|_| self.parser.advance_token());
            None
        } else {
            Some(self.term()?)
        };
        let written = match &term {
            Some(Term::Column(column)) => column.name.clone(),
            Some(Term::Literal(Value::Text(text))) => text.clone(),
            _ => self.text_since(start),
        };
        let title = self.alias()?.unwrap_or(written);
        Ok(match term {
            Some(term) => Item::Term { term, title },
            None => Item::Count { title },
        })
    }

    /// The tokens from `start` on, with a space wherever they were apart.
    fn text_since(&self, start: usize) -> String {
        let (mut text, mut end) = (String::new(), None);
        for token in (start..self.parser.index()).map(|index| self.parser.token_at(index)) {
            if end.replace(token.span.end).is_some_and(|end| end != token.span.start) {
                text.push(' ');
            }
            text += &token.token.to_string();
        }
        text
    }

    fn alias(&mut self) -> Result<Option<String>> {
        if self.take("AS") { self.name_or_string().map(Some) } else { Ok(self.take_name()) }
    }

    fn table(&mut self) -> Result<TableName> {
        Ok(TableName { name: self.table_name()?, alias: self.alias()? })
    }

    fn selection(&mut self, allows_offset: bool) -> Result<Selection> {
        let filter = self.take("WHERE").then(|| self.term()).transpose()?;
        let mut selection = Selection { filter, ..Selection::default() };
        if self.take("ORDER BY") {
            selection.order = self
                .list(|reader| Ok((reader.term()?, !reader.take("ASC") && reader.take("DESC"))))?;
        }
        if self.take("LIMIT") {
            let mut limit = self.row_count()?;
            if allows_offset && self.take_token(&Token::Comma) {
                selection.offset = std::mem::replace(&mut limit, self.row_count()?);
            } else if allows_offset && self.take("OFFSET") {
                selection.offset = self.row_count()?;
            }
            selection.limit = Some(limit);
        }
        Ok(selection)
    }

    fn row_count(&mut self) -> Result<usize> {
        Ok(self.number(false)?.try_into().unwrap_or(usize::MAX))
    }

    fn insert(&mut self) -> Result<Write> {
        self.take("INTO");
        let table = TableName { name: self.table_name()?, alias: None };
        let later = std::mem::take(&mut self.later);
        if self.take("SET") {
            let line = self.line();
            let (columns, values) = self.list(Self::assignment)?.into_iter().unzip();
            let rows = vec![NewRow { line, values }];
            return Ok(Write { table, change: Change::Insert { columns, rows, later } });
        }
        let has_columns = *self.peek(0) == Token::LParen;
        let columns = if has_columns { self.enclosed(Self::column_name)? } else { Vec::new() };
        if self.sees("SELECT") {
            return Err(Error::unsupported("INSERT ... SELECT"));
        }
        if !self.take("VALUE") {
            self.expect("VALUES")?;
        }
        let rows = self.list(|reader| {
            Ok(NewRow { line: reader.line(), values: reader.enclosed(Self::term_or_default)? })
        })?;
        Ok(Write { table, change: Change::Insert { columns, rows, later } })
    }

    fn update(&mut self) -> Result<Write> {
        let table = self.table()?;
        self.expect("SET")?;
        let assignments = self.list(Self::assignment)?;
        Ok(Write {
            table,
            change: Change::Update { assignments, selection: self.selection(false)? },
        })
    }

    fn delete(&mut self) -> Result<Write> {
        self.expect("FROM")?;
        // An alias would swallow a stray word, such as the ROLLBACK after a forgotten semicolon.
        let table = TableName { name: self.table_name()?, alias: None };
        Ok(Write { table, change: Change::Delete { selection: self.selection(false)? } })
    }

    fn explained(&mut self) -> Result<Select> {
        self.expect("SELECT")?;
        self.select()
    }

    fn column_name(&mut self) -> Result<ColumnName> {
        let first = self.name()?;
        Ok(match self.take_token(&Token::Period) {
            true => ColumnName { table: Some(first), name: self.name()? },
            false => ColumnName { table: None, name: first },
        })
    }

    fn assignment(&mut self) -> Result<(ColumnName, Option<Term>)> {
        let column = self.column_name()?;
        self.expect_token(&Token::Eq)?;
        Ok((column, self.term_or_default()?))
    }

    pub(super) fn term_or_default(&mut self) -> Result<Option<Term>> {
        if self.take("DEFAULT") { Ok(None) } else { self.term().map(Some) }
    }
}
