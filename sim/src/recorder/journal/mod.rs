//! Turns the calls of a program into steps.
//!
//! A call is judged as it begins, by what its paths and descriptors are then, and written down if it
//! succeeds. Before it come whatever has been printed, and whatever has been stored through a map.

mod data;
mod descriptions;
mod maps;
mod names;
mod recording;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::c_int;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub(crate) use recording::{Recording, record};

use self::descriptions::Descriptions;
use self::maps::Maps;
use self::names::Naming;
use super::calls::Pid;
use super::request::Request;
use super::sentry::Sentry;
use super::stacks::{StackId, Walker};
use super::tracee::{Spot, Tracee};
use super::tracer::{Answer, Watcher};
use crate::case::MAX_RECORDED_STEPS;
use crate::crash::{Inode, Node, Reach};
use crate::directory::{Identity, from_os};
use crate::fault::{Call, Class};
use crate::recording::{Attempt, Files, Ignored, Op, Step};

const MAX_NAMED_OUTSIDE: usize = 1000;

/// What to record.
#[derive(Clone, Copy)]
pub(crate) struct Watch<'a> {
    /// Canonical. The program runs there.
    pub(crate) root: &'a Path,
    /// Canonical. To the program it is read-only.
    pub(crate) protected: Option<&'a Path>,
    pub(crate) ignored: &'a Ignored,
    pub(crate) keeps_output: bool,
    /// Whether reads count as calls that can fail.
    pub(crate) reads: bool,
    pub(crate) strike: Option<Strike>,
}

/// One call to fail, counted over the whole run. A disk that is full stays so.
#[derive(Clone, Copy)]
pub(crate) struct Strike {
    pub(crate) call: Call,
    pub(crate) is_full: bool,
}

impl Strike {
    fn hits(self, call: Call, needs_room: bool) -> bool {
        call == self.call || self.is_full && needs_room && call.number > self.call.number
    }
}

/// A call that could have been made to fail.
pub(crate) struct Chance {
    pub(crate) call: Call,
    pub(crate) needs_room: bool,
    pub(crate) stack: StackId,
}

/// What a person should know besides the steps.
#[derive(Default)]
pub(crate) struct Asides {
    /// In the protected folder, and so left as they were.
    pub(crate) spared: BTreeSet<PathBuf>,
    /// The queues that the program was told do not exist.
    pub(crate) denied: BTreeSet<&'static str>,
}

/// What is to be written down if a call succeeds.
enum Deed {
    Plain(Op),
    Named(Naming),
    /// A file with no name, in this directory. Its descriptor is the result.
    Nameless(Spot),
    Wrote {
        file: Inode,
        fd: c_int,
        offset: u64,
        sync: Option<Reach>,
    },
    /// Its length, or these bytes, may be other than they were.
    Changed {
        file: Inode,
        handle: PathBuf,
        within: Range<u64>,
    },
    Altered {
        node: Node,
        handle: PathBuf,
    },
    Synced(Vec<Op>),
    Mapped {
        file: Inode,
        handle: PathBuf,
        is_writable: bool,
    },
    Unknown(String),
}

/// A call under way.
pub(super) struct Pending {
    deed: Option<(Deed, StackId)>,
    outside: Vec<PathBuf>,
}

type Verdict = io::Result<Answer<Pending>>;

struct Journal<'a> {
    watch: Watch<'a>,
    sentry: &'a Sentry,
    output_pipe: Identity,
    files: Files,
    nodes: HashMap<Identity, Node>,
    next_inode: Inode,
    steps: Vec<Step>,
    stacks: Vec<Option<StackId>>,
    chances: Vec<Chance>,
    counts: [u32; 3],
    /// The names that were made in a way that fails if they are taken.
    exclusive: BTreeSet<String>,
    asides: Asides,
    /// Changed, and neither recorded nor undone.
    outside: &'a mut BTreeSet<PathBuf>,
    /// The files that have been named there.
    foreign: HashSet<Identity>,
    /// The last call, if it was left to return unseen.
    unseen: Option<(Naming, StackId)>,
    maps: Maps,
    /// The program may have set a limit that would not bind a write of ours.
    has_limits: bool,
    readers: HashMap<Inode, File>,
    descriptions: Descriptions,
    walker: Walker,
}

impl Watcher for Journal<'_> {
    type Call = Pending;

    fn enter(&mut self, tracee: &Tracee, _: &'static str, request: Request) -> Verdict {
        self.note_unseen()?;
        match request {
            Request::Open { at, flags } => self.open(tracee, at, flags),
            Request::OpenHow { at, how } => match tracee.number_at(how)? {
                Some(flags) => self.open(tracee, at, flags as c_int),
                None => Ok(Answer::Pass),
            },
            Request::Make(at) => self.make(tracee, at),
            Request::Bind(address) => self.bind(tracee, address),
            Request::Link { from, to } => self.link(tracee, from, to),
            Request::Rename { from, to, flags } => self.rename(tracee, from, to, flags),
            Request::Remove(at) => self.remove(tracee, at),
            Request::Alter { at, attribute } => self.alter(tracee, at, attribute),
            Request::Read(fd) => self.read(tracee, fd),
            Request::Write(write) => self.write(tracee, write),
            Request::Truncate(at) => self.truncate(tracee, at),
            Request::Allocate { fd, mode, range } => self.allocate(tracee, fd, mode, range),
            // As on ext4, so the program copies instead.
            Request::Clone(fd) if self.node_of(tracee, fd)?.is_some() => {
                Ok(Answer::Refuse(libc::EOPNOTSUPP))
            }
            Request::Sync(fd, reach) => self.sync(tracee, fd, reach),
            Request::SyncAll(fd) => self.sync_all(tracee, fd),
            Request::Map { fd, is_writable } => self.map(tracee, fd, is_writable),
            Request::MakeWritable(addresses) => self.make_writable(tracee, &addresses),
            Request::SyncMap(addresses) => self.sync_map(tracee, &addresses),
            Request::Queue(name) => {
                self.asides.denied.insert(name);
                Ok(Answer::Refuse(libc::ENOSYS))
            }
            Request::Limit => {
                self.has_limits = true;
                Ok(Answer::Pass)
            }
            Request::Cores | Request::End => {
                Ok(Answer::Follow(Pending { deed: None, outside: Vec::new() }))
            }
            Request::Clone(_) | Request::Start | Request::Look(_) => Ok(Answer::Pass),
        }
    }

    fn leave(
        &mut self,
        tracee: &Tracee,
        Pending { deed, outside }: Pending,
        result: u64,
    ) -> io::Result<()> {
        outside.into_iter().for_each(|path| self.name_outside(path));
        let Some((deed, stack)) = deed else { return Ok(()) };
        let ops = match deed {
            Deed::Plain(op) => vec![op],
            Deed::Named(naming) => {
                // Any other change to that name would wait for us.
                tracee.resume();
                self.named(naming, true)?
            }
            Deed::Nameless(spot) => {
                self.created(&spot, tracee.metadata(result as c_int)?, false)?
            }
            Deed::Wrote { file, fd, offset, sync } => {
                self.written(tracee, fd, file, offset..offset + result, sync)?
            }
            Deed::Changed { file, handle, within } => self.changes(file, &handle, within)?,
            Deed::Altered { node, handle } => self.altered(node, &handle)?,
            Deed::Synced(ops) => {
                // Another thread may have made a promise without waiting for this.
                self.note_output()?;
                ops
            }
            Deed::Mapped { file, handle, is_writable } => {
                return self.mapped(file, &handle, is_writable, stack);
            }
            Deed::Unknown(what) => return Err(io::Error::new(ErrorKind::Unsupported, what)),
        };
        self.note(ops, Some(stack))
    }

    fn forget(&mut self, pid: Pid) {
        self.descriptions.forget(pid);
        self.walker.forget(pid);
    }
}

impl Journal<'_> {
    /// Lets a call go ahead, unless it is the one to fail.
    fn begin(
        &mut self,
        tracee: &Tracee,
        attempt: Option<(Attempt, bool)>,
        deed: Option<Deed>,
    ) -> Verdict {
        // With no other thread about, the name will still show at the next stop what came of it.
        let (naming, deed) = match deed {
            Some(Deed::Named(naming)) if tracee.is_sole => (Some(naming), None),
            deed => (None, deed),
        };
        let Some(stack) = self.admit(tracee, attempt, deed.is_some())? else {
            return Ok(Answer::Pass);
        };
        self.unseen = naming.zip(Some(stack));
        let follow =
            |deed| Answer::Follow(Pending { deed: Some((deed, stack)), outside: Vec::new() });
        Ok(deed.map_or(Answer::Pass, follow))
    }

    fn note_unseen(&mut self) -> io::Result<()> {
        let Some((naming, stack)) = self.unseen.take() else { return Ok(()) };
        self.named(naming, false).and_then(|ops| self.note(ops, Some(stack)))
    }

    /// Returns the stack of a call, or fails it if it is the one to. An `attempt` says whether it needs
    /// room.
    fn admit(
        &mut self,
        tracee: &Tracee,
        attempt: Option<(Attempt, bool)>,
        is_followed: bool,
    ) -> io::Result<Option<StackId>> {
        self.catch_up()?;
        let call = attempt.as_ref().map(|(attempt, _)| self.count(attempt));
        let needs_room = attempt.as_ref().is_some_and(|(_, needs_room)| *needs_room);
        let strike =
            self.watch.strike.filter(|it| call.is_some_and(|call| it.hits(call, needs_room)));
        if strike.is_none() && is_followed {
            // Its stack stays as it is until the call returns.
            tracee.resume_until_return();
        }
        let stack = self.walker.take(tracee);
        let Some(((attempt, _), call)) = attempt.zip(call) else { return Ok(Some(stack)) };
        if let Some(Strike { is_full, .. }) = strike {
            tracee.skip_call((-if is_full { libc::ENOSPC } else { libc::EIO }).into());
            return self.note(vec![Op::Fail { attempt, is_full }], Some(stack)).map(|()| None);
        } else if self.chances.len() < MAX_RECORDED_STEPS {
            self.chances.push(Chance { call, needs_room, stack });
        }
        Ok(Some(stack))
    }

    fn count(&mut self, attempt: &Attempt) -> Call {
        let class = match attempt {
            Attempt::Read(_) => Class::Read,
            Attempt::Sync(_) => Class::Sync,
            _ => Class::Write,
        };
        let number = &mut self.counts[class as usize];
        *number = number.saturating_add(1);
        Call { class, number: *number }
    }

    /// Notes what has happened without a call.
    fn catch_up(&mut self) -> io::Result<()> {
        self.note_output().and_then(|()| self.note_stores())
    }

    fn note_output(&mut self) -> io::Result<()> {
        match self.sentry.take_output() {
            output if output.is_empty() => Ok(()),
            output => self.note(vec![Op::Print(output.into())], None),
        }
    }

    /// The steps of one call.
    fn note(&mut self, ops: Vec<Op>, stack: Option<StackId>) -> io::Result<()> {
        if self.steps.len() + ops.len() > MAX_RECORDED_STEPS {
            let most = format!("a recording holds at most {MAX_RECORDED_STEPS} calls");
            return Err(io::Error::new(ErrorKind::FileTooLarge, most));
        }
        let mut ops = ops.into_iter().peekable();
        while let Some(op) = ops.next() {
            self.files.apply(&op)?;
            // A write that syncs itself is whole, and at risk, before it does.
            let is_joined = ops.peek().is_some_and(|next| !next.is_sync());
            self.steps.push(Step { is_joined, ..op.into() });
            self.stacks.push(stack);
        }
        Ok(())
    }

    /// The path from the root, if it is below that.
    fn inside(&self, spot: &Spot) -> Option<String> {
        Some(from_os(spot.path.strip_prefix(self.watch.root).ok()?)).filter(|it| !it.is_empty())
    }

    /// This number has gone to another file.
    fn disown(&mut self, identity: Identity) {
        self.foreign.remove(&identity);
        if self.nodes.remove(&identity).is_some() {
            self.descriptions.doubt();
        }
    }

    fn node(&self, metadata: &Metadata) -> Option<Node> {
        let is_kept = metadata.is_file() || metadata.is_dir() || metadata.is_symlink();
        self.nodes.get(&Identity::of(metadata)).copied().filter(|_| is_kept)
    }

    fn node_of(&self, tracee: &Tracee, fd: c_int) -> io::Result<Option<Node>> {
        Ok(tracee.metadata(fd)?.and_then(|metadata| self.node(&metadata)))
    }

    fn node_at(&self, spot: &Spot) -> Option<Node> {
        self.node(spot.metadata.as_ref().filter(|_| spot.path.starts_with(self.watch.root))?)
    }

    /// The answer to a call that would change these spots, if none is ours or one is protected.
    fn elsewhere(&mut self, spots: &[&Spot]) -> Option<Answer<Pending>> {
        let is_ours = |spot: &&Spot| spot.path.starts_with(self.watch.root);
        let is_protected = |spot: &&&Spot| {
            let is_near = |it: &Path| {
                spot.path.starts_with(it) || spots.len() > 1 && it.starts_with(&spot.path)
            };
            !is_ours(spot) && self.watch.protected.is_some_and(is_near)
        };
        if let Some(spot) = spots.iter().find(is_protected) {
            self.asides.spared.insert(spot.path.clone());
            return Some(Answer::Refuse(libc::EROFS));
        }
        let outside = spots.iter().map(|spot| spot.path.clone()).collect();
        (!spots.iter().any(is_ours)).then_some(Answer::Follow(Pending { deed: None, outside }))
    }

    /// For a descriptor that is about to be written to, and is of no file of ours.
    fn name_foreign(&mut self, tracee: &Tracee, fd: c_int, metadata: &Metadata) -> Verdict {
        if metadata.is_file() && metadata.nlink() > 0 && self.foreign.insert(Identity::of(metadata))
        {
            tracee.opened(fd)?.into_iter().for_each(|spot| self.name_outside(spot.path));
        }
        Ok(Answer::Pass)
    }

    fn name_outside(&mut self, path: PathBuf) {
        let is_stored = path.starts_with("/dev/shm")
            || !["/dev", "/proc", "/sys"].iter().any(|it| path.starts_with(it));
        if path.is_absolute() && is_stored && self.outside.len() < MAX_NAMED_OUTSIDE {
            self.outside.insert(path);
        }
    }
}
