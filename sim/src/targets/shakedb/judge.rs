//! Holds the answers of shakedb's building blocks to what their models say.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use shakedb::tablespace::Storage;
use shakedown_model::{Forecast, Refusal};

use super::subject::classify;
use crate::{Error, Probes, Profile, Result};

/// Gives a call's answer, or `None` if it was refused as the model allows.
pub(super) fn judge<T>(
    call: &str,
    forecast: &Forecast,
    result: shakedb::Result<T>,
    probes: &Probes,
) -> Result<Option<T>> {
    let error = match (result, forecast.certain()) {
        (Ok(answer), None) => return Ok(Some(answer)),
        (Ok(_), Some(reason)) => {
            let what = format!("{call} was not refused");
            return Err(Error::mismatch(what, format!("{reason:?}"), "success"));
        }
        (Err(error), _) => error,
    };
    match reason_of(&error) {
        None => Err(classify(error)),
        Some(reason) if forecast.allows(reason) => {
            probes.hit(probe_of(reason));
            Ok(None)
        }
        Some(reason) => {
            let expected = forecast.certain().map_or("success".into(), |due| format!("{due:?}"));
            Err(Error::mismatch(format!("{call} was wrongly refused: {reason:?}"), expected, error))
        }
    }
}

/// Declares the probes that [`judge`] counts for these reasons.
pub(super) fn with_refusals(profile: Profile, reasons: &[Refusal]) -> Profile {
    reasons.iter().fold(profile, |profile, &reason| profile.probe(probe_of(reason)))
}

/// An error with which a step of `Storage::atomically` fails on purpose.
pub(super) fn given_up() -> shakedb::Error {
    shakedb::Error::Invalid("the caller gave up".into())
}

/// Runs `steps` inside a `Storage::atomically` that then fails, or panics.
pub(super) fn undo<T>(
    storage: &mut Storage,
    by_panic: bool,
    steps: impl FnOnce(&mut Storage) -> Result<T>,
) -> Result<T> {
    struct OnPurpose;
    let mut performed = None;
    let operation = |storage: &mut Storage| {
        performed = Some(steps(storage));
        if by_panic { resume_unwind(Box::new(OnPurpose)) } else { Err(given_up()) }
    };
    let undone = match catch_unwind(AssertUnwindSafe(|| storage.atomically::<(), _>(operation))) {
        Err(panic) if panic.is::<OnPurpose>() => Err(given_up()),
        outcome => outcome.unwrap_or_else(|panic| resume_unwind(panic)),
    };
    match undone {
        Ok(()) => Err(Error::mismatch("atomically", "an error", "success")),
        Err(error) => performed.unwrap_or_else(|| Err(classify(error))),
    }
}

pub(super) fn same<T: PartialEq + Debug>(what: &str, expected: T, actual: T) -> Result<()> {
    if expected == actual {
        return Ok(());
    }
    Err(Error::mismatch(what, format!("{expected:?}"), format!("{actual:?}")))
}

/// Compares byte strings, and shows them from their first difference.
pub(super) fn same_bytes(what: &str, expected: &[u8], actual: &[u8]) -> Result<()> {
    if expected == actual {
        return Ok(());
    }
    let at = expected.iter().zip(actual).take_while(|(a, b)| a == b).count();
    let show = |bytes: &[u8]| {
        format!(
            "{} bytes, from byte {at}: {:02x?}",
            bytes.len(),
            &bytes[at..bytes.len().min(at + 12)]
        )
    };
    Err(Error::mismatch(what, show(expected), show(actual)))
}

/// Compares two lists of named byte strings, each in order of name.
pub(super) fn same_entries<'a, K: PartialEq + Debug>(
    what: &str,
    mut expected: impl Iterator<Item = (K, &'a [u8])>,
    mut actual: impl Iterator<Item = (K, &'a [u8])>,
) -> Result<()> {
    loop {
        match (expected.next(), actual.next()) {
            (Some(due), Some(found)) if due.0 == found.0 && due.1 == found.1 => {}
            (Some(due), Some(found)) if due.0 == found.0 => {
                return same_bytes(&format!("{what} [{:?}]", due.0), due.1, found.1);
            }
            (due, found) => return same(what, due.map(|due| due.0), found.map(|found| found.0)),
        }
    }
}

fn reason_of(error: &shakedb::Error) -> Option<Refusal> {
    use shakedb::Error::*;
    Some(match error {
        NotFound { .. } => Refusal::NotFound,
        AlreadyExists { .. } => Refusal::AlreadyExists,
        InUse { .. } => Refusal::InUse,
        Invalid(_) => Refusal::Invalid,
        TooLarge { .. } => Refusal::TooLarge,
        Full { .. } => Refusal::Full,
        Exhausted { .. } => Refusal::Exhausted,
        Foreign { .. } => Refusal::Foreign,
        Locked { .. } => Refusal::Locked,
        _ => return None,
    })
}

fn probe_of(reason: Refusal) -> &'static str {
    match reason {
        Refusal::NotFound => "refused-not-found",
        Refusal::AlreadyExists => "refused-already-exists",
        Refusal::InUse => "refused-in-use",
        Refusal::Invalid => "refused-invalid",
        Refusal::TooLarge => "refused-too-large",
        Refusal::Full => "refused-full",
        Refusal::Exhausted => "refused-exhausted",
        Refusal::Foreign => "refused-foreign",
        Refusal::Locked => "refused-locked",
        _ => "refused",
    }
}
