//! The simulator's targets.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use shakedown::Target;

pub(crate) static TARGETS: LazyLock<Vec<Target>> = LazyLock::new(shakedown::targets::all);

/// The simulator's target of this name.
///
/// # Panics
/// If there is none.
pub fn workload(name: &str) -> Target {
    let target = TARGETS.iter().find(|target| target.name() == name);
    target.unwrap_or_else(|| panic!("the simulator has no target {name:?}")).clone()
}

/// Runs the next seed of the target in `SHAKEDOWN_TARGET`, whatever the input.
pub fn next_seed(_: &[u8]) {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let name = std::env::var("SHAKEDOWN_TARGET").expect("SHAKEDOWN_TARGET names a target");
    let seed = NEXT.fetch_add(1, Ordering::Relaxed);
    workload(&name).assert_seeds(seed..seed + 1);
}
