//! Holds the model of a file system against the real one.
//!
//! Each program is pushed towards states that `posix` allows, which are many more than the model
//! does. So every rule of the model is one that the real file system is being tempted to break.

mod full;
mod named;
mod program;

use std::collections::BTreeSet;
use std::fmt;
use std::io;
use std::ops::Range;

use self::named::{NAMED, Named};
use self::program::Program;
use super::{Help, Stage};
use crate::FileSystem;
use crate::crash::{Lost, Properties, Property, Tree};
use crate::dice::Dice;

/// How many power cuts each random program gets.
const CUTS_PER_SEED: usize = 2;

pub(crate) struct Audit {
    file_system: FileSystem,
    properties: Properties,
    cuts: usize,
    /// Where the model is wrong.
    pub(crate) faults: Vec<String>,
    /// What the model allows a named program, and no cut gave.
    unseen: Vec<String>,
}

/// Runs the named programs, and a random one for each of `seeds`. `flip` makes the model wrong, to
/// see that this can fail.
pub(crate) fn audit(
    file_system: FileSystem,
    seeds: Range<u64>,
    flip: Option<Property>,
) -> io::Result<Audit> {
    let properties = flip.into_iter().fold(Properties::of(file_system), Properties::flipped);
    let faults = full::disagreements(file_system, properties)?;
    let mut audit = Audit { file_system, properties, cuts: 0, faults, unseen: Vec::new() };
    NAMED.iter().try_for_each(|named| audit.try_named(named))?;
    seeds.into_iter().try_for_each(|seed| audit.try_random(seed))?;
    Ok(audit)
}

impl Audit {
    fn try_named(&mut self, named: &Named) -> io::Result<()> {
        let (program, name) = (named.program(), named.name);
        let (seen, allowed) = (self.tempt(&program)?, program.outcomes(self.properties));
        let listed = named.outcomes_on(self.file_system);
        let outcomes = seen.iter().chain(allowed.keys()).map(String::as_str);
        for outcome in outcomes.chain(listed.iter().copied()).collect::<BTreeSet<_>>() {
            let wrong = match (allowed.contains_key(outcome), seen.contains(outcome)) {
                (true, true) => continue,
                (true, false) if listed.contains(outcome) => {
                    self.unseen.push(format!("{name}: {outcome}"));
                    continue;
                }
                (true, false) => format!("the model allows {outcome}, which is not listed"),
                (false, true) => format!("it gave {outcome}, which the model forbids"),
                (false, false) => format!("the model forbids {outcome}, which is listed"),
            };
            self.faults.push(format!("{name}: {wrong}"));
        }
        Ok(())
    }

    /// What cuts leave, when they aim at each outcome that the model of any file system allows.
    fn tempt(&mut self, program: &Program) -> io::Result<BTreeSet<String>> {
        let mut seen =
            BTreeSet::from([self.cut(program, Properties::default(), &[], Help::None)?]);
        let mut tried = Vec::new();
        for aim in [self.file_system].into_iter().chain(FileSystem::ALL).map(Properties::of) {
            for (outcome, lost) in program.outcomes(aim) {
                let attempt = (outcome.clone(), lost.clone());
                if tried.contains(&attempt) {
                    continue;
                }
                tried.push(attempt);
                for help in [Help::Writeback, Help::OutsideSync] {
                    if !seen.contains(&outcome) {
                        seen.insert(self.cut(program, aim, &lost, help)?);
                    }
                }
            }
        }
        Ok(seen)
    }

    fn try_random(&mut self, seed: u64) -> io::Result<()> {
        let mut dice = Dice::new(seed);
        let program = Program::random(&mut dice);
        let allowed = program.outcomes(self.properties);
        let aims: Vec<_> = program.outcomes(Properties::default()).into_values().collect();
        for _ in 0..CUTS_PER_SEED {
            let (lost, help) =
                (&aims[dice.index(aims.len())], Help::ALL[dice.index(Help::ALL.len())]);
            let outcome = self.cut(&program, Properties::default(), lost, help)?;
            if !allowed.contains_key(&outcome) {
                let Program { setup, calls } = &program;
                self.faults.push(format!(
                    "seed {seed}: it gave {outcome}, which the model forbids\n    \
                     after: {setup}\n    calls: {calls}\n    help: {help:?}, to lose {lost:?}"
                ));
            }
        }
        Ok(())
    }

    /// What is left, when the aim is the state that `lost` gives under `properties`.
    fn cut(
        &mut self,
        program: &Program,
        properties: Properties,
        lost: &[Lost],
        help: Help,
    ) -> io::Result<String> {
        self.cuts += 1;
        let stage =
            Stage::repeat(self.file_system, &program.run(properties).snapshot(), lost, help)?;
        Ok(Tree::of(&stage.cut_power()?).to_string())
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file_system, cuts, faults, unseen, .. } = self;
        let (trials, wrong) = (full::trials(), faults.len());
        writeln!(
            f,
            "{file_system}: {cuts} power cuts, {trials} calls on a full disk, {wrong} wrong"
        )?;
        unseen.iter().try_for_each(|line| writeln!(f, "  modelled, never seen: {line}"))?;
        faults.iter().try_for_each(|line| writeln!(f, "  WRONG {line}"))
    }
}
