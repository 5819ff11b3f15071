//! The paged store: ids outlive updates, and room is used before the file grows.

use shakedb::Damage;
use shakedb::store::{PagedOptions, PagedStats, PagedStore, Placement};
use shakedb::tablespace::{Descriptor, Storage};

use super::judge::same;
use super::records::{Model, Pair, SMALL_RECORDS, StoredStore, Trial};
use super::subject::{classify, events, stored_profile};
use crate::{Options, Profile, Result};

const PLACEMENTS: [Placement; 4] =
    [Placement::FirstFit, Placement::BestFit, Placement::NextFit, Placement::Append];
/// The head of an overflow page.
const OVERFLOW_HEADER_BYTES: u64 = 8;
/// The most that a record takes on its page beyond its size: a slot, a tag, and a link or padding.
const RECORD_OVERHEAD_BYTES: u64 = 13;
/// A longer file is measured not whenever it grows, but 32 times as it doubles.
const SMALL_PAGES: u64 = 4096;
const MANY_PAGES: &str = "directory-page-past-256-entries";

impl StoredStore for PagedStore {
    type Layout = Placement;
    /// How many records there are.
    type Figures = u64;

    const MOST_BULK: u32 = 1500;

    fn profile() -> Profile {
        stored_profile(
            "pages",
            "shakedb's slotted pages, directory and free pages",
            &[events::PAGED],
        )
        // First, best and next fit, and append.
        .setting("placement", &[0, 1, 2, 3])
        .probe(MANY_PAGES)
    }

    fn empty_layout(options: &Options) -> Placement {
        PLACEMENTS[options.get("placement") as usize]
    }

    fn create(storage: &mut Storage, file: Descriptor, options: &Options) -> shakedb::Result<Self> {
        Self::create(storage, file, PagedOptions::default().placement(Self::empty_layout(options)))
    }

    fn open(storage: &Storage, file: Descriptor) -> shakedb::Result<Self> {
        Self::open(storage, file)
    }

    fn check(&self, storage: &Storage) -> shakedb::Result<Vec<Damage>> {
        self.check(storage)
    }

    fn measure(&self, storage: &Storage) -> shakedb::Result<u64> {
        Ok(self.stats(storage)?.records)
    }

    fn predict(model: &Model<Placement>) -> u64 {
        model.records.len() as u64
    }

    fn put(trial: &mut Trial<'_, Self>, id: Option<u64>, record: &[u8]) -> Result<Option<u64>> {
        let (len, payload, old_bytes) =
            (record.len() as u64, trial.payload_bytes(), trial.len_bytes()?);
        // Measuring reads the whole directory, which is too slow before each of many inserts.
        let measured = trial.is_bounded() || trial.model.records.len() <= SMALL_RECORDS;
        let before = measured.then(|| stats(trial)).transpose()?;
        // At worst: overflow pages, a new record page, and a directory page to list that.
        let overflow =
            if len > payload / 2 { len.div_ceil(payload - OVERFLOW_HEADER_BYTES) } else { 0 };
        let growth =
            (overflow + 2).saturating_sub(before.map_or(0, |stats| stats.free_pages.into()));

        let Some(new) = trial.store_record(id, record, old_bytes + growth * payload)? else {
            return Ok(None);
        };
        same("the id of an updated record", id.unwrap_or(new), new)?;
        let [old_pages, pages] = [old_bytes, trial.len_bytes()?].map(|bytes| bytes / payload);
        let apart = if pages <= SMALL_PAGES { 1 } else { pages.next_power_of_two() / 64 };
        if pages / apart > old_pages / apart {
            let grown = stats(trial)?;
            same("the free pages of a file that grew", 0, grown.free_pages)?;
            trial.probes().add(MANY_PAGES, (grown.record_pages > 256 && payload > 2048).into());
        }
        // Some page has at least the average room, and every policy but append must find it.
        if let Some(before) =
            before.filter(|_| id.is_none() && trial.model.layout != Placement::Append)
            && before.free_bytes > u64::from(before.record_pages) * (len + RECORD_OVERHEAD_BYTES)
        {
            let record_pages = stats(trial)?.record_pages;
            same("the record pages, when one had room", before.record_pages, record_pages)?;
        }
        Ok(Some(new))
    }
}

fn stats(trial: &Trial<'_, PagedStore>) -> Result<PagedStats> {
    trial.store.stats(trial.storage).map_err(classify)
}
