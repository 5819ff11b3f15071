//! An image as a program sees it: paths and bytes, whichever inodes hold them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::{Attributes, Content, Image, Node};

/// The path of a directory ends with a slash.
pub(crate) struct Tree(BTreeMap<String, Leaf>);

struct Leaf {
    /// A directory has none.
    content: Option<Content>,
    attributes: Option<Attributes>,
}

impl Tree {
    pub(crate) fn of(image: &Image) -> Self {
        let leaf = |(path, _, node): (String, _, Node)| {
            let attributes = image.attributes(node.inode()).cloned();
            let Node::File(file) = node else {
                return (path + "/", Leaf { content: None, attributes });
            };
            (
                path,
                Leaf { content: Some(image.file(file).cloned().unwrap_or_default()), attributes },
            )
        };
        Self(image.paths().into_iter().map(leaf).collect())
    }

    /// How `self` differs from `earlier`, a path at a time.
    pub(crate) fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let paths: BTreeSet<_> = self.0.keys().chain(earlier.0.keys()).collect();
        let change = |path: &String| match (earlier.0.get(path), self.0.get(path)) {
            (_, None) => Some(format!("{path:?} is gone")),
            (None, _) => Some(format!("{path:?} has appeared")),
            (Some(old), Some(new)) => Some(format!("{path:?} has {}", new.change_since(old)?)),
        };
        paths.into_iter().filter_map(change).collect()
    }
}

impl Leaf {
    fn change_since(&self, earlier: &Self) -> Option<String> {
        if let (Some(old), Some(new)) = (&earlier.content, &self.content) {
            if old.len() != new.len() {
                return Some(format!("{} bytes, and had {}", new.len(), old.len()));
            } else if old.fingerprint() != new.fingerprint() {
                return Some("its length, but other bytes".to_owned());
            }
        }
        match (earlier.attributes.as_ref()?, self.attributes.as_ref()?) {
            (old, new) if old == new => None,
            (Attributes::Mode(old), Attributes::Mode(new)) => {
                Some(format!("mode {new:03o}, and had {old:03o}"))
            }
            _ => Some("become or ceased to be a link, or leads elsewhere".to_owned()),
        }
    }
}

/// For small files of letters: `A/ A/f=a*512,0*512 g=`, where `0` is a zero byte. A star
/// after a name marks a file that can be run, and `l>f` is a symbolic link.
impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |(path, leaf): (&String, &Leaf)| {
            let Some(content) = &leaf.content else { return path.clone() };
            let path = match &leaf.attributes {
                Some(Attributes::Link(target)) => {
                    return format!("{path}>{}", target.escape_ascii());
                }
                Some(Attributes::Mode(mode)) if mode & 0o100 != 0 => format!("{path}*"),
                _ => path.clone(),
            };
            let mut bytes = vec![0; content.len() as usize];
            content.read(0, &mut bytes);
            let run = |run: &[u8]| match run[0] {
                0 => format!("0*{}", run.len()),
                letter => format!("{}*{}", letter.escape_ascii(), run.len()),
            };
            format!("{path}={}", bytes.chunk_by(u8::eq).map(run).collect::<Vec<_>>().join(","))
        };
        match self.0.is_empty() {
            true => f.write_str("nothing"),
            false => f.write_str(&self.0.iter().map(describe).collect::<Vec<_>>().join(" ")),
        }
    }
}
