//! Creating, listing and removing directories.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{Metadata, find, metadata, named};
use crate::Disk;
use crate::crash::Node;
use crate::threads::Point;

/// The entries that a directory had when it was [read](read_dir).
#[derive(Debug)]
pub struct ReadDir(std::vec::IntoIter<DirEntry>);

/// A name in a directory.
#[derive(Debug)]
pub struct DirEntry {
    disk: Disk,
    path: PathBuf,
    file_type: FileType,
}

/// Whether a name is of a file or a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileType {
    is_dir: bool,
}

impl Iterator for ReadDir {
    type Item = io::Result<DirEntry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl DirEntry {
    /// The path that was read, with this name after it.
    pub fn path(&self) -> PathBuf {
        self.path.clone()
    }

    /// The name alone.
    pub fn file_name(&self) -> OsString {
        self.path.file_name().unwrap_or_default().to_owned()
    }

    /// Its kind when the directory was read.
    pub fn file_type(&self) -> io::Result<FileType> {
        Ok(self.file_type)
    }

    /// Its kind and length now.
    pub fn metadata(&self) -> io::Result<Metadata> {
        metadata(&self.disk, &self.path)
    }
}

impl FileType {
    /// Whether it is a file.
    pub fn is_file(&self) -> bool {
        !self.is_dir
    }

    /// Whether it is a directory.
    pub fn is_dir(&self) -> bool {
        self.is_dir
    }
}

/// The entries of a directory, in an order that differs from case to case, as Linux promises none.
pub fn read_dir(disk: &Disk, path: impl AsRef<Path>) -> io::Result<ReadDir> {
    let path = named(path.as_ref())?;
    let children = disk.at(Point::Read)?.list_unsorted(path)?;
    let entries = children.into_iter().map(|(name, node)| DirEntry {
        disk: disk.clone(),
        path: path.join(name),
        file_type: FileType { is_dir: matches!(node, Node::Directory(_)) },
    });
    Ok(ReadDir(entries.collect::<Vec<_>>().into_iter()))
}

/// Creates a directory inside one that exists, and syncs nothing.
pub fn create_dir(disk: &Disk, path: impl AsRef<Path>) -> io::Result<()> {
    disk.create_dir(named(path.as_ref())?)
}

/// Creates a directory and those above it that are missing, and syncs nothing.
pub fn create_dir_all(disk: &Disk, path: impl AsRef<Path>) -> io::Result<()> {
    let path = path.as_ref();
    match metadata(disk, path) {
        _ if path.as_os_str().is_empty() => Ok(()),
        Ok(found) if found.is_dir() => Ok(()),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            path.parent().map_or(Ok(()), |parent| create_dir_all(disk, parent))?;
            disk.create_dir(path)
        }
        _ => disk.create_dir(path),
    }
}

/// Removes an empty directory.
pub fn remove_dir(disk: &Disk, path: impl AsRef<Path>) -> io::Result<()> {
    match find(disk, path.as_ref())? {
        Node::Directory(_) => disk.remove(path),
        Node::File(_) => Err(ErrorKind::NotADirectory.into()),
    }
}

/// Removes all that a directory holds, one name at a time in the order of [`read_dir`], and then
/// the directory.
pub fn remove_dir_all(disk: &Disk, path: impl AsRef<Path>) -> io::Result<()> {
    for entry in read_dir(disk, &path)?.0 {
        match entry.file_type.is_dir {
            true => remove_dir_all(disk, &entry.path),
            false => disk.remove(&entry.path),
        }?;
    }
    disk.remove(path)
}
