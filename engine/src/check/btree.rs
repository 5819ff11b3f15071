//! An index file: each of its B+trees, and that no page is left over.

use std::borrow::Cow;

use super::ledger::Trail;
use super::pages::Pages;
use crate::base::damage::{Damage, DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::index::BTree;
use crate::index::btree::node::{self, CELLS_AT, Cell, LEVEL_AT};
use crate::pages::PageKind;
use crate::tablespace::FileView;

/// Takes the number of a tree, and the place, key and value of one of its entries, in key order.
pub(super) type EntryVisitor<'a> = dyn FnMut(usize, Spot, &[u8], &[u8]) + 'a;

/// True if every page reached could be read.
pub(super) fn check(
    file: FileView<'_>,
    roots: &[u32],
    findings: &mut Vec<Damage>,
    visit: &mut EntryVisitor<'_>,
) -> Result<bool> {
    let (mut pages, _) = Pages::begin(file, PageKind::IndexHeader, findings)?;
    for (number, &root) in roots.iter().enumerate() {
        walk(&mut pages, root, BTree::MAX_VALUE_BYTES, &mut |_, trail, key, value| {
            visit(number, trail.spot(), key, value);
            Ok(())
        })?;
    }
    pages.finish()
}

/// Takes the key and value of the entry that a trail stands at, and may walk on from there.
type LeafVisitor<'a> = dyn FnMut(&mut Pages<'_, '_>, &Trail, &[u8], &[u8]) -> Result<()> + 'a;

/// Checks one tree, and visits its entries in key order.
pub(super) fn walk(
    pages: &mut Pages<'_, '_>,
    root: u32,
    max_value_bytes: usize,
    visit: &mut LeafVisitor<'_>,
) -> Result<()> {
    let trail = pages.ledger.trail(Structure::BTree, Spot::Whole);
    Tree { pages, max_value_bytes, visit, ancestors: Vec::new() }.node(&trail, root, &[], None)
}

struct Tree<'t, 'a, 'f, 'v> {
    pages: &'t mut Pages<'a, 'f>,
    max_value_bytes: usize,
    visit: &'t mut LeafVisitor<'v>,
    /// The page and level of each branch above. Levels fall, so there are never more than 255.
    ancestors: Vec<(u32, u8)>,
}

impl Tree<'_, '_, '_, '_> {
    /// Checks the subtree at `page`, whose keys must be at least `low` and below `high`.
    fn node(&mut self, link: &Trail, page: u32, low: &[u8], high: Option<&[u8]>) -> Result<()> {
        if self.ancestors.iter().any(|&(ancestor, _)| ancestor == page) {
            self.pages.ledger.report_on(
                link,
                DamageKind::Cycle,
                format!("leads back to page {page}"),
            );
            return Ok(());
        }
        let mut trail = self.pages.ledger.branch(link, Structure::BTree);
        let Some(bytes) = self.pages.enter(&mut trail, page, PageKind::Node)? else {
            return Ok(());
        };
        let level = bytes[LEVEL_AT];
        if let Some((_, above)) = self.ancestors.last().filter(|(_, above)| above - 1 != level) {
            let detail = format!("page {page} is at level {level}, under a node at level {above}");
            self.pages.ledger.report_on(link, DamageKind::BadLink, detail);
            return Ok(());
        }
        let Some(cells) = self.pages.cells(&trail, &bytes[CELLS_AT..]) else { return Ok(()) };
        if cells.count() == 0 && (level > 0 || !self.ancestors.is_empty()) {
            self.pages.ledger.report_on(&trail, DamageKind::WrongCount, "the node is empty");
        }

        let max_cell_bytes = node::max_cell_bytes(self.pages.file);
        let mut keyed: Vec<(Spot, Cow<'_, [u8]>, Cell<'_>)> = Vec::with_capacity(cells.count());
        for slot in 0..cells.count() {
            let spot = Spot::Slot(page, slot as u16);
            trail.stand_at(spot);
            let suits = |cell: &Cell<'_>| match level {
                0 => {
                    cell.value.len()
                        <= self
                            .max_value_bytes
                            .min(max_cell_bytes.saturating_sub(cell.stored_key.len()))
                }
                _ => {
                    cell.child().is_some()
                        && (slot > 0 || cell.head.is_empty() && cell.rest.is_none())
                }
            };
            let Some(cell) = cells.get(slot).and_then(Cell::parse).filter(suits) else {
                self.pages.ledger.report_on(
                    &trail,
                    DamageKind::Malformed,
                    "not a cell of this node",
                );
                continue;
            };
            let key = match cell.rest {
                Some(rest) => self.pages.overflow(&trail, cell.head, rest)?.map(Cow::Owned),
                None => Some(Cow::Borrowed(if level > 0 && slot == 0 { low } else { cell.head })),
            };
            let Some(key) = key else { continue };
            let follows = keyed.last().map_or(*key >= *low, |(_, previous, _)| key > *previous);
            if !follows || high.is_some_and(|high| *key >= *high) {
                self.pages.ledger.report_on(&trail, DamageKind::KeyOrder, "");
            }
            keyed.push((spot, key, cell));
        }

        self.ancestors.push((page, level));
        for (index, (spot, key, cell)) in keyed.iter().enumerate() {
            trail.stand_at(*spot);
            let high = keyed.get(index + 1).map(|next| &*next.1).or(high);
            match cell.child().filter(|_| level > 0) {
                None => (self.visit)(self.pages, &trail, key, cell.value)?,
                Some(child) => self.node(&trail, child, key, high)?,
            }
        }
        self.ancestors.pop();
        Ok(())
    }
}
