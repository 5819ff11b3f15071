//! Create, open, read, write and close, the same for plain files and those in tablespaces.

use std::sync::Arc;

use super::descriptor::{Descriptor, Target};
use super::storage::FileName;
use super::{FileView, Storage};
use crate::base::error::{Error, Object, Result};
use crate::pager::{FileMeta, Role};

/// A file and its use of space.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileInfo {
    /// Its name.
    pub name: String,
    /// Its length.
    pub len_bytes: u64,
    /// How many separate runs of blocks it has in its tablespace. Zero for a plain file.
    pub extents: usize,
}

impl Storage {
    /// Creates and opens an empty file in `tablespace`, or an OS file of its own for `None`.
    ///
    /// A name is up to 200 ASCII letters, digits, `_`, `-` and `.`; it neither starts with a dot nor
    /// ends in `.new`. Two plain files' names must differ in more than case.
    pub fn create_file(&mut self, tablespace: Option<&str>, name: &str) -> Result<Descriptor> {
        require_valid_name(name)?;
        let (space_id, key) = self.locate(tablespace, name)?;
        if self.names.contains_key(&key) {
            return Err(Error::already_exists(Object::File, name));
        }
        let descriptor = self.descriptors.next(space_id)?;
        self.atomically(|storage| {
            let target = match key.0 {
                Some(file) => Target { file, inode: Some(storage.add_inode(file, key.1.clone())?) },
                None => {
                    let file =
                        storage.pager.create_file(name, Role::Plain { len_bytes: 0 }, None)?;
                    Target { file, inode: None }
                }
            };
            storage.names.insert(key, target);
            storage.descriptors.open(descriptor, target);
            Ok(descriptor)
        })
    }

    /// Opens a file that is not open already.
    pub fn open_file(&mut self, tablespace: Option<&str>, name: &str) -> Result<Descriptor> {
        let (space_id, key) = self.locate(tablespace, name)?;
        let target = self.closed_file(&key)?;
        let descriptor = self.descriptors.next(space_id)?;
        self.descriptors.open(descriptor, target);
        self.keep_descriptors();
        Ok(descriptor)
    }

    /// Gives a descriptor back. This makes nothing durable.
    pub fn close_file(&mut self, file: Descriptor) -> Result<()> {
        self.descriptors.target(file)?;
        self.descriptors.close(file);
        self.keep_descriptors();
        Ok(())
    }

    /// Removes a file that is not open, and frees its blocks.
    pub fn remove_file(&mut self, tablespace: Option<&str>, name: &str) -> Result<()> {
        let (_, key) = self.locate(tablespace, name)?;
        let Target { file, inode } = self.closed_file(&key)?;
        self.atomically(|storage| {
            storage.names.remove(&key);
            match inode {
                Some(block) => storage.remove_inode(file, block)?,
                None => storage.pager.remove_file(file),
            }
            Ok(())
        })
    }

    /// The files in `tablespace`, or the plain ones, by name.
    pub fn files(&self, tablespace: Option<&str>) -> Result<Vec<FileInfo>> {
        let (_, first) = self.locate(tablespace, "")?;
        let files = self.names.range(&first..).take_while(|(key, _)| key.0 == first.0);
        let describe = |((_, name), &target): (&(_, Arc<str>), &Target)| FileInfo {
            name: name.to_string(),
            len_bytes: self.view_of(target).len_bytes(),
            extents: target
                .inode
                .map_or(0, |block| self.inodes[&(target.file, block)].extents.len()),
        };
        Ok(files.map(describe).collect())
    }

    /// The file's length in bytes.
    pub fn len(&self, file: Descriptor) -> Result<u64> {
        Ok(self.view(file)?.len_bytes())
    }

    /// Cuts the file short, or extends it with zeros.
    pub fn set_len(&mut self, file: Descriptor, len_bytes: u64) -> Result<()> {
        self.require_length(len_bytes)?;
        self.edit(file, |file| file.set_len(len_bytes))
    }

    /// Reads from `offset` until `buf` is full or the file ends, and returns how much that was.
    pub fn read(&self, file: Descriptor, offset: u64, buf: &mut [u8]) -> Result<usize> {
        let file = self.view(file)?;
        let len = file.len_bytes().saturating_sub(offset).min(buf.len() as u64) as usize;
        file.read(offset, &mut buf[..len])?;
        Ok(len)
    }

    /// Writes `bytes` at `offset`. The file grows to their end, with zeros in any gap.
    pub fn write(&mut self, file: Descriptor, offset: u64, bytes: &[u8]) -> Result<()> {
        let end = offset.saturating_add(bytes.len() as u64);
        self.require_length(end)?;
        self.edit(file, |file| {
            if end > file.view().len_bytes() {
                file.set_len(end)?;
            }
            file.write(offset, bytes)
        })
    }

    /// Closes and removes a file, if it is there and its tablespace can be read.
    pub(crate) fn discard_file(&mut self, tablespace: Option<&str>, name: &str) -> Result<()> {
        let key = self.locate(tablespace, name).ok().map(|(_, key)| key);
        let Some(&target) = key.and_then(|key| self.names.get(&key)) else { return Ok(()) };
        self.descriptors.of(target).map_or(Ok(()), |open| self.close_file(open))?;
        self.remove_file(tablespace, name)
    }

    /// A file to read, open or not. In a damaged tablespace, it must be listed before the damage.
    pub(crate) fn view_named(&self, tablespace: Option<&str>, name: &str) -> Result<FileView<'_>> {
        let space = tablespace.map(|name| self.any_space(name)).transpose()?;
        match self.names.get(&(space.map(|space| space.file), name.into())) {
            Some(&target) => Ok(self.view_of(target)),
            None => self.locate(tablespace, name).and(Err(Error::not_found(Object::File, name))),
        }
    }

    /// The tablespace's id, and the key of `name` among all names.
    fn locate(&self, tablespace: Option<&str>, name: &str) -> Result<(u32, FileName)> {
        let space = tablespace.map(|name| self.space(name)).transpose()?;
        Ok((space.map_or(0, |space| space.id), (space.map(|space| space.file), name.into())))
    }

    fn closed_file(&self, key: &FileName) -> Result<Target> {
        let target = *self.names.get(key).ok_or_else(|| Error::not_found(Object::File, &key.1))?;
        if self.descriptors.of(target).is_some() {
            return Err(Error::InUse {
                kind: Object::File,
                name: key.1.to_string(),
                reason: "it is open",
            });
        }
        Ok(target)
    }
}

pub(super) fn require_valid_name(name: &str) -> Result<()> {
    if FileMeta::is_valid_name(name) {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "{name:?} cannot name a file or tablespace: use up to 200 ASCII letters, digits, '_', '-' and \
         '.', with no leading dot, no \".new\" at the end and none of the database's own names"
    )))
}
