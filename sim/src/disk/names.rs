//! Paths and directories, with the errors that POSIX gives.

use std::io::{self, ErrorKind};
use std::path::{Component, Path};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Machine;
use crate::crash::{Entry, Inode, Node, Relink};

/// As on Linux, where a path's limit counts the NUL that ends it.
const MAX_NAME_BYTES: usize = 255;
const MAX_PATH_BYTES: usize = 4095;

fn components(path: &Path) -> io::Result<Vec<&str>> {
    let bytes = path.as_os_str().as_encoded_bytes();
    if bytes.contains(&0) {
        return Err(io::Error::new(ErrorKind::InvalidInput, "a path holds no NUL"));
    } else if bytes.len() > MAX_PATH_BYTES {
        return Err(io::Error::new(ErrorKind::InvalidFilename, "the path is too long"));
    }
    let named = path
        .components()
        .filter(|component| !matches!(component, Component::RootDir | Component::CurDir));
    let names =
        named.map(
            |component| if let Component::Normal(name) = component { name.to_str() } else { None },
        );
    let unsupported =
        || io::Error::new(ErrorKind::InvalidInput, "simulated paths are UTF-8, without \"..\"");
    names.collect::<Option<_>>().ok_or_else(unsupported)
}

/// Whether `path` can name only a directory.
fn has_trailing_slash(path: &Path) -> bool {
    matches!(path.as_os_str().as_encoded_bytes(), [.., b'/'] | [.., b'/', b'.'])
}

fn entry_in(parent: Node, name: &str) -> io::Result<Entry> {
    let directory = as_directory(parent)?;
    if name.len() > MAX_NAME_BYTES {
        return Err(io::Error::new(ErrorKind::InvalidFilename, "the name is too long"));
    }
    Ok(Entry { directory, name: name.to_owned() })
}

fn as_directory(node: Node) -> io::Result<Inode> {
    match node {
        Node::Directory(directory) => Ok(directory),
        Node::File(_) => Err(ErrorKind::NotADirectory.into()),
    }
}

impl Machine {
    pub(super) fn find(&self, path: &Path) -> io::Result<Node> {
        let node = self.walk(&components(path)?)?;
        if has_trailing_slash(path) { as_directory(node).map(|_| node) } else { Ok(node) }
    }

    /// Fails if no file can be created at `path` for the way that it ends, whatever is there.
    pub(super) fn require_file_name(&self, path: &Path) -> io::Result<()> {
        if !has_trailing_slash(path) {
            return Ok(());
        }
        let names = components(path)?;
        as_directory(self.walk(&names[..names.len().saturating_sub(1)])?)?;
        Err(ErrorKind::IsADirectory.into())
    }

    pub(super) fn find_file(&self, path: &Path) -> io::Result<Inode> {
        match self.find(path)? {
            Node::File(file) => Ok(file),
            Node::Directory(_) => Err(ErrorKind::IsADirectory.into()),
        }
    }

    pub(super) fn find_directory(&self, path: &Path) -> io::Result<Inode> {
        as_directory(self.find(path)?)
    }

    pub(super) fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        Ok(self
            .medium
            .cache()
            .children(self.find_directory(path)?)
            .map(|(entry, _)| entry.name.clone())
            .collect())
    }

    /// The names in a directory, in an order that the case chooses. Those that stay keep their order.
    pub(super) fn list_unsorted(&self, path: &Path) -> io::Result<Vec<(String, Node)>> {
        let children = self.medium.cache().children(self.find_directory(path)?);
        let mut children: Vec<_> = children.map(|(at, node)| (at.name.clone(), node)).collect();
        children.sort_by_cached_key(|(name, _)| xxh3_64_with_seed(name.as_bytes(), self.listing));
        Ok(children)
    }

    pub(super) fn create(&mut self, path: &Path, kind: fn(Inode) -> Node) -> io::Result<Inode> {
        let entry = self.entry(path)?;
        if self.medium.cache().lookup(&entry).is_some() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.last_inode += 1;
        let inode = Inode(self.last_inode);
        self.relink(Relink::new(kind(inode), None, Some(entry))).map(|()| inode)
    }

    pub(super) fn remove(&mut self, path: &Path) -> io::Result<()> {
        let node = self.find(path)?;
        self.require_childless(node)?;
        self.sweep_if_due();
        self.relink(Relink::new(node, Some(self.entry(path)?), None))
    }

    pub(super) fn rename(&mut self, from_path: &Path, to_path: &Path) -> io::Result<()> {
        let (from, to, node) =
            (self.entry(from_path)?, self.entry(to_path)?, self.find(from_path)?);
        let (from_names, to_names) = (components(from_path)?, components(to_path)?);
        if has_trailing_slash(to_path) {
            as_directory(node)?;
        }
        if from == to {
            return Ok(());
        } else if to_names.starts_with(&from_names) {
            return Err(ErrorKind::InvalidInput.into());
        } else if from_names.starts_with(&to_names) {
            return Err(ErrorKind::DirectoryNotEmpty.into());
        }
        match (node, self.medium.cache().lookup(&to)) {
            (Node::File(_), Some(Node::Directory(_))) => return Err(ErrorKind::IsADirectory.into()),
            (Node::Directory(_), Some(Node::File(_))) => {
                return Err(ErrorKind::NotADirectory.into());
            }
            (_, Some(replaced)) => self.require_childless(replaced)?,
            (_, None) => {}
        }
        self.sweep_if_due();
        self.relink(Relink::new(node, Some(from), Some(to)))
    }

    fn note_path(&self, names: &[&str]) {
        if let Some(recorder) = &self.recorder {
            recorder.paths.borrow_mut().insert(names.join("/"));
        }
    }

    fn walk(&self, names: &[&str]) -> io::Result<Node> {
        self.note_path(names);
        names.iter().try_fold(Node::Directory(Inode::ROOT), |parent, name| {
            let entry = entry_in(parent, name)?;
            self.medium.cache().lookup(&entry).ok_or_else(|| ErrorKind::NotFound.into())
        })
    }

    /// Where `path` is or would be named.
    fn entry(&self, path: &Path) -> io::Result<Entry> {
        let names = components(path)?;
        self.note_path(&names);
        let (name, parents) = names.split_last().ok_or(ErrorKind::InvalidInput)?;
        entry_in(self.walk(parents)?, name)
    }

    fn require_childless(&self, node: Node) -> io::Result<()> {
        match node {
            Node::Directory(directory)
                if self.medium.cache().children(directory).next().is_some() =>
            {
                Err(ErrorKind::DirectoryNotEmpty.into())
            }
            _ => Ok(()),
        }
    }
}
