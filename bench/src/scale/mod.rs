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
type Phases = Vec<(&'static str, f64)>;

/// Each kind of work and each target's case, with its smaller size.
fn tasks() -> impl Iterator<Item = (&'static str, usize)> {
    let work = WORK.into_iter().map(|(name, count, _)| (name, count));
    work.chain(cases::names().map(|name| (name, cases::ROWS)))
}

pub(crate) fn compare(dir: &Path, rounds: u8, ratios: &mut Ratios) -> Result<String> {
    let mut table = Table::new("milliseconds", ["N", "for N", "for 10 N", "times"]);
    for (task, count) in tasks() {
        eprintln!("scale: {task}");
        let (mut samples, mut phases) = (Samples::default(), Vec::new());
        for _ in 0..rounds {
            for (size, count) in [("small", count), ("large", count * 10)] {
                phases = in_new_process(dir, task, count)?;
                phases.iter().for_each(|(phase, seconds)| samples.add(phase, size, *seconds));
            }
        }
        for (phase, _) in phases {
            let [small, large] = ["small", "large"].map(|size| samples.median(&phase, size));
            ratios.add(&phase, "linear", small.map(|small| small * 10.0), large);
            let [small, large] = [small, large].map(|seconds| seconds.unwrap_or(0.0) * 1000.0);
            let figures = [small, large, large / small].map(|figure| format!("{figure:.1}"));
            table.row(&phase, std::iter::once(count.to_string()).chain(figures));
        }
    }
    Ok(table.text())
}

fn in_new_process(dir: &Path, task: &str, count: usize) -> Result<Vec<(String, f64)>> {
    warm_memory(CACHE_BYTES);
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["--time-task", task, "--rows", &count.to_string(), "--dir"]).arg(dir);
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "{task} failed at a size of {count}");
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Does one task, and prints its phases as JSON.
pub(crate) fn print_times(dir: &Path, task: &str, count: usize) -> Result<()> {
    let (_, smaller) = tasks().find(|(name, _)| *name == task).context("no such task")?;
    // What a process does only once would otherwise pad the smaller size, and flatter the ratio.
    perform(dir, task, smaller / 100)?;
    println!("{}", serde_json::to_string(&perform(dir, task, count)?)?);
    Ok(())
}

fn perform(dir: &Path, task: &str, count: usize) -> Result<Vec<(String, f64)>> {
    let Some((.., work)) = WORK.into_iter().find(|(name, ..)| *name == task) else {
        return Ok(vec![(task.to_owned(), cases::run(task, count)?)]);
    };
    let phases = work(tempfile::tempdir_in(dir)?.path(), count)?.into_iter();
    Ok(phases.map(|(phase, seconds)| (format!("{phase}-{task}"), seconds)).collect())
}
