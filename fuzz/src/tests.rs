//! Every target passes its corpus, and seeded random inputs. `PROPTEST_CASES` sets how many of
//! those, and `PROPTEST_RNG_SEED` which.

use std::fs;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner, contextualize_config};

const CORPUS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../corpus/fuzz");

fn replay(name: &str, target: fn(&[u8])) {
    let inputs: Vec<_> = fs::read_dir(Path::new(CORPUS).join(name)).unwrap().collect();
    assert!(!inputs.is_empty(), "{name} has no corpus");
    for path in inputs.into_iter().map(|input| input.unwrap().path()) {
        println!("{}", path.display());
        target(&fs::read(path).unwrap());
    }
}

fn draw(target: fn(&[u8])) {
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
    ($($name:ident),*) => {
        const NAMES: &[&str] = &[$(stringify!($name)),*];

        $(mod $name {
            #[test]
            fn passes_its_corpus() {
                super::replay(stringify!($name), crate::$name);
            }

            #[test]
            fn passes_random_bytes() {
                super::draw(crate::$name);
            }
        })*
    };
}

targets!(
    btree,
    cases,
    chunks,
    damage,
    decoding,
    holes,
    kv,
    log,
    pages,
    sql,
    tablespaces,
    threads,
    transactions
);

#[test]
fn no_corpus_or_program_goes_untested() {
    for directory in [CORPUS, concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz_targets")] {
        let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
        let mut names: Vec<_> = paths.map(|path| path.file_stem().unwrap().to_owned()).collect();
        names.sort();
        assert_eq!(names, NAMES, "in {directory}");
    }
}
