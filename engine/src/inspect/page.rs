//! A page's fields and cells, and a dump of its bytes.

use super::Contents;
use crate::base::bytes::Fields;
use crate::base::error::Result;
use crate::index::btree::node;
use crate::pages::overflow::Overflow;
use crate::pages::pool::{FIRST_FREE_AT, FREE_COUNT_AT};
use crate::pages::slotted::Slotted;
use crate::pages::{NEXT_AT, PREVIOUS_AT, PageKind};
use crate::store::clustered::{self, LeafValue};
use crate::store::heapfile::layout::Header;
use crate::store::paged::layout::{self, Cell};
use crate::tablespace::FileView;

const BYTES_PER_LINE: usize = 16;
const MALFORMED: &str = "malformed";

pub(super) fn describe(file: FileView<'_>, contents: Contents, number: u32) -> Result<Vec<String>> {
    let (page, is_heap) = (super::read(file, number)?, contents == Contents::HeapFile);
    let title = if is_heap { heap_summary(file, number)? } else { summary(&page) };
    let mut lines = vec![format!("{} page {number}: {title}", file.name())];
    match PageKind::of(&page).filter(|_| !is_heap) {
        Some(PageKind::Records) => lines.extend(cells(&page[layout::CELLS_AT..], record)),
        Some(PageKind::Node) => {
            let value = |cell: node::Cell<'_>| match (page[node::LEVEL_AT], contents) {
                (0, Contents::ClusteredRows) => LeafValue::parse(cell.value)
                    .map(|it| format!("a row of {}", size(it.head, it.rest))),
                (0, _) => Some(format!("value [{}]", hex(cell.value))),
                _ => Some(format!("child page {}", cell.child()?)),
            };
            lines.extend(cells(&page[node::CELLS_AT..], |cell| entry(cell, value)));
        }
        Some(PageKind::Directory) => {
            let entries = layout::entries(&page).into_iter().flatten();
            lines.extend(entries.map(|(page, free)| format!("  page {page}: {free} bytes free")));
        }
        _ => {}
    }
    lines.push(String::new());
    lines.extend(dump(&page));
    Ok(lines)
}

/// A page's kind and fixed fields, in one line.
pub(super) fn summary(page: &[u8]) -> String {
    let link = |at| match page.u32_at(at) {
        0 => "none".to_owned(),
        page => page.to_string(),
    };
    let links = || format!("next {}, previous {}", link(NEXT_AT), link(PREVIOUS_AT));
    let free =
        || format!("free pages {}, first {}", page.u32_at(FREE_COUNT_AT), link(FIRST_FREE_AT));
    match PageKind::of(page) {
        Some(PageKind::StoreHeader) => {
            let (records, first) =
                (page.u64_at(layout::RECORDS_AT), link(layout::FIRST_DIRECTORY_AT));
            format!("header; records {records}; first directory page {first}; {}", free())
        }
        Some(PageKind::ClusteredHeader) => {
            format!("header; records {}; {}", page.u64_at(clustered::RECORDS_AT), free())
        }
        Some(PageKind::IndexHeader) => format!("header; {}", free()),
        Some(PageKind::Free) => format!("free; {}", links()),
        Some(PageKind::Directory) => {
            format!("directory; entries {}; {}", page.u16_at(layout::ENTRY_COUNT_AT), links())
        }
        Some(PageKind::Records) => {
            let (entry, directory) =
                (page.u16_at(layout::OWN_ENTRY_AT), link(layout::OWN_DIRECTORY_AT));
            format!("records; entry {entry} of directory page {directory}")
        }
        Some(PageKind::Overflow) => format!("overflow; next {}", link(NEXT_AT)),
        Some(PageKind::Node) => format!("B+tree node; level {}", page[node::LEVEL_AT]),
        None => format!("of the unknown kind {}", page[0]),
    }
}

fn heap_summary(file: FileView<'_>, number: u32) -> Result<String> {
    let start = u64::from(number) * file.payload_bytes() as u64;
    let header = Header::read(file)?.map_or(format!("its header is {MALFORMED}"), |header| {
        format!("records {}; end {}", header.records, header.end)
    });
    Ok(format!("a heap file from byte {start}; {header}"))
}

fn cells(bytes: &[u8], describe: impl Fn(&[u8]) -> Option<String>) -> Vec<String> {
    let Some(slots) = Slotted::new(bytes) else {
        return vec![format!("  the slots are {MALFORMED}")];
    };
    let lines = (0..slots.count()).map(|slot| {
        let cell = match slots.is_vacant(slot) {
            true => Some("vacant".into()),
            false => slots.get(slot).and_then(&describe),
        };
        format!("  slot {slot}: {}", cell.as_deref().unwrap_or(MALFORMED))
    });
    lines.collect()
}

fn record(cell: &[u8]) -> Option<String> {
    Some(match Cell::parse(cell)? {
        Cell::Inline(record) => size(record, None),
        Cell::Forward { to } => format!("moved to page {} slot {}", to.page, to.slot),
        Cell::Moved { from, record } => {
            format!("{} bytes, moved from page {} slot {}", record.len(), from.page, from.slot)
        }
        Cell::Spilled { head, rest } => size(head, Some(rest)),
    })
}

fn size(head: &[u8], rest: Option<Overflow>) -> String {
    let rest = rest.map(|it| format!(", and {} more from overflow page {}", it.len, it.first));
    format!("{} bytes{}", head.len(), rest.unwrap_or_default())
}

fn entry(cell: &[u8], value: impl Fn(node::Cell<'_>) -> Option<String>) -> Option<String> {
    let cell = node::Cell::parse(cell)?;
    let rest =
        cell.rest.map(|rest| format!(" and {} bytes from overflow page {}", rest.len, rest.first));
    Some(format!("key [{}]{}, {}", hex(cell.head), rest.unwrap_or_default(), value(cell)?))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

/// As `hexdump -C` has it, with a star for lines that repeat.
fn dump(page: &[u8]) -> Vec<String> {
    let (mut lines, mut previous) = (Vec::new(), None);
    for (nth, bytes) in page.chunks(BYTES_PER_LINE).enumerate() {
        let letter = |&byte: &u8| if matches!(byte, b' '..=b'~') { char::from(byte) } else { '.' };
        let text: String = bytes.iter().map(letter).collect();
        lines.push(match previous.replace(bytes) == Some(bytes) {
            true => "*".to_owned(),
            false => format!("{:04x}  {:47}  |{text}|", nth * BYTES_PER_LINE, hex(bytes)),
        });
    }
    lines.dedup();
    lines
}
