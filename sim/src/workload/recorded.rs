//! What a target has if its cases are recordings of another program.
//!
//! The steps of such a case are facts, so no shrinker edits them. They start from files that were there
//! already, and no model knows what those should hold.

use std::fmt::Debug;
use std::io;
use std::panic::RefUnwindSafe;
use std::path::Path;

use crate::crash::Image;

pub(crate) trait Recorded: Debug + Send + Sync + RefUnwindSafe {
    /// What is durable before the first step.
    fn start(&self) -> &Image;

    /// Whether a name says nothing of a bug, being made up or one of many.
    fn is_incidental(&self, name: &str) -> bool;

    /// The data of the nth long write. A recording can be very large, so the cases that a shrinker
    /// passes about do without that, and without the starting state.
    fn long_write(&self, nth: usize) -> Option<&[u8]>;

    /// One of those cases with all that put back, to be saved.
    fn complete(&self, case: &str) -> String;

    /// What must be given again to replay a case.
    fn flags(&self) -> Vec<String>;

    /// What is wrong with a state, once the program has printed `output`.
    fn judge(&self, state: &Image, output: &[u8]) -> Option<String>;

    /// Has the next state judged afresh, even if it has been before.
    fn doubt(&self);

    /// Why a state could not be judged. No verdict counts after that.
    fn trouble(&self) -> Option<String>;

    /// Makes a new directory of the last state that was found wrong.
    fn keep_last_wrong(&self, directory: &Path) -> io::Result<()>;
}
