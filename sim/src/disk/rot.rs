//! Damages stored bytes. It aims at sectors that hold data, since most of a sparse file is never
//! read.

use crate::crash::{Inode, Medium, SECTOR};
use crate::fault::Rot;

/// Returns the file that was damaged and how, or nothing if the disk holds no data.
pub(super) fn apply(rot: Rot, medium: &mut Medium) -> Option<(Inode, String)> {
    let image = medium.cache().clone();
    let sectors: Vec<_> = image
        .named_files()
        .flat_map(|(file, content)| {
            content.used_sectors().map(move |offset| (file, content, offset))
        })
        .collect();
    let pick = |sector: u32| Some(sectors[(sector as usize).checked_rem(sectors.len())?]);
    match rot {
        Rot::Flip { sector, bit } => {
            let (file, content, start) = pick(sector)?;
            let offset = start + u64::from(bit / 8) % SECTOR.min(content.len() - start);
            let mut byte = [0];
            content.read(offset, &mut byte);
            medium.overwrite(file, offset, &[byte[0] ^ 1 << (bit % 8)]);
            let name = image.name_of(file);
            Some((file, format!("bit {} of byte {offset} of {name:?} flipped", bit % 8)))
        }
        Rot::Copy { sector, from, bytes } => {
            let ((file, _, to), (source, content, from)) = (pick(sector)?, pick(from)?);
            let [to, from] = [to, from].map(|offset| offset - offset % u64::from(bytes));
            let mut block = vec![0; bytes as usize];
            content.read(from, &mut block);
            medium.overwrite(file, to, &block);
            let (source, name) = (image.name_of(source), image.name_of(file));
            let note =
                format!("the {bytes} bytes at {from} of {source:?} landed at {to} of {name:?}");
            Some((file, note))
        }
    }
}
