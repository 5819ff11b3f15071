//! The clauses of CREATE and DROP.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::{Definition, NewKey, NewTable, Reader};
use crate::IndexKind;
use crate::sql::{Code, Error, Result};
use crate::tablespace::TablespaceOptions;

impl Reader {
    pub(super) fn create(&mut self) -> Result<Definition> {
        if self.take("TABLE") {
            let if_not_exists = self.take("IF NOT EXISTS");
            Ok(Definition::CreateTable { table: self.new_table()?, if_not_exists })
        } else if self.take("TABLESPACE") {
            let (if_not_exists, name) = (self.take("IF NOT EXISTS"), self.name()?);
            Ok(Definition::CreateTablespace {
                name,
                options: self.tablespace_options()?,
                if_not_exists,
            })
        } else {
            let unique = self.take("UNIQUE");
            if !self.take("INDEX") {
                return self.unexpected("TABLE, INDEX or TABLESPACE");
            }
            let (if_not_exists, name) = (self.take("IF NOT EXISTS"), Some(self.name()?));
            let mut key = NewKey { name, unique, ..NewKey::default() };
            self.index_kind(&mut key)?;
            self.expect("ON")?;
            let table = self.table_name()?;
            Ok(Definition::CreateIndex { table, key: self.key_columns(key)?, if_not_exists })
        }
    }

    pub(super) fn drop(&mut self) -> Result<Definition> {
        if self.take("TABLE") {
            let if_exists = self.take("IF EXISTS");
            Ok(Definition::DropTables { names: self.list(Self::table_name)?, if_exists })
        } else if self.take("TABLESPACE") {
            let if_exists = self.take("IF EXISTS");
            Ok(Definition::DropTablespace { name: self.name()?, if_exists })
        } else if self.take("INDEX") {
            let (if_exists, name) = (self.take("IF EXISTS"), self.name()?);
            if !self.take("ON") {
                return Err(Code::Syntax.error("expected ON and the index's table"));
            }
            Ok(Definition::DropIndex { table: self.table_name()?, name, if_exists })
        } else {
            self.unexpected("TABLE, INDEX or TABLESPACE")
        }
    }

    fn new_table(&mut self) -> Result<NewTable> {
        let mut table = NewTable { name: self.table_name()?, ..NewTable::default() };
        self.enclosed(|reader| {
            let line = reader.line();
            reader.column_or_key(&mut table).map_err(|error| error.at_line(line))
        })?;
        self.table_options(&mut table).map(|()| table)
    }

    fn column_or_key(&mut self, table: &mut NewTable) -> Result<()> {
        let is_constraint = self.take("CONSTRAINT");
        let starts = ["PRIMARY", "UNIQUE", "FOREIGN", "CHECK", "FULLTEXT", "SPATIAL"];
        let start = |reader: &Self| starts.into_iter().find(|word| reader.sees(word));
        let constraint =
            (is_constraint && start(self).is_none()).then(|| self.name()).transpose()?;

        let (primary, unique) = (self.take("PRIMARY KEY"), self.take("UNIQUE"));
        if self.take("KEY") || self.take("INDEX") || primary || unique {
            let name = self.take_name().or(constraint);
            let mut key = NewKey { name, primary, unique, ..NewKey::default() };
            self.index_kind(&mut key)?;
            table.keys.push(self.key_columns(key)?);
            if self.take("COMMENT") {
                table.has_comment |= !self.name_or_string()?.is_empty();
            }
            Ok(())
        } else if let Some(word) = start(self).filter(|&word| word != "PRIMARY") {
            Err(Error::unsupported(if word == "FOREIGN" { "FOREIGN KEY" } else { word }))
        } else if is_constraint || self.sees("PRIMARY") {
            self.unexpected("PRIMARY KEY or UNIQUE")
        } else {
            table.add_column(self.parsed(Parser::parse_column_def)?)
        }
    }

    fn key_columns(&mut self, mut key: NewKey) -> Result<NewKey> {
        key.columns = self.enclosed(|reader| {
            let name = reader.name()?;
            if *reader.peek(0) == Token::LParen {
                return Err(Error::unsupported(format!("an index on a prefix of column {name}")));
            } else if reader.sees("DESC") {
                return Err(Error::unsupported(format!("DESC after the index column {name}")));
            }
            reader.take("ASC");
            Ok(name)
        })?;
        self.index_kind(&mut key).map(|()| key)
    }

    fn index_kind(&mut self, key: &mut NewKey) -> Result<()> {
        if self.take("USING HASH") {
            key.kind = IndexKind::Hash;
        } else if self.take("USING BTREE") {
            key.kind = IndexKind::BTree;
        } else if self.take("USING") {
            return self.unexpected("HASH or BTREE");
        }
        Ok(())
    }

    fn tablespace_options(&mut self) -> Result<TablespaceOptions> {
        let mut options = TablespaceOptions::default();
        loop {
            options = if self.option("ADD DATAFILE") {
                options.location(self.name_or_string()?)
            } else if self.option("INITIAL_SIZE") {
                options.size_bytes(self.number(true)?)
            } else if self.take("FORCE") {
                options.force(true)
            } else if let Token::Word(word) = self.peek(0) {
                return Err(Error::unsupported(format!("the tablespace option {word}")));
            } else {
                return Ok(options);
            };
        }
    }
}
