//! One edit of a stored file, after which its checksums may be made right again.

use crate::disk::Image;
use crate::stored::*;
use crate::sums::vouch;

/// Files and blocks are numbered modulo how many there are. In a log, the blocks are its records.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub(crate) file: usize,
    pub(crate) block: usize,
    pub(crate) at: usize,
    pub(crate) width: usize,
    pub(crate) change: Change,
    pub(crate) resealed: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Change {
    Set(u64),
    Add(i64),
    CopyBlock(usize),
    Truncate,
}

impl Fault {
    pub(crate) fn apply(&self, image: &mut Image, epoch: u64) {
        let file = self.file % image.len();
        let (path, bytes) = image.iter_mut().nth(file).unwrap();
        let blocks = bytes.len().div_ceil(PAGE_BYTES).max(1);
        let records = if path.ends_with(LOG) { log_records(bytes, epoch) } else { Vec::new() };
        let start = match records.is_empty() {
            true => self.block % blocks * PAGE_BYTES,
            false => records[self.block % records.len()],
        };
        let (field, is_whole) = ((start + self.at, self.width), start + PAGE_BYTES <= bytes.len());
        match self.change {
            _ if field.0 + field.1 > bytes.len() => return,
            Change::Set(value) => set(bytes, field, value),
            Change::Add(change) => {
                let value = get(bytes, field).wrapping_add_signed(change);
                set(bytes, field, value);
            }
            Change::CopyBlock(from) if is_whole => {
                let from = from % (bytes.len() / PAGE_BYTES) * PAGE_BYTES;
                bytes.copy_within(from..from + PAGE_BYTES, start);
            }
            Change::CopyBlock(_) | Change::Truncate => return bytes.truncate(field.0),
        }
        if !self.resealed || bytes.len() < 36 {
            return;
        }
        seal([0; 3], &mut bytes[..32]);
        if path.ends_with(CONTROL) {
            seal([0; 3], bytes);
        } else if !records.is_empty() {
            seal_log_record(bytes, epoch, start);
        } else if is_whole {
            seal_page(bytes, start / PAGE_BYTES);
            vouch(image);
        }
    }
}
