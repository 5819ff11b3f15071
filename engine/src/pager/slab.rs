//! The memory of the cache's frames, numbered from zero.
//!
//! The first frames have memory of their own while they are in use, so a small database takes little. The
//! rest lie in large mappings, which are kept, and for which the system is asked to use huge pages: a read
//! of a large cache otherwise spends much of its time in translating addresses.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::Range;

use memmap2::MmapMut;

const LOOSE_BYTES: usize = 4 << 20;
const MAPPING_BYTES: usize = 16 << 20;
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Follows each frame, so that the ends of all pages do not compete for the same few cache lines.
const GAP_BYTES: usize = 64;

pub(super) struct Slab {
    page_bytes: u32,
    loose: Vec<Box<[u8]>>,
    /// Each mapping, and where its first huge page starts.
    mappings: Vec<(MmapMut, u32)>,
    /// A mapping has two to this power of frames.
    mapping_bits: u32,
    frames: usize,
}

impl Slab {
    pub(super) fn new(page_bytes: usize) -> Self {
        let mapping_bits = (MAPPING_BYTES / page_bytes).ilog2();
        Self {
            page_bytes: page_bytes as u32,
            loose: Vec::new(),
            mappings: Vec::new(),
            mapping_bits,
            frames: 0,
        }
    }

    /// Adds a frame.
    pub(super) fn grow(&mut self) {
        let page_bytes = self.page_bytes as usize;
        if self.frames * page_bytes < LOOSE_BYTES {
            self.loose.push(Box::default());
        } else if (self.frames - self.loose.len()) >> self.mapping_bits == self.mappings.len() {
            self.mappings.push(map((page_bytes + GAP_BYTES) << self.mapping_bits));
        }
        self.frames += 1;
    }

    /// Takes a frame into use, with these `bytes` or with any.
    pub(super) fn fill(&mut self, frame: usize, bytes: Option<Box<[u8]>>) {
        match (self.loose.get_mut(frame), bytes) {
            (Some(loose), bytes) => {
                *loose = bytes.unwrap_or_else(|| vec![0; self.page_bytes as usize].into())
            }
            (None, Some(bytes)) => self.get_mut(frame).copy_from_slice(&bytes),
            (None, None) => {}
        }
    }

    pub(super) fn vacate(&mut self, frame: usize) {
        self.loose.get_mut(frame).map(std::mem::take);
    }

    #[inline(always)]
    pub(super) fn get(&self, frame: usize) -> &[u8] {
        let Some(number) = frame.checked_sub(self.loose.len()) else { return &self.loose[frame] };
        let (bytes, start) = &self.mappings[number >> self.mapping_bits];
        &bytes[self.range_of(number, *start)]
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, frame: usize) -> &mut [u8] {
        let Some(number) = frame.checked_sub(self.loose.len()) else {
            return &mut self.loose[frame];
        };
        let range = self.range_of(number, self.mappings[number >> self.mapping_bits].1);
        &mut self.mappings[number >> self.mapping_bits].0[range]
    }

    /// The bytes of the frame with this `number` among those that are mapped.
    #[inline(always)]
    fn range_of(&self, number: usize, start: u32) -> Range<usize> {
        let nth = number as u16 & !(u16::MAX << self.mapping_bits);
        let at = start as usize + usize::from(nth) * (self.page_bytes as usize + GAP_BYTES);
        at..at + self.page_bytes as usize
    }
}

fn map(bytes: usize) -> (MmapMut, u32) {
    let Ok(mapping) = MmapMut::map_anon(bytes + HUGE_PAGE_BYTES) else {
        handle_alloc_error(Layout::new::<[u8; MAPPING_BYTES]>())
    };
    let start = mapping.as_ptr().addr().wrapping_neg() % HUGE_PAGE_BYTES;
    // It is only advice.
    #[cfg(target_os = "linux")]
    let _ = mapping.advise_range(memmap2::Advice::HugePage, start, bytes);
    (mapping, start as u32)
}
