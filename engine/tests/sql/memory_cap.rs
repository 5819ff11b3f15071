//! With the default limits and 2 GB of address space, no statement aborts the command line.

use std::fs;
use std::process::Command;

const TABLE: &str = "CREATE TABLE t (a INT PRIMARY KEY, b TEXT);";

/// What `script` prints, and the numbers of its errors.
fn capped(script: String) -> (String, Vec<u16>) {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("script.sql"), script).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -v 2000000 && exec "$0" sql db script.sql --force"#]);
    let output = shell.arg(env!("CARGO_BIN_EXE_shakedb")).current_dir(&dir).output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(matches!(output.status.code(), Some(0 | 1)), "{}: {errors}", output.status);
    let number = |line: &str| line.split(' ').nth(1).unwrap().parse().unwrap();
    (out, errors.lines().map(number).collect())
}

#[test]
fn millions_of_tokens_are_parsed_or_refused() {
    let lists = [
        ("1,", 1_000_000),
        ("1,", 8_000_000),
        ("(SELECT 1),", 400_000),
        ("1+", 8_000_000),
        (" ", 20_000_000),
    ];
    let queries =
        lists.map(|(item, count)| format!("SELECT 2 IN ({}2) AS found;", item.repeat(count)));
    assert_eq!(capped(queries.concat()), ("found\n1\n".repeat(2), vec![1436; 3]));
}

#[test]
fn an_insert_of_over_16_mib_of_tiny_values_works() {
    let columns: Vec<_> = (0..500).map(|nth| format!("c{nth} TINYINT")).collect();
    let list = vec![format!("({}1)", "1,".repeat(499)); 17_000].join(",");
    let script = format!(
        "CREATE TABLE w ({}); INSERT INTO w VALUES {list}; SELECT COUNT(*) AS n FROM w",
        columns.join(",")
    );
    assert_eq!(capped(script), ("n\n17000\n".into(), vec![]));
}

#[test]
fn a_long_value_that_is_multiplied_is_refused_and_nothing_is_lost() {
    let long = "x".repeat(1 << 20);
    let list: Vec<_> = (1..4000).map(|id| format!("({id}, NULL)")).collect();
    let script = [
        format!("{TABLE} BEGIN; INSERT INTO t VALUES (0, '{long}'), {}", list.join(",")),
        format!("SELECT {}b AS b FROM t LIMIT 1", "b AS b,".repeat(4000)),
        format!("UPDATE t SET {}a = a", "b = HEX(b),".repeat(40)),
        format!("SELECT a FROM t ORDER BY '{long}', b"),
        format!("UPDATE t SET b = '{long}'"),
        "COMMIT; SELECT COUNT(*) FROM t WHERE b IS NULL".into(),
    ];
    let (out, errors) = capped(script.join(";"));
    assert_eq!((out.lines().last(), errors), (Some("3999"), vec![1118, 1118, 1038, 1197]));
}
