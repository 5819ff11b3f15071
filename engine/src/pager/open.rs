//! Opening a directory of paged files. Opening an existing one writes nothing.

use std::sync::Arc;

use super::cache::Cache;
use super::checkpoint::Phase;
use super::control::{Control, NEXT_CONTROL_FILE};
use super::files::{PagedFile, Stage, temporary_id, temporary_name};
use super::journal::{JOURNAL_FILE, Journal};
use super::preamble::{is_text, missing_file};
use super::sums::{SUMS_FILE, Sums};
use super::{
    CONTROL_FILE, FileId, FileMeta, Identity, LOG_FILE, LogSyncs, Pager, Role, TRAILER_BYTES,
};
use crate::base::counters::{Counters, Event};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Result};
use crate::io::{Directory, OpenMode, TrackedFile};

/// The fewest pages that the cache holds, whatever its limit.
const MIN_CACHE_PAGES: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Read-only, and with whatever is left of each file.
    Salvage,
    ReadOnly,
    Existing,
    CreateIfMissing,
}

impl Access {
    pub(crate) fn mode(self) -> OpenMode {
        match self {
            Self::Salvage | Self::ReadOnly => OpenMode::Read,
            Self::Existing | Self::CreateIfMissing => OpenMode::Write,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct PagerOptions {
    /// For a new database only.
    pub(crate) page_bytes: usize,
    pub(crate) cache_bytes: usize,
    pub(crate) counters: Counters,
}

impl Pager {
    /// Opens `dir` at its last checkpoint. A new one has epoch zero, and exists from its first.
    pub(crate) fn open(dir: Directory, access: Access, options: PagerOptions) -> Result<Self> {
        if !Identity::is_page_size(options.page_bytes) {
            return Err(Error::Invalid(format!(
                "page_bytes is {}; it must be a power of two from 512 to 32768",
                options.page_bytes
            )));
        }
        let names = dir.list()?;
        let has = |wanted: &str| names.iter().flatten().any(|name| name == wanted);
        let foreign = |reason| Err(Error::Foreign { path: dir.path.clone(), reason });
        if !has(CONTROL_FILE) {
            if !names.iter().flatten().all(|name| may_precede_first_checkpoint(name)) {
                return match has(JOURNAL_FILE) {
                    true => Err(missing_file(CONTROL_FILE)),
                    false => foreign("not a shakedb database, and not empty"),
                };
            }
            for name in [JOURNAL_FILE, LOG_FILE].into_iter().filter(|name| has(name)) {
                if dir.open(name, OpenMode::Read)?.map_or(Ok(false), |file| is_text(&file))? {
                    return foreign("not a shakedb database, and not empty");
                }
            }
            if access != Access::CreateIfMissing {
                return foreign("no shakedb database here");
            }
            dir.create()?;
        }

        // The journal carries the lock because it is the one file that is never replaced.
        let journal = match has(CONTROL_FILE) {
            true if access == Access::Salvage => {
                dir.open(JOURNAL_FILE, OpenMode::Read).unwrap_or(None)
            }
            true => dir.open(JOURNAL_FILE, access.mode())?,
            false => Some(dir.create_file(JOURNAL_FILE)?),
        };
        journal.iter().try_for_each(TrackedFile::lock).map_err(|error| match error {
            Error::Locked { .. } => Error::Locked { path: dir.path.clone() },
            other => other,
        })?;
        match (dir.open(CONTROL_FILE, OpenMode::Read)?, journal) {
            (Some(control), None) if Identity::read(&control, CONTROL_FILE)?.is_none() => {
                foreign("not a shakedb database")
            }
            (Some(control), journal) => {
                Self::load_checkpoint(dir, access, options, control, journal)
            }
            (None, Some(journal)) if !has(CONTROL_FILE) => Self::create(dir, options, journal),
            (None, _) => Err(missing_file(CONTROL_FILE)),
        }
    }

    /// Opens files that belong to no database, read-only. Each is a plain file of whole pages.
    pub(crate) fn open_loose(
        dir: Directory,
        names: &[String],
        options: PagerOptions,
    ) -> Result<Self> {
        let mut pager: Option<Self> = None;
        for name in names {
            let foreign = |reason| Error::Foreign { path: dir.path.join(name), reason };
            let file = dir.open(name, OpenMode::Read)?.ok_or_else(|| foreign("no such file"))?;
            let (identity, id) =
                Identity::read(&file, name)?.ok_or_else(|| foreign("not a shakedb file"))?;
            let handle = Arc::new(file);
            // With no journal entries, the journal's handle is never used.
            let pager = pager.get_or_insert_with(|| {
                let control = Control::empty();
                Self::new(dir.clone(), identity, control, handle.clone(), Phase::ReadOnly, &options)
            });
            if identity != pager.identity || pager.files.contains_key(&id) {
                return Err(foreign("it does not belong with the other file"));
            }
            let pages =
                u32::try_from(handle.size() / identity.page_bytes as u64).unwrap_or(0).max(1);
            let len_bytes = u64::from(pages - 1) * (identity.page_bytes - TRAILER_BYTES) as u64;
            let meta = FileMeta { pages, ..FileMeta::new(name, Role::Plain { len_bytes }) };
            pager.files.insert(id, PagedFile::found(meta, Ok(handle)));
            pager.files.commit();
        }
        Ok(pager.expect("callers name at least one file"))
    }

    fn create(dir: Directory, options: PagerOptions, journal: TrackedFile) -> Result<Self> {
        let identity = Identity { database: dir.fs.unique_id(), page_bytes: options.page_bytes };
        journal.write(&identity.preamble(FileId::JOURNAL), 0)?;
        let pager =
            Self::new(dir, identity, Control::empty(), Arc::new(journal), Phase::Settled, &options);
        pager.sweep()?;
        Ok(pager)
    }

    fn load_checkpoint(
        dir: Directory,
        access: Access,
        options: PagerOptions,
        control_file: TrackedFile,
        journal: Option<TrackedFile>,
    ) -> Result<Self> {
        let (identity, control) = Control::read(&control_file)?;
        let journal = match access {
            // Any file will do in place of a missing journal, as none of its pages will pass.
            Access::Salvage => journal.unwrap_or(control_file),
            _ => {
                drop(control_file);
                identity.expect(journal, JOURNAL_FILE, FileId::JOURNAL)?
            }
        };
        let phase = if access.mode() == OpenMode::Read { Phase::ReadOnly } else { Phase::Found };
        let mut pager = Self::new(dir, identity, control, journal.into(), phase, &options);
        pager.is_salvaging = access == Access::Salvage;
        pager.load_sums()?;
        if pager.is_salvaging {
            pager.sums.forget_losses();
        }
        for (&id, meta) in pager.control.files.iter().filter(|(_, meta)| meta.is_live()) {
            let handle = pager.split_damage(pager.open_file(id, meta, access))?;
            pager.files.insert(id, PagedFile::found(meta.clone(), handle.map(Arc::new)));
        }
        pager.files.commit();
        if !pager.is_read_only() {
            pager.require_original()?;
        }
        if !pager.is_finished() {
            options.counters.count(Event::CheckpointResumed);
        }
        Ok(pager)
    }

    /// As [`Error::split_damage`]. But a bad sector shows as an I/O error, so to salvage that is damage.
    pub(crate) fn split_damage<T>(&self, result: Result<T>) -> Result<Result<T, Box<Damage>>> {
        match result {
            Err(Error::Io { path, action, source }) if self.is_salvaging => {
                let name = path.file_name().unwrap_or_default().display().to_string();
                let (place, detail) =
                    (Place::new(name, Spot::Whole), format!("cannot {action}: {source}"));
                Ok(Err(Damage::new(DamageKind::Missing, Structure::Page, place, detail).into()))
            }
            other => Error::split_damage(other),
        }
    }

    fn open_file(&self, id: FileId, meta: &FileMeta, access: Access) -> Result<TrackedFile> {
        let (name, mode) = (meta.location.as_deref().unwrap_or(&meta.name), access.mode());
        let unplaced = match meta.stage == Stage::New && meta.location.is_none() {
            true => self.dir.open(temporary_name(id), mode)?.map(|file| file.known_as(name)),
            false => None,
        };
        let file = if unplaced.is_some() { unplaced } else { self.dir.open(name, mode)? };
        if access == Access::Salvage {
            // Each page says for itself whose it is.
            let file = file.ok_or_else(|| missing_file(name))?;
            return file.lock().map(|()| file);
        }
        let file = self.identity.expect(file, name, id)?;
        file.lock()?;
        if meta.pages == 0
            || file.size() < self.bytes_of(meta.pages.max(meta.capacity.unwrap_or(0)))
        {
            let place = Place::new(name, Spot::Byte(file.size()));
            let detail = "the file is cut short";
            return Err(Damage::new(DamageKind::Missing, Structure::Page, place, detail).into());
        }
        Ok(file)
    }

    fn new(
        dir: Directory,
        identity: Identity,
        control: Control,
        journal: Arc<TrackedFile>,
        phase: Phase,
        options: &PagerOptions,
    ) -> Self {
        Self {
            dir,
            identity,
            counters: options.counters.clone(),
            files: Default::default(),
            next_file: control.next_file,
            cache: Cache::new(
                (options.cache_bytes / identity.page_bytes).max(MIN_CACHE_PAGES),
                identity.page_bytes,
            ),
            journal: Journal::new(journal, &control.journaled),
            reserve: Default::default(),
            sums: Sums::new(identity.page_bytes),
            log_syncs: LogSyncs::new().into(),
            control,
            phase,
            operation: 1,
            undo: Default::default(),
            spare_images: Vec::new(),
            is_replaying: false,
            is_salvaging: false,
        }
    }
}

/// Whether a creation that was cut short could have left a file of this name.
fn may_precede_first_checkpoint(name: &str) -> bool {
    [JOURNAL_FILE, LOG_FILE, NEXT_CONTROL_FILE, SUMS_FILE, "lost+found"].contains(&name)
        || temporary_id(name).is_some()
}
