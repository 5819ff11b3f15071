//! Runs each comparison several times, interleaved with its peers, and verifies every answer.

mod engine;
mod exec;
mod figures;
mod harness;
mod random;
mod scale;

use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use self::figures::Ratios;

/// Compares Shakedown and shakedb with their peers. A ratio above 1 means that ours is faster.
#[derive(Parser)]
#[command(name = "ci/bench", bin_name = "ci/bench")]
struct Args {
    /// What to measure; by default, everything
    parts: Vec<Part>,
    /// Print {"PHASE/PEER": ratio} on standard output, and the tables on standard error
    #[arg(long)]
    json: bool,
    /// How many runs each median is of
    #[arg(long, default_value = "3")]
    rounds: NonZeroU8,
    /// The rows that each engine loads
    #[arg(long, default_value = "1000000")]
    rows: NonZeroU32,
    /// Only these engines, by the names in the table
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// A directory on the file system to measure
    #[arg(long, default_value = "target")]
    dir: PathBuf,
    /// Be the process in which one load's memory is measured
    #[arg(long, hide = true)]
    peak_with_cache: Option<usize>,
    /// Be the process in which one kind of work is timed, at the size that --rows gives
    #[arg(long, hide = true)]
    time_work: Option<String>,
    /// Be the program that is recorded, and make as many of these calls as --rows says
    #[arg(long, hide = true)]
    make: Option<exec::Calls>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Operations and crash states a second, and the gain from a second core
    Harness,
    /// shakedb's stores on real files, beside redb, SQLite, LMDB and fjall
    Engine,
    /// Commits from several threads, and reads beside a writer, against the same peers
    Threads,
    /// The peak memory of the load, against the same peers
    Memory,
    /// Recording a program and checking its states, beside a plain loop
    Exec,
    /// The crash states of LMDB and LevelDB behind their drivers, beside a plain loop
    Drivers,
    /// What ten times the work costs
    Scale,
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some(calls) = args.make {
        return exec::make(calls, args.rows.get());
    }
    let (rounds, rows) = (args.rounds.get(), args.rows.get() as usize);
    let dir = tempfile::tempdir_in(&args.dir)
        .with_context(|| format!("cannot use {}; choose another --dir", args.dir.display()))?;
    if let Some(cache_bytes) = args.peak_with_cache {
        return engine::print_peak(dir.path(), rows, &args.only, cache_bytes);
    }
    if let Some(what) = &args.time_work {
        return scale::print_times(dir.path(), what, rows);
    }
    let mut ratios = Ratios::default();
    for part in Part::value_variants() {
        let text = match part {
            _ if !args.parts.is_empty() && !args.parts.contains(part) => continue,
            Part::Harness => harness::compare(rounds, &mut ratios)?,
            Part::Engine => engine::compare(dir.path(), rounds, rows, &args.only, &mut ratios)?,
            Part::Threads => {
                engine::compare_threads(dir.path(), rounds, rows, &args.only, &mut ratios)?
            }
            Part::Memory => engine::compare_memory(dir.path(), rows, &args.only, &mut ratios)?,
            Part::Exec => exec::compare(rounds, &mut ratios)?,
            Part::Drivers => harness::drivers::compare(rounds, &mut ratios)?,
            Part::Scale => scale::compare(dir.path(), rounds, &mut ratios)?,
        };
        if args.json { eprintln!("{text}") } else { println!("{text}") }
    }
    if args.json {
        println!("{}", serde_json::to_string_pretty(&ratios.0)?);
    }
    Ok(())
}
