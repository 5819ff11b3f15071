//! Who owns each page or chunk of one file. Every walk of the checker goes through a ledger, which
//! lets no unit be entered twice: that finds cycles and double owners, and keeps the check linear.

use smallvec::{SmallVec, smallvec};

use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;

/// How many steps of the way to a finding are kept.
const PATH_STEPS: usize = 8;

/// One walk along a chain, or down a tree.
#[derive(Clone, Debug)]
pub(crate) struct Trail {
    id: u32,
    structure: Structure,
    /// The latest spots passed; the last one holds the link about to be followed.
    steps: SmallVec<[Spot; PATH_STEPS + 1]>,
}

impl Trail {
    pub(crate) fn structure(&self) -> Structure {
        self.structure
    }

    /// Where the walk stands.
    pub(crate) fn spot(&self) -> Spot {
        self.steps.last().copied().unwrap_or(Spot::Whole)
    }

    /// Notes that the walk now stands at `spot`.
    pub(crate) fn step(&mut self, spot: Spot) {
        if self.steps.len() > PATH_STEPS {
            self.steps.remove(0);
        }
        self.steps.push(spot);
    }

    /// Narrows, or moves along, the spot where the walk stands: to a slot of its page, say.
    pub(crate) fn stand_at(&mut self, spot: Spot) {
        self.steps.pop();
        self.steps.push(spot);
    }
}

/// The owners of one file's units, and the findings about that file.
#[derive(Debug)]
pub(crate) struct Ledger<'a> {
    file: String,
    spot: fn(u32) -> Spot,
    /// The id of the trail that claimed each unit, or zero.
    owners: Vec<u32>,
    /// The structure that each trail walks, by its id less one.
    trails: Vec<Structure>,
    findings: &'a mut Vec<Damage>,
}

impl<'a> Ledger<'a> {
    /// A ledger of `units` unowned units, which `spot` names.
    pub(crate) fn new(
        file: String,
        units: u32,
        spot: fn(u32) -> Spot,
        findings: &'a mut Vec<Damage>,
    ) -> Self {
        Self { file, spot, owners: vec![0; units as usize], trails: Vec::new(), findings }
    }

    /// Starts a walk of `structure`, whose first link is stored at `from`.
    pub(crate) fn trail(&mut self, structure: Structure, from: Spot) -> Trail {
        self.trails.push(structure);
        Trail { id: self.trails.len() as u32, structure, steps: smallvec![from] }
    }

    /// Starts a walk of `structure` from where `trail` stands.
    pub(crate) fn branch(&mut self, trail: &Trail, structure: Structure) -> Trail {
        self.trails.push(structure);
        Trail { id: self.trails.len() as u32, structure, steps: trail.steps.clone() }
    }

    pub(crate) fn is_claimed(&self, unit: u32) -> bool {
        self.owners.get(unit as usize).is_some_and(|&owner| owner != 0)
    }

    /// Turns a read that met damage into a finding. Other errors end the check.
    pub(crate) fn note<T>(&mut self, read: Result<T>) -> Result<Option<T>> {
        super::note(self.findings, read)
    }

    /// Whether the link from the end of `trail` to `unit` may be followed. If not, reports the bad
    /// link, cycle or double ownership. Look at the unit, then [`claim`](Self::claim) it.
    pub(crate) fn may_enter(&mut self, trail: &Trail, unit: u32) -> bool {
        let target = (self.spot)(unit);
        let (kind, detail) = match self.owners.get(unit as usize) {
            Some(0) => return true,
            None => (DamageKind::BadLink, format!("{target} is past the end")),
            Some(&owner) if owner == trail.id => {
                (DamageKind::Cycle, format!("leads back to {target}"))
            }
            Some(&owner) => {
                let other = self.trails[owner as usize - 1];
                (DamageKind::DoubleOwner, format!("{target} belongs to {other}"))
            }
        };
        self.report_on(trail, kind, detail);
        false
    }

    /// Gives `unit`, which [`may_enter`](Self::may_enter) allowed, to `trail`, and steps onto it.
    pub(crate) fn claim(&mut self, trail: &mut Trail, unit: u32) {
        self.owners[unit as usize] = trail.id;
        trail.step((self.spot)(unit));
    }

    /// Reports damage at the end of `trail`.
    pub(crate) fn report_on(&mut self, trail: &Trail, kind: DamageKind, detail: impl Into<String>) {
        let mut path: Vec<Place> =
            trail.steps.iter().map(|&spot| Place::new(&self.file, spot)).collect();
        let place = path.pop().unwrap_or_else(|| Place::new(&self.file, Spot::Whole));
        self.findings.push(Damage { path, ..Damage::new(kind, trail.structure, place, detail) });
    }

    /// Reports damage that no walk led to.
    pub(crate) fn report(
        &mut self,
        kind: DamageKind,
        structure: Structure,
        at: Spot,
        detail: impl Into<String>,
    ) {
        self.findings.push(Damage::new(kind, structure, Place::new(&self.file, at), detail));
    }

    /// The units that no walk has claimed.
    pub(crate) fn unclaimed(&self) -> Vec<u32> {
        (0..).zip(&self.owners).filter(|&(_, &owner)| owner == 0).map(|(unit, _)| unit).collect()
    }
}
