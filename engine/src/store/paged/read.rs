//! Finding a record's bytes: in its slot, one hop away, or on overflow pages.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::layout::{CELLS_AT, Cell};
use super::{RecordId, directory};
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::{Error, Object, Result};
use crate::pager::{Page, part_of};
use crate::pages::PageKind;
use crate::pages::overflow::Overflow;
use crate::pages::slotted::{Cells, Slotted};
use crate::tablespace::FileView;

/// What a record occupies besides its own slot.
#[derive(Clone, Copy, Debug)]
pub(super) enum Annex {
    None,
    Moved(RecordId),
    Overflow(Overflow),
}

/// The short way to most records: those that lie whole in a slot of a page in memory. It keeps the page
/// from one to the next.
pub(crate) struct Shortcut<'a> {
    file: FileView<'a>,
    page: Option<(u32, Cells<'a>)>,
}

impl<'a> Shortcut<'a> {
    pub(super) fn to(file: FileView<'a>) -> Self {
        Self { file, page: None }
    }

    /// `None` says nothing of the record, but that it takes the long way.
    #[inline(always)]
    pub(crate) fn get(&mut self, id: RecordId) -> Option<&'a [u8]> {
        let cell = self.cell(id)?;
        Cell::inline(cell).or_else(|| Self::to(self.file).follow(id, cell))
    }

    #[inline(never)]
    fn follow(mut self, id: RecordId, cell: &[u8]) -> Option<&'a [u8]> {
        let Cell::Forward { to } = Cell::parse(cell)? else { return None };
        Cell::parse(self.cell(to)?)?.moved_between(id, to)
    }

    #[inline(always)]
    fn cell(&mut self, id: RecordId) -> Option<&'a [u8]> {
        let cells = match self.page {
            Some((page, cells)) if page == id.page => cells,
            _ => self.turn_to(id.page)?,
        };
        cells.get(id.slot.into())
    }

    fn turn_to(&mut self, page: u32) -> Option<Cells<'a>> {
        let bytes = self.file.page_in_memory(page).filter(|it| it[0] == PageKind::Records as u8)?;
        Some(self.page.insert((page, Cells::new(&bytes[CELLS_AT..])?)).1)
    }
}

pub(super) fn record(file: FileView<'_>, id: RecordId) -> Result<Cow<'_, [u8]>> {
    if let Some(record) = Shortcut::to(file).get(id) {
        return Ok(record.into());
    }
    let cell = home_cell(file, id)?;
    match parse(file, id, &cell)? {
        Cell::Inline(record) => {
            let range = 1..1 + record.len();
            Ok(part_of(cell, range))
        }
        Cell::Forward { to } => moved_record(file, id, to),
        Cell::Spilled { head, rest } => {
            Ok(Overflow::join(head, Some(rest), file, id.page)?.into_owned().into())
        }
        Cell::Moved { .. } => Err(Error::not_found(Object::Record, id)),
    }
}

pub(super) fn annex(file: FileView<'_>, id: RecordId) -> Result<Annex> {
    if Shortcut::to(file).cell(id).and_then(Cell::inline).is_some() {
        return Ok(Annex::None);
    }
    match parse(file, id, &home_cell(file, id)?)? {
        Cell::Inline(_) => Ok(Annex::None),
        Cell::Forward { to } => moved_record(file, id, to).map(|_| Annex::Moved(to)),
        Cell::Spilled { rest, .. } => Ok(Annex::Overflow(rest)),
        Cell::Moved { .. } => Err(Error::not_found(Object::Record, id)),
    }
}

pub(super) fn scan(
    file: FileView<'_>,
    mut visit: impl FnMut(RecordId, &[u8]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    directory::for_each_page(file, |directory, page, _| {
        let bytes = PageKind::Records.follow(file, directory, page)?;
        let cells =
            Slotted::new(&bytes[CELLS_AT..]).ok_or_else(|| malformed(file, Spot::Page(page)))?;
        for slot in (0..cells.count()).filter(|&slot| !cells.is_vacant(slot)) {
            let id = RecordId { page, slot: slot as u16 };
            let flow = match parse(file, id, cells.get(slot).unwrap_or_default())? {
                Cell::Inline(record) => visit(id, record)?,
                Cell::Moved { .. } => continue,
                Cell::Forward { .. } | Cell::Spilled { .. } => visit(id, &record(file, id)?)?,
            };
            if flow.is_break() {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    })
}

pub(super) fn malformed(file: FileView<'_>, at: Spot) -> Error {
    file.damage(DamageKind::Malformed, Structure::RecordPage, at)
}

fn moved_record(file: FileView<'_>, id: RecordId, to: RecordId) -> Result<Cow<'_, [u8]>> {
    if let Some(cell) = cell_at(file, to)?
        && let Some(record) = parse(file, to, &cell)?.moved_between(id, to)
    {
        let range = cell.len() - record.len()..cell.len();
        return Ok(part_of(cell, range));
    }
    Err(file.damage(DamageKind::BadLink, Structure::Forwarding, Spot::Slot(id.page, id.slot)))
}

fn home_cell(file: FileView<'_>, id: RecordId) -> Result<Page<'_>> {
    cell_at(file, id)?.ok_or_else(|| Error::not_found(Object::Record, id))
}

fn cell_at(file: FileView<'_>, id: RecordId) -> Result<Option<Page<'_>>> {
    let Some(page) = PageKind::Records.find(file, id.page)? else { return Ok(None) };
    let cells =
        Slotted::new(&page[CELLS_AT..]).ok_or_else(|| malformed(file, Spot::Page(id.page)))?;
    if cells.is_vacant(id.slot.into()) {
        return Ok(None);
    }
    let range =
        cells.range(id.slot.into()).ok_or_else(|| malformed(file, Spot::Slot(id.page, id.slot)))?;
    Ok(Some(part_of(page, CELLS_AT + range.start..CELLS_AT + range.end)))
}

fn parse<'a>(file: FileView<'_>, id: RecordId, cell: &'a [u8]) -> Result<Cell<'a>> {
    Cell::parse(cell).ok_or_else(|| malformed(file, Spot::Slot(id.page, id.slot)))
}
