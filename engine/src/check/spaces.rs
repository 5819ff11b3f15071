//! The directory has no stray file, and every block of a tablespace is in one file, describes one,
//! or is free. Yields the files found.

use std::collections::BTreeMap;

use super::ledger::{Ledger, Trail};
use super::{counted, note};
use crate::base::bytes::Fields;
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::Result;
use crate::pager::{FileId, Page, PageKey, Pager, Role};
use crate::tablespace::layout::*;
use crate::tablespace::{FileView, SPACE_SUFFIX};

/// The files whose pages can be found, by their tablespace and name.
pub(super) type Files = BTreeMap<(Option<String>, String), FoundFile>;

pub(super) struct FoundFile {
    file: FileId,
    /// The name, extents and length of a file in a tablespace.
    inner: Option<(String, Vec<Extent>, u64)>,
}

impl FoundFile {
    pub(super) fn view<'a>(&'a self, pager: &'a Pager) -> FileView<'a> {
        match &self.inner {
            Some((name, extents, len_bytes)) => {
                FileView::inner(pager, self.file, name, extents, *len_bytes)
            }
            None => FileView::plain(pager, self.file),
        }
        .uncached()
    }
}

pub(super) fn survey(pager: &Pager, findings: &mut Vec<Damage>) -> Result<Files> {
    let mut files = Files::new();
    findings.extend(pager.damaged_sums()?);
    findings.extend(pager.damaged_files().cloned());
    findings.extend(pager.strays()?.into_iter().map(|name| {
        let detail = "the database has dropped this file, or the one it is a copy of; move it away";
        Damage::new(DamageKind::Orphan, Structure::Control, Place::new(name, Spot::Whole), detail)
    }));
    for (file, meta, _) in pager.sound_files() {
        note(findings, pager.stored_page(PageKey { file, page: 0 }))?;
        let mut ledger = Ledger::new(meta.name.to_string(), meta.pages, Spot::Page, findings);
        if let Role::Plain { len_bytes } = meta.role {
            if len_bytes.div_ceil(pager.payload_bytes() as u64) + 1 != meta.pages.into() {
                let detail = format!("{len_bytes} bytes long, in {} pages", meta.pages);
                ledger.report(DamageKind::WrongCount, Structure::Control, Spot::Whole, detail);
            }
            files.insert((None, meta.name.to_string()), FoundFile { file, inner: None });
            continue;
        }
        let name = meta.name.strip_suffix(SPACE_SUFFIX).unwrap_or(&meta.name);
        Space { pager, file, name, blocks: meta.pages, ledger, readable: true }
            .check(&mut files)?;
    }
    Ok(files)
}

struct Space<'a, 'f> {
    pager: &'a Pager,
    file: FileId,
    name: &'a str,
    blocks: u32,
    ledger: Ledger<'f>,
    readable: bool,
}

impl<'a> Space<'a, '_> {
    fn check(mut self, files: &mut Files) -> Result<()> {
        let mut trail = self.ledger.trail(Structure::Header, Spot::Whole);
        self.ledger.claim(&mut trail, 0);
        let Some(header) = self.enter(&mut trail, HEADER_BLOCK, HEADER_TAG)? else { return Ok(()) };
        self.list(
            Structure::FileList,
            header.u32_at(FIRST_FILE_AT),
            FILE_TAG,
            |space, trail, block, bytes| {
                let Some((name, found)) = space.file(trail, bytes)? else { return Ok(block + 1) };
                if files.insert((Some(space.name.into()), name.clone()), found).is_some() {
                    space.ledger.report_on(
                        trail,
                        DamageKind::DoubleOwner,
                        format!("a second file named {name}"),
                    );
                }
                Ok(block + 1)
            },
        )?;
        self.list(
            Structure::FreeExtents,
            header.u32_at(FIRST_FREE_AT),
            FREE_TAG,
            |space, trail, block, bytes| {
                let blocks = bytes.u32_at(FREE_BLOCKS_AT);
                if space.claim_run(trail, block, blocks, 1) && block + blocks == space.blocks {
                    space.ledger.report_on(
                        trail,
                        DamageKind::WrongFreeSpace,
                        "a free extent ends the tablespace",
                    );
                }
                // A free extent that touched this one would have merged with it.
                Ok(block.saturating_add(blocks).saturating_add(1))
            },
        )?;
        if self.readable { self.orphans() } else { Ok(()) }
    }

    /// Walks a list in block order. `visit` returns the lowest block that may come next.
    fn list(
        &mut self,
        structure: Structure,
        mut block: u32,
        tag: &[u8],
        mut visit: impl FnMut(&mut Self, &Trail, u32, &[u8]) -> Result<u32>,
    ) -> Result<()> {
        let (mut trail, mut lowest) = (self.ledger.trail(structure, Spot::Page(HEADER_BLOCK)), 0);
        while block != 0 {
            let Some(bytes) = self.enter(&mut trail, block, tag)? else { break };
            if block < lowest {
                self.ledger.report_on(
                    &trail,
                    DamageKind::KeyOrder,
                    "it does not come after the one before",
                );
            }
            (lowest, block) = (visit(self, &trail, block, &bytes)?, bytes.u32_at(NEXT_AT));
        }
        Ok(())
    }

    /// Checks the file whose first block is `bytes`, and returns it if its extents are all its own.
    fn file(&mut self, listing: &Trail, bytes: &[u8]) -> Result<Option<(String, FoundFile)>> {
        let mut trail = self.ledger.branch(listing, Structure::Extents);
        let mut extents = Vec::new();
        let Some((head, mut sound)) = self.extents(&trail, bytes, FILE_TAG, &mut extents) else {
            return Ok(None);
        };
        let mut more = head.more;
        while more != 0 {
            let Some(bytes) = self.enter(&mut trail, more, MORE_TAG)? else { return Ok(None) };
            let Some((block, own)) = self.extents(&trail, &bytes, MORE_TAG, &mut extents) else {
                return Ok(None);
            };
            (more, sound) = (block.more, sound && own);
        }
        let room = u64::from(Extent::total(&extents)) * self.pager.payload_bytes() as u64;
        if sound && head.len_bytes > room {
            let detail =
                format!("{} is {} bytes long, but has room for {room}", head.name, head.len_bytes);
            self.ledger.report_on(&trail, DamageKind::WrongCount, detail);
        }
        let inner = Some((head.name.to_owned(), extents, head.len_bytes));
        Ok((sound && head.len_bytes <= room)
            .then(|| (head.name.to_owned(), FoundFile { file: self.file, inner })))
    }

    /// Claims the extents that one block lists, and says whether that worked for all.
    fn extents<'b>(
        &mut self,
        trail: &Trail,
        bytes: &'b [u8],
        tag: &[u8],
        extents: &mut Vec<Extent>,
    ) -> Option<(ListBlock<'b>, bool)> {
        let Some(block) = ListBlock::parse(bytes, tag) else {
            self.ledger.report_on(trail, DamageKind::Malformed, "not a list of extents");
            return None;
        };
        let mut sound = true;
        for (start, blocks) in block.extents() {
            match self.claim_run(trail, start, blocks, 0) {
                true => extents.push(Extent { first_page: Extent::total(extents), start, blocks }),
                false => sound = false,
            }
        }
        Some((block, sound))
    }

    /// Claims a run of blocks but for its first `skip`. False if any is not there or not free to take.
    fn claim_run(&mut self, trail: &Trail, start: u32, blocks: u32, skip: u32) -> bool {
        if !Extent::is_within(start, blocks, self.blocks) {
            let detail = format!("{blocks} blocks from {start} are outside the tablespace");
            self.ledger.report_on(trail, DamageKind::BadLink, detail);
            return false;
        }
        let mut owner = self.ledger.branch(trail, trail.structure());
        for block in start + skip..start + blocks {
            if self.ledger.is_claimed(block) {
                let detail = format!("block {block}, of the {blocks} from {start}, is taken");
                self.ledger.report_on(trail, DamageKind::Overlap, detail);
                return false;
            }
            self.ledger.claim(&mut owner, block);
        }
        true
    }

    fn enter(&mut self, trail: &mut Trail, block: u32, tag: &[u8]) -> Result<Option<Page<'a>>> {
        if !self.ledger.may_enter(trail, block) {
            return Ok(None);
        }
        let bytes =
            self.ledger.note(self.pager.stored_page(PageKey { file: self.file, page: block }))?;
        if bytes.as_ref().is_some_and(|bytes| !bytes.starts_with(tag)) {
            self.ledger.report_on(
                trail,
                DamageKind::BadLink,
                format!("block {block} is of another kind"),
            );
            return Ok(None);
        }
        self.readable &= bytes.is_some();
        self.ledger.claim(trail, block);
        Ok(bytes)
    }

    fn orphans(mut self) -> Result<()> {
        for run in self.ledger.unclaimed().chunk_by(|before, after| before + 1 == *after) {
            // A block that was reserved and never written has no checksum, which is no damage.
            let first = note(
                &mut Vec::new(),
                self.pager.stored_page(PageKey { file: self.file, page: run[0] }),
            )?;
            let structure = match first.as_ref().map(|bytes| &bytes[..4]) {
                Some(FILE_TAG) => Structure::FileList,
                Some(FREE_TAG) => Structure::FreeExtents,
                _ => Structure::Extents,
            };
            let detail = format!(
                "{} from here, neither in a file nor free",
                counted(run.len() as u64, "block")
            );
            self.ledger.report(DamageKind::Orphan, structure, Spot::Page(run[0]), detail);
        }
        Ok(())
    }
}
