//! Calls on a full disk, which the model must answer just as the real file system does.

use std::io;

use super::program::Program;
use crate::crash::Tree;
use crate::crash::{Event, Image, Inode, Properties};
use crate::fault::Fault;
use crate::real::{Help, Stage};
use crate::{Disk, FileSystem, Words, fs};

/// The first file that a program creates.
const FILE: Inode = Inode(1);
const MIB: u64 = 1 << 20;

#[derive(Clone, Copy)]
enum Deed {
    Write {
        offset: u64,
        len: u64,
    },
    SetLen(u64),
    /// A write and a sync, while the device beneath is full.
    Sync {
        len: u64,
    },
}

/// Each with the calls that make the file `f` first.
const TRIALS: [(&str, &str, Deed); 8] = [
    ("grow", "write f 0 8192", Deed::SetLen(MIB)),
    ("grow-from-inside-block", "write f 0 5100", Deed::SetLen(MIB)),
    ("shrink", "write f 0 8192", Deed::SetLen(5100)),
    ("fill-hole", "create f; set-len f 8388608", Deed::Write { offset: 0, len: 4 * MIB }),
    ("append", "write f 0 5100", Deed::Write { offset: 5100, len: 4 * MIB }),
    ("overwrite", "write f 0 8192", Deed::Write { offset: 0, len: 4096 }),
    ("fill-allocated", "create f; allocate f 0 8192", Deed::Write { offset: 0, len: 8192 }),
    ("sync-on-full-device", "create f; set-len f 1048576", Deed::Sync { len: MIB }),
];

/// A line for each answer that differs.
pub(super) fn disagreements(
    file_system: FileSystem,
    properties: Properties,
) -> io::Result<Vec<String>> {
    let mut lines = Vec::new();
    for (name, calls, deed) in TRIALS {
        let program = Program::new("", &format!("{calls}; fsync f; fsync ."));
        let medium = program.run(properties).snapshot();
        let real = deed.on_real(Stage::repeat(file_system, &medium, &[], Help::None)?)?;
        let modelled =
            deed.faults().into_iter().map(|it| deed.on_model(&program.run(properties), &it));
        let modelled = modelled.collect::<io::Result<Vec<_>>>()?;
        if !modelled.contains(&real) {
            lines.push(format!(
                "{name}, on a full disk: it gave {real}, and the model {}",
                modelled.join(" or ")
            ));
        }
    }
    Ok(lines)
}

pub(super) fn trials() -> usize {
    TRIALS.len()
}

fn data(len: u64) -> Vec<u8> {
    vec![b'z'; len as usize]
}

fn answer<T: std::fmt::Debug>(result: io::Result<T>) -> String {
    match result {
        Ok(value) => format!("{value:?}"),
        Err(error) if error.kind() == io::ErrorKind::StorageFull => "ENOSPC".to_owned(),
        Err(_) => "an error".to_owned(),
    }
}

fn sequel(synced: io::Result<()>, seen: io::Result<Image>) -> String {
    format!("{}, and then {}", answer(synced), answer(seen.map(|it| Tree::of(&it).to_string())))
}

impl Deed {
    fn on_real(self, stage: Stage) -> io::Result<String> {
        Ok(match self {
            Self::Write { offset, len } => {
                answer(stage.when_full(&Event::Write { file: FILE, offset, data: &data(len) })?)
            }
            Self::SetLen(len) => {
                answer(stage.when_full(&Event::SetLen { file: FILE, len })?.map(drop))
            }
            Self::Sync { len } => {
                let write = Event::Write { file: FILE, offset: 0, data: &data(len) };
                let (synced, seen) = stage.on_full_device(&write)?;
                sequel(synced, seen)
            }
        })
    }

    /// Each way in which the simulated disk stands for this. Some kernels report a full device as an
    /// I/O error, and some then fail the read.
    fn faults(self) -> Vec<Vec<Fault>> {
        let lines: &[&[&str]] = match self {
            Self::Write { .. } | Self::SetLen(_) => &[&["disk-full from write 1"]],
            Self::Sync { .. } => &[
                &["sync-error at sync 1 evict-at-once full"],
                &["sync-error at sync 1 evict-at-once full", "io-error at read 1"],
                &["sync-error at sync 1 evict-at-once"],
            ],
        };
        let parse = |line: &&str| Fault::parse(&mut Words::new(line)).expect("it is a fault");
        lines.iter().map(|lines| lines.iter().map(parse).collect()).collect()
    }

    fn on_model(self, disk: &Disk, faults: &[Fault]) -> io::Result<String> {
        let mut file = fs::File::options().write(true).open(disk, "f")?;
        disk.arm(faults, false);
        Ok(match self {
            Self::Write { offset, len } => {
                io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
                answer(io::Write::write(&mut file, &data(len)))
            }
            Self::SetLen(len) => answer(file.set_len(len)),
            Self::Sync { len } => {
                io::Write::write_all(&mut file, &data(len))?;
                let synced = file.sync_data();
                sequel(synced, fs::read(disk, "f").map(|_| disk.snapshot().cache().clone()))
            }
        })
    }
}
