//! The clauses of SET.

use sqlparser::tokenizer::{Token, Word};

use super::{ColumnName, Command, Reader, Term, Variable};
use crate::sql::{Error, Result};

impl Reader {
    pub(super) fn set(&mut self) -> Result<Command> {
        if !self.take("NAMES") {
            return self.list(Self::setting).map(Command::Set);
        }
        let setting = |name: &str, value: &String| {
            (Variable::System(name.into()), Some(Term::Literal(value.into())))
        };
        let character_set = self.name_or_string()?;
        let mut settings = vec![
            setting("character_set_client", &character_set),
            setting("character_set_results", &character_set),
        ];
        if self.take("COLLATE") {
            settings.push(setting("collation_connection", &self.name_or_string()?));
        }
        Ok(Command::Set(settings))
    }

    fn setting(&mut self) -> Result<(Variable, Option<Term>)> {
        let variable = self.variable()?;
        if !self.take_token(&Token::Assignment) {
            self.expect_token(&Token::Eq)?;
        }
        let value = match variable {
            Variable::User(_) => Some(self.term()?),
            Variable::System(_) if self.take("ON") => Some(Term::Literal("ON".into())),
            // A bare word is a string here.
            Variable::System(_) => self.term_or_default()?.map(|term| match term {
                Term::Column(ColumnName { table: None, name }) => Term::Literal(name.into()),
                other => other,
            }),
        };
        Ok((variable, value))
    }

    fn variable(&mut self) -> Result<Variable> {
        if self.take("@@SESSION") || self.take("@@LOCAL") {
            self.expect_token(&Token::Period)?;
        } else if self.sees("GLOBAL") || self.sees("@@GLOBAL") {
            return Err(Error::unsupported("SET GLOBAL"));
        } else if !self.take("SESSION") {
            self.take("LOCAL");
        }
        if self.sees("TRANSACTION") {
            return Err(Error::unsupported("SET TRANSACTION"));
        }
        let is_bare = matches!(self.peek(0), Token::Word(Word { quote_style: None, .. }));
        let name = self.name()?;
        Ok(if is_bare { Variable::written(&name) } else { Variable::System(name) })
    }
}

impl Variable {
    pub(super) fn written(word: &str) -> Self {
        match word.strip_prefix('@') {
            Some(name) if !name.starts_with('@') => Self::User(name.to_lowercase()),
            _ => Self::System(word.trim_start_matches("@@").into()),
        }
    }
}
