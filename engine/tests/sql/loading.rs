//! What `mariadb-dump` writes. `ci/mariadb` loads the real thing.

use shakedb::sql::{Error, Script, Session};
use shakedb::{Collation, values};

use crate::{Fixture, rows};

const TABLE: &str = "CREATE TABLE t (id INT, bytes BLOB, text TEXT CHARACTER SET latin1)";

fn load(session: &mut Session, script: &[u8]) -> Result<(), Error> {
    Script::new(script).try_for_each(|statement| rows(session, statement?).map(drop))
}

#[test]
fn a_dump_keeps_an_id_of_zero_and_its_counter_and_leaves_the_settings_as_they_were() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&[]);
    let dump = "/*!40101 SET @M=@@SQL_MODE, SQL_MODE='NO_AUTO_VALUE_ON_ZERO' */;
        /*!40101 SET @c = @@character_set_client */; /*!40101 SET character_set_client = utf8 */;
        CREATE TABLE `k` (`id` int(11) NOT NULL AUTO_INCREMENT, KEY `id` (`id`) COMMENT 'why')
            ENGINE=Aria AUTO_INCREMENT=30 DEFAULT CHARSET=latin1 PAGE_CHECKSUM=1;
        /*!40101 SET character_set_client = @c */;
        LOCK TABLES `k` WRITE; /*!40000 ALTER TABLE `k` DISABLE KEYS */;
        INSERT INTO `k` VALUES (0),(2);
        /*!40000 ALTER TABLE `k` ENABLE KEYS */; UNLOCK TABLES; /*!40101 SET SQL_MODE=@M */;
        INSERT INTO k VALUES (0)";
    load(&mut session, dump.as_bytes()).unwrap();
    assert_eq!(rows(&mut session, "SELECT id FROM k").unwrap(), [0, 2, 30].map(|id| values![id]));
}

#[test]
fn a_string_of_any_bytes_goes_into_a_binary_column() {
    let every_byte: Vec<u8> = (0..=255).collect();
    let escaped = every_byte.iter().flat_map(|&byte| match byte {
        b'\'' | b'\\' => vec![b'\\', byte],
        b'\r' => br"\r".into(),
        _ => vec![byte],
    });
    let cases: [(&[u8], &[u8]); 6] = [
        (&[b"'", &escaped.collect::<Vec<_>>()[..], b"'"].concat(), &every_byte),
        (b"'\xE2\x82'", b"\xE2\x82"),
        (b"'\xC3\\'\xC3'';\\\xFF'", b"\xC3'\xC3';\xFF"),
        (b"\"\xF0\x9F'\"", b"\xF0\x9F'"),
        (b"_binary '\xFF\\0'", b"\xFF\0"),
        (b"_BINARY'\xED\xA0\x80'", b"\xED\xA0\x80"),
    ];
    for (literal, bytes) in cases {
        let fixture = Fixture::new();
        let mut session = fixture.session(&[TABLE]);
        let script = [b"INSERT /* ' */ INTO t VALUES (1,", literal, ",'é');".as_bytes()].concat();
        load(&mut session, &script).unwrap();
        assert_eq!(rows(&mut session, "SELECT * FROM t").unwrap(), [values![1, bytes, "é"]]);
    }
}

#[test]
fn a_string_that_is_not_text_is_refused_by_a_text_column_with_its_line() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&[TABLE]);
    let script = b"INSERT INTO t VALUES (1, '\xFF\n', ''),\n(2, '', 'caf\xE9')";
    let error = load(&mut session, script).unwrap_err();
    assert_eq!((error.number(), error.line()), (1300, 3));
    assert!(error.message().contains("column text"), "{error}");
}

#[test]
fn one_database_gives_its_default_collation_and_a_second_is_refused() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&[
        "CREATE DATABASE /*!32312 IF NOT EXISTS*/ `a` /*!40100 DEFAULT CHARACTER SET latin1 */",
        "USE `a`",
        "CREATE TABLE t (s TEXT)",
    ]);
    let collation = fixture.database.table("t").unwrap().columns()[0].get_collation();
    assert_eq!(collation, Some(Collation::Latin1SwedishCi));
    for (sql, number) in
        [("CREATE DATABASE IF NOT EXISTS b", 1235), ("USE b", 1235), ("CREATE DATABASE a", 1007)]
    {
        assert_eq!(rows(&mut session, sql).unwrap_err().number(), number, "{sql}");
    }
}

#[test]
fn a_session_is_warned_once_that_locking_tables_keeps_nobody_out() {
    let fixture = Fixture::new();
    let mut session = fixture.session(&[TABLE, "LOCK TABLES t WRITE"]);
    assert_eq!(session.warnings()[0].number(), 1478);
    rows(&mut session, "LOCK TABLES t READ").unwrap();
    assert_eq!(session.warnings(), []);
}
