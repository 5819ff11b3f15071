//! Page checksums. A page ends with the CRC-32C of its database, file and number, the journal slot
//! that it lies in if any, and its other bytes. That shows a page to be whole and in its place.
//! Its [`Sum`] shows it to be the latest.

use super::preamble::Identity;
use super::sums::Sum;
use super::{PageKey, TRAILER_BYTES};
use crate::base::bytes::{Fields, checksum};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::io::TrackedFile;

/// Where one image of a page is stored: at home, or in a slot of the journal.
pub(crate) struct Image<'a> {
    pub(crate) identity: Identity,
    pub(crate) file: &'a TrackedFile,
    pub(crate) file_name: &'a str,
    pub(crate) key: PageKey,
    pub(crate) slot: Option<u32>,
}

impl Image<'_> {
    /// Reads the page, which must have the `expected` sum if that is known.
    pub(super) fn read(&self, expected: Sum) -> Result<Box<[u8]>> {
        let mut page = vec![0; self.identity.page_bytes].into_boxed_slice();
        let structure = if self.slot.is_some() { Structure::Journal } else { Structure::Page };
        let place = || Place::new(self.file_name, Spot::Page(self.position()));
        let damage = if !self.file.read(&mut page, self.offset())? {
            Damage::new(DamageKind::Missing, structure, place(), "")
        } else if self.checksum(&page, self.slot) != page.u32_at(page.len() - TRAILER_BYTES) {
            Damage::new(DamageKind::Checksum, structure, place(), "")
        } else if expected == Sum::LOST {
            let detail = "the stored checksum that would show it to be the latest is damaged";
            Damage::new(DamageKind::Missing, Structure::Sums, place(), detail)
        } else if expected != Sum::UNKNOWN && expected != self.sum(&page) {
            Damage::stale(structure, place())
        } else {
            return Ok(page);
        };
        Err(damage.into())
    }

    /// Fills in the trailer of `page`, and writes it.
    pub(crate) fn write(&self, page: &mut [u8]) -> Result<()> {
        self.seal(page);
        self.file.write(page, self.offset())
    }

    fn seal(&self, page: &mut [u8]) {
        page.set_u32(page.len() - TRAILER_BYTES, self.checksum(page, self.slot));
    }

    /// The sum of a `page` that has just been read or written here.
    pub(super) fn sum(&self, page: &[u8]) -> Sum {
        Sum::of(match self.slot {
            None => page.u32_at(page.len() - TRAILER_BYTES),
            Some(_) => self.checksum(page, None),
        })
    }

    fn position(&self) -> u32 {
        self.slot.unwrap_or(self.key.page)
    }

    fn offset(&self) -> u64 {
        u64::from(self.position()) * self.identity.page_bytes as u64
    }

    fn checksum(&self, page: &[u8], slot: Option<u32>) -> u32 {
        let key = u64::from(self.key.file.0) << 32 | u64::from(self.key.page);
        let place = [self.identity.database, key, slot.map_or(0, u64::from)];
        checksum(place, &page[..page.len() - TRAILER_BYTES])
    }
}

/// Writes images, with one call for each run of them that lie side by side.
#[derive(Default)]
pub(super) struct Runs<'a> {
    first: Option<Image<'a>>,
    bytes: Vec<u8>,
}

impl<'a> Runs<'a> {
    /// Returns the page's sum. It may not be written until the [`end`](Self::end).
    pub(super) fn add(&mut self, image: Image<'a>, page: &[u8]) -> Result<Sum> {
        let follows = |first: &Image<'_>| {
            std::ptr::eq(first.file, image.file)
                && first.offset() + self.bytes.len() as u64 == image.offset()
        };
        if !self.first.as_ref().is_some_and(follows) {
            self.end()?;
        }
        let start = self.bytes.len();
        self.bytes.extend_from_slice(page);
        image.seal(&mut self.bytes[start..]);
        let sum = image.sum(&self.bytes[start..]);
        self.first.get_or_insert(image);
        Ok(sum)
    }

    pub(super) fn end(&mut self) -> Result<()> {
        let written =
            self.first.take().map_or(Ok(()), |it| it.file.write(&self.bytes, it.offset()));
        self.bytes.clear();
        written
    }
}
