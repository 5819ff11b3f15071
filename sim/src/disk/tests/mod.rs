//! Tiny programs whose every possible outcome can be listed by hand.

mod full;

use std::collections::BTreeSet;
use std::io::ErrorKind;

use super::{Disk, File};
use crate::crash::{Image, Sampler};
use crate::dice::Dice;
use crate::fault::Fault;
use crate::{Faults, Words};

/// A disk on which the file `f` is durable, with a sector for each letter.
fn disk_with(letters: &str) -> (Disk, File) {
    let disk = Disk::new();
    let file = disk.create("f").unwrap();
    write(&file, letters, 0);
    file.sync().unwrap();
    disk.sync_dir("").unwrap();
    (disk, file)
}

fn sectors(letters: &str) -> Vec<u8> {
    letters.bytes().flat_map(|letter| [letter; 512]).collect()
}

fn write(file: &File, letters: &str, sector: u64) {
    file.write_all_at(&sectors(letters), sector * 512).unwrap();
}

fn arm(disk: &Disk, fault: &str) {
    disk.arm(&[Fault::parse(&mut Words::new(fault)).unwrap()], false);
}

fn read(disk: &Disk, path: &str) -> Vec<u8> {
    let file = disk.open(path).unwrap();
    let mut bytes = vec![0; file.len().unwrap() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

/// Every path, and for a file a letter a sector: `0` for zeros and `?` for a mixture.
fn picture(disk: &Disk, directory: &str) -> String {
    let letter = |sector: &[u8]| match sector[0] {
        first if sector.iter().any(|byte| *byte != first) => '?',
        0 => '0',
        first => char::from(first),
    };
    let describe = |name: String| match format!("{directory}{name}") {
        path if disk.list(&path).is_ok() => {
            format!("{path}/ {}", picture(disk, &format!("{path}/"))).trim().to_owned()
        }
        path => format!("{path}={}", read(disk, &path).chunks(512).map(letter).collect::<String>()),
    };
    disk.list(directory).unwrap().into_iter().map(describe).collect::<Vec<_>>().join(" ")
}

fn reboot(disk: &Disk, image: Image) -> Disk {
    disk.fork().restart(disk.snapshot().mount(image))
}

#[track_caller]
fn assert_outcomes(disk: &Disk, expected: &[&str]) {
    let medium = disk.snapshot();
    let losses = Sampler::new(&medium, Faults::NONE).exhaustive(1 << 12).unwrap();
    let outcome = |lost: &Vec<_>| picture(&reboot(disk, medium.after_power_loss(lost)), "");
    let expected: BTreeSet<_> = expected.iter().map(|outcome| (*outcome).to_owned()).collect();
    assert_eq!(losses.iter().map(outcome).collect::<BTreeSet<_>>(), expected);
}

/// The distinct contents of `f` in many sampled crash states.
fn samples(disk: &Disk, faults: &str) -> BTreeSet<Vec<u8>> {
    let (medium, mut dice) = (disk.snapshot(), Dice::new(0));
    let sampler = Sampler::new(&medium, faults.parse().unwrap());
    (0..500)
        .map(|_| read(&reboot(disk, medium.after_power_loss(&sampler.sample(&mut dice))), "f"))
        .collect()
}

#[test]
fn unsynced_sectors_are_kept_or_lost_independently() {
    let (disk, file) = disk_with("aa");
    write(&file, "bb", 0);
    assert_outcomes(&disk, &["f=aa", "f=ab", "f=ba", "f=bb"]);
    file.sync().unwrap();
    assert_outcomes(&disk, &["f=bb"]);
}

#[test]
fn sector_holds_any_version_written_since_the_last_sync() {
    let (disk, file) = disk_with("a");
    write(&file, "b", 0);
    write(&file, "c", 0);
    assert_outcomes(&disk, &["f=a", "f=b", "f=c"]);
}

#[test]
fn later_write_to_a_sector_never_survives_without_the_earlier() {
    let (disk, file) = disk_with("");
    file.write_all_at(b"..", 0).and_then(|()| file.sync()).unwrap();
    file.write_all_at(b"x", 0).and_then(|()| file.write_all_at(b"y", 1)).unwrap();
    assert_eq!(samples(&disk, "power-loss"), [b"..", b"x.", b"xy"].map(Vec::from).into());
}

#[test]
fn append_may_lose_its_length_or_its_data() {
    let (disk, file) = disk_with("a");
    write(&file, "b", 1);
    assert_outcomes(&disk, &["f=a", "f=a0", "f=ab"]);
    let states = samples(&disk, "power-loss");
    assert!(states.iter().all(|bytes| bytes.starts_with(&sectors("a"))));
    assert!(
        states.iter().any(|bytes| bytes[512..].iter().any(|byte| !b"\0b".contains(byte))),
        "no garbage"
    );
}

#[test]
fn truncation_and_rewrite_may_mix_with_the_old_contents() {
    let (disk, file) = disk_with("aa");
    file.set_len(0).unwrap();
    write(&file, "b", 0);
    assert_outcomes(&disk, &["f=aa", "f=ba", "f=", "f=0", "f=b"]);
}

#[test]
fn syncing_a_file_makes_neither_its_name_nor_another_file_durable() {
    let (disk, file) = disk_with("a");
    write(&file, "b", 0);
    let other = disk.create("g").unwrap();
    write(&other, "c", 0);
    other.sync().unwrap();
    assert_outcomes(&disk, &["f=a", "f=b", "f=a g=c", "f=b g=c"]);
}

#[test]
fn rename_is_atomic_and_durable_only_after_a_directory_sync() {
    let (disk, _) = disk_with("a");
    let new = disk.create("new").unwrap();
    write(&new, "b", 0);
    new.sync().and_then(|()| disk.rename("new", "f")).unwrap();
    assert_outcomes(&disk, &["f=a", "f=a new=b", "f=b"]);
    disk.sync_dir("").unwrap();
    assert_outcomes(&disk, &["f=b"]);
}

#[test]
fn renaming_an_unsynced_file_can_leave_it_empty() {
    let (disk, _) = disk_with("a");
    write(&disk.create("new").unwrap(), "b", 0);
    disk.rename("new", "f").and_then(|()| disk.sync_dir("")).unwrap();
    assert_outcomes(&disk, &["f=", "f=0", "f=b"]);
}

#[test]
fn changes_to_different_names_are_lost_independently() {
    let (disk, _) = disk_with("a");
    disk.create("g").and_then(|_| disk.remove("f")).unwrap();
    assert_outcomes(&disk, &["f=a", "f=a g=", "g=", ""]);
}

#[test]
fn reusing_a_name_never_destroys_the_file_renamed_away_from_it() {
    let (disk, _) = disk_with("a");
    disk.rename("f", "old").and_then(|()| disk.create("f")).unwrap();
    assert_outcomes(&disk, &["f=a", "old=a", "f= old=a"]);
}

#[test]
fn synced_directory_is_lost_with_its_own_unsynced_name() {
    let disk = Disk::new();
    disk.create_dir("d")
        .and_then(|()| disk.create("d/f"))
        .and_then(|_| disk.sync_dir("d"))
        .unwrap();
    assert_outcomes(&disk, &["", "d/ d/f="]);
}

#[test]
fn torn_sector_keeps_the_bytes_outside_the_write() {
    let (disk, file) = disk_with("a");
    file.write_all_at(b"bbb", 100).unwrap();
    let with = |written: &[u8; 3]| [&[b'a'; 100][..], written, &[b'a'; 409]].concat();
    assert_eq!(samples(&disk, "power-loss"), [b"aaa", b"bbb"].map(with).into());
    assert_eq!(
        samples(&disk, "torn-sector"),
        [b"aaa", b"baa", b"bba", b"bbb", b"abb", b"aab"].map(with).into()
    );
}

#[test]
fn garbage_takes_the_whole_sector_being_written_and_no_other() {
    let (disk, file) = disk_with("aaa");
    file.write_all_at(b"b", 600).unwrap();
    let states = samples(&disk, "garbage-sector");
    assert!(
        states.iter().all(|bytes| bytes[..512] == sectors("a") && bytes[1024..] == sectors("a"))
    );
    assert!(states.iter().any(|bytes| bytes[512..600] != [b'a'; 88]));
}

#[test]
fn sync_retried_after_failing_saves_only_what_was_written_again() {
    let (disk, file) = disk_with("aa");
    write(&file, "bb", 0);
    arm(&disk, "sync-error at sync 1 evict");
    file.sync().unwrap_err();
    file.sync().unwrap();
    assert_eq!(picture(&disk, ""), "f=bb");
    assert_outcomes(&disk, &["f=aa"]);
    write(&file, "b", 1);
    file.sync().unwrap();
    assert_outcomes(&disk, &["f=ab"]);
    disk.repair();
    assert_eq!(picture(&disk, ""), "f=ab");
}

#[test]
fn failed_directory_sync_leaves_its_entries_pending() {
    let disk = Disk::new();
    arm(&disk, "sync-error at sync 1");
    disk.create("f").and_then(|_| disk.sync_dir("")).unwrap_err();
    assert_outcomes(&disk, &["", "f="]);
    disk.sync_dir("").unwrap();
    assert_outcomes(&disk, &["f="]);
}

#[test]
fn lying_sync_saves_nothing() {
    let (disk, file) = disk_with("a");
    arm(&disk, "lying-sync");
    write(&file, "b", 0);
    file.sync().unwrap();
    assert_outcomes(&disk, &["f=a", "f=b"]);
}

#[test]
fn io_error_strikes_once_or_from_then_on_and_may_do_part() {
    let (disk, file) = disk_with("aaa");
    arm(&disk, "io-error at write 1 partial");
    file.write_all_at(&sectors("bb"), 0).unwrap_err();
    write(&file, "c", 2);
    assert_eq!(picture(&disk, ""), "f=bac");
    arm(&disk, "io-error at read 2 lasting");
    assert_eq!([(); 3].map(|()| file.read_at(&mut [0], 0).is_ok()), [true, false, false]);
}

#[test]
fn full_disk_refuses_only_growth() {
    let (disk, file) = disk_with("aa");
    arm(&disk, "disk-full from write 1");
    for refused in [
        file.write_all_at(b"b", 1024),
        file.set_len(2048),
        disk.create("g").map(drop),
        disk.create_dir("d"),
    ] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::StorageFull);
    }
    write(&file, "b", 0);
    file.set_len(512).and_then(|()| disk.rename("f", "g")).unwrap();
    disk.make_room();
    write(&file, "c", 1);
    assert_eq!(picture(&disk, ""), "g=bc");
}

#[test]
fn bit_rot_changes_what_is_stored() {
    let (disk, _) = disk_with("abc");
    for rot in ["bit-rot sector 0 from 2 bytes 512", "bit-rot sector 1 bit 8"] {
        arm(&disk, rot);
        disk.rot();
    }
    assert_eq!(read(&disk, "f")[512..515], *b"bcb");
    assert_outcomes(&disk, &["f=c?c"]);
}

#[test]
fn a_lost_write_reports_success_and_leaves_the_older_bytes_even_after_a_sync() {
    let (disk, file) = disk_with("ab");
    arm(&disk, "lost-write from write 2");
    write(&file, "c", 0);
    disk.rename("f", "g").and_then(|()| disk.sync_dir("")).unwrap();
    write(&file, "de", 1);
    write(&file, "f", 3);
    file.sync().unwrap();
    assert_eq!(read(&disk, "g")[1024..1536], [0; 512]);
    assert_eq!([0, 512, 1536].map(|at| read(&disk, "g")[at]), *b"cbf");
    assert_eq!(disk.spoiled_file().unwrap(), "g");
}

#[test]
fn handles_of_a_dead_process_are_inert_and_its_locks_are_gone() {
    let (disk, file) = disk_with("a");
    assert!(file.try_lock().unwrap());
    disk.kill();
    assert!(
        file.write_all_at(b"b", 0).is_err() && file.sync().is_err() && disk.remove("f").is_err()
    );
    let image = disk.snapshot().cache().clone();
    let next = reboot(&disk, image);
    assert_eq!(picture(&next, ""), "f=a");
    assert!(next.open("f").unwrap().try_lock().unwrap());
}

#[test]
fn fingerprint_depends_on_the_bytes_and_not_on_how_they_got_there() {
    let fingerprint = |disk: &Disk| disk.snapshot().cache().fingerprint();
    let ((sparse, grown), (written, filled)) = (disk_with("a"), disk_with("b"));
    grown.set_len(300_000).unwrap();
    filled.write_all_at(&vec![0; 300_000], 0).unwrap();
    assert_ne!(fingerprint(&sparse), fingerprint(&written));
    write(&filled, "a", 0);
    assert_eq!(fingerprint(&sparse), fingerprint(&written));
}

#[test]
fn oldest_writes_become_durable_once_the_unsynced_hold_16_mib() {
    let disk = Disk::new();
    let file = disk.create("f").unwrap();
    let write = |round: u8| file.write_all_at(&vec![round; 1 << 20], u64::from(round % 2) << 20);
    let lose_everything = || {
        let medium = disk.snapshot();
        let writes = medium.everything().split_off(1);
        let bytes = read(&reboot(&disk.fork(), medium.after_power_loss(&writes)), "f");
        bytes.into_iter().step_by(1 << 20).collect::<Vec<_>>()
    };
    (1..=16).try_for_each(write).unwrap();
    assert_eq!(lose_everything(), [0; 0]);
    // With what each edit takes besides its bytes, the last seven fit in half of the bound.
    write(17).unwrap();
    assert_eq!(lose_everything(), [8, 9]);
    let medium = disk.snapshot();
    assert_eq!(medium.unsynced_changes(), 1 + 8);
    assert_eq!(medium.after_power_loss(&[]).fingerprint(), medium.cache().fingerprint());
    assert!(!reboot(&disk, medium.after_power_loss(&medium.everything())).exists("f").unwrap());
}

#[test]
#[cfg(unix)]
fn write_to_a_file_opened_with_dsync_leaves_nothing_unsynced() {
    use std::os::unix::fs::{FileExt, OpenOptionsExt};
    let disk = Disk::new();
    let open = |flags| {
        super::fs::File::options().write(true).create(true).custom_flags(flags).open(&disk, "a")
    };
    let (plain, synchronous) = (open(0).unwrap(), open(libc::O_DSYNC).unwrap());
    disk.sync_dir("").unwrap();
    for (file, unsynced) in [(synchronous, 0), (plain, 1)] {
        file.write_all_at(b"data", 0).unwrap();
        assert_eq!(disk.snapshot().unsynced_changes(), unsynced);
    }
    assert_eq!(open(libc::O_NONBLOCK).unwrap_err().kind(), std::io::ErrorKind::Unsupported);
}

#[test]
fn order_of_read_dir_depends_on_the_case_and_on_nothing_else() {
    let order = |listing| {
        let disk = Disk::boot(super::Machine { listing, ..Default::default() });
        (0..8).for_each(|name| drop(disk.create(name.to_string()).unwrap()));
        let disk = disk.restart(disk.snapshot());
        Vec::from_iter(super::fs::read_dir(&disk, ".").unwrap().map(|it| it.unwrap().file_name()))
    };
    assert_eq!(order(1), order(1));
    assert_ne!(order(1), order(2));
    assert!(!order(0).is_sorted());
}

#[test]
fn removed_file_is_freed_once_no_handle_or_crash_can_reach_it() {
    let (disk, open) = disk_with("a");
    disk.create_dir("d").and_then(|()| disk.sync_dir("")).unwrap();
    write(&disk.create("d/g").unwrap(), "g", 0);
    disk.open("d/g").unwrap().sync().and_then(|()| disk.sync_dir("d")).unwrap();
    disk.remove("d/g").unwrap();
    for _ in 0..1000 {
        let new = disk.create("new").unwrap();
        write(&new, "b", 0);
        new.sync().and_then(|()| disk.rename("new", "f")).and_then(|()| disk.sync_dir("")).unwrap();
    }
    let medium = disk.snapshot();
    let held = (1..1010).filter(|&file| medium.cache().file(crate::crash::Inode(file)).is_some());
    assert!(held.count() < 100);

    let mut byte = [0];
    open.read_exact_at(&mut byte, 0).unwrap();
    assert_eq!(&byte, b"a");
    let crashed = disk.restart(medium.mount(medium.after_power_loss(&medium.everything())));
    crashed.open("d/g").unwrap().read_exact_at(&mut byte, 0).unwrap();
    assert_eq!(&byte, b"g");
}
