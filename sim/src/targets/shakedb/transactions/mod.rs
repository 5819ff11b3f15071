//! The whole database, with several connections interleaved on one thread.
//!
//! Every answer and every refusal is predicted by [`shakedown_model::transactions`]. The one
//! exception is running out of room, which [`room`] bounds from both sides.

mod convert;
mod generate;
mod probe;
mod room;
mod state;
mod step;
mod subject;
#[cfg(test)]
mod tests;

use arbitrary::Unstructured;
use shakedb::Event;

use self::state::{Contents, State};
use self::step::Step;
use self::subject::Subject;
use super::subject::{events, page_bytes, stored_profile};
use crate::case::{Action, Giants, Size};
use crate::{
    Context, Environment, FaultKind, Options, Profile, Result, SyntaxError, Words, Workload,
};

pub(super) struct Transactions {
    page_bytes: usize,
    has_cache: bool,
    /// Whether a commit of a few hundred small pages is logged.
    has_long_log: bool,
}

impl Workload for Transactions {
    type Step = Step;
    type Model = State;
    type Subject = Subject;
    type Contents = Contents;

    fn profile() -> Profile {
        use FaultKind::{BitRot, DiskFull, GarbageSector, Kill, LostWrite, PowerLoss, TornSector};
        let reached = [
            events::PAGED,
            events::CLUSTERED,
            events::HEAP_FILE,
            events::BTREE,
            events::EXTENTS,
            probe::EVENTS,
        ];
        let about = "shakedb's tables, indexes and transactions, on several connections";
        let profile = stored_profile("transactions", about, &reached)
            .rot_may_cost_last_commit()
            .setting("log-bytes", &[1 << 20, 1 << 20, 1 << 20, 1, 4096, 4096, 0, u64::MAX])
            .setting("close-by-drop", &[0, 0, 0, 1])
            .probe_needing(
                Event::CommitReplayed.name(),
                &[PowerLoss, TornSector, GarbageSector, Kill],
            )
            .probe_needing(Event::LogGaveWay.name(), &[DiskFull])
            .probe_needing(probe::TABLES_SPARED, &[BitRot, LostWrite])
            .probe_needing(probe::DAMAGED_DROPPED, &[BitRot, LostWrite]);
        probe::ALL.iter().fold(profile, |profile, name| profile.probe(name))
    }

    fn new(options: &Options) -> Self {
        Self {
            page_bytes: page_bytes(options) as usize,
            has_cache: options.get("cache-pages") > 64,
            has_long_log: options.get("log-bytes") >= 1 << 20,
        }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        generate::steps(u, self.page_bytes)
    }

    fn generate_after_crash(
        &self,
        model: &State,
        u: &mut Unstructured<'_>,
    ) -> arbitrary::Result<Vec<Step>> {
        generate::after_crash(u, self.page_bytes, model)
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words)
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

    fn read_back(&self, subject: &mut Subject) -> Result<Contents> {
        subject.contents()
    }

    fn compare(&self, model: &State, contents: &Contents) -> Result<()> {
        contents.compare(&model.database)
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
        model.database = model.database.restarted();
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler()
    }

    fn does_io(&self, step: &Step) -> bool {
        step.does_io()
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        step.bytes()
    }
}

impl Giants<Self> for Transactions {
    const EVERY: Option<[u64; 2]> = Some([5, 211]);

    fn giant(
        workload: &Self,
        u: &mut Unstructured<'_>,
        size: Size,
        turn: u64,
    ) -> arbitrary::Result<Vec<Action<Step>>> {
        generate::giant(u, workload, size, turn)
    }
}
