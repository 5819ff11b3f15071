//! What a program is held to if there is no check: each file that was there holds its old contents or
//! its final ones.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::Arc;

use super::lookup;
use super::text::{self, Data, Name};
use crate::crash::{Attributes, Content, Image, Node};
use crate::disk::MAX_FILE_BYTES;
use crate::{SyntaxError, Words};

const MAX_NAMED: usize = 5;

/// How the files end that do not end as they began.
#[derive(Clone, Default)]
pub(crate) struct Rule(BTreeMap<String, Holding>);

#[derive(Clone)]
enum Holding {
    Gone,
    Directory,
    Link(Arc<[u8]>),
    Bytes(Content),
    /// It differs from run to run, so nothing is asked of it.
    Varying,
}

impl Holding {
    fn at(image: &Image, path: &str) -> Self {
        match lookup(image, path).map(|node| (node, image.attributes(node.inode()))) {
            None => Self::Gone,
            Some((Node::Directory(_), _)) => Self::Directory,
            Some((_, Some(Attributes::Link(target)))) => Self::Link(target.clone()),
            Some((Node::File(file), _)) => {
                Self::Bytes(image.file(file).cloned().unwrap_or_default())
            }
        }
    }

    fn allows(&self, actual: &Self) -> bool {
        match (self, actual) {
            (Self::Varying, _) | (Self::Gone, Self::Gone) | (Self::Directory, Self::Directory) => {
                true
            }
            (Self::Link(a), Self::Link(b)) => a == b,
            (Self::Bytes(a), Self::Bytes(b)) => a.fingerprint() == b.fingerprint(),
            _ => false,
        }
    }
}

impl Display for Holding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gone => f.write_str("gone"),
            Self::Directory => f.write_str("a directory"),
            Self::Link(target) => write!(f, "a link to {}", Data(target)),
            Self::Bytes(bytes) if bytes.len() == 0 => f.write_str("empty"),
            Self::Bytes(bytes) if bytes.used_sectors().next().is_none() => {
                write!(f, "{} bytes of zeros", bytes.len())
            }
            Self::Bytes(bytes) => write!(f, "{} bytes", bytes.len()),
            Self::Varying => f.write_str("varying"),
        }
    }
}

fn files(image: &Image) -> impl Iterator<Item = String> {
    let paths = image.paths().into_iter();
    paths.filter(|(_, _, node)| matches!(node, Node::File(_))).map(|(path, ..)| path)
}

pub(crate) fn has_files(image: &Image) -> bool {
    files(image).next().is_some()
}

impl Rule {
    pub(crate) fn between(start: &Image, end: &Image) -> Self {
        let ends = files(start).map(|path| (Holding::at(end, &path), path));
        let changed = ends.filter(|(end, path)| !end.allows(&Holding::at(start, path)));
        Self(changed.map(|(end, path)| (path, end)).collect())
    }

    /// Asks nothing of the files that end otherwise in another run, and returns their paths.
    pub(crate) fn excuse_varying(&mut self, start: &Image, other_end: &Image) -> Vec<String> {
        let varies = |path: &String| {
            let end = self.0.get(path).cloned().unwrap_or_else(|| Holding::at(start, path));
            !end.allows(&Holding::at(other_end, path))
        };
        let varying: Vec<_> = files(start).filter(varies).collect();
        self.0.extend(varying.iter().map(|path| (path.clone(), Holding::Varying)));
        varying
    }

    pub(crate) fn objection(&self, start: &Image, state: &Image) -> Option<String> {
        let wrong = files(start).filter_map(|path| {
            let (old, actual) = (Holding::at(start, &path), Holding::at(state, &path));
            let end = self.0.get(&path).unwrap_or(&old);
            (!old.allows(&actual) && !end.allows(&actual)).then(|| {
                format!("{path:?} is {actual}: neither as it was ({old}) nor as it ends ({end})")
            })
        });
        Some(wrong.take(MAX_NAMED).collect::<Vec<_>>().join("\n")).filter(|it| !it.is_empty())
    }

    /// Each is what follows `ends` on one line.
    pub(super) fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (path, holding) in &self.0 {
            let mut say = |what: String| lines.push(format!("{} {what}", Name(path)));
            match holding {
                Holding::Gone | Holding::Varying => say(holding.to_string()),
                Holding::Directory => say("directory".to_owned()),
                Holding::Link(target) => say(format!("to {}", Data(target))),
                Holding::Bytes(content) => {
                    say(format!("length {}", content.len()));
                    content
                        .pieces()
                        .for_each(|(at, bytes)| say(format!("at {at} {}", Data(&bytes))));
                }
            }
        }
        lines
    }

    /// Reads one of those, and returns how many bytes of data it had.
    pub(super) fn parse(&mut self, words: &mut Words<'_>) -> Result<u64, SyntaxError> {
        let path = text::path(words)?;
        if let Some(Holding::Bytes(content)) = self.0.get_mut(&path) {
            let (offset, data) = (text::offset_after(words, "at")?, text::data(words)?);
            if offset.saturating_add(data.len() as u64) > content.len() {
                return Err(SyntaxError::new(format!("this is past the length of {path:?}")));
            }
            content.write(offset, &data);
            return Ok(data.len() as u64);
        }
        let mut content = Content::default();
        let holding = if words.accept("length") {
            content.set_len(words.number("a length", 0..=MAX_FILE_BYTES)?);
            Holding::Bytes(content.clone())
        } else if words.accept("to") {
            Holding::Link(text::target(words)?)
        } else {
            let plain = [Holding::Gone, Holding::Directory, Holding::Varying];
            words.one_of(["gone", "directory", "varying"].into_iter().zip(plain))?
        };
        self.0.insert(path, holding);
        Ok(content.len() / super::files::HOLE_PER_BYTE)
    }
}
