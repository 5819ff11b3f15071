//! Keeps one worker process alive, and turns its death into a finding about the job that it was
//! running.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, PipeReader, Read, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::time::{Duration, Instant};

use super::protocol::{Job, REPLY_MARK, Reply, Request};
use super::{Refusal, interrupt};
use crate::report::Drawing;
use crate::shrink::Verdict;
use crate::{Failure, Outcome, Target};

const MAX_SHRINK_TIME: Duration = Duration::from_secs(60);
/// While shrinking, a hang is called this many times sooner. The result is then confirmed at full
/// length.
const SHRINK_IMPATIENCE: u32 = 20;
const MIN_HANG_TIME: Duration = Duration::from_millis(100);
const MAX_LINE_BYTES: u64 = 64 << 20;
const KEPT_OUTPUT_LINES: usize = 8;

struct Process {
    child: Child,
    requests: ChildStdin,
    replies: BufReader<PipeReader>,
    /// The last lines that the subject printed during the current job.
    output: VecDeque<String>,
}

impl Process {
    fn spawn() -> io::Result<Self> {
        let (replies, writer) = io::pipe()?;
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("worker").stdin(Stdio::piped()).stdout(writer.try_clone()?).stderr(writer);
        // Out of the terminal's group, so that Ctrl-C does not look like an abort of the subject.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn()?;
        drop(command);
        let requests = child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let mut process =
            Self { child, requests, replies: BufReader::new(replies), output: VecDeque::new() };
        match process.receive() {
            Some(Reply::Ready) => Ok(process),
            _ => Err(io::Error::other(process.death().1)),
        }
    }

    /// Nothing, if the process has died.
    fn receive(&mut self) -> Option<Reply> {
        self.output.clear();
        loop {
            let mut line = Vec::new();
            self.replies
                .by_ref()
                .take(MAX_LINE_BYTES)
                .read_until(b'\n', &mut line)
                .ok()
                .filter(|&read| read > 0)?;
            let line = String::from_utf8_lossy(&line);
            if let Some((_, reply)) = line.split_once(REPLY_MARK) {
                return serde_json::from_str(reply).ok();
            }
            if self.output.len() == KEPT_OUTPUT_LINES {
                self.output.pop_front();
            }
            self.output.push_back(line.trim_end().chars().take(400).collect());
        }
    }

    /// A signature and a message.
    fn death(&mut self) -> (String, String) {
        // It has closed its output, but may not have exited; one that has keeps its own status.
        _ = self.child.kill();
        let status =
            self.child.wait().map_or_else(|error| error.to_string(), |status| status.to_string());
        let status = status.trim_end_matches(" (core dumped)");
        let output = self.output.make_contiguous().join("\n");
        let cause = if output.contains("overflowed its stack") { "stack overflow" } else { status };
        (format!("abort: {cause}"), format!("the process died with {status}\n{}", output.trim()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub(super) struct Supervisor {
    process: Option<Process>,
    hang_after: Duration,
}

impl Supervisor {
    pub(super) fn new(hang_after: Duration) -> Self {
        Self { process: None, hang_after }
    }

    pub(super) fn run_seed(&mut self, target: &Target, seed: u64) -> Result<Outcome, Refusal> {
        let job = Job::Seed { seed, faults: target.faults.to_string() };
        self.run(target, job, self.hang_after, || target.case_for_seed(seed))
    }

    pub(super) fn run_case(&mut self, target: &Target, text: &str) -> Result<Outcome, Refusal> {
        self.run(target, Job::Case(text.to_owned()), self.hang_after, || text.to_owned())
    }

    /// The I/O of a case, if it fails and leaves its worker alive.
    pub(super) fn draw(&mut self, target: &Target, text: &str) -> Option<Drawing> {
        let mut process = self.process.take().map_or_else(Process::spawn, Ok).ok()?;
        let (target, job) = (target.name().to_owned(), Job::Draw(text.to_owned()));
        let line = serde_json::to_string(&Request { target, job, hang_after: self.hang_after });
        process.requests.write_all((line.ok()? + "\n").as_bytes()).ok()?;
        let Reply::Drawn(drawing) = process.receive()? else { return None };
        self.process = Some(process);
        drawing
    }

    /// The smallest case that a fresh process confirms. A failure that does not come back is
    /// returned, saying so.
    pub(super) fn shrink(
        &mut self,
        target: &Target,
        mut failure: Failure,
    ) -> Result<Failure, Refusal> {
        let (started, limit) =
            (Instant::now(), (self.hang_after / SHRINK_IMPATIENCE).max(MIN_HANG_TIME));
        let shrunk = target.shrink_with(&failure, &mut |text| {
            if interrupt::requested() || started.elapsed() > MAX_SHRINK_TIME {
                return Verdict::Stop;
            }
            let outcome = self.run(target, Job::Case(text.to_owned()), limit, || text.to_owned());
            outcome
                .ok()
                .and_then(|outcome| outcome.failure)
                .map_or(Verdict::Passed, Verdict::Failed)
        });
        if interrupt::requested() {
            return Ok(shrunk);
        }
        for case in [&shrunk.case, &failure.case] {
            self.process = None;
            if let Some(confirmed) = self
                .run_case(target, case)?
                .failure
                .filter(|again| again.signature == failure.signature)
            {
                return Ok(confirmed);
            }
        }
        failure.message +=
            "\nthis did not happen again in a new process, so the subject may not be deterministic";
        Ok(failure)
    }

    fn run(
        &mut self,
        target: &Target,
        job: Job,
        hang_after: Duration,
        case: impl Fn() -> String,
    ) -> Result<Outcome, Refusal> {
        let cannot_start = |error| Refusal::about("cannot start a worker process", error);
        let mut process =
            self.process.take().map_or_else(Process::spawn, Ok).map_err(cannot_start)?;
        let request = Request { target: target.name().to_owned(), job, hang_after };
        let line =
            serde_json::to_string(&request).map_err(|error| cannot_start(error.into()))? + "\n";
        let (signature, message) =
            match process.requests.write_all(line.as_bytes()).ok().and_then(|()| process.receive())
            {
                Some(Reply::Done(outcome)) => {
                    self.process = Some(process);
                    return Ok(*outcome);
                }
                Some(Reply::Refused(cause)) => {
                    self.process = Some(process);
                    return Err(Refusal::about(target.name(), cause));
                }
                Some(Reply::Stuck { signature, message }) => (signature, message),
                Some(Reply::Ready | Reply::Drawn(_)) | None => process.death(),
            };
        Ok(Outcome {
            failure: Some(Failure::new(signature, message, case())),
            ..Outcome::default()
        })
    }
}
