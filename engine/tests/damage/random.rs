//! Random damage. Nothing panics, runs on for ever or allocates wildly, and a database that the
//! checker passes never reports damage in use. `PROPTEST_CASES` sets how many cases run.

use std::alloc::System;

use proptest::prelude::*;
use proptest::sample::select;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

use crate::disk::Image;
use crate::fault::{Change, Fault};
use crate::samples::{CLOSED, CLUSTERED, JOURNALED, LOGGED};
use crate::stored::{PAYLOAD_BYTES, epoch};
use crate::survive::use_damaged;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// More than one case and all the other tests of this binary allocate together.
const WILD_BYTES: usize = 1 << 30;
/// Far more than there are files or blocks.
const NUMBERS: usize = 1 << 16;

fn fault() -> impl Strategy<Value = Fault> {
    // Links and counts are at the front of a page, and slots at its end.
    let at = prop_oneof![
        3 => (0..16_usize).prop_map(|half| 2 * half),
        2 => 0..80_usize,
        2 => (1..20_usize).prop_map(|half| PAYLOAD_BYTES - 2 * half),
        3 => 0..PAYLOAD_BYTES,
    ];
    let change = prop_oneof![
        8 => (0..48_u64).prop_map(Change::Set),
        3 => select(&[0, u64::MAX, u64::MAX - 1, u64::MAX >> 1, u64::MAX >> 33][..]).prop_map(Change::Set),
        3 => any::<u64>().prop_map(Change::Set),
        8 => (-9..10_i64).prop_map(Change::Add),
        2 => (0..NUMBERS).prop_map(Change::CopyBlock),
        1 => Just(Change::Truncate),
    ];
    (
        [0..NUMBERS, 0..NUMBERS],
        at,
        select(&[1, 1, 2, 2, 4, 8][..]),
        change,
        prop::bool::weighted(0.9),
    )
        .prop_map(|([file, block], at, width, change, resealed)| Fault {
            file,
            block,
            at,
            width,
            change,
            resealed,
        })
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, max_shrink_iters: 100, ..ProptestConfig::default() })]

    #[test]
    fn random_damage_is_found_or_harmless(sample in 0..5_usize, faults in prop::collection::vec(fault(), 1..4)) {
        let sound: &Image = [&*CLOSED, &*CLOSED, &*LOGGED, &*JOURNALED, &*CLUSTERED][sample];
        let mut image = sound.clone();
        faults.iter().for_each(|fault| fault.apply(&mut image, epoch(sound)));
        let region = Region::new(ALLOCATOR);
        use_damaged(&image, sound);
        prop_assert!(region.change().bytes_allocated < WILD_BYTES);
    }
}
