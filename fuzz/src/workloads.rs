//! The simulator's targets. An input takes the place of the bytes that a seed stands for, so
//! `shakedown shrink --target NAME FILE` makes the same case of it.

use std::sync::LazyLock;

use shakedown::Target;

pub(crate) static TARGETS: LazyLock<Vec<Target>> = LazyLock::new(shakedown::targets::all);

macro_rules! workloads {
    ($($name:ident),*) => {$(
        #[doc = concat!("Runs the case that `bytes` stand for on the `", stringify!($name), "` target.")]
        pub fn $name(bytes: &[u8]) {
            let target = TARGETS.iter().find(|target| target.name() == stringify!($name));
            target.expect("the simulator has this target").assert_bytes(bytes);
        }
    )*};
}

workloads!(chunks, pages, holes, btree, tablespaces, transactions, threads, kv);
