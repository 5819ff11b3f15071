//! Counts of what the engine has done, for monitoring and to show that a test reached a path.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use crate::sync::Statistic;

macro_rules! events {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// Something that [`Counters`] counts. Most name a path inside the engine: a later release may
        /// take it more or less often, or never.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Event { $($(#[$doc])* $variant,)* }

        impl Event {
            /// Every event.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The event's name in reports, such as `leaf-split`.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

events! {
    /// A page left the cache to make room.
    PageEvicted = "page-evicted",
    /// A changed page went to the journal to make room.
    PageSpilled = "page-spilled",
    /// A failed operation's pages were put back.
    PagesRolledBack = "pages-rolled-back",
    /// A checkpoint became durable.
    Checkpoint = "checkpoint",
    /// Opening found a checkpoint that was durable but not yet copied home.
    CheckpointResumed = "checkpoint-resumed",
    /// The redo log was synced.
    LogSync = "log-sync",
    /// Recovery replayed a commit.
    CommitReplayed = "commit-replayed",
    /// A file in a tablespace grew by lengthening its last extent.
    ExtentExtended = "extent-extended",
    /// A free extent was given out again.
    ExtentReused = "extent-reused",
    /// Neighbouring free extents became one.
    ExtentsMerged = "extents-merged",
    /// A file's list of extents outgrew one block.
    ExtentListChained = "extent-list-chained",
    /// A fixed-size tablespace refused to grow a file.
    TablespaceFull = "tablespace-full",
    /// A page came off the free-page list.
    FreePageReused = "free-page-reused",
    /// Free pages at the end of a file were cut off.
    FreePagesTrimmed = "free-pages-trimmed",
    /// A record or key continued on overflow pages.
    OverflowWritten = "overflow-written",
    /// A record page closed its gaps to make room.
    PageCompacted = "page-compacted",
    /// A record outgrew its page and moved.
    RecordForwarded = "record-forwarded",
    /// A moved record came back to its first page.
    RecordReturned = "record-returned",
    /// A table got a directory page after its first.
    DirectoryPageAdded = "directory-page-added",
    /// An emptied directory page was freed.
    DirectoryPageFreed = "directory-page-freed",
    /// A record filled a hole exactly.
    HoleFilled = "hole-filled",
    /// A record took the front of a larger hole.
    HoleShrunk = "hole-shrunk",
    /// Neighbouring holes became one.
    HolesMerged = "holes-merged",
    /// A hole at the end shortened a heap file.
    HeapShortened = "heap-shortened",
    /// A heap file got a holes table after its first.
    HolesTableAdded = "holes-table-added",
    /// An emptied holes table was given back.
    HolesTableFreed = "holes-table-freed",
    /// Compaction moved a heap record.
    RecordCompacted = "record-compacted",
    /// A chunk came off the free list.
    ChunkReused = "chunk-reused",
    /// A dataspace got a block after its first.
    ChunkBlockAdded = "chunk-block-added",
    /// An update lengthened a chain of chunks.
    ChainGrown = "chain-grown",
    /// An update shortened a chain of chunks.
    ChainTrimmed = "chain-trimmed",
    /// A B+tree leaf split.
    LeafSplit = "leaf-split",
    /// A B+tree branch split.
    BranchSplit = "branch-split",
    /// Two B+tree leaves merged.
    LeavesMerged = "leaves-merged",
    /// Two B+tree branches merged.
    BranchesMerged = "branches-merged",
    /// A B+tree lost a level.
    RootCollapsed = "root-collapsed",
    /// A query fetched a row from its store. Index-only scans fetch none.
    RowRead = "row-read",
    /// A read was answered from a row's image before a later commit.
    BeforeImageRead = "before-image-read",
    /// A commit with changes, or a checkpoint that was asked for, took its place in the order of
    /// commits. Changes of definition and compaction are such checkpoints.
    Commit = "commit",
    /// A checkpoint stored a full chunk of a large file's checksums.
    SumsStored = "sums-stored",
    /// A commit found the disk full, and had the log give its room back.
    LogGaveWay = "log-gave-way",
    /// A row of a clustered table was too large for its leaf.
    RowSpilled = "row-spilled",
    /// A long log record was written in pieces, into room that the log already had.
    LogRoomReused = "log-room-reused",
    /// Recovery left out a logged change to a row, since a later one replaced it.
    ChangeSuperseded = "change-superseded",
}

/// A tally for each [`Event`]. Clones share their tallies, so one set can span many opens.
#[derive(Clone, Debug)]
pub struct Counters(Arc<[Statistic; Event::ALL.len()]>);

impl Default for Counters {
    fn default() -> Self {
        Self(Arc::new(std::array::from_fn(|_| Statistic::new(0))))
    }
}

impl Counters {
    /// How often `event` has happened.
    pub fn get(&self, event: Event) -> u64 {
        self.0[event as usize].load(Ordering::Relaxed)
    }

    pub(crate) fn count(&self, event: Event) {
        self.add(event, 1);
    }

    pub(crate) fn add(&self, event: Event, times: u64) {
        self.0[event as usize].fetch_add(times, Ordering::Relaxed);
    }
}
