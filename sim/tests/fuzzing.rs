//! The mutator, driven as libFuzzer drives it, but with no coverage to go by.

mod log_store;

use std::collections::BTreeSet;

use log_store::*;
use shakedown::{Fuzzer, Target};

const MAX_BYTES: usize = 4096;

fn target<const FLAW: usize>() -> Target {
    Target::kv::<LogStore<FLAW>>()
}

fn case(target: &str, steps: &str) -> String {
    format!("shakedown-case 1\ntarget {target}\nsteps\nopen\n{steps}")
}

/// One that has read a corpus, and so mostly edits what it is given.
fn seasoned(target: &Target) -> Fuzzer {
    let mut fuzzer = Fuzzer::new(target.clone());
    (0..20).for_each(|_| fuzzer.run(case(target.name(), "").as_bytes()));
    fuzzer
}

/// Each is made from one or two earlier ones, and the first from libFuzzer's own first input.
fn variants(target: &Target) -> impl Iterator<Item = String> {
    let (mut fuzzer, mut corpus) = (seasoned(target), vec!["\n".to_owned()]);
    (0..).filter_map(move |seed: u32| {
        let [a, b] =
            [7, 11].map(|step| corpus[(seed * step) as usize % (1 + corpus.len() / 2)].as_bytes());
        let variant = match seed % 2 {
            0 => fuzzer.mutate(a, MAX_BYTES, seed),
            _ => fuzzer.cross_over(a, b, MAX_BYTES, seed),
        };
        corpus.extend((!variant.is_empty()).then(|| variant.clone()));
        (!variant.is_empty()).then_some(variant)
    })
}

fn faults(case: &str) -> impl Iterator<Item = &str> {
    case.lines().filter_map(|line| line.trim().strip_prefix("! ")?.split(' ').next())
}

#[test]
fn variants_are_cheap_cases_that_a_sound_engine_passes() {
    let (target, mut kinds) = (target::<SOUND>(), BTreeSet::new());
    for variant in variants(&target).take(1500) {
        let outcome =
            target.run_case(&variant).unwrap_or_else(|error| panic!("{error}\n{variant}"));
        assert!(outcome.failure.is_none(), "{outcome:?}");
        assert_eq!(outcome.digest, target.run_bytes(variant.as_bytes()).digest, "{variant}");
        let crashes = faults(&variant).filter(|kind| ["power-loss", "kill"].contains(kind));
        assert!(crashes.count() <= 2 && outcome.crash_states <= 2, "{variant}");
        assert!(variant.len() <= MAX_BYTES, "{variant}");
        kinds.extend(faults(&variant).map(str::to_owned));
    }
    assert!(kinds.iter().eq([
        "bit-rot",
        "disk-full",
        "io-error",
        "kill",
        "power-loss",
        "sync-error"
    ]));
}

#[test]
fn variants_have_only_the_faults_that_the_target_injects() {
    for allowed in ["none", "kill", "io-error"] {
        let target = target::<SOUND>().with_faults(allowed.parse().unwrap());
        let variants: Vec<_> = variants(&target).take(200).collect();
        let kinds: BTreeSet<_> = variants.iter().flat_map(|variant| faults(variant)).collect();
        assert!(kinds.into_iter().eq(Some(allowed).filter(|&it| it != "none")));
    }
}

#[test]
fn variants_find_each_classic_mistake() {
    let flawed = [
        target::<NO_SYNC>(),
        target::<NO_DIRECTORY_SYNC>(),
        target::<NO_CHECKSUM>(),
        target::<RETRIES_SYNC>(),
        target::<HIDES_ROT>(),
        target::<TRUSTS_OLD_LOG>(),
        target::<PANICS_WHEN_FULL>(),
    ];
    for target in flawed {
        let fails = |variant: String| target.run_case(&variant).unwrap().failure.is_some();
        assert!(variants(&target).take(20_000).any(fails), "{}", target.name());
    }
}

#[test]
fn same_seeds_give_the_same_variants() {
    let target = target::<SOUND>();
    assert!(variants(&target).take(200).eq(variants(&target).take(200)));
}

#[test]
fn costly_input_is_seldom_varied_once_there_is_a_cheap_one() {
    let mut fuzzer = seasoned(&target::<SOUND>());
    let many = "put-many t0 \"costly\" first 0 count 4000 stride 1 fill(500,1)\n";
    let [cheap, costly] =
        ["put t0 \"cheap\" \"\"\n", many].map(|it| case("sound", &format!("{it}commit\n")));
    fuzzer.mutate(cheap.as_bytes(), MAX_BYTES, 0);
    let variants: Vec<_> =
        (0..1000).map(|seed| fuzzer.mutate(costly.as_bytes(), MAX_BYTES, seed)).collect();
    let [of_cheap, of_costly] =
        ["cheap", "costly"].map(|key| variants.iter().filter(|it| it.contains(key)).count());
    assert!(of_costly > 0 && of_cheap > 5 * of_costly, "{of_cheap} and {of_costly}");
}

#[test]
fn fault_moves_to_a_call_close_by() {
    let mut fuzzer = seasoned(&target::<SOUND>());
    let input = case("sound", "put t0 \"k\" \"\"\ncommit\n! io-error at write 500\n");
    let variants = (0..1000).map(|seed| fuzzer.mutate(input.as_bytes(), MAX_BYTES, seed));
    let all = String::from_iter(variants);
    assert!([499, 501].iter().all(|call| all.contains(&format!("io-error at write {call}"))));
}

#[test]
fn calls_are_struck_even_in_an_input_that_was_not_kept() {
    let mut fuzzer = seasoned(&target::<SOUND>());
    let [kept, dropped] = ["", "put t0 \"dropped\" \"\"\ncommit\n"].map(|it| case("sound", it));
    let mut struck = BTreeSet::new();
    for seed in 0..2000 {
        fuzzer.run(dropped.as_bytes());
        let variant = fuzzer.mutate(kept.as_bytes(), MAX_BYTES, seed);
        if let Some((_, rest)) = variant.split_once("\"dropped\" \"\"\ncommit\n") {
            struck.extend(faults(rest.lines().next().unwrap()).map(str::to_owned));
        }
    }
    assert!(struck.iter().eq(["disk-full", "io-error", "kill", "power-loss", "sync-error"]));
}

#[test]
fn series_of_a_name_is_both_made_and_removed() {
    let mut fuzzer = seasoned(&target::<SOUND>());
    let input = case("sound", "put t0 \"k7\" \"\"\ncommit\ndelete t0 \"k7\"\n");
    let mut variants = (0..3000).map(|seed| fuzzer.mutate(input.as_bytes(), MAX_BYTES, seed));
    assert!(variants.any(|variant| {
        let has = |verb, number| variant.contains(&format!("{verb} t0 \"k{number}\""));
        (7..=20).all(|number| has("put", number) && has("delete", number))
    }));
}

#[test]
fn steps_take_turns_with_numbers_that_count_on() {
    let mut fuzzer = seasoned(&target::<SOUND>());
    let round = |number| format!("put t0 \"k{number}\" \"\"\ncommit\n");
    let input = case("sound", &round(7));
    let mut variants = (0..3000).map(|seed| fuzzer.mutate(input.as_bytes(), MAX_BYTES, seed));
    assert!(variants.any(|variant| (7..=20).all(|number| variant.contains(&round(number)))));
}

#[test]
fn giant_may_end_with_a_reopen_that_loses_power() {
    let (mut fuzzer, input) = (seasoned(&target::<SOUND>()), case("sound", "commit\n"));
    let variants = (0..12_000).map(|seed| fuzzer.mutate(input.as_bytes(), MAX_BYTES, seed));
    let is_past_a_byte = |count: &str| count.parse().is_ok_and(|count: u32| count > 256);
    let mut giants = variants.filter(|variant| {
        variant
            .split(" count ")
            .skip(1)
            .any(|rest| rest.split(' ').next().is_some_and(is_past_a_byte))
    });
    assert!(giants.any(|giant| {
        let last: Vec<_> = giant.lines().rev().skip(1).take(2).map(str::trim).collect();
        last[0].starts_with("! power-loss") && last[1].ends_with("open")
    }));
}

#[test]
fn no_variant_is_longer_than_asked() {
    let target = target::<SOUND>();
    let (mut fuzzer, input) = (Fuzzer::new(target.clone()), target.case_for_seed(3));
    let lens: Vec<_> =
        (0..600).map(|most| fuzzer.mutate(input.as_bytes(), most, most as u32).len()).collect();
    assert!(lens.iter().enumerate().all(|(most, &len)| len <= most), "{lens:?}");
    assert!(lens[400..].iter().all(|&len| len > 0), "{lens:?}");
}

#[test]
#[should_panic(expected = "wrong contents after a power loss")]
fn crash_file_fails_as_bytes_too() {
    let steps =
        "put t0 \"a\" \"\"\ncommit\nput t0 \"b\" \"\"\ncommit\n! power-loss at end losing all\n";
    target::<NO_SYNC>().assert_bytes(case("no-sync", steps).as_bytes());
}

#[test]
fn input_loses_the_faults_that_no_subject_is_held_to() {
    let steps =
        "commit\n! lying-sync\n! bit-rot sector 1 bit 1\n! bit-rot sector 2 bit 2\n! kill at end\n";
    let read = target::<SOUND>().case_for_bytes(case("sound", steps).as_bytes());
    assert!(faults(&read).eq(["bit-rot", "kill"]), "{read}");
}
