//! The probes, as counters that libFuzzer reads beside those of the code's edges.

use std::sync::atomic::{AtomicU8, Ordering};

use crate::digest::Digest;

const LEN: usize = 1 << 13;

/// libFuzzer clears them in words before each input.
#[repr(align(8))]
struct Counters([AtomicU8; LEN]);

#[cfg_attr(
    all(fuzzing, target_os = "linux"),
    expect(unsafe_code, reason = "libFuzzer takes this section for plain bytes, which these are"),
    unsafe(link_section = "__libfuzzer_extra_counters"),
    used
)]
static COUNTERS: Counters = Counters([const { AtomicU8::new(0) }; LEN]);

/// Each probe has a counter for each power of two, so that reaching it twice as often is news.
pub(super) fn show(name: &str, count: u64) {
    let place = Digest::default().bytes(name.as_bytes()).number(count.ilog2().into()).value();
    COUNTERS.0[place as usize % LEN].store(1, Ordering::Relaxed);
}
