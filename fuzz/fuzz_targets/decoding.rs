//! Records and index entries of any bytes.
#![cfg_attr(fuzzing, no_main)]

shakedown_fuzz::main!(shakedown_fuzz::decoding);
