//! Whether a recording depends on where it is, or leads elsewhere.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::{Op, Step};
use crate::crash::{Attributes, BLOCK_BYTES, Image};

fn link_targets<'a>(start: &'a Image, steps: &'a [Step]) -> impl Iterator<Item = &'a [u8]> {
    let old = start.reachable().into_iter().filter_map(|(_, node)| start.attributes(node.inode()));
    let new = steps.iter().filter_map(|step| match &step.op {
        Op::Create { attributes, .. } => Some(attributes),
        _ => None,
    });
    old.chain(new)
        .filter_map(|it| if let Attributes::Link(target) = it { Some(&**target) } else { None })
}

/// The targets of the symbolic links that could lead out of the directory, if they were moved about in it.
pub(super) fn far_links(start: &Image, steps: &[Step]) -> BTreeSet<Vec<u8>> {
    let is_far =
        |it: &&[u8]| it.starts_with(b"/") || it.split(|&byte| byte == b'/').any(|it| it == b"..");
    link_targets(start, steps).filter(is_far).map(<[u8]>::to_vec).collect()
}

/// Whether the last name of `place` is spelled out anywhere.
pub(crate) fn mentions(start: &Image, steps: &[Step], place: &Path) -> bool {
    let name = place.file_name().unwrap_or_default().as_bytes();
    let has_it = |bytes: &[u8]| bytes.windows(name.len()).any(|it| it[0] == name[0] && it == name);
    let mut block = vec![0; BLOCK_BYTES as usize + name.len()];
    let is_stored = start.named_files().any(|(_, content)| {
        content.filled_blocks().any(|offset| {
            content.read(offset, &mut block);
            has_it(&block)
        })
    });
    is_stored
        || link_targets(start, steps).any(has_it)
        || steps.iter().any(|step| has_it(step.op.data()))
}
