//! One open file as a sequence of pages, or of the bytes in them, wherever it is stored.

use std::borrow::Cow;

use super::Storage;
use super::descriptor::{Descriptor, Target};
use super::layout::Extent;
use crate::base::counters::Event;
use crate::base::damage::{Damage, DamageKind, Place, Spot, Structure};
use crate::base::error::{Error, Limit, Result};
use crate::pager::{FileId, Page, PageKey, Pager, Role, part_of};

/// A file to read.
#[derive(Clone, Copy)]
pub(crate) struct FileView<'a> {
    pager: &'a Pager,
    file: FileId,
    /// The name and extents of a file in a tablespace.
    inner: Option<(&'a str, &'a [Extent])>,
    len_bytes: u64,
    cached: bool,
}

impl<'a> FileView<'a> {
    /// A view of a plain file. Its length is cut to the pages that it has.
    pub(crate) fn plain(pager: &'a Pager, file: FileId) -> Self {
        let meta = pager.meta(file);
        let room = u64::from(meta.pages.saturating_sub(1)) * pager.payload_bytes() as u64;
        let len_bytes = match meta.role {
            Role::Plain { len_bytes } => len_bytes.min(room),
            Role::Tablespace => 0,
        };
        Self { pager, file, inner: None, len_bytes, cached: true }
    }

    /// A view of a file in tablespace `file`, whose `extents` must have room for `len_bytes`.
    pub(crate) fn inner(
        pager: &'a Pager,
        file: FileId,
        name: &'a str,
        extents: &'a [Extent],
        len_bytes: u64,
    ) -> Self {
        Self { pager, file, inner: Some((name, extents)), len_bytes, cached: true }
    }

    /// The same file, read from the disk wherever the disk has the page, leaving the cache alone.
    pub(crate) fn uncached(self) -> Self {
        Self { cached: false, ..self }
    }

    pub(crate) fn name(self) -> String {
        let outer = &self.pager.meta(self.file).name;
        self.inner.map_or_else(|| outer.to_string(), |(name, _)| format!("{outer}:{name}"))
    }

    pub(crate) fn len_bytes(self) -> u64 {
        self.len_bytes
    }

    pub(crate) fn pages(self) -> u32 {
        self.len_bytes.div_ceil(self.payload_bytes() as u64) as u32
    }

    #[inline]
    pub(crate) fn has_page(self, page: u32) -> bool {
        u64::from(page) * u64::from(self.payload_bytes() as u16) < self.len_bytes
    }

    #[inline]
    pub(crate) fn payload_bytes(self) -> usize {
        self.pager.payload_bytes()
    }

    /// Whether the file is in a tablespace of fixed size.
    pub(crate) fn is_bounded(self) -> bool {
        self.pager.meta(self.file).capacity.is_some()
    }

    /// The error for a file that is not the kind of file that it was opened as.
    pub(crate) fn foreign(self, reason: &'static str) -> Error {
        Error::Foreign { path: self.name().into(), reason }
    }

    #[cold]
    pub(crate) fn damage(self, kind: DamageKind, structure: Structure, at: Spot) -> Error {
        Damage::new(kind, structure, Place::new(self.name(), at), "").into()
    }

    #[inline(always)]
    pub(crate) fn page(self, page: u32) -> Result<Page<'a>> {
        self.cached_page(page).map_or_else(|| self.other_page(page), |page| Ok(page.into()))
    }

    /// The way of most reads, which is kept free of errors and of owned bytes.
    #[inline]
    pub(crate) fn cached_page(&self, page: u32) -> Option<&'a [u8]> {
        self.pager.cached_page(self.key_in_cache(page)?)
    }

    /// Any page that takes no I/O.
    #[inline]
    pub(crate) fn page_in_memory(&self, page: u32) -> Option<&'a [u8]> {
        let key = self.key_in_cache(page)?;
        self.pager.cached_page(key).or_else(|| self.pager.arrived_page(key))
    }

    /// `None` if the page is not to be looked for there.
    #[inline(always)]
    fn key_in_cache(&self, page: u32) -> Option<PageKey> {
        (self.cached && self.has_page(page)).then(|| self.place_of(page))
    }

    #[inline(never)]
    fn other_page(self, page: u32) -> Result<Page<'a>> {
        let key = self.key(page)?;
        if self.cached { self.pager.page(key) } else { self.pager.stored_page(key) }
    }

    /// `len` bytes from `offset`, which must lie within the file. Borrowed if they are on one page.
    pub(crate) fn bytes(self, offset: u64, len: u64) -> Result<Cow<'a, [u8]>> {
        match pieces(offset, len, self.payload_bytes()).next() {
            Some((page, range)) if range.len() as u64 == len => {
                Ok(part_of(self.page(page)?, range))
            }
            _ => {
                let mut bytes = vec![0; len as usize];
                self.read(offset, &mut bytes)?;
                Ok(bytes.into())
            }
        }
    }

    /// Fills `buf` from `offset`.
    pub(crate) fn read(self, offset: u64, mut buf: &mut [u8]) -> Result<()> {
        for (page, range) in pieces(offset, buf.len() as u64, self.payload_bytes()) {
            let (piece, rest) = buf.split_at_mut(range.len());
            piece.copy_from_slice(&self.page(page)?[range]);
            buf = rest;
        }
        Ok(())
    }

    #[inline]
    fn key(self, page: u32) -> Result<PageKey> {
        if !self.has_page(page) {
            return Err(self.damage(DamageKind::Missing, Structure::Page, Spot::Page(page)));
        }
        Ok(self.place_of(page))
    }

    #[inline]
    fn place_of(&self, page: u32) -> PageKey {
        let page = match self.inner {
            None => page + 1,
            Some((_, extents)) => {
                let extent =
                    extents[extents.partition_point(|extent| extent.first_page <= page) - 1];
                extent.start + (page - extent.first_page)
            }
        };
        PageKey { file: self.file, page }
    }
}

/// Reads a file front to back with one read of each page, whether or not the cache keeps them. It
/// does not see changes to the page that it is on.
#[derive(Debug, Default)]
pub(crate) struct Window {
    page: Option<u32>,
    bytes: Vec<u8>,
}

impl Window {
    pub(crate) fn read(
        &mut self,
        file: FileView<'_>,
        offset: u64,
        mut buf: &mut [u8],
    ) -> Result<()> {
        for (page, range) in pieces(offset, buf.len() as u64, file.payload_bytes()) {
            if self.page != Some(page) {
                (self.bytes, self.page) = (file.page(page)?.into_owned(), Some(page));
            }
            let (piece, rest) = buf.split_at_mut(range.len());
            piece.copy_from_slice(&self.bytes[range]);
            buf = rest;
        }
        Ok(())
    }
}

/// A file to change, within an operation.
pub(crate) struct FileMut<'a> {
    storage: &'a mut Storage,
    target: Target,
    /// Kept here, so that a view of a plain file needs nothing looked up.
    len_bytes: u64,
}

impl FileMut<'_> {
    #[inline]
    pub(crate) fn view(&self) -> FileView<'_> {
        let (pager, file, len_bytes) = (&self.storage.pager, self.target.file, self.len_bytes);
        match self.target.inode {
            None => FileView { pager, file, inner: None, len_bytes, cached: true },
            Some(_) => self.storage.view_of(self.target),
        }
    }

    pub(crate) fn count(&self, event: Event) {
        self.storage.counters().count(event);
    }

    /// See [`Storage::rollbacks`].
    pub(crate) fn rollbacks(&self) -> u64 {
        self.storage.rollbacks()
    }

    #[inline]
    pub(crate) fn page_mut(&mut self, page: u32) -> Result<&mut [u8]> {
        let key = self.view().key(page)?;
        self.storage.pager.page_mut(key)
    }

    /// Zeroes a page without reading it.
    pub(crate) fn blank_page(&mut self, page: u32) -> Result<&mut [u8]> {
        let key = self.view().key(page)?;
        self.storage.pager.blank_page(key)
    }

    pub(crate) fn set_pages(&mut self, pages: u32) -> Result<()> {
        self.set_len(u64::from(pages) * self.storage.pager.payload_bytes() as u64)
    }

    /// Cuts the file short, or extends it with zeros. Bytes past the end are always zero.
    pub(crate) fn set_len(&mut self, len_bytes: u64) -> Result<()> {
        self.storage.require_length(len_bytes)?;
        let old = self.view();
        let (old_bytes, old_pages, payload_bytes) =
            (old.len_bytes, old.pages(), old.payload_bytes());
        let pages = self.storage.pages_for(len_bytes);
        let Target { file, inode } = self.target;
        match inode {
            Some(block) => self.storage.resize_inode(file, block, len_bytes)?,
            None => {
                self.storage.pager.resize(file, pages + 1);
                self.storage.pager.set_role(file, Role::Plain { len_bytes });
            }
        }
        self.len_bytes = len_bytes;
        let in_last_page = (len_bytes % payload_bytes as u64) as usize;
        if len_bytes < old_bytes && in_last_page > 0 {
            self.page_mut(pages - 1)?[in_last_page..].fill(0);
        }
        (old_pages..pages).try_for_each(|page| self.blank_page(page).map(drop))
    }

    /// Writes within the file's length.
    pub(crate) fn write(&mut self, offset: u64, mut bytes: &[u8]) -> Result<()> {
        for (page, range) in pieces(offset, bytes.len() as u64, self.storage.pager.payload_bytes())
        {
            let (piece, rest) = bytes.split_at(range.len());
            self.page_mut(page)?[range].copy_from_slice(piece);
            bytes = rest;
        }
        Ok(())
    }
}

impl Storage {
    /// Fails unless the file is empty, as it must be to become `what`.
    pub(crate) fn require_empty(&self, descriptor: Descriptor, what: &str) -> Result<()> {
        let file = self.view(descriptor)?;
        if file.len_bytes() > 0 {
            return Err(Error::Invalid(format!(
                "{} is not empty, so cannot become {what}",
                file.name()
            )));
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn view(&self, descriptor: Descriptor) -> Result<FileView<'_>> {
        Ok(self.view_of(self.descriptors.target(descriptor)?))
    }

    /// Changes one file, atomically.
    #[inline]
    pub(crate) fn edit<T>(
        &mut self,
        descriptor: Descriptor,
        change: impl FnOnce(&mut FileMut<'_>) -> Result<T>,
    ) -> Result<T> {
        let target = self.descriptors.target(descriptor)?;
        let len_bytes = self.view_of(target).len_bytes;
        self.atomically(|storage| change(&mut FileMut { storage, target, len_bytes }))
    }

    #[inline]
    pub(super) fn view_of(&self, Target { file, inode }: Target) -> FileView<'_> {
        let Some(block) = inode else { return FileView::plain(&self.pager, file) };
        let inode = &self.inodes[&(file, block)];
        FileView::inner(&self.pager, file, &inode.name, &inode.extents, inode.len_bytes)
    }

    pub(super) fn require_length(&self, len_bytes: u64) -> Result<()> {
        let limit = u64::from(u32::MAX - 1) * self.pager.payload_bytes() as u64;
        Error::limit(Limit::FileBytes, len_bytes, limit)
    }
}

/// The pages that `len` bytes from `offset` lie in, and the part of each.
fn pieces(
    offset: u64,
    len: u64,
    payload_bytes: usize,
) -> impl Iterator<Item = (u32, std::ops::Range<usize>)> {
    let (payload, end, mut at) = (payload_bytes as u64, offset.saturating_add(len), offset);
    std::iter::from_fn(move || {
        let (page, start) = (u32::try_from(at / payload).unwrap_or(u32::MAX), at % payload);
        let piece = (payload - start).min(end - at);
        at += piece;
        (piece > 0).then_some((page, start as usize..(start + piece) as usize))
    })
}
