//! Turns bytes into a case. Each draws its own options, its own subset of the faults, and how many
//! of them strike.

use arbitrary::{Result, Unstructured};

use super::faults::draw_faults;
use super::{Action, Case, Entry, Errors, Explore, Growth, Language, Size, UNSUITED, long_life};
use crate::draw::one_in;
use crate::fault::{Fault, Loss};
use crate::{FaultKind, Faults, FileSystem, Profile};

/// About how many steps of a long case have their crash states explored.
const EXPLORED_STEPS: usize = 12;
/// A race needs many schedules more than it needs many crash states. One step in so many is explored.
const EXPLORED_ON_THREADS: u64 = 60;
const BUDGET_MIB: u64 = 4;
/// The last rounds of a repeat are explored, each with this many states.
const LAST_ROUND_STATES: usize = 2;
/// A case whose crash states are not explored spends the time on errors.
const ERROR_RUNS: u32 = 6;
/// One giant in so many keeps the rot and lost writes that were drawn for it.
const SPOILED_GIANT_ODDS: u64 = 4;
/// How often options are drawn again for a giant that they do not suit.
const MAX_REDRAWS: usize = 200;

/// Faults, or a clean reopen, to be placed once the steps are known. They are drawn first so that a
/// fuzzer's short input has some.
struct Incident {
    /// A fraction of the way through the case.
    position: u16,
    /// Anywhere, rather than at a step that does I/O.
    anywhere: bool,
    reopen: bool,
    faults: Vec<Fault>,
}

impl Case {
    /// Any bytes give a case: where they run out, it ends.
    pub(crate) fn generate(
        language: Language,
        bytes: &[u8],
        growth: Growth,
        profile: &Profile,
        faults: Faults,
        file_system: FileSystem,
    ) -> Self {
        let mut case =
            Self::empty(language, profile, if profile.in_memory { Faults::NONE } else { faults });
        case.file_system = file_system;
        case.entries.push(Action::Open.into());
        _ = case.draw(&mut Unstructured::new(bytes), growth, profile);
        case
    }

    fn draw(&mut self, u: &mut Unstructured<'_>, growth: Growth, profile: &Profile) -> Result<()> {
        self.options.draw(u)?;
        self.faults = swarm(u, self.faults)?;
        let mut incidents =
            if profile.in_memory { Vec::new() } else { incidents(u, self, profile)? };
        let states: &[usize] = match profile.threaded {
            true => &[1, 1, 1, 1, 4, 0],
            false => &[4, 4, 8, 8, 16, 32, 0, 0, 0, 0, 0, 0],
        };
        let (seed, states) = (u.arbitrary::<u32>()?.into(), *u.choose(states)?);
        let is_huge = matches!(growth, Growth::Giant { size: Size::Huge, .. });
        // A fault often undoes the growth, or ends the case.
        if is_huge || !matches!(growth, Growth::Ordinary) && one_in(u, 2)? {
            incidents.truncate(one_in(u, 3)?.into());
        }
        // A wrong size mostly shows as damage, and after a silent fault all damage is excused. No input
        // is spent on the choice, so a target without such faults draws what it would anyway.
        if matches!(growth, Growth::Giant { .. }) && seed % SPOILED_GIANT_ODDS != 0 {
            incidents.iter_mut().for_each(|it| it.faults.retain(|fault| !fault.is_silent()));
        }
        // A crash or a reopen ends every call, and so cuts a schedule into pieces.
        if profile.threaded {
            incidents.truncate(*u.choose(&[0, 0, 1, 1, 2, 4])?);
        }

        let mut actions = self.draw_actions(u, growth)?;
        if profile.in_memory {
            drop_reopens(&mut actions);
        }
        self.entries.extend(actions.into_iter().map(Entry::from));
        let grammar = self.grammar();
        let does_io = |entry: &Entry| entry.does_io(&*grammar);
        incidents.into_iter().for_each(|incident| self.place(incident, does_io));
        let is_repeat = |entry: &Entry| matches!(entry.action, Action::Repeat(..));
        let repeat = self.entries.iter().position(is_repeat);
        if states == 0 && repeat.is_none() && !is_huge && self.faults.intersects(Faults::AIMED) {
            let runs = if matches!(growth, Growth::Ordinary) { ERROR_RUNS } else { 1 };
            self.errors = Some(Errors { seed, runs, rare: true });
        }
        if !self.faults.intersects(Faults::POWER) {
            return Ok(());
        }
        let explore = |states, every, from| Explore {
            seed,
            states,
            every,
            from,
            budget_mib: BUDGET_MIB,
            thorough: true,
            promises: profile.threaded,
        };
        let io_steps = self.entries.iter().filter(|entry| does_io(entry)).count();
        self.explore = match (repeat, growth) {
            (Some(repeat), _) => Some(explore(LAST_ROUND_STATES, 1, repeat)),
            // Exploring takes most of the time, so half of the cases do without and meet many more
            // of the other faults.
            _ if states == 0 || is_huge => None,
            (_, Growth::Giant { .. }) => Some(explore(2, io_steps.div_ceil(3) as u64, 0)),
            _ if profile.threaded => Some(explore(states, EXPLORED_ON_THREADS, 0)),
            _ => Some(explore(states, io_steps.div_ceil(EXPLORED_STEPS) as u64, 0)),
        };
        // One last power loss shows what those left behind.
        if self.explore.is_none() {
            let crash = Fault::Crash { before: None, loss: Some(Loss::Random(seed)) };
            self.entries.last_mut().expect("a case starts with an open").faults.push(crash);
        }
        Ok(())
    }

    /// A giant may have the options drawn again.
    fn draw_actions(&mut self, u: &mut Unstructured<'_>, growth: Growth) -> Result<Vec<Action>> {
        match growth {
            Growth::Ordinary => {}
            Growth::LongLife => return long_life::draw(&*self.grammar(), u),
            Growth::Giant { size, turn } => {
                for _ in 0..MAX_REDRAWS {
                    match self.grammar().giant(u, size, turn) {
                        Err(UNSUITED) => self.options.draw(u)?,
                        actions => return actions,
                    }
                }
            }
        }
        Ok(self.grammar().generate(u)?.into_iter().map(Action::Step).collect())
    }

    fn place(&mut self, incident: Incident, does_io: impl Fn(&Entry) -> bool) {
        let suits = |index: &usize| incident.anywhere || does_io(&self.entries[*index]);
        let places: Vec<_> = (0..self.entries.len()).filter(suits).collect();
        let index = places[(places.len() * usize::from(incident.position)) >> u16::BITS];
        if incident.reopen {
            self.entries.insert(index + 1, Action::Open.into());
        }
        self.entries[index + usize::from(incident.reopen)].faults.extend(incident.faults);
    }
}

/// A repeat of nothing else goes too.
fn drop_reopens(actions: &mut Vec<Action>) {
    actions.retain_mut(|action| match action {
        Action::Open => false,
        Action::Step(_) => true,
        Action::Repeat(_, body) => {
            drop_reopens(body);
            !body.is_empty()
        }
    });
}

/// Leaving some faults out lets a case go deep with the others. Power loss stays, as it is how most
/// damage shows.
fn swarm(u: &mut Unstructured<'_>, allowed: Faults) -> Result<Faults> {
    let mask: u16 = u.arbitrary()?;
    let chosen =
        allowed.iter().filter(|&kind| kind == FaultKind::PowerLoss || mask >> kind as u32 & 1 == 0);
    Ok(Some(chosen.collect()).filter(|chosen| *chosen != Faults::NONE).unwrap_or(allowed))
}

fn incidents(u: &mut Unstructured<'_>, case: &Case, profile: &Profile) -> Result<Vec<Incident>> {
    let mut kinds: Vec<_> = case.faults.iter().collect();
    // The kinds of power loss are drawn as one, since the sampler chooses among them.
    kinds.dedup_by(|a, b| Faults::POWER.contains(*a) && Faults::POWER.contains(*b));
    let mut incidents = Vec::new();
    for _ in 0..*u.choose(&[0, 1, 2, 2, 3, 4, 6, 8, 12])? {
        let (position, anywhere) = (u.arbitrary()?, u.int_in_range(0..=5)? == 5);
        let (reopen, with_faults) =
            *u.choose(&[(false, true), (false, true), (false, true), (true, true), (true, false)])?;
        let mut faults = if with_faults && !kinds.is_empty() {
            draw_faults(u, &kinds, case.file_system, profile)?
        } else {
            Vec::new()
        };
        if let Some(first) = faults.iter().position(Fault::is_silent) {
            faults.extract_if(first + 1.., |fault| fault.is_silent()).for_each(drop);
            kinds.retain(|&kind| !Faults::SILENT.contains(kind));
        }
        incidents.push(Incident { position, anywhere, reopen, faults });
    }
    Ok(incidents)
}
