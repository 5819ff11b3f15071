//! What a program has seen of the image that it started on.
//!
//! One that is deterministic does just the same on any image that looks the same to it.

use std::ops::Range;

use super::{Content, Image, Inode, each_block};

/// Some bytes of a file.
pub(crate) type Look = (Inode, Range<u64>);

/// It holds hashes, and keeps none of the image's bytes alive.
pub(crate) struct Sight {
    /// Every name and length counts as seen.
    outline: u64,
    /// The file, offset and hash of each block that a look has touched.
    blocks: Vec<(Inode, u64, u64)>,
}

impl Sight {
    /// A look at bytes that the program had written by then does no harm, but is no use either.
    pub(crate) fn new(image: &Image, looks: &[Look]) -> Self {
        let mut blocks = Vec::with_capacity(looks.len());
        for &(file, ref range) in looks {
            let content = image.file(file);
            blocks.extend(each_block(range).map(|at| (file, at, hash(content, at))));
        }
        blocks.dedup();
        Self { outline: image.outline_fingerprint(), blocks }
    }

    /// Finds the one of these `sights` that a program would have of `image` too.
    pub(crate) fn position<'a>(
        mut sights: impl Iterator<Item = &'a mut Self>,
        image: &Image,
    ) -> Option<usize> {
        let outline = image.outline_fingerprint();
        sights.position(|sight| sight.outline == outline && sight.has_blocks_of(image))
    }

    /// A block that differs is likely to in the next image as well, so it moves to the front.
    fn has_blocks_of(&mut self, image: &Image) -> bool {
        let differs =
            self.blocks.iter().position(|&(file, at, seen)| hash(image.file(file), at) != seen);
        differs.inspect(|&block| self.blocks.swap(0, block)).is_none()
    }
}

fn hash(file: Option<&Content>, offset: u64) -> u64 {
    file.map_or(0, |content| content.block_fingerprint(offset))
}
