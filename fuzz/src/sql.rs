//! SQL scripts. Whatever they say, no statement reports damage, the checker finds none, and the
//! database opens again.

use std::sync::LazyLock;
use std::sync::atomic::Ordering;

use shakedb::Database;

use crate::disk::{Disk, Image};
use crate::script::{made_by, run};

/// One statement is enough to reach rows and indexes in each store.
const TABLES: &str = "
    CREATE TABLE t (a INT AUTO_INCREMENT PRIMARY KEY, b VARCHAR(9), c DATE, d BLOB, KEY i (b, c));
    CREATE TABLE h (a BIGINT UNSIGNED, b CHAR(3) COLLATE latin1_swedish_ci UNIQUE)
        ENGINE = HEAPFILE TABLESPACE main;
    CREATE TABLE m (a TINYINT NOT NULL, b VARBINARY(9), KEY i (a) USING HASH) ENGINE = MEMORY;
    CREATE TABLE c (a VARCHAR(9) PRIMARY KEY, b INT, c TEXT, KEY i (b)) ENGINE = CLUSTERED;
    INSERT INTO c VALUES ('a ', 1, 'text'), ('b', NULL, NULL);
    INSERT INTO t VALUES (1, 'a', '2024-02-29', X'00'), (2, 'a ', NULL, ''), (9, NULL, NULL, NULL);
    INSERT INTO h VALUES (0, 'a'), (18446744073709551615, 'B'), (NULL, NULL);";

static START: LazyLock<Image> = LazyLock::new(|| made_by(TABLES));

/// Runs `bytes` as a script, going on after errors.
pub fn sql(bytes: &[u8]) {
    let disk = Disk::holding(&START);
    // A script can ask for a tablespace of any size.
    disk.fills_up.store(true, Ordering::Relaxed);
    let open = || Database::open_with("db", disk.options()).expect("the database opens");
    run(open(), bytes);
    // Most inputs change nothing, and checking would take most of their time.
    if disk.image() != *START {
        assert_eq!(open().check().expect("the disk is sound"), []);
    }
}
