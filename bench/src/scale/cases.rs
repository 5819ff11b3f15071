//! A case for each target that fills it with so many rows, deletes every other one, and refills it.

use anyhow::{Result, ensure};

use crate::figures::time;
use crate::harness::{self, workload};

/// Returns the seconds that each target took.
pub(super) fn run(rows: usize) -> Result<Vec<(&'static str, f64)>> {
    let (half, end) = (rows / 2, rows + rows / 2);
    let records = format!(
        "insert 0..{rows} fill(20,1)\ndelete 0..{rows} by 2\ninsert {rows}..{end} fill(30,2)\ncheck\nclear\n"
    );
    let keys = |table: &str, commit: &str| {
        let half = format!("{table} \"\" first 0 count {half} stride 15470");
        format!(
            "put-many {table} \"\" first 0 count {rows} stride 40503 fill(20,1)\n{commit}\n\
             delete-many {half}\n{commit}\nput-many {half} fill(30,2)\n{commit}\n"
        )
    };
    let blocks = format!(
        "create-space s0\ncreate s0/a\ngrow s0/a {rows}\ncheckpoint\nset-len s0/a {}\n\
         grow s0/a {half}\n",
        half * 508
    );
    let tables = format!(
        "create-table t0 (a int, b varchar(20) utf8mb4_general_ci, primary (a), unique i0 (b)) paged\n\
         c0 insert t0 (a=1 b=\"row\") times {rows}\nc0 commit\nc0 scan t0 by i0\n\
         c0 delete t0 (a=1) times {half} stride 2\nc0 commit\n\
         c0 insert t0 (a=1 b=\"new\") times {half} stride 2\nc0 commit\n"
    );
    let on_threads = format!(
        "c0 create-table t0\nc0 put t0 0 amount 1 times {rows}\nc0 commit pause sync 1\n\
         c1 put t0 {rows} amount 2 times {half}\nc1 commit\nc0 resume\nc1 resume\nc2 scan t0\n"
    );
    let (trees, key_values) = (keys("b0", "checkpoint"), keys("t0", "commit"));
    let cases = [
        ("chunks", &records),
        ("pages", &records),
        ("holes", &records),
        ("btree", &trees),
        ("tablespaces", &blocks),
        ("transactions", &tables),
        ("threads", &on_threads),
        ("kv", &key_values),
        ("redb", &key_values),
        ("sqlite", &key_values),
    ];
    let seconds = |(name, steps): (&'static str, &String)| {
        let (target, text) = (harness::target(name)?, workload::case(name, "", &[]) + steps);
        let run = || {
            let failure = target.run_case(&text)?.failure;
            ensure!(failure.is_none(), "the case of {name} fails: {failure:?}");
            Ok(())
        };
        Ok((name, time(run)?))
    };
    cases.into_iter().map(seconds).collect()
}
