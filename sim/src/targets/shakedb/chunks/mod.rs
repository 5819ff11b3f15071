//! The memory store and its dataspace: a row keeps its first chunk, freed chunks are used before new
//! ones, and the cap refuses exactly what would pass it.

mod create;
mod step;
mod store;
mod trial;

use arbitrary::Unstructured;
use shakedb::Event::{ChainGrown, ChainTrimmed, ChunkBlockAdded, ChunkReused};
use shakedb::store::{MemoryOptions, RowFormat};
use shakedown_model::chunks::Pool;
use shakedown_model::{Records, Refusal};

use create::DEFAULT_CHUNK_BYTES;
use step::{MAX_PADDING_BYTES, Step};
use store::Store;
use trial::{MAX_HELD_BYTES, Trial};

use super::judge::with_refusals;
use super::records::{SMALL_RECORDS, Scanned, account, perform, same_records, with_call_probes};
use super::subject::{Tally, classify, require_sound, with_probes};
use crate::case::{Action, Giants, Size};
use crate::{Context, Environment, Options, Probes, Profile, Result, SyntaxError, Words, Workload};

/// The default, caps that are soon reached, and caps that no narrower integer holds.
#[rustfmt::skip]
const MAX_BYTES: &[u64] = &[
    16 << 20, 16 << 20, 16 << 20, 40_000, 40_000, 4096, 4096, 640, 640, 130, 130, 0,
    1 << 32, 1 << 63, u64::MAX,
];
const FIXED_TABLE: &str = "fixed-format-table";
const VARIABLE_TABLE: &str = "variable-format-table";
const BLOB_STORED: &str = "blob-stored";
/// The checker runs after each step while a store has made no more chunks than this.
const SMALL_CHUNKS: u64 = 1000;

pub(super) struct Chunks {
    options: MemoryOptions,
}

#[derive(Clone, PartialEq)]
pub(super) struct Model {
    records: Records,
    rows: Pool,
    blobs: Pool,
}

impl Model {
    fn new(rows: Pool) -> Self {
        let blobs = create::pool(true, DEFAULT_CHUNK_BYTES.into());
        Self { records: Records::default(), rows, blobs }
    }
}

pub(super) struct Subject {
    store: Store,
    probes: Probes,
    tally: Tally,
}

impl Workload for Chunks {
    type Step = Step;
    type Model = Model;
    type Subject = Subject;
    type Contents = Scanned;

    fn profile() -> Profile {
        let profile = Profile::new("chunks", "shakedb's memory store and its chains of chunks")
            .in_memory()
            // Here and in the two sizes 0 leaves the choice to the store. 1 is variable, 2 fixed.
            .setting("format", &[0, 0, 1, 1, 2])
            .setting("chunk-bytes", &[0, 0, 0, 1, 8, 9, 16, 33, 127, 129, 600])
            .setting("chunks-per-block", &[0, 1, 2, 3, 16, 100, 257])
            .setting("max-bytes", MAX_BYTES)
            .probe(FIXED_TABLE)
            .probe(VARIABLE_TABLE)
            .probe(BLOB_STORED);
        let reached = [ChunkReused, ChunkBlockAdded, ChainGrown, ChainTrimmed];
        with_refusals(with_call_probes(with_probes(profile, &[&reached])), &[Refusal::Invalid])
    }

    fn new(settings: &Options) -> Self {
        let size = |name| Some(settings.get(name) as u32).filter(|&size| size > 0);
        let formats = [None, Some(RowFormat::Variable), Some(RowFormat::Fixed)];
        let mut options = MemoryOptions::default().max_bytes(settings.get("max-bytes"));
        options.row_format = formats[settings.get("format") as usize];
        options.chunk_bytes = size("chunk-bytes");
        options.chunks_per_block = size("chunks-per-block");
        Self { options }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        Step::generate(u, create::bare_pool(self.options).chunk_bytes as u32)
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words)
    }

    fn empty_model(&self) -> Model {
        Model::new(create::bare_pool(self.options))
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject> {
        let tally = Tally::new(environment);
        let store = create::bare(self.options, &tally.counters)?;
        Ok(Subject { store, probes: environment.probes.clone(), tally })
    }

    fn apply(
        &self,
        step: &Step,
        subject: &mut Subject,
        context: &mut Context<Model>,
    ) -> Result<()> {
        let (Subject { store, probes, tally }, round) = (&mut *subject, context.round);
        match step {
            Step::Table(fields) => {
                let rows;
                (*store, rows) =
                    create::table(fields.clone(), self.options, &tally.counters, probes)?;
                probes.hit(if rows.chained { VARIABLE_TABLE } else { FIXED_TABLE });
                *context.model_mut() = Model::new(rows);
            }
            Step::Call(call) => {
                let (model, options) = (context.model_mut(), self.options);
                let blobs = model.blobs.live;
                let ids = perform(&mut Trial { store, model, options, probes }, call, round)?;
                probes.add(BLOB_STORED, (context.model().blobs.live > blobs).into());
                account(context, &ids);
            }
            Step::Check => self.compare(context.model(), &self.read_back(subject)?)?,
        }
        let Model { records, rows, blobs } = context.model();
        let small = records.len() <= SMALL_RECORDS && rows.made + blobs.made <= SMALL_CHUNKS;
        if small && round == 0 || matches!(step, Step::Check) {
            self.check(subject)
        } else {
            Ok(())
        }
    }

    fn read_back(&self, Subject { store, .. }: &mut Subject) -> Result<Scanned> {
        store.ids().map(|id| Ok((id, store.get(id).map_err(classify)?.into_owned()))).collect()
    }

    fn compare(&self, model: &Model, scanned: &Scanned) -> Result<()> {
        same_records(&model.records, scanned)
    }

    fn check(&self, subject: &mut Subject) -> Result<()> {
        require_sound(Ok(subject.store.check()))
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler()
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        let Step::Call(call) = step else { return 0 };
        // The cap bounds what padding can add.
        call.bytes(MAX_PADDING_BYTES)
            .min(call.bytes(0).saturating_add(self.options.max_bytes.min(MAX_HELD_BYTES)))
    }
}

impl Giants<Self> for Chunks {
    const EVERY: Option<[u64; 2]> = Some([23, 499]);

    fn giant(
        workload: &Self,
        u: &mut Unstructured<'_>,
        size: Size,
        turn: u64,
    ) -> arbitrary::Result<Vec<Action<Step>>> {
        let chunk_bytes = create::bare_pool(workload.options).chunk_bytes as u32;
        let steps = Step::giant(u, chunk_bytes, workload.options.max_bytes, size, turn)?;
        Ok(steps.into_iter().map(Action::Step).collect())
    }
}
