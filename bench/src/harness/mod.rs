//! The harness beside the loops that one would write without it.

mod bare;
pub(crate) mod drivers;
mod images;
pub(crate) mod workload;

use std::ffi::OsStr;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use shakedown::{Outcome, Target};

use self::workload::Operation;
use crate::figures::{Ratios, Samples, Table, time};

/// As many as one case file holds.
const OPERATIONS: usize = 99_000;
/// Commits whose crash states are tried, once the database has its rows.
const CRASHED_COMMITS: usize = 200;
const STATES_PER_POINT: usize = 8;
const PARALLEL_SEEDS: &str = "0..600";

/// Settings that each target draws. The defaults of a case file are chosen to find bugs instead.
const KV: (&str, &str) = ("kv", "page-bytes=4096 cache-pages=4096 log-bytes=1048576 tables=1");
/// Each recovery replays the log, so crash states are measured with a short one as well.
const KV_SHORT_LOG: (&str, &str) =
    ("kv", "page-bytes=4096 cache-pages=4096 log-bytes=32768 tables=1");
const REDB: (&str, &str) = ("redb", "cache-bytes=16777216 tables=1");

pub(crate) fn compare(rounds: u8, ratios: &mut Ratios) -> Result<String> {
    let operations = workload::mixed(OPERATIONS);
    let (rows, commits) = workload::to_crash(CRASHED_COMMITS);
    let mut costs = Samples::default();
    for round in 1..=rounds {
        eprintln!("harness, round {round} of {rounds}");
        let mut per_operation =
            |who, seconds| costs.add("operations", who, seconds / operations.len() as f64);
        per_operation("kv", run_case(KV, "", &operations)?.0);
        per_operation("sqlite-loop", time(|| bare::sqlite(&operations))?);
        per_operation("redb", run_case(REDB, "", &operations)?.0);
        per_operation("redb-loop", time(|| bare::redb(&operations))?);

        let explore = format!(
            "explore seed 1 states {STATES_PER_POINT} every 1 from {} budget 65536\n",
            rows.len() + 2
        );
        for (who, target) in [("kv", KV), ("kv-short-log", KV_SHORT_LOG), ("redb", REDB)] {
            let (seconds, outcome) = run_case(target, &explore, &[&rows[..], &commits].concat())?;
            costs.add("crash-states", who, seconds / outcome.crash_states as f64);
            let opened = outcome.crash_states - outcome.inferred_states;
            costs.add("opened-states", who, seconds / opened as f64);
        }
        let mut states = 0;
        let seconds =
            time(|| images::crash(&rows, &commits, STATES_PER_POINT).map(|n| states = n))?;
        for phase in ["crash-states", "opened-states"] {
            costs.add(phase, "redb-copying", seconds / states as f64);
        }

        let mut digests = Vec::new();
        for jobs in ["1", "2"] {
            costs.add("jobs", jobs, time(|| run_seeds(jobs).map(|digest| digests.push(digest)))?);
        }
        ensure!(digests[0] == digests[1], "one job and two gave different digests");
    }

    let mut table = Table::new("a second, on one core", ["ours", "theirs", "ratio"]);
    for (name, phase, ours, theirs) in [
        ("kv-operations", "operations", "kv", "sqlite-loop"),
        ("redb-operations", "operations", "redb", "redb-loop"),
        ("kv-crash-states", "crash-states", "kv", "redb-copying"),
        ("kv-short-log-crash-states", "crash-states", "kv-short-log", "redb-copying"),
        ("redb-crash-states", "crash-states", "redb", "redb-copying"),
        ("redb-opened-states", "opened-states", "redb", "redb-copying"),
    ] {
        let [our_cost, their_cost] = [ours, theirs].map(|who| costs.median(phase, who));
        let rate =
            |cost: Option<f64>| cost.map_or(String::new(), |cost| format!("{:.0}", 1.0 / cost));
        let ratio = ratios.add(name, theirs, their_cost, our_cost);
        table.row(&format!("{name}/{theirs}"), [rate(our_cost), rate(their_cost), ratio]);
    }
    let jobs =
        ratios.add("two-jobs", "one-job", costs.median("jobs", "1"), costs.median("jobs", "2"));
    Ok(format!("{}\nTwo jobs against one: {jobs}\n", table.text()))
}

pub(crate) fn target(name: &str) -> Result<Target> {
    let target = shakedown::targets::all().into_iter().find(|target| target.name() == name);
    target.with_context(|| format!("there is no target {name}"))
}

/// The time includes parsing the case.
fn run_case(
    (name, options): (&str, &str),
    header: &str,
    operations: &[Operation],
) -> Result<(f64, Outcome)> {
    let header = format!("options {options}\nfaults power-loss\n{header}");
    let (target, text) = (target(name)?, workload::case(name, &header, operations));
    let start = std::time::Instant::now();
    let outcome = target.run_case(&text)?;
    match outcome.failure {
        Some(failure) => bail!("{name}: {failure}"),
        None => Ok((start.elapsed().as_secs_f64(), outcome)),
    }
}

/// Returns the digest of the run.
fn run_seeds(jobs: &str) -> Result<serde_json::Value> {
    let arguments = ["run", "kv", "--json", "--seeds", PARALLEL_SEEDS, "--jobs", jobs];
    let summary = shakedown(arguments.map(OsStr::new))?;
    Ok(serde_json::from_slice::<serde_json::Value>(&summary)?["targets"][0]["digest"].take())
}

/// Runs the program that was built beside this one, and returns what it printed.
pub(crate) fn shakedown<const N: usize>(arguments: [&OsStr; N]) -> Result<Vec<u8>> {
    let program = std::env::current_exe()?.with_file_name("shakedown");
    let output = Command::new(&program).args(arguments).output();
    let output = output.with_context(|| format!("cannot run {}", program.display()))?;
    let [said, complained] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    ensure!(output.status.success(), "shakedown {arguments:?} failed:\n{said}{complained}");
    Ok(output.stdout)
}
