//! A tree that remembers the leaf of its last change. A commit's keys come in order, so most are found
//! there with no descent. The way is just the one that a descent would take, and so the tree, and the
//! pages that it allocates, are the same with any history of fingers.

use super::insert::insert;
use super::node::{self, Node};
use super::remove::remove;
use super::{BTree, Path, check_key};
use crate::base::error::Result;
use crate::tablespace::{Descriptor, FileMut, FileView, Storage};

/// Every change to the tree must go through here.
#[derive(Debug)]
pub(crate) struct Fingered {
    tree: BTree,
    /// Valid while the storage has had this many rollbacks.
    finger: Option<(u64, Path)>,
}

impl From<BTree> for Fingered {
    fn from(tree: BTree) -> Self {
        Self { tree, finger: None }
    }
}

impl Fingered {
    /// The tree, to be read.
    pub(crate) fn tree(&self) -> BTree {
        self.tree
    }

    /// Finds the place of `key`, for the caller to change.
    #[inline(always)]
    pub(crate) fn seek<'k>(&mut self, storage: &Storage, key: &'k [u8]) -> Result<Place<'_, 'k>> {
        let path = self.path_to(storage, key)?;
        Ok(Place { tree: self, key, path })
    }

    #[inline(always)]
    fn path_to(&mut self, storage: &Storage, key: &[u8]) -> Result<Path> {
        let file = storage.view(self.tree.file)?;
        if let Some((_, path)) = self.finger.take().filter(|(age, _)| *age == storage.rollbacks())
            && let Some(slot) = slot_in_leaf(file, &path, key)?
        {
            return Ok(Path { slot, ..path });
        }
        self.tree.path_to(file, key)
    }
}

/// Where `key` is or would go in the leaf of `path`, if the leaf's own keys show that it belongs there.
fn slot_in_leaf(
    file: FileView<'_>,
    path: &Path,
    key: &[u8],
) -> Result<Option<Result<usize, usize>>> {
    let leaf = Node::at(file, path.leaf, path.leaf)?;
    let Some(last) = leaf.count().checked_sub(1) else { return Ok(None) };
    if leaf.compare(last, key)?.is_lt() {
        return Ok(path.is_rightmost.then_some(Err(leaf.count())));
    }
    Ok(Some(leaf.search(key)?).filter(|&slot| slot != Err(0)))
}

/// Where a key is, or would go.
pub(crate) struct Place<'t, 'k> {
    tree: &'t mut Fingered,
    key: &'k [u8],
    path: Path,
}

impl Place<'_, '_> {
    pub(crate) fn file(&self) -> Descriptor {
        self.tree.tree.file
    }

    pub(crate) fn leaf(&self) -> u32 {
        self.path.leaf
    }

    pub(crate) fn is_vacant(&self) -> bool {
        self.path.slot.is_err()
    }

    /// The longest value that the key can have: [`BTree::MAX_VALUE_BYTES`], and more if it is short.
    pub(crate) fn max_value_bytes(&self, file: FileView<'_>) -> usize {
        node::max_value_bytes(file, self.key)
    }

    /// Passes the key's value, if it has one, to `read`.
    pub(crate) fn get<T>(
        &self,
        file: FileView<'_>,
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        let leaf = || Node::at(file, self.path.leaf, self.path.leaf);
        self.path.slot.ok().map(|slot| Ok(read(leaf()?.cell(slot)?.value))).transpose()
    }

    /// Makes the change, and leaves the finger here.
    pub(crate) fn edit(self, file: &mut FileMut<'_>, edit: Edit<'_>) -> Result<()> {
        let Self { tree, key, path } = self;
        let kept = match (edit, path.slot) {
            (Edit::Set(value), _) => {
                check_key(key).and_then(|()| insert(file, path, key, value))?
            }
            (Edit::Remove, Ok(slot)) => remove(file, path, slot)?,
            (Edit::Remove | Edit::Keep, _) => Some(path),
        };
        tree.finger = kept.map(|path| (file.rollbacks(), path));
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Edit<'v> {
    Keep,
    /// To the concatenation of these parts.
    Set(&'v [&'v [u8]]),
    Remove,
}
