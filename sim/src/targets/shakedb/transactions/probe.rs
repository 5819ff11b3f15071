//! The situations that a long run of this target must reach.

use shakedb::Event::{self, *};
use shakedown_model::transactions::{Error, Object, PRIMARY};
use shakedown_model::values::Refusal;

/// The engine's own events, beside those of the structures that it keeps in files.
pub(super) const EVENTS: &[Event] = &[
    LogSync,
    LogRoomReused,
    PagesRolledBack,
    TablespaceFull,
    RecordCompacted,
    ChunkReused,
    ChunkBlockAdded,
    ChainGrown,
    ChainTrimmed,
    RowRead,
    BeforeImageRead,
];

/// These need a fault that does silent damage.
pub(super) const TABLES_SPARED: &str = "damage-spared-other-tables";
pub(super) const DAMAGED_DROPPED: &str = "damaged-table-dropped";

macro_rules! probes {
    ($($constant:ident = $name:literal,)*) => {
        $(pub(super) const $constant: &str = $name;)*
        pub(super) const ALL: &[&str] = &[$($constant),*];
    };
}

probes! {
    NULL_REFUSED = "bad-value-null",
    WRONG_TYPE = "bad-value-type",
    OUT_OF_RANGE = "bad-value-range",
    TOO_LONG = "bad-value-length",
    BAD_CHARACTER = "bad-value-character",
    DUPLICATE_PRIMARY = "duplicate-primary-key",
    DUPLICATE_UNIQUE = "duplicate-unique-key",
    DUPLICATE_IN_MEMORY_HASH = "duplicate-in-memory-hash",
    DUPLICATE_IN_NEW_INDEX = "duplicate-in-new-index",
    CONFLICT = "conflict",
    CONFLICT_OF_DEFINITION = "conflict-of-definition",
    WOULD_WAIT = "would-wait",
    LOCK_TIMEOUT = "lock-timeout",
    DEADLOCK = "deadlock",
    TOO_MANY_LOCKS = "too-many-locks",
    NO_TABLE = "no-such-table",
    NO_COLUMN = "no-such-column",
    NO_INDEX = "no-such-index",
    NO_TABLESPACE = "no-such-tablespace",
    NO_SAVEPOINT = "no-such-savepoint",
    ALREADY_EXISTS = "already-exists",
    TABLE_IN_USE = "table-in-use",
    TABLESPACE_IN_USE = "tablespace-in-use",
    INVALID = "invalid-call",
    TABLE_FULL = "memory-table-full",
    CERTAINLY_FULL = "certainly-full",
    CHUNK_TOO_SMALL = "chunk-too-small",
    SALVAGED = "rows-salvaged",
    ROW_WRITTEN = "row-written",
    ROW_REPLACED = "row-replaced",
    KEY_UPDATED = "key-updated",
    ROW_DELETED = "row-deleted",
    BLOB_BEFORE_MEMORY_KEY = "blob-before-memory-key",
    ID_GENERATED = "id-generated",
    ID_AFTER_RESTART = "id-after-restart",
    STATEMENT_UNDONE = "statement-failed-halfway",
    SAVEPOINT_RESTORED = "savepoint-restored",
    SAVEPOINT_RELEASED = "savepoint-released",
    COMMITTED = "changes-committed",
    COMMITTED_BESIDE_OTHERS = "committed-beside-others",
    ROW_FOUND = "row-found",
    INDEX_ONLY = "index-only-scan",
    SCAN_READ_ROWS = "scan-read-rows",
    NULL_PREFIX = "null-prefix-found",
    LONG_SCAN = "scan-of-many-batches",
    CATALOG_READ = "catalog-read",
    INDEX_BUILT = "index-built-over-rows",
    INDEX_DROPPED = "index-dropped",
    TABLE_DROPPED = "table-dropped",
    TABLESPACE_DROPPED = "tablespace-dropped",
    IMPORTED = "rows-imported",
    NESTED_UNDONE = "nested-statement-failed",
    SCAN_RESUMED = "scan-resumed-after-pause",
    SNAPSHOT_REREAD = "old-snapshot-reread",
    REREAD_PAST_DEFINITION = "old-snapshot-reread-past-a-definition",
    KEY_RESPELLED = "key-respelled",
    MISUSED = "misuse-refused",
    MANY_TABLES = "tables-past-256",
    MANY_COLUMNS = "columns-past-256",
    MANY_TRANSACTIONS = "transactions-past-256",
    MANY_LOCKS = "locks-past-65536",
    WIDE_KEYS = "keys-of-8-columns-past-256",
    EDGE_VALUE = "value-of-65535-bytes",
    HUGE_VALUE = "value-past-1-mib",
}

pub(super) fn of_refusal(refusal: &Error) -> &'static str {
    match refusal {
        Error::BadValue(_, Refusal::Null) => NULL_REFUSED,
        Error::BadValue(_, Refusal::OutOfRange) => OUT_OF_RANGE,
        Error::BadValue(_, Refusal::TooLong) => TOO_LONG,
        Error::BadValue(_, Refusal::BadCharacter) => BAD_CHARACTER,
        Error::BadValue(..) => WRONG_TYPE,
        Error::Duplicate(index) if index == PRIMARY => DUPLICATE_PRIMARY,
        Error::Duplicate(_) => DUPLICATE_UNIQUE,
        Error::Conflict => CONFLICT,
        Error::WouldWait => WOULD_WAIT,
        Error::LockTimeout => LOCK_TIMEOUT,
        Error::Deadlock => DEADLOCK,
        Error::TooManyLocks => TOO_MANY_LOCKS,
        Error::NotFound(Object::Table) => NO_TABLE,
        Error::NotFound(Object::Column) => NO_COLUMN,
        Error::NotFound(Object::Index) => NO_INDEX,
        Error::NotFound(Object::Tablespace) => NO_TABLESPACE,
        Error::NotFound(_) => NO_SAVEPOINT,
        Error::AlreadyExists(_) => ALREADY_EXISTS,
        Error::InUse(Object::Table) => TABLE_IN_USE,
        Error::InUse(_) => TABLESPACE_IN_USE,
        _ => INVALID,
    }
}
