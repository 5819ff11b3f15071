//! B+trees that share one file: every answer is an ordered map's, a removal never needs room, and
//! the last tree takes every page with it.

mod generate;
mod step;
mod trial;

use std::ops::Bound::Unbounded;

use arbitrary::Unstructured;
use shakedb::Event::{
    FreePageReused, FreePagesTrimmed, OverflowWritten, PagesRolledBack, RootCollapsed,
    TablespaceFull,
};
use shakedb::index::{BTree, Direction};
use shakedb::tablespace::Storage;
use shakedown_model::{Refusal, Tables};

use self::step::{Call, Step, TREES};
use self::trial::{Entries, Trial, roots, scan};
use super::judge::{same, same_entries, undo, with_refusals};
use super::site::Site;
use super::subject::{DIR, Tally, classify, events, page_bytes, require_sound, stored_profile};
use crate::case::{Action, Giants, Size};
use crate::{Context, Environment, Options, Profile, Result, SyntaxError, Words, Workload};

const TREE_DESTROYED: &str = "tree-destroyed-with-keys";
const DEEP_TREE: &str = "five-levels-collapsed";
const HUGE_TREE: &str = "keys-past-65536";
/// The checker runs after each step while the file is no longer than this.
const SMALL_BYTES: u64 = 64 << 10;

pub(super) struct Trees(Options);

#[derive(Clone, PartialEq)]
pub(super) struct Model {
    trees: Tables,
    /// Of all that were ever stored, since a branch may keep a copy of one that is gone.
    longest_key: usize,
}

pub(super) struct Subject {
    storage: Storage,
    /// The neighbour holds each tree's root, or zero.
    site: Site,
    _tally: Tally,
}

impl Workload for Trees {
    type Step = Step;
    type Model = Model;
    type Subject = Subject;
    /// Each tree that is there.
    type Contents = Vec<Option<Entries>>;

    fn profile() -> Profile {
        let pages = [FreePageReused, FreePagesTrimmed, OverflowWritten];
        let reached = [events::BTREE, &pages, &[TablespaceFull, PagesRolledBack]];
        let profile = Site::declare(stored_profile("btree", "shakedb's B+trees", &reached));
        let profile =
            [TREE_DESTROYED, DEEP_TREE, HUGE_TREE].into_iter().fold(profile, Profile::probe);
        with_refusals(profile, &[Refusal::TooLarge, Refusal::Full])
    }

    fn new(options: &Options) -> Self {
        Self(options.clone())
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        generate::steps(u, page_bytes(&self.0))
    }

    fn generate_after_crash(
        &self,
        _: &Model,
        u: &mut Unstructured<'_>,
    ) -> arbitrary::Result<Vec<Step>> {
        generate::after_crash(u, page_bytes(&self.0))
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words)
    }

    fn empty_model(&self) -> Model {
        let mut trees = Tables::new(TREES);
        (0..TREES).for_each(|tree| trees.remove(tree));
        Model { trees, longest_key: 0 }
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject> {
        let tally = Tally::new(environment);
        let mut storage =
            Storage::open(DIR, tally.storage_options(environment)).map_err(classify)?;
        let create = |storage: &mut Storage, site: &Site| {
            storage.set_len(site.neighbour, (TREES * size_of::<u32>()) as u64)
        };
        let site = Site::open(&mut storage, environment, create).map_err(classify)?;
        Ok(Subject { storage, site, _tally: tally })
    }

    fn apply(
        &self,
        step: &Step,
        subject: &mut Subject,
        context: &mut Context<Model>,
    ) -> Result<()> {
        let (Subject { storage, site, .. }, round) = (&mut *subject, context.round);
        match step {
            Step::Call(call) => {
                let collapsed = storage.counters().get(RootCollapsed);
                context.count_operations(call.count());
                Trial { storage, site, model: context.model_mut(), round }.call(call)?;
                let levels = storage.counters().get(RootCollapsed) - collapsed;
                site.probes.add(DEEP_TREE, (levels >= 4).into());
            }
            Step::Undone(call) => {
                let model = &mut context.model().clone();
                undo(storage, site.undoes_by_panic, |storage| {
                    Trial { storage, site, model, round }.call(call)
                })?;
            }
            Step::Checkpoint => context.flush(|| storage.checkpoint().map_err(classify))?,
            Step::Check => self.compare(context.model(), &self.read_back(subject)?)?,
        }
        let len = subject.storage.len(subject.site.file).map_err(classify)?;
        context.answer(&len.to_le_bytes());
        let small = len <= SMALL_BYTES && round == 0;
        if small || matches!(step, Step::Check) { self.check(subject) } else { Ok(()) }
    }

    fn read_back(&self, Subject { storage, site, .. }: &mut Subject) -> Result<Self::Contents> {
        let read = |root| {
            let (tree, all) = (BTree::open(site.file, root), (Unbounded, Unbounded));
            let entries = scan(tree, storage, all, Direction::Ascending, 1 << 22)?;
            site.probes.add(HUGE_TREE, (entries.len() > Size::Huge.bound() as usize).into());
            Ok(entries)
        };
        roots(storage, site)?.into_iter().map(|root| root.map(read).transpose()).collect()
    }

    fn compare(&self, model: &Model, contents: &Self::Contents) -> Result<()> {
        contents.iter().enumerate().try_for_each(|(tree, entries)| {
            same("whether a tree is there", model.trees.exists(tree), entries.is_some())?;
            let entries = entries.iter().flatten().map(|(key, value)| (&key[..], &value[..]));
            let expected = model.trees.range(tree, Unbounded, Unbounded);
            same_entries("the first entry that differs", expected, entries)
        })
    }

    fn close(&self, mut subject: Subject, context: &mut Context<Model>) -> Result<()> {
        context.flush(|| subject.storage.checkpoint().map_err(classify))
    }

    fn check(&self, Subject { storage, site, .. }: &mut Subject) -> Result<()> {
        let roots: Vec<_> = roots(storage, site)?.into_iter().flatten().collect();
        if storage.len(site.file).map_err(classify)? > 0 {
            require_sound(BTree::check(storage, site.file, &roots))?;
        }
        require_sound(storage.check())
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler()
    }

    fn does_io(&self, step: &Step) -> bool {
        matches!(step, Step::Checkpoint)
            || self.0.get("cache-pages") <= 5 && !matches!(step, Step::Check)
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        let (Step::Call(Call::Write { keys, value, .. })
        | Step::Undone(Call::Write { keys, value, .. })) = step
        else {
            return 0;
        };
        // A long key takes an overflow page of its own.
        let (key_bytes, page_bytes) = (keys.key_bytes() as u64, page_bytes(&self.0).into());
        let overflow_bytes = if 12 * key_bytes > page_bytes { page_bytes } else { 0 };
        let value_bytes = value.as_ref().map_or(0, |value| value.len() as u64);
        keys.count() * (256 + key_bytes + overflow_bytes) + value_bytes
    }
}

impl Giants<Self> for Trees {
    const EVERY: Option<[u64; 2]> = Some([13, 131]);

    fn giant(
        workload: &Self,
        u: &mut Unstructured<'_>,
        size: Size,
        turn: u64,
    ) -> arbitrary::Result<Vec<Action<Step>>> {
        generate::giant(u, &workload.0, size, turn)
    }
}
