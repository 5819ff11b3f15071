//! A heap file: every byte before its end is in one record, one holes table or one hole.

use std::collections::BTreeSet;

use super::RowVisitor;
use super::counted;
use super::ledger::Ledger;
use crate::base::damage::{Damage, DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::store::RowId;
use crate::store::heapfile::layout::{HEADER_BYTES, Header, RECORD_HEADER_BYTES};
use crate::tablespace::{FileView, Window};

/// Bytes that the chain of holes tables accounts for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Listed {
    start: u64,
    end: u64,
    is_hole: bool,
}

/// Passes each record to `visit`. True if every page could be read.
pub(super) fn check(
    file: FileView<'_>,
    findings: &mut Vec<Damage>,
    visit: &mut RowVisitor<'_>,
) -> Result<bool> {
    // Records run across pages, so past a bad one there is no telling where the next begins.
    if !super::checksums(file, findings)? {
        return Ok(false);
    }
    let mut ledger = Ledger::new(file.name(), 0, Spot::Page, findings);
    let Some(header) = Header::read(file)? else {
        ledger.report(DamageKind::Malformed, Structure::Header, Spot::Page(0), "");
        return Ok(false);
    };
    let mut heap =
        Heap { file, header, ledger, window: Window::default(), record: Vec::new(), records: 0 };
    let (mut position, mut last_hole_end) = (HEADER_BYTES, None);
    for Listed { start, end, is_hole } in heap.tables()? {
        position = heap.records(position, start, visit)?;
        if position > start {
            heap.report(
                DamageKind::Overlap,
                start,
                format!("the bytes up to {position} are taken"),
            );
        } else if is_hole && (last_hole_end == Some(start) || end == header.end) {
            heap.report(
                DamageKind::WrongFreeSpace,
                start,
                "the hole touches another, or the end".into(),
            );
        }
        (position, last_hole_end) = (position.max(end), is_hole.then_some(end));
    }
    heap.records(position, header.end, visit)?;
    if heap.records != header.records {
        let detail =
            format!("the header counts {} records, but there are {}", header.records, heap.records);
        heap.ledger.report(DamageKind::WrongCount, Structure::HeapRecord, Spot::Byte(0), detail);
    }
    Ok(true)
}

struct Heap<'a, 'f> {
    file: FileView<'a>,
    header: Header,
    ledger: Ledger<'f>,
    window: Window,
    record: Vec<u8>,
    records: u64,
}

impl Heap<'_, '_> {
    /// Walks the chain of holes tables, and returns them and their holes in order of position.
    fn tables(&mut self) -> Result<Vec<Listed>> {
        let mut trail = self.ledger.trail(Structure::HolesTables, Spot::Byte(0));
        let (mut listed, mut seen, mut has_room) = (Vec::new(), BTreeSet::new(), false);
        let (mut position, table_bytes) = (self.header.first_table, self.header.table_bytes());
        while position != 0 {
            if seen.contains(&position) {
                self.ledger.report_on(
                    &trail,
                    DamageKind::Cycle,
                    format!("leads back to byte {position}"),
                );
                break;
            }
            // Tables that overlap could otherwise have the same entries read again and again.
            let is_apart = seen
                .range(
                    position.saturating_sub(table_bytes - 1)..position.saturating_add(table_bytes),
                )
                .next()
                .is_none();
            let Some(table) = self.header.table(self.file, position)?.filter(|_| is_apart) else {
                self.ledger.report_on(
                    &trail,
                    DamageKind::BadLink,
                    format!("no holes table at byte {position}"),
                );
                break;
            };
            if has_room && !table.holes.is_empty() {
                self.ledger.report_on(
                    &trail,
                    DamageKind::WrongCount,
                    "it has room, yet the next is in use",
                );
            }
            has_room |= table.holes.len() < self.header.per_table();
            seen.insert(position);
            trail.step(Spot::Byte(position));
            listed.push(Listed { start: position, end: position + table_bytes, is_hole: false });
            for (start, size) in table.holes {
                if size > 0 && self.header.contains(start, size) {
                    listed.push(Listed { start, end: start + size, is_hole: true });
                } else {
                    let detail =
                        format!("lists a hole of {size} bytes at {start}, outside the heap");
                    self.ledger.report_on(&trail, DamageKind::BadLink, detail);
                }
            }
            position = table.next;
        }
        listed.sort_unstable();
        Ok(listed)
    }

    /// Reads the records that start from `position` and before `limit`, and returns where they end.
    fn records(
        &mut self,
        mut position: u64,
        limit: u64,
        visit: &mut RowVisitor<'_>,
    ) -> Result<u64> {
        while position < limit {
            let Some(size) = self.record_size(position)? else {
                position = self.orphan(position, limit)?;
                continue;
            };
            self.record.resize(size as usize, 0);
            self.window.read(self.file, position + RECORD_HEADER_BYTES, &mut self.record)?;
            visit(RowId(position), Spot::Byte(position), &self.record);
            self.records += 1;
            position += RECORD_HEADER_BYTES + size;
        }
        Ok(position)
    }

    /// Reports the bytes from `start` that are neither record nor listed, and returns their end.
    fn orphan(&mut self, start: u64, limit: u64) -> Result<u64> {
        if self.header.table(self.file, start)?.is_some() {
            self.report(DamageKind::Orphan, start, "nothing links to this table".into());
            return Ok(start + self.header.table_bytes());
        }
        let mut end = start + 1;
        while end < limit && self.record_size(end)?.is_none() {
            end += 1;
        }
        self.report(
            DamageKind::Orphan,
            start,
            format!("{} in no record or hole", counted(end - start, "byte")),
        );
        Ok(end)
    }

    fn record_size(&mut self, position: u64) -> Result<Option<u64>> {
        self.header.record_size(position, |at, buf| self.window.read(self.file, at, buf))
    }

    fn report(&mut self, kind: DamageKind, position: u64, detail: String) {
        self.ledger.report(kind, Structure::HolesTables, Spot::Byte(position), detail);
    }
}
