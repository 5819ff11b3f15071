//! Finding a heap file's records without its header or holes tables. A record's header is sealed to its
//! position and zeroed when the record goes, so wherever a seal fits, a live record starts.

use std::ops::Range;

use super::HeapFile;
use super::layout::{HEADER_BYTES, RECORD_HEADER_BYTES, record_header};
use crate::base::bytes::Fields;
use crate::base::error::Result;
use crate::tablespace::{FileView, Window};

impl HeapFile {
    /// Passes each record to `take`, and each error that may have cost some.
    pub(crate) fn salvage<E>(
        file: FileView<'_>,
        mut take: impl FnMut(Result<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (payload_bytes, mut start) = (file.payload_bytes() as u64, HEADER_BYTES);
        for page in 0..file.pages() {
            if let Err(error) = file.page(page) {
                records_in(file, start..u64::from(page) * payload_bytes, &mut take)?;
                take(Err(error))?;
                start = u64::from(page + 1) * payload_bytes;
            }
        }
        records_in(file, start..file.len_bytes(), &mut take)
    }
}

/// Takes the records that lie wholly within `range`.
fn records_in<E>(
    file: FileView<'_>,
    Range { start: mut position, end }: Range<u64>,
    take: &mut impl FnMut(Result<&[u8]>) -> Result<(), E>,
) -> Result<(), E> {
    let (mut window, mut record) = (Window::default(), Vec::new());
    let mut next = |record: &mut Vec<u8>| {
        let mut header = [0; RECORD_HEADER_BYTES as usize];
        while let Some(room) = end.checked_sub(position + RECORD_HEADER_BYTES) {
            window.read(file, position, &mut header)?;
            let size = u64::from(header.u32_at(0));
            if size <= room && header.u32_at(4) != 0 && header == record_header(position, size) {
                record.resize(size as usize, 0);
                window.read(file, position + RECORD_HEADER_BYTES, record)?;
                position += RECORD_HEADER_BYTES + size;
                return Ok(true);
            }
            position += 1;
        }
        Ok(false)
    };
    loop {
        match next(&mut record) {
            Ok(true) => take(Ok(&record))?,
            Ok(false) => return Ok(()),
            Err(error) => return take(Err(error)),
        }
    }
}
