//! The engine on real files, beside its peers. Every commit is durable, but in the memory store.

mod fjall;
mod lmdb;
mod memory;
mod phases;
mod redb;
pub(crate) mod shakedb;
mod sqlite;
mod threads;

use std::path::Path;

use anyhow::{Context, Result, ensure};

pub(crate) use self::memory::{compare_memory, print_peak};
use self::phases::{FILE_SIZE, PHASES, Plan, TWO_READERS, checkpoint_after};
pub(crate) use self::threads::compare_threads;
use crate::figures::{Ratios, Samples, Table};

pub(crate) type Key = [u8; 24];
pub(crate) type Row = (Key, [u8; 150]);
pub(crate) type Visit<'a> = dyn FnMut(&[u8], &[u8]) + 'a;

/// One table of an engine. Each call is one transaction.
pub(crate) trait Engine {
    fn insert(&mut self, rows: &[Row]) -> Result<()>;

    fn delete(&mut self, keys: &[Key]) -> Result<()>;

    /// Visits the row of each key that has one.
    fn get(&mut self, keys: &[Key], visit: &mut Visit<'_>) -> Result<()>;

    /// Visits up to `limit` rows from each of the `starts` on.
    fn scan(&mut self, starts: &[Key], limit: usize, visit: &mut Visit<'_>) -> Result<()>;

    /// Does the work that commits have put off.
    fn checkpoint(&mut self) -> Result<()> {
        Ok(())
    }

    /// A handle for another thread.
    fn another(&self) -> Result<Box<dyn Engine + Send>>;
}

/// Makes an engine in an empty directory, with a cache of this many bytes.
type Create = fn(&Path, usize) -> Result<Box<dyn Engine>>;

pub(crate) const CACHE_BYTES: usize = 1 << 30;
const OURS: &str = "clustered";
const DEFAULT: &str = "paged";
const RAW: &str = "raw";
const PEERS: [&str; 4] = ["redb", "sqlite", "lmdb", "fjall"];
/// Marks the engines whose cache is a tenth of the data.
const SMALL_CACHE: &str = "-tenth";
const SMALL_PEERS: [&str; 2] = ["redb-tenth", "sqlite-tenth"];
const OTHER_STORES: [(&str, &[&str]); 4] =
    [(DEFAULT, &PEERS), ("heapfile", &PEERS), ("memory", &PEERS), ("paged-tenth", &SMALL_PEERS)];
/// The most that the files should take after the load, over the payload.
const FILE_SIZE_LIMIT: f64 = 1.4;
const ENGINES: [(&str, Create); 12] = [
    (OURS, shakedb::clustered),
    ("redb", redb::create),
    ("sqlite", sqlite::create),
    (DEFAULT, shakedb::paged),
    ("heapfile", shakedb::heap_file),
    ("lmdb", lmdb::create),
    ("fjall", fjall::create),
    ("memory", shakedb::memory),
    ("clustered-tenth", shakedb::clustered),
    ("paged-tenth", shakedb::paged),
    ("redb-tenth", redb::create),
    ("sqlite-tenth", sqlite::create),
];

/// Our fastest store, the default one and their peers, or `only` those named.
fn rivals(only: &[String]) -> impl Iterator<Item = (&'static str, Create)> {
    let rivals = ENGINES
        .into_iter()
        .filter(|(name, _)| [OURS, DEFAULT].contains(name) || PEERS.contains(name));
    rivals.filter(|(name, _)| only.is_empty() || only.iter().any(|chosen| chosen == name))
}

pub(crate) fn compare(
    dir: &Path,
    rounds: u8,
    rows: usize,
    only: &[String],
    ratios: &mut Ratios,
) -> Result<String> {
    let names = ENGINES.map(|(name, _)| name);
    for name in only {
        ensure!(names.contains(&&**name), "no engine is named {name}; choose from {names:?}");
    }
    let chosen = |name: &str| only.is_empty() || only.iter().any(|chosen| chosen == name);
    let (plan, mut samples) = (Plan::new(rows), Samples::default());
    for round in 1..=rounds {
        plan.write_raw(tempfile::tempdir_in(dir)?.path(), |phase, value| {
            samples.add(phase, RAW, value)
        })?;
        for (name, create) in ENGINES.into_iter().filter(|(name, _)| chosen(name)) {
            eprintln!("engine, round {round} of {rounds}: {name}");
            let dir = tempfile::tempdir_in(dir)?;
            warm_memory((10 * rows * size_of::<Row>()).min(2 * CACHE_BYTES));
            let tenth = rows * size_of::<Row>() / 10;
            let mut engine =
                create(dir.path(), if name.ends_with(SMALL_CACHE) { tenth } else { CACHE_BYTES })?;
            plan.run(&mut *engine, dir.path(), |phase, value| samples.add(phase, name, value))
                .context(name)?;
        }
    }
    let names: Vec<_> = names.into_iter().filter(|name| chosen(name)).chain([RAW]).collect();
    Ok(format!("{}\n{}", times(&samples, &names), against_peers(&samples, ratios)))
}

/// A virtual machine may give idle memory back to its host, and is then ten times as slow to use it
/// again. That would fall on each measurement that follows a smaller one, so all follow this.
pub(crate) fn warm_memory(bytes: usize) {
    std::hint::black_box(vec![1_u8; bytes]);
}

fn times(samples: &Samples, names: &[&str]) -> String {
    let mut table = Table::new("milliseconds + checkpoint", names.iter().copied());
    for phase in PHASES.into_iter().chain([TWO_READERS]) {
        let cell = |name: &&str| {
            let parts = [phase, &checkpoint_after(phase)].map(|part| samples.median(part, name));
            let parts = parts.into_iter().flatten().map(|seconds| seconds * 1000.0);
            let parts = parts.enumerate().filter(|&(index, time)| index == 0 || time >= 0.5);
            parts.map(|(_, time)| format!("{time:.0}")).collect::<Vec<_>>().join(" + ")
        };
        table.row(phase, names.iter().map(cell));
    }
    let size = |name: &&str| {
        samples.median(FILE_SIZE, name).map_or(String::new(), |size| format!("{size:.2}"))
    };
    table.row("files over payload", names.iter().map(size));
    table.text()
}

/// `None` for a phase that writes nothing.
fn with_checkpoint(samples: &Samples, phase: &str, who: &str) -> Option<f64> {
    Some(samples.median(phase, who)? + samples.median(&checkpoint_after(phase), who)?)
}

fn against_peers(samples: &Samples, ratios: &mut Ratios) -> String {
    let peers: Vec<_> = PEERS.into_iter().chain(SMALL_PEERS).collect();
    let mut table = Table::new("times faster than", peers.iter().copied());
    for phase in PHASES {
        let mut row = |name: &str, cost: &dyn Fn(&str) -> Option<f64>| {
            let cell = |peer: &&str| {
                let ours = if peer.ends_with(SMALL_CACHE) { "clustered-tenth" } else { OURS };
                ratios.add(name, peer, cost(peer), cost(ours))
            };
            table.row(name, peers.iter().map(cell));
        };
        row(phase, &|who| samples.median(phase, who));
        if with_checkpoint(samples, phase, OURS).is_some() {
            row(&format!("{phase}+checkpoint"), &|who| with_checkpoint(samples, phase, who));
        }
    }
    for (store, peers) in OTHER_STORES {
        for (phase, &peer) in
            PHASES.into_iter().flat_map(|it| peers.iter().map(move |peer| (it, peer)))
        {
            let cost = |who| samples.median(phase, who);
            ratios.add(&format!("{store}-{phase}"), peer, cost(peer), cost(store));
            let [theirs, ours] = [peer, store].map(|who| with_checkpoint(samples, phase, who));
            ratios.add(&format!("{store}-{phase}+checkpoint"), peer, theirs, ours);
        }
    }
    for (name, store) in [(FILE_SIZE, OURS), ("paged-file-size", DEFAULT)] {
        ratios.add(name, "limit", Some(FILE_SIZE_LIMIT), samples.median(FILE_SIZE, store));
    }
    let [one, two] = ["point-reads", TWO_READERS].map(|phase| samples.median(phase, OURS));
    let readers = ratios.add(TWO_READERS, "one-reader", one, two);
    format!("{}\nTwo readers against one: {readers}\n", table.text())
}
