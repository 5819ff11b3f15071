//! The case files of recorded programs, of any text.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(shakedown_fuzz::recordings);
