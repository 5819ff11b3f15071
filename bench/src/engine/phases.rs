//! What each engine is asked to do, and the answers that it must give.

use std::io::Write;
use std::path::Path;
use std::{fs, thread};

use anyhow::{Result, anyhow, ensure};

use super::{Engine, Key, Row};
use crate::figures::time;
use crate::random::Random;

pub(super) const PHASES: [&str; 7] =
    ["load", "small-commits", "batch-commits", "point-reads", "ranges", "scan", "delete"];
pub(super) const TWO_READERS: &str = "two-readers";
pub(super) const FILE_SIZE: &str = "file-size";

const SMALL_COMMITS: usize = 1000;
const BATCHES: usize = 100;
const RANGE_ROWS: usize = 10;
const SHORT_PASSES: u32 = 5;
const LOWEST: Key = [0; _];

pub(super) fn checkpoint_after(phase: &str) -> String {
    format!("checkpoint-after-{phase}")
}

/// Covers the order of the rows read and both ends of each, cheaply enough to be timed with them.
#[derive(Clone, Copy, Default, PartialEq)]
struct Digest(u64);

impl Digest {
    fn add(&mut self, key: &[u8], value: &[u8]) {
        let word = |bytes: Option<&[u8; 8]>| bytes.map_or(0, |bytes| u64::from_le_bytes(*bytes));
        let row = word(key.first_chunk()) ^ word(value.first_chunk()) ^ word(value.last_chunk());
        self.0 = self.0.rotate_left(1).wrapping_add(row).wrapping_add(value.len() as u64);
    }

    fn of<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Self {
        let mut digest = Self::default();
        rows.into_iter().for_each(|(key, value)| digest.add(key, value));
        digest
    }
}

pub(super) struct Plan {
    /// In order of arrival: the load, the small commits, then the batches.
    rows: Vec<Row>,
    loaded: usize,
    batch_rows: usize,
    /// The keys to read, in two halves, and each half's answer.
    reads: [(Vec<Key>, Digest); 2],
    ranges: (Vec<Key>, Digest),
    scanned: Digest,
    deletes: Vec<Key>,
    left: Vec<Row>,
}

impl Plan {
    pub(super) fn new(loaded: usize) -> Self {
        let (mut random, batch_rows) = (Random::new(), loaded.div_ceil(1000));
        let count = loaded + SMALL_COMMITS + BATCHES * batch_rows;
        let rows: Vec<Row> = (0..count).map(|_| (random.bytes(), random.bytes())).collect();
        let in_order = |mut rows: Vec<Row>| {
            rows.sort_unstable_by_key(|row| row.0);
            rows
        };
        let sorted = in_order(rows.clone());
        let mut pick = |reads: usize, len: usize| {
            let starts: Vec<_> = (0..reads).map(|_| random.below(count)).collect();
            let read = starts.iter().flat_map(|&start| sorted[start..].iter().take(len));
            (starts.iter().map(|&start| sorted[start].0).collect(), Digest::of(read))
        };
        Self {
            reads: [pick(loaded / 2, 1), pick(loaded / 2, 1)],
            ranges: pick(loaded / RANGE_ROWS, RANGE_ROWS),
            scanned: Digest::of(&sorted),
            deletes: rows[..count / 2].iter().map(|row| row.0).collect(),
            left: in_order(rows[count / 2..].to_vec()),
            rows,
            loaded,
            batch_rows,
        }
    }

    /// Runs every phase, and passes `report` each one's seconds.
    pub(super) fn run(
        &self,
        engine: &mut dyn Engine,
        dir: &Path,
        mut report: impl FnMut(&str, f64),
    ) -> Result<()> {
        let [load, .., point_reads, ranges, scan, delete] = PHASES;
        for (phase, rows, each) in self.inserts() {
            report(phase, time(|| rows.chunks(each).try_for_each(|rows| engine.insert(rows)))?);
            report(&checkpoint_after(phase), time(|| engine.checkpoint())?);
            if phase == load {
                report(FILE_SIZE, bytes_under(dir)? as f64 / size_of_val(rows) as f64);
            }
        }

        report(point_reads, time(|| self.reads.iter().try_for_each(|half| get(engine, half)))?);
        let mut second = engine.another()?;
        // A second connection to SQLite has a cache of its own.
        get(&mut *second, &self.reads[1])?;
        let both = || {
            thread::scope(|scope| {
                let other = scope.spawn(move || get(&mut *second, &self.reads[1]));
                get(engine, &self.reads[0])?;
                other.join().map_err(|_| anyhow!("the second reader panicked"))?
            })
        };
        report(TWO_READERS, time(both)?);
        report(ranges, mean_time(|| read(engine, &self.ranges.0, RANGE_ROWS, self.ranges.1))?);
        report(scan, mean_time(|| read(engine, &[LOWEST], usize::MAX, self.scanned))?);

        report(delete, time(|| engine.delete(&self.deletes))?);
        report(&checkpoint_after(delete), time(|| engine.checkpoint())?);
        self.verify_every_byte(engine)
    }

    /// The floor under the phases that insert: appending their rows to a file, with the same syncs.
    pub(super) fn write_raw(&self, dir: &Path, mut report: impl FnMut(&str, f64)) -> Result<()> {
        let mut file = fs::File::create(dir.join("raw"))?;
        for (phase, rows, each) in self.inserts() {
            let bytes: Vec<_> =
                rows.iter().flat_map(|(key, value)| key.iter().chain(value)).copied().collect();
            let mut commits = bytes.chunks(each * size_of::<Row>());
            let commit = |bytes| file.write_all(bytes).and_then(|()| file.sync_data());
            report(phase, time(|| Ok(commits.try_for_each(commit)?))?);
        }
        Ok(())
    }

    /// Each phase that inserts, its rows, and how many of them go in one commit.
    fn inserts(&self) -> [(&'static str, &[Row], usize); 3] {
        let [load, small_commits, batch_commits, ..] = PHASES;
        let (loaded, rest) = self.rows.split_at(self.loaded);
        let (small, batches) = rest.split_at(SMALL_COMMITS);
        [
            (load, loaded, self.loaded),
            (small_commits, small, 1),
            (batch_commits, batches, self.batch_rows),
        ]
    }

    fn verify_every_byte(&self, engine: &mut dyn Engine) -> Result<()> {
        let (mut expected, mut same) = (self.left.iter(), true);
        engine.scan(&[LOWEST], usize::MAX, &mut |key, value| {
            same &= expected.next().is_some_and(|row| row.0 == key && row.1 == value);
        })?;
        ensure!(same && expected.next().is_none(), "the wrong rows are left");
        Ok(())
    }
}

/// For a phase so short that a moment's load on the host would decide it.
fn mean_time(mut pass: impl FnMut() -> Result<()>) -> Result<f64> {
    Ok(time(|| (0..SHORT_PASSES).try_for_each(|_| pass()))? / f64::from(SHORT_PASSES))
}

fn get(engine: &mut dyn Engine, (keys, expected): &(Vec<Key>, Digest)) -> Result<()> {
    let mut digest = Digest::default();
    engine.get(keys, &mut |key, value| digest.add(key, value))?;
    ensure!(digest == *expected, "point reads gave the wrong rows");
    Ok(())
}

fn read(engine: &mut dyn Engine, starts: &[Key], limit: usize, expected: Digest) -> Result<()> {
    let mut digest = Digest::default();
    engine.scan(starts, limit, &mut |key, value| digest.add(key, value))?;
    ensure!(digest == expected, "scans gave the wrong rows");
    Ok(())
}

fn bytes_under(path: &Path) -> Result<u64> {
    if !path.is_dir() {
        // A background thread may just have removed it.
        return Ok(path.metadata().map_or(0, |metadata| metadata.len()));
    }
    fs::read_dir(path)?.map(|entry| bytes_under(&entry?.path())).sum()
}
