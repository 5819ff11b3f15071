//! The simulator's `kv` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "kv");
