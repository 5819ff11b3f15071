//! The simulator's `threads` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "threads");
