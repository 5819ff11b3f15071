//! Errors reach the calls that a subject seldom makes, and one dropped error is one finding.

use std::fmt;
use std::io;

use shakedown::arbitrary::{self, Unstructured};
use shakedown::{
    Context, Disk, Durability, Environment, Error, Failure, FaultKind, Options, Profile, Result,
    SyntaxError, Target, Words, Workload, fs,
};

/// Adds one to the count, with so many other writes before it and after.
#[derive(Clone)]
struct Add(u32);

impl fmt::Display for Add {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "add {}", self.0)
    }
}

fn chatter(disk: &Disk, writes: u32) -> io::Result<()> {
    let file = disk.open("chatter")?;
    (0..writes).try_for_each(|_| file.write_all_at(b"!", 0))
}

fn save(disk: &Disk, count: u8) -> io::Result<()> {
    disk.create("draft")?.write_all_at(&[count], 0)?;
    disk.rename("draft", "count")
}

/// It drops any error in saving its count. With `TWO_BUGS`, an error in the chatter ends the step too.
struct Counts<const TWO_BUGS: bool>;

impl<const TWO_BUGS: bool> Workload for Counts<TWO_BUGS> {
    type Step = Add;
    type Model = u8;
    type Subject = Disk;
    type Contents = u8;

    fn profile() -> Profile {
        Profile::new("count", "a count").survives(&[FaultKind::IoError])
    }

    fn new(_: &Options) -> Self {
        Self
    }

    fn generate(&self, u: &mut Unstructured<'_>) -> arbitrary::Result<Vec<Add>> {
        Ok(vec![Add(u.int_in_range(0..=9)?)])
    }

    fn parse_step(&self, words: &mut Words<'_>) -> Result<Add, SyntaxError> {
        words.expect("add")?;
        words.number("a count", 0..=1000).map(Add)
    }

    fn empty_model(&self) -> u8 {
        0
    }

    fn open(&self, &Environment { disk, .. }: &Environment<'_>) -> Result<Disk> {
        disk.open_or_create("chatter")?;
        Ok(disk.clone())
    }

    fn apply(&self, &Add(writes): &Add, disk: &mut Disk, context: &mut Context<u8>) -> Result<()> {
        let count = context.model().wrapping_add(1);
        context.commit(count, Durability::Durable, || {
            match chatter(disk, writes) {
                Err(_) if TWO_BUGS => return Ok(()),
                chattered => chattered?,
            }
            _ = save(disk, count);
            Ok(chatter(disk, writes)?)
        })
    }

    fn read_back(&self, disk: &mut Disk) -> Result<u8> {
        Ok(if disk.exists("count")? { fs::read(disk, "count")?[0] } else { 0 })
    }

    fn compare(&self, model: &u8, count: &u8) -> Result<()> {
        if model == count { Ok(()) } else { Err(Error::mismatch("the count", model, count)) }
    }
}

fn run<const TWO_BUGS: bool>(header: &str, steps: &str) -> Option<Failure> {
    let case = format!("shakedown-case 1\ntarget count\n{header}\nsteps\nopen\n{steps}");
    Target::new::<Counts<TWO_BUGS>>().run_case(&case).expect("the case parses").failure
}

fn explain<const TWO_BUGS: bool>(steps: &str) -> Failure {
    Target::new::<Counts<TWO_BUGS>>().explain(&run::<TWO_BUGS>("", steps).expect("the case fails"))
}

fn dropped() -> String {
    let line = include_str!("errors.rs").lines().position(|line| line.contains("create(\"draft"));
    format!("mishandled-error: creation of draft in errors.rs:{}", line.expect("it is above") + 1)
}

#[test]
fn three_calls_among_a_thousand_are_soon_struck() {
    let found = |flag: &str| {
        let header = |seed| format!("errors seed {seed} runs 6 {flag}");
        (0..100).filter_map(|seed| run::<false>(&header(seed), "add 500")).count()
    };
    // Six runs that draw among all the calls alike have about one chance in a hundred.
    let (alike, rare) = (found(""), found("rare"));
    assert!(alike < 3 && rare > 10, "{alike} against {rare}");
}

#[test]
fn calls_that_share_a_dropped_error_share_a_signature() {
    for (write, call) in [(3, "creation of"), (4, "write to"), (5, "rename of")] {
        let failure = explain::<false>(&format!("add 2\n! io-error at write {write}"));
        assert_eq!(failure.signature, dropped(), "{failure}");
        let explanation = failure.explanation.as_deref().unwrap();
        assert!(explanation.contains(&format!("an error from the {call}")), "{failure}");
        assert_eq!(explanation.contains("since the creation of"), write > 3, "{failure}");
    }
}

#[test]
fn error_that_lasts_is_blamed_on_the_call_where_it_does_harm() {
    let failure = explain::<false>("add 1\n! io-error at write 1 lasting keep-calling\nadd 0");
    assert_eq!(failure.signature, dropped(), "{failure}");
}

#[test]
fn shrinker_does_not_move_an_error_to_a_call_with_another_bug() {
    let chatter = explain::<true>("add 5\n! io-error at write 5");
    assert!(chatter.case.contains("at write 1\n"), "{chatter}");
    let draft = explain::<true>("add 5\n! io-error at write 6");
    assert!(draft.case.contains("at write 6\n"), "{draft}");
}
