//! The control file, which says what the last checkpoint consists of. Replacing it by rename is
//! the moment a checkpoint happens; it is never seen half written, so a bad checksum is damage.
//!
//! | preamble | epoch u64 | next file id u32 | count, files | count, journal entries | more | CRC-32C u32 |
//!
//! A file is | id u32 | name | stage u8 | pages u32 | role u8 | length u64 | capacity u32 | location |
//! and a journal entry | file id u32 | page u32 | journal slot u32 |. Format 1 has no more, and
//! format 2 has | finished u8 | the directory's path | each live file's sums |. Counts and the lengths
//! of strings are varints.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::CONTROL_FILE;
use super::PageKey;
use super::files::{FileMeta, Role, Stage};
use super::preamble::{FileId, Format, Identity, PREAMBLE_BYTES, no_magic};
use super::sums::StoredSums;
use crate::base::bytes::{Append, Reader, checksum};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::io::{Directory, TrackedFile};

pub(super) const NEXT_CONTROL_FILE: &str = "shakedb.control.new";

/// One checkpoint.
#[derive(Debug)]
pub(super) struct Control {
    pub(super) format: Format,
    /// Counts checkpoints. The redo log's records are valid for one epoch only.
    pub(super) epoch: u64,
    pub(super) next_file: FileId,
    pub(super) files: BTreeMap<FileId, FileMeta>,
    /// The pages whose images are in the journal and may not be home yet.
    pub(super) journaled: Vec<(PageKey, u32)>,
    /// Whether the log is stamped, all files have their final names, and all pages are home but those
    /// of files that could not be opened.
    pub(super) is_finished: bool,
    /// Where the directory was, if it has tablespaces with a location of their own.
    pub(super) home: Option<PathBuf>,
    pub(super) sums: BTreeMap<FileId, StoredSums>,
}

impl Control {
    pub(super) fn empty() -> Self {
        let (files, journaled, home, sums) = Default::default();
        let (format, next_file) = (Format::Two, FileId::FIRST_PAGED);
        Self { format, epoch: 0, next_file, files, journaled, is_finished: true, home, sums }
    }

    /// This checkpoint, once finished, with the images that could not go home.
    pub(super) fn finished(&self, journaled: Vec<(PageKey, u32)>) -> Self {
        let files = (self.files.iter())
            .filter(|(_, file)| file.is_live())
            .map(|(&id, file)| (id, FileMeta { stage: Stage::Placed, ..file.clone() }));
        let (home, sums) = (self.home.clone(), self.sums.clone());
        Self { files: files.collect(), journaled, is_finished: true, home, sums, ..*self }
    }

    pub(super) fn read(file: &TrackedFile) -> Result<(Identity, Self)> {
        let damage = |kind| {
            Damage::new(kind, Structure::Control, Place::new(CONTROL_FILE, Spot::Page(0)), "")
        };
        let (identity, _) =
            Identity::read(file, CONTROL_FILE)?.ok_or_else(|| no_magic(CONTROL_FILE))?;
        let mut bytes = vec![0; file.size() as usize];
        file.read(&mut bytes, 0)?;
        let (body, _) = (bytes.split_last_chunk())
            .filter(|&(body, &sum)| checksum([0; 3], body) == u32::from_le_bytes(sum))
            .ok_or_else(|| damage(DamageKind::Checksum))?;
        let control = Self::decode(body, identity.page_bytes);
        Ok((identity, control.ok_or_else(|| damage(DamageKind::Malformed))?))
    }

    /// Writes the file under its temporary name. Nothing has changed if this fails.
    pub(super) fn draft(&self, identity: Identity, dir: &Directory) -> Result<TrackedFile> {
        let bytes = self.encode(identity);
        let file = dir.create_file(NEXT_CONTROL_FILE)?;
        file.write(&bytes, 0)?;
        file.truncate(bytes.len() as u64)?;
        Ok(file)
    }

    fn encode(&self, identity: Identity) -> Vec<u8> {
        let mut out = identity.preamble_of(FileId::CONTROL, self.format);
        out.put_u64(self.epoch);
        out.put_u32(self.next_file.0);
        out.put_varint(self.files.len() as u64);
        for (id, file) in &self.files {
            out.put_u32(id.0);
            out.put_bytes(file.name.as_bytes());
            out.push(file.stage as u8);
            out.put_u32(file.pages);
            let (role, len_bytes) = match file.role {
                Role::Plain { len_bytes } => (0, len_bytes),
                Role::Tablespace => (1, 0),
            };
            out.push(role);
            out.put_u64(len_bytes);
            out.put_u32(file.capacity.unwrap_or(0));
            out.put_bytes(file.location.as_deref().unwrap_or("").as_bytes());
        }
        out.put_varint(self.journaled.len() as u64);
        for (key, slot) in &self.journaled {
            [key.file.0, key.page, *slot].into_iter().for_each(|word| out.put_u32(word));
        }
        if self.format == Format::Two {
            out.push(self.is_finished.into());
            out.put_bytes(self.home.as_ref().map_or(&[], |home| home.as_os_str().as_bytes()));
            self.sums.values().for_each(|sums| sums.append_to(&mut out));
        }
        out.put_u32(checksum([0; 3], &out));
        out
    }

    fn decode(bytes: &[u8], page_bytes: usize) -> Option<Self> {
        let mut bytes = Reader::new(bytes);
        let format = Format::of(bytes.take(PREAMBLE_BYTES)?);
        let epoch = bytes.u64().filter(|&epoch| epoch < 1 << 62)?;
        let next_file = FileId(bytes.u32()?);
        let mut control = Self { format, epoch, next_file, ..Self::empty() };
        for _ in 0..bytes.varint()? {
            let id = FileId(bytes.u32()?);
            let name = bytes.str().filter(|name| FileMeta::is_valid_name(name))?.into();
            let stage = *Stage::ALL.get(usize::from(bytes.u8()?))?;
            let pages = bytes.u32()?;
            let role = match (bytes.u8()?, bytes.u64()?) {
                (0, len_bytes) => Role::Plain { len_bytes },
                (1, _) => Role::Tablespace,
                _ => return None,
            };
            let capacity = Some(bytes.u32()?).filter(|&pages| pages > 0);
            let location = Some(bytes.str()?).filter(|path| !path.is_empty()).map(Into::into);
            let file = FileMeta { name, stage, pages, role, capacity, location };
            let is_device = file.location.is_some() && id >= FileId::FIRST_DEVICE;
            (is_device || (FileId::FIRST_PAGED..next_file).contains(&id)).then_some(())?;
            control.files.insert(id, file);
        }
        for _ in 0..bytes.varint()? {
            let key = PageKey { file: FileId(bytes.u32()?), page: bytes.u32()? };
            control.files.get(&key.file).filter(|file| file.is_live() && key.page < file.pages)?;
            control.journaled.push((key, bytes.u32()?));
        }
        control.is_finished = control.files.values().all(|file| file.stage == Stage::Placed);
        if format == Format::Two {
            control.is_finished &= bytes.u8()? == 1;
            let home = Some(bytes.bytes()?).filter(|path| !path.is_empty());
            control.home = home.map(|path| OsStr::from_bytes(path).into());
            for (&id, file) in control.files.iter().filter(|(_, file)| file.is_live()) {
                control.sums.insert(id, StoredSums::parse(&mut bytes, file.pages, page_bytes)?);
            }
        }
        bytes.rest().is_empty().then_some(control)
    }
}
