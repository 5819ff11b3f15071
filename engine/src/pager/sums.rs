//! The checksum of every page's latest image, so that an older image is damage however sound it is.
//!
//! They are all in memory, four bytes a page, and each checkpoint stores them. A file's sums are cut
//! into chunks of a page each. The full chunks lie in the slots of a file that all share, and the
//! control file has their checksums and the rest. A chunk that has changed goes to a slot that the last
//! checkpoint does not use, so the control file alone decides which sums count.

use std::collections::{BTreeMap, BTreeSet};

use super::{FileId, PageKey, Pager};
use crate::base::bytes::{Append, Reader, checksum};
use crate::base::counters::Event;
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::io::{OpenMode, TrackedFile};

/// No file of a user's can have had this name, since theirs have no plus sign.
pub(super) const SUMS_FILE: &str = "shakedb.control+sums";

/// The checksum that a page has at home, wherever it is now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sum(u32);

impl Sum {
    /// The page has not been written, or only in format 1. Any sound image passes.
    pub(super) const UNKNOWN: Self = Self(0);
    /// Its chunk was damaged. No image passes.
    pub(super) const LOST: Self = Self(1);

    pub(super) fn of(checksum: u32) -> Self {
        Self(checksum.max(Self::LOST.0 + 1))
    }
}

#[derive(Debug)]
pub(super) struct Sums {
    /// Pages that a file has lost keep theirs until the next checkpoint, for a rollback.
    files: BTreeMap<FileId, Vec<Sum>>,
    /// The chunks that have changed since the last checkpoint.
    changed: BTreeSet<(FileId, usize)>,
    per_chunk: usize,
    has_forgotten: bool,
}

impl Sums {
    pub(super) fn new(page_bytes: usize) -> Self {
        Self {
            files: BTreeMap::new(),
            changed: BTreeSet::new(),
            per_chunk: per_chunk(page_bytes),
            has_forgotten: false,
        }
    }

    pub(super) fn get(&self, key: PageKey) -> Sum {
        let sum = self.files.get(&key.file).and_then(|sums| sums.get(key.page as usize));
        sum.copied().unwrap_or(Sum::UNKNOWN)
    }

    pub(super) fn set(&mut self, key: PageKey, sum: Sum) {
        if self.get(key) != sum {
            self.first(key.file, key.page + 1)[key.page as usize] = sum;
            self.changed.insert((key.file, key.page as usize / self.per_chunk));
        }
    }

    pub(super) fn changed_chunks(&self) -> usize {
        self.changed.len()
    }

    /// How many full chunks so many `pages` can have.
    pub(super) fn chunks_for(&self, pages: usize) -> usize {
        pages / self.per_chunk
    }

    /// Call once a checkpoint with these sums has happened.
    pub(super) fn checkpointed(&mut self, stored: &BTreeMap<FileId, StoredSums>) {
        self.changed.clear();
        self.files.retain(|file, sums| {
            let len = |it: &StoredSums| it.chunks.len() * self.per_chunk + it.rest.len();
            sums.truncate(stored.get(file).map_or(0, len));
            !sums.is_empty()
        });
    }

    /// Lets any sound image pass where none would.
    pub(super) fn forget_losses(&mut self) {
        let lost = self.files.values_mut().flatten().filter(|sum| **sum == Sum::LOST);
        self.has_forgotten = lost.map(|sum| *sum = Sum::UNKNOWN).count() > 0;
    }

    fn first(&mut self, file: FileId, pages: u32) -> &mut [Sum] {
        let sums = self.files.entry(file).or_default();
        super::lengthen(sums, pages as usize, Sum::UNKNOWN);
        &mut sums[..pages as usize]
    }
}

/// One file's sums in the control file: | (slot u32, CRC-32C u32) for each full chunk | sums u32 |
#[derive(Clone, Debug, Default)]
pub(super) struct StoredSums {
    chunks: Vec<Chunk>,
    rest: Vec<Sum>,
}

#[derive(Clone, Copy, Debug)]
struct Chunk {
    slot: u32,
    checksum: u32,
}

impl StoredSums {
    pub(super) fn append_to(&self, out: &mut Vec<u8>) {
        let chunks = self.chunks.iter().flat_map(|chunk| [chunk.slot, chunk.checksum]);
        chunks.chain(self.rest.iter().map(|sum| sum.0)).for_each(|word| out.put_u32(word));
    }

    /// Those of a file with so many `pages`.
    pub(super) fn parse(bytes: &mut Reader<'_>, pages: u32, page_bytes: usize) -> Option<Self> {
        let (pages, per_chunk) = (pages as usize, per_chunk(page_bytes));
        let chunk = |_| Some(Chunk { slot: bytes.u32()?, checksum: bytes.u32()? });
        let chunks = (0..pages / per_chunk).map(chunk).collect::<Option<_>>()?;
        Some(Self {
            chunks,
            rest: decode(bytes.take(pages % per_chunk * size_of::<Sum>())?).collect(),
        })
    }
}

impl Pager {
    /// Reads the last checkpoint's sums. A damaged chunk costs only its own pages.
    pub(super) fn load_sums(&mut self) -> Result<()> {
        let source = self.sums_file()?;
        for (&file, stored) in &self.control.sums {
            let mut sums = Vec::with_capacity(self.control.files[&file].pages as usize);
            for &chunk in &stored.chunks {
                match self.split_damage(self.read_chunk(source.as_ref(), chunk))? {
                    Ok(bytes) => sums.extend(decode(&bytes)),
                    Err(_) => sums.resize(sums.len() + self.sums.per_chunk, Sum::LOST),
                }
            }
            sums.extend(&stored.rest);
            self.sums.files.insert(file, sums);
        }
        Ok(())
    }

    /// Reads every stored chunk again, and lists those that are damaged.
    pub(crate) fn damaged_sums(&self) -> Result<Vec<Damage>> {
        let (source, mut found) = (self.sums_file()?, Vec::new());
        for chunk in self.stored_chunks() {
            let read = self.split_damage(self.read_chunk(source.as_ref(), chunk))?;
            found.extend(read.err().map(|damage| *damage));
        }
        if found.is_empty() && self.sums.has_forgotten {
            let (place, detail) = (Place::new(SUMS_FILE, Spot::Whole), "some were lost earlier");
            found.push(Damage::new(DamageKind::Missing, Structure::Sums, place, detail));
        }
        found.dedup();
        Ok(found)
    }

    /// Takes the sums that format 1 lacks from the pages as they are, by reading them all. A file is
    /// known to need that by its page 0, which is never written twice. Call it between operations.
    pub(crate) fn learn_sums(&mut self) -> Result<()> {
        let found = self.files().filter(|&(file, _)| self.control.files.contains_key(&file));
        let lacking = found.filter(|&(file, _)| {
            self.sums.get(PageKey { file, page: 0 }) == Sum::UNKNOWN && self.handle(file).is_ok()
        });
        for (file, pages) in lacking.map(|(file, meta)| (file, meta.pages)).collect::<Vec<_>>() {
            for key in (1..pages).chain([0]).map(|page| PageKey { file, page }) {
                if self.sums.get(key) == Sum::UNKNOWN {
                    let image = self.image(key, self.slot_of(key))?;
                    // A tablespace has blocks that were never written. Damage stays what it is.
                    if let Ok(page) = Error::split_damage(image.read(Sum::UNKNOWN))? {
                        self.sums.set(key, image.sum(&page));
                    }
                }
            }
        }
        Ok(())
    }

    /// Writes the chunks that have changed, once no page is dirty, and returns what the next control
    /// file is to say. If there were any it also returns their file, which has yet to be synced.
    pub(super) fn store_sums(
        &mut self,
    ) -> Result<(BTreeMap<FileId, StoredSums>, Option<TrackedFile>)> {
        let taken: BTreeSet<u32> = self.stored_chunks().map(|chunk| chunk.slot).collect();
        let mut free = (0..).filter(|slot| !taken.contains(slot));
        let (mut all, mut target, per_chunk) = (BTreeMap::new(), None, self.sums.per_chunk);
        for (file, pages) in self.files().map(|(id, meta)| (id, meta.pages)).collect::<Vec<_>>() {
            self.sums.first(file, pages);
            let full = self.sums.files[&file][..pages as usize].chunks_exact(per_chunk);
            let mut stored = StoredSums { chunks: Vec::new(), rest: full.remainder().to_vec() };
            for (number, sums) in full.enumerate() {
                let old = self.control.sums.get(&file).and_then(|old| old.chunks.get(number));
                if let Some(&old) = old.filter(|_| !self.sums.changed.contains(&(file, number))) {
                    stored.chunks.push(old);
                    continue;
                }
                let target = match &target {
                    Some(open) => open,
                    None => target.insert(self.dir.create_file(SUMS_FILE)?),
                };
                let slot = free.next().expect("fewer slots are taken than there are numbers");
                stored.chunks.push(self.write_chunk(target, slot, sums)?);
            }
            all.insert(file, stored);
        }
        Ok((all, target))
    }

    fn stored_chunks(&self) -> impl Iterator<Item = Chunk> {
        self.control.sums.values().flat_map(|stored| stored.chunks.iter().copied())
    }

    /// It is not kept open, since only opening, checking and some checkpoints use it.
    fn sums_file(&self) -> Result<Option<TrackedFile>> {
        match self.stored_chunks().next() {
            Some(_) => {
                Ok(self.split_damage(self.dir.open(SUMS_FILE, OpenMode::Read))?.unwrap_or(None))
            }
            None => Ok(None),
        }
    }

    fn read_chunk(&self, source: Option<&TrackedFile>, chunk: Chunk) -> Result<Vec<u8>> {
        let damage = |kind, at, detail| {
            Error::from(Damage::new(kind, Structure::Sums, Place::new(SUMS_FILE, at), detail))
        };
        let source =
            source.ok_or_else(|| damage(DamageKind::Missing, Spot::Whole, "the file is gone"))?;
        let mut bytes = vec![0; self.identity.page_bytes];
        if !source.read(&mut bytes, self.bytes_of(chunk.slot))? {
            return Err(damage(DamageKind::Missing, Spot::Page(chunk.slot), ""));
        } else if self.chunk_checksum(&bytes) != chunk.checksum {
            return Err(damage(DamageKind::Checksum, Spot::Page(chunk.slot), ""));
        }
        Ok(bytes)
    }

    fn write_chunk(&self, target: &TrackedFile, slot: u32, sums: &[Sum]) -> Result<Chunk> {
        let bytes: Vec<u8> = sums.iter().flat_map(|sum| sum.0.to_le_bytes()).collect();
        target.write(&bytes, self.bytes_of(slot))?;
        self.counters.count(Event::SumsStored);
        Ok(Chunk { slot, checksum: self.chunk_checksum(&bytes) })
    }

    fn chunk_checksum(&self, bytes: &[u8]) -> u32 {
        checksum([self.identity.database, 0, 0], bytes)
    }
}

fn per_chunk(page_bytes: usize) -> usize {
    page_bytes / size_of::<Sum>()
}

fn decode(bytes: &[u8]) -> impl Iterator<Item = Sum> {
    bytes.as_chunks().0.iter().map(|&word| Sum(u32::from_le_bytes(word)))
}
