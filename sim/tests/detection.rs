//! The harness passes a sound engine, and finds and shrinks each classic mistake.

mod log_store;

use std::collections::BTreeSet;

use log_store::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use shakedown::{Cause, Failure, Target};

fn target<const FLAW: usize>() -> Target {
    Target::kv::<LogStore<FLAW>>()
}

/// The first finding, shrunk. It must replay from its text alone, with nothing left to a sampler.
fn find<const FLAW: usize>(faults: &str) -> Failure {
    let target = target::<FLAW>().with_faults(faults.parse().expect("these are faults"));
    let found =
        (0..2000).find_map(|seed| target.run_seed(seed).failure).expect("the flaw is found");
    let shrunk = target.shrink(&found);
    for failure in [&found, &shrunk] {
        let replayed = target.run_case(&failure.case).expect("the case parses").failure;
        assert_eq!(
            replayed.map(|failure| failure.signature).as_ref(),
            Some(&found.signature),
            "{failure}"
        );
    }
    assert!(
        FLAW == NONDETERMINISTIC
            || !(shrunk.case.contains("explore") || shrunk.case.contains("random")),
        "{shrunk}"
    );
    shrunk
}

#[track_caller]
fn assert_found(failure: &Failure, signature: &str, most_steps: usize, note: &str) {
    assert!(failure.signature.starts_with(signature), "{failure}");
    assert!(failure.steps() <= most_steps, "{failure}");
    assert!(failure.notes.iter().any(|line| line.contains(note)), "{failure}");
}

#[test]
fn sound_engine_passes_every_fault_and_reaches_every_probe() {
    let (target, mut reached) = (target::<SOUND>(), BTreeSet::new());
    for seed in 0..500 {
        let outcome = target.run_seed(seed);
        if let Some(failure) = outcome.failure {
            panic!("seed {seed}: {}", target.shrink(&failure));
        }
        reached.extend(outcome.probes.into_keys());
    }
    assert_eq!(reached, target.probes().into_iter().map(str::to_owned).collect());
}

#[test]
fn missing_sync_shrinks_to_the_one_lost_write() {
    let failure = find::<NO_SYNC>("power-loss");
    assert_found(&failure, "wrong contents", 5, "lost the write to \"log\"");
    assert_eq!(failure.notes.len(), 1, "{failure}");
    assert_ne!(failure.expected, failure.actual);
}

#[test]
fn missing_directory_sync_is_found() {
    assert_found(&find::<NO_DIRECTORY_SYNC>("power-loss"), "wrong contents", 3, "lost the");
}

#[test]
fn tail_without_a_checksum_is_found() {
    assert_found(&find::<NO_CHECKSUM>("power-loss"), "wrong contents", 5, "\"log\"");
}

#[test]
fn sync_retried_after_a_failure_is_found() {
    assert_found(&find::<RETRIES_SYNC>("power-loss,sync-error"), "", 7, "sync 1 failed");
}

#[test]
fn building_on_what_a_killed_process_left_unsynced_is_found() {
    assert_found(&find::<TRUSTS_OLD_LOG>("power-loss,kill"), "", 7, "the process died");
}

#[test]
fn failing_after_room_was_made_is_found() {
    assert_found(
        &find::<STAYS_FULL>("disk-full"),
        "step failed: disk full",
        4,
        "found the disk full",
    );
}

#[test]
fn rot_that_is_not_reported_is_found() {
    assert_found(&find::<HIDES_ROT>("bit-rot"), "wrong contents", 4, "bit-rot");
}

#[test]
fn lying_sync_defeats_a_sound_engine() {
    assert_found(&find::<SOUND>("power-loss,lying-sync"), "", 5, "syncs do nothing");
}

#[test]
fn key_that_must_match_in_two_steps_shrinks_in_both() {
    let target = target::<NO_SYNC>();
    let steps = "put t1 fill(90,7) \"v\"\ncommit\ndelete t1 fill(90,7)\ncommit";
    let header = "shakedown-case 1\ntarget no-sync\noptions tables=2\nsteps";
    let case = format!("{header}\n{steps}\n! power-loss at end losing all");
    let shrunk = target.shrink(&target.run_case(&case).unwrap().failure.unwrap());
    assert!(shrunk.case.contains("put t0 \"\" \"\"\ncommit\ndelete t0 \"\"\n"), "{shrunk}");
}

#[test]
fn step_that_the_engine_does_not_declare_is_refused_with_its_line() {
    for (step, what) in [("savepoint s0", "savepoints"), ("checkpoint", "checkpoints")] {
        let case = format!("shakedown-case 1\ntarget sound\nsteps\n{step}");
        let refusal = target::<SOUND>().run_case(&case).expect_err(step).to_string();
        let expected = format!("line 4: this target does not declare {what}");
        assert!(refusal.starts_with(&expected), "{refusal}");
    }
}

#[test]
fn nondeterministic_subject_is_told_so() {
    assert_eq!(find::<NONDETERMINISTIC>("none").signature, "nondeterministic: two runs differ");
}

#[test]
fn panic_has_a_signature_without_line_or_values() {
    let failure = find::<PANICS>("none");
    assert_eq!(
        (failure.signature.as_str(), failure.steps()),
        ("panic: mod.rs: cannot delete a key of N bytes", 2)
    );
}

#[test]
fn panic_while_undoing_a_failed_step_has_a_signature_of_its_own() {
    let failure = find::<PANICS_WHEN_FULL>("disk-full");
    assert_eq!(failure.signature, "undoing a failed step: panic: mod.rs: the disk was full");
}

#[test]
#[should_panic(expected = "no-sync seed")]
fn asserting_seeds_names_the_one_that_fails() {
    target::<NO_SYNC>().assert_seeds(0..100);
}

#[test]
fn asserting_seeds_lets_a_known_bug_pass_and_no_other() {
    let (known, target) = (tempfile::tempdir().unwrap(), target::<NO_SYNC>());
    std::fs::write(known.path().join("a.case"), find::<NO_SYNC>("power-loss").case).unwrap();
    let run = |faults: &str| {
        let target = target.clone().with_faults(faults.parse().unwrap());
        std::panic::catch_unwind(|| target.assert_seeds_except(0..60, known.path()))
    };
    assert!(run("power-loss").is_ok());
    let message = run("power-loss,lying-sync").unwrap_err().downcast::<String>().unwrap();
    assert!(message.contains("a sync lied"), "{message}");
}

#[test]
fn crash_that_only_reopens_the_subject_becomes_a_reopen() {
    let commits = "put t0 \"\" \"\"\ncommit\nput t0 \"a\" \"\"\ncommit";
    let steps = format!("{commits}\n! kill at end\n! bit-rot sector 0 bit 0");
    let (case, target) =
        (format!("shakedown-case 1\ntarget hides-rot\nsteps\n{steps}"), target::<HIDES_ROT>());
    let explained = target.explain(&target.run_case(&case).unwrap().failure.unwrap());
    assert_eq!(explained.cause, Some(Cause::UndetectedDamage), "{explained}");
    assert_eq!(explained.case.matches('!').count(), 1, "{explained}");
}

#[test]
fn kill_that_only_times_a_power_loss_is_merged_into_it() {
    let explain = |faults: &str| {
        let commits = "put t0 \"\" \"\"\ncommit\nput t0 \"\" fill(496,1)\ncommit";
        let steps = format!("{commits}\n{faults} losing 1 bytes 1024..1536");
        let case = format!("shakedown-case 1\ntarget no-checksum\nsteps\n{steps}");
        let target = target::<NO_CHECKSUM>();
        target.explain(&target.run_case(&case).unwrap().failure.unwrap())
    };
    let merged = explain("! kill before sync 1\n! power-loss before sync 1");
    assert_eq!(merged.signature, explain("! power-loss before sync 1").signature);
    assert_eq!(merged.case.matches('!').count(), 1, "{merged}");
}

/// What the faults of a shrunk case do, they may do, and none can be left out.
fn assert_spare_and_allowed(target: &Target, shrunk: &Failure, faults: &str) {
    for note in &shrunk.notes {
        assert!(faults.contains("torn-sector") || !note.contains("tore bytes"), "{shrunk}");
        if let Some((_, rest)) = note.split_once("left garbage in bytes ") {
            let (garbled, written) = (rest.split(' ').next(), rest.split(' ').nth(7));
            assert!(faults.contains("garbage-sector") || garbled == written, "{shrunk}");
        }
    }
    let lines: Vec<_> = shrunk.case.lines().collect();
    for fault in (0..lines.len()).filter(|&line| lines[line].starts_with("  !")) {
        let without = [&lines[..fault], &lines[fault + 1..]].concat().join("\n");
        let outcome = target.run_case(&without).expect("the case parses");
        let symptom = outcome.failure.map(|failure| failure.symptom);
        assert_ne!(symptom.as_ref(), Some(&shrunk.symptom), "{}: {shrunk}", lines[fault]);
    }
}

#[test]
fn case_text_runs_exactly_as_its_seed_does() {
    let target = target::<SOUND>();
    for seed in 0..60 {
        let (direct, parsed) =
            (target.run_seed(seed), target.run_case(&target.case_for_seed(seed)).unwrap());
        assert_eq!((direct.digest, direct.probes), (parsed.digest, parsed.probes), "seed {seed}");
    }
}

#[test]
fn rot_may_cost_the_last_commit_only_after_an_unclean_stop() {
    let case = |ending: &str| {
        let steps = "put t0 \"a\" \"1\"\ncommit\nput t0 \"a\" \"2\"\ncommit";
        let rot = "! bit-rot sector 1 bit 0";
        format!("shakedown-case 1\ntarget trusts-old-log\nsteps\n{steps}\n{ending}\n{rot}")
    };
    let fails =
        |ending| target::<TRUSTS_OLD_LOG>().run_case(&case(ending)).unwrap().failure.is_some();
    assert!(!fails("! kill at end"));
    assert!(fails("reopen"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_make_a_case_that_a_sound_engine_passes(
        bytes in prop::collection::vec(any::<u8>(), 0..400),
    ) {
        target::<SOUND>().assert_bytes(&bytes);
    }

    #[test]
    fn shrunk_case_has_only_states_that_its_faults_allow_and_no_fault_to_spare(
        seed: u32,
        explains: bool,
        target in prop::sample::select(vec![
            target::<NO_CHECKSUM>(), target::<NO_SYNC>(), target::<TRUSTS_OLD_LOG>(),
            target::<RETRIES_SYNC>(),
        ]),
        more in prop::sample::subsequence(
            vec!["torn-sector", "garbage-sector", "kill", "io-error", "sync-error"], 0..4,
        ),
    ) {
        let faults = [vec!["power-loss"], more].concat().join(",");
        let target = target.with_faults(faults.parse().unwrap());
        if let Some(failure) = target.run_seed(seed.into()).failure {
            let shrunk = if explains { target.explain(&failure) } else { target.shrink(&failure) };
            assert_spare_and_allowed(&target, &shrunk, &faults);
        }
    }

    #[test]
    fn edited_case_is_refused_with_its_line_or_runs(
        seed in 0..50_u64,
        at: prop::sample::Index,
        cut in 0..4_usize,
        text in "[ -~é\n]{0,2}|9{20}",
    ) {
        let target = target::<SOUND>();
        let mut case = target.case_for_seed(seed);
        let at = at.index(case.len() - cut);
        case.replace_range(at..at + cut, &text);
        if let Err(error) = target.run_case(&case) {
            prop_assert!(error.to_string().starts_with("line "), "{error}");
        }
    }
}

#[test]
fn listed_losses_count_every_unsynced_write_unless_the_case_has_writeback() {
    let commits = "put-many t0 \"\" first 0 count 2000 stride 1 fill(3000,1)\ncommit\n";
    let unsynced_changes = |header: &str| {
        let steps =
            format!("open\n! lying-sync\n{}! power-loss at end losing 1", commits.repeat(5));
        let case = format!("shakedown-case 1\ntarget sound\n{header}steps\n{steps}");
        let failure = target::<SOUND>().run_case(&case).unwrap().failure.unwrap();
        assert_eq!(failure.case.contains("writeback"), !header.is_empty(), "{failure}");
        let total = failure.notes[1].rsplit_once(" of ").unwrap().1.trim_end_matches(')');
        total.parse::<u32>().unwrap()
    };
    assert!(unsynced_changes("writeback\n") < unsynced_changes(""));
}
