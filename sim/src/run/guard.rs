//! Calls into a subject, which may panic or never return.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};

use super::finding::{Finding, without_values};

static CALLS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    static CAUGHT: RefCell<Option<Finding>> = const { RefCell::new(None) };
}

/// Changes whenever a call into a subject starts, so it stands still during a hang.
pub(crate) fn heartbeat() -> u64 {
    CALLS.load(Ordering::Relaxed)
}

/// Shows that a step of many calls has made one more.
pub(crate) fn beat() {
    CALLS.fetch_add(1, Ordering::Relaxed);
}

/// Makes `call`, and turns a panic into a finding instead of printing it.
pub(super) fn guard<T>(call: impl FnOnce() -> T) -> Result<T, Box<Finding>> {
    static HOOK: Once = Once::new();
    HOOK.call_once(install_hook);
    beat();
    GUARDED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    GUARDED.set(false);
    let caught = CAUGHT.take();
    result.map_err(|_| {
        Box::new(caught.unwrap_or_else(|| Finding::new("panic", "the subject panicked")))
    })
}

/// A panic on one of a subject's threads, on its way to the runner's.
pub(crate) struct Panic(Box<Finding>);

pub(crate) fn catch<T>(call: impl FnOnce() -> T) -> Result<T, Panic> {
    guard(call).map_err(Panic)
}

impl Panic {
    /// Goes on as if this thread had panicked there.
    pub(crate) fn resume(self) -> ! {
        let message = self.0.message.clone();
        assert!(GUARDED.get(), "a scheduled thread {message}");
        CAUGHT.set(Some(*self.0));
        panic::resume_unwind(Box::new(message))
    }
}

fn install_hook() {
    let previous = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !GUARDED.get() {
            return previous(info);
        }
        let text = info.payload_as_str().unwrap_or("no message");
        let (path, line) =
            info.location().map_or(("", 0), |location| (location.file(), location.line()));
        let file = Path::new(path).file_name().unwrap_or_default().to_string_lossy();
        CAUGHT.with_borrow_mut(|caught| match caught {
            // A second panic usually ends the process, and what it printed is then all that is
            // known.
            Some(first) => eprintln!("{}\nthen panicked at {path}:{line}: {text}", first.message),
            None => {
                let signature = format!("panic: {file}: {}", without_values(text));
                *caught =
                    Some(Finding::new(signature, format!("panicked at {path}:{line}: {text}")));
            }
        });
    }));
}
