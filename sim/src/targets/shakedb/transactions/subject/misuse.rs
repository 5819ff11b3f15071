//! Calls that the model has no words for, all of which must be refused and change nothing.

use shakedb::store::HeapFileOptions;
use shakedb::tablespace::TablespaceOptions;
use shakedb::{
    Collation, Column, ColumnType, Database, Error, IndexDefinition, Scan, Store, TableDefinition,
    Value,
};

use super::super::convert::{MAX_NAME_CHARACTERS, table_name};
use super::super::probe;
use super::super::state::same;
use super::Subject;
use crate::targets::shakedb::subject::{DIR, IN_THE_WAY, classify};
use crate::{Error as Wrong, Result};

const CATALOG_TABLES: [&str; 3] = ["shakedb_tables", "shakedb_fields", "shakedb_indexes"];
const CATALOG_SPACE: &str = "shakedb_catalog";
const MAX_COLUMNS: usize = 1000;
const MAX_INDEXES: usize = 64;
const MAX_INDEX_COLUMNS: usize = 16;

impl Subject {
    pub(super) fn misuse(&self, table: &str) -> Result<()> {
        let table = match self.db.table(table_name(table)) {
            Err(Error::NotFound { .. }) => return Ok(()),
            table => table.map_err(classify)?,
        };
        self.probes.hit(probe::MISUSED);
        self.misuse_directories()?;
        self.misuse_catalog()?;
        self.misuse_keys(&table)?;
        let copy = table.renamed("copy");
        spoiled(&copy)
            .into_iter()
            .try_for_each(|(what, it)| refused(what, self.db.create_table(it)))
    }

    fn misuse_directories(&self) -> Result<()> {
        let (options, disk) = (self.options.clone().create(true), &self.disk);
        let open = |dir, options| Database::open_with(dir, options);
        for options in [
            options.clone().create(false),
            options.clone().page_bytes(256),
            options.clone().page_bytes(768),
            options.clone().page_bytes(1 << 16),
            options.clone().descriptor_space_bits(0),
            options.clone().descriptor_space_bits(32),
        ] {
            refused("an open with a wrong option", open("nowhere", options))?;
            same("a refused open made a directory", [false], [disk.exists("nowhere")?])?;
        }
        for (dir, file) in [("notes", "notes.txt"), ("drafts", "007.new")] {
            if !disk.exists(dir)? {
                disk.create_dir(dir)?;
            }
            disk.open_or_create(format!("{dir}/{file}"))?;
            refused("an open among a person's files", open(dir, options.clone()))?;
            same("a person's files differ", [file.to_owned()], disk.list(dir)?)?;
        }
        disk.open_or_create(format!("{DIR}/{IN_THE_WAY}"))?;
        let space = IN_THE_WAY.trim_end_matches(".space");
        refused("a file in the way", self.db.create_tablespace(space, &Default::default()))
    }

    fn misuse_catalog(&self) -> Result<()> {
        let (db, mut transaction) = (&self.db, self.db.begin());
        for name in CATALOG_TABLES {
            let table = db.table(name).map_err(classify)?;
            let first =
                transaction.scan(name, Scan::all()).and_then(|mut it| it.next().transpose());
            let Some(row) = first.map_err(classify)? else { continue };
            let key = &row[..table.get_primary_key().map_or(0, |key| key.columns().len())];
            refused("a put in the catalog", transaction.put(name, &row))?;
            refused("an update of the catalog", transaction.update(name, key, &row))?;
            refused("a delete from the catalog", transaction.delete(name, key))?;
            let index = IndexDefinition::new("extra", ["name"]);
            refused("an index on the catalog", db.create_index(name, index))?;
            refused("compacting the catalog", db.compact(name))?;
            refused("extracting the catalog", db.extract_table(name, "catalog-out"))?;
            refused("dropping the catalog", db.drop_table(name))?;
            refused("a table named as the catalog's", db.create_table(table))?;
        }
        refused("dropping the catalog's tablespace", db.drop_tablespace(CATALOG_SPACE))?;
        let growing = TablespaceOptions::default();
        for name in bad_names().into_iter().chain([CATALOG_SPACE.to_uppercase()]) {
            refused("a tablespace's name", db.create_tablespace(&name, &growing))?;
        }
        Ok(())
    }

    /// Gives too few values, and too many. A failed insert may use up an id, so none is tried.
    fn misuse_keys(&self, table: &TableDefinition) -> Result<()> {
        let (name, mut transaction) = (table.name(), self.db.begin());
        let first =
            transaction.scan(name, Scan::all()).and_then(|mut rows| rows.next().transpose());
        let Some(row) = first.map_err(classify)? else { return Ok(()) };
        let columns = table.get_primary_key().into_iter().flat_map(IndexDefinition::columns);
        let key = columns.filter_map(|column| Some(row[table.column_index(column)?].clone()));
        let key: Vec<_> = key.chain(row.number().map(Value::from)).collect();
        let miscounted = |all: &[Value]| [all[..all.len() - 1].to_vec(), [all, &all[..1]].concat()];
        for (wrong_key, wrong_row) in miscounted(&key).into_iter().zip(miscounted(&row)) {
            refused("a get by a miscounted key", transaction.get(name, &wrong_key))?;
            refused("a delete by a miscounted key", transaction.delete(name, &wrong_key))?;
            refused("a miscounted row", transaction.update(name, &key, wrong_row))?;
        }
        let [_, long] = miscounted(&key);
        refused("a bound longer than the key", transaction.scan(name, Scan::all().through(long)))
    }
}

/// Variants of a sound definition, each of which breaks one rule.
fn spoiled(table: &TableDefinition) -> Vec<(&'static str, TableDefinition)> {
    use ColumnType::{Char, Date, Int, TinyInt, VarChar};
    let with = |column: Column| table.clone().column(column);
    let extra = |of| Column::new("extra", of);
    let keyed = |column| with(column).index("extra", ["extra"]);
    let names = |count| (0..count).map(|number| format!("extra{number}"));
    let widened =
        |count| names(count).fold(table.clone(), |it, name| it.column(Column::new(name, TinyInt)));
    let indexes = names(MAX_INDEXES + 1 - table.indexes().len());
    let no_holes = Store::HeapFile(HeapFileOptions::default().holes_per_table(0));
    let mut variants = vec![
        ("too many columns", widened(MAX_COLUMNS + 1 - table.columns().len())),
        ("too many indexes", indexes.fold(with(extra(Int)), |it, name| it.index(name, ["extra"]))),
        (
            "too wide an index",
            widened(MAX_INDEX_COLUMNS + 1).index("extra", names(MAX_INDEX_COLUMNS + 1)),
        ),
        ("too long a key column", keyed(extra(VarChar(1 << 14)))),
        ("a column twice", with(Column::new(table.columns()[0].name().to_uppercase(), Int))),
        ("an index twice", keyed(extra(Int)).index("É", ["extra"]).index("é", ["extra"])),
        ("a key column twice", with(extra(Int)).index("extra", ["extra", "EXTRA"])),
        ("an index named as the primary key", with(extra(Int)).unique("primary", ["extra"])),
        ("a collation of a date", with(extra(Date).collation(Collation::default()))),
        ("a binary CHAR", with(extra(Char(1)).collation(Collation::Binary))),
        ("a default out of range", with(extra(TinyInt).default_value(128))),
        ("too long a default", with(extra(Char(1)).default_value("ab"))),
        ("a default of NULL", with(extra(Int).not_null().default_value(Value::Null))),
        ("a default id", keyed(extra(Int).auto_increment().default_value(1))),
        ("a table in the catalog's tablespace", table.clone().tablespace(CATALOG_SPACE)),
        ("holes tables of no entries", table.clone().store(no_holes)),
    ];
    for name in bad_names() {
        variants.push(("a table's name", table.clone().renamed(&name)));
        variants.push(("a column's name", with(Column::new(&name, Int))));
        variants.push(("an index's name", with(extra(Int)).index(name, ["extra"])));
    }
    variants
}

fn bad_names() -> [String; 4] {
    ["", "a ", "a\0b", &"n".repeat(MAX_NAME_CHARACTERS + 1)].map(String::from)
}

fn refused<T>(what: &str, answer: shakedb::Result<T>) -> Result<()> {
    use Error::{AlreadyExists, BadValue, Foreign, InUse, Invalid, NotFound, TooLarge};
    match answer {
        Ok(_) => Err(Wrong::mismatch(format!("{what} was not refused"), "a refusal", "success")),
        Err(Invalid(_) | TooLarge { .. } | BadValue { .. }) => Ok(()),
        Err(NotFound { .. } | AlreadyExists { .. } | InUse { .. } | Foreign { .. }) => Ok(()),
        Err(error) => Err(classify(error)),
    }
}
