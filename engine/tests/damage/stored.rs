//! Reads and edits stored bytes, from the documented formats and with none of the engine's code.

use std::path::Path;

use crc_fast::CrcAlgorithm::Crc32Iscsi;

use crate::disk::Image;

pub(crate) const PAGE_BYTES: usize = 512;
pub(crate) const PAYLOAD_BYTES: usize = PAGE_BYTES - 4;
pub(crate) const CONTROL: &str = "shakedb.control";
pub(crate) const SUMS: &str = "shakedb.control+sums";
pub(crate) const JOURNAL: &str = "shakedb.journal";
pub(crate) const LOG: &str = "shakedb.redo";

/// The offset and width of a little-endian number.
pub(crate) type Field = (usize, usize);

pub(crate) fn get(bytes: &[u8], (at, width): Field) -> u64 {
    bytes[at..][..width].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}

pub(crate) fn set(bytes: &mut [u8], (at, width): Field, value: u64) {
    bytes[at..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
}

pub(crate) fn checksum(place: [u64; 3], bytes: &[u8]) -> u64 {
    crc_fast::checksum(Crc32Iscsi, &[place.map(u64::to_le_bytes).as_flattened(), bytes].concat())
}

/// Makes the last four bytes the checksum of the rest.
pub(crate) fn seal(place: [u64; 3], bytes: &mut [u8]) {
    let end = bytes.len() - 4;
    set(bytes, (end, 4), checksum(place, &bytes[..end]));
}

pub(crate) fn seal_page(file: &mut [u8], block: usize) {
    let place = [get(file, (16, 8)), get(file, (24, 4)) << 32 | block as u64, 0];
    seal(place, &mut file[block * PAGE_BYTES..][..PAGE_BYTES]);
}

/// The offset of each record of the log that belongs to this `epoch`.
pub(crate) fn log_records(log: &[u8], epoch: u64) -> Vec<usize> {
    let sum = |at: usize| checksum([get(log, (16, 8)), epoch, at as u64], &log[at + 4..at + 20]);
    let blocks = (2 * PAGE_BYTES..log.len().saturating_sub(24)).step_by(PAGE_BYTES);
    blocks.filter(|&at| get(log, (at, 4)) == sum(at)).collect()
}

pub(crate) fn seal_log_record(log: &mut [u8], epoch: u64, at: usize) {
    let place = [get(log, (16, 8)), epoch, at as u64];
    let len = (get(log, (at + 8, 8)) as usize).min(log.len() - at - 24);
    set(log, (at + 4, 4), checksum(place, &log[at + 24..][..len]));
    set(log, (at + 20, 4), checksum(place, &[]));
    set(log, (at, 4), checksum(place, &log[at + 4..at + 20]));
}

pub(crate) fn epoch(image: &Image) -> u64 {
    get(&image[&Path::new("db").join(CONTROL)], (32, 8))
}

/// One file of the database. Edits by page keep the page's checksum valid.
pub(crate) struct Stored<'a> {
    pub(crate) bytes: &'a mut Vec<u8>,
    /// The block that is page 0. A plain file's numbering starts after its preamble.
    first: usize,
}

impl<'a> Stored<'a> {
    pub(crate) fn of(image: &'a mut Image, name: &str) -> Self {
        let bytes = image.get_mut(&Path::new("db").join(name)).unwrap();
        Self { bytes, first: usize::from(!name.ends_with(".space")) }
    }

    pub(crate) fn page(&self, page: u64) -> &[u8] {
        &self.bytes[(self.first + page as usize) * PAGE_BYTES..][..PAYLOAD_BYTES]
    }

    pub(crate) fn get(&self, page: u64, field: Field) -> u64 {
        get(self.page(page), field)
    }

    pub(crate) fn set(&mut self, page: u64, field: Field, value: u64) {
        let block = self.first + page as usize;
        set(&mut self.bytes[block * PAGE_BYTES..], field, value);
        seal_page(self.bytes, block);
    }

    pub(crate) fn add(&mut self, page: u64, field: Field, change: i64) {
        self.set(page, field, self.get(page, field).wrapping_add_signed(change));
    }

    /// The pages that start with `tag`.
    pub(crate) fn pages(&self, tag: &[u8]) -> Vec<u64> {
        let pages = 0..(self.bytes.len() / PAGE_BYTES - self.first) as u64;
        pages.filter(|&page| self.page(page).starts_with(tag)).collect()
    }

    /// The pages from `first` on, each of which links to the next in `next`.
    pub(crate) fn chain(&self, first: u64, next: Field) -> Vec<u64> {
        let pages = std::iter::successors(Some(first), |&page| Some(self.get(page, next)));
        pages.take_while(|&page| page != 0).collect()
    }

    /// The cells of a slotted page whose offsets count from `base`.
    pub(crate) fn cells(&self, page: u64, base: usize) -> Vec<Cell> {
        let cell = |slot| {
            let (offset, len) =
                (self.get(page, slot_offset(slot)), self.get(page, (slot_offset(slot).0 + 2, 2)));
            let at = base + offset as usize;
            (offset != 0xffff).then_some(Cell { page, slot, at, end: at + len as usize })
        };
        (0..self.get(page, SLOT_COUNT)).filter_map(cell).collect()
    }
}

pub(crate) const SLOT_COUNT: Field = (PAYLOAD_BYTES - 4, 2);

pub(crate) fn slot_offset(slot: u64) -> Field {
    (PAYLOAD_BYTES - 8 - 4 * slot as usize, 2)
}

/// A cell, and where on its page it starts and ends.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub(crate) page: u64,
    pub(crate) slot: u64,
    pub(crate) at: usize,
    pub(crate) end: usize,
}
