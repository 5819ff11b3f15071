//! A memory store beside its model, which predicts every count of chunks and so every refusal.

use std::borrow::Cow;

use shakedb::store::{ChunkStats, MAX_RECORD_BYTES, MemoryOptions};
use shakedown_model::chunks::Pool;
use shakedown_model::{Records, Refusal};

use super::super::judge::{judge, same};
use super::super::records::{Pair, Value, needs_record};
use super::super::subject::classify;
use super::Model;
use super::store::{Store, Strings};
use crate::{Probes, Result};

const DEFAULT_BLOCK_BYTES: u64 = 16 << 10;
/// Under a higher cap, a call that would take a store past this is not made. In the fixed format an
/// empty row can take 70,000 bytes a field, so the steps alone do not bound the memory.
pub(super) const MAX_HELD_BYTES: u64 = 64 << 20;

pub(super) struct Trial<'a> {
    pub(super) store: &'a mut Store,
    pub(super) model: &'a mut Model,
    pub(super) options: MemoryOptions,
    pub(super) probes: &'a Probes,
}

impl Trial<'_> {
    /// The pools of rows and blobs, once `new` has taken the place of the record at `id`.
    fn pools_after(&self, id: Option<u64>, new: &Strings) -> (Pool, Pool) {
        let old = id.and_then(|id| self.store.strings(self.model.records.get(id)?));
        let (old, mut rows, mut blobs) =
            (old.unwrap_or_default(), self.model.rows, self.model.blobs);
        rows.replace(old.row, new.row);
        old.blobs.iter().for_each(|&len| blobs.replace(Some(len), None));
        new.blobs.iter().for_each(|&len| blobs.replace(None, Some(len)));
        (rows, blobs)
    }

    fn compare_figures(&self) -> Result<()> {
        same("the number of rows", self.model.records.len() as u64, self.store.len())?;
        let (rows, blobs) = self.store.stats();
        self.compare_pool(self.model.rows, rows)?;
        blobs.map_or(Ok(()), |blobs| self.compare_pool(self.model.blobs, blobs))
    }

    fn compare_pool(&self, pool: Pool, stats: ChunkStats) -> Result<()> {
        let per_block = match self.options.chunks_per_block {
            Some(chunks) => u64::from(chunks).next_power_of_two(),
            None => 1 << (DEFAULT_BLOCK_BYTES / pool.stride()).max(1).ilog2(),
        };
        same("the size of a chunk", pool.chunk_bytes, stats.chunk_bytes.into())?;
        same("the chunks in use", pool.live, stats.live_chunks.into())?;
        same("the free chunks", pool.made - pool.live, stats.free_chunks.into())?;
        same("the bytes in use", pool.live_bytes(), stats.live_bytes)?;
        let allocated_bytes = pool.made.next_multiple_of(per_block) * pool.stride();
        same("the size of all blocks", allocated_bytes, stats.allocated_bytes)
    }
}

impl Pair for Trial<'_> {
    fn records(&mut self) -> &mut Records {
        &mut self.model.records
    }

    fn probes(&self) -> &Probes {
        self.probes
    }

    fn put(&mut self, id: Option<u64>, value: &Value, label: u32) -> Result<Option<u64>> {
        let record = self.store.record(value, label).map_err(classify)?;
        let new = self.store.strings(&record);
        let misread = new.is_some() && self.store.misreads(&record, label);
        same("a mangled record parses", false, misread)?;
        let forecast = needs_record(self.records(), id).refused_if(new.is_none(), Refusal::Invalid);
        let new = new.unwrap_or_default();
        let (rows, blobs) = self.pools_after(id, &new);
        let too_large = new.row.is_some_and(|len| {
            len > MAX_RECORD_BYTES as u64 || !rows.chained && rows.chunks_for(len) > 1
        });
        let live_bytes = rows.live_bytes() + blobs.live_bytes();
        let is_full = live_bytes > self.options.max_bytes;
        if live_bytes > MAX_HELD_BYTES && !too_large && !is_full {
            return Ok(None);
        }
        let forecast =
            forecast.refused_if(too_large, Refusal::TooLarge).refused_if(is_full, Refusal::Full);

        let call = if id.is_some() { "update" } else { "insert" };
        let stored = judge(call, &forecast, self.store.put(id, &record), self.probes)?;
        if let Some(stored) = stored {
            if id.is_none() {
                let Pool { live, made, .. } = self.model.rows;
                same("a new row starts in a freed chunk", live < made, stored < made)?;
                same("a new id is taken already", false, self.model.records.get(stored).is_some())?;
            }
            self.model.records.put(stored, &record);
            (self.model.rows, self.model.blobs) = (rows, blobs);
        }
        self.compare_figures().map(|()| stored)
    }

    fn delete(&mut self, id: u64) -> Result<()> {
        let forecast = needs_record(self.records(), Some(id));
        if judge("delete", &forecast, self.store.delete(id), self.probes)?.is_some() {
            (self.model.rows, self.model.blobs) = self.pools_after(Some(id), &Strings::default());
            self.model.records.remove(id);
        }
        self.compare_figures()
    }

    fn get(&self, id: u64) -> shakedb::Result<Cow<'_, [u8]>> {
        self.store.get(id)
    }

    fn require_empty_footprint(&self) -> Result<()> {
        let (rows, blobs) = self.store.stats();
        let allocated_bytes = rows.allocated_bytes + blobs.map_or(0, |blobs| blobs.allocated_bytes);
        same("the blocks of an emptied store", 0, allocated_bytes)
    }
}
