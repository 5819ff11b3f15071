//! What ten times the rows, holes, tables or steps costs.
//!
//! Each measurement has a process of its own. In a shared one the smaller size would reuse the memory
//! that the larger had left with the allocator, and only the larger would pay for getting any.

mod cases;
mod work;

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use self::work::WORK;
use crate::engine::{CACHE_BYTES, warm_memory};
use crate::figures::{Ratios, Samples, Table};

/// The name and the seconds of each.
type Phases<Name = &'static str> = Vec<(Name, f64)>;

pub(crate) fn compare(dir: &Path, rounds: u8, ratios: &mut Ratios) -> Result<String> {
    let mut table = Table::new("milliseconds", ["N", "for N", "for 10 N", "times"]);
    let mut measure = |what: &str, count: usize, work: &dyn Fn(usize) -> Result<Phases<String>>| {
        let (mut samples, mut phases) = (Samples::default(), Vec::new());
        for _ in 0..rounds {
            for (size, count) in [("small", count), ("large", count * 10)] {
                warm_memory(CACHE_BYTES);
                phases = work(count)?;
                phases.iter().for_each(|(phase, seconds)| samples.add(phase, size, *seconds));
            }
        }
        for (phase, _) in phases {
            let [small, large] = ["small", "large"].map(|size| samples.median(&phase, size));
            let name = format!("{phase}-{what}");
            ratios.add(&name, "linear", small.map(|small| small * 10.0), large);
            let [small, large] = [small, large].map(|seconds| seconds.unwrap_or(0.0) * 1000.0);
            let figures = [small, large, large / small].map(|figure| format!("{figure:.1}"));
            table.row(&name, std::iter::once(count.to_string()).chain(figures));
        }
        anyhow::Ok(())
    };
    for (what, count, _) in WORK {
        eprintln!("scale: {what}");
        measure(what, count, &|count| in_new_process(dir, what, count))?;
    }
    for name in cases::names() {
        eprintln!("scale: a case of {name}");
        measure("case", cases::ROWS, &|rows| {
            Ok(vec![(name.into(), cases::run(dir, name, rows)?)])
        })?;
    }
    Ok(table.text())
}

fn in_new_process(dir: &Path, what: &str, count: usize) -> Result<Phases<String>> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["--time-work", what, "--rows", &count.to_string(), "--dir"]).arg(dir);
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "the work on {count} {what} failed");
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Does one kind of work, and prints its phases as JSON.
pub(crate) fn print_times(dir: &Path, what: &str, count: usize) -> Result<()> {
    let (_, smaller, work) = WORK.into_iter().find(|it| it.0 == what).context("no such work")?;
    // What a process does only once would otherwise pad the smaller size, and flatter the ratio.
    work(tempfile::tempdir_in(dir)?.path(), smaller / 100)?;
    println!("{}", serde_json::to_string(&work(dir, count)?)?);
    Ok(())
}
