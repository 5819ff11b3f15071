//! A workload on threads, for a durable counter whose callers share their syncs.
//!
//! One caller syncs for all who had written when it began. In the target `hasty-counter` it also
//! takes credit for those who wrote while it was syncing, which no single thread can show.

use std::sync::Arc;
use std::{fmt, io};

use shakedown::arbitrary::{self, Unstructured};
use shakedown::threads::{Condvar, Mutex, Pace, Step, Threads, interleave};
use shakedown::{
    Commit, Context, Disk, Durability, Environment, Error, File, Options, Profile, Result,
    SyntaxError, Target, Words, Workload,
};

struct Counter {
    file: File,
    progress: Mutex<Progress>,
    synced: Condvar,
    hasty: bool,
}

struct Progress {
    written: u64,
    durable: u64,
    syncing: bool,
}

impl Counter {
    fn open(disk: &Disk, hasty: bool) -> io::Result<Self> {
        if !disk.exists("count")? {
            let file = disk.create("new")?;
            file.write_all_at(&[0; 8], 0)?;
            file.sync()?;
            disk.rename("new", "count")?;
        }
        // A killed process may have left a name or a count that is only in the cache.
        let (file, mut bytes) = (disk.open("count")?, [0; 8]);
        file.sync()?;
        disk.sync_dir("")?;
        file.read_exact_at(&mut bytes, 0)?;
        let count = u64::from_le_bytes(bytes);
        let progress = Mutex::new(Progress { written: count, durable: count, syncing: false });
        Ok(Self { file, progress, synced: Condvar::new(), hasty })
    }

    /// Returns the new count, once that is durable.
    fn add(&self) -> io::Result<u64> {
        let mut progress = self.progress.lock();
        let count = progress.written + 1;
        self.file.write_all_at(&count.to_le_bytes(), 0)?;
        progress.written = count;
        while progress.syncing && progress.durable < count {
            progress = self.synced.wait(progress);
        }
        if progress.durable < count {
            let covered = progress.written;
            progress.syncing = true;
            drop(progress);
            let synced = self.file.sync();
            progress = self.progress.lock();
            progress.syncing = false;
            self.synced.notify_all();
            synced?;
            progress.durable = if self.hasty { progress.written } else { covered };
        }
        Ok(count)
    }
}

#[derive(Clone)]
struct Add;

impl fmt::Display for Add {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("add")
    }
}

struct Subject {
    /// First, so that the calls end before the counter is dropped.
    threads: Threads<io::Result<u64>>,
    counter: Arc<Counter>,
    opened_at: u64,
    /// The commits that take the count to each number after that.
    commits: Vec<Commit>,
}

struct Counters<const HASTY: bool>;

impl<const HASTY: bool> Workload for Counters<HASTY> {
    type Step = Step<Add>;
    type Model = u64;
    type Subject = Subject;
    type Contents = u64;

    fn profile() -> Profile {
        Profile::new(if HASTY { "hasty-counter" } else { "counter" }, "a shared count").threaded()
    }

    fn new(_: &Options) -> Self {
        Self
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step<Add>>> {
        let (threads, calls) = (u.int_in_range(2..=5)?, u.int_in_range(1..=3)?);
        interleave(u, vec![vec![(Add, Pace::Syncs); calls]; threads])
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step<Add>, SyntaxError> {
        Step::parse(words, |words| words.choice(&[("add", Add)]))
    }

    fn simpler_steps(&self, step: &Step<Add>) -> Vec<Step<Add>> {
        step.simpler(|_| Vec::new())
    }

    fn empty_model(&self) -> u64 {
        0
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject> {
        let counter = Arc::new(Counter::open(environment.disk, HASTY)?);
        let opened_at = counter.progress.lock().written;
        Ok(Subject { threads: Threads::default(), counter, opened_at, commits: Vec::new() })
    }

    fn apply(
        &self,
        step: &Step<Add>,
        subject: &mut Subject,
        context: &mut Context<u64>,
    ) -> Result<()> {
        let Subject { threads, counter, opened_at, commits } = subject;
        let returned = threads.perform(step, |_, Add| {
            // Whichever call comes first, one more may now have been counted.
            let mut commit = context.begin_commit();
            context.attempt(&mut commit, *opened_at + commits.len() as u64 + 1);
            commits.push(commit);
            let counter = Arc::clone(counter);
            move || counter.add()
        });
        if let Some(count) = returned.transpose()? {
            context.acknowledge(commits[(count - *opened_at - 1) as usize], Durability::Durable);
        }
        self.unfinished(subject).map(drop)
    }

    fn unfinished(&self, subject: &Subject) -> Result<Option<Step<Add>>> {
        subject.threads.unfinished()
    }

    fn read_back(&self, subject: &mut Subject) -> Result<u64> {
        Ok(subject.counter.progress.lock().written)
    }

    fn compare(&self, model: &u64, count: &u64) -> Result<()> {
        if model == count { Ok(()) } else { Err(Error::mismatch("the count", model, count)) }
    }
}

fn main() -> std::process::ExitCode {
    shakedown::main(&[Target::new::<Counters<false>>(), Target::new::<Counters<true>>()])
}

#[test]
fn counter_survives_races_and_crashes() {
    Target::new::<Counters<false>>().assert_seeds(0..300);
}

#[test]
fn race_is_found_and_its_saved_case_fails_a_hundred_times_alike() {
    let target = Target::new::<Counters<true>>();
    let found = (0..300).find_map(|seed| target.run_seed(seed).failure).unwrap();
    let saved = target.shrink(&found).case;
    assert!(saved.contains("add pause"), "{saved}");
    let first = target.run_case(&saved).unwrap();
    for _ in 0..100 {
        let again = target.run_case(&saved).unwrap();
        assert_eq!(again.failure.unwrap().signature, found.signature);
        assert_eq!(again.digest, first.digest);
    }
}
