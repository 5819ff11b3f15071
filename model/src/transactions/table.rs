//! The rows of one table, and the answers to reads of them.

use std::cmp::Ordering::{self, Greater, Less};
use std::iter::from_fn;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::sync::Arc;

use imbl::OrdMap;

use super::key::Key;
use super::{Definition, Engine, Error, Result, Schema, require};
use crate::values::Value;

/// A value for each column, and then the row number if the table has no primary key.
pub type Row = Arc<[Value]>;

/// A read of many rows.
#[derive(Clone, Debug)]
pub struct Query {
    /// The index that orders them. Ties come in the order of the primary key.
    pub index: String,
    /// Values for the first columns of the index, on which alone rows are compared with it.
    pub lower: Bound<Vec<Value>>,
    /// Likewise.
    pub upper: Bound<Vec<Value>>,
    /// Whether the whole order is reversed.
    pub descending: bool,
    /// The columns wanted, or `None` for all.
    pub columns: Option<Vec<String>>,
    /// The most rows wanted.
    pub limit: usize,
}

/// A table's schema, rows and auto-increment counter.
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) schema: Arc<Schema>,
    /// Every row by its [place](Schema::place) in each index. Only [`Self::replace`] changes these.
    orders: Vec<OrdMap<Key, Row>>,
    value_bytes: u64,
    pub(super) last_id: i128,
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        (&self.schema, self.last_id, self.by_key())
            == (&other.schema, other.last_id, other.by_key())
    }
}

impl Table {
    pub(super) fn new(definition: Definition) -> Result<Self> {
        Ok(Self::empty(Schema::new(definition)?.into(), 0))
    }

    pub(super) fn empty(schema: Arc<Schema>, last_id: i128) -> Self {
        Self { orders: vec![OrdMap::new(); schema.keys.len()], schema, value_bytes: 0, last_id }
    }

    /// Its schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Its definition.
    pub fn definition(&self) -> &Definition {
        self.schema.definition()
    }

    /// Whether a restart empties it.
    pub fn is_volatile(&self) -> bool {
        self.definition().engine == Engine::Memory
    }

    /// The id that ids go on from after a restart. No committed id is above it.
    pub fn last_id(&self) -> i128 {
        self.last_id
    }

    /// The rows, by primary key.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.by_key().values()
    }

    /// How many rows there are.
    pub fn row_count(&self) -> usize {
        self.by_key().len()
    }

    /// The fewest bytes that its values could be kept in.
    pub fn value_bytes(&self) -> u64 {
        self.value_bytes
    }

    /// The rows that are not the same in `other`, which has the same primary key.
    pub fn rows_unlike<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Row> {
        let is_same =
            |key, row| other.by_key().get(key).is_some_and(|other| Arc::ptr_eq(row, other));
        self.by_key().iter().filter(move |(key, row)| !is_same(*key, *row)).map(|(_, row)| row)
    }

    /// The row with this primary key.
    pub fn get(&self, key: &[Value]) -> Result<Option<&Row>> {
        require(key.len() == self.schema.keys[0].positions.len(), Error::Invalid)?;
        self.schema.require_comparable(0, key)?;
        Ok(self.by_key().get(&self.schema.key(0, key)))
    }

    /// The rows that `query` asks for. A row number is never left out.
    pub fn scan(&self, query: &Query) -> Result<Vec<Row>> {
        let schema = self.schema();
        let (index, mut wanted) = self.resolve(query)?;
        wanted.extend(schema.has_row_number().then_some(self.definition().fields.len()));
        for bound in [&query.lower, &query.upper] {
            if let Included(values) | Excluded(values) = bound {
                schema.require_comparable(index, values)?;
            }
        }
        let edge = |bound: &Bound<Vec<Value>>, outside: Ordering| match bound {
            Included(values) => schema.key(index, values).beside(outside),
            Excluded(values) => schema.key(index, values).beside(outside.reverse()),
            Unbounded => schema.key(index, &[]).beside(outside),
        };
        let (lower, upper) = (edge(&query.lower, Less), edge(&query.upper, Greater));
        if lower >= upper {
            return Ok(Vec::new());
        }
        let mut within = self.orders[index].range(lower..upper);
        let rows = from_fn(|| if query.descending { within.next_back() } else { within.next() });
        let project = |(_, row): (_, &Row)| wanted.iter().map(|&at| row[at].clone()).collect();
        Ok(rows.take(query.limit).map(project).collect())
    }

    /// Whether `query` can be answered from its index, with no row read.
    pub fn is_index_only(&self, query: &Query) -> bool {
        self.resolve(query)
            .is_ok_and(|(index, wanted)| wanted.iter().all(|&at| self.schema.covers(index, at)))
    }

    /// The same rows under a definition with other indexes, another name or another place.
    pub(super) fn redefined(&self, edit: impl FnOnce(&mut Definition)) -> Result<Self> {
        let mut definition = self.definition().clone();
        edit(&mut definition);
        let mut table = Self::empty(Schema::new(definition)?.into(), self.last_id);
        for row in self.rows() {
            for (index, columns) in table.schema.keys.iter().enumerate() {
                let key = table.schema.exclusive_key(index, row);
                let is_taken = key.is_some_and(|key| table.has_key(index, &key));
                require(!is_taken, Error::Duplicate(columns.name.clone()))?;
            }
            table.replace(&table.schema.primary_key(row), Some(row));
        }
        Ok(table)
    }

    /// The rows, by primary key.
    pub(super) fn by_key(&self) -> &OrdMap<Key, Row> {
        &self.orders[0]
    }

    /// Makes `new` the row with this primary key, or with `None` leaves no such row.
    pub(super) fn replace(&mut self, key: &Key, new: Option<&Row>) {
        let (primary, others) = self.orders.split_first_mut().expect("every table has a key");
        let old = match new {
            Some(new) => primary.insert(key.clone(), new.clone()),
            None => primary.remove(key),
        };
        for (index, order) in (1..).zip(others) {
            old.iter().for_each(|old| drop(order.remove(&self.schema.place(index, old))));
            order.extend(new.map(|new| (self.schema.place(index, new), new.clone())));
        }
        self.value_bytes += new.map_or(0, least_bytes);
        self.value_bytes -= old.as_ref().map_or(0, least_bytes);
    }

    /// Whether some row has `key` as its values in an index.
    pub(super) fn has_key(&self, index: usize, key: &Key) -> bool {
        let next = self.orders[index].get_next(&key.beside(Less));
        next.is_some_and(|(place, _)| *place < key.beside(Greater))
    }

    /// The number of the query's index, and the positions of its columns.
    fn resolve(&self, query: &Query) -> Result<(usize, Vec<usize>)> {
        let index = self.schema.index(&query.index)?;
        let wanted = match &query.columns {
            Some(names) => names.iter().map(|name| self.schema.position(name)).collect(),
            None => Ok((0..self.definition().fields.len()).collect()),
        };
        Ok((index, wanted?))
    }
}

fn least_bytes(row: &Row) -> u64 {
    let bytes = |value: &Value| match value {
        Value::Null => 0,
        Value::Text(text) => text.chars().count(),
        Value::Bytes(bytes) => bytes.len(),
        Value::Int(_) | Value::Date(..) => 1,
    };
    row.iter().map(bytes).sum::<usize>() as u64
}
