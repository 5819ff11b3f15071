//! Files and directories that know their paths, so that errors name them, and that remember a
//! failed sync.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::{File, FileSystem, OpenMode};
use crate::base::error::{Error, Result};
use crate::sync::{AtomicBool, AtomicU64, Unshared};

/// A directory, which need not exist yet.
#[derive(Clone, Debug)]
pub(crate) struct Directory {
    pub(crate) fs: Arc<dyn FileSystem>,
    /// As the user gave it, for messages.
    pub(crate) path: PathBuf,
    /// For calls, which a change of working directory must not send elsewhere.
    absolute: PathBuf,
}

impl Directory {
    pub(crate) fn new(fs: Arc<dyn FileSystem>, path: &Path) -> Self {
        let path = or_here(path);
        Self { absolute: fs.absolute(&path), fs, path }
    }

    pub(crate) fn absolute(&self) -> &Path {
        &self.absolute
    }

    /// The directory that holds `name`, a path that is absolute or relative to this directory.
    pub(crate) fn holding(&self, name: impl AsRef<Path>) -> Self {
        let [path, absolute] = [&self.path, &self.absolute].map(|dir| {
            let path = dir.join(&name);
            or_here(path.parent().unwrap_or(&path))
        });
        Self { fs: self.fs.clone(), path, absolute }
    }

    /// Creates the directory and its missing ancestors, durably.
    pub(crate) fn create(&self) -> Result<()> {
        let parent = self.holding("");
        let mut created = self.fs.create_dir(&self.absolute);
        if is(&created, ErrorKind::NotFound) && parent.absolute != self.absolute {
            parent.create()?;
            created = self.fs.create_dir(&self.absolute);
        }
        if !is(&created, ErrorKind::AlreadyExists) {
            created.map_err(Error::io("create the directory", &self.path))?;
        }
        // Even if it was there: whoever made it may have died before this sync.
        parent.sync()
    }

    /// The names in the directory, sorted, or `None` if it does not exist.
    pub(crate) fn list(&self) -> Result<Option<Vec<String>>> {
        let names = self.fs.list(&self.absolute);
        if is(&names, ErrorKind::NotADirectory) {
            return Err(Error::Foreign { path: self.path.clone(), reason: "not a directory" });
        }
        let mut names = found(names).map_err(Error::io("list", &self.path))?;
        names.iter_mut().for_each(|names| names.sort());
        Ok(names)
    }

    /// Opens a file, or returns `None` if there is none.
    pub(crate) fn open(
        &self,
        name: impl AsRef<Path>,
        mode: OpenMode,
    ) -> Result<Option<TrackedFile>> {
        let (path, file) = (self.path.join(&name), self.fs.open(&self.absolute.join(&name), mode));
        let file = found(file).map_err(Error::io("open", &path))?;
        file.map(|file| TrackedFile::new(file, path)).transpose()
    }

    /// Opens a file, creating it if there is none.
    pub(crate) fn create_file(&self, name: impl AsRef<Path>) -> Result<TrackedFile> {
        let (path, file) =
            (self.path.join(&name), self.fs.open(&self.absolute.join(&name), OpenMode::Create));
        TrackedFile::new(file.map_err(Error::io("create", &path))?, path)
    }

    /// Renames a file. False if there is none called `from`.
    pub(crate) fn rename(&self, from: &str, to: &str) -> Result<bool> {
        let renamed = found(self.fs.rename(&self.absolute.join(from), &self.absolute.join(to)));
        let path = self.path.join(from);
        Ok(renamed.map_err(|source| Error::Io { path, action: "rename", source })?.is_some())
    }

    /// Removes a file if it is there.
    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        let removed = found(self.fs.remove(&self.absolute.join(name)));
        removed.map(drop).map_err(Error::io("remove", &self.path.join(name)))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.fs.sync_dir(&self.absolute).map_err(|source| sync_error(&self.path, source))
    }
}

fn or_here(path: &Path) -> PathBuf {
    if path.as_os_str().is_empty() { ".".into() } else { path.into() }
}

fn is<T>(result: &io::Result<T>, kind: ErrorKind) -> bool {
    result.as_ref().is_err_and(|error| error.kind() == kind)
}

fn found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    if is(&result, ErrorKind::NotFound) { Ok(None) } else { result.map(Some) }
}

/// Never [`Error::DiskFull`], whatever the cause: that one promises that a retry is safe.
fn sync_error(path: &Path, source: io::Error) -> Error {
    Error::Io { path: path.to_owned(), action: "sync", source }
}

/// An open file. After a failed sync it refuses everything, reads included: the system may have
/// dropped the unwritten pages, and would then serve older ones whose checksums are sound.
#[derive(Debug)]
pub(crate) struct TrackedFile {
    file: Box<dyn File>,
    path: PathBuf,
    /// No less than the file's size; more only after a failed write.
    size_bound: AtomicU64,
    written: AtomicBool,
    syncing: Unshared,
    sync_failed: AtomicBool,
}

impl TrackedFile {
    fn new(file: Box<dyn File>, path: PathBuf) -> Result<Self> {
        let size = file.size().map_err(Error::io("measure", &path))?;
        Ok(Self {
            file,
            path,
            size_bound: size.into(),
            written: false.into(),
            syncing: Unshared::default(),
            sync_failed: false.into(),
        })
    }

    /// Has errors call the file by the name that it is about to get.
    pub(crate) fn known_as(mut self, name: &str) -> Self {
        self.path.set_file_name(name);
        self
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The size, as of opening and this handle's writes.
    pub(crate) fn size(&self) -> u64 {
        self.size_bound.load(SeqCst)
    }

    pub(crate) fn is_device(&self) -> bool {
        self.file.is_device()
    }

    pub(crate) fn lock(&self) -> Result<()> {
        match self.file.try_lock().map_err(Error::io("lock", &self.path))? {
            true => Ok(()),
            false => Err(Error::Locked { path: self.path.clone() }),
        }
    }

    /// Fills `buf` from `offset`. False if the file ends first.
    pub(crate) fn read(&self, buf: &mut [u8], offset: u64) -> Result<bool> {
        let read = self.usable()?.read_exact_at(buf, offset);
        if is(&read, ErrorKind::UnexpectedEof) {
            return Ok(false);
        }
        read.map(|()| true).map_err(Error::io("read", &self.path))
    }

    pub(crate) fn write(&self, buf: &[u8], offset: u64) -> Result<()> {
        self.size_bound.fetch_max(offset + buf.len() as u64, SeqCst);
        let outcome = self.usable()?.write_all_at(buf, offset);
        // Only now: a sync on another thread that began during the write does not cover it.
        self.written.store(true, SeqCst);
        outcome.map_err(Error::io("write", &self.path))
    }

    /// Writes zeros over `range`, so that later writes there need neither room nor a sync of more
    /// than their own bytes.
    pub(crate) fn write_zeros(&self, range: Range<u64>) -> Result<()> {
        super::write_zeros(range, |zeros, offset| self.write(zeros, offset))
    }

    /// Claims the room of `range`, as [`set_size`](Self::set_size) does not. Nothing depends on
    /// that being durable.
    pub(crate) fn reserve(&self, range: Range<u64>) -> Result<()> {
        self.size_bound.fetch_max(range.end, SeqCst);
        self.usable()?.reserve(range).map_err(Error::io("extend", &self.path))
    }

    pub(crate) fn set_size(&self, bytes: u64) -> Result<()> {
        self.written.store(true, SeqCst);
        self.size_bound.fetch_max(bytes, SeqCst);
        self.usable()?.set_size(bytes).map_err(Error::io("resize", &self.path))?;
        self.size_bound.store(bytes, SeqCst);
        Ok(())
    }

    /// Cuts the file to `bytes` if it is longer.
    pub(crate) fn truncate(&self, bytes: u64) -> Result<()> {
        if self.size() > bytes { self.set_size(bytes) } else { Ok(()) }
    }

    /// See [`File::expect_sync`].
    pub(crate) fn expect_sync(&self) {
        if self.written.load(SeqCst) {
            self.file.expect_sync();
        }
    }

    /// Makes this handle's writes durable. Costs nothing if there are none since the last sync.
    /// Two threads must not call it at once: the second could return before the first had finished.
    pub(crate) fn sync(&self) -> Result<()> {
        let _alone = self.syncing.enter();
        let file = self.usable()?;
        if !self.written.swap(false, SeqCst) {
            return Ok(());
        }
        file.sync().map_err(|source| {
            self.sync_failed.store(true, SeqCst);
            sync_error(&self.path, source)
        })
    }

    fn usable(&self) -> Result<&dyn File> {
        if self.sync_failed.load(SeqCst) { Err(Error::NeedsReopen) } else { Ok(&*self.file) }
    }
}
