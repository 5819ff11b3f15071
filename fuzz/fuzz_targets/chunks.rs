//! The simulator's `chunks` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "chunks");
