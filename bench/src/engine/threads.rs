//! What users of threads meet: durable commits from several at once, and reads beside a writer.

use std::path::Path;
use std::thread;

use anyhow::{Result, anyhow, ensure};

use super::{CACHE_BYTES, Engine, OURS, PEERS, Row, rivals};
use crate::figures::{Ratios, Samples, Table, time};
use crate::random::Random;

const COMMITS: usize = 2400;
const WRITERS: [(&str, usize); 3] =
    [("commits-1-thread", 1), ("commits-2-threads", 2), ("commits-8-threads", 8)];
const READS: [&str; 2] = ["read-beside-writer-99.9", "read-beside-writer-slowest"];
/// The writer beside the reader makes a checkpoint after every so many of its commits.
const BATCHES: usize = 40;
const BATCHES_PER_CHECKPOINT: usize = 10;

/// Each engine starts with a fifth of `rows`.
pub(crate) fn compare_threads(
    dir: &Path,
    rounds: u8,
    rows: usize,
    only: &[String],
    ratios: &mut Ratios,
) -> Result<String> {
    let (mut random, mut samples) = (Random::new(), Samples::default());
    let mut draw = |count: usize| -> Vec<Row> {
        (0..count).map(|_| (random.bytes(), random.bytes())).collect()
    };
    let (loaded, batches) = (draw(rows.div_ceil(5)), draw(BATCHES * rows.div_ceil(1000)));
    let singles = WRITERS.map(|_| draw(COMMITS));
    for round in 1..=rounds {
        for (name, create) in rivals(only) {
            eprintln!("threads, round {round} of {rounds}: {name}");
            let dir = tempfile::tempdir_in(dir)?;
            let mut engine = create(dir.path(), CACHE_BYTES)?;
            engine.insert(&loaded).and_then(|()| engine.checkpoint())?;
            for ((phase, threads), rows) in WRITERS.into_iter().zip(&singles) {
                samples.add(phase, name, commit_from(threads, &mut *engine, rows)?);
            }
            let waits = read_beside_writer(&mut *engine, &loaded, &batches)?;
            samples.add(READS[0], name, waits[waits.len() * 999 / 1000]);
            samples.add(READS[1], name, waits[waits.len() - 1]);
        }
    }

    let names: Vec<_> = rivals(only).map(|(name, _)| name).collect();
    let mut table = Table::new("commits a second, and microseconds", names.iter().copied());
    for phase in WRITERS.map(|(phase, _)| phase).into_iter().chain(READS) {
        let figure = |seconds: f64| {
            if READS.contains(&phase) { seconds * 1e6 } else { COMMITS as f64 / seconds }
        };
        let cost = |who: &str| samples.median(phase, who);
        table.row(phase, names.iter().map(|name| format!("{:.0}", cost(name).map_or(0.0, figure))));
        PEERS.into_iter().for_each(|peer| drop(ratios.add(phase, peer, cost(peer), cost(OURS))));
    }
    Ok(table.text())
}

/// The seconds that it takes so many threads to commit `rows`, one at a time.
fn commit_from(threads: usize, engine: &mut dyn Engine, rows: &[Row]) -> Result<f64> {
    let mut handles = (0..threads).map(|_| engine.another()).collect::<Result<Vec<_>>>()?;
    let seconds = time(|| {
        thread::scope(|scope| {
            let shares = handles.iter_mut().zip(rows.chunks(rows.len().div_ceil(threads)));
            let writers = shares.map(|(handle, rows)| {
                scope.spawn(|| rows.chunks(1).try_for_each(|row| handle.insert(row)))
            });
            let writers: Vec<_> = writers.collect();
            writers
                .into_iter()
                .try_for_each(|it| it.join().map_err(|_| anyhow!("a writer panicked"))?)
        })
    })?;
    rows.iter().try_for_each(|row| require(engine, row)).map(|()| seconds)
}

/// The seconds that each read took, in a transaction of its own, from the fastest up.
fn read_beside_writer(
    engine: &mut dyn Engine,
    loaded: &[Row],
    batches: &[Row],
) -> Result<Vec<f64>> {
    let mut handle = engine.another()?;
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let batch_rows = batches.len() / BATCHES;
            batches.chunks(batch_rows * BATCHES_PER_CHECKPOINT).try_for_each(|rows| {
                rows.chunks(batch_rows).try_for_each(|batch| handle.insert(batch))?;
                handle.checkpoint()
            })
        });
        let mut waits = Vec::new();
        for row in loaded.iter().cycle() {
            waits.push(time(|| require(engine, row))?);
            if writer.is_finished() {
                break;
            }
        }
        writer.join().map_err(|_| anyhow!("the writer panicked"))??;
        waits.sort_unstable_by(f64::total_cmp);
        Ok(waits)
    })
}

fn require(engine: &mut dyn Engine, (key, expected): &Row) -> Result<()> {
    let mut is_right = false;
    engine.get(&[*key], &mut |_, value| is_right = value == expected)?;
    ensure!(is_right, "a committed row is missing or wrong");
    Ok(())
}
