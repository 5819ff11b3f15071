//! A process that runs shell commands in one directory, and clears up after them.
//!
//! Whatever a command starts ends with it, even a daemon. When the keeper's standard input closes, as
//! it does however its parent dies, it ends the command and removes its home.

use std::fs::{self, File};
use std::io::{self, BufRead, PipeReader, PipeWriter, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::mount::{self, MountPropagationFlags};
use rustix::process::{self, Pid, PidfdFlags, Signal, WaitOptions};
use rustix::thread::UnshareFlags;
use serde::{Deserialize, Serialize};

use crate::directory;
use crate::recorder::Tail;

/// In its home: where commands run, and their standard input.
pub(super) const DISK: &str = "disk";
pub(super) const INPUT: &str = "input";
/// A recorded program may still be dying in its home.
const REMOVALS: u32 = 20;

/// One JSON line. An empty one cancels the command under way.
#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    pub(super) command: String,
    pub(super) limit: Duration,
}

/// One JSON line. The very first line says whether its home shows where it was asked to.
#[derive(Serialize, Deserialize)]
pub(crate) enum Report {
    Passed,
    /// With a sentence that lacks its subject, and the end of what it said.
    Failed(String),
    Hung(String),
    Cancelled,
}

/// One that waits for a line before it runs its command.
struct Shell {
    command: String,
    child: Child,
    exit: OwnedFd,
    /// We hold both ends, so that the shell's closing of its own wakes nobody.
    output: (PipeReader, PipeWriter),
}

/// Makes the directory `home`, which its commands see as `shown_as` if this machine allows that.
pub(crate) fn serve(home: &Path, shown_as: &Path) -> io::Result<()> {
    fs::create_dir(home)?;
    let served = take_orders(home, shown_as);
    end_descendants();
    for _ in (0..REMOVALS).take_while(|_| directory::remove(home).is_err()) {
        thread::sleep(Duration::from_millis(50));
    }
    // The last keeper to go finds it empty.
    home.parent().map(fs::remove_dir);
    served
}

fn take_orders(home: &Path, shown_as: &Path) -> io::Result<()> {
    process::set_child_subreaper(Some(process::getpid()))?;
    fs::create_dir(home.join(DISK)).and_then(|()| File::create(home.join(INPUT)))?;
    let is_in_place = home == shown_as || show_as(home, shown_as).is_ok();
    say(&is_in_place)?;
    let (place, mut spare) = (if is_in_place { shown_as } else { home }, None);
    for line in io::stdin().lock().lines() {
        if let Some(line) = Some(line?).filter(|line| !line.is_empty()) {
            let Order { command, limit } = serde_json::from_str(&line)?;
            let shell = spare.take().filter(|it: &Shell| it.command == command);
            let shell = shell.map_or_else(|| Shell::start(&command, place), Ok);
            let report = shell.and_then(|shell| shell.run(limit));
            end_descendants();
            say(&report.map_err(|error| error.to_string()))?;
            // The next is mostly the same, and its shell can load while the state is written out.
            spare = Shell::start(&command, place).ok();
        }
    }
    Ok(())
}

fn say(reply: &impl Serialize) -> io::Result<()> {
    io::stdout().write_all((serde_json::to_string(reply)? + "\n").as_bytes())
}

/// In a mount namespace of its own, which without root takes a user namespace.
#[expect(unsafe_code, reason = "`unshare` is unsafe only for what it can do to descriptors")]
fn show_as(home: &Path, place: &Path) -> io::Result<()> {
    let (user, group) = (process::geteuid().as_raw(), process::getegid().as_raw());
    // SAFETY: neither flag parts any thread from its table of descriptors.
    let unshare = |flags| unsafe { rustix::thread::unshare_unsafe(UnshareFlags::NEWNS | flags) };
    if user == 0 {
        unshare(UnshareFlags::empty())?;
    } else {
        unshare(UnshareFlags::NEWUSER)?;
        fs::write("/proc/self/setgroups", "deny")?;
        fs::write("/proc/self/uid_map", format!("{user} {user} 1"))?;
        fs::write("/proc/self/gid_map", format!("{group} {group} 1"))?;
    }
    mount::mount_change("/", MountPropagationFlags::PRIVATE | MountPropagationFlags::REC)?;
    Ok(mount::mount_bind(home, place)?)
}

impl Shell {
    fn start(command: &str, home: &Path) -> io::Result<Self> {
        // It is one line, so that errors have the command's own line numbers, and leaves no trace.
        let script = format!(
            "set -- \"$OLDPWD\"; read -r OLDPWD && exec <{INPUT} && cd -P ./{DISK} || exit; \
             OLDPWD=$1; shift; {command}"
        );
        let (output, mut shell) = (io::pipe()?, Command::new("/bin/sh"));
        shell.args(["-c", &script]).current_dir(home).process_group(0).stdin(Stdio::piped());
        let child = shell.stdout(output.1.try_clone()?).stderr(output.1.try_clone()?).spawn()?;
        let exit = process::pidfd_open(Pid::from_child(&child), PidfdFlags::empty())?;
        Ok(Self { command: command.to_owned(), child, exit, output })
    }

    fn run(self, limit: Duration) -> io::Result<Report> {
        let Self { mut child, exit, output: (mut output, _writer), .. } = self;
        // If it has found fault with the syntax, it is gone already.
        child.stdin.take().map(|mut gate| gate.write_all(b"\n"));
        let (started, mut said) = (Instant::now(), Tail::default());
        while let Some(left) = limit.checked_sub(started.elapsed()) {
            let orders = rustix::stdio::stdin();
            let (ready, left) = (PollFlags::IN, Timespec::try_from(left).ok());
            let mut all = [
                PollFd::new(&orders, ready),
                PollFd::new(&output, ready),
                PollFd::new(&exit, ready),
            ];
            poll(&mut all, left.as_ref())
                .or_else(|it| if it == Errno::INTR { Ok(0) } else { Err(it) })?;
            let [is_cancelled, has_said, has_exited] = all.map(|it| !it.revents().is_empty());
            if has_said {
                listen(&mut output, &mut said)?;
            }
            if is_cancelled {
                return Ok(Report::Cancelled);
            } else if has_exited {
                let status = child.wait()?;
                let failure = || Report::Failed(format!("ends with {status}{}", said.lines()));
                return Ok(if status.success() { Report::Passed } else { failure() });
            }
        }
        let limit = humantime::format_duration(limit);
        Ok(Report::Hung(format!("does not end within {limit}{}", said.lines())))
    }
}

/// Takes all that a pipe holds.
fn listen(output: &mut PipeReader, said: &mut Tail) -> io::Result<()> {
    let mut bytes = [0; 64 << 10];
    output.read(&mut bytes).map(|count| said.add(&bytes[..count]))
}

/// An orphan becomes our child, and a child's number is its own until we have waited for it.
fn end_descendants() {
    while let Ok(ended) = process::wait(WaitOptions::NOHANG) {
        if ended.is_none() {
            let killed = children().filter(|&it| process::kill_process(it, Signal::KILL).is_ok());
            let killed: Vec<_> = killed.collect();
            if killed.is_empty() {
                return;
            }
            killed.into_iter().for_each(|it| _ = process::waitpid(Some(it), WaitOptions::empty()));
        }
    }
}

fn children() -> impl Iterator<Item = Pid> {
    let ours = std::process::id().to_string();
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |entry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = fs::read(entry.path().join("stat")).ok()?;
        let parent =
            stat.rsplit(|&byte| byte == b')').next()?.split(|&byte| byte == b' ').nth(2)?;
        (parent == ours.as_bytes()).then_some(pid)
    })
}
