//! What can be learned of a stopped thread, from its memory and from `/proc`.
//!
//! An answer of `None` means that the thread's own call is bound to fail, or that it has been killed.

use std::cell::{Cell, OnceCell};
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use super::calls::{self, Pid, Registers};
use super::request::{At, Fd};
use crate::directory::path_to;

pub(super) const PAGE_BYTES: u64 = 4096;
const MAX_PATH_BYTES: usize = 4096;
const MAX_LINKS: usize = 40;
/// Paths that mean another file in each process, and what they are below its own directory in `/proc`.
const OWN_PATHS: [(&str, &str); 6] = [
    ("/proc/self", ""),
    ("/proc/thread-self", ""),
    ("/dev/fd", "fd"),
    ("/dev/stdin", "fd/0"),
    ("/dev/stdout", "fd/1"),
    ("/dev/stderr", "fd/2"),
];

pub(super) struct Tracee {
    pub(super) pid: Pid,
    pub(super) registers: Registers,
    /// The program has no other thread or process.
    pub(super) is_sole: bool,
    is_stopped: Cell<bool>,
    cwd: OnceCell<Option<PathBuf>>,
}

/// Where a path leads.
pub(super) struct Spot {
    /// From the real root, through no link.
    pub(super) path: PathBuf,
    /// What is there now.
    pub(super) metadata: Option<Metadata>,
    /// Leads to that while the thread is stopped, even if it has no name.
    pub(super) handle: PathBuf,
}

/// One range of a process's addresses.
pub(super) struct Mapping {
    pub(super) addresses: Range<u64>,
    pub(super) is_code: bool,
    pub(super) is_shared: bool,
    pub(super) offset: u64,
    pub(super) inode: u64,
    pub(super) path: PathBuf,
}

pub(super) fn unless_futile<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error)
            if matches!(error.raw_os_error(), Some(libc::ENOENT | libc::ESRCH | libc::EFAULT)) =>
        {
            Ok(None)
        }
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(io::Error::other(
            "a process cannot be looked into, as when it calls prctl(PR_SET_DUMPABLE, 0)",
        )),
        result => result.map(Some),
    }
}

fn real_path(path: &Path) -> Option<PathBuf> {
    let file = rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty()).ok()?;
    fs::read_link(path_to(&file)).ok()
}

impl Spot {
    fn through(path: PathBuf, handle: PathBuf) -> Self {
        Self { path, metadata: fs::metadata(&handle).ok(), handle }
    }
}

pub(super) fn mappings(pid: Pid) -> Vec<Mapping> {
    let mapping = |line: &[u8]| {
        let mut fields = line.splitn(6, |&byte| byte == b' ');
        let mut text = || str::from_utf8(fields.next()?).ok();
        let (addresses, rights, offset, _, inode) = (text()?, text()?, text()?, text()?, text()?);
        let (hex, (start, end)) =
            (|it| u64::from_str_radix(it, 16).ok(), addresses.split_once('-')?);
        Some(Mapping {
            addresses: hex(start)?..hex(end)?,
            is_code: rights.contains('x'),
            is_shared: rights.contains('s'),
            offset: hex(offset)?,
            inode: inode.parse().ok()?,
            path: OsStr::from_bytes(fields.next().unwrap_or_default().trim_ascii_start()).into(),
        })
    };
    let all = fs::read(format!("/proc/{pid}/maps")).unwrap_or_default();
    all.split(|&byte| byte == b'\n').filter_map(mapping).collect()
}

impl Tracee {
    pub(super) fn stopped(pid: Pid, is_sole: bool) -> Option<Self> {
        let registers = calls::registers(pid)?;
        Some(Self { pid, registers, is_sole, is_stopped: Cell::new(true), cwd: OnceCell::new() })
    }

    /// Lets it go on, unless that has been done. Waking it takes longer than most of our work, so the
    /// sooner the better.
    pub(super) fn resume(&self) {
        self.is_stopped.take().then(|| calls::resume(self.pid, 0));
    }

    /// Likewise, but only to the end of its call.
    pub(super) fn resume_until_return(&self) {
        self.is_stopped.take().then(|| calls::resume_until_return(self.pid));
    }

    /// Lets it go on as if it had made its call, unless that has been done.
    pub(super) fn skip_call(&self, result: i64) {
        self.is_stopped.take().then(|| calls::skip(self.pid, self.registers, result));
    }

    pub(super) fn bytes_at(&self, address: u64, len: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; len];
        calls::read_memory(self.pid, address, &mut bytes).ok().map(|()| bytes)
    }

    pub(super) fn arguments(&self) -> [u64; 6] {
        let Registers { rdi, rsi, rdx, r10, r8, r9, .. } = self.registers;
        [rdi, rsi, rdx, r10, r8, r9]
    }

    pub(super) fn number_at(&self, address: u64) -> io::Result<Option<u64>> {
        let mut bytes = [0; 8];
        let read = calls::read_memory(self.pid, address, &mut bytes);
        unless_futile(read.map(|()| u64::from_ne_bytes(bytes)))
    }

    pub(super) fn string_at(&self, address: u64) -> io::Result<Option<PathBuf>> {
        let mut bytes = Vec::new();
        while bytes.len() < MAX_PATH_BYTES {
            let (start, next) = (bytes.len(), address.wrapping_add(bytes.len() as u64));
            bytes.resize(start + (PAGE_BYTES - next % PAGE_BYTES).min(256) as usize, 0);
            if unless_futile(calls::read_memory(self.pid, next, &mut bytes[start..]))?.is_none() {
                break;
            } else if let Some(len) = bytes[start..].iter().position(|&byte| byte == 0) {
                return Ok(Some(OsStr::from_bytes(&bytes[..start + len]).into()));
            }
        }
        Ok(None)
    }

    pub(super) fn handle(&self, fd: Fd) -> PathBuf {
        match fd {
            libc::AT_FDCWD => format!("/proc/{}/cwd", self.pid).into(),
            _ => format!("/proc/{}/fd/{fd}", self.pid).into(),
        }
    }

    pub(super) fn metadata(&self, fd: Fd) -> io::Result<Option<Metadata>> {
        unless_futile(fs::metadata(self.handle(fd)))
    }

    pub(super) fn opened(&self, fd: Fd) -> io::Result<Option<Spot>> {
        let handle = self.handle(fd);
        let (path, metadata) = (unless_futile(fs::read_link(&handle))?, self.metadata(fd)?);
        Ok(path.filter(|_| metadata.is_some()).map(|path| Spot { path, metadata, handle }))
    }

    pub(super) fn locate(&self, at: At) -> io::Result<Option<Spot>> {
        let path = if at.path == 0 { Some(PathBuf::new()) } else { self.string_at(at.path)? };
        let Some(mut path) = path else { return Ok(None) };
        if path.as_os_str().is_empty() {
            return self.opened(at.start);
        }
        for _ in 0..MAX_LINKS {
            let handle = self.as_ours(&path, at.start);
            // One name is by far the commonest path, and the cheapest.
            let parent = match path.parent().zip(path.file_name()) {
                Some((parent, _)) if parent.as_os_str().is_empty() => self.directory(at.start),
                Some(_) => handle.parent().and_then(real_path),
                None => return Ok(real_path(&handle).map(|path| Spot::through(path, handle))),
            };
            let Some((parent, name)) = parent.zip(handle.file_name()) else { break };
            let spot = parent.join(name);
            let metadata = fs::symlink_metadata(&spot).ok();
            if !at.follows || !metadata.as_ref().is_some_and(Metadata::is_symlink) {
                return Ok(Some(Spot { path: spot.clone(), metadata, handle: spot }));
            } else if let Some(path) = real_path(&handle) {
                return Ok(Some(Spot::through(path, handle)));
            }
            // Opening a link that leads nowhere creates a file there.
            let Ok(target) = fs::read_link(spot) else { break };
            path = parent.join(target);
        }
        Ok(None)
    }

    fn directory(&self, fd: Fd) -> Option<PathBuf> {
        let read = || fs::read_link(self.handle(fd)).ok();
        if fd == libc::AT_FDCWD { self.cwd.get_or_init(read).clone() } else { read() }
    }

    /// A path that leads this process to where `path` leads that one.
    fn as_ours(&self, path: &Path, start: Fd) -> PathBuf {
        let home = PathBuf::from(format!("/proc/{}", self.pid));
        let mut prefixes = OWN_PATHS.into_iter().chain([("/", "root")]);
        let ours = prefixes.find_map(|(prefix, ours)| {
            Some(
                home.iter().chain(Path::new(ours)).chain(path.strip_prefix(prefix).ok()?).collect(),
            )
        });
        ours.unwrap_or_else(|| self.handle(start).join(path))
    }
}
