use arbitrary::Unstructured;

use super::step::Step;
use super::{Transactions, generate};
use crate::dice::Dice;
use crate::{Target, Words};

fn generated(seed: u64) -> Vec<Step> {
    generate::steps(&mut Unstructured::new(&Dice::new(seed).bytes(4096)), 512).unwrap()
}

fn parse(line: &str) -> Result<Step, String> {
    Step::parse(&mut Words::new(line)).map_err(|error| error.to_string())
}

#[test]
fn steps_and_their_simpler_forms_read_back_as_written() {
    for step in (0..20).flat_map(generated) {
        for step in step.simpler().into_iter().chain([step]) {
            assert_eq!(parse(&step.to_string()), Ok(step));
        }
    }
}

#[test]
fn simplifying_a_step_comes_to_an_end() {
    for step in (0..5).flat_map(generated) {
        let mut forms = std::iter::successors(Some(step), |step| step.simpler().pop());
        assert_eq!(forms.nth(5000), None);
    }
}

#[test]
fn bad_step_is_refused_with_its_cause() {
    for (line, cause) in [
        ("c1000 commit", "a connection (c0 to c999)"),
        ("c0 scan t0 pausing 1 for c0 commit", "its own scan is paused"),
        ("c0 insert T0 (a=1)", "the name of a table"),
        ("c0 insert t0 (a=1", "a column, but the line ends"),
        ("c0 insert t0 (a=date(2023,2,29))", "not a day of the calendar"),
        (r#"c0 insert t0 (a="\xff")"#, "must be UTF-8"),
        ("create-table t0 (a float) paged", "a type"),
        ("create-index t0 index primary (a)", "not the primary key's"),
    ] {
        assert!(parse(line).is_err_and(|error| error.contains(cause)), "{line}");
    }
}

#[test]
fn case_reaches_the_refusals_that_it_was_written_for() {
    let case = r#"shakedown-case 1
target transactions
steps
open
create-table t0 (b blob, a int auto-increment, c varchar(4) latin1_bin, primary (a), unique i0 (c) hash) memory
c0 insert t0 (c="a")
c0 statement insert t0 (a=7) times 2; insert t0 (c="a "); insert t0 (a=9)
c1 insert t0 (a=7)
c1 insert t0 (a=1)
c0 insert t0 (a=7)
c0 commit
c1 insert t0 (c="a")
"#;
    let outcome = Target::new::<Transactions>().run_case(case).unwrap();
    assert!(outcome.failure.is_none(), "{outcome:?}");
    for probe in [
        "duplicate-in-memory-hash",
        "statement-failed-halfway",
        "would-wait",
        "deadlock",
        "conflict",
    ] {
        assert_eq!(outcome.probes.get(probe), Some(&1), "{probe}");
    }
}
