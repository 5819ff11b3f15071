//! A database with edited bytes and repaired checksums.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(shakedown_fuzz::damage);
