//! Records of any size at byte positions, unpadded, with the gaps between them listed in the file.

mod fit;
mod holes;
pub(crate) mod layout;
mod salvage;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::ControlFlow;

use holes::Holes;
use layout::{HEADER_BYTES, Header, RECORD_HEADER_BYTES};

use super::{HeapFileOptions, check_size};
use crate::base::counters::Event;
use crate::base::damage::{DamageKind, Spot, Structure};
use crate::base::error::{Error, Object, Result};
use crate::tablespace::{Descriptor, FileMut, FileView, Storage, Window};

/// Where a record of a [`HeapFile`] starts.
///
/// A position that holds no record is refused, by a checksum of it in each record's header. That
/// cannot catch the position of a deleted record once a new one starts there, nor one inside a
/// record whose bytes imitate a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(pub u64);

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "position {}", self.0)
    }
}

/// How a [`HeapFile`] uses its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeapFileStats {
    /// How many records there are.
    pub records: u64,
    /// The position just past the last record or holes table.
    pub end: u64,
    /// How many holes there are.
    pub holes: u64,
    /// The bytes in all holes.
    pub free_bytes: u64,
}

impl HeapFileStats {
    /// The share of the file that is holes, from 0 to 1.
    pub fn fragmentation(&self) -> f64 {
        self.free_bytes as f64 / self.end as f64
    }
}

/// Records of any size in one file. The first starts at 32, and each takes eight bytes more than
/// its size.
///
/// A record goes at the front of the lowest hole that takes it, or of the smallest and then lowest,
/// or else at the end. Holes tables, of 16 bytes and 16 more for each entry, are placed the same way:
/// one is added when the holes outnumber the entries, and the last is freed as soon as the others
/// could list every hole, counting the one that it leaves.
///
/// Keep one `HeapFile` to a file, and use it with the [`Storage`] that the file is open in.
///
/// ```
/// use shakedb::store::{HeapFile, HeapFileOptions, Position};
/// use shakedb::tablespace::{Storage, StorageOptions};
///
/// # let dir = tempfile::tempdir()?;
/// let mut storage = Storage::open(dir.path(), StorageOptions::default())?;
/// let file = storage.create_file(None, "letters")?;
/// let mut letters = HeapFile::create(&mut storage, file, HeapFileOptions::default())?;
/// assert_eq!(letters.insert(&mut storage, b"first")?, Position(32));
/// assert_eq!(letters.insert(&mut storage, b"second")?, Position(32 + 8 + 5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct HeapFile {
    file: Descriptor,
    /// Valid while the storage has had this many rollbacks.
    holes: Option<(u64, Holes)>,
}

impl HeapFile {
    /// Makes an empty file into an empty heap file.
    pub fn create(
        storage: &mut Storage,
        file: Descriptor,
        options: HeapFileOptions,
    ) -> Result<Self> {
        if options.holes_per_table == 0 {
            return Err(Error::Invalid("holes_per_table must be at least 1".into()));
        }
        storage.require_empty(file, "a heap file")?;
        storage.write(
            file,
            0,
            &Header { options, first_table: 0, end: HEADER_BYTES, records: 0 }.encode(),
        )?;
        Ok(Self { file, holes: None })
    }

    /// Opens the heap in `file`, with the options that it was created with.
    pub fn open(storage: &Storage, file: Descriptor) -> Result<Self> {
        let view = storage.view(file)?;
        Header::read(view)?.ok_or_else(|| view.foreign("not a heap file"))?;
        Ok(Self { file, holes: None })
    }

    /// The file that the heap is in.
    pub fn file(&self) -> Descriptor {
        self.file
    }

    /// Stores a record of up to [`MAX_RECORD_BYTES`](super::MAX_RECORD_BYTES).
    pub fn insert(&mut self, storage: &mut Storage, record: &[u8]) -> Result<Position> {
        check_size(record.len())?;
        self.edit(storage, |file, holes| {
            let position = holes.allocate(RECORD_HEADER_BYTES + record.len() as u64);
            holes.header.records += 1;
            finish(file, holes, true)?;
            write_record(file, position, record)?;
            Ok(Position(position))
        })
    }

    /// Reads a record.
    pub fn get<'a>(&self, storage: &'a Storage, position: Position) -> Result<Cow<'a, [u8]>> {
        let file = storage.view(self.file)?;
        file.bytes(position.0.saturating_add(RECORD_HEADER_BYTES), size_at(file, position)?)
    }

    /// Replaces a record, and returns where it is now. One of another size is deleted and inserted.
    pub fn update(
        &mut self,
        storage: &mut Storage,
        position: Position,
        record: &[u8],
    ) -> Result<Position> {
        check_size(record.len())?;
        if size_at(storage.view(self.file)?, position)? == record.len() as u64 {
            storage.edit(self.file, |file| file.write(position.0 + RECORD_HEADER_BYTES, record))?;
            return Ok(position);
        }
        storage.atomically(|storage| {
            self.delete(storage, position)?;
            self.insert(storage, record)
        })
    }

    /// Deletes a record. In a tablespace of fixed size this never lacks room for a holes table.
    pub fn delete(&mut self, storage: &mut Storage, position: Position) -> Result<()> {
        let size = RECORD_HEADER_BYTES + size_at(storage.view(self.file)?, position)?;
        self.edit(storage, |file, holes| {
            if holes.overlaps(position.0, size) {
                let at = Spot::Byte(position.0);
                return Err(file.view().damage(DamageKind::Overlap, Structure::HeapRecord, at));
            }
            file.write(position.0, &[0; RECORD_HEADER_BYTES as usize])?;
            holes.free(position.0, size);
            holes.header.records = holes.header.records.saturating_sub(1);
            finish(file, holes, false)
        })
    }

    /// Visits every record once, in order of position, until `visit` breaks or fails.
    pub fn scan(
        &self,
        storage: &Storage,
        mut visit: impl FnMut(Position, &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (file, mut records) = (storage.view(self.file)?, Records::new(&self.load(storage)?));
        while let Some((position, record)) = records.next(file)? {
            if visit(Position(position), record)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Slides all records to the front, in place and atomically, leaving no holes. For each that
    /// moves, `moved` gets its bytes and its old and new position, to correct what refers to it.
    pub fn compact(
        &mut self,
        storage: &mut Storage,
        mut moved: impl FnMut(&mut Storage, &[u8], Position, Position) -> Result<()>,
    ) -> Result<()> {
        let old = self.load(storage)?;
        let (mut records, mut end) = (Records::new(&old), HEADER_BYTES);
        self.holes = None;
        storage.atomically(|storage| {
            while let Some((position, record)) = records.next(storage.view(self.file)?)? {
                let size = RECORD_HEADER_BYTES + record.len() as u64;
                if position != end {
                    storage.edit(self.file, |file| {
                        file.write(position, &[0; RECORD_HEADER_BYTES as usize])?;
                        write_record(file, end, record)
                    })?;
                    storage.counters().count(Event::RecordCompacted);
                    moved(storage, record, Position(position), Position(end))?;
                }
                end += size;
            }
            let mut holes = Holes::none(Header { end, ..old.header }, storage.counters().clone());
            storage.edit(self.file, |file| finish(file, &mut holes, false))
        })
    }

    /// Measures the file, by reading its holes tables.
    pub fn stats(&self, storage: &Storage) -> Result<HeapFileStats> {
        let holes = self.load(storage)?;
        Ok(HeapFileStats {
            records: holes.header.records,
            end: holes.header.end,
            holes: holes.iter().count() as u64,
            free_bytes: holes.iter().map(|(_, size)| size).sum(),
        })
    }

    /// Each hole's position and size, in order.
    pub fn holes(&self, storage: &Storage) -> Result<Vec<(Position, u64)>> {
        Ok(self.load(storage)?.iter().map(|(position, size)| (Position(position), size)).collect())
    }

    /// The position of each holes table, in the order of their chain.
    pub fn holes_tables(&self, storage: &Storage) -> Result<Vec<Position>> {
        Ok(self.load(storage)?.tables.iter().copied().map(Position).collect())
    }

    fn load(&self, storage: &Storage) -> Result<Holes> {
        let file = storage.view(self.file)?;
        Holes::load(file, header(file)?, storage.counters().clone())
    }

    fn edit<T>(
        &mut self,
        storage: &mut Storage,
        change: impl FnOnce(&mut FileMut<'_>, &mut Holes) -> Result<T>,
    ) -> Result<T> {
        let holes = match self.holes.take().filter(|holes| holes.0 == storage.rollbacks()) {
            Some(holes) => holes,
            None => (storage.rollbacks(), self.load(storage)?),
        };
        let outcome = storage.edit(self.file, |file| change(file, &mut self.holes.insert(holes).1));
        outcome.inspect_err(|_| self.holes = None)
    }
}

/// Steps through the records, over the holes and tables between them.
struct Records {
    header: Header,
    skip: BTreeMap<u64, u64>,
    position: u64,
    window: Window,
    record: Vec<u8>,
}

impl Records {
    fn new(holes: &Holes) -> Self {
        let tables = holes.tables.iter().map(|&table| (table, holes.header.table_bytes()));
        let (skip, window) = (holes.iter().chain(tables).collect(), Window::default());
        Self { header: holes.header, skip, position: HEADER_BYTES, window, record: Vec::new() }
    }

    fn next(&mut self, file: FileView<'_>) -> Result<Option<(u64, &[u8])>> {
        while let Some(size) = self.skip.remove(&self.position) {
            self.position += size;
        }
        let position = self.position;
        if position == self.header.end {
            return Ok(None);
        }
        let size =
            (self.header.record_size(position, |at, buf| self.window.read(file, at, buf))?)
                .ok_or_else(|| {
                    file.damage(DamageKind::Orphan, Structure::HeapRecord, Spot::Byte(position))
                })?;
        self.position += RECORD_HEADER_BYTES + size;
        self.record.resize(size as usize, 0);
        self.window.read(file, position + RECORD_HEADER_BYTES, &mut self.record)?;
        Ok(Some((position, &self.record)))
    }
}

/// Balances the tables, sizes the file and stores what changed.
///
/// Where space is bounded, an insert also reserves enough tables for every record to leave a hole of
/// its own. Otherwise a full tablespace could refuse the very deletes that would empty it.
fn finish(file: &mut FileMut<'_>, holes: &mut Holes, inserting: bool) -> Result<()> {
    holes.balance_tables();
    let (header, old_len) = (holes.header, file.view().len_bytes());
    let spare_tables = match file.view().is_bounded() && header.records > 0 {
        true => header.records.div_ceil(header.per_table() as u64) + 1,
        false => 0,
    };
    let wanted = header.end + spare_tables * header.table_bytes();
    let len = if inserting { wanted } else { wanted.min(old_len).max(header.end) };
    if len != old_len {
        file.set_len(len)?;
    }
    holes.store(file)
}

fn write_record(file: &mut FileMut<'_>, position: u64, record: &[u8]) -> Result<()> {
    file.write(position, &layout::record_header(position, record.len() as u64))?;
    file.write(position + RECORD_HEADER_BYTES, record)
}

fn header(file: FileView<'_>) -> Result<Header> {
    Header::read(file)?
        .ok_or_else(|| file.damage(DamageKind::Malformed, Structure::Header, Spot::Page(0)))
}

fn size_at(file: FileView<'_>, position: Position) -> Result<u64> {
    header(file)?
        .record_size(position.0, |at, buf| file.read(at, buf))?
        .ok_or_else(|| Error::not_found(Object::Record, position))
}
