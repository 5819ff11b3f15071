//! The whole database, used by real threads under [the scheduler](crate::threads).
//!
//! Where `transactions` predicts the one right answer, here several may be right, since calls
//! overlap. [`referee`] holds each answer to those.

mod call;
mod engine;
mod generate;
mod locks;
mod model;
mod order;
mod probe;
mod referee;
mod snapshot;
mod subject;

use arbitrary::Unstructured;
use shakedb::Event;

use self::call::Call;
use self::model::State;
use self::subject::Subject;
use super::subject::{page_bytes, profile_with_pages};
use crate::{
    Context, Environment, FaultKind, Options, Profile, Result, SyntaxError, Words, Workload,
};

type Step = crate::threads::Step<Call>;

pub(super) struct Threaded {
    page_bytes: u32,
}

impl Workload for Threaded {
    type Step = Step;
    type Model = State;
    type Subject = Subject;
    type Contents = State;

    fn profile() -> Profile {
        use FaultKind::{GarbageSector, Kill, PowerLoss, SyncError, TornSector};
        let about = "shakedb's commits, checkpoints and locks, on real threads";
        let events: &[&[Event]] = &[&[Event::LogSync, Event::BeforeImageRead]];
        // Large pages cost much, and make no race.
        let profile = profile_with_pages("threads", about, events, &[512, 512, 512, 1024])
            .rot_may_cost_last_commit()
            .threaded()
            .setting("log-bytes", &[1 << 20, 1 << 20, 1 << 20, 1, 2048, 16384])
            .probe_needing(probe::CRASH_IN_FLIGHT, &[PowerLoss, TornSector, GarbageSector, Kill])
            .probe_needing(probe::FAILED_SYNC_SHARED, &[SyncError]);
        let refusals = probe::REFUSALS.map(|(_, name)| name);
        probe::ALWAYS.into_iter().chain(refusals).fold(profile, Profile::probe)
    }

    fn new(options: &Options) -> Self {
        Self { page_bytes: page_bytes(options) }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        generate::steps(u, self.page_bytes)
    }

    fn generate_after_crash(
        &self,
        model: &State,
        u: &mut Unstructured<'_>,
    ) -> arbitrary::Result<Vec<Step>> {
        generate::after_crash(u, model)
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words, Call::parse)
    }

    fn empty_model(&self) -> State {
        State::default()
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject> {
        Subject::open(environment)
    }

    fn apply(
        &self,
        step: &Step,
        subject: &mut Subject,
        context: &mut Context<State>,
    ) -> Result<()> {
        subject.apply(step, context)
    }

    fn unfinished(&self, subject: &Subject) -> Result<Option<Step>> {
        subject.threads.unfinished()
    }

    fn read_back(&self, subject: &mut Subject) -> Result<State> {
        subject.contents()
    }

    fn compare(&self, model: &State, contents: &State) -> Result<()> {
        model.compare(contents)
    }

    fn close(&self, subject: Subject, context: &mut Context<State>) -> Result<()> {
        context.flush(|| subject.close())
    }

    fn check(&self, subject: &mut Subject) -> Result<()> {
        subject.check()
    }

    fn roll_back(&self, subject: &mut Subject) -> Result<()> {
        subject.roll_back();
        Ok(())
    }

    fn forget_volatile(&self, model: &mut State) {
        model.forget_volatile();
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler(Call::simpler)
    }

    fn does_io(&self, step: &Step) -> bool {
        step.thread().is_some() && step.call().is_none_or(|call| call.syncs())
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        step.call().map_or(0, |call| call.bytes())
    }
}
