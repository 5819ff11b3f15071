//! What is not carried out is refused by name or warned of, and nothing overflows the stack.

use shakedb::values;

use crate::{Fixture, rows};

const TABLE: &str = "CREATE TABLE t (a INT PRIMARY KEY, b INT, s VARCHAR(9))";

#[test]
fn clauses_that_are_not_carried_out_are_refused_by_name() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&[TABLE]);
    for (sql, name) in [
        ("SELECT DISTINCT a FROM t", "DISTINCT"),
        ("SELECT a FROM t JOIN t u ON 1", "JOIN"),
        ("SELECT a FROM t, t u", "second table"),
        ("SELECT a FROM t GROUP BY a", "GROUP BY"),
        ("SELECT a FROM t HAVING a > 1", "HAVING"),
        ("SELECT a FROM t UNION SELECT 1", "UNION"),
        ("SELECT a FROM t FOR UPDATE", "FOR UPDATE"),
        ("SELECT a FROM t USE INDEX (x)", "USE INDEX"),
        ("SELECT a FROM t ORDER BY a NULLS LAST", "NULLS LAST"),
        ("SELECT a FROM (SELECT 1) u", "subquery"),
        ("SELECT a FROM t WHERE a IN (SELECT 1)", "subquery"),
        ("SELECT a FROM t WHERE s LIKE 'a%'", "LIKE"),
        ("SELECT a FROM t WHERE s = 1", "comparing a string with an integer"),
        ("SELECT a * 2 FROM t", "operator *"),
        ("SELECT MAX(a) FROM t", "MAX"),
        ("SELECT HEX(a) OVER () FROM t", "HEX"),
        ("SELECT a, COUNT(*) FROM t", "COUNT(*)"),
        ("SELECT 1.5", "1.5"),
        ("SELECT HEX(HEX(s)) FROM t", "HEX of HEX"),
        ("INSERT IGNORE INTO t VALUES (1, 2, '')", "IGNORE"),
        ("INSERT INTO t SELECT * FROM t", "INSERT ... SELECT"),
        ("SELECT SQL_NO_CACHE a FROM t", "SQL_NO_CACHE"),
        ("DELETE FROM t\nROLLBACK", "ROLLBACK"),
        ("CREATE TABLE u (a INT) CHARSET=utf8", "utf8 with"),
        ("INSERT INTO t (a) VALUES (1) ON DUPLICATE KEY UPDATE b = 1", "ON DUPLICATE"),
        ("REPLACE INTO t (a) VALUES (1)", "REPLACE"),
        ("DELETE FROM t RETURNING a", "RETURNING"),
        ("ALTER TABLE t ADD c INT", "ALTER TABLE"),
        ("CREATE VIEW v AS SELECT 1", "CREATE VIEW"),
        ("CREATE TEMPORARY TABLE u (a INT)", "TEMPORARY"),
        ("CREATE TABLE u (a FLOAT)", "FLOAT"),
        ("CREATE TABLE u (a INT CHECK (a > 0))", "CHECK"),
        ("CREATE TABLE u (a INT, FOREIGN KEY (a) REFERENCES t (a))", "FOREIGN KEY"),
        ("CREATE TABLE u (a CHAR(9), KEY (a(3)))", "prefix"),
        ("SET sql_mode = 'STRICT_ALL_TABLES,NO_BACKSLASH_ESCAPES'", "NO_BACKSLASH_ESCAPES"),
        ("SET sql_mode = ANSI_QUOTES", "ANSI_QUOTES"),
        ("SET NAMES latin1", "latin1"),
        ("SET NAMES utf8mb4 COLLATE utf8mb4_bin", "utf8mb4_bin"),
        ("SET character_set_client = binary", "binary"),
        ("SELECT _latin1 'a'", "_latin1"),
        ("DROP DATABASE d", "DROP DATABASE"),
        ("CHECK TABLE t", "CHECK TABLE"),
        ("load data infile 'x' into table t", "LOAD DATA"),
        ("START TRANSACTION READ ONLY", "READ ONLY"),
        ("COMMIT AND CHAIN", "AND CHAIN"),
        ("SET GLOBAL max_row_locks = 1", "GLOBAL"),
    ] {
        let error = rows(&mut session, sql).unwrap_err();
        assert!(error.number() == 1235 && error.message().contains(name), "{sql}: {error}");
    }
    for sql in [
        "SELEC 1",
        "SELECT\u{A0}1",
        "SELECT FROM t",
        "SELECT 'a",
        "DELETE FROM t WHERE",
        "SELECT 1; SELECT 2",
    ] {
        assert_eq!(rows(&mut session, sql).unwrap_err().number(), 1064, "{sql}");
    }
}

#[test]
fn options_without_effect_are_warned_of() {
    let fixture = Fixture::new();
    let session =
        fixture.session(&["CREATE TABLE t (a INT) ENGINE=InnoDB KEY_BLOCK_SIZE=8 COMMENT 'x'"]);
    let numbers: Vec<_> = session.warnings().iter().map(|warning| warning.number()).collect();
    assert_eq!(numbers, [1266, 1478, 1478]);
}

#[test]
fn long_chains_work_and_deep_ones_are_refused_on_a_small_stack() {
    let checks = || {
        let fixture = Fixture::new();
        let mut session = fixture.session(&[TABLE, "INSERT INTO t (a) VALUES (7)"]);
        let mut run = |start: &str, link: &str, links, end: &str| {
            rows(&mut session, format!("{start}{}{end}", link.repeat(links)))
                .map_err(|it| it.number())
        };
        let found = Ok(vec![values![7].to_vec()]);
        assert_eq!(run("SELECT a FROM t WHERE ", "a = 1 OR ", 40_000, "a = 7"), found);
        assert_eq!(run("SELECT ", "(", 60, &format!("7{}", ")".repeat(60))), found);
        assert_eq!(run("SELECT a FROM t WHERE ", "a = 1 OR ", 40_000, ")"), Err(1064));
        assert_eq!(run("SELECT a FROM t WHERE ", "a = 1 OR ", 60_000, "a = 7"), Err(1436));
        for link in ["(", "NOT ", "- ", "1 + ", "HEX("] {
            assert_eq!(run("SELECT ", link, 40_000, "1"), Err(1436), "{link}");
        }
        for link in ["1, 2 UNION SELECT ", "CASE WHEN ", "INTERVAL ", "a FROM t JOIN "] {
            assert!(run("SELECT ", link, 20_000, "1").is_err(), "{link}");
        }
        assert!(run("", "EXPLAIN ", 20_000, "SELECT 1").is_err());
        assert!(run("CREATE TABLE u (a ", "ARRAY<", 20_000, "INT)").is_err());
        assert!(run("CREATE TABLE u (a INT", "[]", 20_000, ")").is_err());
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(checks).unwrap().join().unwrap();
}
