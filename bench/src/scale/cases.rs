//! A case for each target that fills it with so many rows, deletes every other one, and refills it.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::figures::time;
use crate::harness::{self, workload};

/// The smaller size.
pub(super) const ROWS: usize = 5000;

/// Gives the steps for so many rows.
type Steps = fn(usize) -> String;

const CASES: [(&str, Steps); 10] = [
    ("chunks", records),
    ("pages", records),
    ("holes", records),
    ("btree", |rows| keys(rows, "b0", "checkpoint")),
    ("tablespaces", blocks),
    ("transactions", table),
    ("threads", on_threads),
    ("kv", key_values),
    ("redb", key_values),
    ("sqlite", key_values),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    CASES.into_iter().map(|(name, _)| name)
}

/// The seconds that the `shakedown` program takes for a case, less those for a tiny one.
pub(super) fn run(dir: &Path, name: &str, rows: usize) -> Result<f64> {
    let (_, steps) = CASES.into_iter().find(|case| case.0 == name).context("no such case")?;
    let file = dir.join("scale.case");
    let replay = |rows| {
        fs::write(&file, workload::case(name, "", &[]) + &steps(rows))?;
        time(|| harness::shakedown([OsStr::new("replay"), file.as_os_str()]).map(drop))
    };
    let start_up = replay(ROWS / 100)?;
    Ok(replay(rows)? - start_up)
}

fn records(rows: usize) -> String {
    let end = rows + rows / 2;
    format!(
        "insert 0..{rows} fill(20,1)\ndelete 0..{rows} by 2\ninsert {rows}..{end} fill(30,2)\ncheck\nclear\n"
    )
}

fn keys(rows: usize, table: &str, commit: &str) -> String {
    let half = format!("{table} \"\" first 0 count {} stride 15470", rows / 2);
    format!(
        "put-many {table} \"\" first 0 count {rows} stride 40503 fill(20,1)\n{commit}\n\
         delete-many {half}\n{commit}\nput-many {half} fill(30,2)\n{commit}\n"
    )
}

fn key_values(rows: usize) -> String {
    keys(rows, "t0", "commit")
}

fn blocks(rows: usize) -> String {
    let half = rows / 2;
    format!(
        "create-space s0\ncreate s0/a\ngrow s0/a {rows}\ncheckpoint\nset-len s0/a {}\n\
         grow s0/a {half}\n",
        half * 508
    )
}

fn table(rows: usize) -> String {
    let half = rows / 2;
    format!(
        "create-table t0 (a int, b varchar(20) utf8mb4_general_ci, primary (a), unique i0 (b)) paged\n\
         c0 insert t0 (a=1 b=\"row\") times {rows}\nc0 commit\nc0 scan t0 by i0\n\
         c0 delete t0 (a=1) times {half} stride 2\nc0 commit\n\
         c0 insert t0 (a=1 b=\"new\") times {half} stride 2\nc0 commit\n"
    )
}

fn on_threads(rows: usize) -> String {
    let half = rows / 2;
    format!(
        "c0 create-table t0\nc0 put t0 0 amount 1 times {rows}\nc0 commit pause sync 1\n\
         c1 put t0 {rows} amount 2 times {half}\nc1 commit\nc0 resume\nc1 resume\nc2 scan t0\n"
    )
}
