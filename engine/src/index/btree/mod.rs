//! A B+tree whose keys have any length and compare as bytes. Its root never moves, and removing
//! keys never needs a new page.

mod finger;
mod insert;
pub(crate) mod node;
mod remove;
mod scan;
mod search;

use std::ops::{Bound, ControlFlow};

pub(crate) use finger::{Edit, Fingered, Place};
use node::Node;
use smallvec::SmallVec;

use super::Direction;
use crate::base::error::{Error, Limit, Result};
use crate::pager::Page;
use crate::pages::{PageKind, pool};
use crate::tablespace::{Descriptor, FileView, Storage};

const MAX_KEY_BYTES: u64 = 1 << 30;

/// An ordered map from keys of up to 1 GiB to values of up to 104 bytes. Several can share a file.
///
/// A `BTree` is only a file and a page number, and a page that is no node is refused. But pages are
/// reused, and a root is a node like any other, so a destroyed tree or an invented root may name part
/// of a live tree. Only [`check`](Self::check) can tell, from the roots that the file should have.
///
/// ```
/// use shakedb::index::BTree;
/// use shakedb::tablespace::{Storage, StorageOptions};
///
/// # let dir = tempfile::tempdir()?;
/// let mut storage = Storage::open(dir.path(), StorageOptions::default())?;
/// let file = storage.create_file(None, "names.index")?;
/// let names = BTree::create(&mut storage, file)?;
/// names.insert(&mut storage, b"ada", b"1815")?;
/// assert_eq!(names.get(&storage, b"ada", <[u8]>::to_vec)?, Some(b"1815".to_vec()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BTree {
    pub(crate) file: Descriptor,
    root: u32,
}

/// The way from the root to a key's place in its leaf.
#[derive(Debug)]
struct Path {
    /// Each branch passed, and the index of the child taken.
    branches: SmallVec<[(u32, u16); 4]>,
    leaf: u32,
    slot: Result<usize, usize>,
    /// Whether the leaf is the tree's last.
    is_rightmost: bool,
}

impl BTree {
    /// The longest value.
    pub const MAX_VALUE_BYTES: usize = 104;

    /// Adds an empty tree to a file that is empty or holds only trees.
    pub fn create(storage: &mut Storage, file: Descriptor) -> Result<Self> {
        let view = storage.view(file)?;
        if view.len_bytes() > 0 && PageKind::IndexHeader.find(view, 0)?.is_none() {
            return Err(view.foreign("not an index file"));
        }
        let root = storage.edit(file, |file| {
            if file.view().len_bytes() == 0 {
                pool::start(file, PageKind::IndexHeader)?;
            }
            pool::allocate(file, PageKind::Node)
        })?;
        Ok(Self { file, root })
    }

    /// The tree of `file` whose [`root`](Self::root) this is.
    pub fn open(file: Descriptor, root: u32) -> Self {
        Self { file, root }
    }

    /// The root's page: the number to keep in order to open the tree again.
    pub fn root(self) -> u32 {
        self.root
    }

    /// Passes the value of `key`, if there is one, to `read`.
    pub fn get<T>(
        self,
        storage: &Storage,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        Ok(self.find(storage.view(self.file)?, key)?.map(|(_, value)| read(&value)))
    }

    /// Sets the value of `key`. True if the key is new.
    pub fn insert(self, storage: &mut Storage, key: &[u8], value: &[u8]) -> Result<bool> {
        let path = self.path_to(storage.view(self.file)?, key)?;
        let is_new = path.slot.is_err();
        check_key(key)?;
        Error::limit(Limit::ValueBytes, value.len() as u64, Self::MAX_VALUE_BYTES as u64)?;
        storage.edit(self.file, |file| insert::insert(file, path, key, &[value])).map(|_| is_new)
    }

    /// Removes `key`. False if it was not there.
    pub fn remove(self, storage: &mut Storage, key: &[u8]) -> Result<bool> {
        let path = self.path_to(storage.view(self.file)?, key)?;
        let Ok(slot) = path.slot else { return Ok(false) };
        storage.edit(self.file, |file| remove::remove(file, path, slot)).map(|_| true)
    }

    /// Visits the keys within `range`, and their values, until `visit` breaks or fails.
    pub fn scan(
        self,
        storage: &Storage,
        range: (Bound<&[u8]>, Bound<&[u8]>),
        direction: Direction,
        visit: impl FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        scan::scan(Node::at(storage.view(self.file)?, 0, self.root)?, range, direction, visit)
    }

    /// Frees every page of the tree.
    pub fn destroy(self, storage: &mut Storage) -> Result<()> {
        storage.edit(self.file, |file| remove::destroy(file, 0, self.root))
    }

    /// The leaf and the value of `key`, in the tree's `file`.
    #[inline]
    pub(crate) fn find<'a>(
        self,
        file: FileView<'a>,
        key: &[u8],
    ) -> Result<Option<(u32, Page<'a>)>> {
        let mut node = Node::at(file, 0, self.root)?;
        while node.level > 0 {
            node = node.child(node.route(key)?)?;
        }
        node.search(key)?.ok().map(|slot| Ok((node.page, node.into_value(slot)?))).transpose()
    }

    pub(crate) fn levels(self, file: FileView<'_>) -> Result<u32> {
        Ok(u32::from(Node::at(file, 0, self.root)?.level) + 1)
    }

    fn path_to(self, file: FileView<'_>, key: &[u8]) -> Result<Path> {
        let mut node = Node::at(file, 0, self.root)?;
        let (mut branches, mut is_rightmost) = (SmallVec::new(), true);
        while node.level > 0 {
            let index = node.route(key)?;
            is_rightmost &= index + 1 == node.count();
            branches.push((node.page, index as u16));
            node = node.child(index)?;
        }
        Ok(Path { branches, leaf: node.page, slot: node.search(key)?, is_rightmost })
    }
}

fn check_key(key: &[u8]) -> Result<()> {
    Error::limit(Limit::KeyBytes, key.len() as u64, MAX_KEY_BYTES)
}
