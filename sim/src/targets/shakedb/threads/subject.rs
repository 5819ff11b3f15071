//! An open database with its threads. Gives each step its turn, and tells the referee what it did.

use std::collections::BTreeMap;
use std::time::Duration;

use shakedb::{Database, Event, Transaction};

use super::super::judge::same;
use super::super::subject::{DIR, Tally, classify, require_sound};
use super::call::{Access, Call};
use super::engine::{self, LOCK_WAIT, Reply, Returned};
use super::model::{Outcome, State};
use super::referee::Referee;
use super::{Step, probe};
use crate::threads::Threads;
use crate::{Context, Disk, Durability, Environment, Error, ErrorKind, Probes, Result};

pub(in super::super) struct Subject {
    pub(super) threads: Threads<Reply>,
    /// Those of the connections that are not in a call.
    transactions: BTreeMap<usize, Transaction>,
    db: Database,
    /// Made at the first step after an open or a failure, when the state is known.
    referee: Option<Referee>,
    progress: BTreeMap<usize, Progress>,
    disk: Disk,
    probes: Probes,
    _tally: Tally,
}

/// What a call under way has been seen to do.
#[derive(Default)]
struct Progress {
    first_slept: Option<Duration>,
    has_written: bool,
    has_synced_log: bool,
    /// The count of checkpoints when it took its place.
    placed_after: Option<u64>,
}

/// Whatever shows what one turn did.
#[derive(Clone, Copy)]
struct Readings {
    disk: u64,
    commits: u64,
    log_syncs: u64,
    checkpoints: u64,
}

impl Subject {
    pub(super) fn open(environment: &Environment<'_>) -> Result<Self> {
        let tally = Tally::new(environment);
        let options = tally.database_options(environment);
        Ok(Self {
            threads: Threads::default(),
            transactions: BTreeMap::new(),
            db: Database::open_with(DIR, options).map_err(classify)?,
            referee: None,
            progress: BTreeMap::new(),
            disk: environment.disk.clone(),
            probes: environment.probes.clone(),
            _tally: tally,
        })
    }

    pub(super) fn apply(&mut self, step: &Step, context: &mut Context<State>) -> Result<()> {
        let (before, now) = (self.readings(), self.threads.now());
        let referee = self
            .referee
            .get_or_insert_with(|| Referee::new(context.model().clone(), before.commits));
        let reply = self.threads.perform(step, |connection, &call| {
            referee.start(connection, call, now, context.begin_commit());
            context.count_operations(call.rows());
            self.progress.insert(connection, Progress::default());
            let (db, transaction) = (self.db.clone(), self.transactions.remove(&connection));
            move || engine::call(db, transaction, call)
        });
        if let Some(connection) = step.thread().filter(|it| self.progress.contains_key(it)) {
            // Dropping a transaction here could wait for a lock that a paused thread holds.
            let returned = reply.map(|Reply { transaction, returned }| {
                self.transactions.extend(transaction.map(|it| (connection, it)));
                returned
            });
            self.follow(connection, before, returned, context)?;
        }
        self.threads.unfinished::<Call>()?;
        self.require_reasons_to_sleep()?;
        if self.progress.is_empty() { self.require_nothing_left_over() } else { Ok(()) }
    }

    pub(super) fn contents(&self) -> Result<State> {
        engine::contents(&self.db).map_err(classify)
    }

    pub(super) fn check(&self) -> Result<()> {
        require_sound(self.db.check())
    }

    pub(super) fn roll_back(&mut self) {
        self.transactions.clear();
        self.referee = None;
    }

    pub(super) fn close(mut self) -> Result<()> {
        self.roll_back();
        self.db.clone().close().map_err(classify)
    }

    fn readings(&self) -> Readings {
        let [commits, log_syncs, checkpoints] =
            [Event::Commit, Event::LogSync, Event::Checkpoint].map(|it| self.db.counters().get(it));
        Readings { disk: self.disk.digest(), commits, log_syncs, checkpoints }
    }

    /// Takes in what the connection's turn did.
    fn follow(
        &mut self,
        connection: usize,
        before: Readings,
        returned: Option<Returned>,
        context: &mut Context<State>,
    ) -> Result<()> {
        let (after, now) = (self.readings(), self.threads.now());
        let progress = self.progress.entry(connection).or_default();
        progress.has_written |= after.disk != before.disk;
        progress.has_synced_log |= after.log_syncs != before.log_syncs;
        progress.placed_after = progress
            .placed_after
            .or((after.commits != before.commits).then_some(after.checkpoints));
        progress.first_slept =
            progress.first_slept.or(self.threads.is_asleep(connection).then_some(now));
        let outcome = returned.as_ref().map(|it| &it.outcome);
        self.count_probes(connection, before, outcome);

        let referee = self.referee.as_mut().expect("a step has made one");
        referee.note_turn(connection, now);
        let is_undone = outcome.is_some_and(|outcome| match outcome {
            Ok(outcome) => outcome.is_err(),
            Err(error) => error.kind() == ErrorKind::Full,
        });
        if after.disk != before.disk && !is_undone {
            referee.note_writes(connection, context);
        }
        (before.commits..after.commits).try_for_each(|_| referee.place(connection, context))?;
        let Some(returned) = returned else { return Ok(()) };
        self.progress.remove(&connection);
        if let Ok(outcome) = &returned.outcome {
            context.answer(format!("{connection} {outcome:?}").as_bytes());
        }
        referee.finish(connection, returned, context)
    }

    fn count_probes(&self, connection: usize, before: Readings, outcome: Option<&Result<Outcome>>) {
        let Some(referee) = &self.referee else { return };
        let (call, own) = (referee.flights[&connection].call, &self.progress[&connection]);
        let others = || {
            let others = referee.flights.iter().filter(|(other, _)| **other != connection);
            others.map(|(other, flight)| (flight, &self.progress[other]))
        };
        let checkpoints = self.db.counters().get(Event::Checkpoint);
        let relies_on_another = call == Call::Commit(Durability::Durable)
            && own.placed_after == Some(checkpoints)
            && !own.has_synced_log;
        let reached = [
            (probe::SHARED_SYNC, relies_on_another && matches!(outcome, Some(Ok(Ok(_))))),
            (probe::FAILED_SYNC_SHARED, relies_on_another && matches!(outcome, Some(Err(_)))),
            (probe::WAIT_GRANTED, own.first_slept.is_some() && matches!(outcome, Some(Ok(Ok(_))))),
            (
                probe::COMMIT_DURING_CHECKPOINT,
                matches!(call, Call::Commit(_))
                    && others().any(|(it, progress)| {
                        matches!(it.call, Call::Define(_))
                            && it.place.is_none()
                            && progress.has_written
                    }),
            ),
            (
                probe::CHECKPOINT_DURING_SYNC,
                checkpoints != before.checkpoints && others().any(|(_, it)| it.has_synced_log),
            ),
            (
                probe::READ_BESIDE_COMMIT,
                matches!(call, Call::On(_, Access::Get(_) | Access::Scan { .. }))
                    && outcome.is_some()
                    && others().any(|(it, _)| it.place.is_some()),
            ),
        ];
        reached.into_iter().for_each(|(name, is_reached)| self.probes.add(name, is_reached.into()));
        for (refusal, name) in probe::REFUSALS {
            self.probes.add(name, matches!(outcome, Some(Ok(Err(it))) if *it == refusal).into());
        }
    }

    /// A lost wake-up or an unseen deadlock would otherwise end in a timeout, which looks innocent.
    fn require_reasons_to_sleep(&self) -> Result<()> {
        let Some(Referee { locks, .. }) = &self.referee else { return Ok(()) };
        let sleepers = self.progress.iter().filter(|(it, _)| self.threads.is_asleep(**it));
        let stranded =
            locks.stranded(sleepers.clone().map(|(&connection, _)| connection).collect());
        if !stranded.is_empty() {
            let describe = |&sleeper: &usize| match locks.blockers(sleeper).next() {
                Some(other) => format!("c{sleeper} waits for c{other}"),
                None => format!("c{sleeper} waits for a lock that nobody holds"),
            };
            let actual = stranded.iter().map(describe).collect::<Vec<_>>().join("; ");
            let what = "a wait for a row lock can end only in a timeout";
            return Err(Error::mismatch(what, "a wake-up or a deadlock error", actual));
        }
        for (&connection, progress) in sleepers {
            let slept = progress.first_slept.map(|since| self.threads.now().saturating_sub(since));
            // Each lock has its own time limit.
            if locks.wanted(connection).count() == 1 && slept > Some(LOCK_WAIT) {
                let what = "a wait for a row lock outlasted its limit";
                return Err(Error::mismatch(what, "a timeout", format!("c{connection} sleeps on")));
            }
        }
        Ok(())
    }

    /// With no call under way, the engine holds nothing for a transaction that has ended.
    fn require_nothing_left_over(&self) -> Result<()> {
        let (activity, open) = (self.db.activity(), self.transactions.values());
        let due = (open.len(), open.map(Transaction::locks).sum(), 0);
        let held = (activity.transactions, activity.locks, activity.waiting);
        same("transactions, locks and waits", due, held)?;
        // A commit whose sync failed never becomes visible, and keeps its before-images.
        if !self.transactions.is_empty() || self.disk.trouble().any() {
            return Ok(());
        }
        same(
            "before-images with no transaction open",
            0,
            self.db.before_images().map_err(classify)?,
        )
    }
}

/// Calls are still under way only if the process has crashed.
impl Drop for Subject {
    fn drop(&mut self) {
        let in_flight = self.progress.values().filter(|it| it.placed_after.is_some()).count();
        self.probes.add(probe::CRASH_IN_FLIGHT, (in_flight > 1).into());
    }
}
