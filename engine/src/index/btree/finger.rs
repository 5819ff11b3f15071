//! A tree that remembers the leaf of its last change. A commit's keys come in order, so most are found
//! there with no descent. The way is just the one that a descent would take, and so the tree, and the
//! pages that it allocates, are the same with any history of fingers.

use super::node::Node;
use super::{BTree, Path};
use crate::base::error::Result;
use crate::tablespace::{FileView, Storage};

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

    /// As [`BTree::get`], for a key that is about to be changed.
    pub(crate) fn seek<T>(
        &mut self,
        storage: &Storage,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        let path = self.path_to(storage, key)?;
        let leaf = || Node::at(storage.view(self.tree.file)?, path.leaf, path.leaf);
        let value = path.slot.ok().map(|slot| Ok(read(leaf()?.cell(slot)?.value))).transpose();
        self.finger = Some((storage.rollbacks(), path));
        value
    }

    /// As [`BTree::insert`].
    pub(crate) fn insert(&mut self, storage: &mut Storage, key: &[u8], value: &[u8]) -> Result<()> {
        let path = self.path_to(storage, key)?;
        let kept = self.tree.insert_at(storage, path, key, value)?;
        self.finger = kept.map(|path| (storage.rollbacks(), path));
        Ok(())
    }

    /// As [`BTree::remove`].
    pub(crate) fn remove(&mut self, storage: &mut Storage, key: &[u8]) -> Result<bool> {
        let path = self.path_to(storage, key)?;
        let Ok(slot) = path.slot else { return Ok(false) };
        let kept = self.tree.remove_at(storage, path, slot)?;
        self.finger = kept.map(|path| (storage.rollbacks(), path));
        Ok(true)
    }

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
