//! The simulator's `pages` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "pages");
