//! The simulator's `tablespaces` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "tablespaces");
