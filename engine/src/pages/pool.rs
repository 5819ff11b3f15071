//! A file's free pages. They are reused last in, first out, and the list is doubly linked so that
//! those at the end of the file can be cut off: the last page is never free.
//!
//! The header page starts | kind u8 | 3 bytes | first free page u32 | free pages u32 |, and a free
//! page is | kind u8 | 3 bytes | next u32 | previous u32 |.

use super::{NEXT_AT, PREVIOUS_AT, PageKind};
use crate::base::bytes::Fields;
use crate::base::counters::Event;
use crate::base::error::Result;
use crate::tablespace::FileMut;

/// The header links to the first free page just as one free page links to the next.
pub(crate) const FIRST_FREE_AT: usize = NEXT_AT;
pub(crate) const FREE_COUNT_AT: usize = 8;

/// Gives an empty file its header, and returns that.
pub(crate) fn start<'f>(file: &'f mut FileMut<'_>, kind: PageKind) -> Result<&'f mut [u8]> {
    file.set_pages(1)?;
    let header = file.page_mut(0)?;
    header[0] = kind as u8;
    Ok(header)
}

/// Returns a page that is zero but for its kind.
pub(crate) fn allocate(file: &mut FileMut<'_>, kind: PageKind) -> Result<u32> {
    let mut page = file.view().page(0)?.u32_at(FIRST_FREE_AT);
    if page == 0 {
        page = file.view().pages();
        file.set_pages(page + 1)?;
        file.page_mut(page)?[0] = kind as u8;
    } else {
        PageKind::Free.follow(file.view(), 0, page)?;
        unlink(file, page)?;
        file.count(Event::FreePageReused);
        file.blank_page(page)?[0] = kind as u8;
    }
    Ok(page)
}

pub(crate) fn free(file: &mut FileMut<'_>, mut page: u32) -> Result<()> {
    if page + 1 < file.view().pages() {
        return link(file, page);
    }
    while PageKind::Free.find(file.view(), page - 1)?.is_some() {
        page -= 1;
        unlink(file, page)?;
        file.count(Event::FreePagesTrimmed);
    }
    file.set_pages(page)
}

fn link(file: &mut FileMut<'_>, page: u32) -> Result<()> {
    let next = file.view().page(0)?.u32_at(FIRST_FREE_AT);
    let bytes = file.blank_page(page)?;
    bytes[0] = PageKind::Free as u8;
    bytes.set_u32(NEXT_AT, next);
    set_neighbour(file, page, next, PREVIOUS_AT, page)?;
    file.page_mut(0)?.set_u32(FIRST_FREE_AT, page);
    add_to_count(file, 1)
}

fn unlink(file: &mut FileMut<'_>, page: u32) -> Result<()> {
    let bytes = file.view().page(page)?;
    let (next, previous) = (bytes.u32_at(NEXT_AT), bytes.u32_at(PREVIOUS_AT));
    set_neighbour(file, page, next, PREVIOUS_AT, previous)?;
    set_neighbour(file, page, previous, NEXT_AT, next)?;
    if previous == 0 {
        file.page_mut(0)?.set_u32(FIRST_FREE_AT, next);
    }
    add_to_count(file, -1)
}

fn set_neighbour(
    file: &mut FileMut<'_>,
    page: u32,
    neighbour: u32,
    at: usize,
    link: u32,
) -> Result<()> {
    if neighbour != 0 {
        PageKind::Free.follow(file.view(), page, neighbour)?;
        file.page_mut(neighbour)?.set_u32(at, link);
    }
    Ok(())
}

fn add_to_count(file: &mut FileMut<'_>, change: i32) -> Result<()> {
    let header = file.page_mut(0)?;
    header.set_u32(FREE_COUNT_AT, header.u32_at(FREE_COUNT_AT).wrapping_add_signed(change));
    Ok(())
}
