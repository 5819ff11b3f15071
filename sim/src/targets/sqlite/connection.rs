//! A connection whose writes depend on nothing but the calls made to it.
//!
//! SQLite takes WAL salts and journal nonces from one generator for the whole process. So calls
//! take turns, and each reseeds it from its place in the case.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rusqlite::{ErrorCode, OpenFlags, ffi};
use shakedown::{Environment, Error, ErrorKind, Result};

use super::settings::Mode;
use super::vfs::{Storage, Vfs};

const PATH: &str = "db";

pub(super) struct Connection {
    /// Taken only to be closed, which must happen in turn and before the VFS goes.
    db: Option<rusqlite::Connection>,
    vfs: Vfs,
    seed: u64,
}

/// Reserves SQLite's generator, and seeds it.
fn take_turn(seed: &mut u64) -> MutexGuard<'static, ()> {
    static GENERATOR: Mutex<()> = Mutex::new(());
    let turn = GENERATOR.lock().unwrap_or_else(PoisonError::into_inner);
    *seed += 1;
    // Zero would ask for the operating system's randomness.
    let mixed = (xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes()) as u32).max(1).cast_signed();
    #[expect(unsafe_code, reason = "rusqlite does not wrap `sqlite3_test_control`")]
    // SAFETY: this operation takes an `int` and a connection, which may be null. The seed is read
    // only when the generator is next used, and the lock keeps our other threads from that.
    unsafe {
        let no_connection = std::ptr::null_mut::<ffi::sqlite3>();
        ffi::sqlite3_test_control(ffi::SQLITE_TESTCTRL_PRNG_SEED, mixed, no_connection);
    }
    turn
}

/// `after_failed_call` is whether I/O has just failed. SQLite reports a read's EIO as corruption.
fn classify(error: rusqlite::Error, after_failed_call: bool) -> Error {
    let kind = match error.sqlite_error_code() {
        Some(ErrorCode::SystemIoFailure | ErrorCode::CannotOpen) => ErrorKind::Io,
        Some(ErrorCode::DiskFull) => ErrorKind::Full,
        Some(ErrorCode::DatabaseCorrupt) if after_failed_call => ErrorKind::Io,
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => ErrorKind::Corrupt,
        Some(ErrorCode::TooBig) => ErrorKind::TooLarge,
        _ => ErrorKind::Other,
    };
    Error::new(kind, error)
}

impl Connection {
    pub(super) fn open(environment: &Environment<'_>, mode: Mode) -> Result<Self> {
        let vfs = Vfs::register(Storage::new(environment, mode));
        let mut seed = u64::from(environment.earlier_opens) << 32;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
            | OpenFlags::SQLITE_OPEN_CREATE
            | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let _turn = take_turn(&mut seed);
        let db = rusqlite::Connection::open_with_flags_and_vfs(PATH, flags, vfs.name());
        let db = db.map_err(|error| classify(error, vfs.storage().failed_calls() > 0))?;
        Ok(Self { db: Some(db), vfs, seed })
    }

    /// The only way to SQLite. `call` must not use another `Connection`.
    pub(super) fn call<T>(
        &mut self,
        call: impl FnOnce(&rusqlite::Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        let _turn = take_turn(&mut self.seed);
        let failed_before = self.storage().failed_calls();
        call(self.db.as_ref().expect("open until dropped"))
            .map_err(|error| classify(error, self.storage().failed_calls() > failed_before))
    }

    /// Runs a statement to its end.
    pub(super) fn run(&mut self, sql: &str, parameters: impl rusqlite::Params) -> Result<()> {
        self.call(|db| {
            let mut statement = db.prepare_cached(sql)?;
            let mut rows = statement.query(parameters)?;
            while rows.next()?.is_some() {}
            Ok(())
        })
    }

    pub(super) fn storage(&self) -> &Storage {
        self.vfs.storage()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let _turn = take_turn(&mut self.seed);
        self.db = None;
    }
}
