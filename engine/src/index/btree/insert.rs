//! Inserting a key, and splitting the nodes that overflow.

use smallvec::SmallVec;

use super::Path;
use super::node::{self, Cell, NO_KEY, NewCell, Node, malformed};
use crate::base::counters::Event;
use crate::base::error::Result;
use crate::pages::slotted::{SLOT_BYTES, total_len};
use crate::pages::{PageKind, pool};
use crate::tablespace::FileMut;

/// Returns the path, unless a node was split. The `value` is given in parts.
pub(super) fn insert(
    file: &mut FileMut<'_>,
    path: Path,
    key: &[u8],
    value: &[&[u8]],
) -> Result<Option<Path>> {
    debug_assert!(total_len(value) <= node::max_value_bytes(file.view(), key));
    let (page, slot) = (path.leaf, path.slot.unwrap_or_else(|slot| slot));
    let stored_key = match path.slot {
        Err(_) => node::store_key(file, key)?,
        Ok(slot) => Node::at(file.view(), page, page)?.cell(slot)?.stored_key.into(),
    };
    let mut cell = SmallVec::<[&[u8]; 5]>::from_slice(&[&stored_key]);
    cell.extend_from_slice(value);
    let fits = node::edit(file, page, |cells| match path.slot {
        Err(_) => cells.insert_at(slot, &cell),
        Ok(_) => cells.replace(slot, &cell),
    })?;
    if fits {
        return Ok(Some(path));
    }
    if path.slot.is_ok() {
        node::edit(file, page, |cells| cells.remove_at(slot))?;
    }
    split(file, path, slot, cell.concat().into()).map(|()| None)
}

/// Splits the leaf that has no room for `cell`, and each branch that then has none for a link.
fn split(file: &mut FileMut<'_>, mut path: Path, mut slot: usize, mut cell: NewCell) -> Result<()> {
    let mut page = path.leaf;
    let is_last = path.is_rightmost && path.slot == Err(Node::at(file.view(), page, page)?.count());
    loop {
        let (level, full) =
            Node::at(file.view(), page, page).and_then(|it| Ok((it.level, it.copy()?)))?;
        let mut cells = full.cells();
        cells.insert(slot, &cell);
        // Keys that arrive in order leave full nodes behind them rather than half-full ones.
        let (left, right) = cells.split_at(if is_last { slot } else { middle(&cells) });
        let link = split_off(file, page, level, left, right)?;
        file.count(if level == 0 { Event::LeafSplit } else { Event::BranchSplit });

        let Some((parent, index)) = path.branches.pop() else {
            let lower = pool::allocate(file, PageKind::Node)?;
            node::write(file, lower, level, left)?;
            let above = level.checked_add(1).ok_or_else(|| malformed(file.view(), page))?;
            return node::write(
                file,
                page,
                above,
                &[&[NO_KEY, &lower.to_le_bytes()].concat(), &link],
            );
        };
        if !is_last {
            node::write(file, page, level, left)?;
        }
        (page, slot, cell) = (parent, usize::from(index) + 1, link);
        if node::edit(file, page, |cells| cells.insert_at(slot, &[&cell]))? {
            return Ok(());
        }
    }
}

/// How many cells make up half the bytes.
fn middle(cells: &[&[u8]]) -> usize {
    let size = |cell: &&[u8]| cell.len() + SLOT_BYTES;
    let (total, mut so_far) = (cells.iter().map(size).sum::<usize>(), 0);
    let under_half = cells.iter().take_while(|cell| {
        so_far += size(cell);
        so_far * 2 <= total
    });
    under_half.count().max(1)
}

/// Puts `right` on a new page, and returns the cell that links to it.
fn split_off(
    file: &mut FileMut<'_>,
    from: u32,
    level: u8,
    left: &[&[u8]],
    right: &[&[u8]],
) -> Result<NewCell> {
    let edges = left
        .last()
        .and_then(|cell| Cell::parse(cell))
        .zip(right.first().and_then(|cell| Cell::parse(cell)));
    let (last, first) = edges.ok_or_else(|| malformed(file.view(), from))?;
    let (keyless, mut right) = ([NO_KEY, first.value].concat(), right.to_vec());
    let mut link = if level == 0 {
        // The shortest key that parts the two leaves keeps branches wide.
        let (last, first) = (last.key(file.view(), from)?, first.key(file.view(), from)?);
        let shared = last.iter().zip(first.iter()).take_while(|(a, b)| a == b).count();
        node::store_key(file, &first[..first.len().min(shared + 1)])?
    } else {
        // The key moves up, and its overflow chain with it.
        right[0] = &keyless;
        first.stored_key.into()
    };
    let page = pool::allocate(file, PageKind::Node)?;
    node::write(file, page, level, &right)?;
    link.extend(page.to_le_bytes());
    Ok(link)
}
