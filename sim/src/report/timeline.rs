//! Draws the calls of a run: a lane for each file and directory, with the steps along the top.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use maud::{Markup, html};

use super::columns::{Column, columns};
use super::text::{clip, clip_start, count, size};
use crate::case::numbered_steps;
use crate::crash::Inode;
use crate::disk::record::{Answer, Fate, Op, Record, Recorder};

/// Further files share one lane.
const MAX_LANES: usize = 10;
const MAX_LISTED_CALLS: usize = 200;
// In pixels.
const HEAD: usize = 44;
const LANE: usize = 42;
const LABELS: usize = 190;
const USUAL_WIDTH: usize = 1000;

pub(super) fn section(recorder: &Recorder, case: &str) -> Markup {
    let records = &recorder.records;
    let skipped = records.len().saturating_sub(MAX_LISTED_CALLS);
    let fates: BTreeSet<_> = records.iter().filter_map(|record| record.fate).collect();
    html! { section #timeline {
        h2 { "Writes and syncs" }
        @if records.iter().all(|record| record.file.is_none()) {
            p.aside { "The subject changed nothing on the disk." }
        } @else {
            (Chart::new(recorder, case).draw())
            p.legend {
                @for fate in fates { span { i class=(fate.look().0) { (fate.symbol()) } (fate.look().1) } " " }
                span { i.exposed {} "time unsynced" } " "
                span { "■ data  ◆ name  ┃ sync" }
            }
            details {
                summary { "The calls as a list" }
                @if skipped > 0 { p.aside { "Not shown: " (count(skipped, "earlier call")) "." } }
                table { @for record in &records[skipped..] {
                    tr { td.aside { (record.when()) } td.code { (recorder.describe(record)) } td { (record.result()) } td.code { (recorder.source(record)) } }
                } }
            }
        }
    } }
}

struct Chart<'a> {
    recorder: &'a Recorder,
    columns: Vec<Column>,
    /// The middle of each column.
    middles: Vec<usize>,
    /// The extent and heading of each step or recovery.
    bands: Vec<(Range<usize>, String)>,
    lanes: Vec<Inode>,
    /// How many files share the last lane.
    others: usize,
}

impl<'a> Chart<'a> {
    fn new(recorder: &'a Recorder, case: &str) -> Self {
        let (records, columns) = (&recorder.records, columns(&recorder.records));
        let steps: BTreeMap<_, _> =
            numbered_steps(case).filter_map(|(number, line)| Some((number?, line))).collect();
        let (mut middles, mut bands, mut x) = (Vec::new(), Vec::new(), 0);
        for band in columns.chunk_by(|a, b| (a.steps, a.recovering) == (b.steps, b.recovering)) {
            let heading = match band[0].steps {
                _ if band[0].recovering => "recovery".to_owned(),
                (first, last) if first != last => format!("{first}–{last}"),
                (step, _) => {
                    format!("{step} {}", clip(verb(steps.get(&step).unwrap_or(&"open")), 16))
                }
            };
            let width = |column: &Column| {
                let has_thread = records[column.records.clone()].iter().any(|r| r.thread.is_some());
                6 * caption(column, records).chars().count().max(if has_thread { 6 } else { 3 }) + 8
            };
            let (start, needed) = (x, band.iter().map(width).sum::<usize>());
            let end = start + needed.max(7 * heading.chars().count() + 8) + 8;
            x += (end - start - needed) / 2;
            for column in band {
                middles.push(x + width(column) / 2);
                x += width(column);
            }
            x = end;
            bands.push((start..end, heading));
        }

        // Files that a fault touched come first, and then those used last. One that only
        // folded columns use needs no lane.
        let mut ranks = BTreeMap::new();
        for id in columns.iter().filter(|c| !c.folded).flat_map(|c| c.records.clone()) {
            let record = &records[id];
            let Some(file) = record.file else { continue };
            let struck = record.answer != Answer::Done || record.fate > Some(Fate::Kept);
            let rank = ranks.entry(file).or_insert((false, 0));
            *rank = (rank.0 || struck, id);
        }
        let mut lanes: Vec<_> = ranks.keys().copied().collect();
        lanes.sort_by_key(|file| ranks[file]);
        lanes.drain(..lanes.len().saturating_sub(MAX_LANES));
        let files: BTreeSet<_> = records.iter().filter_map(|record| record.file).collect();
        let others = files.len() - lanes.len();
        lanes.sort();
        Self { recorder, columns, middles, bands, lanes, others }
    }

    fn draw(&self) -> Markup {
        let (width, height) = (self.width(), self.height());
        let rules = |width: usize| {
            html! { @for y in (HEAD..height).step_by(LANE) {
                line.rule x1="0" x2=(width) y1=(y) y2=(y) {}
            } }
        };
        html! { div.chart {
            svg.labels width=(LABELS) height=(height) {
                text.small x="0" y="16" { @if width > USUAL_WIDTH { "← scroll for earlier steps" } @else { "step" } }
                (rules(LABELS))
                @for &file in &self.lanes { (self.label(file)) }
                @if self.others > 0 { text x="0" y=(self.y(None) + 4) { (count(self.others, "other file")) } }
            }
            div.scroll tabindex="0" { svg width=(width) height=(height) role="img" aria-label="Timeline of writes and syncs" {
                @for (index, (span, heading)) in self.bands.iter().enumerate() {
                    rect.band.odd[index % 2 == 0] x=(span.start) y="0" width=(span.len()) height=(height) {}
                    text.heading x=(span.start + 6) y="16" { (heading) }
                }
                (rules(width))
                @for (column, &x) in self.placed().filter(|(column, _)| !column.folded) { (self.exposure(column, x)) }
                @for (column, &x) in self.placed() { (self.column(column, x)) }
            } }
        } }
    }

    fn label(&self, file: Inode) -> Markup {
        let (label, y) = (self.recorder.label(file), self.y(Some(file)));
        let about = match self.recorder.names.get(&file) {
            Some(name) if !name.is_directory && name.created_as == name.path => String::new(),
            Some(name) if !name.is_directory => {
                format!("created as {}", clip_start(&name.created_as, 20))
            }
            _ => "directory".to_owned(),
        };
        html! {
            text.code x="0" y=(y + 4) { title { (label) } (clip_start(&label, 24)) }
            text.small x="0" y=(y + 18) { (about) }
        }
    }

    /// A line from a change to whatever decided its fate.
    fn exposure(&self, column: &Column, x: usize) -> Markup {
        let first = self.recorder.records[column.records.clone()].first();
        let Some(record) = first.filter(|record| record.fate.is_some()) else { return html! {} };
        let until = record.until.unwrap_or(self.recorder.records.len() - 1);
        let end = self.middles[self.columns.partition_point(|column| column.records.end <= until)];
        html! { line.exposed x1=(x) x2=(end) y1=(self.y(record.file)) y2=(self.y(record.file)) {} }
    }

    fn column(&self, column: &Column, x: usize) -> Markup {
        let records = &self.recorder.records[column.records.clone()];
        let Some(record) = records.first() else { return html! {} };
        if column.folded {
            return self.folded(records, x);
        }
        let (y, caption) = (self.y(record.file), caption(column, &self.recorder.records));
        let (class, symbol) =
            record.fate.map_or(("idle", ""), |fate| (fate.look().0, fate.symbol()));
        let refused = record.answer != Answer::Done;
        html! { g.refused[refused] {
            title {
                (record.when()) ": " (self.recorder.describe(record))
                @if records.len() > 1 { ", and " (records.len() - 1) " more" }
                "\n" (record.result()) "\n" (self.recorder.source(record))
            }
            @match record.op {
                _ if record.file.is_none() => (self.strike(column.records.start, x, &caption)),
                Op::Sync => line.sync x1=(x) x2=(x) y1=(y - 11) y2=(y + 11) {},
                Op::Relink(_) => path class=(class) d=(format!("M{x} {}l11 11-11 11-11-11z", y - 11)) {},
                _ => rect class=(class) x=(x - 9) y=(y - 9) width="18" height="18" rx="2" {},
            }
            @if record.file.is_some() {
                text.symbol x=(x) y=(y + 4) { (symbol) }
                text.caption x=(x) y=(y + 22) { (caption) }
                @if let Some(thread) = record.thread {
                    text.thread x=(x + 12) y=(y - 4) { "c" (thread) }
                }
            }
        } }
    }

    /// A line across all lanes.
    fn strike(&self, id: usize, x: usize, caption: &str) -> Markup {
        let loss = self.recorder.losses.iter().find(|loss| loss.record == id);
        let gone =
            self.lanes.iter().filter(|file| loss.is_some_and(|loss| loss.gone.contains(file)));
        let is_failure = matches!(self.recorder.records[id].op, Op::Failure);
        html! { g.strike.failure[is_failure] {
            line x1=(x) x2=(x) y1=(HEAD - 4) y2=(self.height()) {}
            rect x=(x - 3 * caption.len() - 4) y=(HEAD - 20) width=(6 * caption.len() + 8) height="16" rx="8" {}
            text.symbol x=(x) y=(HEAD - 8) { (caption) }
            @for y in gone.map(|&file| self.y(Some(file))) {
                rect.lost x=(x - 28) y=(y - 8) width="56" height="16" rx="2" {}
                text.symbol x=(x) y=(y + 4) { "file gone" }
            }
        } }
    }

    fn folded(&self, records: &[Record], x: usize) -> Markup {
        let mut calls = BTreeMap::new();
        for record in records.iter().filter(|record| record.file.is_some()) {
            *calls.entry(self.y(record.file)).or_insert(0) += 1;
        }
        let crashes = records.iter().filter(|r| matches!(r.op, Op::Kill | Op::PowerLoss)).count();
        html! {
            @if crashes > 0 { text.caption x=(x) y=(HEAD - 8) { (crashes) " crashed" } }
            @for (y, calls) in calls {
                rect.folded x=(x - 28) y=(y - 9) width="56" height="18" rx="9" {}
                text.caption x=(x) y=(y + 3) { (count(calls, "call")) }
            }
        }
    }

    fn placed(&self) -> impl Iterator<Item = (&Column, &usize)> {
        self.columns.iter().zip(&self.middles)
    }

    fn y(&self, file: Option<Inode>) -> usize {
        let lane = self.lanes.iter().position(|&lane| Some(lane) == file);
        HEAD + LANE * lane.unwrap_or(self.lanes.len()) + 16
    }

    fn width(&self) -> usize {
        self.bands.last().map_or(0, |(span, _)| span.end)
    }

    fn height(&self) -> usize {
        HEAD + LANE * (self.lanes.len() + self.others.min(1))
    }
}

/// The first word of a step, or the first two if it starts with a thread or a connection.
fn verb(line: &str) -> &str {
    let first = line.split(' ').next().unwrap_or_default();
    let has_actor = first.strip_prefix('c').is_some_and(|number| number.parse::<u32>().is_ok());
    line.match_indices(' ').nth(has_actor.into()).map_or(line, |(end, _)| &line[..end])
}

/// The word under a column's shape, which also sets its width.
fn caption(column: &Column, records: &[Record]) -> String {
    let records = &records[column.records.clone()];
    let Some(record) = records.first() else { return String::new() };
    let word = match (&record.op, record.answer) {
        _ if column.folded => "many calls",
        (Op::Sync, Answer::Lied) => "sync lied",
        (_, Answer::Lied) => "write lost",
        (Op::Sync, Answer::Failed) => "sync failed",
        (Op::Read(_), _) => "read failed",
        (_, Answer::Failed) => "failed",
        (_, Answer::Full) => "disk full",
        (Op::Write(range), _) if records.len() == 1 => return size(range.end - range.start),
        (Op::Write(_), _) => return format!("×{}", records.len()),
        (Op::Resize(_), _) => "resize",
        (Op::Relink(relink), _) if relink.from.is_none() => "create",
        (Op::Relink(relink), _) if relink.to.is_none() => "remove",
        (Op::Relink(_), _) => "rename",
        (Op::Mode(_), _) => "chmod",
        (Op::Sync, _) => "sync",
        (Op::Rot(_), _) => "bit rot",
        (Op::Kill, _) => "killed",
        (Op::PowerLoss, _) => "power loss",
        (Op::Failure, _) => "failure",
    };
    word.to_owned()
}
