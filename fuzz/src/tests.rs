//! Every target passes its corpus, and seeded random inputs. `PROPTEST_CASES` sets how many of
//! those, and `PROPTEST_RNG_SEED` which.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner, contextualize_config};
use shakedown::Fuzzer;

use crate::workload;

const CORPUS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../corpus/fuzz");

fn corpus(name: &str) -> Vec<Vec<u8>> {
    let entries = fs::read_dir(Path::new(CORPUS).join(name)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty(), "{name} has no corpus");
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}

fn replay(name: &str, target: impl Fn(&[u8])) {
    for (number, input) in corpus(name).iter().enumerate() {
        println!("input {} of {name}, in order of name", number + 1);
        target(input);
    }
}

/// Reads inputs as case files, since as bytes one that had ceased to be a case would still pass.
fn vary(name: &str) {
    let (target, corpus) = (workload(name), corpus(name));
    let passes = |case: &str| {
        let outcome = target.run_case(case).unwrap_or_else(|error| panic!("{error}\n{case}"));
        outcome.failure.inspect(|failure| panic!("{failure}"));
    };
    replay(name, |input| passes(str::from_utf8(input).unwrap()));
    let mut fuzzer = Fuzzer::new(target.clone());
    corpus.iter().for_each(|input| fuzzer.run(input));
    for seed in 0..300 {
        let [input, donor] = [seed, seed / 7].map(|n| &corpus[n as usize % corpus.len()]);
        let variants =
            [fuzzer.mutate(input, 4096, seed), fuzzer.cross_over(input, donor, 4096, seed)];
        variants.iter().filter(|variant| !variant.is_empty()).for_each(|variant| passes(variant));
    }
}

fn draw(target: impl Fn(&[u8])) {
    let config = contextualize_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    });
    let result = TestRunner::new(config).run(&vec(any::<u8>(), 0..1024), |bytes| {
        target(&bytes);
        Ok(())
    });
    result.unwrap();
}

macro_rules! targets {
    (bytes: $($bytes:ident),*; workloads: $($workload:ident),*) => {
        const NAMES: &[&str] = &[$(stringify!($bytes),)* $(stringify!($workload)),*];

        $(mod $bytes {
            #[test]
            fn passes_its_corpus() {
                super::replay(stringify!($bytes), crate::$bytes);
            }

            #[test]
            fn passes_random_bytes() {
                super::draw(crate::$bytes);
            }
        })*

        $(mod $workload {
            #[test]
            fn passes_its_corpus_and_variants_of_it() {
                super::vary(stringify!($workload));
            }

            #[test]
            fn passes_random_bytes() {
                super::draw(|bytes| crate::workload(stringify!($workload)).assert_bytes(bytes));
            }
        })*
    };
}

targets!(
    bytes: cases, damage, decoding, log, recordings, sql;
    workloads: btree, chunks, holes, kv, pages, tablespaces, threads, transactions
);

#[test]
fn no_corpus_or_program_goes_untested() {
    for directory in [CORPUS, concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz_targets")] {
        let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
        let names: BTreeSet<_> = paths.map(|path| path.file_stem().unwrap().to_owned()).collect();
        assert_eq!(names, NAMES.iter().map(Into::into).collect(), "in {directory}");
    }
}
