//! Definitions of tables, the rules that they must keep, and the keys that they give to rows.

use std::sync::Arc;

use super::key::{Key, Shape};
use super::{Error, Object, Result, Row, require};
use crate::values::{Collation, Column, ColumnType, Refusal, Value};

/// The name of every primary key.
pub const PRIMARY: &str = "primary";
/// A declared primary key counts.
const MAX_INDEXES: usize = 64;

/// A named column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// What it holds.
    pub column: Column,
    /// Whether NULL and 0 in a new row stand for the next id.
    pub auto_increment: bool,
}

/// An index, or under the name [`PRIMARY`] the primary key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Index {
    /// Its name.
    pub name: String,
    /// The names of its columns.
    pub columns: Vec<String>,
    /// Whether it refuses two equal keys without a NULL.
    pub unique: bool,
    /// Whether it is a hash index, which changes no answer.
    pub hash: bool,
}

/// What keeps a table's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// Slotted pages.
    Paged,
    /// A heap file.
    HeapFile,
    /// Memory, which a restart empties.
    Memory,
    /// The primary index.
    Clustered,
}

/// A table as it is asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Definition {
    /// Its name.
    pub name: String,
    /// Its columns.
    pub fields: Vec<Field>,
    /// Its indexes, with the primary key first if there is one.
    pub indexes: Vec<Index>,
    /// What keeps its rows.
    pub engine: Engine,
    /// The engine's settings, which the model only carries.
    pub tuning: Vec<(&'static str, u32)>,
    /// Its tablespace, or `None` for files of its own.
    pub tablespace: Option<String>,
}

/// A definition that keeps the rules.
///
/// The rows of a table without a primary key have one more value, a row number, which serves as one.
#[derive(Debug, PartialEq, Eq)]
pub struct Schema {
    definition: Definition,
    columns: Vec<Column>,
    /// The primary key, declared or not, and then the other indexes.
    pub(super) keys: Vec<KeyColumns>,
    shapes: Vec<Shapes>,
    /// The table's name, which all its locks share.
    pub(super) name: Arc<str>,
}

/// The shapes of one index's keys: its own columns, and the same followed by the primary key's.
#[derive(Debug, PartialEq, Eq)]
struct Shapes {
    own: Shape,
    place: Shape,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct KeyColumns {
    pub(super) name: String,
    pub(super) unique: bool,
    pub(super) positions: Vec<usize>,
}

impl Schema {
    pub(super) fn new(mut definition: Definition) -> Result<Self> {
        let Definition { fields, indexes, .. } = &mut definition;
        require(!fields.is_empty() && indexes.len() <= MAX_INDEXES, Error::Invalid)?;
        require(differ(fields, |field| &field.name), Error::AlreadyExists(Object::Column))?;
        require(differ(indexes, |index| &index.name), Error::AlreadyExists(Object::Index))?;
        let mut keys: Vec<_> =
            indexes.iter().map(|index| key_columns(fields, index)).collect::<Result<_>>()?;

        let counted: Vec<_> = (0..fields.len()).filter(|&at| fields[at].auto_increment).collect();
        for &at in &counted {
            let is_integer = fields[at].column.column_type.bounds().is_some();
            let leads_an_index = keys.iter().any(|key| key.positions[0] == at);
            require(counted.len() == 1 && is_integer && leads_an_index, Error::Invalid)?;
        }
        let primary = keys.first().filter(|key| key.name == PRIMARY);
        for &at in counted.iter().chain(primary.iter().flat_map(|key| &key.positions)) {
            fields[at].column.nullable = false;
        }

        let mut columns: Vec<_> = fields.iter().map(|field| field.column).collect();
        if primary.is_none() {
            let positions = vec![columns.len()];
            keys.insert(0, KeyColumns { name: PRIMARY.into(), unique: true, positions });
            columns.push(Column::new(ColumnType::Int { bytes: 8, signed: false }, false));
        }
        let shape = |positions: &[usize]| positions.iter().map(|&at| (columns[at], at)).collect();
        let shapes = keys.iter().enumerate().map(|(index, key)| {
            let tiebreak = if index == 0 { &[][..] } else { &keys[0].positions };
            Shapes {
                own: shape(&key.positions),
                place: shape(&[&key.positions, tiebreak].concat()),
            }
        });
        let (shapes, name) = (shapes.collect(), definition.name.as_str().into());
        Ok(Self { definition, columns, keys, shapes, name })
    }

    /// The definition, in which primary-key and auto-increment columns are NOT NULL.
    pub fn definition(&self) -> &Definition {
        &self.definition
    }

    /// Whether rows end with a row number.
    pub fn has_row_number(&self) -> bool {
        self.columns.len() > self.definition.fields.len()
    }

    /// Where in a row the values of an index are.
    pub fn positions(&self, index: &str) -> Result<&[usize]> {
        Ok(&self.keys[self.index(index)?].positions)
    }

    pub(super) fn index(&self, name: &str) -> Result<usize> {
        self.keys.iter().position(|key| key.name == name).ok_or(Error::NotFound(Object::Index))
    }

    pub(super) fn position(&self, column: &str) -> Result<usize> {
        position(&self.definition.fields, column)
    }

    pub(super) fn auto_increment(&self) -> Option<usize> {
        self.definition.fields.iter().position(|field| field.auto_increment)
    }

    /// The key whose first columns in an index have these `values`.
    pub(super) fn key(&self, index: usize, values: &[Value]) -> Key {
        Key::starting_with(&self.shapes[index].own, values)
    }

    pub(super) fn primary_key(&self, row: &Row) -> Key {
        self.place(0, row)
    }

    /// The key of `row` in an index, if no other row may have it.
    pub(super) fn exclusive_key(&self, index: usize, row: &Row) -> Option<Key> {
        let has_null = self.keys[index].positions.iter().any(|&at| row[at] == Value::Null);
        (self.keys[index].unique && !has_null).then(|| Key::of_row(&self.shapes[index].own, row))
    }

    /// The place of `row` in the order of an index: its values there, and then its primary key.
    pub(super) fn place(&self, index: usize, row: &Row) -> Key {
        Key::of_row(&self.shapes[index].place, row)
    }

    /// What a row gives back after `values` were stored in it.
    pub(super) fn store(&self, values: &[Value], number: i128) -> Result<Row> {
        require(values.len() == self.definition.fields.len(), Error::Invalid)?;
        let store = |(at, value)| Column::store(&self.columns[at], value).map_err(self.blame(at));
        let number = self.has_row_number().then_some(Ok(Value::Int(number)));
        values.iter().enumerate().map(store).chain(number).collect()
    }

    /// A value that is looked for must be of its column's type and character set, but need not fit.
    pub(super) fn require_comparable(&self, index: usize, values: &[Value]) -> Result<()> {
        require(values.len() <= self.keys[index].positions.len(), Error::Invalid)?;
        for (&at, value) in self.keys[index].positions.iter().zip(values) {
            let declared = self.columns[at].column_type;
            match Column::new(declared.collation().map_or(declared, ColumnType::Text), true)
                .store(value)
            {
                Ok(_) | Err(Refusal::OutOfRange | Refusal::TooLong) => {}
                Err(refusal) => return Err(self.blame(at)(refusal)),
            }
        }
        Ok(())
    }

    /// Whether an entry of an index, which holds the primary key too, tells the value at a position.
    pub(super) fn covers(&self, index: usize, at: usize) -> bool {
        let ignores_case = matches!(
            self.columns[at].column_type.collation(),
            Some(Collation::Latin1SwedishCi | Collation::Utf8mb4GeneralCi)
        );
        !ignores_case && [index, 0].iter().any(|&key| self.keys[key].positions.contains(&at))
    }

    pub(super) fn blame(&self, at: usize) -> impl Fn(Refusal) -> Error {
        let name = self.definition.fields.get(at).map_or("row number", |field| &field.name);
        move |refusal| Error::BadValue(name.into(), refusal)
    }
}

fn key_columns(fields: &[Field], index: &Index) -> Result<KeyColumns> {
    let mut positions = Vec::new();
    for name in &index.columns {
        let at = position(fields, name)?;
        let is_blob =
            matches!(fields[at].column.column_type, ColumnType::Blob | ColumnType::Text(_));
        require(!is_blob && !positions.contains(&at), Error::Invalid)?;
        positions.push(at);
    }
    require(!positions.is_empty(), Error::Invalid)?;
    Ok(KeyColumns { name: index.name.clone(), unique: index.unique, positions })
}

fn position(fields: &[Field], name: &str) -> Result<usize> {
    fields.iter().position(|field| field.name == name).ok_or(Error::NotFound(Object::Column))
}

fn differ<T>(items: &[T], name: impl Fn(&T) -> &String) -> bool {
    (0..items.len()).all(|at| items[..at].iter().all(|earlier| name(earlier) != name(&items[at])))
}
