//! An engine with every optional capability passes, and a flaw in any one of them is found.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, ControlFlow};

use shakedown::kv::{
    Capabilities, Engine, Reader, Savepoint, SavepointScope, Scan, Table, TableChanges,
};
use shakedown::{Durability, Environment, Options, Profile, Result, Target};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    ReaderSeesLaterCommits,
    RestoreDoesNothing,
    RollbackLosesSavepoints,
    DroppedTableStays,
    RenameCopies,
    RangeDeleteIgnoresItsEnd,
    CompactionLosesARow,
    CheckpointsAreOnlyDeclared,
}

thread_local!(static FLAW: Cell<Option<Flaw>> = const { Cell::new(None) });

fn has(flaw: Flaw) -> bool {
    FLAW.get() == Some(flaw)
}

type Rows = BTreeMap<Vec<u8>, Vec<u8>>;
type State = BTreeMap<Table, Rows>;

/// Keeps whole copies, and panics on any call that the trait says is never made.
#[derive(Default)]
struct Copies {
    committed: State,
    transaction: Option<State>,
    savepoints: Vec<(Savepoint, State)>,
    readers: BTreeMap<Reader, State>,
    sql_savepoints: bool,
}

impl Copies {
    fn state(&mut self) -> &mut State {
        self.transaction.as_mut().unwrap_or(&mut self.committed)
    }

    fn rows(&mut self, table: Table) -> &mut Rows {
        self.state().get_mut(&table).expect("the table exists")
    }

    fn seen_by(&self, reader: Reader) -> &State {
        if has(Flaw::ReaderSeesLaterCommits) { &self.committed } else { &self.readers[&reader] }
    }

    fn position(&self, savepoint: Savepoint) -> usize {
        self.savepoints.iter().position(|held| held.0 == savepoint).expect("the savepoint exists")
    }

    fn end(&mut self) -> State {
        self.savepoints.retain(|_| !self.sql_savepoints);
        self.transaction.take().expect("a transaction is open")
    }
}

fn visit_rows(rows: &Rows, scan: Scan<'_>, mut visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>) {
    let mut rows = rows.iter().filter(|(key, _)| scan.contains(key));
    let next = || if scan.reverse { rows.next_back() } else { rows.next() };
    _ = std::iter::from_fn(next).try_for_each(|(key, value)| visit(key, value));
}

impl Engine for Copies {
    fn profile() -> Profile {
        Profile::new("copies", "maps in memory").in_memory().setting("sql", &[0, 1])
    }

    fn capabilities(options: &Options) -> Capabilities {
        let mut common = Capabilities::default().compaction().range_deletes().renames().readers();
        if has(Flaw::CheckpointsAreOnlyDeclared) {
            common = common.checkpoints(Durability::Durable);
        }
        match options.get("sql") {
            0 => common
                .savepoints(SavepointScope::Database)
                .tables(TableChanges::Transactional)
                .exclusive_maintenance(),
            _ => common.savepoints(SavepointScope::Transaction).tables(TableChanges::Immediate),
        }
    }

    fn open(environment: &Environment<'_>) -> Result<Self> {
        Ok(Self { sql_savepoints: environment.options.get("sql") == 1, ..Self::default() })
    }

    fn begin(&mut self) -> Result<()> {
        assert!(self.transaction.replace(self.committed.clone()).is_none());
        Ok(())
    }

    fn put(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.rows(table).insert(key.to_vec(), value.to_vec());
        Ok(())
    }

    fn delete(&mut self, table: Table, key: &[u8]) -> Result<()> {
        self.rows(table).remove(key);
        Ok(())
    }

    fn get(&mut self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.rows(table).get(key).cloned())
    }

    fn scan(
        &mut self,
        table: Table,
        scan: Scan<'_>,
        visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        visit_rows(self.rows(table), scan, visit);
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        self.committed = self.end();
        Ok(())
    }

    fn rollback(&mut self) -> Result<()> {
        self.end();
        if has(Flaw::RollbackLosesSavepoints) {
            self.savepoints.iter_mut().for_each(|held| held.1.clear());
        }
        Ok(())
    }

    fn compact(&mut self) -> Result<()> {
        assert!(self.transaction.is_none() && self.savepoints.is_empty());
        assert!(self.sql_savepoints || self.readers.is_empty());
        if has(Flaw::CompactionLosesARow) {
            self.committed.values_mut().for_each(|rows| drop(rows.pop_last()));
        }
        Ok(())
    }

    fn delete_range(&mut self, table: Table, mut range: Scan<'_>) -> Result<()> {
        if has(Flaw::RangeDeleteIgnoresItsEnd) {
            range.end = Bound::Unbounded;
        }
        self.rows(table).retain(|key, _| !range.contains(key));
        Ok(())
    }

    fn has_table(&mut self, table: Table) -> Result<bool> {
        Ok(self.state().contains_key(&table))
    }

    fn create_table(&mut self, table: Table) -> Result<()> {
        assert_eq!(self.transaction.is_none(), self.sql_savepoints);
        assert!(self.state().insert(table, Rows::new()).is_none() || FLAW.get().is_some());
        Ok(())
    }

    fn drop_table(&mut self, table: Table) -> Result<()> {
        self.rows(table).clear();
        self.state().retain(|other, _| *other != table || has(Flaw::DroppedTableStays));
        Ok(())
    }

    fn rename_table(&mut self, from: Table, to: Table) -> Result<()> {
        let rows = self.rows(from).clone();
        self.create_table(to)?;
        *self.rows(to) = rows;
        if has(Flaw::RenameCopies) { Ok(()) } else { self.drop_table(from) }
    }

    fn savepoint(&mut self, savepoint: Savepoint) -> Result<()> {
        let state = self.transaction.clone().expect("a transaction is open");
        assert!(self.sql_savepoints || state == self.committed);
        assert!(self.savepoints.iter().all(|held| held.0 != savepoint));
        self.savepoints.push((savepoint, state));
        Ok(())
    }

    fn restore(&mut self, savepoint: Savepoint) -> Result<()> {
        let position = self.position(savepoint);
        if !has(Flaw::RestoreDoesNothing) {
            assert!(self.transaction.replace(self.savepoints[position].1.clone()).is_some());
        }
        if self.sql_savepoints {
            self.savepoints.truncate(position + 1);
        }
        Ok(())
    }

    fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        let position = self.position(savepoint);
        let end = if self.sql_savepoints { self.savepoints.len() } else { position + 1 };
        self.savepoints.drain(position..end);
        Ok(())
    }

    fn begin_read(&mut self, reader: Reader) -> Result<()> {
        assert!(self.readers.insert(reader, self.committed.clone()).is_none());
        Ok(())
    }

    fn get_as_of(&mut self, reader: Reader, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.seen_by(reader)[&table].get(key).cloned())
    }

    fn scan_as_of(
        &mut self,
        reader: Reader,
        table: Table,
        scan: Scan<'_>,
        visit: impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        visit_rows(&self.seen_by(reader)[&table], scan, visit);
        Ok(())
    }

    fn end_read(&mut self, reader: Reader) -> Result<()> {
        assert!(self.readers.remove(&reader).is_some());
        Ok(())
    }
}

fn target(flaw: Option<Flaw>) -> Target {
    FLAW.set(flaw);
    Target::kv::<Copies>()
}

fn case(steps: &str) -> String {
    format!("shakedown-case 1\ntarget copies\nsteps\n{}", steps.replace("; ", "\n"))
}

#[test]
fn sound_engine_passes_as_text_and_reaches_every_probe() {
    let (target, mut reached) = (target(None), BTreeSet::new());
    for seed in 0..400 {
        let outcome = target.run_case(&target.case_for_seed(seed)).unwrap();
        if let Some(failure) = outcome.failure {
            panic!("seed {seed}: {}", target.shrink(&failure));
        }
        assert_eq!(outcome.digest, target.run_seed(seed).digest, "seed {seed}");
        reached.extend(outcome.probes.into_keys());
    }
    assert_eq!(reached, target.probes().into_iter().map(str::to_owned).collect());
}

#[test]
fn flaw_in_each_capability_is_found_and_shrunk() {
    for (flaw, step) in [
        (Flaw::ReaderSeesLaterCommits, "begin-read"),
        (Flaw::RestoreDoesNothing, "restore"),
        (Flaw::RollbackLosesSavepoints, "rollback"),
        (Flaw::DroppedTableStays, "-table"),
        (Flaw::RenameCopies, "rename-table"),
        (Flaw::RangeDeleteIgnoresItsEnd, "delete-range"),
        (Flaw::CompactionLosesARow, "compact"),
        (Flaw::CheckpointsAreOnlyDeclared, "checkpoint"),
    ] {
        let target = target(Some(flaw));
        let found = (0..1000).find_map(|seed| target.run_seed(seed).failure).expect(step);
        let shrunk = target.shrink(&found);
        assert!(shrunk.case.contains(step) && shrunk.steps() <= 9, "{step}: {shrunk}");
    }
}

#[test]
fn later_savepoint_ends_only_if_the_restore_of_an_earlier_one_commits() {
    let restores = |ending: &str| {
        let start = "savepoint s0; put t0 \"a\" \"1\"; commit; savepoint s1; commit; restore s0";
        let text = case(&format!("{start}; {ending}; delete t0 \"a\"; commit; restore s1"));
        let outcome = target(None).run_case(&text).unwrap();
        assert!(outcome.failure.is_none(), "{ending}");
        outcome.probes["restore-undid-commits"]
    };
    assert_eq!((restores("commit"), restores("rollback")), (1, 2));
}

#[test]
fn steps_with_nothing_to_act_on_do_nothing() {
    let steps = "restore s0; release s1; end-read r0; get t0 \"\" as-of r1; drop-table t0; scan t0";
    let outcome = target(None).run_case(&case(steps)).unwrap();
    assert!(outcome.failure.is_none() && outcome.probes.is_empty(), "{:?}", outcome.probes);
}
