//! The targets of shakedb's building blocks and threads pass, and their cases can be written down.

#![cfg(feature = "shakedb")]

use shakedown::targets;

const NAMES: [&str; 6] = ["chunks", "pages", "holes", "btree", "tablespaces", "threads"];

#[test]
fn seed_passes_and_its_case_file_gives_the_same_run() {
    for name in NAMES {
        let target = targets::all().into_iter().find(|target| target.name() == name).unwrap();
        for seed in 0..40 {
            let generated = target.run_seed(seed);
            if let Some(failure) = generated.failure {
                panic!("{name} seed {seed}: {}", target.shrink(&failure));
            }
            let replayed = target.run_case(&target.case_for_seed(seed)).unwrap();
            assert_eq!(replayed.digest, generated.digest, "{name} seed {seed}");
        }
    }
}

/// A giant that a case file cannot hold could be neither shrunk nor replayed.
#[test]
fn every_seed_makes_a_case_file_within_the_limits() {
    for target in targets::all().into_iter().filter(|target| !target.name().contains("sqlite")) {
        for seed in 0..1300 {
            // The parser reads all the rest before it refuses this line.
            let text = target.case_for_seed(seed) + "?";
            let error = target.run_case(&text).unwrap_err().to_string();
            let last_line = format!("line {}: ", text.lines().count());
            assert!(error.starts_with(&last_line), "{} seed {seed}: {error}", target.name());
        }
    }
}
