//! Tablespaces of a fixed size: in a file, and on a block device.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use shakedb::tablespace::TablespaceOptions;
use shakedb::{Database, Error, Object, values};
use tempfile::NamedTempFile;

use crate::scratch::*;

const SIZE_BYTES: usize = 1 << 20;

/// A loop device, detached when dropped.
struct LoopDevice(PathBuf);

impl LoopDevice {
    fn over(file: &Path) -> Result<Self, String> {
        let output = Command::new("losetup").args(["--find", "--show"]).arg(file).output();
        let output = output.map_err(|error| error.to_string())?;
        match output.status.success() {
            true => Ok(Self(String::from_utf8_lossy(&output.stdout).trim().into())),
            false => Err(String::from_utf8_lossy(&output.stderr).into()),
        }
    }
}

impl Drop for LoopDevice {
    fn drop(&mut self) {
        let detached = Command::new("losetup").arg("--detach").arg(&self.0).status();
        assert!(detached.is_ok_and(|status| status.success()) || std::thread::panicking());
    }
}

fn file_with_data() -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, vec![7; SIZE_BYTES]).unwrap();
    file
}

/// Inserts until the tablespace is full, and returns how many rows went in.
fn fill(db: &Database) -> usize {
    let (count, error) = (0..).find_map(|id| Some((id, insert(db, "t", id).err()?))).unwrap();
    assert!(matches!(error, Error::Full { kind: Object::Tablespace, .. }), "{error}");
    count
}

fn fill_and_empty(space: &TablespaceOptions) {
    let (dir, mut db) = database(options());
    if let Some(location) = &space.location {
        assert!(matches!(db.create_tablespace("fixed", space), Err(Error::Foreign { .. })));
        assert!(fs::read(location).unwrap() == [7; SIZE_BYTES], "refused, yet written to");
    }
    db.create_tablespace("fixed", &space.clone().force(true)).unwrap();
    for store in stored_kinds() {
        db.create_table(table("t", store).tablespace("fixed")).unwrap();
        let count = fill(&db);
        // Rows average under 400 bytes, so these take most of the space.
        assert!(count > 1500, "full after {count} rows");
        db.close().unwrap();
        assert_eq!(shakedb::check(dir.path(), &options()).unwrap(), []);

        db = Database::open_with(dir.path(), options()).unwrap();
        assert!(rows(&db, "t").into_iter().eq((0..count).map(row)));
        // Every other row first, which leaves the most holes.
        for id in (0..count).step_by(2).chain((1..count).step_by(2)) {
            let mut transaction = db.begin();
            assert!(transaction.delete("t", values![id]).unwrap());
            transaction.commit().unwrap();
        }
        assert!(fill(&db) >= count * 99 / 100);
        assert_eq!(db.check().unwrap(), []);
        db.drop_table("t").unwrap();
        let emptied = &db.tablespaces().unwrap()[0];
        assert_eq!((emptied.blocks, emptied.capacity_blocks), (2, Some(256)));
    }
}

#[test]
fn a_fixed_size_file_fills_and_empties() {
    fill_and_empty(&TablespaceOptions::default().size_bytes(SIZE_BYTES as u64));
    let file = file_with_data();
    fill_and_empty(&TablespaceOptions::default().location(file.path()));
    assert_eq!(fs::metadata(&file).unwrap().len(), SIZE_BYTES as u64);
}

#[test]
fn a_block_device_fills_and_empties() {
    let file = file_with_data();
    match LoopDevice::over(file.path()) {
        Ok(device) => fill_and_empty(&TablespaceOptions::default().location(&device.0)),
        // The test harness would swallow `eprintln!`.
        Err(reason) => writeln!(io::stderr(), "skipped: no loop device: {reason}").unwrap(),
    }
}

#[test]
#[expect(clippy::disallowed_methods, reason = "no scheduler runs this test")]
fn a_device_is_waited_for_while_it_is_looked_at_and_its_size_is_named() {
    let (file, (_dir, db)) = (file_with_data(), database(shakedb::Options::default()));
    let Ok(device) = LoopDevice::over(file.path()) else {
        return writeln!(io::stderr(), "skipped: no loop device").unwrap();
    };
    let space = TablespaceOptions::default().location(&device.0).force(true);
    let refusal = db.create_tablespace("s", &space.clone().size_bytes(2 * SIZE_BYTES as u64));
    assert!(refusal.unwrap_err().to_string().contains("has only 1048576 bytes"));

    let udev = fs::File::open(&device.0).unwrap();
    udev.lock_shared().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(200));
            udev.unlock().unwrap();
        });
        db.create_tablespace("s", &space).unwrap();
    });
    drop(db);
}

#[test]
fn a_location_that_the_database_would_later_delete_is_refused() {
    let (dir, db) = database(options());
    for name in ["99.new", "shakedb.control.new", "SHAKEDB.CONTROL"] {
        let space = TablespaceOptions::default().location(name).size_bytes(SIZE_BYTES as u64);
        assert!(matches!(db.create_tablespace("s", &space), Err(Error::Foreign { .. })), "{name}");
        assert!(!dir.path().join(name).exists());
    }
}

#[test]
fn a_tablespace_that_is_not_created_leaves_its_location_as_it_was() {
    let ((dir, mut storage), empty) = (storage(|options| options), NamedTempFile::new().unwrap());
    for location in [&dir.path().join("absent.dat"), empty.path()] {
        let before = fs::read(location).ok();
        let space = TablespaceOptions::default().location(location).size_bytes(SIZE_BYTES as u64);
        let undone = storage.atomically(|storage| {
            storage.create_tablespace("s", &space).unwrap();
            Err::<(), _>(Error::Invalid("a later step failed".into()))
        });
        assert!(undone.is_err() && fs::read(location).ok() == before, "{location:?}");
    }
}
