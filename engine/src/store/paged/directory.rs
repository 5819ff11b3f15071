//! The directory: which pages hold a store's records, and how much room each has.
//!
//! Only the last directory page is ever partly filled, because the last entry moves into the place
//! of one that goes. An index of the room, built on the first insert, spares inserts any scan.

use std::ops::ControlFlow;

use super::layout::*;
use super::room::Room;
use crate::base::bytes::Fields;
use crate::base::chain::Walk;
use crate::base::counters::Event;
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::pages::slotted::{SLOT_BYTES, Slotted};
use crate::pages::{NEXT_AT, PREVIOUS_AT, PageKind, pool};
use crate::store::Placement;
use crate::tablespace::{FileMut, FileView};

#[derive(Debug)]
pub(super) struct Directory {
    pub(super) placement: Placement,
    /// The pages with room, valid while the storage has had this many rollbacks.
    room: Option<(u64, Room)>,
}

impl Directory {
    pub(super) fn new(placement: Placement) -> Self {
        Self { placement, room: None }
    }

    /// A page with room for a cell of `len` bytes: the one that the policy picks, or a new one.
    pub(super) fn page_for(&mut self, file: &mut FileMut<'_>, len: usize) -> Result<u32> {
        let (needed, cursor) = (len + SLOT_BYTES, file.view().page(0)?.u32_at(CURSOR_AT));
        let found = if self.placement == Placement::Append {
            let last = PageKind::Records.find(file.view(), cursor)?;
            let free = last.and_then(|last| Some(Slotted::new(&last[CELLS_AT..])?.free_bytes()));
            free.is_some_and(|free| free >= needed).then_some(cursor)
        } else {
            let from = if self.placement == Placement::NextFit { cursor } else { 0 };
            let room = self.room(file)?;
            room.find(needed as u16, from).or_else(|| room.find(needed as u16, 0))
        };
        let page = found.map_or_else(|| add_page(file), Ok)?;
        if page != cursor {
            file.page_mut(0)?.set_u32(CURSOR_AT, page);
        }
        Ok(page)
    }

    /// Records that `page` now has `free_bytes`.
    pub(super) fn set_free(
        &mut self,
        file: &mut FileMut<'_>,
        page: u32,
        free_bytes: u16,
    ) -> Result<()> {
        let (directory, entry, old) = entry_of(file.view(), page)?;
        if old != free_bytes {
            set_entry(file.page_mut(directory)?, entry, (page, free_bytes));
            self.index(file, page, old, free_bytes);
        }
        Ok(())
    }

    /// Frees an emptied record page, and the last directory page if that empties it.
    pub(super) fn remove_page(&mut self, file: &mut FileMut<'_>, page: u32) -> Result<()> {
        let (directory, entry, old) = entry_of(file.view(), page)?;
        self.index(file, page, old, 0);

        let last = file.view().page(0)?.u32_at(LAST_DIRECTORY_AT);
        let bytes = PageKind::Directory.follow(file.view(), 0, last)?;
        let moved = entries(&bytes).and_then(|entries| entries.enumerate().next_back());
        let (left, moved) = moved.ok_or_else(|| wrong_count(file.view(), last))?;
        let previous = bytes.u32_at(PREVIOUS_AT);
        PageKind::Records.follow(file.view(), last, moved.0)?;
        put_entry(file, directory, entry, moved)?;
        file.page_mut(last)?.set_u16(ENTRY_COUNT_AT, left as u16);
        pool::free(file, page)?;
        if left == 0 {
            file.page_mut(0)?.set_u32(LAST_DIRECTORY_AT, previous);
            link_after(file, last, previous, 0)?;
            pool::free(file, last)?;
            file.count(Event::DirectoryPageFreed);
        }
        Ok(())
    }

    fn index(&mut self, file: &FileMut<'_>, page: u32, old: u16, new: u16) {
        if let Some((_, room)) = self.room.as_mut().filter(|room| room.0 == file.rollbacks()) {
            room.set(page, usable(old), usable(new));
        }
    }

    fn room(&mut self, file: &FileMut<'_>) -> Result<&mut Room> {
        let room = match self.room.take().filter(|room| room.0 == file.rollbacks()) {
            Some(room) => room,
            None => {
                let mut room = Room::new(self.placement == Placement::BestFit);
                for_each_page(file.view(), |_, page, free| {
                    room.set(page, 0, usable(free));
                    Ok(ControlFlow::Continue(()))
                })?;
                (file.rollbacks(), room)
            }
        };
        Ok(&mut self.room.insert(room).1)
    }
}

/// Visits each entry: its directory page, its record page and that page's free bytes.
pub(super) fn for_each_page(
    file: FileView<'_>,
    mut visit: impl FnMut(u32, u32, u16) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let (mut from, mut page, mut walk) = (0, file.page(0)?.u32_at(FIRST_DIRECTORY_AT), Walk::new());
    while page != 0 {
        if walk.revisits(page) {
            return Err(file.damage(DamageKind::Cycle, Structure::Directory, Spot::Page(from)));
        }
        let bytes = PageKind::Directory.follow(file, from, page)?;
        for (records, free) in entries(&bytes).ok_or_else(|| wrong_count(file, page))? {
            if !file.has_page(records) {
                let at = Spot::Page(page);
                return Err(file.damage(DamageKind::BadLink, Structure::Directory, at));
            }
            if visit(page, records, free)?.is_break() {
                return Ok(());
            }
        }
        (from, page) = (page, bytes.u32_at(NEXT_AT));
    }
    Ok(())
}

/// Room that no cell fits in counts as none, which keeps full pages out of the index.
fn usable(free_bytes: u16) -> u16 {
    if usize::from(free_bytes) < MIN_CELL_BYTES + SLOT_BYTES { 0 } else { free_bytes }
}

/// Adds an empty record page, listed as having no room until its first cell is in.
fn add_page(file: &mut FileMut<'_>) -> Result<u32> {
    let capacity = entries_per_directory(file.view().payload_bytes());
    let mut last = file.view().page(0)?.u32_at(LAST_DIRECTORY_AT);
    let mut count = match last {
        0 => capacity,
        _ => PageKind::Directory.follow(file.view(), 0, last)?.u16_at(ENTRY_COUNT_AT).into(),
    };
    if count >= capacity {
        let previous = std::mem::replace(&mut last, pool::allocate(file, PageKind::Directory)?);
        file.page_mut(last)?.set_u32(PREVIOUS_AT, previous);
        link_after(file, 0, previous, last)?;
        file.page_mut(0)?.set_u32(LAST_DIRECTORY_AT, last);
        if previous != 0 {
            file.count(Event::DirectoryPageAdded);
        }
        count = 0;
    }
    let page = pool::allocate(file, PageKind::Records)?;
    put_entry(file, last, count, (page, 0))?;
    file.page_mut(last)?.set_u16(ENTRY_COUNT_AT, count as u16 + 1);
    Ok(page)
}

/// Makes `next` follow directory page `page`, or come first if that is zero.
fn link_after(file: &mut FileMut<'_>, from: u32, page: u32, next: u32) -> Result<()> {
    if page != 0 {
        PageKind::Directory.follow(file.view(), from, page)?;
    }
    file.page_mut(page)?.set_u32(if page == 0 { FIRST_DIRECTORY_AT } else { NEXT_AT }, next);
    Ok(())
}

/// Writes an entry, and tells its record page where it is.
fn put_entry(
    file: &mut FileMut<'_>,
    directory: u32,
    index: usize,
    entry: (u32, u16),
) -> Result<()> {
    set_entry(file.page_mut(directory)?, index, entry);
    let records = file.page_mut(entry.0)?;
    records.set_u32(OWN_DIRECTORY_AT, directory);
    records.set_u16(OWN_ENTRY_AT, index as u16);
    Ok(())
}

/// The directory page and entry that list `page`, and the free bytes there.
fn entry_of(file: FileView<'_>, page: u32) -> Result<(u32, usize, u16)> {
    let bytes = file.page(page)?;
    let (directory, entry) = (bytes.u32_at(OWN_DIRECTORY_AT), bytes.u16_at(OWN_ENTRY_AT).into());
    match entry_at(&PageKind::Directory.follow(file, page, directory)?, entry) {
        Some((listed, free_bytes)) if listed == page => Ok((directory, entry, free_bytes)),
        _ => Err(file.damage(DamageKind::BadLink, Structure::Directory, Spot::Page(page))),
    }
}

fn wrong_count(file: FileView<'_>, page: u32) -> Error {
    file.damage(DamageKind::WrongCount, Structure::Directory, Spot::Page(page))
}
