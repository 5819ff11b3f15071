//! From `sqlparser`'s column definitions to ours: types, character sets and options.

use sqlparser::ast::{BinaryLength, CharacterLength, ColumnDef, ColumnOption, ColumnOptionDef};
use sqlparser::ast::{DataType, ObjectName};

use super::expression::lower;
use super::lists::Lists;
use super::{NewColumn, NewKey, NewTable, Term};
use crate::sql::{Code, Error, Result};
use crate::{Collation, ColumnType};

impl NewTable {
    pub(super) fn add_column(&mut self, definition: ColumnDef) -> Result<()> {
        let ColumnDef { name, data_type, options } = definition;
        let mut column = NewColumn {
            column_type: column_type(&name.value, &data_type)?,
            name: name.value,
            collation: None,
            not_null: false,
            auto_increment: false,
            default: None,
        };
        let (mut character_set, mut collate) = (None, None);
        for ColumnOptionDef { name, option } in options {
            let refusal =
                |what: &str| Error::unsupported(format!("column {}: {what}", column.name));
            let columns = vec![column.name.clone()];
            let key = NewKey { name: name.map(|name| name.value), columns, ..NewKey::default() };
            match option {
                ColumnOption::Null => column.not_null = false,
                ColumnOption::NotNull => column.not_null = true,
                ColumnOption::Default(expr) => match lower(expr, 0, &Lists::default())? {
                    term @ (Term::Literal(_) | Term::Raw(_)) => column.default = Some(term),
                    _ => return Err(refusal("a DEFAULT other than a literal")),
                },
                ColumnOption::CharacterSet(name) => character_set = Some(unquoted(&name)),
                ColumnOption::Collation(name) => collate = Some(unquoted(&name)),
                ColumnOption::Comment(text) => self.has_comment |= !text.is_empty(),
                ColumnOption::Check(_) => return Err(refusal("CHECK")),
                ColumnOption::ForeignKey(_) => return Err(refusal("REFERENCES")),
                ColumnOption::OnUpdate(_) => return Err(refusal("ON UPDATE")),
                ColumnOption::Generated { .. } => return Err(refusal("a generated column")),
                // These print all their clauses, so any that is added shows in the words.
                ColumnOption::PrimaryKey(_)
                | ColumnOption::Unique(_)
                | ColumnOption::DialectSpecific(_)
                | ColumnOption::Invisible => match option.to_string().to_uppercase().as_str() {
                    "PRIMARY KEY" => self.keys.push(NewKey { primary: true, ..key }),
                    "UNIQUE" | "UNIQUE KEY" => self.keys.push(NewKey { unique: true, ..key }),
                    "AUTO_INCREMENT" => column.auto_increment = true,
                    other => return Err(refusal(other)),
                },
                _ => return Err(refusal("this kind of option")),
            }
        }
        column.collation = collation(character_set.as_deref(), collate.as_deref())?;
        self.columns.push(column);
        Ok(())
    }
}

fn unquoted(name: &ObjectName) -> String {
    name.to_string().replace(['`', '\'', '"'], "")
}

/// An integer's display width says nothing about what it holds.
fn column_type(column: &str, data_type: &DataType) -> Result<ColumnType> {
    use CharacterLength::IntegerLength;
    let too_long = |limit: u16| {
        Code::ColumnTooLong.error(format!(
            "column {column}: {data_type} is over the limit of {limit}; use TEXT or BLOB"
        ))
    };
    let short = |length: &u64| u16::try_from(*length).map_err(|_| too_long(u16::MAX));
    Ok(match data_type {
        DataType::TinyInt(_) | DataType::Bool | DataType::Boolean => ColumnType::TinyInt,
        DataType::SmallInt(_) => ColumnType::SmallInt,
        DataType::MediumInt(_) => ColumnType::MediumInt,
        DataType::Int(_) | DataType::Integer(_) => ColumnType::Int,
        DataType::BigInt(_) => ColumnType::BigInt,
        DataType::TinyIntUnsigned(_) => ColumnType::TinyIntUnsigned,
        DataType::SmallIntUnsigned(_) => ColumnType::SmallIntUnsigned,
        DataType::MediumIntUnsigned(_) => ColumnType::MediumIntUnsigned,
        DataType::IntUnsigned(_) | DataType::IntegerUnsigned(_) => ColumnType::IntUnsigned,
        DataType::BigIntUnsigned(_) => ColumnType::BigIntUnsigned,
        DataType::Char(None) | DataType::Character(None) => ColumnType::Char(1),
        DataType::Char(Some(IntegerLength { length, unit: None }))
        | DataType::Character(Some(IntegerLength { length, unit: None })) => {
            ColumnType::Char(u8::try_from(*length).map_err(|_| too_long(u8::MAX.into()))?)
        }
        DataType::Varchar(Some(IntegerLength { length, unit: None }))
        | DataType::CharacterVarying(Some(IntegerLength { length, unit: None })) => {
            ColumnType::VarChar(short(length)?)
        }
        DataType::Varbinary(Some(BinaryLength::IntegerLength { length })) => {
            ColumnType::VarBinary(short(length)?)
        }
        DataType::Varchar(None) | DataType::Varbinary(None) => {
            return Err(Code::Syntax.error(format!("column {column}: {data_type} needs a length")));
        }
        DataType::Date => ColumnType::Date,
        DataType::Blob(None) | DataType::TinyBlob | DataType::MediumBlob | DataType::LongBlob => {
            ColumnType::Blob
        }
        DataType::Text | DataType::TinyText | DataType::MediumText | DataType::LongText => {
            ColumnType::Text
        }
        // Arrays nest without limit, and printing them would recurse.
        DataType::Array(_) => return Err(Error::unsupported(format!("column {column}: an array"))),
        other => return Err(Error::unsupported(format!("column {column}: the type {other}"))),
    })
}

/// What CHARACTER SET and COLLATE come to. A character set alone has MariaDB's default collation.
pub(super) fn collation(
    character_set: Option<&str>,
    name: Option<&str>,
) -> Result<Option<Collation>> {
    let character_set = character_set.map(str::to_lowercase);
    let character_set =
        character_set.as_deref().map(|set| if set == "utf8" { "utf8mb3" } else { set });
    let name = match (name, character_set) {
        (Some(name), _) if name.eq_ignore_ascii_case("utf8_bin") => "utf8mb3_bin",
        (Some(name), _) => name,
        (None, None) => return Ok(None),
        (None, Some("binary")) => "binary",
        (None, Some("latin1")) => "latin1_swedish_ci",
        (None, Some("utf8mb3")) => {
            let what =
                "utf8 with its default collation, rather than COLLATE utf8mb3_bin or utf8mb4,";
            return Err(Error::unsupported(what));
        }
        (None, Some("utf8mb4")) => "utf8mb4_general_ci",
        (None, Some(other)) => {
            return Err(Code::UnknownCharacterSet
                .error(format!("no such character set: {other}; use utf8mb4, latin1 or binary")));
        }
    };
    let collation = Collation::from_name(name).ok_or_else(|| {
        let known: Vec<_> = Collation::ALL.iter().map(|collation| collation.name()).collect();
        Code::UnknownCollation.error(format!("no such collation: {name}; use {}", known.join(", ")))
    })?;
    match character_set {
        Some(set) if collation.name().split('_').next() != Some(set) => {
            Err(Code::CollationNotOfCharacterSet
                .error(format!("{collation} is not a collation of the character set {set}")))
        }
        _ => Ok(Some(collation)),
    }
}
