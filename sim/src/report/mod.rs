//! A failure as one HTML page that needs no network and no script.
//!
//! The failing case is run once more with a [`Recorder`] on its disk, and [`draw`] turns the
//! recording into markup. [`Page`] puts that among the rest of the failure. All markup goes through
//! `maud`, which escapes, and every part is bounded whatever the size of the case.

mod chain;
mod columns;
mod page;
mod sectors;
mod text;
mod timeline;

use maud::html;
use serde::{Deserialize, Serialize};

pub(crate) use page::{MARK, Page};

use crate::Failure;
use crate::disk::record::{Op, Recorder};

/// The timeline and the power losses of one run, as markup.
#[derive(Serialize, Deserialize)]
pub(crate) struct Drawing {
    /// Of the failure that the run ended in.
    pub(crate) symptom: String,
    markup: String,
}

pub(crate) fn draw(mut recorder: Recorder, failure: &Failure) -> Drawing {
    recorder.mark(Op::Failure);
    let markup =
        html! { (timeline::section(&recorder, &failure.case)) (sectors::sections(&recorder)) };
    Drawing { symptom: failure.symptom.clone(), markup: markup.into_string() }
}

#[cfg(test)]
mod tests;
