//! The workload of a store that lives in a file: plain, or in a growing or fixed-size tablespace.

use std::fmt::Debug;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use arbitrary::Unstructured;
use shakedb::store::RowStore;
use shakedb::tablespace::{Descriptor, Storage};
use shakedb::{Damage, Event};
use shakedown_model::Records;

use super::super::judge::{same, undo};
use super::super::site::Site;
use super::super::subject::{DIR, Tally, classify, events, page_bytes, require_sound, with_probes};
use super::step::Step;
use super::trial::GIANT_FULL;
use super::{
    SMALL_RECORDS, Scanned, Trial, account, giant, perform, same_records, with_call_probes,
};
use crate::case::{Action, Giants, Size};
use crate::draw::one_in;
use crate::{Context, Environment, Options, Profile, Result, SyntaxError, Words, Workload};

/// The checker runs after each step while a file is no longer than this.
const SMALL_BYTES: u64 = 64 << 10;

/// What tells one store in a file from another.
pub(in super::super) trait StoredStore: RowStore + Sized + 'static {
    /// What the model knows beside the records.
    type Layout: Clone + PartialEq;
    /// The figures that the model predicts.
    type Figures: PartialEq + Debug;

    /// The most records that one step names.
    const MOST_BULK: u32;
    const COMPACTS: bool = false;

    fn profile() -> Profile;

    fn empty_layout(options: &Options) -> Self::Layout;

    fn create(storage: &mut Storage, file: Descriptor, options: &Options) -> shakedb::Result<Self>;

    fn open(storage: &Storage, file: Descriptor) -> shakedb::Result<Self>;

    fn check(&self, storage: &Storage) -> shakedb::Result<Vec<Damage>>;

    fn measure(&self, storage: &Storage) -> shakedb::Result<Self::Figures>;

    fn predict(model: &Model<Self::Layout>) -> Self::Figures;

    /// Inserts a record, or replaces the one at `id`, through [`Trial::store_record`].
    fn put(trial: &mut Trial<'_, Self>, id: Option<u64>, record: &[u8]) -> Result<Option<u64>>;

    /// Takes a deleted record out of the layout.
    fn deleted(_layout: &mut Self::Layout, _id: u64) {}

    /// Called only if [`Self::COMPACTS`].
    fn compact(_trial: &mut Trial<'_, Self>, _failing_at: Option<u32>) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, PartialEq)]
pub(in super::super) struct Model<L> {
    pub(in super::super) records: Records,
    pub(in super::super) layout: L,
}

pub(in super::super) struct Stored<S> {
    options: Options,
    store: PhantomData<S>,
}

pub(in super::super) struct Subject<S> {
    storage: Storage,
    store: S,
    site: Site,
    _tally: Tally,
}

impl<S: StoredStore> Workload for Stored<S> {
    type Step = Step;
    type Model = Model<S::Layout>;
    type Subject = Subject<S>;
    type Contents = (Scanned, S::Figures);

    fn profile() -> Profile {
        let reached = [events::EXTENTS, &[Event::TablespaceFull, Event::PagesRolledBack]];
        Site::declare(with_call_probes(with_probes(S::profile(), &reached))).probe(GIANT_FULL)
    }

    fn new(options: &Options) -> Self {
        Self { options: options.clone(), store: PhantomData }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        if page_bytes(&self.options) <= 1024 && one_in(u, 16)? {
            return giant::squeeze(u, page_bytes(&self.options));
        }
        Step::generate(u, self.options.get("page-bytes") as u32, S::MOST_BULK, S::COMPACTS)
    }

    fn generate_after_crash(
        &self,
        model: &Self::Model,
        u: &mut Unstructured<'_>,
    ) -> arbitrary::Result<Vec<Step>> {
        Step::after_crash(u, page_bytes(&self.options), model.records.labels_end())
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words, S::COMPACTS)
    }

    fn empty_model(&self) -> Self::Model {
        Model { records: Records::default(), layout: S::empty_layout(&self.options) }
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject<S>> {
        let tally = Tally::new(environment);
        let mut storage =
            Storage::open(DIR, tally.storage_options(environment)).map_err(classify)?;
        let create = |storage: &mut Storage, site: &Site| {
            S::create(storage, site.file, &self.options).map(drop)
        };
        let site = Site::open(&mut storage, environment, create).map_err(classify)?;
        let store = S::open(&storage, site.file).map_err(classify)?;
        Ok(Subject { storage, store, site, _tally: tally })
    }

    fn apply(
        &self,
        step: &Step,
        subject: &mut Subject<S>,
        context: &mut Context<Self::Model>,
    ) -> Result<()> {
        let round = context.round;
        match step {
            Step::Call(call) => {
                let ids = perform(&mut subject.trial(context.model_mut()), call, round)?;
                account(context, &ids);
            }
            Step::Undone(call) => {
                let Subject { storage, store, site, .. } = subject;
                let model = &mut context.model().clone();
                let ids = undo(storage, site.undoes_by_panic, |storage| {
                    perform(&mut Trial { storage, store, site, model }, call, round)
                })?;
                account(context, &ids);
            }
            Step::Compact { failing_at } => {
                S::compact(&mut subject.trial(context.model_mut()), *failing_at)?;
            }
            Step::Neighbour { blocks } => {
                subject.trial(context.model_mut()).resize_neighbour((*blocks).into())?;
            }
            Step::Checkpoint => context.flush(|| subject.storage.checkpoint().map_err(classify))?,
            Step::Check => {
                self.compare(context.model(), &self.read_back(subject)?)?;
                let mut visits = 0;
                let visit = &mut |_, _: &[u8]| {
                    visits += 1;
                    Ok(ControlFlow::Break(()))
                };
                subject.store.scan(&subject.storage, visit).map_err(classify)?;
                same(
                    "the visits of a scan that stops",
                    context.model().records.len().min(1),
                    visits,
                )?;
            }
        }
        let len = subject.storage.len(subject.site.file).map_err(classify)?;
        let small = context.model().records.len() <= SMALL_RECORDS && len <= SMALL_BYTES;
        if small && round == 0 || matches!(step, Step::Check) {
            require_sound(subject.store.check(&subject.storage))?;
            let figures = subject.store.measure(&subject.storage).map_err(classify)?;
            same("the store's figures", S::predict(context.model()), figures)?;
        }
        match step {
            Step::Check | Step::Neighbour { .. } => require_sound(subject.storage.check()),
            _ => Ok(()),
        }
    }

    fn read_back(&self, Subject { storage, store, .. }: &mut Subject<S>) -> Result<Self::Contents> {
        let mut scanned = Scanned::new();
        let visit = &mut |id: shakedb::store::RowId, record: &[u8]| {
            scanned.push((id.0, record.to_vec()));
            Ok(ControlFlow::Continue(()))
        };
        store.scan(storage, visit).map_err(classify)?;
        scanned.sort_by_key(|(id, _)| *id);
        Ok((scanned, store.measure(storage).map_err(classify)?))
    }

    fn compare(&self, model: &Self::Model, (scanned, figures): &Self::Contents) -> Result<()> {
        same_records(&model.records, scanned)?;
        same("the store's figures", &S::predict(model), figures)
    }

    fn close(&self, mut subject: Subject<S>, context: &mut Context<Self::Model>) -> Result<()> {
        context.flush(|| subject.storage.checkpoint().map_err(classify))
    }

    fn check(&self, subject: &mut Subject<S>) -> Result<()> {
        require_sound(subject.store.check(&subject.storage))?;
        require_sound(subject.storage.check())
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler()
    }

    fn does_io(&self, step: &Step) -> bool {
        matches!(step, Step::Checkpoint)
            || self.options.get("cache-pages") <= 5 && !matches!(step, Step::Check)
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        if let Step::Call(call) | Step::Undone(call) = step { call.bytes(0) } else { 0 }
    }
}

impl<S: StoredStore> Giants<Self> for Stored<S> {
    const EVERY: Option<[u64; 2]> = Some([13, if S::COMPACTS { 211 } else { 151 }]);

    fn giant(
        workload: &Self,
        u: &mut Unstructured<'_>,
        size: Size,
        turn: u64,
    ) -> arbitrary::Result<Vec<Action<Step>>> {
        giant::stored(u, &workload.options, S::COMPACTS, size, turn)
    }
}

impl<S: StoredStore> Subject<S> {
    fn trial<'a>(&'a mut self, model: &'a mut Model<S::Layout>) -> Trial<'a, S> {
        Trial { storage: &mut self.storage, store: &mut self.store, site: &self.site, model }
    }
}
