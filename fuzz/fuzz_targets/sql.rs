//! SQL scripts of any text.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(shakedown_fuzz::sql);
