//! The simulator's `btree` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "btree");
