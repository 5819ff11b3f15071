//! Calls into a subject, which may panic or never return.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::symptom::without_values;

/// A subject may catch any number of panics, and the one that escapes is among the last few.
const REMEMBERED_PANICS: usize = 16;
const NO_MESSAGE: &str = "no message";

static CALLS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// An address in the frame of the guard that this thread is under.
    static FLOOR: Cell<Option<usize>> = const { Cell::new(None) };
    /// The panics under that guard, oldest first, each with its text.
    static PANICS: RefCell<Vec<(String, Panic)>> = const { RefCell::new(Vec::new()) };
}

/// The frames of the call into the subject lie below this address.
pub(crate) fn stack_floor() -> Option<usize> {
    FLOOR.get()
}

/// How many bytes of the stack lie below that floor, or 0 on a thread that has none.
pub(crate) fn stack_depth() -> usize {
    let here = 0_u8;
    stack_floor().map_or(0, |floor| floor.abs_diff(std::ptr::from_ref(&here).addr()))
}

/// Changes whenever a call into a subject starts, so it stands still during a hang.
pub(crate) fn heartbeat() -> u64 {
    CALLS.load(Ordering::Relaxed)
}

/// Shows that a step of many calls has made one more.
pub(crate) fn beat() {
    CALLS.fetch_add(1, Ordering::Relaxed);
}

/// One that a subject let escape.
pub(crate) struct Panic {
    pub(crate) signature: String,
    pub(crate) message: String,
}

/// Makes `call`, and returns its panic instead of printing it.
pub(crate) fn guard<T>(call: impl FnOnce() -> T) -> Result<T, Panic> {
    static HOOK: Once = Once::new();
    HOOK.call_once(install_hook);
    beat();
    let floor = 0_u8;
    FLOOR.set(Some(std::ptr::from_ref(&floor).addr()));
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    FLOOR.set(None);
    let panics = PANICS.take();
    result.map_err(|payload| escaped(panics, &*payload))
}

/// The panic that threw `payload`, and not one that the subject caught before it or while unwinding.
fn escaped(panics: Vec<(String, Panic)>, payload: &(dyn Any + Send)) -> Panic {
    let thrown = (payload.downcast_ref::<&str>().copied())
        .or_else(|| payload.downcast_ref::<String>().map(String::as_str))
        .unwrap_or(NO_MESSAGE);
    let unseen = || {
        let signature = format!("panic: {}", without_values(thrown));
        Panic { signature, message: format!("the subject panicked: {thrown}") }
    };
    panics.into_iter().rfind(|(text, _)| text == thrown).map_or_else(unseen, |(_, found)| found)
}

impl Panic {
    /// Goes on as if this thread had panicked there, and not one of the subject's own.
    pub(crate) fn resume(self) -> ! {
        let message = self.message.clone();
        assert!(FLOOR.get().is_some(), "a scheduled thread {message}");
        PANICS.with_borrow_mut(|panics| panics.push((message.clone(), self)));
        panic::resume_unwind(Box::new(message))
    }
}

fn install_hook() {
    let previous = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if FLOOR.get().is_none() {
            return previous(info);
        }
        let text = info.payload_as_str().unwrap_or(NO_MESSAGE);
        let (path, line) =
            info.location().map_or(("", 0), |location| (location.file(), location.line()));
        let file = Path::new(path).file_name().unwrap_or_default().to_string_lossy();
        let signature = format!("panic: {file}: {}", without_values(text));
        let caught = Panic { signature, message: format!("panicked at {path}:{line}: {text}") };
        PANICS.with_borrow_mut(|panics| {
            // A panic while unwinding ends the process, and what it printed is then all that is known.
            if let Some((_, earlier)) = panics.last().filter(|(earlier, _)| earlier != text) {
                eprintln!("{}\nthen {}", earlier.message, caught.message);
            }
            panics.drain(..panics.len().saturating_sub(REMEMBERED_PANICS));
            panics.push((text.to_owned(), caught));
        });
    }));
}
