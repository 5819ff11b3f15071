//! Copies a user's folder, so that nothing done to the copy can reach the original.

use std::collections::HashMap;
use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use super::read::{ENTRY_BYTES, too_large};
use super::{Identity, about, each_piece};

/// Fills the empty directory `to` from the canonical path `from`, less what is at the paths in
/// `except`. Modes, times, holes and hard links are kept. Returns the pipes, sockets and devices, which
/// are left out.
pub(crate) fn copy(
    from: &Path,
    to: &Path,
    except: &[PathBuf],
    most_bytes: u64,
) -> io::Result<Vec<PathBuf>> {
    let (entries, mut special) = (list(from, except, most_bytes)?, Vec::new());
    let mut first_copies = HashMap::new();
    for (path, metadata) in &entries {
        let (old, new) = (from.join(path), to.join(path));
        let copied = if metadata.is_dir() {
            fs::create_dir(new)
        } else if metadata.is_symlink() {
            target_in_copy(&old, from, to).and_then(|target| symlink(target, new))
        } else if !metadata.is_file() {
            special.push(old.clone());
            Ok(())
        } else if let Some(first) = first_copies.insert(Identity::of(metadata), new.clone()) {
            fs::hard_link(first, new)
        } else {
            copy_file(&old, &new, metadata)
        };
        copied.map_err(about(format!("{old:?}")))?;
    }
    for (path, metadata) in entries.iter().rev().filter(|(_, metadata)| metadata.is_dir()) {
        finish(&File::open(to.join(path))?, metadata)?;
    }
    Ok(special)
}

/// Parents first. A folder that is too large is refused before any of it is read.
fn list(from: &Path, except: &[PathBuf], most_bytes: u64) -> io::Result<Vec<(PathBuf, Metadata)>> {
    let (mut entries, mut directories, mut bytes) = (Vec::new(), vec![PathBuf::new()], 0);
    while let Some(directory) = directories.pop() {
        let whole = from.join(&directory);
        for entry in fs::read_dir(&whole).map_err(about(format!("{whole:?}")))? {
            let (entry, metadata) = entry.and_then(|it| it.metadata().map(|about| (it, about)))?;
            if except.contains(&entry.path()) {
                continue;
            }
            bytes += ENTRY_BYTES + metadata.len().min(metadata.blocks() * 512);
            if bytes > most_bytes {
                return Err(too_large(most_bytes));
            }
            let path = directory.join(entry.file_name());
            directories.extend(metadata.is_dir().then(|| path.clone()));
            entries.push((path, metadata));
        }
    }
    Ok(entries)
}

/// A link that leads into the folder by way of its own path must lead into the copy.
fn target_in_copy(link: &Path, from: &Path, to: &Path) -> io::Result<PathBuf> {
    let target = fs::read_link(link)?;
    let whole = link.with_file_name(&target);
    let climbs = target.iter().take_while(|name| *name == "..").count();
    let depth = link.strip_prefix(from).map_or(0, |path| path.iter().count() - 1);
    if target.is_relative() && climbs <= depth {
        return Ok(target);
    }
    let within = whole.ancestors().find_map(|known| {
        let inside = fs::canonicalize(known).ok()?.strip_prefix(from).ok()?.to_owned();
        Some(to.iter().chain(&inside).chain(whole.strip_prefix(known).ok()?).collect())
    });
    Ok(within.unwrap_or(target))
}

fn copy_file(old: &Path, new: &Path, metadata: &Metadata) -> io::Result<()> {
    let (old, new) = (File::open(old)?, File::create_new(new)?);
    each_piece(&old, 0..metadata.len(), |offset, bytes| new.write_all_at(bytes, offset))?;
    new.set_len(metadata.len()).and_then(|()| finish(&new, metadata))
}

fn finish(copy: &File, original: &Metadata) -> io::Result<()> {
    copy.set_times(FileTimes::new().set_modified(original.modified()?))?;
    copy.set_permissions(Permissions::from_mode(original.mode() & 0o777))
}
