//! A statement past a limit is refused by name, loses nothing, and works once the limit is raised.

use shakedb::sql::{Script, Session};
use shakedb::values;

use crate::{Fixture, rows};

/// A session with a transaction open, in which row 0 is new. Rows 1 to 100 have 1,000 bytes each.
fn session(fixture: &Fixture) -> Session {
    let list: Vec<_> = (1..=100).map(|id| format!("({id}, '{id:>1000}', NULL)")).collect();
    fixture.session(&[
        "CREATE TABLE t (id INT PRIMARY KEY, a TEXT, b TEXT)",
        &format!("INSERT INTO t VALUES {}", list.join(",")),
        &format!("SET @v = '{:1000}'", ""),
        "BEGIN",
        "INSERT INTO t (id) VALUES (0)",
    ])
}

#[test]
fn each_bound_on_memory_names_its_variable_and_spares_the_transaction() {
    for (variable, bytes, number, sql) in [
        ("max_row_bytes", 2500, 1118, "SELECT a, a, a FROM t"),
        ("max_row_bytes", 2500, 1118, "UPDATE t SET b = HEX(a)"),
        ("max_row_bytes", 2500, 1118, "INSERT INTO t VALUES (200, @v, HEX(@v))"),
        ("max_row_bytes", 2500, 1118, "SELECT id FROM t WHERE a IN (@v, @v, @v)"),
        ("max_sort_bytes", 50_000, 1038, "SELECT id FROM t ORDER BY a"),
        ("max_sort_bytes", 50_000, 1038, "DELETE FROM t ORDER BY a"),
        ("max_sort_bytes", 1000, 1038, "DELETE FROM t"),
        ("max_transaction_bytes", 50_000, 1197, "UPDATE t SET b = 'x'"),
        ("max_transaction_bytes", 50_000, 1197, "DELETE FROM t"),
    ] {
        let fixture = Fixture::new();
        let mut session = session(&fixture);
        let before = rows(&mut session, "SELECT * FROM t").unwrap();
        rows(&mut session, format!("SET {variable} = {bytes}")).unwrap();
        let error = rows(&mut session, sql).unwrap_err();
        assert!(error.number() == number && error.message().contains(variable), "{sql}: {error}");
        rows(&mut session, "COMMIT").unwrap();
        assert_eq!(rows(&mut session, "SELECT * FROM t").unwrap(), before, "{sql}");
        rows(&mut session, format!("SET {variable} = DEFAULT")).unwrap();
        rows(&mut session, sql).unwrap();
    }
}

#[test]
fn a_stored_row_can_be_read_and_changed_whatever_the_limit_on_rows() {
    let fixture = Fixture::new();
    let mut session = session(&fixture);
    rows(&mut session, "SET max_row_bytes = 10").unwrap();
    assert_eq!(rows(&mut session, "UPDATE t SET id = 101 WHERE id = 7").unwrap(), [values![1]]);
    let found = rows(&mut session, "SELECT a FROM t WHERE id = 101").unwrap();
    assert_eq!(found, [values![format!("{:>1000}", 7)]]);
}

#[test]
fn a_sort_with_a_limit_needs_room_for_little_more_than_its_answer() {
    let fixture = Fixture::new();
    let mut session = session(&fixture);
    rows(&mut session, "SET max_sort_bytes = 60000").unwrap();
    let found = rows(&mut session, "SELECT id FROM t ORDER BY a DESC LIMIT 20").unwrap();
    assert_eq!(found, (81..=100).rev().map(|id| values![id]).collect::<Vec<_>>());
}

#[test]
fn user_variables_are_bounded_together() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&[&format!("SET @a = '{}'", "x".repeat(9 << 20))]);
    assert_eq!(rows(&mut session, "SET @n = 1, @b = @a").unwrap_err().number(), 1041);
    assert_eq!(rows(&mut session, "SELECT @n IS NULL").unwrap(), [values![1]]);
    rows(&mut session, "SET @b = @a, @a = NULL").unwrap();
}

#[test]
fn a_long_insert_is_one_statement_whose_errors_keep_their_row_and_line() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&["CREATE TABLE t (id INT PRIMARY KEY, s TEXT)"]);
    let list: String = (1..=20_000).map(|id| format!("({id}, '),(') /* ),( */,\n")).collect();
    for (first, last, number, line) in [
        (0, "(7, '')", 1062, 20_002),
        (0, "(-1)", 1136, 20_002),
        (7, "(-1, '') (", 1064, 20_002),
        (7, "(-1, '') ON DUPLICATE KEY UPDATE s = ''", 1235, 20_002),
    ] {
        let sql = format!("INSERT INTO t VALUES ({first}, ''),\n{list}{last}");
        let error = rows(&mut session, sql).unwrap_err();
        assert_eq!((error.number(), error.line()), (number, line), "{error}");
        assert_eq!(error.message().starts_with("row 20002: "), first == 0, "{error}");
    }
    let inserted = rows(&mut session, format!("INSERT INTO t VALUES {list}(0, '),(')"));
    assert_eq!(inserted.unwrap(), [values![20_001]]);
    let counted = rows(&mut session, "SELECT COUNT(*) FROM t WHERE s = '),('");
    assert_eq!(counted.unwrap(), [values![20_001]]);
}

#[test]
fn a_long_list_finds_each_of_its_values() {
    let fixture = Fixture::new();
    let mut session = session(&fixture);
    let list = |item: fn(i32) -> String| Vec::from_iter((-3000..3000).map(item)).join(",");
    let thirds =
        list(|nth| if nth % 2 == 0 { (3 * nth).to_string() } else { format!("'{}'", 3 * nth) });
    let negative = list(|nth| (-nth.abs()).to_string());
    for (condition, count) in [
        (format!("id IN ({thirds})"), 34),
        (format!("id IN ({negative}, 2 - 1, {negative}, 2)"), 3),
        (format!("id NOT IN ({thirds}) AND -id IN ({negative})"), 67),
        (format!("id NOT IN (NULL, {thirds})"), 0),
    ] {
        let counted = rows(&mut session, format!("SELECT COUNT(*) FROM t WHERE {condition}"));
        assert_eq!(counted.unwrap(), [values![count]]);
    }
}

#[test]
fn a_script_takes_statements_up_to_the_length_that_it_is_given() {
    let script = Script::new(&b"SELECT 12; SELECT 123; SELECT 1"[..]).max_statement_bytes(9);
    let errors: Vec<_> = script.map(|it| it.err().map(|error| error.number())).collect();
    assert_eq!(errors, [None, Some(1153), None]);
}
