//! A crash state is passed unopened only if the subject could not tell it from one that has passed.
//!
//! The subject is a register. It writes each value to the spare one of two slots, and then points there.

use std::cell::Cell;
use std::fmt;

use shakedown::arbitrary::{self, Unstructured};
use shakedown::{
    Context, Durability, Environment, Error, ErrorKind, FaultKind, File, Options, Outcome, Profile,
    Result, SyntaxError, Target, Words, Workload,
};

const SLOT_BYTES: usize = 4096;

thread_local! {
    static OPENS: Cell<u64> = const { Cell::new(0) };
}

#[derive(Clone)]
struct Set(u8);

impl fmt::Display for Set {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "set {}", self.0)
    }
}

/// The first block of the file says which slot is live. What is past its end counts as zeros.
fn block(file: &File, number: u8) -> Result<Vec<u8>> {
    let mut bytes = vec![0; SLOT_BYTES];
    file.read_at(&mut bytes, u64::from(number) * SLOT_BYTES as u64)?;
    Ok(bytes)
}

struct Register<const DETERMINISTIC: bool> {
    syncs_slot: bool,
    checks_spare: bool,
}

impl<const DETERMINISTIC: bool> Workload for Register<DETERMINISTIC> {
    type Step = Set;
    type Model = u8;
    type Subject = File;
    type Contents = Vec<u8>;

    fn profile() -> Profile {
        let profile = Profile::new("register", "a register")
            .survives(&[FaultKind::PowerLoss])
            .setting("syncs-slot", &[1, 0])
            .setting("checks-spare", &[0, 1]);
        if DETERMINISTIC { profile } else { profile.nondeterministic() }
    }

    fn new(options: &Options) -> Self {
        let is_on = |name| options.get(name) == 1;
        Self { syncs_slot: is_on("syncs-slot"), checks_spare: is_on("checks-spare") }
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Set>> {
        Ok(vec![Set(u.arbitrary()?)])
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Set, SyntaxError> {
        words.expect("set")?;
        words.number("a byte", 0..=u8::MAX).map(Set)
    }

    fn empty_model(&self) -> u8 {
        0
    }

    fn open(&self, &Environment { disk, .. }: &Environment<'_>) -> Result<File> {
        OPENS.set(OPENS.get() + 1);
        let file = disk.open_or_create("register")?;
        if file.is_empty()? {
            file.set_len(3 * SLOT_BYTES as u64)?;
            file.sync().and_then(|()| disk.sync_dir(""))?;
        }
        Ok(file)
    }

    fn apply(&self, &Set(value): &Set, file: &mut File, context: &mut Context<u8>) -> Result<()> {
        context.commit(value, Durability::Durable, || {
            let spare = 1 - block(file, 0)?[0];
            file.write_all_at(&[value; SLOT_BYTES], u64::from(1 + spare) * SLOT_BYTES as u64)?;
            self.syncs_slot.then(|| file.sync()).transpose()?;
            Ok(file.write_all_at(&[spare], 0).and_then(|()| file.sync())?)
        })
    }

    fn read_back(&self, file: &mut File) -> Result<Vec<u8>> {
        block(file, 1 + block(file, 0)?[0])
    }

    fn compare(&self, model: &u8, slot: &Vec<u8>) -> Result<()> {
        let other = slot.iter().find(|&byte| byte != model);
        other.map_or(Ok(()), |byte| Err(Error::mismatch("a byte of the slot", model, byte)))
    }

    fn check(&self, file: &mut File) -> Result<()> {
        if !self.checks_spare {
            return Ok(());
        }
        let spare = block(file, 2 - block(file, 0)?[0])?;
        match spare.iter().all(|&byte| byte == spare[0]) {
            true => Ok(()),
            false => Err(Error::new(ErrorKind::Corrupt, "the spare slot is torn")),
        }
    }
}

/// With how often the subject was opened.
fn explore<const DETERMINISTIC: bool>(options: &str) -> (Outcome, u64) {
    let case = format!(
        "shakedown-case 1\ntarget register\noptions {options}\n\
         explore seed 1 states 32 every 1 from 2 budget 100\nsteps\nopen\nset 1\nset 2\nset 3"
    );
    let outcome = Target::new::<Register<DETERMINISTIC>>().run_case(&case).expect("it is a case");
    (outcome, OPENS.take())
}

#[test]
fn states_that_differ_only_in_unread_blocks_are_not_opened() {
    let (outcome, opens) = explore::<true>("syncs-slot=1");
    assert!(outcome.failure.is_none());
    assert!(outcome.inferred_states > outcome.crash_states / 2, "{outcome:?}");
    assert_eq!(opens + outcome.inferred_states, 1 + outcome.crash_states);
}

#[test]
fn every_state_of_a_nondeterministic_subject_is_opened() {
    let (outcome, opens) = explore::<false>("syncs-slot=1");
    assert_eq!((outcome.inferred_states, opens), (0, 1 + outcome.crash_states));
}

#[test]
fn loss_that_is_read_back_is_still_found() {
    let failure = explore::<true>("syncs-slot=0").0.failure.unwrap();
    assert!(failure.message.contains("a byte of the slot"), "{failure}");
}

#[test]
fn loss_that_only_the_check_reads_is_still_found() {
    let failure = explore::<true>("checks-spare=1").0.failure.unwrap();
    assert!(failure.message.contains("the spare slot is torn"), "{failure}");
}
