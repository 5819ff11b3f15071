//! The process that runs cases, so that a hang or an abort of the subject ends only that.

use std::io;
use std::process::ExitCode;

use super::protocol::{Job, Reply, Request, send};
use super::watchdog::Watchdog;
use crate::Target;

/// Serves until the supervisor goes away.
pub(super) fn serve(targets: &[Target]) -> ExitCode {
    // A service manager signals every process, and that must not look like an abort of the subject.
    super::interrupt::listen();
    let watchdog = Watchdog::start();
    let served = send(&Reply::Ready).and_then(|()| {
        io::stdin().lines().try_for_each(|line| {
            let request: Request = serde_json::from_str(&line?)?;
            let reply = watchdog.watch(request.hang_after, || run(targets, &request));
            send(&reply.unwrap_or_else(Reply::Refused))
        })
    });
    if served.is_ok() { ExitCode::SUCCESS } else { ExitCode::from(2) }
}

fn run(targets: &[Target], request: &Request) -> Result<Reply, String> {
    let target = targets.iter().find(|target| target.name() == request.target);
    perform(target.ok_or("the worker lacks this target")?, &request.job)
}

pub(super) fn perform(target: &Target, job: &Job) -> Result<Reply, String> {
    let outcome = match job {
        Job::Draw(text) => return Ok(Reply::Drawn(target.draw(text))),
        Job::Trace(text) => return Ok(Reply::Traced(target.trace(text).map(Box::new))),
        Job::Watch(text) => return Ok(Reply::Watched(target.stray_call(text))),
        Job::Case(text) => target.run_case(text).map_err(|error| error.to_string())?,
        Job::Confirm(text, attempt) => target.confirm(text, *attempt)?,
        Job::Seed { seed, faults, file_systems } => {
            let faults = faults.parse().map_err(|error: crate::UnknownFault| error.to_string())?;
            target.clone().with_faults(faults).with_file_systems(file_systems).run_seed(*seed)
        }
    };
    Ok(Reply::Done(Box::new(outcome)))
}
