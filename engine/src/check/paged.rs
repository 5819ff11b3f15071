//! A paged store: its directory, its record pages, and the links between them.

use std::collections::{BTreeMap, BTreeSet};

use super::RowVisitor;
use super::ledger::Trail;
use super::pages::Pages;
use crate::base::bytes::Fields;
use crate::base::damage::{Damage, DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::pages::PageKind;
use crate::store::paged::layout::*;
use crate::store::{PLACEMENTS, RecordId};
use crate::tablespace::FileView;

/// Passes each record to `visit`. True if every page reached could be read.
pub(super) fn check(
    file: FileView<'_>,
    findings: &mut Vec<Damage>,
    visit: &mut RowVisitor<'_>,
) -> Result<bool> {
    let (mut pages, header) = Pages::begin(file, PageKind::StoreHeader, findings)?;
    let Some(header) = header else { return pages.finish() };
    if usize::from(header[PLACEMENT_AT]) >= PLACEMENTS.len() {
        pages.ledger.report(
            DamageKind::Malformed,
            Structure::Header,
            Spot::Page(0),
            "unknown placement",
        );
    }
    let mut records =
        Records { visit, count: 0, forwards: BTreeMap::new(), moved: BTreeMap::new() };
    let last = pages.chain(
        header.u32_at(FIRST_DIRECTORY_AT),
        PageKind::Directory,
        |pages, trail, page, bytes| {
            let Some(entries) = entries(bytes).filter(|entries| entries.len() > 0) else {
                pages.ledger.report_on(
                    trail,
                    DamageKind::WrongCount,
                    "impossible number of entries",
                );
                return Ok(());
            };
            (0..)
                .zip(entries)
                .try_for_each(|(entry, listed)| records.page(pages, trail, (page, entry), listed))
        },
    )?;
    if let Some(last) = last {
        let stored = header.u32_at(LAST_DIRECTORY_AT);
        if stored != last {
            let detail = format!("the last directory page is {last}, not {stored}");
            pages.ledger.report(DamageKind::BadLink, Structure::Directory, Spot::Page(0), detail);
        }
        pages.expect_count(
            Structure::RecordPage,
            "records",
            header.u64_at(RECORDS_AT),
            records.count,
        );
    }
    if pages.readable {
        records.match_moves(&mut pages);
    }
    pages.finish()
}

struct Records<'a, 'v> {
    visit: &'a mut RowVisitor<'v>,
    count: u64,
    /// Where each forwarding cell points, and where each moved record says that it came from.
    forwards: BTreeMap<RecordId, RecordId>,
    moved: BTreeMap<RecordId, RecordId>,
}

impl Records<'_, '_> {
    /// Checks the record page that `entry` of `directory` lists.
    fn page(
        &mut self,
        pages: &mut Pages<'_, '_>,
        way: &Trail,
        (directory, entry): (u32, u16),
        (page, free_bytes): (u32, u16),
    ) -> Result<()> {
        let mut listing = pages.ledger.branch(way, Structure::Directory);
        listing.stand_at(Spot::Slot(directory, entry));
        let mut trail = listing.clone();
        let Some(bytes) = pages.enter(&mut trail, page, PageKind::Records)? else { return Ok(()) };
        let own = (bytes.u32_at(OWN_DIRECTORY_AT), bytes.u16_at(OWN_ENTRY_AT));
        if own != (directory, entry) {
            let detail = format!("takes its entry to be {}", Spot::Slot(own.0, own.1));
            pages.ledger.report_on(&trail, DamageKind::BadLink, detail);
        }

        let mut trail = pages.ledger.branch(&trail, Structure::RecordPage);
        let Some(cells) = pages.cells(&trail, &bytes[CELLS_AT..]) else { return Ok(()) };
        if cells.free_bytes() != usize::from(free_bytes) {
            let detail = format!(
                "lists {free_bytes} bytes free on page {page}, which has {}",
                cells.free_bytes()
            );
            pages.ledger.report_on(&listing, DamageKind::WrongFreeSpace, detail);
        }
        if cells.count() == 0 || cells.is_vacant(cells.count() - 1) {
            pages.ledger.report_on(&trail, DamageKind::WrongCount, "its last slot holds no record");
        }
        for slot in (0..cells.count()).filter(|&slot| !cells.is_vacant(slot)) {
            let id = RecordId { page, slot: slot as u16 };
            trail.stand_at(spot(id));
            match cells.get(slot).and_then(Cell::parse) {
                Some(cell) => self.cell(pages, &trail, id, cell)?,
                None => pages.ledger.report_on(&trail, DamageKind::Malformed, "not a cell"),
            }
        }
        Ok(())
    }

    fn cell(
        &mut self,
        pages: &mut Pages<'_, '_>,
        trail: &Trail,
        id: RecordId,
        cell: Cell<'_>,
    ) -> Result<()> {
        self.count += u64::from(!matches!(cell, Cell::Moved { .. }));
        match cell {
            Cell::Inline(record) => (self.visit)(id.into(), spot(id), record),
            Cell::Forward { to } => drop(self.forwards.insert(id, to)),
            Cell::Moved { from, record } => {
                self.moved.insert(id, from);
                (self.visit)(from.into(), spot(id), record);
            }
            Cell::Spilled { head, rest } => {
                pages
                    .overflow(trail, head, rest)?
                    .inspect(|record| (self.visit)(id.into(), spot(id), record));
            }
        }
        Ok(())
    }

    /// Forwarding cells and moved records must pair off exactly.
    fn match_moves(&self, pages: &mut Pages<'_, '_>) {
        let mut report =
            |kind, id, detail| pages.ledger.report(kind, Structure::Forwarding, spot(id), detail);
        let looping = self.forwards_in_cycles();
        for (&id, &to) in &self.forwards {
            match self.moved.get(&to) {
                Some(&from) if from == id && to.page != id.page => {}
                Some(&from) if from != id && self.forwards.get(&from) == Some(&to) => {
                    report(DamageKind::DoubleOwner, id, format!("{to} belongs to {from}"));
                }
                _ if looping.contains(&id) => {
                    report(DamageKind::Cycle, id, format!("{to} leads back here"))
                }
                _ => report(DamageKind::BadLink, id, format!("{to} is not this record")),
            }
        }
        for (&id, from) in
            self.moved.iter().filter(|&(id, from)| self.forwards.get(from) != Some(id))
        {
            report(DamageKind::Orphan, id, format!("{from} does not forward to it"));
        }
    }

    fn forwards_in_cycles(&self) -> BTreeSet<RecordId> {
        let (mut seen, mut looping) = (BTreeSet::new(), BTreeSet::new());
        for &start in self.forwards.keys() {
            let hops = std::iter::successors(Some(start), |id| self.forwards.get(id).copied());
            let way: Vec<RecordId> = hops.take_while(|&id| seen.insert(id)).collect();
            let next = way.last().and_then(|last| self.forwards.get(last));
            looping.extend(way.iter().skip_while(|&id| Some(id) != next));
        }
        looping
    }
}

fn spot(id: RecordId) -> Spot {
    Spot::Slot(id.page, id.slot)
}
