//! A workload that is not key-value: a list whose changes are volatile until a checkpoint or a
//! clean close.

use std::fmt;

use shakedown::arbitrary::{self, Unstructured};
use shakedown::{
    Context, Disk, Environment, Error, FaultKind, Options, Profile, Result, SyntaxError, Target,
    Words, Workload,
};

#[derive(Clone)]
enum Step {
    Push(u8),
    Checkpoint,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Push(byte) => write!(f, "push {byte}"),
            Self::Checkpoint => f.write_str("checkpoint"),
        }
    }
}

struct List {
    disk: Disk,
    bytes: Vec<u8>,
}

impl List {
    fn save(&self) -> Result<()> {
        let file = self.disk.create("new")?;
        file.write_all_at(&self.bytes, 0)?;
        file.sync()?;
        self.disk.rename("new", "list")?;
        Ok(self.disk.sync_dir("")?)
    }
}

/// With `EAGER`, the list saves changes that nobody asked it to.
struct Lists<const EAGER: bool>;

impl<const EAGER: bool> Workload for Lists<EAGER> {
    type Step = Step;
    type Model = Vec<u8>;
    type Subject = List;
    type Contents = Vec<u8>;

    fn profile() -> Profile {
        use FaultKind::{DiskFull, GarbageSector, IoError, Kill, PowerLoss, SyncError};
        Profile::new("list", "a list").survives(&[
            PowerLoss,
            GarbageSector,
            Kill,
            IoError,
            SyncError,
            DiskFull,
        ])
    }

    fn new(_: &Options) -> Self {
        Self
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Step>> {
        (0..u.int_in_range(1..=30)?)
            .map(|_| Ok(u.arbitrary::<Option<u8>>()?.map_or(Step::Checkpoint, Step::Push)))
            .collect()
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Step, SyntaxError> {
        if words.accept("checkpoint") {
            return Ok(Step::Checkpoint);
        }
        // A workload's own step may have this name.
        words.choice(&[("push", ()), ("repeat", ())])?;
        words.number("a byte", 0..=u8::MAX).map(Step::Push)
    }

    fn empty_model(&self) -> Vec<u8> {
        Vec::new()
    }

    fn open(&self, &Environment { disk, .. }: &Environment<'_>) -> Result<List> {
        let mut bytes = Vec::new();
        if disk.exists("list")? {
            let file = disk.open("list")?;
            bytes.resize(file.len()? as usize, 0);
            file.read_exact_at(&mut bytes, 0)?;
        }
        Ok(List { disk: disk.clone(), bytes })
    }

    fn apply(&self, step: &Step, list: &mut List, context: &mut Context<Vec<u8>>) -> Result<()> {
        let Step::Push(byte) = *step else { return context.flush(|| list.save()) };
        list.bytes.push(byte);
        context.model_mut().push(byte);
        if EAGER { list.save() } else { Ok(()) }
    }

    fn close(&self, list: List, context: &mut Context<Vec<u8>>) -> Result<()> {
        context.flush(|| list.save())
    }

    fn read_back(&self, list: &mut List) -> Result<Vec<u8>> {
        Ok(list.bytes.clone())
    }

    fn compare(&self, model: &Vec<u8>, bytes: &Vec<u8>) -> Result<()> {
        if model == bytes {
            Ok(())
        } else {
            Err(Error::mismatch("the list", format!("{model:?}"), format!("{bytes:?}")))
        }
    }
}

#[test]
fn reopening_at_the_last_checkpoint_passes() {
    Target::new::<Lists<false>>().assert_seeds(0..2000);
}

#[test]
fn volatile_change_that_outlives_a_crash_is_found() {
    let target = Target::new::<Lists<true>>();
    let failure = target.shrink(&(0..100).find_map(|seed| target.run_seed(seed).failure).unwrap());
    assert_eq!((failure.steps(), failure.expected.as_deref()), (2, Some("[]")), "{failure}");
}

#[test]
fn step_named_repeat_is_the_workloads_own_unless_a_body_follows() {
    let text =
        "shakedown-case 1\ntarget list\nsteps\nrepeat 7\nrepeat 3\n| repeat 9\n! kill at end";
    let failure = Target::new::<Lists<true>>().run_case(text).unwrap().failure.unwrap();
    assert_eq!(failure.actual.as_deref(), Some("[7, 9, 9, 9]"));
}

#[test]
#[should_panic(expected = "\"tables\" is declared twice")]
fn setting_cannot_replace_another() {
    _ = Profile::new("twice", "").setting("tables", &[1]).setting("tables", &[2]);
}
