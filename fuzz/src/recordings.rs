//! The case files that `shakedown exec` saves. Text is refused with its line, or every step can be
//! taken; what is saved reads back as itself, or fails again.

/// Offers `bytes` as such a file, and as what follows its first two lines.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub fn recordings(bytes: &[u8]) {
    use shakedown::Fuzzer;

    let text = String::from_utf8_lossy(bytes);
    for text in [&*text, &format!("shakedown-case 1\ntarget exec\n{text}")] {
        match Fuzzer::run_recording(text) {
            Err(error) if error.to_string().starts_with("no step follows") => {}
            Err(error) => crate::cases::follow_refusal("exec", &error.to_string()),
            Ok((saved, signature)) => {
                let verdict = signature.as_deref().unwrap_or("passes");
                // The harness is not instrumented, so each pair of steps counts as new ground.
                let verbs: Vec<_> =
                    saved.lines().filter_map(|line| line.split(' ').next()).collect();
                verbs.windows(2).for_each(|pair| Fuzzer::show(&pair.join(" ")));
                Fuzzer::show(verdict.split(':').next().unwrap_or_default());
                let (copy, again) =
                    Fuzzer::run_recording(&saved).expect("a saved case can be read");
                assert_eq!(again.is_some(), signature.is_some(), "{saved}");
                assert!(signature.is_some() || copy == saved, "{saved}");
            }
        }
    }
}

/// There are no recordings here.
#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
pub fn recordings(_: &[u8]) {}
