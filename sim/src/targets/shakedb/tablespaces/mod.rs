//! Files and tablespaces: one interface for all, no block lost or given out twice, and a reopen at
//! the last checkpoint.

mod directory;
mod generate;
mod giant;
mod handles;
mod step;
mod survey;
mod trial;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use arbitrary::Unstructured;
use shakedb::Event::{ExtentListChained, PagesRolledBack, TablespaceFull};
use shakedb::tablespace::Storage;
use shakedown_model::Refusal;
use shakedown_model::tablespaces::{Directory, Path, Space, payload_bytes};

use handles::Handles;
use step::{Call, Failure, Step};
use trial::Trial;

use super::judge::{given_up, same, same_entries, with_refusals};
use super::subject::{DIR, Tally, classify, events, page_bytes, require_sound, stored_profile};
use crate::guard::beat;
use crate::{
    Blob, Context, Disk, Environment, Options, Probes, Profile, Result, SyntaxError, Words,
    Workload,
};

const DEVICE: &str = "/device";
/// The ways to say where it is.
const LOCATIONS: [&str; 2] = [DEVICE, "../device"];
const DEVICE_FORMATTED: &str = "blank-device-formatted";
const DEVICE_FORCED: &str = "used-device-formatted";
const GROUP_KEPT: &str = "atomically-kept";
const GROUP_UNDONE: &str = "atomically-undone";
/// The checker runs after each step while the files take no more than this.
const SMALL_BYTES: usize = 128 << 10;

pub(super) struct Tablespaces {
    block_bytes: u64,
    space_bits: u8,
    location: &'static str,
    tiny_cache: bool,
}

pub(super) struct Subject {
    storage: Storage,
    handles: Handles,
    location: &'static str,
    disk: Disk,
    probes: Probes,
    _tally: Tally,
}

pub(super) struct Contents {
    spaces: Vec<(String, Space)>,
    files: Vec<(Path, Vec<u8>)>,
}

impl Workload for Tablespaces {
    type Step = Step;
    type Model = Directory;
    type Subject = Subject;
    type Contents = Contents;

    fn profile() -> Profile {
        use Refusal::*;
        let reached = [events::EXTENTS, &[ExtentListChained, TablespaceFull, PagesRolledBack]];
        let profile = stored_profile("tablespaces", "shakedb's files and tablespaces", &reached)
            .setting("space-bits", &[16, 16, 16, 8, 1, 2, 29, 30, 31])
            .setting("location", &[0, 1]);
        let probes = [DEVICE_FORMATTED, DEVICE_FORCED, GROUP_KEPT, GROUP_UNDONE];
        with_refusals(
            probes.into_iter().chain(survey::PROBES).fold(profile, Profile::probe),
            &[NotFound, AlreadyExists, InUse, Invalid, TooLarge, Full, Exhausted, Foreign, Locked],
        )
    }

    fn new(options: &Options) -> Self {
        Self {
            block_bytes: page_bytes(options).into(),
            space_bits: options.get("space-bits") as u8,
            location: LOCATIONS[options.get("location") as usize],
            tiny_cache: options.get("cache-pages") <= 5,
        }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        generate::steps(u, self.block_bytes)
    }

    fn generate_after_crash(
        &self,
        model: &Directory,
        u: &mut Unstructured<'_>,
    ) -> arbitrary::Result<Vec<Step>> {
        giant::after_crash(u, model)
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        Step::parse(words)
    }

    fn empty_model(&self) -> Directory {
        Directory::default()
    }

    fn open(&self, environment: &Environment<'_>) -> Result<Subject> {
        let tally = Tally::new(environment);
        let options = tally.storage_options(environment).descriptor_space_bits(self.space_bits);
        Ok(Subject {
            storage: Storage::open(DIR, options).map_err(classify)?,
            handles: Handles::new(self.space_bits.into()),
            location: self.location,
            disk: environment.disk.clone(),
            probes: environment.probes.clone(),
            _tally: tally,
        })
    }

    fn apply(
        &self,
        step: &Step,
        subject: &mut Subject,
        context: &mut Context<Directory>,
    ) -> Result<()> {
        match step {
            Step::Call(call) => _ = subject.trial(context.model_mut()).call(call)?,
            Step::Atomically(calls) => subject.atomically(calls, context.model_mut())?,
            Step::Checkpoint => subject.checkpoint(context)?,
            Step::Litter => directory::litter(&subject.disk)?,
            Step::Plug { .. } if subject.disk.exists(DEVICE)? => {}
            Step::Plug { blocks, stain } => {
                let device = subject.disk.create_new(DEVICE)?;
                let len = u64::from(*blocks) * self.block_bytes;
                device.set_len(len)?;
                if let Some(at) = stain.and_then(|at| u64::from(at).checked_rem(len)) {
                    device.write_all_at(&[1], at)?;
                }
                device.sync()?;
                subject.disk.sync_dir("/")?;
            }
            Step::Scatter { space, gaps } => {
                let path = |n| Path { space: Some(space.clone()), name: format!("gap{n}") };
                let created = (0..2 * gaps).map(path);
                let created =
                    created.flat_map(|path| [Call::Create(path.clone()), Call::Close(path)]);
                let removed = (0..2 * gaps).step_by(2).map(path).map(Call::Remove);
                subject.call_each(created.chain(removed), context)?;
            }
            Step::Grow { path, blocks } => {
                let start = context.model().files.get(path).map_or(0, |bytes| bytes.len() as u32);
                let len = payload_bytes(self.block_bytes) as u32;
                let write = |n: u32| {
                    let (offset, bytes) =
                        (start.saturating_add(n.saturating_mul(len)), Blob::fill(len, n + 1));
                    Call::Write { path: path.clone(), offset, bytes }
                };
                subject.call_each((0..*blocks).map(write), context)?;
            }
            Step::Clear { spaces } => subject.clear(*spaces, context)?,
            Step::Check => self.compare(context.model(), &self.read_back(subject)?)?,
        }
        if context.round > 0 {
            return Ok(());
        }
        let model = context.model();
        survey::compare_listing(model, &subject.storage, &subject.probes)?;
        let bytes = model.files.values().map(|bytes| bytes.len() + self.block_bytes as usize);
        let small = bytes.sum::<usize>() <= SMALL_BYTES;
        if small || matches!(step, Step::Check) { self.check(subject) } else { Ok(()) }
    }

    fn read_back(&self, subject: &mut Subject) -> Result<Contents> {
        // There may be no descriptor to spare.
        subject.close_all()?;
        let storage = &mut subject.storage;
        let mut files = Vec::new();
        for (path, len) in survey::files(storage)? {
            let mut bytes = vec![0; len as usize];
            let file = storage.open_file(path.space.as_deref(), &path.name).map_err(classify)?;
            let read = storage.read(file, 0, &mut bytes);
            storage.close_file(file).map_err(classify)?;
            bytes.truncate(read.map_err(classify)?);
            files.push((path, bytes));
        }
        Ok(Contents { spaces: survey::spaces(storage), files })
    }

    fn compare(&self, model: &Directory, contents: &Contents) -> Result<()> {
        survey::same_spaces(model, &contents.spaces)?;
        let found = || contents.files.iter().map(|(path, bytes)| (path, &bytes[..]));
        let is_right = |(path, bytes)| model.files.get(path).is_some_and(|it| it.holds(bytes));
        if model.files.keys().eq(found().map(|(path, _)| path)) && found().all(is_right) {
            return Ok(());
        }
        let whole = Vec::from_iter(model.files.values().map(|file| file.read(0, usize::MAX)));
        let expected = model.files.keys().zip(whole.iter().map(Vec::as_slice));
        same_entries("the first file that differs", expected, found())
    }

    fn close(&self, mut subject: Subject, context: &mut Context<Directory>) -> Result<()> {
        subject.checkpoint(context)
    }

    fn check(&self, subject: &mut Subject) -> Result<()> {
        directory::require_litter(&subject.disk)?;
        require_sound(subject.storage.check())
    }

    fn simpler_steps(&self, step: &Step) -> Vec<Step> {
        step.simpler()
    }

    fn does_io(&self, step: &Step) -> bool {
        match step {
            Step::Checkpoint | Step::Clear { spaces: true } => true,
            Step::Call(Call::CreateSpace { .. }) => true,
            Step::Call(Call::Write { .. } | Call::SetLen { .. } | Call::Remove(_))
            | Step::Atomically(_)
            | Step::Grow { .. } => self.tiny_cache,
            _ => false,
        }
    }

    fn step_bytes(&self, step: &Step) -> u64 {
        step.bytes(self.block_bytes)
    }
}

impl Subject {
    fn trial<'a>(&'a mut self, model: &'a mut Directory) -> Trial<'a> {
        let Self { storage, handles, location, disk, probes, .. } = self;
        Trial { storage, model, handles, location, disk, probes }
    }

    fn call_each(
        &mut self,
        calls: impl IntoIterator<Item = Call>,
        context: &mut Context<Directory>,
    ) -> Result<()> {
        calls.into_iter().try_for_each(|call| {
            beat();
            context.count_operations(1);
            self.trial(context.model_mut()).call(&call).map(drop)
        })
    }

    /// Runs the calls on copies of the model and the handles, which are kept if all succeed.
    fn atomically(&mut self, calls: &[Call], model: &mut Directory) -> Result<()> {
        let (mut next, mut handles) = (model.clone(), self.handles.clone());
        let (location, disk, probes, mut last) =
            (self.location, &self.disk, &self.probes, Ok(Some(())));
        let steps = |storage: &mut Storage| {
            let mut trial =
                Trial { storage, model: &mut next, handles: &mut handles, location, disk, probes };
            for call in calls {
                last = trial.call(call);
                match (call, &last) {
                    (Call::Fail(failure), _) => return fail(trial.storage, *failure),
                    (_, Ok(Some(()))) => {}
                    _ => return Err(given_up()),
                }
            }
            Ok(())
        };
        let outcome = match catch_unwind(AssertUnwindSafe(|| self.storage.atomically(steps))) {
            Err(panic) if panic.is::<Failure>() => Err(given_up()),
            outcome => outcome.unwrap_or_else(|panic| resume_unwind(panic)),
        };
        if last?.is_none() {
            // The descriptors that it gave out are stale now, which later steps can try.
            handles.latest.retain(|path, _| !self.handles.open.contains_key(path));
            self.handles.latest.append(&mut handles.latest);
            self.probes.hit(GROUP_UNDONE);
            return same("atomically succeeds though a step failed", false, outcome.is_ok());
        }
        outcome.map_err(classify)?;
        (*model, self.handles) = (next, handles);
        self.probes.hit(GROUP_KEPT);
        Ok(())
    }

    fn checkpoint(&mut self, context: &mut Context<Directory>) -> Result<()> {
        context.flush(|| self.storage.checkpoint().map_err(classify))?;
        self.handles.device_held = false;
        directory::compare(&self.disk, context.model(), &self.storage)
    }

    fn close_all(&mut self) -> Result<()> {
        let mut open = std::mem::take(&mut self.handles.open).into_values();
        open.try_for_each(|file| self.storage.close_file(file.into()).map_err(classify))
    }

    fn clear(&mut self, spaces: bool, context: &mut Context<Directory>) -> Result<()> {
        self.close_all()?;
        let before = context.model().clone();
        self.call_each(before.files.keys().cloned().map(Call::Remove), context)?;
        if !spaces {
            return Ok(());
        }
        survey::compare_listing(context.model(), &self.storage, &self.probes)?;
        self.call_each(before.spaces.keys().cloned().map(Call::DropSpace), context)?;
        self.checkpoint(context)?;
        // A checkpoint that a fault kept from tidying up is finished by the next change.
        self.storage.atomically(|_| shakedb::Result::Ok(())).map_err(classify)?;
        let mut left = self.disk.list(DIR)?;
        // A temporary file whose removal failed waits for the next open.
        left.retain(|name| !name.starts_with("shakedb.") && !name.ends_with(".new"));
        same("the files left in an emptied directory", Vec::new(), left)
    }
}

/// Ends the steps of an `atomically` in a way that must undo them all.
fn fail(storage: &mut Storage, failure: Failure) -> shakedb::Result<()> {
    match failure {
        Failure::Error => Err(given_up()),
        Failure::Checkpoint => storage.checkpoint(),
        Failure::Panic => resume_unwind(Box::new(failure)),
        Failure::Ignored => storage.atomically(|_| Err(given_up())).or(Ok(())),
    }
}
