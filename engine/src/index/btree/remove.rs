//! Removing a key, and merging the nodes that run low.
//!
//! Nodes merge but never borrow from each other. Borrowing would need a new separator, which may be
//! longer than the old one and so need a page: a delete could then fail for lack of space.

use super::Path;
use super::node::{self, NO_KEY, Node, malformed};
use crate::base::counters::Event;
use crate::base::error::Result;
use crate::pages::overflow::Overflow;
use crate::pages::pool;
use crate::tablespace::FileMut;

/// Returns the path, unless a node was freed.
pub(super) fn remove(file: &mut FileMut<'_>, path: Path, slot: usize) -> Result<Option<Path>> {
    let mut page = path.leaf;
    let mut emptied = remove_cell(file, page, slot)?;
    for &(parent, index) in path.branches.iter().rev() {
        if emptied {
            pool::free(file, page)?;
            emptied = remove_cell(file, parent, index.into())?;
        } else if !merge_if_low(file, parent, index.into(), page)? {
            return Ok((page == path.leaf).then_some(path));
        }
        page = parent;
    }
    if emptied { node::write(file, page, 0, &[]) } else { collapse_root(file, page) }.map(|()| None)
}

/// Frees the subtree at `page`, which `from` links to.
pub(super) fn destroy(file: &mut FileMut<'_>, from: u32, page: u32) -> Result<()> {
    for index in 0..Node::at(file.view(), from, page)?.count() {
        let node = Node::at(file.view(), from, page)?;
        let rest = node.cell(index)?.rest;
        if node.level > 0 {
            let child = node.child(index)?.page;
            destroy(file, page, child)?;
        }
        free_key(file, page, rest)?;
    }
    pool::free(file, page)
}

/// True if that was the node's last cell.
fn remove_cell(file: &mut FileMut<'_>, page: u32, index: usize) -> Result<bool> {
    let node = Node::at(file.view(), page, page)?;
    let (count, rest) = (node.count(), node.cell(index)?.rest);
    if node.level > 0 && index == 0 && count > 1 {
        // The second child becomes the first, and so loses its key.
        let (rest, child) = node.cell(1).map(|second| (second.rest, second.value.to_vec()))?;
        node::edit(file, page, |cells| cells.replace(1, &[NO_KEY, &child]))?;
        free_key(file, page, rest)?;
    }
    node::edit(file, page, |cells| cells.remove_at(index))?;
    free_key(file, page, rest)?;
    Ok(count == 1)
}

/// Merges child `index`, at `page`, with a neighbour if it is under a third full and the two fit in one.
fn merge_if_low(file: &mut FileMut<'_>, parent: u32, index: usize, page: u32) -> Result<bool> {
    let room = node::room(file.view());
    if Node::at(file.view(), parent, page)?.used_bytes() * 3 >= room {
        return Ok(false);
    }
    let branch = Node::at(file.view(), parent, parent)?;
    for second in
        [index, index + 1].into_iter().filter(|second| (1..branch.count()).contains(second))
    {
        let (left, right, separator) =
            (branch.child(second - 1)?, branch.child(second)?, branch.cell(second)?);
        let level = left.level;
        let pulled_down = if level > 0 { separator.stored_key.len() } else { 0 };
        if left.used_bytes() + right.used_bytes() + pulled_down > room {
            continue;
        }
        let (copies, first) =
            ([left.copy()?, right.copy()?], (level > 0).then(|| right.cell(0)).transpose()?);
        let keyed = first.map(|first| [separator.stored_key, first.value].concat());
        let mut cells = [copies[0].cells(), copies[1].cells()].concat();
        if let Some(keyed) = &keyed {
            cells[left.count()] = keyed;
        }
        let (left, right, rest) = (left.page, right.page, separator.rest);
        if left == right {
            return Err(malformed(file.view(), parent));
        }
        node::write(file, left, level, &cells)?;
        node::edit(file, parent, |cells| cells.remove_at(second))?;
        pool::free(file, right)?;
        free_key(file, parent, rest.filter(|_| level == 0))?;
        file.count(if level == 0 { Event::LeavesMerged } else { Event::BranchesMerged });
        return Ok(true);
    }
    Ok(false)
}

/// Moves an only child up into the root, as often as there is one.
fn collapse_root(file: &mut FileMut<'_>, root: u32) -> Result<()> {
    loop {
        let node = Node::at(file.view(), root, root)?;
        if node.level == 0 || node.count() > 1 {
            return Ok(());
        }
        let child = node.child(0)?;
        let (page, level, copy) = (child.page, child.level, child.copy()?);
        node::write(file, root, level, &copy.cells())?;
        pool::free(file, page)?;
        file.count(Event::RootCollapsed);
    }
}

fn free_key(file: &mut FileMut<'_>, page: u32, rest: Option<Overflow>) -> Result<()> {
    rest.map_or(Ok(()), |rest| rest.free(file, page))
}
