//! The options that follow the columns of a table, and the name of a database.

use sqlparser::tokenizer::Token;

use super::column::collation;
use super::{Command, NewTable, Reader};
use crate::Collation;
use crate::sql::{Code, Result};
use crate::store::{Placement, RowFormat};

/// Options of MariaDB's engines that change no answer.
const TUNING: [&str; 11] = [
    "AVG_ROW_LENGTH",
    "CHECKSUM",
    "DELAY_KEY_WRITE",
    "MAX_ROWS",
    "MIN_ROWS",
    "PACK_KEYS",
    "PAGE_CHECKSUM",
    "STATS_AUTO_RECALC",
    "STATS_PERSISTENT",
    "STATS_SAMPLE_PAGES",
    "TRANSACTIONAL",
];

#[derive(Default)]
struct CharacterOptions {
    set: Option<String>,
    collate: Option<String>,
}

impl CharacterOptions {
    fn collation(&self) -> Result<Option<Collation>> {
        collation(self.set.as_deref(), self.collate.as_deref())
    }
}

impl Reader {
    pub(super) fn create_database(&mut self) -> Result<Command> {
        let (if_not_exists, name) = (self.take("IF NOT EXISTS"), self.name()?);
        let mut characters = CharacterOptions::default();
        while self.character_option(&mut characters)? {}
        let collation = characters.collation().transpose();
        Ok(Command::CreateDatabase { name, if_not_exists, collation })
    }

    pub(super) fn table_options(&mut self, table: &mut NewTable) -> Result<()> {
        let mut characters = CharacterOptions::default();
        while !matches!(self.peek(0), Token::EOF | Token::SemiColon) {
            if !self.character_option(&mut characters)? {
                self.table_option(table)?;
            }
            self.take_token(&Token::Comma);
        }
        table.collation = characters.collation()?;
        Ok(())
    }

    /// False if neither a character set nor a collation comes next.
    fn character_option(&mut self, options: &mut CharacterOptions) -> Result<bool> {
        self.take("DEFAULT");
        if self.option("CHARSET") || self.option("CHARACTER SET") {
            options.set = Some(self.name_or_string()?);
        } else if self.option("COLLATE") {
            options.collate = Some(self.name_or_string()?);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn table_option(&mut self, table: &mut NewTable) -> Result<()> {
        if self.option("ENGINE") {
            table.engine = Some(self.name_or_string()?);
        } else if self.option("TABLESPACE") {
            table.tablespace = Some(self.name_or_string()?);
        } else if self.option("AUTO_INCREMENT") {
            table.auto_increment = self.number(false)?;
        } else if self.option("ROW_FORMAT") {
            self.row_format(table)?;
        } else if self.option("KEY_BLOCK_SIZE") {
            let bytes = self.number(false)?.try_into().unwrap_or(u32::MAX);
            table.key_block_size = Some(bytes).filter(|&bytes| bytes > 0);
        } else if self.option("PLACEMENT") {
            table.placement = Some(self.placement()?);
        } else if self.option("HOLES_PER_TABLE") {
            table.holes_per_table = Some(self.positive("HOLES_PER_TABLE")?);
        } else if self.option("CHUNKS_PER_BLOCK") {
            table.chunks_per_block = Some(self.positive("CHUNKS_PER_BLOCK")?);
        } else if self.option("MAX_HEAP_TABLE_SIZE") {
            table.max_heap_table_size = Some(self.number(true)?);
        } else if self.option("COMMENT") {
            table.has_comment |= !self.name_or_string()?.is_empty();
        } else if let Some(name) = TUNING.into_iter().find(|name| self.option(name)) {
            if !self.take("DEFAULT") {
                self.number(false)?;
            }
            table.tuning.push(name.into());
        } else {
            return self.unexpected("a table option");
        }
        Ok(())
    }

    fn positive<T: TryFrom<u64>>(&mut self, option: &str) -> Result<T> {
        let number = self.number(false)?;
        let fitted = T::try_from(number).ok().filter(|_| number > 0);
        fitted.ok_or_else(|| Code::CannotCreate.error(format!("{option}={number} is out of range")))
    }

    fn row_format(&mut self, table: &mut NewTable) -> Result<()> {
        let mut others = ["COMPACT", "COMPRESSED", "PAGE", "REDUNDANT"].into_iter();
        table.row_format = if self.take("FIXED") {
            Some(RowFormat::Fixed)
        } else if self.take("DYNAMIC") {
            Some(RowFormat::Variable)
        } else if let Some(name) = others.find(|name| self.take(name)) {
            table.tuning.push(format!("ROW_FORMAT={name}"));
            None
        } else if self.take("DEFAULT") {
            None
        } else {
            return self.unexpected("FIXED or DYNAMIC");
        };
        Ok(())
    }

    fn placement(&mut self) -> Result<Placement> {
        let placements = [
            ("APPEND", Placement::Append),
            ("FIRST_FIT", Placement::FirstFit),
            ("BEST_FIT", Placement::BestFit),
            ("NEXT_FIT", Placement::NextFit),
        ];
        match placements.into_iter().find(|(name, _)| self.take(name)) {
            Some((_, placement)) => Ok(placement),
            None => self.unexpected("APPEND, FIRST_FIT, BEST_FIT or NEXT_FIT"),
        }
    }
}
