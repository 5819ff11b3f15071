//! A fault in stored bytes: what kind, in which structure, and where.

use std::fmt;

/// One fault in stored bytes. Reads return the first they meet; the checker lists them all.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// What is wrong.
    pub kind: DamageKind,
    /// The structure that it is wrong in.
    pub structure: Structure,
    /// Where. For a bad link or a cycle, the place that holds the link.
    pub place: Place,
    /// The last few places on the way there, oldest first. Only the checker fills this in.
    pub path: Vec<Place>,
    /// The particulars, for people.
    pub detail: String,
}

impl Damage {
    pub(crate) fn new(
        kind: DamageKind,
        structure: Structure,
        place: Place,
        detail: impl Into<String>,
    ) -> Self {
        Self { kind, structure, place, path: Vec::new(), detail: detail.into() }
    }

    /// Bytes that are sound in themselves, and are not the ones that were last written there.
    pub(crate) fn stale(structure: Structure, place: Place) -> Self {
        let detail = "a write was lost, or files of different ages were mixed";
        Self::new(DamageKind::Stale, structure, place, detail)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} in {}", self.place, self.kind, self.structure)?;
        if !self.detail.is_empty() {
            write!(f, ": {}", self.detail)?;
        }
        if !self.path.is_empty() {
            let steps: Vec<String> = self.path.iter().map(|place| place.at.to_string()).collect();
            write!(f, " (via {})", steps.join(" > "))?;
        }
        Ok(())
    }
}

/// A spot in a file, or in a memory table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name: `orders.data`, or `main.space:orders.data` for one inside a tablespace.
    pub file: String,
    /// The spot within it.
    pub at: Spot,
}

impl Place {
    pub(crate) fn new(file: impl Into<String>, at: Spot) -> Self {
        Self { file: file.into(), at }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.at {
            Spot::Whole => f.write_str(&self.file),
            at => write!(f, "{} {at}", self.file),
        }
    }
}

/// A spot within a file, in the unit that its structure counts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spot {
    /// The file as a whole, or its header.
    Whole,
    /// A page, counted from the structure's header page, or a block of a tablespace. A page that is
    /// cut off or fails its checksum belongs to no structure, and is counted from the start of the
    /// operating system's file.
    Page(u32),
    /// A page and a slot or entry on it.
    Slot(u32, u16),
    /// A byte position.
    Byte(u64),
    /// A chunk of a memory table.
    Chunk(u32),
}

impl fmt::Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole => f.write_str("header"),
            Self::Page(page) => write!(f, "page {page}"),
            Self::Slot(page, slot) => write!(f, "page {page} slot {slot}"),
            Self::Byte(position) => write!(f, "byte {position}"),
            Self::Chunk(chunk) => write!(f, "chunk {chunk}"),
        }
    }
}

phrases! {
    /// What can be wrong with stored bytes.
    DamageKind {
        Orphan = "orphan",
        Cycle = "cycle",
        BadLink = "bad link",
        DoubleOwner = "double ownership",
        Overlap = "overlap",
        WrongCount = "wrong count",
        WrongFreeSpace = "wrong free-space figure",
        KeyOrder = "keys out of order",
        Checksum = "checksum mismatch",
        IndexMismatch = "disagreement with the rows",
        Malformed = "malformed bytes",
        Missing = "missing data",
        Stale = "stale contents",
    }
}

impl DamageKind {
    /// Its name for scripts, such as `bad-link`. Unlike its phrase, this never changes.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Orphan => "orphan",
            Self::Cycle => "cycle",
            Self::BadLink => "bad-link",
            Self::DoubleOwner => "double-owner",
            Self::Overlap => "overlap",
            Self::WrongCount => "wrong-count",
            Self::WrongFreeSpace => "wrong-free-space",
            Self::KeyOrder => "key-order",
            Self::Checksum => "checksum",
            Self::IndexMismatch => "index-mismatch",
            Self::Malformed => "malformed",
            Self::Missing => "missing",
            Self::Stale => "stale",
        }
    }
}

phrases! {
    /// The stored structures that can be damaged.
    Structure {
        Control = "the control file",
        Journal = "the journal",
        Log = "the redo log",
        Page = "a page",
        Header = "the file header",
        FileList = "the tablespace's file list",
        Extents = "a file's extents",
        FreeExtents = "the free extents",
        ChunkSet = "a chunk set",
        ChunkFreeList = "the chunk free list",
        RecordPage = "a record page",
        Forwarding = "a forwarded record",
        Overflow = "an overflow chain",
        Directory = "the page directory",
        FreePages = "the free-page list",
        HolesTables = "the holes tables",
        HeapRecord = "a heap record",
        BTree = "a B+tree",
        Index = "an index",
        Record = "a record",
        Catalog = "the catalog",
        Sums = "the pages' checksums",
    }
}
