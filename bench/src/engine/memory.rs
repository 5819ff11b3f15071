//! The memory that the load adds to a process at its peak, which is what a small machine meets. Each
//! load has a process of its own, as an allocator keeps what an earlier one has freed. Linux only.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::{CACHE_BYTES, OURS, PEERS, Row, rivals};
use crate::figures::{Ratios, Samples, Table};
use crate::random::Random;

const PHASES: [&str; 2] = ["load-memory", "load-memory-tenth"];

pub(crate) fn compare_memory(
    dir: &Path,
    rows: usize,
    only: &[String],
    ratios: &mut Ratios,
) -> Result<String> {
    let (names, mut samples): (Vec<_>, _) =
        (rivals(only).map(|(name, _)| name).collect(), Samples::default());
    let mut table = Table::new("MiB", names.iter().copied());
    for (phase, cache_bytes) in PHASES.into_iter().zip([CACHE_BYTES, rows * size_of::<Row>() / 10])
    {
        for name in &names {
            eprintln!("{phase}: {name}");
            let mut load = Command::new(env::current_exe()?);
            load.args([
                "--only",
                name,
                "--rows",
                &rows.to_string(),
                "--peak-with-cache",
                &cache_bytes.to_string(),
            ]);
            let output = load.arg("--dir").arg(dir).stderr(Stdio::inherit()).output()?;
            ensure!(output.status.success(), "the load of {name} failed");
            samples.add(phase, name, String::from_utf8(output.stdout)?.trim().parse()?);
        }
        let cost = |who: &str| samples.median(phase, who);
        table.row(phase, names.iter().map(|name| format!("{:.0}", cost(name).unwrap_or(0.0))));
        PEERS.into_iter().for_each(|peer| drop(ratios.add(phase, peer, cost(peer), cost(OURS))));
    }
    Ok(table.text())
}

/// Loads the engine that is named, and prints how many MiB that took.
pub(crate) fn print_peak(
    dir: &Path,
    rows: usize,
    only: &[String],
    cache_bytes: usize,
) -> Result<()> {
    let (mut random, (_, create)) = (Random::new(), rivals(only).next().context("no such engine")?);
    let rows: Vec<Row> = (0..rows).map(|_| (random.bytes(), random.bytes())).collect();
    let (before, mut engine) = (resident_mib("VmRSS:")?, create(dir, cache_bytes)?);
    engine.insert(&rows).and_then(|()| engine.checkpoint())?;
    println!("{}", resident_mib("VmHWM:")? - before);
    Ok(())
}

fn resident_mib(field: &str) -> Result<f64> {
    let status =
        fs::read_to_string("/proc/self/status").context("memory is measured only on Linux")?;
    let kib = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
    Ok(kib.with_context(|| format!("the process's status has no {field}"))?.parse::<f64>()?
        / 1024.0)
}
