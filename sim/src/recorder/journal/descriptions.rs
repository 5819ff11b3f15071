//! The offsets and flags of the descriptors that were last written to.
//!
//! Finding a descriptor's page in `/proc` costs more than reading it, so the page is kept open. It shows
//! whatever has that number now.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;

use rustix::process::{PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};

use crate::crash::Inode;
use crate::recorder::calls::Pid;
use crate::recorder::request::Fd;
use crate::recorder::tracee::unless_futile;

const KEPT: usize = 32;

#[derive(Default)]
pub(super) struct Descriptions {
    /// The latest first.
    pages: Vec<Page>,
    /// The real inode of the file that was made last, and which of ours that is.
    newest: Option<(u64, Inode)>,
}

struct Page {
    owner: (Pid, Fd),
    page: File,
    thread: Option<OwnedFd>,
    /// The mount and inode that it showed, and the file of ours which that was.
    known: Option<((u64, u64), Inode)>,
}

#[derive(Clone, Copy)]
pub(super) struct Description {
    pub(super) file: Inode,
    pub(super) offset: u64,
    pub(super) flags: i32,
}

impl Descriptions {
    /// That of a descriptor which is of the same file as last time, or of the newest.
    pub(super) fn recall(&mut self, pid: Pid, fd: Fd) -> io::Result<Option<Description>> {
        let Some(at) = self.pages.iter().position(|it| it.owner == (pid, fd)) else {
            return Ok(None);
        };
        let Some((identity, file)) = self.pages[at].known else { return Ok(None) };
        self.pages[..=at].rotate_right(1);
        let Some((description, Some(now))) = self.pages[0].read(file)? else { return Ok(None) };
        let newest = self.newest.map(|(real, file)| ((identity.0, real), file));
        let known = [Some((identity, file)), newest].into_iter().flatten().find(|it| it.0 == now);
        self.pages[0].known = known;
        Ok(known.map(|(_, file)| Description { file, ..description }))
    }

    /// That of one which is of `file`.
    pub(super) fn read(
        &mut self,
        pid: Pid,
        fd: Fd,
        file: Inode,
    ) -> io::Result<Option<Description>> {
        let kept = self.pages.extract_if(.., |it| it.owner == (pid, fd)).next();
        let Some(page) = unless_futile(kept.map_or_else(|| Page::open(pid, fd), Ok))? else {
            return Ok(None);
        };
        self.pages.truncate(KEPT);
        self.pages.insert(0, Page { known: None, ..page });
        let Some((description, identity)) = self.pages[0].read(file)? else { return Ok(None) };
        self.pages[0].known = identity.zip(Some(file));
        Ok(Some(description))
    }

    /// A new file mostly takes the descriptor of an old one.
    pub(super) fn expect(&mut self, real: u64, file: Inode) {
        self.newest = Some((real, file));
    }

    /// Our own copy of the descriptor that was last read, with which it shares its offset. Containers
    /// often forbid that.
    pub(super) fn borrow(&self) -> Option<File> {
        let Page { owner: (_, fd), thread, .. } = self.pages.first()?;
        pidfd_getfd(thread.as_ref()?, *fd, PidfdGetfdFlags::empty()).ok().map(File::from)
    }

    /// An inode's number may have gone to another file.
    pub(super) fn doubt(&mut self) {
        self.pages.iter_mut().for_each(|page| page.known = None);
        self.newest = None;
    }

    pub(super) fn forget(&mut self, pid: Pid) {
        self.pages.retain(|page| page.owner.0 != pid);
    }
}

/// With the mount and inode, which only Linux 5.14 and later show.
type Reading = (Description, Option<(u64, u64)>);

impl Page {
    fn open(pid: Pid, fd: Fd) -> io::Result<Self> {
        let page = File::open(format!("/proc/{pid}/fdinfo/{fd}"))?;
        // Before Linux 6.9, only the first thread of a process has a descriptor.
        let flags = [PidfdFlags::from_bits_retain(libc::PIDFD_THREAD), PidfdFlags::empty()];
        let thread = flags
            .into_iter()
            .find_map(|it| pidfd_open(rustix::process::Pid::from_raw(pid)?, it).ok());
        Ok(Self { owner: (pid, fd), page, thread, known: None })
    }

    fn read(&self, file: Inode) -> io::Result<Option<Reading>> {
        let mut bytes = [0; 128];
        let Some(len) = unless_futile(self.page.read_at(&mut bytes, 0))? else { return Ok(None) };
        let mut lines = str::from_utf8(&bytes[..len]).unwrap_or_default().lines();
        let mut field =
            |name, radix| u64::from_str_radix(lines.next()?.strip_prefix(name)?.trim(), radix).ok();
        let Some((offset, flags)) = field("pos:", 10).zip(field("flags:", 8)) else {
            return Err(io::Error::other("cannot understand a descriptor's page in /proc"));
        };
        Ok(Some((
            Description { file, offset, flags: flags as i32 },
            field("mnt_id:", 10).zip(field("ino:", 10)),
        )))
    }
}
