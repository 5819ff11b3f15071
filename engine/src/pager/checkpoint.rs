//! Checkpoints, which move all files from one state to the next atomically.
//!
//! 1. Write every dirty page: home if the last checkpoint does not use its place, otherwise to the
//!    journal. Write the sums that have changed. Sync.
//! 2. Publish a control file that lists the journal's images. The checkpoint has now happened.
//! 3. Finish it: copy the images home, rename new files, delete removed ones, stamp the log. Sync,
//!    and publish a control file without the list, which frees the journal.
//!
//! Step 3 can be repeated any number of times, and reads work without it, through the journal. So a
//! database opens on a full disk. Nothing is ever trusted because it can be read back: after a
//! failed sync the system's cache shows writes that the disk will never hold.

use std::collections::BTreeMap;

use super::control::{Control, NEXT_CONTROL_FILE};
use super::files::{Stage, temporary_id, temporary_name};
use super::preamble::{Format, missing_file, no_magic};
use super::seal::Runs;
use super::sums::{StoredSums, Sum};
use super::{CONTROL_FILE, FileId, Identity, Page, PageKey, Pager};
use crate::base::counters::Event;
use crate::base::error::{Error, Result};
use crate::io::OpenMode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The control file was found, not written, so it may not be durable yet.
    Found,
    /// The checkpoint is durable, but may not be finished.
    Published,
    /// The checkpoint is finished. Only now may anything new be written.
    Settled,
    /// A sync or a rename failed.
    Failed,
    ReadOnly,
}

impl Pager {
    /// How many checkpoints there have been.
    pub(crate) fn epoch(&self) -> u64 {
        self.control.epoch
    }

    /// Whether the last checkpoint is as finished as it can be without the damaged files.
    pub(crate) fn is_finished(&self) -> bool {
        self.control.is_finished && self.control.journaled.iter().all(|image| self.must_wait(image))
    }

    pub(crate) fn is_read_only(&self) -> bool {
        self.phase == Phase::ReadOnly
    }

    /// Whether the map of the journal has grown large for the cache, so that a checkpoint is due.
    pub(crate) fn journal_is_long(&self) -> bool {
        self.journal.pages() > 16 * self.cache.capacity()
    }

    /// Refuses all writes from now on.
    pub(crate) fn fail(&mut self) {
        self.phase = Phase::Failed;
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.phase == Phase::Failed
    }

    /// Finishes the last checkpoint if need be. Call it between operations, before writing.
    pub(crate) fn settle(&mut self) -> Result<()> {
        match self.phase {
            Phase::Settled => return Ok(()),
            Phase::Failed => return Err(Error::NeedsReopen),
            Phase::ReadOnly => return Err(Error::ReadOnly),
            Phase::Published => self.require_own_directory()?,
            Phase::Found => {
                self.require_own_directory()?;
                self.or_fail(|pager| pager.dir.sync())?;
                self.sweep()?;
                self.phase = Phase::Published;
            }
        }
        self.with_reserve(Self::finish)
    }

    /// Makes everything durable, and commits the current operation, which must have begun with
    /// [`settle`](Self::settle). After an error the operation can still be rolled back.
    pub(crate) fn checkpoint(&mut self) -> Result<()> {
        assert_eq!(self.phase, Phase::Settled);
        self.require_own_directory()?;
        self.with_reserve(|pager| {
            pager.flush()?;
            let sums = pager.flush_sums()?;
            pager.publish(Control {
                format: Format::Two,
                epoch: pager.control.epoch + 1,
                next_file: pager.next_file,
                files: pager.files.iter().map(|(&id, file)| (id, file.meta.clone())).collect(),
                journaled: pager.journal.images(),
                is_finished: false,
                home: pager.home(),
                sums,
            })
        })?;
        self.sums.checkpointed(&self.control.sums);
        self.phase = Phase::Published;
        self.commit();
        self.counters.count(Event::Checkpoint);
        // The checkpoint stands whatever happens now, and the next write settles it or says why not.
        let _ = self.with_reserve(Self::finish);
        Ok(())
    }

    /// Fails if the directory has been moved or replaced. Pages are written through handles and the
    /// control file by name, so a checkpoint would end up half in each.
    pub(super) fn require_own_directory(&self) -> Result<()> {
        let control = self.dir.open(CONTROL_FILE, OpenMode::Read)?;
        let found = control.map(|file| Identity::read(&file, CONTROL_FILE)).transpose()?;
        match found {
            None if self.control.epoch == 0 => Ok(()),
            Some(None) => Err(no_magic(CONTROL_FILE)),
            Some(Some((identity, _))) if identity == self.identity => Ok(()),
            _ => Err(Error::Foreign {
                path: self.dir.path.clone(),
                reason: "the open database is no longer here; move it back, or reopen it",
            }),
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.write_in_stages(&self.cache.dirty(), Self::write_back)?;
        for (id, meta, handle) in self.sound_files() {
            // A tablespace may end in blocks that are reserved but were never written.
            let grew = self.control.files.get(&id).is_none_or(|old| old.pages < meta.pages);
            if grew && meta.capacity.is_none() {
                // Pages that this operation cut off stay until it can no longer be rolled back.
                let kept = self.bytes_of(self.committed_pages(id)).min(handle.size());
                handle.set_size(self.bytes_of(meta.pages).max(kept))?;
            }
        }
        self.or_fail(|pager| {
            pager.sync_files()?;
            pager.journal.file.sync()?;
            let new =
                || pager.files().map(|(_, meta)| meta).filter(|meta| meta.stage == Stage::New);
            for location in new().filter_map(|meta| meta.location.as_deref()) {
                pager.dir.holding(location).sync()?;
            }
            if pager.control.epoch == 0 || new().next().is_some() {
                pager.dir.sync()?;
            }
            Ok(())
        })
    }

    fn flush_sums(&mut self) -> Result<BTreeMap<FileId, StoredSums>> {
        let (sums, written) = self.store_sums()?;
        if let Some(file) = written {
            self.or_fail(|pager| {
                file.sync()?;
                drop(file);
                pager.dir.sync()
            })?;
        }
        Ok(sums)
    }

    fn publish(&mut self, control: Control) -> Result<()> {
        let draft = control.draft(self.identity, &self.dir)?;
        self.or_fail(|pager| {
            draft.sync()?;
            // Syncing the directory takes a descriptor, and this may be the last.
            drop(draft);
            if !pager.dir.rename(NEXT_CONTROL_FILE, CONTROL_FILE)? {
                return Err(missing_file(NEXT_CONTROL_FILE));
            }
            pager.dir.sync()
        })?;
        self.control = control;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let (waiting, ready): (Vec<_>, Vec<_>) =
            self.control.journaled.iter().partition(|image| self.must_wait(image));
        self.write_in_stages(&ready, |pager, images| pager.copy_home(images))?;
        for (_, meta, handle) in self.sound_files().filter(|(_, meta, _)| meta.capacity.is_none()) {
            handle.truncate(self.bytes_of(meta.pages))?;
        }
        let journal_bytes = self.journal.file.size();
        let waiting: Vec<_> =
            waiting.into_iter().filter(|&(_, slot)| self.bytes_of(slot) < journal_bytes).collect();
        if !self.is_finished() {
            self.or_fail(Self::sync_files)?;
            self.place_files()?;
            // Once a checkpoint is finished, its stamp must not be put at risk.
            if !self.control.is_finished
                && let Some(log) = self.stamp_log()?
            {
                self.or_fail(|pager| pager.log_syncs.sync(&log))?;
            }
            self.publish(self.control.finished(waiting.clone()))?;
        }
        self.renew_reserve()?;
        let unplaced = self.files.iter().filter(|(_, file)| file.meta.stage != Stage::Placed);
        for id in unplaced.map(|(&id, _)| id).collect::<Vec<_>>() {
            if let Some(mut file) = self.files.remove(&id).filter(|file| file.meta.is_live()) {
                file.meta.stage = Stage::Placed;
                self.files.insert(id, file);
            }
        }
        self.files.commit();
        self.journal.restart(&waiting);
        self.phase = Phase::Settled;
        Ok(())
    }

    /// An image stays in the journal while its file is away, since the file may come back.
    fn must_wait(&self, (key, _): &(PageKey, u32)) -> bool {
        self.handle(key.file).is_err()
    }

    fn copy_home(&self, images: &[(PageKey, u32)]) -> Result<()> {
        let mut runs = Runs::default();
        for &(key, slot) in images {
            if let Some(page) = self.journaled_page(key, slot)? {
                runs.add(self.image(key, None)?, &page)?;
            }
        }
        runs.end()
    }

    /// `None` if the image is damaged. That costs this page alone: by its sum, the one at home is stale.
    fn journaled_page(&self, key: PageKey, slot: u32) -> Result<Option<Page<'_>>> {
        if let Some(frame) = self.cache.frame(key).filter(|&frame| !self.cache.is_dirty(frame)) {
            return Ok(Some(self.cache.bytes(frame).into()));
        }
        let sum = self.sums.get(key);
        // A sum that is lost may yet be found again, and will then judge the page at home.
        match self.image(key, Some(slot))?.read(if sum == Sum::LOST { Sum::UNKNOWN } else { sum }) {
            Err(Error::Damaged(_)) if sum != Sum::UNKNOWN => Ok(None),
            page => Ok(Some(page?.into_vec().into())),
        }
    }

    /// Gives new files their names, and deletes removed ones.
    fn place_files(&mut self) -> Result<()> {
        let own = || self.control.files.iter().filter(|(_, meta)| meta.location.is_none());
        let mut changed = false;
        for (&id, meta) in own().filter(|(_, meta)| meta.stage != Stage::Placed) {
            changed = true;
            if meta.is_live() {
                self.dir.rename(&temporary_name(id), &meta.name)?;
                continue;
            }
            self.dir.remove(&temporary_name(id))?;
            if !self.is_inherited(&meta.name)? {
                self.dir.remove(&meta.name)?;
            }
        }
        if changed { self.or_fail(|pager| pager.dir.sync()) } else { Ok(()) }
    }

    /// Whether a removed file's `name` may already lead to its successor, as it can when this is a second
    /// attempt. It goes by names alone, or a damaged header would get the successor deleted.
    fn is_inherited(&self, name: &str) -> Result<bool> {
        let mut own = self.control.files.iter().filter(|(_, meta)| meta.location.is_none());
        let heir = own.find(|(_, meta)| meta.is_live() && meta.name.eq_ignore_ascii_case(name));
        let Some((&id, heir)) = heir else { return Ok(false) };
        let is_placed = self.dir.open(temporary_name(id), OpenMode::Read)?.is_none();
        if !is_placed || *heir.name == *name {
            return Ok(is_placed);
        }
        // A file system that ignores case lists only one of the two.
        let listed = self.dir.list()?.unwrap_or_default();
        Ok(![name, &heir.name].iter().all(|name| listed.iter().any(|it| it == name)))
    }

    /// Deletes the files that an earlier process created and never checkpointed.
    pub(super) fn sweep(&self) -> Result<()> {
        for name in self.dir.list()?.unwrap_or_default() {
            if temporary_id(&name).is_some_and(|id| !self.control.files.contains_key(&id)) {
                self.dir.remove(&name)?;
            }
        }
        Ok(())
    }

    fn sync_files(&self) -> Result<()> {
        self.sound_files().try_for_each(|(.., handle)| handle.sync())
    }

    /// Runs calls after whose failure nobody can say what is durable.
    fn or_fail(&mut self, calls: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        calls(self).inspect_err(|_| self.fail())
    }

    pub(super) fn bytes_of(&self, pages: u32) -> u64 {
        u64::from(pages) * self.identity.page_bytes as u64
    }
}
