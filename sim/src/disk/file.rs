//! An open file on the simulated disk.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};

use super::Disk;
use super::inject::full_disk;
use super::locks::Mode;
use super::machine::Machine;
use crate::crash::{Inode, Reach};
use crate::threads::Point;

/// An open file. It follows the file through renames, and outlives its removal.
#[derive(Debug)]
pub struct File {
    disk: Disk,
    inode: Inode,
    holds_lock: AtomicBool,
}

impl File {
    /// `machine` is that of `disk`.
    pub(super) fn new(disk: Disk, machine: &mut Machine, inode: Inode) -> Self {
        machine.handles.open(inode);
        Self { disk, inode, holds_lock: AtomicBool::new(false) }
    }

    /// Reads from `offset` and returns the count, which is short only at the end of the file.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.disk.at(Point::Read)?.read(self.inode, buffer, offset)
    }

    /// Fills `buffer` from `offset`, or fails with [`ErrorKind::UnexpectedEof`].
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if self.read_at(buffer, offset)? == buffer.len() {
            Ok(())
        } else {
            Err(ErrorKind::UnexpectedEof.into())
        }
    }

    /// Writes all of `data` at `offset`, growing the file as needed. After an error, part of it may
    /// be written.
    pub fn write_all_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        if self.write_at(data, offset)? == data.len() { Ok(()) } else { Err(full_disk()) }
    }

    /// Returns the count, which is short only where a real file system runs out of room.
    pub(super) fn write_at(&self, data: &[u8], offset: u64) -> io::Result<usize> {
        self.disk.at(Point::Write)?.write(self.inode, data, offset)
    }

    /// The length in bytes.
    pub fn len(&self) -> io::Result<u64> {
        Ok(self.disk.at(Point::Read)?.medium.cache().len(self.inode))
    }

    /// Whether the length is zero.
    pub fn is_empty(&self) -> io::Result<bool> {
        Ok(self.len()? == 0)
    }

    /// Truncates the file, or extends it with zeros.
    pub fn set_len(&self, len: u64) -> io::Result<()> {
        self.disk.at(Point::Write)?.set_len(self.inode, len)
    }

    /// Claims room for `len` bytes from `offset`, and extends the file to their end, as `fallocate`
    /// does. On a real file system [`set_len`](Self::set_len) claims none.
    pub fn allocate(&self, offset: u64, len: u64) -> io::Result<()> {
        self.disk.at(Point::Write)?.allocate(self.inode, offset..offset.saturating_add(len))
    }

    /// Makes the contents and the length durable, as `fdatasync` does. The name needs
    /// [`Disk::sync_dir`].
    pub fn sync(&self) -> io::Result<()> {
        self.sync_with(Reach::Data)
    }

    pub(super) fn sync_with(&self, reach: Reach) -> io::Result<()> {
        self.disk.sync(|machine| machine.sync(self.inode, reach))
    }

    /// Takes the file's advisory lock until this handle is dropped or the process dies. False if
    /// another holds it.
    pub fn try_lock(&self) -> io::Result<bool> {
        self.relock(Some(Mode::Exclusive))
    }

    /// As on Linux, a change of mode gives up the old lock first, even if it then fails.
    pub(super) fn relock(&self, mode: Option<Mode>) -> io::Result<bool> {
        let locks = &mut self.disk.at(Point::Lock)?.locks;
        if self.holds_lock.load(Ordering::Relaxed) {
            locks.release(self.inode);
        }
        let taken = mode.is_some_and(|mode| locks.take(self.inode, mode));
        self.holds_lock.store(taken, Ordering::Relaxed);
        Ok(taken)
    }

    /// For the handle of a directory.
    pub(super) fn sync_names(&self) -> io::Result<()> {
        self.disk.alive()?.sync_directory(self.inode)
    }
}

impl Drop for File {
    fn drop(&mut self) {
        let mut machine = self.disk.machine();
        machine.handles.close(self.inode);
        if *self.holds_lock.get_mut() {
            machine.locks.release(self.inode);
        }
    }
}
