//! The giant cases of the key-value workload, and the steps that follow a crash.

use arbitrary::{Result, Unstructured};

use super::keys::{Keys, Range, Series};
use super::space::warm_up_rounds;
use super::step::{Step, TableChange};
use super::{Capabilities, Reader, Table};
use crate::case::{Action, Size, around};
use crate::draw::{filled, one_in};
use crate::{Blob, Durability};

/// What one giant case may hold at once.
const MAX_BYTES: u32 = 1 << 20;
const COMMIT: Step = Step::Commit(Durability::Durable);

pub(super) struct Script<'a, 'b> {
    u: &'a mut Unstructured<'b>,
    capabilities: Capabilities,
    table: Table,
    actions: Vec<Action<Step>>,
}

impl<'a, 'b> Script<'a, 'b> {
    pub(super) fn new(
        u: &'a mut Unstructured<'b>,
        tables: &[Table],
        capabilities: Capabilities,
    ) -> Result<Self> {
        Ok(Self { table: *u.choose(tables)?, u, capabilities, actions: Vec::new() })
    }

    pub(super) fn giant(mut self, size: Size, turn: u64) -> Result<Vec<Action<Step>>> {
        match (size, turn % 4, self.capabilities.levels_off_after_bytes) {
            (Size::Large, 1, _) => self.long_life()?,
            (Size::Large, 2, Some(warm_up_bytes)) => self.steady_overwriting(warm_up_bytes)?,
            (Size::Large, 3, _) => self.long_keys()?,
            _ => self.rows(size)?,
        }
        Ok(self.actions)
    }

    /// Writes to one table, which creates it if it is not there.
    pub(super) fn after_crash(mut self) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        if self.capabilities.tables.is_some() && one_in(self.u, 4)? {
            steps.push(Step::Table(TableChange::Drop(self.table)));
        }
        let (series, value) = (self.series(0, 1, 3)?, self.value(600)?);
        steps.extend([self.write(series, Some(value)), COMMIT]);
        Ok(steps)
    }

    /// Fills a table, deletes every other row, refills, compacts at rest, and empties it.
    fn rows(&mut self, size: Size) -> Result<()> {
        let (count, parts) = (size.count(self.u)?, if size == Size::Huge { 4 } else { 1 });
        let all = (0..parts).map(|part| self.series(part, 0, count.div_ceil(parts.into())));
        let all = all.collect::<Result<Vec<_>>>()?;
        let halves: Vec<_> = all.iter().map(Series::every_other).collect();
        let [first, second] = [self.value(MAX_BYTES / count)?, self.value(MAX_BYTES / count)?];
        self.write_all(&all, Some(&first))?;
        let reads = self.capabilities.readers && one_in(self.u, 2)?;
        self.push(reads.then_some(Step::BeginRead(Reader::ALL[0])));
        self.write_all(&halves, None)?;
        self.write_all(&halves, Some(&second))?;
        self.push(reads.then_some(Step::EndRead(Reader::ALL[0])));
        if self.capabilities.compaction {
            self.actions.extend([Action::Open, Action::Step(Step::Compact), Action::Open]);
        }
        let (table, range, reverse) = (self.table, Range::ALL, true);
        self.push([Step::Scan { table, range, reverse, limit: None, reader: None }]);
        match self.u.choose_index(3)? {
            0 if self.capabilities.tables.is_some() => {
                self.push([Step::Table(TableChange::Drop(table)), COMMIT]);
            }
            1 => self.write_all(&all, None)?,
            _ => {}
        }
        Ok(())
    }

    /// Leaves a few commits behind, and then only commits, checkpoints or reopens.
    fn long_life(&mut self) -> Result<()> {
        for _ in 0..self.u.int_in_range(2..=4)? {
            self.small_commit()?;
        }
        // What those left behind is now out of date, so it would show if it came back.
        if self.capabilities.checkpoints.is_some() && !one_in(self.u, 4)? {
            self.push([Step::Checkpoint]);
            self.small_commit()?;
        }
        let reads = self.capabilities.readers && one_in(self.u, 2)?;
        self.push(reads.then_some(Step::BeginRead(Reader::ALL[0])));
        let (hot, value) = (self.series(0, 1, 1)?, self.value(40)?);
        let commit = [self.write(hot, Some(value)), COMMIT].map(Action::Step).to_vec();
        let checkpoint = self.capabilities.checkpoints.map(|_| Action::Step(Step::Checkpoint));
        let body = match (self.u.choose_index(4)?, checkpoint) {
            (0, Some(checkpoint)) => vec![checkpoint],
            (1, Some(checkpoint)) => [commit, vec![checkpoint]].concat(),
            (2, _) => [commit, vec![Action::Open]].concat(),
            _ => commit,
        };
        self.actions.extend(around(self.u, Size::Large, body)?);
        self.push(reads.then_some(Step::EndRead(Reader::ALL[0])));
        Ok(())
    }

    fn small_commit(&mut self) -> Result<()> {
        let (series, value) = (self.series(0, 0, 2)?, self.value(40)?);
        self.push([self.write(series, Some(value)), COMMIT]);
        Ok(())
    }

    /// Takes just enough rows to get through the warm-up in few rounds.
    fn steady_overwriting(&mut self, warm_up_bytes: u64) -> Result<()> {
        let (mut series, value) = (self.series(0, 0, 1)?, self.value(9000)?);
        while series.count < 64 && warm_up_rounds(warm_up_bytes, &series, &value) > 32 {
            series.count *= 2;
        }
        self.push([Step::Overwrite { table: self.table, series, value }]);
        Ok(())
    }

    /// Keys that differ only past one of the bounds, or as near to it as the engine allows.
    fn long_keys(&mut self) -> Result<()> {
        let bound = self.u.choose(&[Size::Large, Size::Huge])?.bound() as usize;
        let room = self.capabilities.max_key_bytes.unwrap_or(usize::MAX).saturating_sub(2);
        let len = room.min(bound + self.u.int_in_range(0..=4)? - 2);
        let count = (MAX_BYTES as usize / (len + 2)).min(300) as u32;
        let series = Series { prefix: Blob::fill(len as u32, 1), ..self.series(0, 0, count)? };
        let value = self.value(8)?;
        self.write_all(std::slice::from_ref(&series), Some(&value))?;
        self.write_all(&[series.every_other()], None)
    }

    /// In one transaction, or one for each series.
    fn write_all(&mut self, all: &[Series], value: Option<&Blob>) -> Result<()> {
        let apart = one_in(self.u, 2)?;
        for (number, series) in (1..).zip(all) {
            self.push([self.write(series.clone(), value.cloned())]);
            self.push((apart || number == all.len()).then_some(COMMIT));
        }
        Ok(())
    }

    fn write(&self, series: Series, value: Option<Blob>) -> Step {
        Step::Write { table: self.table, keys: Keys::Many(series), value }
    }

    /// Ascending, descending or scattered.
    fn series(&mut self, prefix: u8, first: u16, count: u32) -> Result<Series> {
        let stride = if count > 3 { *self.u.choose(&[1, u16::MAX, 40_503])? } else { 1 };
        Ok(Series { prefix: Blob::literal(&[b'a' + prefix]), first, count: count as u16, stride })
    }

    fn value(&mut self, most: u32) -> Result<Blob> {
        let limit = self.capabilities.max_value_bytes.unwrap_or(usize::MAX);
        let len = *self.u.choose(&[most, most / 2, most / 8])? as usize;
        filled(self.u, len.min(limit) as u32)
    }

    fn push(&mut self, steps: impl IntoIterator<Item = Step>) {
        self.actions.extend(steps.into_iter().map(Action::Step));
    }
}
