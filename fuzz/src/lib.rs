//! What each `cargo fuzz` target does with an input. Any bytes will do, and a panic is a finding.
//!
//! The engine and the harness are reached through their public interfaces alone.

mod cases;
mod damage;
mod decoding;
mod log;
mod recordings;
mod script;
mod sql;
#[path = "../../engine/tests/damage/sums.rs"]
mod sums;
#[cfg(test)]
mod tests;
mod workloads;

/// Includes modules of the engine's damage tests, which name each other from the crate's root.
macro_rules! from_damage_tests {
    ($($(#[$attribute:meta])* $name:ident = $path:literal,)*) => {$(
        $(#[$attribute])*
        #[expect(clippy::unwrap_used, reason = "this is test code")]
        #[path = $path]
        mod $name;
    )*};
}

from_damage_tests! {
    disk = "../../engine/tests/damage/disk.rs",
    fault = "../../engine/tests/damage/fault.rs",
    #[expect(dead_code, reason = "the fuzzer has smaller samples, made of the same parts")]
    samples = "../../engine/tests/damage/samples.rs",
    #[expect(dead_code, reason = "the fuzzer follows no links")]
    stored = "../../engine/tests/damage/stored.rs",
    survive = "../../engine/tests/damage/survive.rs",
}

pub use cases::cases;
pub use damage::damage;
pub use decoding::decoding;
pub use log::log;
pub use recordings::recordings;
pub use sql::sql;
pub use workloads::{next_seed, workload};

/// As in the `shakedown` program. A sanitizer needs its own.
#[cfg(all(fuzzing, not(sanitized)))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The program for a function of bytes, or for one of the simulator's targets. Only `cargo fuzz`
/// builds it with libFuzzer.
#[macro_export]
macro_rules! main {
    (workload $name:literal) => {
        #[cfg(fuzzing)]
        shakedown::fuzz_target!($crate::workload($name));
        $crate::main!(@otherwise);
    };
    (@otherwise) => {
        #[cfg(not(fuzzing))]
        fn main() -> std::process::ExitCode {
            let name = env!("CARGO_BIN_NAME");
            eprintln!("error: built without libFuzzer; use \"cargo fuzz run -s none {name}\"");
            2.into()
        }
    };
    ($function:path) => {
        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!(|bytes: &[u8]| $function(bytes));
        $crate::main!(@otherwise);
    };
}
