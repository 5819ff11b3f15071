//! The simulator's `holes` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "holes");
