//! The first bytes of every file, laid out the same in every format version.
//!
//! | "shakedb\0" | version u32 | page bytes u32 | database id u64 | file id u32 | CRC-32C u32 |
//!
//! The control file's version is the database's. No other file's has had to change.

use crate::base::bytes::{Append, Fields, checksum};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::io::TrackedFile;

const MAGIC: &[u8; 8] = b"shakedb\0";
pub(crate) const PREAMBLE_BYTES: usize = 32;
const VERSION_AT: usize = 8;
const CHECKSUM_AT: usize = PREAMBLE_BYTES - 4;

/// The versions of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    One = 1,
    /// The control file vouches for every page, and for the log.
    Two = 2,
}

impl Format {
    /// That of a preamble that has been [read](Identity::read).
    pub(super) fn of(preamble: &[u8]) -> Self {
        if preamble.u32_at(VERSION_AT) == Self::Two as u32 { Self::Two } else { Self::One }
    }
}

/// Names a file within its database. Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FileId(pub(crate) u32);

impl FileId {
    pub(crate) const CONTROL: Self = Self(0);
    pub(crate) const JOURNAL: Self = Self(1);
    pub(crate) const LOG: Self = Self(2);
    pub(crate) const FIRST_PAGED: Self = Self(3);
    /// Ids below this are counted, and those from it on belong to devices.
    pub(crate) const FIRST_DEVICE: Self = Self(1 << 31);
}

/// What all files of one database have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    pub(crate) database: u64,
    pub(crate) page_bytes: usize,
}

impl Identity {
    pub(crate) fn is_page_size(bytes: usize) -> bool {
        bytes.is_power_of_two() && (512..=32 << 10).contains(&bytes)
    }

    pub(crate) fn preamble(self, file: FileId) -> Vec<u8> {
        self.preamble_of(file, Format::One)
    }

    pub(super) fn preamble_of(self, file: FileId, format: Format) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.put_u32(format as u32);
        bytes.put_u32(self.page_bytes as u32);
        bytes.put_u64(self.database);
        bytes.put_u32(file.0);
        bytes.put_u32(checksum([0; 3], &bytes));
        bytes
    }

    /// Reads the preamble of `file`, which errors call `name`. `None` if it has none.
    pub(crate) fn read(file: &TrackedFile, name: &str) -> Result<Option<(Self, FileId)>> {
        let mut bytes = [0; PREAMBLE_BYTES];
        if !file.read(&mut bytes, 0)? || !bytes.starts_with(MAGIC) {
            return Ok(None);
        }
        if checksum([0; 3], &bytes[..CHECKSUM_AT]) != bytes.u32_at(CHECKSUM_AT) {
            return Err(bad_header(name, DamageKind::Checksum, ""));
        }
        let (version, page_bytes) = (bytes.u32_at(VERSION_AT), bytes.u32_at(12) as usize);
        let id = FileId(bytes.u32_at(24));
        if version > if id == FileId::CONTROL { Format::Two } else { Format::One } as u32 {
            return Err(Error::NewerFormat { path: file.path().to_owned(), version });
        }
        if !Self::is_page_size(page_bytes) {
            return Err(bad_header(name, DamageKind::Malformed, "impossible page size"));
        }
        Ok(Some((Self { database: bytes.u64_at(16), page_bytes }, id)))
    }

    /// Fails unless `file` is there and is this database's file `id`.
    pub(crate) fn expect(
        self,
        file: Option<TrackedFile>,
        name: &str,
        id: FileId,
    ) -> Result<TrackedFile> {
        let file = file.ok_or_else(|| missing_file(name))?;
        match Self::read(&file, name)? {
            Some(found) if found == (self, id) => Ok(file),
            Some(_) => Err(bad_header(name, DamageKind::Malformed, "it is another file's")),
            None => Err(no_magic(name)),
        }
    }
}

/// Whether `file` starts with text, which no crash while writing a preamble leaves.
pub(super) fn is_text(file: &TrackedFile) -> Result<bool> {
    let mut head = vec![0; file.size().min(PREAMBLE_BYTES as u64) as usize];
    file.read(&mut head, 0)?;
    let is_printable = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    Ok(!MAGIC.starts_with(&head) && head.iter().all(is_printable))
}

pub(super) fn no_magic(name: &str) -> Error {
    bad_header(name, DamageKind::Malformed, "no magic number")
}

pub(super) fn missing_file(name: &str) -> Error {
    let place = Place::new(name, Spot::Whole);
    Damage::new(DamageKind::Missing, Structure::Header, place, "the file is gone").into()
}

fn bad_header(name: &str, kind: DamageKind, detail: &str) -> Error {
    Damage::new(kind, Structure::Header, Place::new(name, Spot::Page(0)), detail).into()
}
