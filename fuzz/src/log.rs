//! Log replay. An input is the payloads of the log's records, with `|||` between them, and each
//! gets a valid header. The database refuses the log, or opens sound and stays so.

use std::path::Path;
use std::sync::LazyLock;

use shakedb::{Database, Error};

use crate::disk::{Disk, Image, check};
use crate::script::{made_by, run};
use crate::stored::{LOG, PAGE_BYTES, epoch, seal_log_record};

const SEPARATOR: &[u8] = b"|||";

/// Every kind of store, key and field, with rows for a record to replace, delete or collide with.
const TABLES: &str = "
    CREATE TABLE p (a TINYINT AUTO_INCREMENT PRIMARY KEY, b VARCHAR(3) UNIQUE, c DATE, KEY (c));
    CREATE TABLE h (a CHAR(2) COLLATE latin1_swedish_ci, b VARBINARY(2), c BLOB, PRIMARY KEY (a, b))
        ENGINE = HEAPFILE TABLESPACE main;
    CREATE TABLE n (a MEDIUMINT UNSIGNED, b VARCHAR(2) COLLATE utf8mb4_general_ci, KEY (b, a));
    CREATE TABLE m (a BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY) ENGINE = MEMORY;
    CREATE TABLE c (a VARCHAR(2) PRIMARY KEY, b BLOB, c TINYINT UNIQUE) ENGINE = CLUSTERED;
    INSERT INTO c VALUES ('a ', 'blob', 1), ('b', NULL, NULL);
    INSERT INTO p VALUES (1, 'a', '2024-02-29'), (2, NULL, NULL);
    INSERT INTO h VALUES ('a', X'00', 'blob'), ('b', '', NULL);
    INSERT INTO n VALUES (1, 'a'), (1, 'A');";

const USE: &str = "
    INSERT INTO p SET b = 'new'; INSERT INTO n VALUES (2, 'b'); INSERT INTO m VALUES (NULL);
    UPDATE h SET c = a; DELETE FROM p; DELETE FROM n; UPDATE c SET b = a";

static START: LazyLock<Image> = LazyLock::new(|| made_by(TABLES));

/// Recovers from a log that holds `bytes`, then reads, writes and checks every table.
pub fn log(bytes: &[u8]) {
    let image = with_log(bytes);
    let passed = check(&image).expect("the disk is sound").is_empty();
    let db = match Database::open_with("db", Disk::holding(&image).options()) {
        Ok(db) => db,
        Err(Error::Damaged(_)) => return,
        Err(error) => panic!("a bad log is damage, and not: {error}"),
    };
    assert!(passed, "recovery accepted a log that the checker refuses");
    // Only replaying shows whether the rows break a unique key or a counter.
    if db.check().expect("the disk is sound").is_empty() {
        run(db.clone(), USE.as_bytes());
        assert_eq!(db.check().expect("the disk is sound"), []);
    }
}

fn with_log(mut payloads: &[u8]) -> Image {
    let mut image = START.clone();
    let log = image.entry(Path::new("db").join(LOG)).or_default();
    log.resize(2 * PAGE_BYTES, 0);
    while !payloads.is_empty() {
        let end = payloads.windows(SEPARATOR.len()).position(|bytes| bytes == SEPARATOR);
        let (payload, rest) = payloads.split_at(end.unwrap_or(payloads.len()));
        let at = log.len();
        log.extend(
            [0, payload.len() as u64, (at / PAGE_BYTES) as u64]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        log.extend(payload);
        seal_log_record(log, epoch(&START), at);
        log.resize(log.len().next_multiple_of(PAGE_BYTES), 0);
        payloads = rest.get(SEPARATOR.len()..).unwrap_or_default();
    }
    image
}
