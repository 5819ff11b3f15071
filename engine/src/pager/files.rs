//! Creating, resizing and removing the pager's files.
//!
//! A new file is called `<id>.new` until a checkpoint includes it, and a removed one stays until a
//! checkpoint excludes it. So a name can be dropped and used again between two checkpoints, and
//! what a crash leaves behind can be told from anything that a person put in the directory.
//!
//! A file that is missing, cut short or without its preamble keeps its place in every checkpoint. It
//! is never written to, and each of its pages gives that damage, until it is removed or comes back.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::sums::SUMS_FILE;
use super::{CONTROL_FILE, FileId, Identity, PageKey, Pager};
use crate::base::bytes::checksum;
use crate::base::damage::Damage;
use crate::base::error::{Error, Limit, Object, Result};
use crate::io::{OpenMode, TrackedFile};

/// How much of each end of a device must be zeros for it to count as blank.
const BLANK_HEAD_BYTES: u64 = 64 << 20;
const BLANK_TAIL_BYTES: u64 = 1 << 20;
/// A new file must leave this many descriptors. Checkpoints open one at a time, and whoever opens the
/// database next may have a few more of their own.
const SPARE_DESCRIPTORS: usize = 4;

/// What the layer above keeps in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Plain { len_bytes: u64 },
    Tablespace,
}

/// Where a file is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// May still have its temporary name.
    New,
    Placed,
    /// Gone, but may still be on the disk.
    Removed,
}

impl Stage {
    pub(super) const ALL: [Self; 3] = [Self::New, Self::Placed, Self::Removed];
}

/// What a checkpoint records about a file.
#[derive(Clone, Debug)]
pub(crate) struct FileMeta {
    pub(crate) name: Arc<str>,
    pub(super) stage: Stage,
    /// How many pages are in use, the preamble's included.
    pub(crate) pages: u32,
    pub(crate) role: Role,
    /// The pages of a fixed-size file, which is never resized.
    pub(crate) capacity: Option<u32>,
    /// The path of a file or device that someone else owns: never renamed, never removed.
    pub(crate) location: Option<Arc<str>>,
}

impl FileMeta {
    pub(super) fn new(name: &str, role: Role) -> Self {
        Self {
            name: name.into(),
            stage: Stage::New,
            pages: 1,
            role,
            capacity: None,
            location: None,
        }
    }

    pub(crate) fn is_valid_name(name: &str) -> bool {
        (1..=200).contains(&name.len())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
            && !name.starts_with('.')
            && !is_reserved(name)
    }

    pub(super) fn is_live(&self) -> bool {
        self.stage != Stage::Removed
    }
}

#[derive(Clone, Debug)]
pub(super) struct PagedFile {
    pub(super) meta: FileMeta,
    pub(super) handle: Result<Arc<TrackedFile>, Box<Damage>>,
    /// The size that it had when this process found it. `None` if this process created it.
    found_bytes: Option<u64>,
}

impl PagedFile {
    pub(super) fn found(meta: FileMeta, handle: Result<Arc<TrackedFile>, Box<Damage>>) -> Self {
        Self { meta, found_bytes: handle.as_ref().ok().map(|handle| handle.size()), handle }
    }

    fn created(meta: FileMeta, handle: TrackedFile) -> Self {
        Self { meta, handle: Ok(handle.into()), found_bytes: None }
    }
}

/// Whether the pager may replace or delete a file of this name.
fn is_reserved(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.ends_with(".new")
        || [CONTROL_FILE, SUMS_FILE, super::JOURNAL_FILE, super::LOG_FILE].contains(&&*name)
}

pub(super) fn temporary_name(file: FileId) -> String {
    format!("{}.new", file.0)
}

/// The file that `name` is the temporary name of.
pub(super) fn temporary_id(name: &str) -> Option<FileId> {
    let id = FileId(name.strip_suffix(".new")?.parse().ok()?);
    (temporary_name(id) == name).then_some(id)
}

impl Pager {
    pub(crate) fn files(&self) -> impl Iterator<Item = (FileId, &FileMeta)> {
        self.files.iter().map(|(&id, file)| (id, &file.meta)).filter(|(_, meta)| meta.is_live())
    }

    pub(crate) fn meta(&self, file: FileId) -> &FileMeta {
        &self.files[&file].meta
    }

    /// Each file that could not be opened, by why not.
    pub(crate) fn damaged_files(&self) -> impl Iterator<Item = &Damage> {
        self.files().filter_map(|(id, _)| Some(&**self.files[&id].handle.as_ref().err()?))
    }

    /// Whether the file of this name is one of those.
    pub(crate) fn is_damaged(&self, name: &str) -> bool {
        self.files.values().any(|file| &*file.meta.name == name && file.handle.is_err())
    }

    /// The files that could be opened.
    pub(crate) fn sound_files(&self) -> impl Iterator<Item = (FileId, &FileMeta, &TrackedFile)> {
        self.files().filter_map(|(id, meta)| Some((id, meta, self.handle(id).ok()?)))
    }

    pub(super) fn handle(&self, file: FileId) -> Result<&TrackedFile> {
        self.files[&file].handle.as_deref().map_err(|damage| Error::Damaged(damage.clone()))
    }

    /// Creates a file in the database's directory, of a fixed size if it has a `capacity` in pages.
    pub(crate) fn create_file(
        &mut self,
        name: &str,
        role: Role,
        capacity: Option<u32>,
    ) -> Result<FileId> {
        self.require_unused(name)?;
        self.require_own_directory()?;
        let ours = self.files.values().any(|f| &*f.meta.name == name && f.meta.location.is_none());
        if !ours && self.dir.open(name, OpenMode::Read)?.is_some() {
            let reason = "a file that is not part of the database is in the way; move it";
            return Err(Error::Foreign { path: self.dir.path.join(name), reason });
        }
        let handle = self.dir.create_file(temporary_name(self.next_file))?.known_as(name);
        handle.lock()?;
        handle.truncate(0)?;
        let meta = FileMeta { capacity, ..FileMeta::new(name, role) };
        self.adopt(self.next_file, PagedFile::created(meta, handle))
    }

    /// Takes over the device or file at `location`: `capacity` pages of it, or all.
    pub(crate) fn format_device(
        &mut self,
        name: &str,
        location: &str,
        capacity: Option<u32>,
        force: bool,
    ) -> Result<FileId> {
        self.require_unused(name)?;
        let path = self.dir.path.join(location);
        let refuse = |reason| Err(Error::Foreign { path: path.clone(), reason });
        if path.file_name().is_some_and(|name| is_reserved(&name.to_string_lossy())) {
            return refuse("that name is kept for a database's own files; choose another");
        }
        let (handle, existed) = match (self.dir.open(location, OpenMode::Write)?, capacity) {
            (Some(handle), _) => (handle, true),
            (None, Some(2..)) => (self.dir.create_file(location)?, false),
            (None, Some(_)) => return refuse("too small for a tablespace; give a larger size"),
            (None, None) => return refuse("no such file or device; give a size to create a file"),
        };
        handle.lock()?;
        if !force && !is_blank(&handle)? {
            return refuse("it holds data; use force to format it and lose that data");
        }
        let all = u32::try_from(handle.size() / self.identity.page_bytes as u64);
        let capacity = capacity.unwrap_or(all.unwrap_or(u32::MAX));
        if capacity < 2 {
            return refuse("too small for a tablespace; give a size to extend it");
        }
        if handle.is_device() && self.bytes_of(capacity) > handle.size() {
            return Err(Error::Invalid(format!(
                "{}: the device has only {} bytes; give a smaller size, or none to use them all",
                path.display(),
                handle.size()
            )));
        }
        let meta = FileMeta {
            capacity: Some(capacity),
            location: Some(location.into()),
            ..FileMeta::new(name, Role::Tablespace)
        };
        let paged = match existed {
            true => PagedFile::found(meta, Ok(handle.into())),
            false => PagedFile::created(meta, handle),
        };
        self.adopt(self.device_id(location), paged)
    }

    /// A crash can undo the count of files, but leaves a device's pages where they are. With a
    /// counted id they would pass the checksums of whichever file was created next.
    fn device_id(&self, location: &str) -> FileId {
        let count = self.next_file.0.into();
        let hash = |attempt| checksum([count, attempt, 0], location.as_bytes());
        let mut ids = (0..).map(|attempt| FileId(FileId::FIRST_DEVICE.0 | hash(attempt)));
        ids.find(|id| self.files.get(id).is_none()).expect("few ids are taken")
    }

    /// The files in the directory that this database wrote, no longer knows of, and will never
    /// remove, and copies of such files. Nothing else that a person put there is among them.
    pub(crate) fn strays(&self) -> Result<Vec<String>> {
        let known = self.control.files.values().chain(self.files.values().map(|file| &file.meta));
        let known: BTreeSet<&str> = known.map(|meta| &*meta.name).collect();
        let is_forgotten = |id: FileId| {
            (FileId::FIRST_PAGED..FileId::FIRST_DEVICE).contains(&id)
                && !self.control.files.contains_key(&id)
                && !self.files.contains_key(&id)
        };
        let mut names = self.dir.list()?.unwrap_or_default();
        names.retain(|name| FileMeta::is_valid_name(name) && !known.contains(name.as_str()));
        // What cannot be read as one of our files, such as a directory, is someone else's.
        names.retain(|name| {
            let file = self.dir.open(name, OpenMode::Read).ok().flatten();
            let found = file.and_then(|file| Identity::read(&file, name).ok().flatten());
            found.is_some_and(|(identity, id)| identity == self.identity && is_forgotten(id))
        });
        names.sort();
        Ok(names)
    }

    /// Sets how many pages `file` has. New ones hold nothing until [`Pager::blank_page`].
    pub(crate) fn resize(&mut self, file: FileId, pages: u32) {
        let old = self.meta(file).pages;
        if pages != old {
            self.discard(file, pages..old);
            self.edit(file, |meta| meta.pages = pages);
        }
    }

    pub(crate) fn set_role(&mut self, file: FileId, role: Role) {
        self.edit(file, |meta| meta.role = role);
    }

    pub(crate) fn remove_file(&mut self, file: FileId) {
        self.resize(file, 0);
        self.edit(file, |meta| meta.stage = Stage::Removed);
    }

    /// Deletes a file whose creation is being undone, or gives someone else's its old size back.
    ///
    /// After a failed sync or rename the file stays, since the checkpoint that names it may have
    /// been published after all. Only the next open can tell.
    pub(super) fn abandon(&self, file: FileId) {
        let Some(paged) = self.files.get(&file).filter(|_| !self.has_failed()) else { return };
        let _ = match (&paged.meta.location, paged.found_bytes) {
            // If this fails, the next open sweeps it up.
            (None, _) => self.dir.remove(&temporary_name(file)),
            (Some(location), None) => self.dir.remove(location),
            (Some(_), Some(bytes)) => self.handle(file).and_then(|handle| handle.truncate(bytes)),
        };
    }

    fn edit(&mut self, file: FileId, change: impl FnOnce(&mut FileMeta)) {
        change(&mut self.files.get_mut(&file).expect("file ids come from this pager").meta);
    }

    fn require_unused(&self, name: &str) -> Result<()> {
        // Ignoring case, because some file systems do.
        if self.files().any(|(_, meta)| meta.name.eq_ignore_ascii_case(name)) {
            return Err(Error::already_exists(Object::File, name));
        }
        Error::limit(
            Limit::FilesCreated,
            self.next_file.0.into(),
            u64::from(FileId::FIRST_DEVICE.0 - 1),
        )
    }

    fn adopt(&mut self, file: FileId, paged: PagedFile) -> Result<FileId> {
        let reserved_bytes = self.bytes_of(paged.meta.capacity.unwrap_or(0));
        self.next_file.0 += 1;
        self.files.insert(file, paged);
        let spare =
            (0..SPARE_DESCRIPTORS).map(|_| self.dir.open(super::JOURNAL_FILE, OpenMode::Read));
        drop(spare.collect::<Result<Vec<_>>>()?);
        let handle = self.handle(file)?;
        handle.write_zeros(handle.size()..reserved_bytes)?;
        let preamble = self.identity.preamble(file);
        self.blank_page(PageKey { file, page: 0 })?[..preamble.len()].copy_from_slice(&preamble);
        Ok(file)
    }
}

fn is_blank(file: &TrackedFile) -> Result<bool> {
    let head = 0..file.size().min(BLANK_HEAD_BYTES);
    let tail = file.size().saturating_sub(BLANK_TAIL_BYTES).max(head.end)..file.size();
    let mut buf = Vec::new();
    for range in [head, tail] {
        for offset in range.clone().step_by(1 << 20) {
            buf.resize((range.end - offset).min(1 << 20) as usize, 0);
            if !file.read(&mut buf, offset)? || buf.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
