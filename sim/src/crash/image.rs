//! A whole file system at one instant. Cloning costs a pointer a file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Content;
use crate::digest::Digest;

/// The identity of a file or directory, which survives renaming.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Inode(pub(crate) u64);

impl Inode {
    pub(crate) const ROOT: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    File(Inode),
    Directory(Inode),
}

impl Node {
    pub(crate) fn inode(self) -> Inode {
        let (Self::File(inode) | Self::Directory(inode)) = self;
        inode
    }
}

/// A name in a directory.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub(crate) directory: Inode,
    pub(crate) name: String,
}

/// What a recorded file or directory is, besides its bytes. The simulated disk's own have none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Attributes {
    /// The nine permission bits.
    Mode(u16),
    /// A symbolic link is a file with no bytes, and a target that never changes.
    Link(Arc<[u8]>),
}

/// One atomic change of names: a creation or a hard link has only `to`, a removal only `from`, a
/// rename both.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Relink {
    pub(crate) node: Node,
    pub(crate) from: Option<Entry>,
    pub(crate) to: Option<Entry>,
    /// In an exchange, what moves the other way.
    pub(crate) partner: Option<Node>,
}

impl Relink {
    pub(crate) fn new(node: Node, from: Option<Entry>, to: Option<Entry>) -> Self {
        Self { node, from, to, partner: None }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.from.iter().chain(&self.to)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Image {
    names: Arc<BTreeMap<Entry, Node>>,
    files: BTreeMap<Inode, Content>,
    attributes: Arc<BTreeMap<Inode, Attributes>>,
}

impl Image {
    pub(crate) fn lookup(&self, entry: &Entry) -> Option<Node> {
        self.names.get(entry).copied()
    }

    pub(super) fn has_name_for(&self, node: Node) -> bool {
        self.names.values().any(|named| *named == node)
    }

    pub(crate) fn children(&self, directory: Inode) -> impl Iterator<Item = (&Entry, Node)> {
        let from_first = self.names.range(Entry { directory, name: String::new() }..);
        from_first
            .take_while(move |(entry, _)| entry.directory == directory)
            .map(|(entry, node)| (entry, *node))
    }

    pub(crate) fn file(&self, file: Inode) -> Option<&Content> {
        self.files.get(&file)
    }

    pub(crate) fn file_mut(&mut self, file: Inode) -> &mut Content {
        self.files.entry(file).or_default()
    }

    pub(crate) fn len(&self, file: Inode) -> u64 {
        self.file(file).map_or(0, Content::len)
    }

    pub(crate) fn attributes(&self, inode: Inode) -> Option<&Attributes> {
        self.attributes.get(&inode)
    }

    pub(crate) fn set_attributes(&mut self, inode: Inode, attributes: Attributes) {
        Arc::make_mut(&mut self.attributes).insert(inode, attributes);
    }

    pub(crate) fn relink(&mut self, relink: &Relink) {
        let names = Arc::make_mut(&mut self.names);
        if let Some(from) = &relink.from {
            names.remove(from);
            names.extend(relink.partner.map(|partner| (from.clone(), partner)));
        }
        if let Some(to) = &relink.to {
            names.insert(to.clone(), relink.node);
        }
    }

    /// Everything that can be reached from the root, parents first.
    pub(crate) fn reachable(&self) -> Vec<(&Entry, Node)> {
        let mut found: Vec<_> = self.children(Inode::ROOT).collect();
        let mut next = 0;
        while let Some(&(_, node)) = found.get(next) {
            if let Node::Directory(directory) = node {
                found.extend(self.children(directory));
            }
            next += 1;
        }
        found
    }

    /// The same, each with its path.
    pub(crate) fn paths(&self) -> Vec<(String, &Entry, Node)> {
        let mut prefixes = BTreeMap::from([(Inode::ROOT, String::new())]);
        let mut paths = Vec::new();
        for (entry, node) in self.reachable() {
            let path = format!("{}{}", prefixes[&entry.directory], entry.name);
            if let Node::Directory(directory) = node {
                prefixes.insert(directory, format!("{path}/"));
            }
            paths.push((path, entry, node));
        }
        paths
    }

    /// The files that have a path.
    pub(crate) fn named_files(&self) -> impl Iterator<Item = (Inode, &Content)> {
        self.reachable().into_iter().filter_map(|(_, node)| match node {
            Node::File(file) => Some((file, self.file(file)?)),
            Node::Directory(_) => None,
        })
    }

    /// Frees the files that have no path, as mounting after a crash does.
    pub(crate) fn drop_orphans(&mut self) {
        self.files = self.named_files().map(|(file, content)| (file, content.clone())).collect();
    }

    /// Every file and directory that has a name, whether or not a path leads there.
    pub(super) fn named_inodes(&self) -> impl Iterator<Item = Inode> {
        self.names.values().map(|node| node.inode())
    }

    pub(super) fn keep_files(&mut self, kept: &BTreeSet<Inode>) {
        self.files.retain(|file, _| kept.contains(file));
    }

    /// Equal for images that no program could tell apart.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.fingerprint_without(None)
    }

    /// The same, but for what any file of this name holds.
    pub(crate) fn fingerprint_without(&self, name: Option<&str>) -> u64 {
        self.fingerprint_by(|entry, file| match self.len(file) == 0 || name == Some(&entry.name) {
            true => 0,
            false => self.files[&file].fingerprint(),
        })
    }

    /// Equal for images that have the same files under the same names, at the same lengths.
    pub(super) fn outline_fingerprint(&self) -> u64 {
        self.fingerprint_by(|_, file| {
            Digest::default().number(file.0).number(self.len(file)).value()
        })
    }

    fn fingerprint_by(&self, of_file: impl Fn(&Entry, Inode) -> u64) -> u64 {
        let mut digest = Digest::default();
        for (entry, node) in self.reachable() {
            digest.number(entry.directory.0).bytes(entry.name.as_bytes()).number(match node {
                Node::File(file) => of_file(entry, file),
                Node::Directory(directory) => directory.0,
            });
            match self.attributes(node.inode()) {
                Some(Attributes::Mode(mode)) => _ = digest.number(u64::from(*mode)),
                Some(Attributes::Link(target)) => _ = digest.bytes(target),
                None => {}
            }
        }
        digest.value()
    }

    /// One in which every file is empty.
    pub(super) fn names_alone(&self) -> Self {
        Self { names: self.names.clone(), ..Self::default() }
    }

    /// The last component of a path, for messages.
    pub(crate) fn name_of(&self, file: Inode) -> &str {
        let named = self.names.iter().find(|(_, node)| node.inode() == file);
        named.map_or("(removed)", |(entry, _)| &entry.name)
    }
}
