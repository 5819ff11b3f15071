//! Turns bytes into a case. Each draws its own options, its own subset of the faults, and how many
//! of them strike.

use arbitrary::{Result, Unstructured};

use super::faults::draw_faults;
use super::{Action, Case, Entry, Explore};
use crate::fault::{Fault, Loss};
use crate::{FaultKind, Faults, Profile, Workload};

/// About how many steps of a long case have their crash states explored.
const EXPLORED_STEPS: usize = 12;
const BUDGET_MIB: u64 = 4;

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

impl<S> Case<S> {
    /// Any bytes give a case: where they run out, it ends.
    pub(crate) fn generate<W: Workload<Step = S>>(
        bytes: &[u8],
        profile: &Profile,
        faults: Faults,
    ) -> Self {
        let mut case = Self::empty(profile, if profile.in_memory { Faults::NONE } else { faults });
        case.entries.push(Action::Open.into());
        _ = case.draw::<W>(&mut Unstructured::new(bytes), profile);
        case
    }

    fn draw<W: Workload<Step = S>>(
        &mut self,
        u: &mut Unstructured<'_>,
        profile: &Profile,
    ) -> Result<()> {
        self.options.draw(u)?;
        self.faults = swarm(u, self.faults)?;
        let incidents =
            if profile.in_memory { Vec::new() } else { incidents(u, self.faults, profile)? };
        let (seed, states) =
            (u.arbitrary::<u32>()?.into(), *u.choose(&[4, 4, 8, 8, 16, 32, 0, 0, 0, 0, 0, 0])?);

        let workload = W::new(&self.options);
        self.entries
            .extend(workload.generate(u)?.into_iter().map(|step| Action::Step(step).into()));
        let does_io = |entry: &Entry<S>| match &entry.action {
            Action::Open => true,
            Action::Step(step) => workload.does_io(step),
        };
        for incident in incidents {
            let suits = |index: &usize| incident.anywhere || does_io(&self.entries[*index]);
            let places: Vec<_> = (0..self.entries.len()).filter(suits).collect();
            let index = places[(places.len() * usize::from(incident.position)) >> u16::BITS];
            if incident.reopen {
                self.entries.insert(index + 1, Action::Open.into());
            }
            self.entries[index + usize::from(incident.reopen)].faults.extend(incident.faults);
        }
        if !self.faults.intersects(Faults::POWER) {
            return Ok(());
        }
        // Exploring takes most of the time, so half of the cases do without and meet many more of
        // the other faults. One last power loss shows what those left behind.
        if states == 0 {
            let crash = Fault::Crash { before: None, loss: Some(Loss::Random(seed)) };
            self.entries.last_mut().expect("a case starts with an open").faults.push(crash);
        } else {
            let every =
                self.entries.iter().filter(|entry| does_io(entry)).count().div_ceil(EXPLORED_STEPS)
                    as u64;
            self.explore = Some(Explore { seed, states, every, from: 0, budget_mib: BUDGET_MIB });
        }
        Ok(())
    }
}

/// Leaving some faults out lets a case go deep with the others. Power loss stays, as it is how most
/// damage shows.
fn swarm(u: &mut Unstructured<'_>, allowed: Faults) -> Result<Faults> {
    let mask: u16 = u.arbitrary()?;
    let chosen =
        allowed.iter().filter(|&kind| kind == FaultKind::PowerLoss || mask >> kind as u32 & 1 == 0);
    Ok(Some(chosen.collect()).filter(|chosen| *chosen != Faults::NONE).unwrap_or(allowed))
}

fn incidents(u: &mut Unstructured<'_>, faults: Faults, profile: &Profile) -> Result<Vec<Incident>> {
    let mut kinds: Vec<_> = faults.iter().collect();
    // The kinds of power loss are drawn as one, since the sampler chooses among them.
    kinds.dedup_by(|a, b| Faults::POWER.contains(*a) && Faults::POWER.contains(*b));
    let mut incidents = Vec::new();
    for _ in 0..*u.choose(&[0, 1, 2, 2, 3, 4, 6, 8, 12])? {
        let (position, anywhere) = (u.arbitrary()?, u.int_in_range(0..=5)? == 5);
        let (reopen, with_faults) =
            *u.choose(&[(false, true), (false, true), (false, true), (true, true), (true, false)])?;
        let mut faults = if with_faults && !kinds.is_empty() {
            draw_faults(u, &kinds, profile)?
        } else {
            Vec::new()
        };
        // Two rots can undo two commits of a log, or forge a state, and no subject claims to
        // survive that.
        if let Some(first) = faults.iter().position(|fault| matches!(fault, Fault::BitRot(_))) {
            faults
                .extract_if(first + 1.., |fault| matches!(fault, Fault::BitRot(_)))
                .for_each(drop);
            kinds.retain(|kind| *kind != FaultKind::BitRot);
        }
        incidents.push(Incident { position, anywhere, reopen, faults });
    }
    Ok(incidents)
}
