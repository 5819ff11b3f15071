//! The scripts in `corpus/`: MariaDB's recorded answers on every store, and our own options.

use std::path::{Path, PathBuf};

use shakedb::Value;
use shakedb::sql::{Error, Outcome, Session};
use sqllogictest::{DB, DBOutput, DefaultColumnType, Record, Runner};

use crate::Fixture;

struct Connection(Session);

impl DB for Connection {
    type Error = Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Error> {
        Ok(match self.0.execute(sql)? {
            Outcome::Affected(rows) => DBOutput::StatementComplete(rows),
            Outcome::Rows(rows) => DBOutput::Rows {
                types: vec![DefaultColumnType::Any; rows.columns().len()],
                rows: rows
                    .map(|row| Ok(row?.iter().map(cell).collect()))
                    .collect::<Result<_, Error>>()?,
            },
        })
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Text(text) if text.is_empty() => "(empty)".into(),
        Value::Text(text) => text.clone(),
        Value::Date(date) => date.to_string(),
        other => other.to_string(),
    }
}

fn scripts(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../corpus").join(folder);
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "slt"));
    paths.sort();
    paths
}

/// Runs a script in a new database after `setup`, and returns how many answers it checked.
fn run(script: &Path, setup: &[&str]) -> usize {
    let fixture = Fixture::new();
    let mut runner = Runner::new(|| std::future::ready(Ok(Connection(fixture.session(setup)))));
    let records = sqllogictest::parse_file(script).unwrap();
    let is_answer =
        |record: &&Record<_>| matches!(record, Record::Statement { .. } | Record::Query { .. });
    let answers = records.iter().filter(is_answer).count();
    runner.run_multi(records).unwrap_or_else(|error| panic!("{}", error.display(false)));
    assert_eq!(fixture.database.check().unwrap(), [], "{}", script.display());
    answers
}

fn recorded_answers_match(engine: &str, tablespace: &str) {
    let settings =
        format!("SET default_storage_engine = {engine}, default_tablespace = {tablespace}");
    let setup = ["CREATE TABLESPACE space", &settings];
    let answers: usize = scripts("mariadb/scripts").iter().map(|script| run(script, &setup)).sum();
    assert_eq!(answers, 3310);
}

macro_rules! combinations {
    ($($name:ident: $engine:literal, $tablespace:literal;)*) => {$(
        #[test]
        fn $name() {
            recorded_answers_match($engine, $tablespace);
        }
    )*};
}

combinations! {
    paged_tables_answer_as_recorded: "PAGED", "NULL";
    paged_tables_in_a_tablespace_answer_as_recorded: "PAGED", "space";
    clustered_tables_answer_as_recorded: "CLUSTERED", "NULL";
    clustered_tables_in_a_tablespace_answer_as_recorded: "CLUSTERED", "space";
    heap_files_answer_as_recorded: "HEAPFILE", "NULL";
    heap_files_in_a_tablespace_answer_as_recorded: "HEAPFILE", "space";
    memory_tables_answer_as_recorded: "MEMORY", "NULL";
    memory_tables_in_a_tablespace_answer_as_recorded: "MEMORY", "space";
}

#[test]
fn our_own_scripts_pass_on_every_store() {
    for script in scripts("sql") {
        // That one names the engine of each table itself.
        let stores = if script.ends_with("options.slt") { 1 } else { 4 };
        for engine in &["PAGED", "CLUSTERED", "HEAPFILE", "MEMORY"][..stores] {
            assert!(run(&script, &[&format!("SET default_storage_engine = {engine}")]) > 0);
        }
    }
}
