//! The tutorial's store, which survives every fault, and copies of it with one flaw each.
//!
//! The flaws in its I/O are the store's own mistakes. The others are added here, around it.

#[path = "../../examples/log-store/store.rs"]
mod store;

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use shakedown::kv::{Capabilities, Engine, Scan, Table};
use shakedown::{Disk, Environment, Error, ErrorKind, FaultKind, Options, Profile, Result, fs};
use store::{Mistake, Store};

const MAX_KEY_BYTES: usize = 200;
const MAX_VALUE_BYTES: usize = 3000;

pub(crate) const SOUND: usize = 0;
pub(crate) const NO_SYNC: usize = 1;
pub(crate) const NO_DIRECTORY_SYNC: usize = 2;
pub(crate) const RETRIES_SYNC: usize = 3;
pub(crate) const TRUSTS_OLD_LOG: usize = 4;
pub(crate) const STAYS_FULL: usize = 5;
pub(crate) const HIDES_ROT: usize = 6;
pub(crate) const NONDETERMINISTIC: usize = 7;
pub(crate) const PANICS: usize = 8;
pub(crate) const SPINS: usize = 9;
pub(crate) const DEADLOCKS: usize = 10;
pub(crate) const ABORTS: usize = 11;
pub(crate) const NO_CHECKSUM: usize = 12;
pub(crate) const PANICS_WHEN_FULL: usize = 13;
pub(crate) const CATCHES_PANICS: usize = 14;
pub(crate) const POISONS_A_STATIC: usize = 15;
pub(crate) const FOLLOWS_HASH_ORDER: usize = 16;
pub(crate) const SLOW: usize = 17;
pub(crate) const SLIPS: usize = 18;

const FLAWS: [(&str, Option<Mistake>); 19] = [
    ("sound", None),
    ("no-sync", Some(Mistake::NoSync)),
    ("no-directory-sync", Some(Mistake::NoDirectorySync)),
    ("retries-sync", Some(Mistake::RetriesSync)),
    ("trusts-old-log", Some(Mistake::TrustsOldLog)),
    ("stays-full", None),
    ("hides-rot", Some(Mistake::HidesRot)),
    ("nondeterministic", None),
    ("panics", None),
    ("spins", None),
    ("deadlocks", None),
    ("aborts", None),
    ("no-checksum", Some(Mistake::NoChecksum)),
    ("panics-when-full", None),
    ("catches-panics", None),
    ("poisons-a-static", None),
    ("follows-hash-order", None),
    ("slow", None),
    ("slips", Some(Mistake::NoDirectorySync)),
];

struct CatchesOnDrop;

impl Drop for CatchesOnDrop {
    fn drop(&mut self) {
        _ = std::panic::catch_unwind(|| panic!("harmless, and caught"));
    }
}

pub(crate) struct LogStore<const FLAW: usize> {
    store: Store,
    disk: Disk,
    was_full: bool,
}

impl<const FLAW: usize> Engine for LogStore<FLAW> {
    fn profile() -> Profile {
        use FaultKind::*;
        let crashes = [PowerLoss, TornSector, GarbageSector, Kill];
        Profile::new(FLAWS[FLAW].0, "a log-structured store")
            .survives(&[crashes, [IoError, SyncError, DiskFull, BitRot]].concat())
            .opens_when_full()
            .rot_may_cost_last_commit()
            .probe_needing("torn-tail", &[PowerLoss])
    }

    fn capabilities(_: &Options) -> Capabilities {
        Capabilities::default().max_key_bytes(MAX_KEY_BYTES).max_value_bytes(MAX_VALUE_BYTES)
    }

    fn open(&Environment { disk, probes, .. }: &Environment<'_>) -> Result<Self> {
        let store = Store::open(disk, FLAWS[FLAW].1)?;
        if FLAW == SLIPS {
            std::fs::File::open(".")?.sync_all()?;
        }
        probes.add("torn-tail", store.had_torn_tail.into());
        Ok(Self { store, disk: disk.clone(), was_full: false })
    }

    fn begin(&mut self) -> Result<()> {
        static BEGUN: AtomicU8 = AtomicU8::new(0);
        match FLAW {
            STAYS_FULL if self.was_full => Err(Error::new(ErrorKind::Full, "it was once")),
            NONDETERMINISTIC => {
                Ok(fs::write(&self.disk, "count", [BEGUN.fetch_add(1, Ordering::Relaxed)])?)
            }
            _ => Ok(()),
        }
    }

    fn put(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        if key.len() > MAX_KEY_BYTES || value.len() > MAX_VALUE_BYTES {
            return Err(Error::new(ErrorKind::TooLarge, "over the limit"));
        }
        static LOCK: Mutex<()> = Mutex::new(());
        let overwrites = || self.store.table(table.index() as u8).contains_key(key);
        match FLAW {
            CATCHES_PANICS => {
                let _later = CatchesOnDrop;
                drop(CatchesOnDrop);
                assert!(!overwrites(), "the real bug");
            }
            POISONS_A_STATIC => {
                let _held = LOCK.lock().expect("it is not poisoned");
                assert!(!overwrites(), "the real bug");
            }
            SLOW => std::thread::sleep(Duration::from_millis(5)),
            _ => {}
        }
        self.store.write(table.index() as u8, key, Some(value));
        Ok(())
    }

    fn delete(&mut self, table: Table, key: &[u8]) -> Result<()> {
        match FLAW {
            PANICS => panic!("cannot delete a key of {} bytes", key.len()),
            SPINS => loop {
                std::hint::spin_loop()
            },
            DEADLOCKS => loop {
                std::thread::park()
            },
            ABORTS => std::process::abort(),
            FOLLOWS_HASH_ORDER if HashSet::from([0, 1, 2, 3]).iter().next() == Some(&0) => {}
            _ => self.store.write(table.index() as u8, key, None),
        }
        Ok(())
    }

    fn get(&mut self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.store.table(table.index() as u8).get(key).map(|value| value.to_vec()))
    }

    fn scan(
        &mut self,
        table: Table,
        scan: Scan<'_>,
        mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        assert!(FLAW != PANICS_WHEN_FULL || !self.was_full, "the disk was full");
        let mut rows = Vec::from_iter(self.store.table(table.index() as u8));
        rows.retain(|(key, _)| scan.contains(key));
        if scan.reverse {
            rows.reverse();
        }
        _ = rows.into_iter().try_for_each(|(key, value)| visit(key, value));
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        let committed = self.store.commit().map_err(Error::from);
        committed.inspect_err(|error| self.was_full |= error.kind() == ErrorKind::Full)
    }

    fn rollback(&mut self) -> Result<()> {
        self.store.rollback();
        Ok(())
    }

    fn close(self) -> Result<()> {
        Ok(self.store.close()?)
    }
}
