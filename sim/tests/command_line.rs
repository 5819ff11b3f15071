//! The command line as a user meets it.
#![cfg(all(feature = "redb", feature = "shakedb"))]
#![expect(clippy::unwrap_used, reason = "the helpers of a test may panic as its body does")]

use std::fs;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::tempdir;

/// The targets that keep files, each of which must pass the tests that loop over them.
const TARGETS: &[&str] =
    &["kv", "redb", "pages", "holes", "tablespaces", "transactions", "threads"];
/// Targets that store nothing, and so get no faults.
const IN_MEMORY: &[&str] = &["chunks"];

const LOSES_A_COMMIT: &str = r#"shakedown-case 1
target redb
steps
open
put t0 "é#" 0x00ff
get t0 fill(9,1)+"x"
commit
! lying-sync
! power-loss at end losing all
"#;

fn command(directory: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_shakedown"));
    command.current_dir(directory).args(shlex::split(arguments).unwrap());
    command
}

#[track_caller]
fn shakedown(directory: &Path, arguments: &str, status: i32) -> Output {
    let output = command(directory, arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{arguments}: {output:?}");
    output
}

#[track_caller]
fn json(directory: &Path, arguments: &str, status: i32) -> Value {
    serde_json::from_slice(&shakedown(directory, &format!("{arguments} --json"), status).stdout)
        .unwrap()
}

#[track_caller]
fn assert_refused(directory: &Path, arguments: &str, cause: &str) {
    let message = String::from_utf8(shakedown(directory, arguments, 2).stderr).unwrap();
    assert!(message.contains(cause), "{arguments}: {message}");
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

#[test]
fn lying_sync_is_found_in_at_most_five_steps_and_replays() {
    for target in TARGETS {
        let directory = tempdir().unwrap();
        let found = &json(
            directory.path(),
            &format!("run {target} --faults power-loss,lying-sync"),
            1,
        )["failures"][0];
        assert!(found["steps"].as_u64().unwrap() <= 5, "{found}");
        assert!(found["case"].as_str().unwrap().starts_with("shakedown-out"), "{found}");
        let replayed = json(directory.path(), &format!("replay {}", found["case"]), 1);
        assert_eq!(replayed["failures"][0]["signature"], found["signature"]);
    }
}

#[test]
fn digest_depends_on_the_seeds_and_not_on_jobs_or_process() {
    for target in TARGETS.iter().chain(IN_MEMORY) {
        let directory = tempdir().unwrap();
        let run = |flags| {
            let totals = &json(directory.path(), &format!("run {target} {flags}"), 0)["targets"][0];
            ["digest", "operations", "crash_states", "inferred_states", "probes"]
                .map(|field| totals[field].clone())
        };
        let alone = run("--seeds 0..12 --jobs 1");
        assert_eq!(alone, run("--seeds 0..12 --jobs 3"));
        assert_ne!(alone[0], run("--seeds 1..13")[0]);
        assert_eq!(
            fs::read_dir(&directory).unwrap().count(),
            0,
            "a clean run leaves nothing behind"
        );
    }
}

#[test]
fn shards_together_run_exactly_the_seeds_of_the_whole() {
    let directory = tempdir().unwrap();
    let digest = |shard: u32, shards: u32| {
        let summary = json(
            directory.path(),
            &format!("run redb --faults none --seeds 5..16 --shard {shard}/{shards}"),
            0,
        );
        u64::from_str_radix(summary["targets"][0]["digest"].as_str().unwrap(), 16).unwrap()
    };
    for numbering in [[1, 2, 3], [0, 1, 2]] {
        assert_eq!(
            numbering.map(|shard| digest(shard, 3)).into_iter().fold(0, u64::wrapping_add),
            digest(1, 1)
        );
    }
}

#[test]
fn finding_shows_steps_difference_lost_writes_and_a_command_that_replays_it() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("big.case"), LOSES_A_COMMIT).unwrap();
    let text = String::from_utf8(
        shakedown(directory.path(), "shrink big.case --out \"it's $HOME\"", 1).stdout,
    )
    .unwrap();
    for expected in [
        "2  put t0 \"\" \"\"",
        "3  commit",
        "lost the write",
        "expected: t0",
        "actual:   no more rows",
    ] {
        assert!(text.contains(expected), "{expected:?} is not in {text}");
    }
    let replay = text.lines().find_map(|line| line.trim().strip_prefix("replay: ")).unwrap();
    let replayed =
        Command::new("sh").current_dir(&directory).args(["-c", replay]).output().unwrap();
    assert_eq!(replayed.status.code(), Some(1), "{replayed:?}");
    assert_eq!(fs::read_to_string(directory.path().join("big.case")).unwrap(), LOSES_A_COMMIT);
}

#[test]
fn fuzzers_crash_file_is_shrunk_whether_it_is_a_case_or_bytes() {
    let directory = tempdir().unwrap();
    let write = |name, text: &str| fs::write(directory.path().join(name), text).unwrap();
    write("case", &format!("\u{feff}# why\n{LOSES_A_COMMIT}"));
    assert_eq!(json(directory.path(), "shrink --target redb case", 1)["failures"][0]["steps"], 3);
    assert_refused(directory.path(), "shrink --target kv case", "line 3: unknown target");
    write("flawed", &LOSES_A_COMMIT.replace("commit", "comit"));
    assert_refused(directory.path(), "shrink --target redb flawed", "line 7: expected a step");
    write("bytes", &"any bytes at all".repeat(20));
    assert!(json(directory.path(), "shrink --target kv bytes", 0)["targets"][0]["operations"] != 0);
}

#[test]
fn edited_case_in_the_output_directory_is_not_overwritten() {
    let directory = tempdir().unwrap();
    let run = || {
        json(directory.path(), "run redb --faults power-loss,lying-sync", 1)["failures"][0]["case"]
            .clone()
    };
    let first = run();
    assert_eq!(run(), first);
    fs::write(directory.path().join(first.as_str().unwrap()), "mine").unwrap();
    assert_ne!(run(), first);
}

#[test]
fn case_loads_as_editors_save_it() {
    let directory = tempdir().unwrap();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let (windows, marked) =
        (LOSES_A_COMMIT.replace('\n', "\r\n"), format!("\u{feff}{LOSES_A_COMMIT}"));
    let variants = [
        LOSES_A_COMMIT.trim_end().into(),
        LOSES_A_COMMIT.replace('\n', "\r").into(),
        LOSES_A_COMMIT.replace('\n', " # why\n\n\t").into(),
        LOSES_A_COMMIT.replace("put t0", "PUT T0").replace("power-loss at", "Power-Loss AT").into(),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        [latin1("# café\n"), LOSES_A_COMMIT.into()].concat(),
        marked.into(),
        windows.into(),
    ];
    for bytes in variants {
        fs::write(directory.path().join("saved.case"), bytes).unwrap();
        assert_eq!(
            json(directory.path(), "replay .", 1)["failures"][0]["expected"],
            "t0 0xc3a923 = 0x00ff"
        );
    }
}

#[test]
fn damaged_case_is_refused_with_line_and_cause() {
    let directory = tempdir().unwrap();
    let edits = [
        ("case 1", "case 2", "line 1: case format 2 is newer"),
        ("shakedown-case", "hello", "line 1: not a case file"),
        ("redb", "rdb", "line 2: unknown target"),
        ("steps", "options tables=9\nsteps", "line 3: expected tables (1 to 4), found \"9\""),
        ("open", "opne", "line 4: expected a step"),
        ("put t0", "put t1", "line 5: expected \"t0\", found \"t1\""),
        ("#\"", "#", "line 5: quoted text has no closing quote"),
        ("0x00ff", "fill(99999999999,1)", "line 5: expected a length"),
        (
            "put t0 \"é#\" 0x00ff",
            "put-many t0 \"\" first 0 count 60000 stride 1 fill(999999,1)",
            "line 5: the case is too large",
        ),
        ("commit", "commit now", "line 7: expected the end of the line"),
        ("losing all", "losing", "line 9: expected the number of an unsynced change"),
        (LOSES_A_COMMIT, "", "line 1: the file ends"),
    ];
    for (old, new, cause) in edits {
        fs::write(directory.path().join("bad.case"), LOSES_A_COMMIT.replace(old, new)).unwrap();
        assert_refused(directory.path(), "replay bad.case", &format!("bad.case: {cause}"));
    }
    fs::write(directory.path().join("bad.case"), latin1(LOSES_A_COMMIT)).unwrap();
    assert_refused(directory.path(), "shrink bad.case", "line 5: quoted text is not UTF-8");
}

#[test]
fn wrong_call_is_refused_with_its_cause() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("file"), "").unwrap();
    let calls = [
        ("run nope", "unknown target \"nope\""),
        ("run --faults fire", "unknown fault \"fire\""),
        ("run --seeds 5..5", "the range is empty"),
        ("run --seed 1 --seeds 1..2", "cannot be used with"),
        ("run --shard 3/2", "I at most N"),
        ("run --jobs 0", "--jobs"),
        ("run --time soon", "30s"),
        ("run --out file/below", "not a directory"),
        ("shrink --target nope file", "unknown target \"nope\""),
        ("shrink --target kv missing", "missing"),
        ("shrink --target kv .", "directory"),
        ("replay missing.case", "missing.case"),
        ("replay .", "no *.case file"),
    ];
    calls
        .into_iter()
        .for_each(|(arguments, cause)| assert_refused(directory.path(), arguments, cause));
}

#[test]
fn closed_pipe_is_no_error() {
    let (directory, (reader, writer)) = (tempdir().unwrap(), std::io::pipe().unwrap());
    drop(reader);
    let output = command(directory.path(), "run redb --seed 1").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
#[cfg(target_os = "linux")]
fn interrupt_or_termination_prints_the_summary_so_far() {
    ["INT", "TERM"].into_iter().for_each(assert_summary_after);
}

#[cfg(target_os = "linux")]
fn assert_summary_after(signal: &str) {
    let directory = tempdir().unwrap();
    let child = command(directory.path(), "run redb --time 1h --jobs 1 --json")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    // The first worker's thread starts after the handlers are in place.
    while fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count() < 2 {
        std::thread::yield_now();
    }
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    let summary: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &summary["interrupted"]), (Some(0), &Value::Bool(true)));
}

#[test]
fn every_case_in_the_corpus_passes() {
    let summary = json(Path::new(env!("CARGO_MANIFEST_DIR")), "replay ../corpus/cases", 0);
    assert_ne!(summary["targets"][0]["seeds"], 0);
}

#[test]
fn junit_file_has_a_failed_test_for_a_finding_and_a_passed_one_for_a_clean_target() {
    let directory = tempdir().unwrap();
    let flags = "--faults power-loss,lying-sync --seeds 0..20 --junit results/junit.xml";
    // A finding ends the run, and only the first target is sure to have had a seed by then.
    shakedown(directory.path(), &format!("run chunks kv {flags} --out '<a&b>'"), 1);
    let xml = fs::read_to_string(directory.path().join("results/junit.xml")).unwrap();
    assert!(
        xml.contains(r#"<testsuite name="kv" tests="1" failures="1" errors="0" skipped="0""#),
        "{xml}"
    );
    assert!(xml.contains(r#"<testcase classname="chunks" name="nothing found"/>"#), "{xml}");
    assert!(xml.contains("&lt;a&amp;b&gt;") && !xml.contains("<a&b>"), "{xml}");
    assert_refused(directory.path(), "run --junit results", "results");
}

#[test]
fn junit_file_of_a_run_that_is_given_up_has_the_error() {
    let directory = tempdir().unwrap();
    assert_refused(directory.path(), "run chunks --known '<none>' --junit junit.xml", "<none>");
    let xml = fs::read_to_string(directory.path().join("junit.xml")).unwrap();
    assert!(xml.contains(r#"errors="1""#) && xml.contains("<error>&lt;none&gt;: "), "{xml}");
}

#[test]
fn junit_file_skips_a_target_that_ran_no_seed() {
    let directory = tempdir().unwrap();
    shakedown(directory.path(), "run chunks --seed 0 --shard 1/2 --junit junit.xml", 0);
    let xml = fs::read_to_string(directory.path().join("junit.xml")).unwrap();
    assert!(xml.contains("<skipped/>") && !xml.contains("nothing found"), "{xml}");
}

#[test]
fn run_that_cannot_show_what_it_was_asked_to_says_so() {
    let directory = tempdir().unwrap();
    let write = |name: &str, steps: &str| {
        let text = format!("shakedown-case 1\ntarget kv\nsteps\n{steps}");
        fs::write(directory.path().join(name), text).unwrap();
    };
    write("call.case", "open\nput t0 \"\" \"\"\ncommit\n! io-error at write 999");
    write("loss.case", "open\n! power-loss at end losing 999");
    write("cut.case", "");
    assert_refused(directory.path(), "replay cut.case", "cut short");
    for (arguments, warning) in [
        ("replay call.case", "a fault of step 3"),
        ("replay loss.case", "a fault of step 1"),
        ("run kv --seed 0 --shard 1/2", "nothing was tested"),
        ("run kv --seed 0 --faults sync-error", "add power-loss"),
        ("run chunks --seed 0 --faults power-loss", "no effect"),
    ] {
        let output = shakedown(directory.path(), arguments, 0);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(stderr.contains(warning), "{arguments}: {stderr}");
    }
    shakedown(directory.path(), "run kv --faults lying-sync --seeds 0..200", 1);
}
