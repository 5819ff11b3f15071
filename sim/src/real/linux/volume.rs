//! A real file system that lasts as long as this process holds it, and that no other can see.
//!
//! Its image is a nameless file in memory, its loop device frees itself, and it is mounted on no
//! path, which puts it in a mount namespace of its own. So the kernel clears it all away however the
//! process ends.

use std::env;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::mount::{self, FsMountFlags, FsOpenFlags, MountAttrFlags};

use super::calls;
use crate::FileSystem;
use crate::directory::{self, about};

const LOOP_CONTROL: &str = "/dev/loop-control";
/// Sparse, so it takes only the memory that is written to.
pub(super) const IMAGE_BYTES: u64 = 4 << 30;
/// Bounds the waits for a free loop device, and for an image to stand still.
const MAX_TRIES: usize = 100;

/// Names all that this machine lacks.
pub(crate) fn check_machine(file_system: FileSystem) -> Result<(), String> {
    let mut missing = Vec::new();
    match mount::fsopen(file_system.name(), FsOpenFlags::FSOPEN_CLOEXEC) {
        _ if !rustix::process::geteuid().is_root() => missing.push("root (try sudo)".to_owned()),
        Ok(_) => {}
        Err(Errno::NODEV) => missing.push(format!("a kernel with {file_system}")),
        Err(Errno::NOSYS) => missing.push("Linux 5.8 or later".to_owned()),
        Err(error) => missing.push(format!("root's right to mount, CAP_SYS_ADMIN ({error})")),
    }
    match File::open(LOOP_CONTROL) {
        Err(error) if missing.is_empty() || error.kind() != ErrorKind::PermissionDenied => {
            missing.push(format!("loop devices ({LOOP_CONTROL}: {error})"));
        }
        _ => {}
    }
    if mkfs(file_system).is_none() {
        let package = match file_system {
            FileSystem::Xfs => "xfsprogs",
            FileSystem::Btrfs => "btrfs-progs",
            _ => "e2fsprogs",
        };
        missing.push(format!("mkfs.{file_system} on the PATH (install {package})"));
    }
    match missing.is_empty() {
        true => Ok(()),
        false => Err(format!("a real {file_system} needs {}", missing.join(", and "))),
    }
}

fn mkfs(file_system: FileSystem) -> Option<PathBuf> {
    let places = env::var_os("PATH")?;
    env::split_paths(&places)
        .map(|it| it.join(format!("mkfs.{file_system}")))
        .find(|it| it.is_file())
}

/// A path to `name` in an open directory.
pub(super) fn within(directory: &impl AsRawFd, name: impl AsRef<Path>) -> PathBuf {
    directory::path_to(directory).join(name)
}

/// What a file holds, without its holes and most of its zeros.
fn pieces(file: &File) -> io::Result<Vec<(u64, Vec<u8>)>> {
    let mut pieces = Vec::new();
    directory::each_piece(file, 0..u64::MAX, |offset, bytes| {
        let is_used = bytes.iter().fold(0, |all, byte| all | byte) != 0;
        pieces.extend(is_used.then(|| (offset, bytes.to_vec())));
        Ok(())
    })?;
    Ok(pieces)
}

fn mount_nowhere(kind: &str, options: &[(&str, &str)]) -> io::Result<OwnedFd> {
    let context = mount::fsopen(kind, FsOpenFlags::FSOPEN_CLOEXEC)?;
    options
        .iter()
        .try_for_each(|&(key, value)| mount::fsconfig_set_string(&context, key, value))?;
    mount::fsconfig_create(&context)?;
    Ok(mount::fsmount(&context, FsMountFlags::FSMOUNT_CLOEXEC, MountAttrFlags::empty())?)
}

/// A loop device, and the image behind it.
struct Device {
    path: String,
    _held: File,
    image: File,
    /// The tmpfs that the image is in.
    memory: OwnedFd,
}

impl Device {
    fn new(contents: &[(u64, Vec<u8>)]) -> io::Result<Self> {
        let memory = mount_nowhere("tmpfs", &[]).map_err(about("cannot mount a tmpfs"))?;
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let image = File::from(rustix::fs::openat(&memory, ".", flags, Mode::RUSR | Mode::WUSR)?);
        image.set_len(IMAGE_BYTES)?;
        contents.iter().try_for_each(|(offset, bytes)| image.write_all_at(bytes, *offset))?;
        let control = File::open(LOOP_CONTROL).map_err(about(LOOP_CONTROL))?;
        for _ in 0..MAX_TRIES {
            let number =
                calls::free_loop_device(&control).map_err(about("no loop device is free"))?;
            let path = format!("/dev/loop{number}");
            let failed = || about(format!("cannot use the loop device {path}"));
            let held = File::options().read(true).write(true).open(&path).map_err(failed())?;
            match calls::attach(&held, &image) {
                // Another process has just taken it.
                Err(error) if error.kind() == ErrorKind::ResourceBusy => {}
                attached => {
                    return attached.map_err(failed()).map(|()| Self {
                        path,
                        _held: held,
                        image,
                        memory,
                    });
                }
            }
        }
        Err(io::Error::other("other processes take every loop device that is free"))
    }
}

pub(super) struct Volume {
    pub(super) file_system: FileSystem,
    /// Dropped before the device, which unmounts it.
    pub(super) root: OwnedFd,
    device: Device,
}

impl Volume {
    /// An empty one, with the default options of `mkfs` and of the kernel.
    pub(super) fn format(file_system: FileSystem) -> io::Result<Self> {
        let (device, name) = (Device::new(&[])?, format!("mkfs.{file_system}"));
        let mut command = Command::new(mkfs(file_system).unwrap_or_else(|| name.clone().into()));
        if file_system == FileSystem::Ext4 {
            // The image is zeros already.
            command.args(["-E", "lazy_journal_init=1"]);
        }
        // Out of the terminal's group, so that Ctrl-C does not look like its failure.
        command.arg("-q").arg(&device.path).stdin(Stdio::null()).process_group(0);
        let output = command.output().map_err(about(&name))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            return Err(io::Error::other(format!(
                "{name} ended with {}: {}",
                output.status,
                said.trim()
            )));
        }
        Self::mount(file_system, device)
    }

    fn mount(file_system: FileSystem, device: Device) -> io::Result<Self> {
        let root = mount_nowhere(file_system.name(), &[("source", &device.path)]);
        Ok(Self { file_system, root: root.map_err(about("cannot mount the image"))?, device })
    }

    /// Copies the image as it is, closes `files`, and mounts the copy. Two copies that agree show one
    /// instant, which one alone may not while the kernel writes.
    pub(super) fn cut_power(self, files: impl Sized) -> io::Result<Self> {
        let mut copy = pieces(&self.device.image)?;
        for _ in 0..MAX_TRIES {
            if std::mem::replace(&mut copy, pieces(&self.device.image)?) == copy {
                let file_system = self.file_system;
                // Neither xfs nor btrfs mounts a copy beside its original.
                drop((files, self));
                return Self::mount(file_system, Device::new(&copy)?);
            }
        }
        Err(io::Error::other("the kernel never stopped writing to the image"))
    }

    /// Commits the journal as its timer does, and writes back no file's data.
    pub(super) fn commit(&self) -> io::Result<()> {
        if self.file_system == FileSystem::Btrfs {
            return calls::commit_btrfs(&File::open(within(&self.root, "."))?);
        }
        // The sync of a new file takes all before it along.
        let path = within(&self.root, "commit");
        File::create_new(&path)?.sync_all().and_then(|()| fs::remove_file(path))
    }

    /// While this is held, the device has no room for a block that it has not yet stored.
    pub(super) fn fill_device(&self) -> io::Result<impl Sized + use<>> {
        let used = self
            .device
            .image
            .metadata()
            .map(|it| std::os::unix::fs::MetadataExt::blocks(&it) * 512)?;
        let limit = Limit(self.device.memory.try_clone()?);
        limit.set(used).map(|()| limit)
    }
}

/// On the size of a tmpfs.
struct Limit(OwnedFd);

impl Limit {
    fn set(&self, bytes: u64) -> io::Result<()> {
        let flags = mount::FsPickFlags::FSPICK_EMPTY_PATH | mount::FsPickFlags::FSPICK_CLOEXEC;
        let context = mount::fspick(&self.0, "", flags)?;
        mount::fsconfig_set_string(&context, "size", bytes.to_string())?;
        Ok(mount::fsconfig_reconfigure(&context)?)
    }
}

impl Drop for Limit {
    fn drop(&mut self) {
        _ = self.set(IMAGE_BYTES);
    }
}
