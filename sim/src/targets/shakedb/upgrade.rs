//! The first write to a database of format 1, with each kind of fault at each of its calls.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use arbitrary::Unstructured;
use shakedb::{Database, Scan, Value, values};

use super::subject::{DIR, Tally, classify, require_sound, stored_profile};
use crate::{
    Context, Disk, Durability, Environment, Error, Options, Outcome, Profile, Result, SyntaxError,
    Target, Words, Workload,
};

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../corpus/formats/1/database");
const ADDED: &str = "added";

type Rows = Vec<Vec<Value>>;

/// What the released database holds. The engine's own tests compare that with what made it.
static RELEASED_ROWS: LazyLock<Rows> = LazyLock::new(|| {
    rows(&Database::open_with(RELEASED, shakedb::Options::default().read_only(true)).unwrap())
        .unwrap()
});

fn rows(db: &Database) -> shakedb::Result<Rows> {
    let (reader, mut rows) = (db.begin(), Vec::new());
    for table in db.tables()? {
        for row in reader.scan(&table, Scan::all())? {
            rows.push(row?.into_values());
        }
    }
    Ok(rows)
}

fn install(disk: &Disk) -> Result<()> {
    disk.create_dir(DIR)?;
    for entry in fs::read_dir(RELEASED).unwrap().map(Result::unwrap) {
        let file = disk.open_or_create(Path::new(DIR).join(entry.file_name()))?;
        file.write_all_at(&fs::read(entry.path()).unwrap(), 0).and_then(|()| file.sync())?;
    }
    Ok(disk.sync_dir(DIR).and_then(|()| disk.sync_dir(""))?)
}

/// Its one step adds a row, and its model is how many have been added.
struct Upgrade;

impl Workload for Upgrade {
    type Step = &'static str;
    type Model = usize;
    type Subject = Database;
    type Contents = Rows;

    fn profile() -> Profile {
        let profile = stored_profile("upgrade", "a database of format 1", &[]);
        profile.rot_may_cost_last_commit().setting("log-bytes", &[1 << 20])
    }

    fn new(_: &Options) -> Self {
        Self
    }

    fn generate(&self, _: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Self::Step>> {
        Ok(vec!["add"])
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Self::Step, SyntaxError> {
        words.choice(&[("add", "add")])
    }

    fn empty_model(&self) -> usize {
        0
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Database> {
        if !environment.disk.exists(DIR)? {
            install(environment.disk)?;
        }
        Database::open_with(DIR, Tally::new(environment).database_options(environment))
            .map_err(classify)
    }

    fn apply(&self, _: &Self::Step, db: &mut Database, context: &mut Context<usize>) -> Result<()> {
        let (mut transaction, count) = (db.begin(), *context.model());
        transaction.insert("unkeyed", values![count, ADDED.as_bytes()]).map_err(classify)?;
        context.commit(count + 1, Durability::Durable, || transaction.commit().map_err(classify))
    }

    fn read_back(&self, db: &mut Database) -> Result<Rows> {
        rows(db).map_err(classify)
    }

    fn compare(&self, &count: &usize, rows: &Rows) -> Result<()> {
        let added = (0..count).map(|number| Vec::from(values![number, ADDED.as_bytes()]));
        match RELEASED_ROWS.iter().cloned().chain(added).eq(rows.iter().cloned()) {
            true => Ok(()),
            false => Err(Error::mismatch("the rows", RELEASED_ROWS.len() + count, rows.len())),
        }
    }

    fn check(&self, db: &mut Database) -> Result<()> {
        require_sound(db.check())
    }
}

fn run(cache_pages: u32, settings: &str, faults: &str) -> Outcome {
    let case = format!(
        "shakedown-case 1\ntarget upgrade\noptions cache-pages={cache_pages}\n\
         faults power-loss,torn-sector,garbage-sector\n{settings}steps\n\
         open\nadd\n{faults}add\n! power-loss at end losing all\nadd\nopen\n"
    );
    let outcome = Target::new::<Upgrade>().run_case(&case).unwrap();
    assert!(outcome.failure.is_none(), "{}", outcome.failure.unwrap());
    outcome
}

#[test]
fn every_call_of_an_upgrade_can_fail_or_be_lost() {
    let faults = [
        "io-error at read #",
        "io-error at write # partial",
        "io-error at write # lasting keep-calling",
        "sync-error at sync # evict",
        "sync-error at sync # keep-calling",
        "disk-full from write #",
        "lost-write from write #",
    ];
    for (fault, cache_pages) in faults.into_iter().flat_map(|fault| [(fault, 2), (fault, 4096)]) {
        let aimed = |call: u32| format!("! {}\n", fault.replace('#', &call.to_string()));
        let strikes = |call: &u32| run(cache_pages, "", &aimed(*call)).idle_steps.is_empty();
        let calls = (1..).take_while(strikes).count();
        assert!(calls > 5, "{fault} struck only {calls} calls");
    }
}

#[test]
fn an_upgrade_is_atomic_in_every_crash() {
    for (class, calls) in [("write", 60), ("sync", 14)] {
        for call in 1..=calls {
            run(2, "", &format!("! kill before {class} {call}\n! power-loss at end losing all\n"));
        }
    }
    let explore = "explore seed 1 states 32 every 1 from 2 budget 4096 thorough\n";
    assert!(
        [2, 4096].into_iter().all(|cache_pages| run(cache_pages, explore, "").crash_states > 100)
    );
}
