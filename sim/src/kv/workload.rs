//! The key-value workload as the runner sees it.

use std::marker::PhantomData;
use std::sync::Arc;

use arbitrary::Unstructured;
use shakedown_model::Tables;

use super::contents::{Contents, Recent};
use super::giant::Script;
use super::keys::Keys;
use super::rows::ROW_OVERHEAD_BYTES;
use super::step::Step;
use super::subject::Subject;
use super::terms::{TABLE_COUNTS, TABLES_SETTING};
use super::{Capabilities, Engine, Table, generate, probe, space};
use crate::case::{Action, Giants, Size};
use crate::{
    Blob, Context, Durability, Environment, Options, Profile, Result, SyntaxError, Words, Workload,
};

/// More than the usual page or block.
const HEAVY_VALUE_BYTES: u32 = 5000;

pub(crate) struct KeyValue<E> {
    tables: Vec<Table>,
    capabilities: Capabilities,
    /// Absent if a table is volatile.
    recent: Option<Recent>,
    engine: PhantomData<E>,
}

pub(crate) fn with_tables(profile: Profile) -> Profile {
    profile.setting(TABLES_SETTING, TABLE_COUNTS)
}

impl<E: Engine> KeyValue<E> {
    /// An engine's profile, with what the workload adds to it.
    pub(crate) fn complete(profile: Profile) -> Profile {
        let mut profile = with_tables(profile);
        let capabilities = E::capabilities(&profile.defaults);
        profile.giants &= !capabilities.one_change_a_commit;
        probe::declare(profile, capabilities)
    }
}

impl<E: Engine> Workload for KeyValue<E> {
    type Step = Step;
    type Model = Tables;
    type Subject = Subject<E>;
    type Contents = Arc<Contents>;

    fn profile() -> Profile {
        Self::complete(E::profile())
    }

    fn new(options: &Options) -> Self {
        let (tables, capabilities) =
            (Vec::from_iter(Table::all(options)), E::capabilities(options));
        let is_stored = tables.iter().all(|&table| !capabilities.is_volatile(table));
        Self { tables, capabilities, recent: is_stored.then(Recent::default), engine: PhantomData }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        generate::steps(u, &self.tables, self.capabilities)
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words, &self.tables)?.allowed_by(self.capabilities)
    }

    fn empty_model(&self) -> Tables {
        let mut model = Tables::new(self.tables.len());
        for &table in &self.tables {
            if self.capabilities.tables.is_some() {
                model.remove(table.index());
            }
            if self.capabilities.is_volatile(table) {
                model.make_volatile(table.index());
            }
        }
        model
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject<E>> {
        Subject::open(environment, self.capabilities)
    }

    fn apply(
        &self,
        step: &Step,
        subject: &mut Subject<E>,
        context: &mut Context<Tables>,
    ) -> Result<()> {
        if subject.transaction.is_some() && step.needs_no_transaction(self.capabilities) {
            return Ok(());
        }
        match *step {
            Step::Write { table, ref keys, ref value } => {
                subject.write(context, table, keys, value.as_ref())
            }
            Step::Overwrite { table, ref series, ref value } => {
                subject.overwrite_steadily(context, table, series, value)
            }
            Step::DeleteRange { table, ref range } => {
                range.with_scan(false, |range| subject.delete_range(context, table, range))
            }
            Step::Get { table, ref key, reader } => {
                subject.get(context, reader, table, &key.bytes())
            }
            Step::Scan { table, ref range, reverse, limit, reader } => {
                let limit = limit.map_or(usize::MAX, |limit| limit as usize);
                range.with_scan(reverse, |scan| subject.scan(context, reader, table, scan, limit))
            }
            Step::Table(change) => subject.change_table(context, change),
            Step::Savepoint(savepoint) => subject.savepoint(context, savepoint),
            Step::Restore(savepoint) => subject.restore(context, savepoint),
            Step::Release(savepoint) => subject.release(savepoint),
            Step::BeginRead(reader) => subject.begin_read(context, reader),
            Step::EndRead(reader) => subject.end_read(context, reader),
            Step::Commit(durability) => subject.commit(context, durability),
            Step::Rollback => subject.rollback(),
            Step::Checkpoint if self.capabilities.checkpoints == Some(Durability::Durable) => {
                context.flush(|| subject.engine.checkpoint())
            }
            Step::Checkpoint => subject.engine.checkpoint(),
            Step::Compact => subject.compact(context),
            Step::Check => subject.maintain(context, E::check).map(drop),
        }
    }

    fn read_back(&self, subject: &mut Subject<E>) -> Result<Arc<Contents>> {
        subject.contents(self.recent.as_ref())
    }

    fn compare(&self, model: &Tables, contents: &Arc<Contents>) -> Result<()> {
        contents.judge(model)
    }

    fn close(&self, subject: Subject<E>, context: &mut Context<Tables>) -> Result<()> {
        subject.close(context)
    }

    fn check(&self, subject: &mut Subject<E>) -> Result<()> {
        subject.engine.check()
    }

    fn roll_back(&self, subject: &mut Subject<E>) -> Result<()> {
        subject.end_everything()
    }

    fn forget_volatile(&self, model: &mut Tables) {
        model.forget_volatile();
    }

    fn generate_after_crash(
        &self,
        _: &Tables,
        u: &mut Unstructured<'_>,
    ) -> arbitrary::Result<Vec<Step>> {
        Script::new(u, &self.tables, self.capabilities)?.after_crash()
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler()
    }

    fn heavier_step(&self, step: &Step) -> Option<Step> {
        let Step::Write { table, keys: keys @ Keys::One(_), value: Some(value) } = step else {
            return None;
        };
        let heavy = Blob::fill(HEAVY_VALUE_BYTES, 1);
        let suits = value.len() < heavy.len() && !self.capabilities.refuses_value(&heavy.to_vec());
        suits.then(|| Step::Write { table: *table, keys: keys.clone(), value: Some(heavy) })
    }

    fn does_io(&self, step: &Step) -> bool {
        match step {
            Step::Commit(_) | Step::Checkpoint | Step::Compact => true,
            Step::Table(_) => step.needs_no_transaction(self.capabilities),
            _ => false,
        }
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        let (row_bytes, rows) = match step {
            Step::Write { keys, value, .. } => {
                (keys.key_bytes() + value.as_ref().map_or(0, Blob::len), keys.count())
            }
            Step::Overwrite { series, value, .. } => {
                let warm_up_bytes = self.capabilities.levels_off_after_bytes.unwrap_or(0);
                let rounds = space::rounds(warm_up_bytes, series, value);
                (series.prefix.len() + value.len(), rounds * u64::from(series.count.max(1)))
            }
            _ => return 0,
        };
        (row_bytes + ROW_OVERHEAD_BYTES) as u64 * rows
    }
}

impl<E: Engine> Giants<Self> for KeyValue<E> {
    const EVERY: Option<[u64; 2]> = Some([19, 251]);

    fn giant(
        workload: &Self,
        u: &mut Unstructured<'_>,
        size: Size,
        turn: u64,
    ) -> arbitrary::Result<Vec<Action<Step>>> {
        Script::new(u, &workload.tables, workload.capabilities)?.giant(size, turn)
    }
}
