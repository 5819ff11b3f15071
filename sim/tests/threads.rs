//! shakedb on real threads: a schedule means the same on every run, and does what it says.
#![cfg(feature = "shakedb")]
#![expect(clippy::unwrap_used, reason = "the helpers of a test may panic as its body does")]

use std::path::Path;
use std::process::Command;
use std::sync::mpsc::{self, TryRecvError};
use std::{fs, thread};

use serde_json::Value;
use shakedown::{Target, targets};
use tempfile::tempdir;

/// Two commits wait for a sync that lies.
const LOSES_SHARED_SYNC: &str = "c0 put t0 0 amount 1; c1 put t0 1 amount 2; ! lying-sync
    c0 commit pause sync 1; c1 commit; c0 resume; c1 resume; ! power-loss at end losing all";

fn case(steps: &str) -> String {
    let steps = steps.replace(';', "\n");
    format!("shakedown-case 1\ntarget threads\nsteps\nopen\nc0 create-table t0\n{steps}\n")
}

fn target() -> Target {
    targets::all().into_iter().find(|target| target.name() == "threads").unwrap()
}

fn json(directory: &Path, arguments: &str) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_shakedown"));
    let output = command.current_dir(directory).args(arguments.split(' ')).arg("--json").output();
    serde_json::from_slice(&output.unwrap().stdout).unwrap()
}

/// Runs `test` while every core has two other threads to serve.
fn under_load<T>(test: impl FnOnce() -> T) -> T {
    thread::scope(|scope| {
        let spin = |_| {
            let (stop, stopped) = mpsc::channel::<()>();
            scope.spawn(move || while stopped.try_recv() == Err(TryRecvError::Empty) {});
            stop
        };
        let cores = thread::available_parallelism().unwrap().get();
        let _stop_on_drop: Vec<_> = (0..2 * cores).map(spin).collect();
        test()
    })
}

#[test]
fn digest_is_the_same_for_any_jobs_and_on_a_loaded_machine() {
    let directory = tempdir().unwrap();
    let run = |jobs: u32| {
        let summary = json(directory.path(), &format!("run threads --seeds 0..40 --jobs {jobs}"));
        assert_eq!(summary["failures"], Value::Array(Vec::new()));
        ["digest", "operations", "crash_states", "probes"]
            .map(|it| summary["targets"][0][it].clone())
    };
    let alone = run(1);
    assert!(alone[3]["sync-shared"].as_u64() > Some(0), "{alone:?}");
    assert_eq!(alone, run(2));
    assert_eq!(alone, under_load(|| run(5)));
}

#[test]
fn saved_case_fails_a_hundred_times_of_a_hundred() {
    let directory = tempdir().unwrap();
    for copy in 0..100 {
        fs::write(directory.path().join(format!("{copy}.case")), case(LOSES_SHARED_SYNC)).unwrap();
    }
    let summary = under_load(|| json(directory.path(), "replay ."));
    let failures = summary["failures"].as_array().unwrap();
    assert_eq!(failures.len(), 100);
    for field in ["signature", "message", "expected", "actual", "notes"] {
        assert!(failures.iter().all(|it| it[field] == failures[0][field]), "{field} varies");
    }
}

#[test]
fn empty_commit_that_syncs_beside_another_excuses_no_loss() {
    let steps = "c0 put t0 0 amount 1; c0 commit unsynced; c1 begin; c1 commit pause sync 1
        c0 put t0 1 amount 1 pad 5000; c0 commit pause write 2; c1 resume; c0 resume
        ! lying-sync; ! power-loss at end losing all";
    let failure = target().run_case(&case(steps)).unwrap().failure.unwrap();
    assert_eq!(failure.signature, "wrong contents after a power loss");
}

#[test]
fn report_shows_which_thread_made_each_call() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("a.case"), case(LOSES_SHARED_SYNC)).unwrap();
    let summary = json(directory.path(), "report a.case");
    let page = directory.path().join(summary["failures"][0]["report"].as_str().unwrap());
    let page = fs::read_to_string(page).unwrap();
    for shown in
        ["step 6, thread c1, write 1", "step 7, thread c0, sync 1", ">6 c1 commit<", ">c1<"]
    {
        assert!(page.contains(shown), "no {shown} in {page}");
    }
}

#[test]
fn schedule_reaches_the_situation_that_it_spells_out() {
    let target = target();
    let own_keys = "c0 put t0 0 amount 1; c1 put t0 1 amount 2";
    for (probe, steps) in [
        ("sync-shared", "c0 commit pause free 1; c1 commit; c0 resume"),
        (
            "failed-sync-shared",
            "c0 commit pause sync 1; c1 commit; c0 resume; ! sync-error at sync 1",
        ),
        ("commit-during-checkpoint", "c2 checkpoint pause sync 1; c0 commit"),
        ("checkpoint-during-sync", "c0 commit pause sync 1; c2 checkpoint"),
        ("crash-with-commits-in-flight", "c0 commit pause sync 1; c1 commit; ! kill at end"),
        ("wait-granted", "c1 put t0 0 amount 3; c0 rollback; c1 resume"),
        ("conflict", "c1 put t0 0 amount 3; c0 commit; c1 resume"),
        ("lock-timeout", "c1 put t0 0 amount 3; wait 50s; c1 resume; c0 rollback"),
        ("deadlock", "c1 put t0 0 amount 3; c0 put t0 1 amount 4; c0 rollback"),
    ] {
        let reaches = |steps: &str| {
            let outcome = target.run_case(&case(steps)).unwrap();
            assert!(outcome.failure.is_none(), "{steps}: {}", outcome.failure.unwrap());
            outcome.probes.contains_key(probe)
        };
        assert!(reaches(&format!("{own_keys}; {steps}")), "{probe}");
        assert!(!reaches(&format!("{own_keys}; c0 commit; c1 commit; c2 checkpoint")), "{probe}");
    }
}
