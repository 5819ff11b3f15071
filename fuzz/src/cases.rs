//! Case files. Text is refused with its line, or runs; what fails is saved as a case that fails
//! the same way.

use shakedown::{Fuzzer, Target};

use crate::workloads::TARGETS;

/// A longer number can make a valid case that runs for minutes.
const MAX_RUN_DIGITS: usize = 3;
/// A lying sync, or silent damage in two places, defeats any engine.
const DEFEATING_FAULTS: [&str; 3] = ["! lying-sync", "! bit-rot", "! lost-write"];

/// Offers `bytes`, as a case file, to each target.
pub fn cases(bytes: &[u8]) {
    let mut text = String::from_utf8_lossy(bytes).into_owned();
    // A repeat multiplies the numbers in its steps by its own.
    let most_digits = MAX_RUN_DIGITS - usize::from(text.contains('|'));
    if text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() > most_digits) {
        // The parser reads all the rest before it refuses this line.
        text += "\n?";
    }
    TARGETS.iter().filter(|target| is_shakedb(target)).for_each(|target| offer(target, &text));
}

/// A build of the whole workspace turns the other engines on.
fn is_shakedb(target: &Target) -> bool {
    !["redb", "sqlite"].iter().any(|engine| target.name().starts_with(engine))
}

fn offer(target: &Target, text: &str) {
    let failure = match target.run_case(text).map(|outcome| outcome.failure) {
        Err(error) => return follow_refusal(target.name(), &error.to_string()),
        Ok(None) => return,
        Ok(Some(failure)) => failure,
    };
    let is_excused = DEFEATING_FAULTS.iter().any(|fault| failure.case.contains(fault));
    assert!(is_excused && !failure.signature.contains("panic"), "{failure}");
    let again = target.run_case(&failure.case).expect("a saved case can be read").failure;
    assert_eq!(again.map(|again| again.signature), Some(failure.signature), "{}", failure.case);
}

/// The harness is not instrumented, so how far its parser came is told by what it expected there.
pub(crate) fn follow_refusal(target: &str, message: &str) {
    assert!(message.starts_with("line "), "{message}");
    let expected = message.split_once(", found").map_or(message, |(expected, _)| expected);
    let start = expected.chars().take(48).filter(|c| !c.is_ascii_digit());
    // A name that is unknown is quoted, and would make each input look new.
    let shape: String = start.take_while(|&c| c != '"' || message.contains("expected")).collect();
    Fuzzer::show(&format!("{target} {shape}"));
}
