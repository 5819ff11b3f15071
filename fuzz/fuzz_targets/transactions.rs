//! The simulator's `transactions` target.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(workload "transactions");
