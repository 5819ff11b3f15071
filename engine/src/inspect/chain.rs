//! Following a chain link by link, until it ends, loops or leads somewhere that it should not.

use super::page::summary;
use crate::base::bytes::Fields;
use crate::base::chain::Walk;
use crate::base::error::{Error, Result};
use crate::pages::pool::FIRST_FREE_AT;
use crate::pages::{NEXT_AT, PageKind};
use crate::store::heapfile::layout::Header;
use crate::store::paged::layout::FIRST_DIRECTORY_AT;
use crate::tablespace::FileView;

pub(super) fn pages(file: FileView<'_>, start: u32) -> Result<Vec<String>> {
    let page = super::read(file, start)?;
    let free = (PageKind::Free, FIRST_FREE_AT);
    let chains = match PageKind::of(&page) {
        Some(PageKind::StoreHeader) => vec![(PageKind::Directory, FIRST_DIRECTORY_AT), free],
        Some(PageKind::IndexHeader | PageKind::ClusteredHeader) => vec![free],
        Some(kind @ (PageKind::Directory | PageKind::Overflow | PageKind::Free)) => {
            vec![(kind, NEXT_AT)]
        }
        _ => {
            let (name, summary) = (file.name(), summary(&page));
            return Err(Error::Invalid(format!("{name} page {start} is in no chain ({summary})")));
        }
    };
    let mut lines = vec![format!("{} page {start}: {}", file.name(), summary(&page))];
    for (kind, link_at) in chains {
        follow(&mut lines, "page", page.u32_at(link_at), |number| {
            Ok(kind.find(file, number)?.map(|page| (summary(&page), page.u32_at(NEXT_AT))))
        })?;
    }
    Ok(lines)
}

pub(super) fn holes_tables(file: FileView<'_>) -> Result<Vec<String>> {
    let header = Header::read(file)?.ok_or_else(|| file.foreign("its header is malformed"))?;
    let mut lines =
        vec![format!("{} header: records {}; end {}", file.name(), header.records, header.end)];
    follow(&mut lines, "byte", header.first_table, |position| {
        Ok(header.table(file, position)?.map(|table| {
            let holes = table.holes.iter().map(|(at, size)| format!("\n    {size} bytes at {at}"));
            (format!("holes table{}", holes.collect::<String>()), table.next)
        }))
    })?;
    Ok(lines)
}

/// `step` gives what a link leads to and the next link, or `None` if it is bad. Zero ends a chain.
fn follow<L: Copy + Default + PartialEq + std::fmt::Display>(
    lines: &mut Vec<String>,
    unit: &str,
    mut link: L,
    step: impl Fn(L) -> Result<Option<(String, L)>>,
) -> Result<()> {
    let mut walk = Walk::new();
    while link != L::default() {
        let (text, next) = match walk.revisits(link) {
            true => ("met before, so the chain is a cycle".into(), L::default()),
            false => step(link)?
                .unwrap_or(("not of this chain, so the link is bad".into(), L::default())),
        };
        lines.push(format!("  {unit} {link}: {text}"));
        link = next;
    }
    Ok(())
}
