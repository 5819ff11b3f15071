//! No fuzzer, but what `ci/fuzz-edges` measures one against. It ignores libFuzzer's inputs and runs
//! the seeds of the target in `SHAKEDOWN_TARGET` from 0 on, so that their edges are counted alike.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(shakedown_fuzz::next_seed);
