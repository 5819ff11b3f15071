//! Eight threads move money between accounts on real files, undisturbed and under SIGKILL.
//!
//! Each transfer also counts up its teller's row, which is how a lost commit would show.
#![expect(clippy::disallowed_methods, reason = "no scheduler runs these tests")]

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use shakedb::{Error, Options, values};

use super::*;

const THREADS: usize = 8;
const ACCOUNTS: i128 = 40;
const OPENING_BALANCE: i128 = 1000;

/// A small log and cache, so that checkpoints and evictions are never far away.
fn options() -> Options {
    Options::default().page_bytes(512).cache_bytes(8 << 10).log_bytes(16 << 10)
}

fn open_accounts(dir: &Path) -> Database {
    let db = Database::open_with(dir, options()).unwrap();
    let accounts = table([int("balance"), Column::new("memo", ColumnType::Blob)])
        .index("by_balance", ["balance"]);
    db.create_table(accounts).unwrap();
    db.create_table(
        table([int("transfers")]).renamed("tellers").store(Store::HeapFile(Default::default())),
    )
    .unwrap();
    let mut transaction = db.begin();
    for id in 0..ACCOUNTS {
        transaction.insert("t", values![id, OPENING_BALANCE, b""]).unwrap();
    }
    for teller in 0..THREADS {
        transaction.insert("tellers", values![teller, 0]).unwrap();
    }
    transaction.commit().unwrap();
    db
}

fn transfers_of(transaction: &Transaction, teller: usize) -> i128 {
    transaction.get("tellers", values![teller]).unwrap().unwrap()[1].as_int().unwrap()
}

fn assert_total(db: &Database) {
    let reader = db.begin();
    for scan in [Scan::all(), Scan::index("by_balance").descending()] {
        let balances = rows(&reader, scan.columns(["balance"]));
        let total: i128 = balances.iter().map(|row| row[0].as_int().unwrap()).sum();
        assert_eq!((balances.len() as i128, total), (ACCOUNTS, ACCOUNTS * OPENING_BALANCE));
    }
}

/// Returns how many transfers the teller has now made.
fn transfer(db: &Database, teller: usize) -> shakedb::Result<i128> {
    let mut transaction = db.begin();
    let count = transfers_of(&transaction, teller) + 1;
    let mix = (count * 2_654_435_761 + teller as i128 * 40_503) >> 4;
    for (id, amount) in [(mix % ACCOUNTS, -(mix % 97)), (mix / 101 % ACCOUNTS, mix % 97)] {
        let balance = transaction.get("t", values![id])?.unwrap()[1].as_int().unwrap();
        transaction.put("t", values![id, balance + amount, vec![7; (mix % 700) as usize]])?;
    }
    transaction.put("tellers", values![teller, count])?;
    transaction.commit().map(|()| count)
}

/// Every thread makes `transfers` transfers, and audits all accounts after each attempt.
fn run(db: &Database, transfers: usize, acknowledge: fn(usize, i128)) {
    std::thread::scope(|scope| {
        for teller in 0..THREADS {
            scope.spawn(move || {
                let attempts =
                    std::iter::repeat_with(|| transfer(db, teller)).inspect(|_| assert_total(db));
                let settled = attempts.filter(|outcome| {
                    !matches!(outcome, Err(Error::Conflict { .. } | Error::Deadlock { .. }))
                });
                settled.take(transfers).for_each(|outcome| acknowledge(teller, outcome.unwrap()));
            });
        }
    });
}

#[test]
fn every_reader_sees_the_same_total() {
    let dir = tempfile::tempdir().unwrap();
    let db = open_accounts(dir.path());
    run(&db, 150, |_, _| {});
    assert!((0..THREADS).all(|teller| transfers_of(&db.begin(), teller) == 150));
    assert_eq!((db.check().unwrap(), db.before_images().unwrap()), (vec![], 0));
}

/// Set `SHAKEDB_KILLS` for more than the ten kills of a quick run.
#[test]
fn sigkill_loses_no_acknowledged_commit() {
    const VICTIM: &str = "SHAKEDB_VICTIM_DIR";
    if let Some(dir) = std::env::var_os(VICTIM) {
        let db = Database::open_with(dir, options()).unwrap();
        return run(&db, 10_000, |teller, count| println!("\nack {teller} {count}"));
    }
    let dir = tempfile::tempdir().unwrap();
    drop(open_accounts(dir.path()));
    let mut acknowledged = [0; THREADS];
    for kill in 0..std::env::var("SHAKEDB_KILLS").map_or(10, |kills| kills.parse().unwrap()) {
        let mut victim = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "bank::sigkill_loses_no_acknowledged_commit", "--nocapture"])
            .env(VICTIM, dir.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(victim.stdout.take().unwrap()).lines().map(Result::unwrap);
        let acks = lines.filter_map(|line| {
            let (teller, count) = line.strip_prefix("ack ")?.split_once(' ')?;
            Some((teller.parse::<usize>().unwrap(), count.parse().unwrap()))
        });
        for (seen, (teller, count)) in acks.enumerate() {
            acknowledged[teller] = count;
            if seen == kill * 37 % 120 {
                std::thread::sleep(Duration::from_micros(kill as u64 * 211 % 3000));
                victim.kill().unwrap();
            }
        }
        assert_eq!(victim.wait().unwrap().code(), None, "the victim ended by itself");

        assert_eq!(shakedb::check(dir.path(), &options()).unwrap(), []);
        let db = Database::open_with(dir.path(), options()).unwrap();
        assert_total(&db);
        assert_eq!(db.check().unwrap(), []);
        for (teller, acknowledged) in acknowledged.iter_mut().enumerate() {
            let stored = transfers_of(&db.begin(), teller);
            assert!(
                (*acknowledged..=*acknowledged + 1).contains(&stored),
                "{stored} of {acknowledged} commits"
            );
            *acknowledged = stored;
        }
    }
}
