//! Puts one call to a storage and to its model, which says beforehand whether it is refused.

use shakedb::tablespace::{Descriptor, Storage, TablespaceOptions};
use shakedown_model::tablespaces::{
    Directory, File, HEADER_BLOCKS, Path, Space, blocks_needed, entry_of, is_valid_name,
    payload_bytes,
};
use shakedown_model::{Forecast, Refusal};

use super::super::judge::{judge, same, same_bytes};
use super::handles::Handles;
use super::step::Call;
use super::{DEVICE, DEVICE_FORCED, DEVICE_FORMATTED};
use crate::{Disk, Probes, Result};

pub(super) struct Trial<'a> {
    pub(super) storage: &'a mut Storage,
    pub(super) model: &'a mut Directory,
    pub(super) handles: &'a mut Handles,
    /// How the device is named to the storage.
    pub(super) location: &'a str,
    pub(super) disk: &'a Disk,
    pub(super) probes: &'a Probes,
}

impl Trial<'_> {
    /// `None` if the call was rightly refused.
    pub(super) fn call(&mut self, call: &Call) -> Result<Option<()>> {
        match call {
            Call::CreateSpace { name, blocks, device, force } => {
                self.create_space(name, blocks.map(u64::from), *device, *force)
            }
            Call::DropSpace(name) => self.drop_space(name),
            Call::Create(path) => self.create(path),
            Call::Open(path) => self.open(path),
            Call::Close(path) => {
                self.handles.latest.get(path).copied().map_or(Ok(Some(())), |file| self.close(file))
            }
            Call::Remove(path) => {
                let removed = self.storage.remove_file(path.space.as_deref(), &path.name);
                let removed = judge("remove_file", &self.needs_closed(path), removed, self.probes)?;
                Ok(removed.map(|()| drop(self.model.files.remove(path))))
            }
            Call::Read { path, offset, len } => self.with_file(path, |trial, file| {
                let mut bytes = vec![0xee; *len as usize];
                let read = trial.storage.read(file, *offset, &mut bytes);
                let read = judge("read", &Forecast::success(), read, trial.probes)?.unwrap_or(0);
                let expected = trial.model.files[path].read(*offset, bytes.len());
                same_bytes("the bytes read", &expected, &bytes[..read]).map(Some)
            }),
            Call::Write { path, offset, bytes } => self.with_file(path, |trial, file| {
                let (offset, bytes) = (*offset as usize, bytes.to_vec());
                let forecast = trial.needs_room(path, offset + bytes.len());
                let written = trial.storage.write(file, offset as u64, &bytes);
                let written = judge("write", &forecast, written, trial.probes)?;
                Ok(written.map(|()| trial.model.files[path].write(offset, &bytes)))
            }),
            Call::SetLen { path, len } => self.with_file(path, |trial, file| {
                let forecast = trial.needs_room(path, *len as usize);
                let resized = trial.storage.set_len(file, (*len).into());
                let resized = judge("set_len", &forecast, resized, trial.probes)?;
                Ok(resized.map(|()| trial.model.files[path].set_len(*len as usize)))
            }),
            Call::Oversize(path) => self.with_file(path, |trial, file| {
                let forecast = Forecast::success().refused_if(true, Refusal::TooLarge);
                // More blocks than 32 bits can count.
                let len = payload_bytes(trial.block_bytes()) << u32::BITS;
                judge("set_len", &forecast, trial.storage.set_len(file, len), trial.probes)?;
                judge("write", &forecast, trial.storage.write(file, u64::MAX, b"ab"), trial.probes)
            }),
            Call::Misuse { path, flip } => {
                self.misuse(self.handles.latest.get(path).copied().unwrap_or(0) ^ flip)
            }
            Call::Fail(_) => Ok(None),
        }
    }

    fn close(&mut self, file: u32) -> Result<Option<()>> {
        let forecast =
            Forecast::success().refused_if(!self.handles.is_open(file), Refusal::NotFound);
        let closed =
            judge("close_file", &forecast, self.storage.close_file(file.into()), self.probes)?;
        Ok(closed.map(|()| self.handles.closed(file)))
    }

    fn block_bytes(&self) -> u64 {
        self.storage.page_bytes() as u64
    }

    fn create_space(
        &mut self,
        name: &str,
        blocks: Option<u64>,
        on_device: bool,
        force: bool,
    ) -> Result<Option<()>> {
        let device_taken = self.model.spaces.values().any(|space| space.on_device);
        // A crash or a rollback can leave anything on the device, so look.
        let device = if on_device && !device_taken { self.read_device()? } else { None };
        let has_data = device.iter().flatten().any(|&byte| byte != 0);
        let whole_device = device.as_ref().map(|bytes| bytes.len() as u64 / self.block_bytes());
        let capacity_blocks = blocks.or(whole_device);
        let unusable = has_data && !force || capacity_blocks.is_none_or(|n| n < HEADER_BLOCKS);
        let forecast = Forecast::success()
            .refused_if(!is_valid_name(name) || !is_valid_name(&entry_of(name)), Refusal::Invalid)
            .refused_if(blocks.is_some_and(|blocks| blocks < HEADER_BLOCKS), Refusal::Invalid)
            .refused_if(self.model.has_entry(&entry_of(name)), Refusal::AlreadyExists)
            .refused_if(self.model.spaces.len() == self.handles.most_spaces(), Refusal::Exhausted)
            .refused_if(on_device && device_taken, Refusal::Locked)
            .perhaps_refused_if(on_device && self.handles.device_held, Refusal::Locked)
            .refused_if(on_device && !device_taken && unusable, Refusal::Foreign);

        let mut options = TablespaceOptions::default().force(force);
        options.size_bytes = blocks.map(|blocks| blocks * self.block_bytes());
        options.location = on_device.then(|| self.location.into());
        let created = self.storage.create_tablespace(name, &options);
        if judge("create_tablespace", &forecast, created, self.probes)?.is_none() {
            // A held device may yet get the pages of an unfinished checkpoint.
            if let Some(before) = device.filter(|_| !self.handles.device_held) {
                let after = self.read_device()?.unwrap_or_default();
                same_bytes("a device that was refused", &before, &after)?;
            }
            return Ok(None);
        }
        self.probes.add(if has_data { DEVICE_FORCED } else { DEVICE_FORMATTED }, on_device.into());
        self.model.spaces.insert(name.to_owned(), Space { capacity_blocks, on_device });
        Ok(Some(()))
    }

    fn read_device(&self) -> Result<Option<Vec<u8>>> {
        if !self.disk.exists(DEVICE)? {
            return Ok(None);
        }
        let device = self.disk.open(DEVICE)?;
        let mut bytes = vec![0; device.len()? as usize];
        device.read_exact_at(&mut bytes, 0)?;
        Ok(Some(bytes))
    }

    fn drop_space(&mut self, name: &str) -> Result<Option<()>> {
        let forecast = Forecast::success()
            .refused_if(!self.model.spaces.contains_key(name), Refusal::NotFound)
            .refused_if(self.model.lens(Some(name)).next().is_some(), Refusal::InUse);
        let dropped = self.storage.drop_tablespace(name);
        Ok(judge("drop_tablespace", &forecast, dropped, self.probes)?.map(|()| {
            self.handles.device_held |= self.model.spaces.remove(name).is_some_and(|s| s.on_device);
            self.handles.space_ids.remove(name);
        }))
    }

    fn create(&mut self, path: &Path) -> Result<Option<()>> {
        let no_space =
            path.space.as_ref().is_some_and(|name| !self.model.spaces.contains_key(name));
        let taken = self.model.files.contains_key(path)
            || path.space.is_none() && self.model.has_entry(&path.name);
        let forecast = (self.needs_room(path, 0))
            .refused_if(!is_valid_name(&path.name), Refusal::Invalid)
            .refused_if(no_space, Refusal::NotFound)
            .refused_if(taken, Refusal::AlreadyExists)
            .refused_if(self.handles.is_exhausted(&path.space), Refusal::Exhausted);
        let created = self.storage.create_file(path.space.as_deref(), &path.name);
        let Some(file) = judge("create_file", &forecast, created, self.probes)? else {
            return Ok(None);
        };
        self.model.files.insert(path.clone(), File::default());
        self.handles.opened(path, file.into()).map(Some)
    }

    fn open(&mut self, path: &Path) -> Result<Option<()>> {
        let exhausted = self.handles.is_exhausted(&path.space);
        let forecast = self.needs_closed(path).refused_if(exhausted, Refusal::Exhausted);
        let opened = self.storage.open_file(path.space.as_deref(), &path.name);
        let file = judge("open_file", &forecast, opened, self.probes)?;
        file.map(|file| self.handles.opened(path, file.into())).transpose()
    }

    /// Opens the file if need be, since a reopen or the shrinker may have taken its descriptor.
    fn with_file(
        &mut self,
        path: &Path,
        call: impl FnOnce(&mut Self, Descriptor) -> Result<Option<()>>,
    ) -> Result<Option<()>> {
        if !self.handles.open.contains_key(path) && self.open(path)?.is_none() {
            return Ok(None);
        }
        let file = self.handles.open[path].into();
        let len = judge("len", &Forecast::success(), self.storage.len(file), self.probes)?;
        same("a file's length", Some(self.model.files[path].len() as u64), len)?;
        call(self, file)
    }

    fn misuse(&mut self, bits: u32) -> Result<Option<()>> {
        if self.handles.is_open(bits) {
            return Ok(Some(()));
        }
        let (file, forecast) =
            (bits.into(), Forecast::success().refused_if(true, Refusal::NotFound));
        judge("len", &forecast, self.storage.len(file), self.probes)?;
        judge("read", &forecast, self.storage.read(file, 0, &mut [0]), self.probes)?;
        judge("write", &forecast, self.storage.write(file, 0, b"stale"), self.probes)?;
        judge("set_len", &forecast, self.storage.set_len(file, 0), self.probes)?;
        self.close(bits)
    }

    fn needs_closed(&self, path: &Path) -> Forecast {
        Forecast::success()
            .refused_if(!self.model.files.contains_key(path), Refusal::NotFound)
            .refused_if(self.handles.open.contains_key(path), Refusal::InUse)
    }

    /// Whether the file's tablespace is too full for it to have `len` bytes.
    fn needs_room(&self, path: &Path, len: usize) -> Forecast {
        let space = path.space.as_ref().and_then(|space| self.model.spaces.get(space));
        let grows = self.model.files.get(path).is_none_or(|bytes| bytes.len() < len);
        let Some(capacity) = space.and_then(|space| space.capacity_blocks).filter(|_| grows) else {
            return Forecast::success();
        };
        let others = self.model.lens(path.space.as_deref()).filter(|(other, _)| *other != path);
        let needed =
            blocks_needed(self.block_bytes(), others.map(|(_, len)| len).chain([len as u64]));
        Forecast::success()
            .refused_if(*needed.start() > capacity, Refusal::Full)
            .perhaps_refused_if(*needed.end() > capacity, Refusal::Full)
    }
}
