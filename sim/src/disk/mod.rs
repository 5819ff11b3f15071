//! The simulated disk that a subject stores its files on.
//!
//! With no fault on, it answers as a POSIX file system does. Reads see the cache; only a sync makes
//! data, a length or a directory entry durable. Every process gets a disk of its own, and that of a
//! dead process refuses every call, so destructors cannot write after a crash.

mod control;
mod file;
pub mod fs;
mod handles;
mod inject;
mod kinds;
mod locks;
mod machine;
mod names;
pub(crate) mod record;
mod repeat;
mod rot;
mod stack;
#[cfg(test)]
mod tests;

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use control::{Aftermath, Calls, Setup};
pub use file::File;
pub(crate) use inject::Trouble;
pub(crate) use kinds::{CallKind, Purpose, SortBy, Streak};
use machine::Machine;
pub(crate) use machine::{CrashPoint, MAX_FILE_BYTES};
pub(crate) use repeat::{Denial, Timeline};
pub(crate) use stack::{Frame, Origin, Site};

use crate::threads::{Point, reach};

/// A handle to a simulated file system. Clones share it.
///
/// Paths start at its root, with or without a leading `/`; `..` is not supported.
///
/// ```
/// let disk = shakedown::Disk::new();
/// let file = disk.create("log")?;
/// file.write_all_at(b"hello", 0)?;
/// file.sync()?;
/// disk.sync_dir("")?;
/// assert_eq!(disk.open("log")?.len()?, 5);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<Machine>>);

impl fmt::Debug for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Disk").finish_non_exhaustive()
    }
}

impl Disk {
    /// An empty disk with no faults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens a file that exists, for reading and writing.
    pub fn open(&self, path: impl AsRef<Path>) -> io::Result<File> {
        let mut machine = self.at(Point::Read)?;
        let file = machine.find_file(path.as_ref())?;
        Ok(File::new(self.clone(), &mut machine, file))
    }

    /// Creates a file, and fails if the name is taken.
    pub fn create_new(&self, path: impl AsRef<Path>) -> io::Result<File> {
        let mut machine = self.at(Point::Write)?;
        machine.require_file_name(path.as_ref())?;
        let file = machine.create(path.as_ref(), crate::crash::Node::File)?;
        Ok(File::new(self.clone(), &mut machine, file))
    }

    /// Opens a file with its contents intact, or creates it.
    pub fn open_or_create(&self, path: impl AsRef<Path>) -> io::Result<File> {
        match self.open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => self.create_new(path),
            Err(error) => self.alive()?.require_file_name(path.as_ref()).and(Err(error)),
            opened => opened,
        }
    }

    /// Creates a file, or empties the one that is there.
    pub fn create(&self, path: impl AsRef<Path>) -> io::Result<File> {
        let file = self.open_or_create(path)?;
        if !file.is_empty()? {
            file.set_len(0)?;
        }
        Ok(file)
    }

    /// Whether a file or directory has this path.
    pub fn exists(&self, path: impl AsRef<Path>) -> io::Result<bool> {
        match self.at(Point::Read)?.find(path.as_ref()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            found => found.map(|_| true),
        }
    }

    /// Renames a file or directory atomically, replacing what `to` names.
    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
        self.at(Point::Write)?.rename(from.as_ref(), to.as_ref())
    }

    /// Removes a file or an empty directory. Open handles keep working.
    pub fn remove(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.at(Point::Write)?.remove(path.as_ref())
    }

    /// Creates a directory inside one that exists.
    pub fn create_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.at(Point::Write)?.create(path.as_ref(), crate::crash::Node::Directory).map(drop)
    }

    /// The names in a directory, sorted.
    pub fn list(&self, path: impl AsRef<Path>) -> io::Result<Vec<String>> {
        self.at(Point::Read)?.list(path.as_ref())
    }

    /// Makes the creations, renames and removals in a directory durable.
    pub fn sync_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.sync(|machine| {
            let directory = machine.find_directory(path.as_ref())?;
            machine.sync_directory(directory)
        })
    }

    fn boot(machine: Machine) -> Self {
        Self(Arc::new(Mutex::new(machine)))
    }

    fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a call before which another thread may run.
    fn at(&self, point: Point) -> io::Result<MutexGuard<'_, Machine>> {
        reach(point);
        self.alive()
    }

    /// A real sync takes time, so other threads may run both before and after the instant at which
    /// this one takes effect.
    fn sync(&self, call: impl FnOnce(&mut Machine) -> io::Result<()>) -> io::Result<()> {
        let synced = call(&mut *self.at(Point::Sync)?);
        reach(Point::Synced);
        synced
    }

    fn alive(&self) -> io::Result<MutexGuard<'_, Machine>> {
        let machine = self.machine();
        if machine.dead {
            Err(io::Error::other("the simulated process is dead"))
        } else {
            Ok(machine)
        }
    }
}
