//! With no fault on, `shakedown::fs` gives the same answers and errors as `std::fs`.
#![cfg(target_os = "linux")]

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use shakedown::{Blob, Disk, fs};

const PATHS: [&str; 5] = ["a", "b", "a/b", "d", "d/e/a"];
/// `@` stands for the longest name that is allowed.
const ODD_PATHS: [&str; 9] = ["", "a/", "d/", "d/e/", "a\0", "@", "@x", "d/@x", "@x/a"];
const EBADF: i32 = 9;

#[derive(Clone, Debug)]
enum Call {
    /// With read, write, append, truncate, create, create_new and `O_DSYNC`.
    Open(&'static str, [bool; 7]),
    Path(&'static str, PathCall),
    Copy(&'static str, &'static str),
    Rename(&'static str, &'static str),
    Handle(usize, HandleCall),
}

#[derive(Clone, Copy, Debug)]
enum PathCall {
    Read,
    ReadToString,
    Write(u32),
    ReadDir,
    CreateDir,
    CreateDirAll,
    RemoveFile,
    RemoveDir,
    RemoveDirAll,
}

#[derive(Clone, Debug)]
enum HandleCall {
    Read(usize),
    Write(u32),
    ReadAt(usize, u64),
    WriteAt(u32, u64),
    Seek(SeekFrom),
    SetLen(u64),
    Lock,
    LockShared,
    Unlock,
    Clone,
    Close,
}

fn call() -> impl Strategy<Value = Call> {
    let path = || prop_oneof![4 => select(&PATHS[..]), 1 => select(&ODD_PATHS[..])];
    let flags = [0.6, 0.6, 0.3, 0.2, 0.5, 0.1, 0.2].map(prop::bool::weighted);
    let len = || prop_oneof![1 => Just(0), 9 => 0..5000_u32];
    let on_handle = prop_oneof![
        3 => len().prop_map(|len| HandleCall::Read(len as usize)),
        4 => len().prop_map(HandleCall::Write),
        1 => (len(), 0..9000_u64).prop_map(|(len, at)| HandleCall::ReadAt(len as usize, at)),
        1 => (len(), 0..9000_u64).prop_map(|(len, at)| HandleCall::WriteAt(len, at)),
        1 => (0..9000_u64).prop_map(|at| HandleCall::Seek(SeekFrom::Start(at))),
        1 => (-5000..5000_i64).prop_map(|by| HandleCall::Seek(SeekFrom::Current(by))),
        1 => (-5000..5000_i64).prop_map(|by| HandleCall::Seek(SeekFrom::End(by))),
        1 => (0..9000_u64).prop_map(HandleCall::SetLen),
        4 => select(&[HandleCall::Lock, HandleCall::LockShared, HandleCall::Unlock][..]),
        2 => select(&[HandleCall::Clone, HandleCall::Close][..]),
    ];
    let on_path = {
        use PathCall::*;
        let others =
            vec![Read, ReadToString, ReadDir, CreateDir, RemoveFile, RemoveDir, RemoveDirAll];
        prop_oneof![1 => len().prop_map(Write), 1 => Just(CreateDirAll), 3 => select(others)]
    };
    prop_oneof![
        8 => (path(), flags).prop_map(|(path, flags)| Call::Open(path, flags)),
        8 => (path(), on_path).prop_map(|(path, call)| Call::Path(path, call)),
        1 => (path(), path()).prop_map(|(from, to)| Call::Copy(from, to)),
        1 => (path(), path()).prop_map(|(from, to)| Call::Rename(from, to)),
        20 => (0..8_usize, on_handle).prop_map(|(handle, call)| Call::Handle(handle, call)),
    ]
}

/// No stable `ErrorKind` stands for a handle that lacks the access, so ours is `Other`.
#[track_caller]
fn same<T: PartialEq + std::fmt::Debug>(simulated: io::Result<T>, real: io::Result<T>) {
    let kind = |error: io::Error| match error.raw_os_error() {
        Some(EBADF) => io::ErrorKind::Other,
        _ => error.kind(),
    };
    assert_eq!(simulated.map_err(kind), real.map_err(kind));
}

fn data(len: u32) -> Vec<u8> {
    Blob::fill(len, len).to_vec()
}

/// What both kinds of handle do through traits. Returns the count or position, and the bytes read.
fn through_traits(
    file: &mut (impl Read + Write + Seek + FileExt),
    call: &HandleCall,
) -> io::Result<(u64, Vec<u8>)> {
    let mut buffer = match *call {
        HandleCall::Read(len) | HandleCall::ReadAt(len, _) => vec![7; len],
        _ => Vec::new(),
    };
    let answer = match *call {
        HandleCall::Read(_) => file.read(&mut buffer)? as u64,
        HandleCall::ReadAt(_, at) => file.read_at(&mut buffer, at)? as u64,
        HandleCall::Write(len) => file.write(&data(len))? as u64,
        HandleCall::WriteAt(len, at) => file.write_at(&data(len), at)? as u64,
        HandleCall::Seek(to) => file.seek(to)?,
        _ => 0,
    };
    Ok((answer, buffer))
}

type Pair = (fs::File, std::fs::File);

fn on_handle(handles: &mut Vec<Pair>, index: usize, call: &HandleCall) -> io::Result<()> {
    let (ours, real) = &mut handles[index];
    assert_eq!(ours.metadata()?.is_dir(), real.metadata()?.is_dir());
    // What a directory says to this depends on the file system.
    if real.metadata()?.is_dir() && matches!(call, HandleCall::Seek(_)) {
        return Ok(());
    }
    same(through_traits(ours, call), through_traits(real, call));
    if real.metadata()?.is_file() {
        same(ours.stream_position(), real.stream_position());
        assert_eq!(ours.metadata()?.len(), real.metadata()?.len());
    }
    match *call {
        HandleCall::SetLen(len) => same(ours.set_len(len), real.set_len(len)),
        HandleCall::Lock => assert_eq!(ours.try_lock().is_ok(), real.try_lock().is_ok()),
        HandleCall::LockShared => {
            assert_eq!(ours.try_lock_shared().is_ok(), real.try_lock_shared().is_ok());
        }
        HandleCall::Unlock => same(ours.unlock(), real.unlock()),
        HandleCall::Clone => {
            let clones = (ours.try_clone()?, real.try_clone()?);
            handles.push(clones);
        }
        HandleCall::Close => drop(handles.remove(index)),
        _ => {}
    }
    Ok(())
}

/// The path on the simulated disk, and the real one.
fn both(root: &Path, path: &str) -> (String, PathBuf) {
    let path = path.replace('@', &"n".repeat(255));
    (path.clone(), if path.is_empty() { PathBuf::new() } else { root.join(path) })
}

fn on_path(disk: &Disk, (ours, real): (String, PathBuf), call: PathCall) {
    macro_rules! listing {
        ($entries:expr) => {
            $entries.and_then(|entries| {
                let entries = entries
                    .map(|it| it.and_then(|it| Ok((it.file_name(), it.file_type()?.is_dir()))));
                entries.collect::<io::Result<std::collections::BTreeSet<_>>>()
            })
        };
    }
    match call {
        PathCall::Read => same(fs::read(disk, ours), std::fs::read(real)),
        PathCall::ReadToString => {
            same(fs::read_to_string(disk, ours), std::fs::read_to_string(real))
        }
        PathCall::Write(len) => {
            same(fs::write(disk, ours, data(len)), std::fs::write(real, data(len)))
        }
        PathCall::ReadDir => {
            same(listing!(fs::read_dir(disk, ours)), listing!(std::fs::read_dir(real)))
        }
        PathCall::CreateDir => same(fs::create_dir(disk, ours), std::fs::create_dir(real)),
        PathCall::CreateDirAll => {
            same(fs::create_dir_all(disk, ours), std::fs::create_dir_all(real))
        }
        PathCall::RemoveFile => same(fs::remove_file(disk, ours), std::fs::remove_file(real)),
        PathCall::RemoveDir => same(fs::remove_dir(disk, ours), std::fs::remove_dir(real)),
        PathCall::RemoveDirAll => {
            same(fs::remove_dir_all(disk, ours), std::fs::remove_dir_all(real))
        }
    }
}

fn compare(calls: &[Call], root: &Path) -> io::Result<()> {
    let (disk, mut handles) = (Disk::new(), Vec::new());
    for call in calls.iter().chain(&PATHS.map(|path| Call::Path(path, PathCall::Read))) {
        match *call {
            Call::Open(path, [read, write, append, truncate, create, create_new, synchronous]) => {
                let (mut ours, mut real) = (fs::File::options(), std::fs::File::options());
                let (paths, flags) =
                    (both(root, path), if synchronous { libc::O_DSYNC } else { 0 });
                ours.read(read).write(write).append(append).truncate(truncate).custom_flags(flags);
                real.read(read).write(write).append(append).truncate(truncate).custom_flags(flags);
                let ours = ours.create(create).create_new(create_new).open(&disk, paths.0);
                match (ours, real.create(create).create_new(create_new).open(paths.1)) {
                    (Ok(ours), Ok(real)) => handles.push((ours, real)),
                    (ours, real) => same(ours.map(drop), real.map(drop)),
                }
            }
            Call::Path(path, call) => on_path(&disk, both(root, path), call),
            Call::Copy(from, to) => {
                let (from, to) = (both(root, from), both(root, to));
                same(fs::copy(&disk, from.0, to.0), std::fs::copy(from.1, to.1));
            }
            Call::Rename(from, to) => {
                let (from, to) = (both(root, from), both(root, to));
                let (ours, real) = (fs::rename(&disk, from.0, to.0), std::fs::rename(from.1, to.1));
                // Of two odd paths either may be blamed. `real_file_system.rs` compares the errors.
                assert_eq!(ours.is_ok(), real.is_ok());
            }
            Call::Handle(handle, ref call) => {
                if let Some(index) = handle.checked_rem(handles.len()) {
                    on_handle(&mut handles, index, call)?;
                }
            }
        }
    }
    Ok(())
}

#[test]
fn blocking_lock_returns_once_the_holder_lets_go() -> io::Result<()> {
    let disk = Disk::new();
    let (holder, waiter) = (fs::File::create(&disk, "a")?, fs::File::open(&disk, "a")?);
    holder.lock()?;
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| waiter.lock_shared().and_then(|()| fs::read(&disk, "a")));
        std::thread::sleep(std::time::Duration::from_millis(20));
        holder.write_all_at(b"first", 0).and_then(|()| holder.unlock())?;
        assert_eq!(waiting.join().unwrap()?, b"first");
        assert!(holder.try_lock().is_err());
        Ok(())
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 1000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_handle_answers_as_the_real_one_does(calls in prop::collection::vec(call(), 1..80)) {
        compare(&calls, tempfile::tempdir()?.path())?;
    }
}
