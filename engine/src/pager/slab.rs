//! The memory of the cache's frames, numbered from zero.
//!
//! The first frames have memory of their own while they are in use, so a small database takes little. The
//! rest lie in large mappings, which are kept, and for which the system is asked to use huge pages: a read of a large cache otherwise spends
//! much of its time in translating addresses.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::Range;

use memmap2::MmapMut;

const LOOSE_BYTES: usize = 4 << 20;
const MAPPING_BYTES: usize = 16 << 20;
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Follows each frame, so that the ends of all pages do not compete for the same few cache lines.
const GAP_BYTES: usize = 64;

pub(super) struct Slab {
    page_bytes: usize,
    loose: Vec<Box<[u8]>>,
    /// Each mapping, and where its first huge page starts.
    mappings: Vec<(MmapMut, usize)>,
    /// A mapping has two to this power of frames.
    mapping_bits: u32,
    frames: usize,
}

impl Slab {
    pub(super) fn new(page_bytes: usize) -> Self {
        let mapping_bits = (MAPPING_BYTES / page_bytes).ilog2();
        Self { page_bytes, loose: Vec::new(), mappings: Vec::new(), mapping_bits, frames: 0 }
    }

    /// Adds a frame.
    pub(super) fn grow(&mut self) {
        if self.frames * self.page_bytes < LOOSE_BYTES {
            self.loose.push(Box::default());
        } else if self.locate(self.frames).0 == self.mappings.len() {
            self.mappings.push(map((self.page_bytes + GAP_BYTES) << self.mapping_bits));
        }
        self.frames += 1;
    }

    /// Takes a frame into use, with these `bytes` or with any.
    pub(super) fn fill(&mut self, frame: usize, bytes: Option<Box<[u8]>>) {
        match (self.loose.get_mut(frame), bytes) {
            (Some(loose), bytes) => {
                *loose = bytes.unwrap_or_else(|| vec![0; self.page_bytes].into())
            }
            (None, Some(bytes)) => self.get_mut(frame).copy_from_slice(&bytes),
            (None, None) => {}
        }
    }

    pub(super) fn vacate(&mut self, frame: usize) {
        self.loose.get_mut(frame).map(std::mem::take);
    }

    #[inline]
    pub(super) fn get(&self, frame: usize) -> &[u8] {
        self.loose.get(frame).map(|bytes| &**bytes).unwrap_or_else(|| {
            let (mapping, range) = self.locate(frame);
            let (bytes, start) = &self.mappings[mapping];
            &bytes[*start..][range]
        })
    }

    #[inline]
    pub(super) fn get_mut(&mut self, frame: usize) -> &mut [u8] {
        if frame < self.loose.len() {
            return &mut self.loose[frame];
        }
        let (mapping, range) = self.locate(frame);
        let (bytes, start) = &mut self.mappings[mapping];
        &mut bytes[*start..][range]
    }

    /// The mapping of a frame that is not loose, and its bytes there.
    #[inline]
    fn locate(&self, frame: usize) -> (usize, Range<usize>) {
        let number = frame - self.loose.len();
        let at = (number & !(usize::MAX << self.mapping_bits)) * (self.page_bytes + GAP_BYTES);
        (number >> self.mapping_bits, at..at + self.page_bytes)
    }
}

fn map(bytes: usize) -> (MmapMut, usize) {
    let Ok(mapping) = MmapMut::map_anon(bytes + HUGE_PAGE_BYTES) else {
        handle_alloc_error(Layout::new::<[u8; MAPPING_BYTES]>())
    };
    let start = mapping.as_ptr().addr().wrapping_neg() % HUGE_PAGE_BYTES;
    // It is only advice.
    #[cfg(target_os = "linux")]
    let _ = mapping.advise_range(memmap2::Advice::HugePage, start, bytes);
    (mapping, start)
}
