//! The heap file: every position, hole and holes table is exactly where the model puts it.

use shakedb::store::{Fit, HeapFile, HeapFileOptions};
use shakedb::tablespace::{Descriptor, Storage};
use shakedb::{Damage, Event};
use shakedown_model::{Forecast, Heap, Refusal};

use super::judge::{given_up, judge, same, same_entries, with_refusals};
use super::records::{Model, Pair, StoredStore, Trial};
use super::subject::{events, stored_profile};
use crate::{Options, Profile, Result};

#[derive(Debug, PartialEq)]
pub(super) struct Figures {
    records: u64,
    end: u64,
    holes: Vec<(u64, u64)>,
    tables: Vec<u64>,
}

impl StoredStore for HeapFile {
    type Layout = Heap;
    type Figures = Figures;

    const MOST_BULK: u32 = 300;
    const COMPACTS: bool = true;

    fn profile() -> Profile {
        let reached = [events::HEAP_FILE, &[Event::RecordCompacted]];
        let profile = stored_profile("holes", "shakedb's heap file and its holes tables", &reached)
            .setting("best-fit", &[0, 1])
            .setting("holes-per-table", &[1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 16, 31, 64, 256, 1000]);
        // That is how a compaction ends when its callback fails.
        with_refusals(profile, &[Refusal::Invalid])
    }

    fn empty_layout(options: &Options) -> Heap {
        Heap::new(options.get("best-fit") == 1, options.get("holes-per-table") as usize)
    }

    fn create(storage: &mut Storage, file: Descriptor, options: &Options) -> shakedb::Result<Self> {
        let options = HeapFileOptions::default()
            .fit(if options.get("best-fit") == 1 { Fit::Best } else { Fit::First })
            .holes_per_table(options.get("holes-per-table") as u16);
        Self::create(storage, file, options)
    }

    fn open(storage: &Storage, file: Descriptor) -> shakedb::Result<Self> {
        Self::open(storage, file)
    }

    fn check(&self, storage: &Storage) -> shakedb::Result<Vec<Damage>> {
        self.check(storage)
    }

    fn measure(&self, storage: &Storage) -> shakedb::Result<Figures> {
        let stats = self.stats(storage)?;
        Ok(Figures {
            records: stats.records,
            end: stats.end,
            holes: self
                .holes(storage)?
                .iter()
                .map(|&(position, size)| (position.0, size))
                .collect(),
            tables: self.holes_tables(storage)?.iter().map(|position| position.0).collect(),
        })
    }

    fn predict(Model { records, layout }: &Model<Heap>) -> Figures {
        Figures {
            records: records.len() as u64,
            end: layout.end(),
            holes: layout.holes().collect(),
            tables: layout.tables().collect(),
        }
    }

    fn put(trial: &mut Trial<'_, Self>, id: Option<u64>, record: &[u8]) -> Result<Option<u64>> {
        let mut next = trial.model.layout.clone();
        let expected = match id {
            Some(position) => next.update(position, record.len()),
            None => next.insert(record.len()),
        };
        let Some(position) = trial.store_record(id, record, next.reserved_bytes())? else {
            return Ok(None);
        };
        trial.model.layout = next;
        same("a record's position", expected, position)?;
        if !trial.is_bounded() {
            same("the file's length", trial.model.layout.end(), trial.len_bytes()?)?;
        }
        Ok(Some(position))
    }

    fn deleted(heap: &mut Heap, position: u64) {
        heap.delete(position);
    }

    fn compact(trial: &mut Trial<'_, Self>, failing_at: Option<u32>) -> Result<()> {
        let mut next = trial.model.clone();
        let moves = next.layout.compact();
        next.records.renumber(|old| moves.get(&old).copied().unwrap_or(old));

        let (mut reported, failing_at) = (Vec::new(), failing_at.map(|at| at as usize));
        let compacted = trial.store.compact(trial.storage, |_, record, old, new| {
            if failing_at == Some(reported.len()) {
                return Err(given_up());
            }
            reported.push(((old.0, new.0), record.to_vec()));
            Ok(())
        });
        let fails = failing_at.is_some_and(|at| at < moves.len());
        let forecast = Forecast::success().refused_if(fails, Refusal::Invalid);
        if judge("compact", &forecast, compacted, trial.probes())?.is_none() {
            return Ok(());
        }
        *trial.model = next;
        let record_at = |position| trial.model.records.get(position).unwrap_or_default();
        same_entries(
            "the moves that compaction reports",
            moves.iter().map(|(&old, &new)| ((old, new), record_at(new))),
            reported.iter().map(|(positions, record)| (*positions, &record[..])),
        )
    }
}
