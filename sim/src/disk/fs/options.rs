//! The flags of an open, which combine and fail as those of `std::fs::OpenOptions` do.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::file::{Access, File, Opened};
use crate::Disk;
use crate::crash::Node;

/// How to open a [`File`]. Every flag starts as false.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions {
    access: Access,
    truncate: bool,
    create: bool,
    create_new: bool,
    only_directory: bool,
    /// Custom flags that the disk cannot honour.
    unsupported: i32,
}

impl OpenOptions {
    /// Options with no flag set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Allows reading.
    pub fn read(&mut self, read: bool) -> &mut Self {
        self.access.read = read;
        self
    }

    /// Allows writing.
    pub fn write(&mut self, write: bool) -> &mut Self {
        self.access.write = write;
        self
    }

    /// Allows writing, and makes every write go to the end of the file.
    pub fn append(&mut self, append: bool) -> &mut Self {
        self.access.append = append;
        self
    }

    /// Empties the file. It needs `write`, without `append`.
    pub fn truncate(&mut self, truncate: bool) -> &mut Self {
        self.truncate = truncate;
        self
    }

    /// Creates the file if it is missing. It needs `write` or `append`.
    pub fn create(&mut self, create: bool) -> &mut Self {
        self.create = create;
        self
    }

    /// Creates the file, and fails if the name is taken. It needs `write` or `append`.
    pub fn create_new(&mut self, create_new: bool) -> &mut Self {
        self.create_new = create_new;
        self
    }

    /// Opens a file, or a directory if it is only to be read. Syncing that makes its names durable.
    pub fn open(&self, disk: &Disk, path: impl AsRef<Path>) -> io::Result<File> {
        self.validate().map_err(|cause| io::Error::new(ErrorKind::InvalidInput, cause))?;
        let path = super::named(path.as_ref())?;
        if self.unsupported != 0 {
            let cause = format!("the simulated disk has no open flag {:#o}", self.unsupported);
            return Err(io::Error::new(ErrorKind::Unsupported, cause));
        } else if self.only_directory {
            disk.alive()?.find_directory(path)?;
        }
        if !self.access.writes()
            && let mut machine = disk.alive()?
            && let Node::Directory(directory) = machine.find(path)?
        {
            let directory = crate::File::new(disk.clone(), &mut machine, directory);
            return Ok(File::new(Opened::Directory(directory), self.access));
        }
        let file = match (self.create_new, self.create) {
            (true, _) => disk.create_new(path)?,
            (false, true) => disk.open_or_create(path)?,
            (false, false) => disk.open(path)?,
        };
        if self.truncate && !file.is_empty()? {
            file.set_len(0)?;
        }
        Ok(File::new(Opened::File(file), self.access))
    }

    fn validate(&self) -> Result<(), &'static str> {
        if !self.access.writes() && (self.truncate || self.create || self.create_new) {
            Err("creating or truncating a file needs write or append access")
        } else if !self.access.writes() && !self.access.read {
            Err("opening a file needs read, write or append access")
        } else if self.access.append && self.truncate && !self.create_new {
            Err("a file cannot be both truncated and appended to")
        } else {
            Ok(())
        }
    }
}

#[cfg(unix)]
impl std::os::unix::fs::OpenOptionsExt for OpenOptions {
    /// Does nothing, since the disk has no permissions.
    fn mode(&mut self, _: u32) -> &mut Self {
        self
    }

    /// With `O_DSYNC` or `O_SYNC`, each write is followed by a sync of the file. `O_DIRECTORY`,
    /// `O_CLOEXEC` and `O_NOFOLLOW` work too, and any other flag fails the open.
    fn custom_flags(&mut self, flags: i32) -> &mut Self {
        let synchronous = libc::O_DSYNC | libc::O_SYNC;
        let supported = synchronous | libc::O_DIRECTORY | libc::O_CLOEXEC | libc::O_NOFOLLOW;
        self.access.synchronous = flags & synchronous != 0;
        self.only_directory = flags & libc::O_DIRECTORY != 0;
        self.unsupported = flags & !(supported | libc::O_ACCMODE);
        self
    }
}
