//! Finding a paged store's records without its header or directory. A page that is freed changes its
//! kind, so every cell of every record page is live.

use super::layout::{CELLS_AT, Cell};
use super::read::{malformed, record};
use super::{PagedStore, RecordId};
use crate::base::damage::Spot;
use crate::base::error::Result;
use crate::pages::PageKind;
use crate::pages::slotted::Slotted;
use crate::tablespace::FileView;

impl PagedStore {
    /// Passes each record to `take`, and each error that may have cost some.
    pub(crate) fn salvage<E>(
        file: FileView<'_>,
        mut take: impl FnMut(Result<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        (1..file.pages()).try_for_each(|page| match PageKind::Records.find(file, page) {
            Ok(Some(bytes)) => records_on(file, page, &bytes, &mut take),
            Ok(None) => Ok(()),
            Err(error) => take(Err(error)),
        })
    }
}

fn records_on<E>(
    file: FileView<'_>,
    page: u32,
    bytes: &[u8],
    take: &mut impl FnMut(Result<&[u8]>) -> Result<(), E>,
) -> Result<(), E> {
    let Some(cells) = Slotted::new(&bytes[CELLS_AT..]) else {
        return take(Err(malformed(file, Spot::Page(page))));
    };
    (0..cells.count()).filter(|&slot| !cells.is_vacant(slot)).try_for_each(|slot| {
        let id = RecordId { page, slot: slot as u16 };
        match cells.get(slot).and_then(Cell::parse) {
            // A record that has moved is taken where it lies, so the page that it left does not matter.
            Some(Cell::Forward { .. }) => Ok(()),
            Some(Cell::Inline(record) | Cell::Moved { record, .. }) => take(Ok(record)),
            Some(Cell::Spilled { .. }) | None => match record(file, id) {
                Ok(record) => take(Ok(&record)),
                Err(error) => take(Err(error)),
            },
        }
    })
}
