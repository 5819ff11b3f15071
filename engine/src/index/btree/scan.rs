//! Range scans, in either direction. Leaves have no links to each other, so a scan recurses.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::ControlFlow;

use super::node::{Cell, Node, malformed};
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::index::{Direction, KeyRange, Visit};

pub(super) fn scan(
    root: Node<'_>,
    range: KeyRange<'_>,
    direction: Direction,
    visit: impl Visit,
) -> Result<()> {
    Scan { direction, visit, nodes_left: root.file.pages() }.node(&root, range).map(drop)
}

struct Scan<V> {
    direction: Direction,
    visit: V,
    /// Branches that share children could otherwise make a scan take exponential time.
    nodes_left: u32,
}

impl<V: Visit> Scan<V> {
    fn node(&mut self, node: &Node<'_>, range: KeyRange<'_>) -> Result<ControlFlow<()>> {
        let shared =
            || node.file.damage(DamageKind::DoubleOwner, Structure::BTree, Spot::Page(node.page));
        self.nodes_left = self.nodes_left.checked_sub(1).ok_or_else(shared)?;
        if node.level == 0 { self.leaf(node, range) } else { self.branch(node, range) }
    }

    fn branch(&mut self, node: &Node<'_>, (low, high): KeyRange<'_>) -> Result<ControlFlow<()>> {
        let route = |bound, unbounded| match bound {
            Included(key) | Excluded(key) => node.route(key),
            Unbounded => Ok(unbounded),
        };
        let (first, last) = (route(low, 0)?, route(high, node.count() - 1)?);
        for index in self.direction.order(first..=last) {
            let range = (
                if index == first { low } else { Unbounded },
                if index == last { high } else { Unbounded },
            );
            if self.node(&node.child(index)?, range)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn leaf(&mut self, node: &Node<'_>, (low, high): KeyRange<'_>) -> Result<ControlFlow<()>> {
        let before = |key| node.search(key).map(|slot| slot.unwrap_or_else(|slot| slot));
        let after =
            |key| node.search(key).map(|slot| slot.map_or_else(|slot| slot, |slot| slot + 1));
        let start = match low {
            Included(key) => before(key)?,
            Excluded(key) => after(key)?,
            Unbounded => 0,
        };
        let end = match high {
            Included(key) => after(key)?,
            Excluded(key) => before(key)?,
            Unbounded => node.count(),
        };
        let cells = node.cells();
        for slot in self.direction.order(start..end) {
            let cell = cells
                .get(slot)
                .and_then(Cell::parse)
                .ok_or_else(|| malformed(node.file, node.page))?;
            let spilled = cell.rest.map(|_| cell.key(node.file, node.page)).transpose()?;
            if (self.visit)(spilled.as_deref().unwrap_or(cell.head), cell.value)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
