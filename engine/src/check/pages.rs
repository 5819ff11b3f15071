//! What paged stores, clustered stores and index files have in common: a header, free pages and overflow chains.

use super::counted;
use super::ledger::{Ledger, Trail};
use crate::base::bytes::Fields;
use crate::base::damage::{Damage, DamageKind, Spot, Structure};
use crate::base::error::Result;
use crate::pager::Page;
use crate::pages::overflow::{self, Overflow};
use crate::pages::slotted::Slotted;
use crate::pages::{NEXT_AT, PREVIOUS_AT, PageKind, pool};
use crate::tablespace::FileView;

pub(super) struct Pages<'a, 'f> {
    pub(super) file: FileView<'a>,
    pub(super) ledger: Ledger<'f>,
    /// Whether every page reached could be read. If not, what hangs from the others is unknown, and
    /// calling it orphaned or miscounted would only bury the cause.
    pub(super) readable: bool,
}

impl<'a, 'f> Pages<'a, 'f> {
    /// Checks the header and the free list, and returns the header if it is of this `kind`.
    pub(super) fn begin(
        file: FileView<'a>,
        kind: PageKind,
        findings: &'f mut Vec<Damage>,
    ) -> Result<(Self, Option<Page<'a>>)> {
        let ledger = Ledger::new(file.name(), file.pages(), Spot::Page, findings);
        let mut pages = Self { file, ledger, readable: true };
        let mut trail = pages.ledger.trail(Structure::Header, Spot::Whole);
        let header = pages.enter(&mut trail, 0, kind)?;
        match &header {
            Some(header) => pages.free_list(header)?,
            None => pages.readable = false,
        }
        Ok((pages, header))
    }

    /// Follows the link at the end of `trail`, and claims the page if it is of this `kind`.
    pub(super) fn enter(
        &mut self,
        trail: &mut Trail,
        page: u32,
        kind: PageKind,
    ) -> Result<Option<Page<'a>>> {
        if !self.ledger.may_enter(trail, page) {
            return Ok(None);
        }
        let bytes = self.ledger.note(self.file.page(page))?;
        if bytes.as_ref().is_some_and(|bytes| PageKind::of(bytes) != Some(kind)) {
            self.ledger.report_on(
                trail,
                DamageKind::BadLink,
                format!("page {page} is of another kind"),
            );
            return Ok(None);
        }
        self.readable &= bytes.is_some();
        self.ledger.claim(trail, page);
        Ok(bytes)
    }

    /// Walks a doubly linked chain from `first`. Returns its last page, if it was walked to its end.
    pub(super) fn chain(
        &mut self,
        first: u32,
        kind: PageKind,
        mut visit: impl FnMut(&mut Self, &Trail, u32, &[u8]) -> Result<()>,
    ) -> Result<Option<u32>> {
        let mut trail = self.ledger.trail(kind.structure(), Spot::Page(0));
        let (mut previous, mut page) = (0, first);
        while page != 0 {
            let Some(bytes) = self.enter(&mut trail, page, kind)? else { return Ok(None) };
            let back = bytes.u32_at(PREVIOUS_AT);
            if back != previous {
                let detail = format!("links back to page {back}, not to page {previous}");
                self.ledger.report_on(&trail, DamageKind::BadLink, detail);
            }
            visit(self, &trail, page, &bytes)?;
            (previous, page) = (page, bytes.u32_at(NEXT_AT));
        }
        Ok(Some(previous))
    }

    /// Walks the chain that the cell at the end of `owner` refers to. Returns `head` and its bytes.
    pub(super) fn overflow(
        &mut self,
        owner: &Trail,
        head: &[u8],
        chain: Overflow,
    ) -> Result<Option<Vec<u8>>> {
        let mut trail = self.ledger.branch(owner, Structure::Overflow);
        let (mut whole, mut page, mut pages) = (head.to_vec(), chain.first, 0);
        while page != 0 {
            let Some(bytes) = self.enter(&mut trail, page, PageKind::Overflow)? else {
                return Ok(None);
            };
            whole.extend_from_slice(&bytes[overflow::BYTES_AT..]);
            (page, pages) = (bytes.u32_at(NEXT_AT), pages + 1);
        }
        let needed = (chain.len as usize).div_ceil(Overflow::page_capacity(self.file));
        if pages != needed {
            let detail = format!(
                "ends after {}, but {} bytes take {needed}",
                counted(pages as u64, "page"),
                chain.len
            );
            self.ledger.report_on(&trail, DamageKind::WrongCount, detail);
            return Ok(None);
        }
        whole.truncate(head.len() + chain.len as usize);
        Ok(Some(whole))
    }

    /// The cells of the page at the end of `trail`, if its footer is sound. Reports those that overlap.
    pub(super) fn cells<'b>(
        &mut self,
        trail: &Trail,
        bytes: &'b [u8],
    ) -> Option<Slotted<&'b [u8]>> {
        let Some(cells) = Slotted::new(bytes) else {
            self.ledger.report_on(trail, DamageKind::Malformed, "the slots run into the cells");
            return None;
        };
        let mut ranges = Vec::with_capacity(cells.count());
        ranges.extend((0..cells.count()).filter_map(|slot| Some((cells.range(slot)?, slot))));
        ranges.sort_unstable_by_key(|(range, slot)| (range.start, *slot));
        for pair in ranges.windows(2).filter(|pair| pair[0].0.end > pair[1].0.start) {
            let detail = format!("slots {} and {} share bytes", pair[0].1, pair[1].1);
            self.ledger.report_on(trail, DamageKind::Overlap, detail);
        }
        Some(cells)
    }

    /// Compares a count in the header with what a walk found.
    pub(super) fn expect_count(
        &mut self,
        structure: Structure,
        what: &str,
        stored: u64,
        found: u64,
    ) {
        if self.readable && stored != found {
            let detail = format!("the header counts {stored} {what}, but there are {found}");
            self.ledger.report(DamageKind::WrongCount, structure, Spot::Page(0), detail);
        }
    }

    /// Reports the pages that no walk reached. True if every page reached could be read.
    pub(super) fn finish(mut self) -> Result<bool> {
        for page in self.ledger.unclaimed() {
            if let Some(bytes) = self.ledger.note(self.file.page(page))?.filter(|_| self.readable) {
                let structure = PageKind::of(&bytes).map_or(Structure::Page, PageKind::structure);
                self.ledger.report(
                    DamageKind::Orphan,
                    structure,
                    Spot::Page(page),
                    "nothing links to it",
                );
            }
        }
        Ok(self.readable)
    }

    fn free_list(&mut self, header: &[u8]) -> Result<()> {
        let mut found = 0;
        let last = self.chain(
            header.u32_at(pool::FIRST_FREE_AT),
            PageKind::Free,
            |pages, trail, page, _| {
                found += 1;
                if page + 1 == pages.file.pages() {
                    pages.ledger.report_on(
                        trail,
                        DamageKind::WrongFreeSpace,
                        "a free page ends the file",
                    );
                }
                Ok(())
            },
        )?;
        if last.is_some() {
            self.expect_count(
                Structure::FreePages,
                "free pages",
                header.u32_at(pool::FREE_COUNT_AT).into(),
                found,
            );
        }
        Ok(())
    }
}
