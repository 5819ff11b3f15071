//! A store in a file beside its model, for the length of one step.

use std::borrow::Cow;

use shakedb::store::{MAX_RECORD_BYTES, RowId};
use shakedb::tablespace::Storage;
use shakedown_model::tablespaces::{blocks_needed, payload_bytes};
use shakedown_model::{Forecast, Records, Refusal};

use super::super::judge::{judge, same};
use super::super::site::Site;
use super::super::subject::classify;
use super::{Model, Pair, StoredStore, Value, needs_record};
use crate::{Probes, Result};

pub(super) const GIANT_FULL: &str = "full-past-512-records";

pub(in super::super) struct Trial<'a, S: StoredStore> {
    pub(in super::super) storage: &'a mut Storage,
    pub(in super::super) store: &'a mut S,
    pub(in super::super) model: &'a mut Model<S::Layout>,
    pub(super) site: &'a Site,
}

impl<S: StoredStore> Trial<'_, S> {
    pub(in super::super) fn payload_bytes(&self) -> u64 {
        payload_bytes(self.storage.page_bytes() as u64)
    }

    pub(in super::super) fn len_bytes(&self) -> Result<u64> {
        self.storage.len(self.site.file).map_err(classify)
    }

    pub(in super::super) fn is_bounded(&self) -> bool {
        self.site.capacity_blocks.is_some()
    }

    /// Inserts or updates, in the store and in the model's records. The tablespace may be too full
    /// only if it lacks the blocks for a file of `most_bytes`.
    pub(in super::super) fn store_record(
        &mut self,
        id: Option<u64>,
        record: &[u8],
        most_bytes: u64,
    ) -> Result<Option<u64>> {
        let neighbour_bytes = self.storage.len(self.site.neighbour).map_err(classify)?;
        let forecast = needs_record(&self.model.records, id)
            .refused_if(record.len() > MAX_RECORD_BYTES, Refusal::TooLarge)
            .perhaps_refused_if(
                self.site.may_lack_room([most_bytes, neighbour_bytes]),
                Refusal::Full,
            );
        let (call, result) = match id {
            Some(id) => ("update", self.store.update(self.storage, RowId(id), record)),
            None => ("insert", self.store.insert(self.storage, record)),
        };
        let Some(RowId(new)) = judge(call, &forecast, result, &self.site.probes)? else {
            let is_giant = forecast.certain().is_none() && self.model.records.len() > 512;
            self.site.probes.add(GIANT_FULL, is_giant.into());
            return Ok(None);
        };
        id.inspect(|&id| self.model.records.remove(id));
        same("a new id is taken already", false, self.model.records.get(new).is_some())?;
        self.model.records.put(new, record);
        Ok(Some(new))
    }

    pub(super) fn resize_neighbour(&mut self, blocks: u64) -> Result<()> {
        let len = blocks * self.payload_bytes();
        let tight = self.site.may_lack_room([self.len_bytes()?, len]);
        let forecast = Forecast::success().perhaps_refused_if(tight, Refusal::Full);
        let resized = self.storage.set_len(self.site.neighbour, len);
        judge("set_len", &forecast, resized, &self.site.probes).map(drop)
    }
}

impl<S: StoredStore> Pair for Trial<'_, S> {
    fn records(&mut self) -> &mut Records {
        &mut self.model.records
    }

    fn probes(&self) -> &Probes {
        &self.site.probes
    }

    fn put(&mut self, id: Option<u64>, value: &Value, label: u32) -> Result<Option<u64>> {
        let record = value.bytes(label);
        if record.len() > MAX_RECORD_BYTES || needs_record(self.records(), id).certain().is_some() {
            return self.store_record(id, &record, 0);
        }
        S::put(self, id, &record)
    }

    /// However full the tablespace, a delete must succeed.
    fn delete(&mut self, id: u64) -> Result<()> {
        let forecast = needs_record(self.records(), Some(id));
        let deleted = self.store.delete(self.storage, RowId(id));
        if judge("delete", &forecast, deleted, self.probes())?.is_some() {
            self.model.records.remove(id);
            S::deleted(&mut self.model.layout, id);
        }
        Ok(())
    }

    fn get(&self, id: u64) -> shakedb::Result<Cow<'_, [u8]>> {
        self.store.get(self.storage, RowId(id))
    }

    fn require_empty_footprint(&self) -> Result<()> {
        same("the pages of an emptied store", 1, self.len_bytes()?.div_ceil(self.payload_bytes()))?;
        let files = self.storage.files(self.site.space).map_err(classify)?;
        // A neighbour with any bytes may hold spare blocks.
        if self.storage.len(self.site.neighbour).map_err(classify)? == 0
            && let Some(space) = self.storage.tablespaces().first()
        {
            let lens = files.iter().map(|file| file.len_bytes);
            let needed = *blocks_needed(self.storage.page_bytes() as u64, lens).start();
            let used = u64::from(space.blocks - space.free_blocks);
            same("the blocks in use around an emptied store", needed, used)?;
        }
        Ok(())
    }
}
