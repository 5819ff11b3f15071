//! Telling a copy of the directory from the directory, where both lead to one tablespace.
//!
//! A checkpoint that has such tablespaces records where the directory is. One that is found elsewhere
//! has been moved, unless the same database is still there and uses the same file. Paths cannot say
//! whether two files are one, but locks can: a file that this process holds cannot be locked again.

use std::path::PathBuf;

use super::control::Control;
use super::{CONTROL_FILE, FileId, JOURNAL_FILE, Pager};
use crate::base::error::{Error, Result};
use crate::io::{Directory, OpenMode};

impl Pager {
    /// What the next checkpoint is to record.
    pub(super) fn home(&self) -> Option<PathBuf> {
        let has_outposts = self.files().any(|(_, meta)| meta.location.is_some());
        has_outposts.then(|| self.dir.absolute().to_owned())
    }

    /// The tablespaces with a location of their own, if the last checkpoint was made somewhere else
    /// or does not say where.
    pub(crate) fn outposts_after_move(&self) -> Vec<FileId> {
        let has_moved = self.control.home.as_deref() != Some(self.dir.absolute());
        let files =
            self.sound_files().filter(|(id, ..)| has_moved && self.control.files.contains_key(id));
        files.filter(|(_, meta, _)| meta.location.is_some()).map(|(id, ..)| id).collect()
    }

    /// Fails if writing would spoil a tablespace of the database that this one is a copy of.
    pub(super) fn require_original(&self) -> Result<()> {
        let Some(home) = self.control.home.as_deref().filter(|&it| it != self.dir.absolute())
        else {
            return Ok(());
        };
        let home = Directory::new(self.dir.fs.clone(), home);
        let is_held = |name: &str| {
            let file = home.open(name, OpenMode::Read).ok().flatten();
            file.is_some_and(|file| matches!(file.lock(), Err(Error::Locked { .. })))
        };
        let control = home.open(CONTROL_FILE, OpenMode::Read).ok().flatten();
        let original = control.and_then(|file| Control::read(&file).ok());
        let Some((_, original)) = original.filter(|(identity, _)| *identity == self.identity)
        else {
            return Ok(());
        };
        let shared = self.sound_files().filter(|(id, ..)| original.files.contains_key(id));
        let shared =
            shared.filter_map(|(_, meta, _)| meta.location.as_deref()).find(|it| is_held(it));
        // With the journal held too, that is another path to this very directory.
        match shared.filter(|_| !is_held(JOURNAL_FILE)) {
            None => Ok(()),
            Some(location) => Err(Error::Foreign {
                path: self.dir.path.join(location),
                reason: "this tablespace belongs to the database that this directory is a copy of; \
                    open the copy read-only, or remove the original first",
            }),
        }
    }
}
