//! Makes the control file vouch for pages that have been edited, from the documented format and with
//! none of the engine's code. Without that, every edit would be found by its sum alone.

use std::path::{Path, PathBuf};

use crate::disk::Image;
use crate::stored::*;

const PER_CHUNK: usize = PAGE_BYTES / 4;

struct Cursor<'a>(&'a [u8], usize);

impl Cursor<'_> {
    fn number(&mut self, width: usize) -> Option<u64> {
        self.1 += width;
        (self.1 <= self.0.len()).then(|| get(self.0, (self.1 - width, width)))
    }

    fn varint(&mut self) -> Option<u64> {
        let low = self.number(1)?;
        Some(if low < 0x80 { low } else { low & 0x7f | self.number(1)? << 7 })
    }

    fn text(&mut self) -> Option<&str> {
        let len = self.varint()? as usize;
        self.1 += len;
        str::from_utf8(self.0.get(self.1 - len..self.1)?).ok()
    }
}

/// Sets every sum to that of the page as it now is, and seals the images in the journal. It stops
/// where the control file makes no sense.
pub(crate) fn vouch(image: &mut Image) -> Option<()> {
    let path = |name: &str| Path::new("db").join(name);
    let mut control = image.get(&path(CONTROL))?.clone();
    let (database, mut cursor) = (Cursor(&control, 16).number(8)?, Cursor(&control, 44));
    let mut files: Vec<(u64, PathBuf, u64)> = Vec::new();
    for _ in 0..cursor.varint()? {
        let (id, name, _stage) = (cursor.number(4)?, path(cursor.text()?), cursor.number(1)?);
        files.push((id, name, cursor.number(4)?));
        cursor.1 += 13;
        cursor.text()?;
    }
    let entry =
        |cursor: &mut Cursor<'_>| Some([cursor.number(4)?, cursor.number(4)?, cursor.number(4)?]);
    let journaled: Vec<_> =
        (0..cursor.varint()?).map(|_| entry(&mut cursor)).collect::<Option<_>>()?;
    cursor.1 += 1;
    cursor.text()?;

    let mut at = cursor.1;
    for (id, name, pages) in files {
        let mut sum_of = |page: u64| {
            let slot =
                journaled.iter().find(|entry| entry[..2] == [id, page]).map(|entry| entry[2]);
            let file = image.get_mut(&slot.map_or(name.clone(), |_| path(JOURNAL)))?;
            let bytes = file
                .get_mut(slot.unwrap_or(page) as usize * PAGE_BYTES..)?
                .get_mut(..PAGE_BYTES)?;
            slot.inspect(|&slot| seal([database, id << 32 | page, slot], bytes));
            Some(checksum([database, id << 32 | page, 0], &bytes[..PAYLOAD_BYTES]).max(2) as u32)
        };
        let pages = 0..pages.min((control.len() * PER_CHUNK) as u64);
        let sums: Vec<u8> =
            pages.flat_map(|page| sum_of(page).unwrap_or(0).to_le_bytes()).collect();
        for chunk in sums.chunks(PAGE_BYTES) {
            let is_full = chunk.len() == PAGE_BYTES;
            let stored = control.get_mut(at..at + if is_full { 8 } else { chunk.len() })?;
            at += stored.len();
            if is_full {
                let slots = image.get_mut(&path(SUMS))?;
                slots
                    .chunks_exact_mut(PAGE_BYTES)
                    .nth(get(stored, (0, 4)) as usize)?
                    .copy_from_slice(chunk);
                set(stored, (4, 4), checksum([database, 0, 0], chunk));
            } else {
                stored.copy_from_slice(chunk);
            }
        }
    }
    seal([0; 3], &mut control);
    image.insert(path(CONTROL), control).map(drop)
}
