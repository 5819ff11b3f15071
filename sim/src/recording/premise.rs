//! All of a recording but its steps: the lines of a case's header that start with `given`.
//!
//! ```text
//! given place "/dev/shm/shakedown-aB3xYz"
//! given check
//! given ignore "*.lock"
//! given incidental "sedQk29fA"
//! given create f1 "notes.txt" mode 644
//! given write f1 at 0 "a\n"
//! given ends "notes.txt" length 2
//! given ends "notes.txt" at 0 "b\n"
//! ```

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::sync::Arc;

use glob::Pattern;

use super::references::far_links;
use super::text::{self, Name};
use super::{Files, MAX_BYTES, Op, Rule, Step, lookup};
use crate::crash::{Image, Node, Relink};
use crate::{CaseError, SyntaxError, Words};

const KEYWORD: &str = "given";
const MAX_STARS: usize = 8;

#[derive(Clone)]
pub(crate) struct Premise {
    pub(crate) start: Image,
    /// None if a command judges the states.
    pub(crate) rule: Option<Rule>,
    pub(crate) ignored: Ignored,
    /// The names that say nothing of a bug.
    pub(crate) incidental: BTreeSet<String>,
    /// The scratch directory that it ran in.
    pub(crate) place: Option<String>,
    /// These two are no lines of the header, but what [`Self::study`] finds.
    pub(crate) long_writes: Vec<Arc<[u8]>>,
    pub(crate) far_links: BTreeSet<Vec<u8>>,
}

/// The files that hold no data. A glob is matched against each path, and against its last name.
#[derive(Clone, Default)]
pub(crate) struct Ignored(Vec<Pattern>);

impl Ignored {
    pub(crate) fn add(&mut self, glob: &str) -> Result<(), String> {
        match Pattern::new(glob.trim_start_matches("./").trim_end_matches('/')) {
            // Matching tries every place for each star.
            Ok(_) if glob.matches('*').count() > MAX_STARS => {
                Err(format!("{glob:?} has more than {MAX_STARS} stars"))
            }
            Ok(pattern) if pattern.as_str().is_empty() => Err(format!("{glob:?} names no file")),
            Ok(pattern) => {
                self.0.push(pattern);
                Ok(())
            }
            Err(error) => Err(format!("{glob:?} is no glob: {}", error.msg)),
        }
    }

    /// Whether it is one of them, or in one.
    pub(crate) fn covers(&self, path: &str) -> bool {
        let above = path.match_indices('/').map(|(end, _)| &path[..end]);
        above.chain([path]).chain(path.split('/')).any(|part| self.matches(part))
    }

    pub(crate) fn left_out_of(&self, image: &Image) -> Image {
        let mut rest = image.clone();
        for (path, entry, node) in if self.0.is_empty() { Vec::new() } else { image.paths() } {
            if self.matches(&path) || self.matches(&entry.name) {
                rest.relink(&Relink::new(node, Some(entry.clone()), None));
            }
        }
        rest
    }

    fn matches(&self, path: &str) -> bool {
        self.0.iter().any(|pattern| pattern.matches(path))
    }
}

impl Premise {
    /// An empty directory, judged by the rule.
    pub(crate) fn empty() -> Self {
        let (start, ignored, incidental, place, long_writes, far_links) = Default::default();
        Self {
            start,
            rule: Some(Rule::default()),
            ignored,
            incidental,
            place,
            long_writes,
            far_links,
        }
    }

    /// Takes note of the steps that follow it.
    pub(crate) fn study(&mut self, steps: &[Step]) {
        self.long_writes = steps.iter().filter_map(Step::long_data).cloned().collect();
        self.far_links = far_links(&self.start, steps);
    }

    /// Puts itself, and the data of each long write, back into a case.
    pub(crate) fn complete(&self, case: &str) -> String {
        let (header, steps) = case.split_once("\nsteps\n").unwrap_or((case, ""));
        let (mut text, mut data) =
            (format!("{header}{self}\nsteps\n"), self.long_writes.iter().cloned());
        for line in steps.lines() {
            match Step::parse(&mut Words::new(line)) {
                Ok(step @ Step { op: Op::LongWrite { file, offset, .. }, .. }) => {
                    let op = Op::Write { file, offset, data: data.next().unwrap_or_default() };
                    text += &Step { op, ..step }.to_string();
                }
                _ => text += line,
            }
            text.push('\n');
        }
        text
    }

    /// Leaves out the files that no step touches, for which a rule needs no proof.
    pub(crate) fn keep_only_touched(&mut self, steps: &[Step]) {
        let (mut files, mut touched) = (Files::new(self.start.clone()), HashSet::new());
        for Step { op, .. } in steps {
            let named: Vec<_> = op.paths().filter_map(|path| lookup(&files.image, path)).collect();
            let has_directory = named.iter().any(|node| matches!(node, Node::Directory(_)));
            if has_directory && matches!(op, Op::Rename { .. }) || files.apply(op).is_err() {
                return;
            }
            touched.extend(named.iter().map(|node| node.inode()).chain(op.inode()));
        }
        let whole = self.start.clone();
        for (entry, node) in whole.reachable() {
            if matches!(node, Node::File(file) if !touched.contains(&file)) {
                self.start.relink(&Relink::new(node, Some(entry.clone()), None));
            }
        }
        self.start.drop_orphans();
    }

    /// Takes the premise out of a case. What is left has the same numbers for its lines.
    pub(super) fn split(text: &str) -> Result<(Self, String), CaseError> {
        let (files, premise) = (Files::new(Image::default()), Self::empty());
        let mut reader = Reader { files, premise, rule_bytes: 0 };
        let (mut rest, mut in_header) = (String::new(), true);
        for (line, number) in text.lines().zip(1..) {
            let mut words = Words::new(line);
            in_header &= !words.accept("steps");
            if in_header && words.accept(KEYWORD) {
                let read = reader.read(&mut words).and_then(|()| words.finish());
                read.map_err(|cause| CaseError::new(Some(number), cause))?;
            } else {
                rest.push_str(line);
            }
            rest.push('\n');
        }
        Ok((Self { start: reader.files.image, ..reader.premise }, rest))
    }

    /// The steps that make the starting state.
    fn origins(&self) -> impl Iterator<Item = Op> {
        let mut created = HashSet::new();
        self.start.paths().into_iter().flat_map(move |(path, _, node)| {
            let (file, mut ops) = (node.inode(), Vec::new());
            match self.start.attributes(file).filter(|_| created.insert(file)).cloned() {
                Some(attributes) => ops.push(Op::Create { node, path: Some(path), attributes }),
                None => return vec![Op::Link { file, path }],
            }
            let (Some(content), mut end) = (self.start.file(file), 0) else { return ops };
            for (offset, data) in content.pieces() {
                end = offset + data.len() as u64;
                ops.push(Op::Write { file, offset, data: data.into() });
            }
            ops.extend((end < content.len()).then(|| Op::Resize { file, len: content.len() }));
            ops
        })
    }
}

impl fmt::Display for Premise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places = self.place.iter().map(|it| ("place", it.as_str()));
        let globs = self.ignored.0.iter().map(|it| ("ignore", it.as_str()));
        for (what, name) in
            places.chain(globs).chain(self.incidental.iter().map(|it| ("incidental", it.as_str())))
        {
            writeln!(f, "{KEYWORD} {what} {}", Name(name))?;
        }
        self.origins().try_for_each(|op| writeln!(f, "{KEYWORD} {op}"))?;
        match &self.rule {
            Some(rule) => rule.lines().iter().try_for_each(|it| writeln!(f, "{KEYWORD} ends {it}")),
            None => writeln!(f, "{KEYWORD} check"),
        }
    }
}

struct Reader {
    files: Files,
    premise: Premise,
    rule_bytes: u64,
}

impl Reader {
    fn read(&mut self, words: &mut Words<'_>) -> Result<(), SyntaxError> {
        if words.accept("place") {
            self.premise.place = Some(text::name(words)?);
        } else if words.accept("check") {
            self.premise.rule = None;
        } else if words.accept("incidental") {
            self.premise.incidental.insert(text::name(words)?);
        } else if words.accept("ignore") {
            self.premise.ignored.add(&text::name(words)?).map_err(SyntaxError::new)?;
        } else if let Some(rule) = self.premise.rule.as_mut().filter(|_| words.accept("ends")) {
            // A file may end with all that it had, and all that was written.
            self.rule_bytes += rule.parse(words)?;
            if self.rule_bytes > 2 * MAX_BYTES {
                return Err(SyntaxError::new("the files end with more than a recording can hold"));
            }
        } else if ["create", "link", "write", "resize"].iter().any(|it| words.clone().accept(it)) {
            match Op::parse(words)? {
                Op::Create { path: None, .. } => {
                    return Err(SyntaxError::new("a file of the starting state needs a path"));
                }
                op => self.files.apply(&op).map_err(SyntaxError::new)?,
            }
        } else {
            let all = "place, check, incidental, ignore, ends, create, link, write or resize";
            return Err(words.unexpected(all));
        }
        Ok(())
    }
}
