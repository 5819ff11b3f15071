//! The catalog's own three tables, and how a table is described in their rows.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use crate::store::Store;
use crate::table::schema::Schema;
use crate::table::stored::TableId;
use crate::table::{Column, ColumnType, IndexDefinition, IndexKind, TableDefinition, Value};

/// The tablespace of the catalog, which is not for other tables.
pub(crate) const CATALOG_SPACE: &str = "shakedb_catalog";
pub(crate) const TABLES: TableId = TableId(1);
pub(crate) const FIRST_USER_TABLE: TableId = TableId(16);
/// The position of `auto_increment` in `shakedb_tables`.
pub(super) const COUNTER_COLUMN: usize = 5;
/// The first tree of an index file has its root on the page after the header.
const FIRST_ROOT: u32 = 1;

/// Rows of `shakedb_tables`, `shakedb_fields` and `shakedb_indexes`.
pub(crate) type CatalogRows = [Vec<Vec<Value>>; 3];

/// Everything that the catalog says of one table.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    pub(crate) id: TableId,
    pub(crate) schema: Arc<Schema>,
    /// The root page of each index, or zero in a memory table.
    pub(crate) roots: Vec<u32>,
    pub(crate) auto_increment: u64,
}

pub(crate) static SYSTEM_TABLES: LazyLock<[Description; 3]> = LazyLock::new(|| {
    use ColumnType::{
        BigIntUnsigned, Blob, IntUnsigned, SmallIntUnsigned, TinyIntUnsigned, VarChar,
    };
    let table = |id, name: &str, key: &[&str], columns: &[(&str, ColumnType)]| {
        let definition = TableDefinition::new(name).tablespace(CATALOG_SPACE).primary_key(key);
        let definition =
            columns.iter().fold(definition, |t, &(name, of)| t.column(Column::new(name, of)));
        let schema =
            Schema::new(definition, id).expect("the system tables are well defined").into();
        Description { id: TableId(id), schema, roots: vec![FIRST_ROOT], auto_increment: 0 }
    };
    let (owner, name) = (("table_id", IntUnsigned), ("name", VarChar(64)));
    let tables = [
        ("id", IntUnsigned),
        name,
        ("engine", VarChar(16)),
        ("options", Blob),
        ("tablespace", VarChar(64)),
        ("auto_increment", BigIntUnsigned),
    ];
    let fields =
        [owner, ("position", SmallIntUnsigned), name, ("type", VarChar(32)), ("definition", Blob)];
    let indexes = [
        owner,
        ("number", SmallIntUnsigned),
        name,
        ("is_unique", TinyIntUnsigned),
        ("kind", TinyIntUnsigned),
        ("positions", VarChar(255)),
        ("root", IntUnsigned),
    ];
    [
        table(TABLES.0, "shakedb_tables", &["id"], &tables),
        table(2, "shakedb_fields", &["table_id", "position"], &fields),
        table(3, "shakedb_indexes", &["table_id", "number"], &indexes),
    ]
});

impl Description {
    /// The names of the data file and the index file. Two tables never share them, even where file
    /// names ignore case.
    pub(crate) fn file_names(&self) -> [String; 2] {
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        let name = self.schema.name();
        let stem = match name.chars().all(is_plain) {
            true => name.to_owned(),
            false => {
                let safe = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
                format!("{safe}-{}", self.id.0)
            }
        };
        [format!("{stem}.data"), format!("{stem}.index")]
    }

    pub(super) fn to_rows(&self) -> CatalogRows {
        let (id, table) = (self.id.0, self.schema.definition());
        let store = table.get_store();
        let head = values![
            id,
            table.name(),
            store.name(),
            store.to_bytes(),
            table.get_tablespace(),
            self.auto_increment
        ];
        let fields = table.columns().iter().enumerate().map(|(position, column)| {
            values![
                id,
                position,
                column.name(),
                column.column_type().to_string(),
                column.to_bytes()
            ]
            .into()
        });
        let indexes =
            self.schema.keys().iter().zip(&self.roots).enumerate().map(|(number, (key, &root))| {
                let positions: Vec<String> = key.columns().iter().map(usize::to_string).collect();
                let (unique, kind) = (u8::from(key.is_unique()), key.kind().code());
                values![id, number, key.name(), unique, kind, positions.join(","), root].into()
            });
        [vec![head.into()], fields.collect(), indexes.collect()]
    }

    /// The tables that `rows`, in any order, describe. `None` if they do not add up.
    pub(crate) fn from_rows(rows: CatalogRows) -> Option<Vec<Self>> {
        let mut by_table = BTreeMap::<u32, CatalogRows>::new();
        for (part, rows) in rows.into_iter().enumerate() {
            for row in rows {
                by_table.entry(int(&row[0])?).or_default()[part].push(row);
            }
        }
        let tables: Vec<Self> = by_table
            .into_iter()
            .map(|(id, rows)| Self::of_table(id, rows))
            .collect::<Option<_>>()?;
        let names: std::collections::BTreeSet<&str> =
            tables.iter().chain(&*SYSTEM_TABLES).map(|table| table.schema.name()).collect();
        (names.len() == tables.len() + SYSTEM_TABLES.len()).then_some(tables)
    }

    fn of_table(id: u32, [heads, mut fields, mut indexes]: CatalogRows) -> Option<Self> {
        let [head] = <[_; 1]>::try_from(heads).ok().filter(|_| TableId(id) >= FIRST_USER_TABLE)?;
        for rows in [&mut fields, &mut indexes] {
            rows.sort_by_key(|row| row[1].as_int());
            rows.iter()
                .enumerate()
                .all(|(position, row)| int(&row[1]) == Some(position))
                .then_some(())?;
        }
        let mut table =
            TableDefinition::new(head[1].as_text()?).store(Store::from_bytes(head[3].as_bytes()?)?);
        if let Some(tablespace) = head[4].as_text() {
            table = table.tablespace(tablespace);
        }
        for field in &fields {
            table = table.column(Column::from_bytes(field[2].as_text()?, field[4].as_bytes()?)?);
        }
        for row in &indexes {
            let positions =
                row[5].as_text()?.split(',').map(|position| position.parse::<usize>().ok());
            let positions: Vec<usize> = positions.collect::<Option<_>>()?;
            // The field after the last column is the row number, whose index is implied.
            if positions != [fields.len()] {
                let columns = positions.iter().map(|&position| fields.get(position)?[2].as_text());
                let index =
                    IndexDefinition::new(row[2].as_text()?, columns.collect::<Option<Vec<_>>>()?);
                let index = index.using(IndexKind::from_code(int(&row[4])?)?);
                table =
                    table.with_index(if int::<u8>(&row[3])? == 0 { index } else { index.unique() });
            }
        }
        let schema =
            Schema::new(table, id).ok().filter(|schema| schema.keys().len() == indexes.len())?;
        let roots = indexes.iter().map(|row| int(&row[6])).collect::<Option<_>>()?;
        Some(Self {
            id: TableId(id),
            schema: schema.into(),
            roots,
            auto_increment: int(&head[COUNTER_COLUMN])?,
        })
    }
}

fn int<T: TryFrom<i128>>(value: &Value) -> Option<T> {
    value.as_int()?.try_into().ok()
}
