//! The flags that libFuzzer gets unless it is told otherwise. It has no way to be given defaults, so
//! the program starts itself again with them.

use std::env;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

const FLAGS: [&str; 3] = [
    // With the edges of a whole database, this schedule takes four times as long as the inputs.
    "-entropic=0",
    // Hit counts keep most inputs just for being longer.
    "-use_counters=0",
    // Room for the steps of nearly any giant.
    "-max_len=65536",
];

/// Returns if none is missing, or the program cannot be started. It also does if a file is to be
/// run, which a limit would cut short.
pub(super) fn add() {
    let given: Vec<_> = env::args_os().collect();
    let is_given = |flag: &str| {
        let name = flag.trim_end_matches(char::is_numeric).as_bytes();
        given.iter().any(|it| it.as_encoded_bytes().starts_with(name))
    };
    let missing: Vec<_> = FLAGS.into_iter().filter(|flag| !is_given(flag)).collect();
    if let (Ok(program), [name, rest @ ..]) = (env::current_exe(), &given[..])
        && !missing.is_empty()
        && !rest.iter().any(|argument| Path::new(argument).is_file())
    {
        let error = Command::new(program).arg0(name).args(&missing).args(rest).exec();
        eprintln!("warning: cannot add {} to libFuzzer's flags: {error}", missing.join(" "));
    }
}
