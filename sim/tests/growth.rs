//! Giant cases, long lives, life after a crash, aimed errors, space and refusals each find a flaw
//! in an engine that is otherwise sound.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use shakedown::kv::{Capabilities, Engine, Reader, Scan, Table};
use shakedown::{Disk, Environment, Error, ErrorKind, Failure, Options, Profile, Result, Target};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    CountsRowsIn16Bits,
    CountsCommitsIn8Bits,
    TripsOverItsOwnDraft,
    IgnoresFailedDirectorySync,
    LeaksAtEachCommit,
    CompactionGrows,
    RefusalSpoilsReaders,
    RefusesWhenIdle,
    /// No flaw of the engine's: it declines giant cases, and cannot take one.
    IsSmall,
}

thread_local!(static FLAW: Cell<Option<Flaw>> = const { Cell::new(None) });

fn has(flaw: Flaw) -> bool {
    FLAW.get() == Some(flaw)
}

type Rows = BTreeMap<(u8, Vec<u8>), Vec<u8>>;

/// Writes all its rows to a draft at each commit, and renames that into place.
struct Drafts {
    disk: Disk,
    committed: Rows,
    transaction: Option<Rows>,
    readers: BTreeMap<Reader, Rows>,
    commits: u8,
}

impl Drafts {
    fn rows(&mut self) -> &mut Rows {
        self.transaction.as_mut().unwrap_or(&mut self.committed)
    }

    fn save(&self, rows: &Rows) -> Result<()> {
        let narrow = has(Flaw::CountsRowsIn16Bits) || has(Flaw::IsSmall);
        let mut bytes = Vec::new();
        for ((table, key), value) in
            rows.iter().take(if narrow { rows.len() % (1 << 16) } else { rows.len() })
        {
            for part in [&[*table][..], key, value] {
                bytes.extend((part.len() as u32).to_le_bytes());
                bytes.extend(part);
            }
        }
        let draft = match has(Flaw::TripsOverItsOwnDraft) {
            true => self.disk.create_new("draft")?,
            false => self.disk.create("draft")?,
        };
        draft.write_all_at(&bytes, 0)?;
        draft.sync()?;
        self.disk.rename("draft", "rows")?;
        match self.disk.sync_dir("") {
            Err(_) if has(Flaw::IgnoresFailedDirectorySync) => Ok(()),
            synced => Ok(synced?),
        }
    }

    fn waste(&self, bytes: u64) -> Result<()> {
        let file = self.disk.open_or_create("waste")?;
        Ok(file.set_len(file.len()? + bytes)?)
    }
}

fn visit_rows(
    rows: &Rows,
    table: Table,
    scan: Scan<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
) {
    let is_wanted = |(of, key): &(u8, Vec<u8>)| *of == table.index() as u8 && scan.contains(key);
    let mut rows = rows.iter().filter(|(key, _)| is_wanted(key));
    let next = || if scan.reverse { rows.next_back() } else { rows.next() };
    _ = std::iter::from_fn(next).try_for_each(|((_, key), value)| visit(key, value));
}

fn key_in(table: Table, key: &[u8]) -> (u8, Vec<u8>) {
    (table.index() as u8, key.to_vec())
}

impl Engine for Drafts {
    fn profile() -> Profile {
        let profile = Profile::new("drafts", "one file, written anew at each commit");
        if has(Flaw::IsSmall) { profile.without_giants() } else { profile }
    }

    fn capabilities(_: &Options) -> Capabilities {
        let capabilities = Capabilities::default().max_key_bytes(300).max_value_bytes(100);
        capabilities
            .readers()
            .compaction()
            .refuses_maintenance()
            .compaction_never_grows()
            .levels_off(0)
    }

    fn open(&Environment { disk, .. }: &Environment<'_>) -> Result<Self> {
        let (mut bytes, mut committed) = (Vec::new(), Rows::new());
        if disk.exists("rows")? {
            // What a killed process renamed may not be durable yet.
            disk.sync_dir("")?;
            let file = disk.open("rows")?;
            bytes.resize(file.len()? as usize, 0);
            file.read_exact_at(&mut bytes, 0)?;
        }
        let mut rest = &bytes[..];
        let mut part = || {
            let (len, after) = rest.split_first_chunk()?;
            rest = after;
            rest.split_off(..u32::from_le_bytes(*len) as usize).map(<[u8]>::to_vec)
        };
        while let (Some(table), Some(key), Some(value)) = (part(), part(), part()) {
            committed.insert((table[0], key), value);
        }
        Ok(Self {
            disk: disk.clone(),
            committed,
            transaction: None,
            readers: BTreeMap::new(),
            commits: 0,
        })
    }

    fn begin(&mut self) -> Result<()> {
        self.transaction = Some(self.committed.clone());
        Ok(())
    }

    fn put(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        if key.len() > 300 || value.len() > 100 {
            return Err(Error::new(ErrorKind::TooLarge, "too long"));
        }
        self.rows().insert(key_in(table, key), value.to_vec());
        Ok(())
    }

    fn delete(&mut self, table: Table, key: &[u8]) -> Result<()> {
        self.rows().remove(&key_in(table, key));
        Ok(())
    }

    fn get(&mut self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.rows().get(&key_in(table, key)).cloned())
    }

    fn scan(
        &mut self,
        table: Table,
        scan: Scan<'_>,
        visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        visit_rows(self.rows(), table, scan, visit);
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        let rows = self.transaction.take().expect("a transaction is open");
        self.commits = self.commits.wrapping_add(1);
        // Zero stands for "nothing to save".
        if self.commits != 0 || !has(Flaw::CountsCommitsIn8Bits) {
            self.save(&rows)?;
        }
        self.committed = rows;
        if has(Flaw::LeaksAtEachCommit) { self.waste(1) } else { Ok(()) }
    }

    fn rollback(&mut self) -> Result<()> {
        self.transaction = None;
        Ok(())
    }

    fn compact(&mut self) -> Result<()> {
        if !self.readers.is_empty() || has(Flaw::RefusesWhenIdle) {
            self.readers
                .values_mut()
                .filter(|_| has(Flaw::RefusalSpoilsReaders))
                .for_each(Rows::clear);
            return Err(Error::new(ErrorKind::Busy, "a reader is open"));
        }
        if has(Flaw::CompactionGrows) { self.waste(1 << 20) } else { Ok(()) }
    }

    fn begin_read(&mut self, reader: Reader) -> Result<()> {
        self.readers.insert(reader, self.committed.clone());
        Ok(())
    }

    fn get_as_of(&mut self, reader: Reader, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.readers[&reader].get(&key_in(table, key)).cloned())
    }

    fn scan_as_of(
        &mut self,
        reader: Reader,
        table: Table,
        scan: Scan<'_>,
        visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        visit_rows(&self.readers[&reader], table, scan, visit);
        Ok(())
    }

    fn end_read(&mut self, reader: Reader) -> Result<()> {
        self.readers.remove(&reader);
        Ok(())
    }
}

fn target(flaw: Option<Flaw>) -> Target {
    FLAW.set(flaw);
    Target::kv::<Drafts>()
}

fn case(header: &str, steps: &str) -> String {
    format!("shakedown-case 1\ntarget drafts\n{header}\nsteps\n{}", steps.replace("; ", "\n"))
}

/// The first finding, shrunk, which must replay from its text.
fn find(flaw: Flaw) -> Failure {
    let target = target(Some(flaw));
    let found = (0..600).find_map(|seed| target.run_seed(seed).failure).expect("the flaw is found");
    let shrunk = target.shrink(&found);
    let replayed = target.run_case(&shrunk.case).expect("the case parses").failure;
    assert_eq!(replayed.map(|failure| failure.signature), Some(found.signature), "{shrunk}");
    shrunk
}

#[test]
fn sound_engine_passes_and_reaches_every_probe() {
    let (target, mut reached) = (target(None), BTreeSet::new());
    for seed in 0..400 {
        let outcome = target.run_seed(seed);
        assert!(outcome.failure.is_none(), "seed {seed}: {}", outcome.failure.unwrap());
        reached.extend(outcome.probes.into_keys());
    }
    assert_eq!(reached, target.probes().into_iter().map(str::to_owned).collect());
}

#[test]
fn giant_case_finds_a_narrow_count_unless_the_profile_declines_it() {
    let huge = 250;
    let failure = target(Some(Flaw::CountsRowsIn16Bits)).run_seed(huge).failure.unwrap();
    assert!(failure.signature.starts_with("wrong contents"), "{failure}");
    let small = target(Some(Flaw::IsSmall));
    small.assert_seeds(huge..huge + 1);
    assert!(!small.probes().iter().any(|probe| ["long-life", "rows-past-65536"].contains(probe)));
}

#[test]
fn long_life_finds_a_counter_that_comes_round_and_shrinks_to_one_repeat() {
    let failure = find(Flaw::CountsCommitsIn8Bits);
    assert!(failure.case.contains("\nrepeat 25") && failure.steps() <= 4, "{failure}");
}

#[test]
fn explored_crash_state_is_written_to_and_the_steps_are_kept() {
    let target = target(Some(Flaw::TripsOverItsOwnDraft));
    let explore = |seed| {
        let header = format!(
            "faults power-loss\nexplore seed {seed} states 8 every 1 from 1 budget 4 thorough"
        );
        target.run_case(&case(&header, "open; put t0 \"a\" \"1\"; commit")).unwrap().failure
    };
    let failure = (0..100).find_map(explore).unwrap();
    let (_, sequel) = failure.case.split_once("! power-loss").unwrap();
    assert!(sequel.contains("commit") && !failure.case.contains("explore"), "{failure}");
    let replayed = target.run_case(&failure.case).unwrap().failure.unwrap();
    assert_eq!(replayed.signature, failure.signature);
}

#[test]
fn errors_are_aimed_at_calls_that_were_made_and_the_one_that_tells_is_kept() {
    let header = "faults power-loss,sync-error\nerrors seed 1 runs 100";
    let text = case(header, "open; put t0 \"a\" \"1\"; commit");
    let sound = target(None).run_case(&text).unwrap();
    assert!(sound.failure.is_none(), "{sound:?}");
    assert!(sound.probes["error-aimed"] > 10, "{sound:?}");
    assert_eq!(sound.probes["sync-error"], sound.probes["error-aimed"]);

    let flawed = target(Some(Flaw::IgnoresFailedDirectorySync));
    let failure = flawed.run_case(&text).unwrap().failure.unwrap();
    assert!(failure.case.contains("! sync-error at sync 2"), "{failure}");
    assert!(!failure.case.contains("errors seed"), "{failure}");
}

#[test]
fn errors_have_nothing_to_strike_in_a_case_without_steps() {
    let text = case("faults io-error\nerrors seed 1 runs 20", "");
    let outcome = target(None).run_case(&text).unwrap();
    assert!(outcome.failure.is_none() && !outcome.probes.contains_key("io-error"), "{outcome:?}");
}

#[test]
fn files_that_never_level_off_are_found() {
    let failure = find(Flaw::LeaksAtEachCommit);
    assert!(failure.signature.ends_with("the files grow under steady overwriting"), "{failure}");
    assert_eq!(failure.steps(), 2, "{failure}");
}

#[test]
fn compaction_that_grows_the_files_is_found() {
    let failure = find(Flaw::CompactionGrows);
    assert!(failure.signature.ends_with("compaction grew the closed files"), "{failure}");
    assert!(failure.steps() <= 4, "{failure}");
}

#[test]
fn refusal_must_have_a_cause_and_do_no_harm() {
    assert!(find(Flaw::RefusesWhenIdle).signature.starts_with("step failed: busy"));
    let failure = find(Flaw::RefusalSpoilsReaders);
    assert!(failure.signature.contains("through a reader") && failure.case.ends_with("compact\n"));
}

#[test]
fn repeat_runs_its_steps_so_many_times_and_its_faults_once() {
    let steps = "open; repeat 300; | put t0 \"a\" \"123\"; | commit; ! kill at end; get t0 \"a\"";
    let outcome = target(None).run_case(&case("", steps)).unwrap();
    assert!(outcome.failure.is_none(), "{outcome:?}");
    assert_eq!((outcome.operations, outcome.probes["kill"]), (602, 1));
}

#[test]
fn bad_repeat_is_refused_with_its_line() {
    for (steps, cause) in [
        ("repeat 3; commit", "line 5: a repeat needs steps below it"),
        ("repeat 0; | commit", "line 5: expected a count"),
        ("repeat 3; | commit; | repeat 2", "line 7: a repeat needs steps below it"),
        ("repeat 3; | commit; ! kill at end; | commit", "line 8: the faults of a repeat"),
        ("repeat 200000; | commit; | commit", "line 7: the case is too large"),
        ("repeat 9000; | put t0 \"a\" fill(90000,1)", "line 6: the case is too large"),
        ("commit; | commit", "line 6: expected a step"),
    ] {
        let error = target(None).run_case(&case("", steps)).unwrap_err().to_string();
        assert!(error.starts_with(cause), "{steps}: {error}");
    }
}
