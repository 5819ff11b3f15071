//! `std::fs` on the simulated disk, so that porting an engine is mechanical.
//!
//! Import from here instead, and pass the [`Disk`] before each path. With no fault on, every call
//! answers as it does on Linux.
//!
//! ```
//! use std::io::Write;
//!
//! use shakedown::fs::{self, File, OpenOptions};
//!
//! let disk = shakedown::Disk::new();
//! fs::create_dir_all(&disk, "data/logs")?;
//! let mut log = OpenOptions::new().append(true).create(true).open(&disk, "data/logs/1")?;
//! log.write_all(b"hello")?;
//! log.sync_data()?;
//! File::open(&disk, "data/logs")?.sync_all()?;
//! assert_eq!(fs::read(&disk, "data/logs/1")?, b"hello");
//! # Ok::<(), std::io::Error>(())
//! ```

mod directory;
mod file;
mod options;

use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

pub use directory::{
    DirEntry, FileType, ReadDir, create_dir, create_dir_all, read_dir, remove_dir, remove_dir_all,
};
pub use file::{File, Metadata};
pub use options::OpenOptions;

use super::Disk;
use crate::crash::Node;

/// The whole contents of a file.
pub fn read(disk: &Disk, path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    let mut file = File::open(disk, path)?;
    let mut bytes = vec![0; usize::try_from(file.metadata()?.len()).map_err(io::Error::other)?];
    file.read(&mut bytes).map(|_| bytes)
}

/// The whole contents of a file, which must be UTF-8.
pub fn read_to_string(disk: &Disk, path: impl AsRef<Path>) -> io::Result<String> {
    String::from_utf8(read(disk, path)?)
        .map_err(|error| io::Error::new(ErrorKind::InvalidData, error))
}

/// Creates or replaces the contents of a file, and syncs nothing.
pub fn write(disk: &Disk, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> io::Result<()> {
    File::create(disk, path)?.write_all(contents.as_ref())
}

/// The kind and length of what `path` names.
pub fn metadata(disk: &Disk, path: impl AsRef<Path>) -> io::Result<Metadata> {
    File::open(disk, path)?.metadata()
}

/// Gives `to` the contents of the file `from`, and syncs nothing. Returns their length.
pub fn copy(disk: &Disk, from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<u64> {
    let mut source = File::open(disk, from)?;
    if source.metadata()?.is_dir() {
        return Err(io::Error::new(ErrorKind::InvalidInput, "only a file can be copied"));
    }
    io::copy(&mut source, &mut File::create(disk, to)?)
}

/// Renames a file or directory atomically, replacing what `to` names.
pub fn rename(disk: &Disk, from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
    disk.rename(named(from.as_ref())?, named(to.as_ref())?)
}

/// Removes a file. Open handles keep working.
pub fn remove_file(disk: &Disk, path: impl AsRef<Path>) -> io::Result<()> {
    match find(disk, path.as_ref())? {
        Node::File(_) => disk.remove(path),
        Node::Directory(_) => Err(ErrorKind::IsADirectory.into()),
    }
}

fn find(disk: &Disk, path: &Path) -> io::Result<Node> {
    disk.alive()?.find(named(path)?)
}

/// To the disk's own methods the empty path is the root. To Linux it is nothing.
fn named(path: &Path) -> io::Result<&Path> {
    match path.as_os_str().is_empty() {
        true => Err(io::Error::new(ErrorKind::NotFound, "the empty path names nothing; try \".\"")),
        false => Ok(path),
    }
}
