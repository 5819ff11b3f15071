//! Plants faults one at a time, and holds the checker to naming the kind and place of each.

use std::fmt::Write;

use shakedb::{DamageKind, Spot, Structure};

use crate::disk::{Image, check};
use crate::stored::{Cell, Stored};
use crate::sums::vouch;

/// How many of one fault's findings a report quotes.
const QUOTED: usize = 6;

pub(crate) fn page(page: u64) -> Spot {
    Spot::Page(page as u32)
}

pub(crate) fn slot(cell: Cell) -> Spot {
    Spot::Slot(cell.page as u32, cell.slot as u16)
}

/// Faults in one structure of one file, and what the checker said of each.
pub(crate) struct Plot {
    sound: Image,
    file: &'static str,
    pub(crate) structure: Structure,
    pub(crate) report: String,
}

impl Plot {
    pub(crate) fn new(sound: &Image, file: &'static str, structure: Structure) -> Self {
        assert_eq!(check(sound).unwrap(), []);
        Self { sound: sound.clone(), file, structure, report: String::new() }
    }

    pub(crate) fn file(&mut self) -> Stored<'_> {
        Stored::of(&mut self.sound, self.file)
    }

    /// Applies `fault` to a sound copy, which must then have this `kind` of damage `at` that spot.
    #[track_caller]
    pub(crate) fn plant(
        &mut self,
        what: &str,
        kind: DamageKind,
        at: Spot,
        fault: impl FnOnce(&mut Stored<'_>),
    ) {
        let mut image = self.sound.clone();
        fault(&mut Stored::of(&mut image, self.file));
        if ![Structure::Control, Structure::Journal].contains(&self.structure) {
            vouch(&mut image).unwrap();
        }
        let findings = check(&image).unwrap();
        writeln!(self.report, "{what}").unwrap();
        for finding in findings.iter().take(QUOTED) {
            writeln!(self.report, "  {finding}").unwrap();
        }
        if findings.len() > QUOTED {
            writeln!(self.report, "  and {} more", findings.len() - QUOTED).unwrap();
        }
        let wanted = (kind, self.structure, self.file, at);
        let named = findings.iter().any(|found| {
            (found.kind, found.structure, &*found.place.file, found.place.at) == wanted
        });
        assert!(named, "no {wanted:?} for the last of:\n{}", self.report);
    }

    /// Cuts, loops and misdirects a `chain` of pages at its last link. `link` is where each has it.
    #[track_caller]
    pub(crate) fn break_chain(&mut self, chain: &[u64], link: (usize, usize)) {
        let &[.., before, last] = chain else { panic!("the sample's chain is too short") };
        self.plant("cut short", DamageKind::Orphan, page(last), |file| file.set(before, link, 0));
        self.plant("looped", DamageKind::Cycle, page(last), |file| file.set(last, link, before));
        self.plant("led past the end", DamageKind::BadLink, page(before), |file| {
            file.set(before, link, 9999)
        });
    }
}
