//! The control file, which says what the last checkpoint consists of. Replacing it by rename is
//! the moment a checkpoint happens; it is never seen half written, so a bad checksum is damage.
//!
//! | preamble | epoch u64 | next file id u32 | count, files | count, journal entries | CRC-32C u32 |
//!
//! A file is | id u32 | name | stage u8 | pages u32 | role u8 | length u64 | capacity u32 | location |
//! and a journal entry | file id u32 | page u32 | journal slot u32 |. Counts and the lengths of
//! strings are varints.

use std::collections::BTreeMap;

use super::CONTROL_FILE;
use super::PageKey;
use super::files::{FileMeta, Role, Stage};
use super::preamble::{FileId, Identity, PREAMBLE_BYTES, no_magic};
use crate::base::bytes::{Append, Reader, checksum};
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::io::{Directory, TrackedFile};

pub(super) const NEXT_CONTROL_FILE: &str = "shakedb.control.new";

/// One checkpoint.
#[derive(Debug)]
pub(super) struct Control {
    /// Counts checkpoints. The redo log's records are valid for one epoch only.
    pub(super) epoch: u64,
    pub(super) next_file: FileId,
    pub(super) files: BTreeMap<FileId, FileMeta>,
    /// The pages whose images are in the journal and may not be home yet.
    pub(super) journaled: Vec<(PageKey, u32)>,
}

impl Control {
    pub(super) fn empty() -> Self {
        let (files, journaled) = Default::default();
        Self { epoch: 0, next_file: FileId::FIRST_PAGED, files, journaled }
    }

    /// Whether all pages are home and all files have their final names.
    pub(super) fn is_finished(&self) -> bool {
        self.journaled.is_empty() && self.files.values().all(|file| file.stage == Stage::Placed)
    }

    /// This checkpoint, once finished.
    pub(super) fn finished(&self) -> Self {
        let files = (self.files.iter())
            .filter(|(_, file)| file.is_live())
            .map(|(&id, file)| (id, FileMeta { stage: Stage::Placed, ..file.clone() }));
        Self { files: files.collect(), journaled: Vec::new(), ..*self }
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
        Ok((identity, Self::decode(body).ok_or_else(|| damage(DamageKind::Malformed))?))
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
        let mut out = identity.preamble(FileId::CONTROL);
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
        out.put_u32(checksum([0; 3], &out));
        out
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let mut bytes = Reader::new(bytes.get(PREAMBLE_BYTES..)?);
        let epoch = bytes.u64().filter(|&epoch| epoch < 1 << 62)?;
        let next_file = FileId(bytes.u32()?);
        let mut control = Self { epoch, next_file, ..Self::empty() };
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
        bytes.rest().is_empty().then_some(control)
    }
}
