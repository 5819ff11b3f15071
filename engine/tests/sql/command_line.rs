//! What each command prints, and its exit status.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use insta::assert_snapshot;
use tempfile::TempDir;

use crate::scratch;

const SHOP: &str = "CREATE TABLESPACE main;
CREATE TABLE orders (id INT AUTO_INCREMENT PRIMARY KEY, who VARCHAR(20) DEFAULT 'nobody', KEY (who));
CREATE TABLE notes (id INT PRIMARY KEY, body TEXT) ENGINE=HEAPFILE TABLESPACE main;
CREATE TABLE seen (id INT, PRIMARY KEY (id) USING HASH) ENGINE=MEMORY;
INSERT INTO orders (who) VALUES ('ada'), ('grace');
INSERT INTO notes VALUES (1, 'the first'), (2, 'the second'), (3, 'the third');
DELETE FROM notes WHERE id = 2;";

const MIXED: &str = r#"CREATE TABLE t (id BIGINT UNSIGNED PRIMARY KEY, `a"b` TEXT, d DATE, v BLOB) ENGINE=InnoDB;
INSERT INTO t VALUES (18446744073709551615, 'tab\t"é"\n', '2024-02-29', X'FF00'), (1, NULL, NULL, 'ok'), (3, NULL, NULL, 'X''FF''');
INSERT INTO t (id) VALUES (2),
  (1);
SELECT * FROM t;
BEGIN; DELETE FROM t"#;

pub(crate) fn spawn(dir: &Path, args: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_shakedb"));
    command.current_dir(dir).args(args.split_whitespace());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The calls as a terminal would show them, each with its exit status.
pub(crate) fn transcript(dir: &Path, calls: &[&str]) -> String {
    let calls = calls.iter().map(|args| {
        let output = spawn(dir, args).wait_with_output().unwrap();
        let [out, errors] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        let errors: String = errors.lines().map(|line| format!("stderr: {line}\n")).collect();
        format!("$ shakedb {args}\n{out}{errors}[exit {}]\n", output.status.code().unwrap())
    });
    calls.collect::<Vec<_>>().join("\n")
}

/// A directory with the database `db`, and the script `mixed.sql`.
fn shop() -> TempDir {
    let dir = scratch();
    fs::write(dir.path().join("shop.sql"), SHOP).unwrap();
    fs::write(dir.path().join("mixed.sql"), MIXED).unwrap();
    assert_eq!(
        transcript(dir.path(), &["sql db shop.sql"]),
        "$ shakedb sql db shop.sql\n[exit 0]\n"
    );
    dir
}

macro_rules! snapshots {
    ($($name:ident: $calls:expr;)*) => {$(
        #[test]
        fn $name() {
            assert_snapshot!(stringify!($name), transcript(shop().path(), &$calls), "");
        }
    )*};
}

snapshots! {
    every_command_has_help: [
        "--help", "sql --help", "dump --help", "check --help", "inspect --help", "compact --help", "tablespace --help",
        "tablespace list --help", "tablespace extract --help", "tablespace import --help",
    ];
    sql_stops_at_an_error_unless_forced: [
        "sql a mixed.sql", "sql b mixed.sql --force", "sql c mixed.sql --force --json",
    ];
    inspect_shows_tables_pages_and_chains: [
        "inspect db", "inspect db orders", "inspect db orders --page 2", "inspect db orders --index --page 2",
        "inspect db orders --chain 0", "inspect db notes --chain 0", "inspect db orders --page 99",
        "inspect db seen --page 0", "inspect db missing",
    ];
    compact_closes_holes: ["compact db", "inspect db", "check db", "check db --json"];
    tables_move_between_tablespaces: [
        "tablespace extract db orders out", "tablespace import db out/orders.data",
        "tablespace import db out/orders.data --name copy --tablespace main", "tablespace list db", "check db",
    ];
}

#[test]
fn a_clustered_table_is_inspected_and_compacted() {
    let (dir, long) = (scratch(), "x".repeat(5000));
    let script = format!(
        "CREATE TABLE t (id INT PRIMARY KEY, body TEXT) ENGINE=CLUSTERED;
        INSERT INTO t VALUES (1, 'short'), (2, '{long}'), (3, '{long}');
        DELETE FROM t WHERE id = 2"
    );
    fs::write(dir.path().join("t.sql"), script).unwrap();
    let calls = [
        "sql db t.sql",
        "inspect db",
        "inspect db t --chain 0",
        "compact db",
        "inspect db t --page 1",
        "check db",
    ];
    assert_snapshot!(transcript(dir.path(), &calls));
}

#[test]
fn an_empty_fixed_tablespace_is_free_but_for_its_two_header_blocks() {
    let dir = scratch();
    fs::write(dir.path().join("fixed.sql"), "CREATE TABLESPACE s INITIAL_SIZE = 1M").unwrap();
    let shown = transcript(dir.path(), &["sql db fixed.sql", "tablespace list db"]);
    let row = shown.lines().find(|line| line.starts_with("s ")).unwrap();
    assert_eq!(row.split_whitespace().collect::<Vec<_>>(), ["s", "2", "254", "256", "-"]);
}

#[test]
fn a_wrong_call_creates_no_database() {
    let dir = scratch();
    let calls = [
        "check db",
        "dump db",
        "inspect db",
        "compact db",
        "tablespace list db",
        "sql db missing.sql",
        "check",
    ];
    assert_snapshot!(transcript(dir.path(), &calls));
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}

#[test]
fn check_names_the_damage() {
    let dir = shop();
    let path = dir.path().join("db/orders.data");
    let mut bytes = fs::read(&path).unwrap();
    let last_page = bytes.len() - 100;
    bytes[last_page] ^= 1;
    fs::write(path, bytes).unwrap();
    assert_snapshot!(transcript(dir.path(), &["check db", "check db --json"]));
}

#[test]
fn each_answer_is_flushed_and_outlives_a_kill() {
    let dir = shop();
    let mut child = spawn(dir.path(), "sql db --json");
    child.stdin.as_mut().unwrap().write_all(b"DELETE FROM orders WHERE id = 1;").unwrap();
    let answer = BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(answer, r#"{"affected": 1}"#);
    child.kill().and_then(|()| child.wait()).unwrap();

    let mut child = spawn(dir.path(), "sql db");
    child.stdin.take().unwrap().write_all(b"SELECT who FROM orders").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"who\ngrace\n");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let dir = shop();
    let mut child = spawn(dir.path(), "sql db");
    drop(child.stdout.take());
    // More than a pipe holds, since a process that another test is starting may have it open a moment.
    _ = child.stdin.take().unwrap().write_all(&b"SELECT * FROM orders;".repeat(10_000));
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(141), &b""[..]));
}
