//! A database that has filled its disk can always be read, deleted from and dropped from.

use std::io::{ErrorKind, Result};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use shakedb::io::{File, FileSystem, OpenMode};
use shakedb::{Database, Error, Event, Options, values};
use tempfile::tempdir;

use crate::scratch::*;

const BLOCK_BYTES: u64 = 4096;

/// A file system that has only so many blocks for one directory.
#[derive(Clone, Debug)]
struct Small {
    whole: Arc<dyn FileSystem>,
    dir: PathBuf,
    blocks: u64,
}

#[derive(Debug)]
struct SmallFile(Box<dyn File>, Small);

impl SmallFile {
    /// The most that the file can grow to.
    fn limit(&self) -> Result<u64> {
        let blocks =
            |entry: Result<std::fs::DirEntry>| Ok(entry?.metadata()?.len().div_ceil(BLOCK_BYTES));
        let used: u64 = self.1.dir.read_dir()?.map(blocks).sum::<Result<_>>()?;
        Ok((self.size()?.div_ceil(BLOCK_BYTES) + self.1.blocks - used) * BLOCK_BYTES)
    }
}

impl FileSystem for Small {
    fn open(&self, path: &Path, mode: OpenMode) -> Result<Box<dyn File>> {
        Ok(Box::new(SmallFile(self.whole.open(path, mode)?, self.clone())))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.whole.rename(from, to)
    }

    fn remove(&self, path: &Path) -> Result<()> {
        self.whole.remove(path)
    }

    fn create_dir(&self, path: &Path) -> Result<()> {
        self.whole.create_dir(path)
    }

    fn list(&self, dir: &Path) -> Result<Vec<String>> {
        self.whole.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> Result<()> {
        self.whole.sync_dir(dir)
    }

    fn unique_id(&self) -> u64 {
        self.whole.unique_id()
    }
}

impl File for SmallFile {
    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> Result<()> {
        self.0.read_exact_at(buf, offset)
    }

    /// Writes as much as there is room for.
    fn write_all_at(&self, buf: &[u8], offset: u64) -> Result<()> {
        let fits = (self.limit()?.saturating_sub(offset) as usize).min(buf.len());
        self.0.write_all_at(&buf[..fits], offset)?;
        if fits == buf.len() { Ok(()) } else { Err(ErrorKind::StorageFull.into()) }
    }

    fn size(&self) -> Result<u64> {
        self.0.size()
    }

    fn set_size(&self, bytes: u64) -> Result<()> {
        if bytes <= self.limit()? {
            self.0.set_size(bytes)
        } else {
            Err(ErrorKind::StorageFull.into())
        }
    }

    fn sync(&self) -> Result<()> {
        self.0.sync()
    }

    fn try_lock(&self) -> Result<bool> {
        self.0.try_lock()
    }
}

fn on_small_disk(dir: &Path, blocks: u64, cache_bytes: usize) -> Options {
    let small = Small { whole: options().storage.file_system, dir: dir.into(), blocks };
    options().file_system(Arc::new(small)).cache_bytes(cache_bytes)
}

/// Inserts into two tables, ten rows at a time, until the disk is full. Returns how many each has.
fn fill(db: &Database, tables: [&str; 2]) -> usize {
    let insert = |first: usize| {
        let mut transaction = db.begin();
        for (table, id) in tables.iter().flat_map(|it| (first..first + 10).map(move |id| (it, id)))
        {
            transaction.insert(table, row(id))?;
        }
        transaction.commit()
    };
    let (count, error) = (0..).step_by(10).find_map(|id| Some((id, insert(id).err()?))).unwrap();
    assert!(matches!(error, Error::DiskFull { .. }), "{error}");
    count
}

#[test]
fn deletes_and_drops_free_room_however_the_disk_was_filled() {
    let [paged, heap, clustered] = stored_kinds();
    let ways = [(64 << 20, paged), (32 << 10, paged), (64 << 20, clustered)];
    for (blocks, (cache_bytes, store)) in
        [300, 431, 1024].into_iter().flat_map(|blocks| ways.map(|way| (blocks, way)))
    {
        let [first, crashed] = [(); 2].map(|()| tempdir().unwrap());
        let open =
            |dir: &Path| Database::open_with(dir, on_small_disk(dir, blocks, cache_bytes)).unwrap();
        let db = open(first.path());
        db.create_table(table("a", store))
            .and_then(|()| db.create_table(table("b", heap)))
            .unwrap();
        let count = fill(&db, ["a", "b"]);
        // Rows average under 400 bytes.
        assert!(
            2 * 400 * count as u64 > blocks * BLOCK_BYTES / 2,
            "{count} rows in {blocks} blocks"
        );
        copy(first.path(), crashed.path());

        for db in [db, open(crashed.path())] {
            assert_eq!(rows(&db, "a").len(), count);
            for first in (0..count).step_by(20) {
                delete(&db, "a", first..first + 10).unwrap();
            }
            db.drop_table("b").and_then(|()| db.create_table(table("c", paged))).unwrap();
            (0..count / 2).for_each(|id| insert(&db, "c", id).unwrap());
            assert_eq!(db.check().unwrap(), []);
            db.close().unwrap();
        }
    }
}

#[test]
fn a_log_of_any_length_leaves_room_for_its_checkpoint() {
    let (dir, blocks) = (tempdir().unwrap(), 400);
    let db = Database::open_with(&dir, on_small_disk(dir.path(), blocks, 64 << 20)).unwrap();
    db.create_table(table("t", stored_kinds()[0])).unwrap();
    for id in (0..).take_while(|&id| insert(&db, "t", id).is_ok()).step_by(97) {
        let crashed = tempdir().unwrap();
        copy(dir.path(), crashed.path());
        let db =
            Database::open_with(&crashed, on_small_disk(crashed.path(), blocks, 64 << 20)).unwrap();
        delete(&db, "t", [0]).unwrap();
        assert_eq!(rows(&db, "t").len(), id);
        db.drop_table("t").and_then(|()| db.close()).unwrap();
    }
}

#[test]
fn recovery_that_is_short_of_room_starts_over_in_the_order_of_the_commits() {
    let [dir, crashed] = [(); 2].map(|()| tempdir().unwrap());
    let db = Database::open_with(&dir, options()).unwrap();
    db.create_table(table("t", stored_kinds()[2])).unwrap();
    (0..500).for_each(|id| insert(&db, "t", id).unwrap());
    copy(dir.path(), crashed.path());
    // A power loss may undo the claim on room, which is never synced.
    let journal = std::fs::File::options().write(true).open(crashed.path().join("shakedb.journal"));
    journal.and_then(|journal| journal.set_len(BLOCK_BYTES)).unwrap();

    let files = contents(crashed.path()).into_values();
    let blocks = files.map(|file| (file.len() as u64).div_ceil(BLOCK_BYTES)).sum();
    let recovered =
        Database::open_with(&crashed, on_small_disk(crashed.path(), blocks, 64 << 20)).unwrap();
    assert_eq!(recovered.counters().get(Event::CommitReplayed), 2 * 500);
    assert_eq!(rows(&recovered, "t"), rows(&db, "t"));
}

#[test]
fn changes_all_over_a_large_table_leave_room_for_their_sums() {
    let (dir, wide) = (tempdir().unwrap(), |id: usize, byte: u8| values![id, "", vec![byte; 400]]);
    let db = Database::open_with(&dir, options().page_bytes(512)).unwrap();
    db.create_table(table("t", stored_kinds()[0])).unwrap();
    let mut transaction = db.begin();
    (0..40_000).for_each(|id| _ = transaction.insert("t", wide(id, 0)).unwrap());
    transaction.commit().and_then(|()| db.close()).unwrap();

    let used =
        contents(dir.path()).into_values().map(|file| (file.len() as u64).div_ceil(BLOCK_BYTES));
    let db = Database::open_with(&dir, on_small_disk(dir.path(), used.sum::<u64>() + 90, 64 << 20))
        .unwrap();
    for id in (0..1000).map(|step| step * 1031 % 40_000) {
        let mut transaction = db.begin();
        transaction.put("t", wide(id, 1)).and_then(|_| transaction.commit()).unwrap();
    }
    db.drop_table("t").unwrap();
}
