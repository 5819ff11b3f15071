//! The steps of the `tablespaces` target, and their text. A file is `NAME` or `SPACE/NAME`.
//!
//! ```text
//! create-space s0 blocks 40 device force
//! write s0/a at 500 fill(100,1)        opens the file first if need be
//! atomically create b; remove s0/a; fail
//! ```

use std::fmt;
use std::ops::Range;

use shakedown_model::tablespaces::Path;

use crate::draw::smaller;
use crate::{Blob, SyntaxError, Words};

const MAX_BYTES: u32 = 64 << 20;
const MAX_EDITED_CALLS: usize = 40;
const MAX_COUNT: u32 = 1000;
const MAX_GROWTH_BLOCKS: u32 = 100_000;

#[derive(Clone)]
pub(in super::super) enum Step {
    Call(Call),
    /// The calls inside `Storage::atomically`, as far as the first that is refused.
    Atomically(Vec<Call>),
    Checkpoint,
    /// Makes the device, unless it is there. It is all zeros, but for the byte at `stain`.
    Plug {
        blocks: u32,
        stain: Option<u32>,
    },
    /// Puts a person's own files in the directory, which must then stay as they are.
    Litter,
    /// Creates twice this many empty files and removes every other one, which leaves single blocks.
    Scatter {
        space: String,
        gaps: u32,
    },
    /// Lengthens a file by one block at a time.
    Grow {
        path: Path,
        blocks: u32,
    },
    /// Removes every file. With `spaces`, also drops every tablespace and makes that durable.
    Clear {
        spaces: bool,
    },
    /// Runs the checker and compares every byte, however large the files.
    Check,
}

#[derive(Clone)]
pub(in super::super) enum Call {
    CreateSpace {
        name: String,
        blocks: Option<u32>,
        device: bool,
        force: bool,
    },
    DropSpace(String),
    Create(Path),
    Open(Path),
    /// Closes the file's latest descriptor, which may be stale.
    Close(Path),
    Remove(Path),
    Read {
        path: Path,
        offset: u64,
        len: u32,
    },
    Write {
        path: Path,
        offset: u32,
        bytes: Blob,
    },
    SetLen {
        path: Path,
        len: u32,
    },
    /// Asks for a length that no file may have.
    Oversize(Path),
    /// Tries every call on the file's latest descriptor with these bits flipped, unless that is open.
    Misuse {
        path: Path,
        flip: u32,
    },
    /// Makes `atomically` fail.
    Fail(Failure),
}

#[derive(Clone, Copy, PartialEq)]
pub(in super::super) enum Failure {
    /// It gives up with an error of its own.
    Error,
    /// It asks for a checkpoint, which cannot be a step.
    Checkpoint,
    Panic,
    /// An `atomically` inside it fails, and it goes on as if that had not.
    Ignored,
}

const FAILURES: [(&str, Failure); 3] =
    [("checkpoint", Failure::Checkpoint), ("panic", Failure::Panic), ("ignored", Failure::Ignored)];

impl Step {
    pub(super) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        let count = |words: &mut Words<'_>| words.number("a count", 0..=MAX_COUNT);
        Ok(if words.accept("atomically") {
            let mut calls = vec![Call::parse(words)?];
            while words.accept(";") {
                calls.push(Call::parse(words)?);
            }
            Self::Atomically(calls)
        } else if words.accept("checkpoint") {
            Self::Checkpoint
        } else if words.accept("litter") {
            Self::Litter
        } else if words.accept("plug") {
            let blocks = count(words)?;
            let stain = words.accept("stain").then(|| words.number("an offset", 0..=u32::MAX));
            Self::Plug { blocks, stain: stain.transpose()? }
        } else if words.accept("scatter") {
            Self::Scatter { space: parse_name(words)?, gaps: count(words)? }
        } else if words.accept("grow") {
            Self::Grow {
                path: parse_path(words)?,
                blocks: words.number("a count", 0..=MAX_GROWTH_BLOCKS)?,
            }
        } else if words.accept("clear") {
            Self::Clear { spaces: words.accept("spaces") }
        } else if words.accept("check") {
            Self::Check
        } else {
            Self::Call(Call::parse(words)?)
        })
    }

    pub(super) fn simpler(&self) -> Vec<Self> {
        match self {
            Self::Call(call) => call.simpler().into_iter().map(Self::Call).collect(),
            // Of many calls, runs are dropped first.
            Self::Atomically(calls) if calls.len() > MAX_EDITED_CALLS => {
                let without = |run: Range<usize>| {
                    Self::Atomically([&calls[..run.start], &calls[run.end..]].concat())
                };
                let ends =
                    smaller(calls.len() as u32).filter(|&kept| kept > 0).map(|kept| kept as usize);
                ends.flat_map(|kept| [kept..calls.len(), 0..calls.len() - kept])
                    .map(without)
                    .collect()
            }
            Self::Atomically(calls) => {
                let mut variants: Vec<_> = calls.iter().cloned().map(Self::Call).collect();
                for (n, call) in calls.iter().enumerate() {
                    let with = |new: &[Call]| [&calls[..n], new, &calls[n + 1..]].concat();
                    variants.extend((calls.len() > 1).then(|| Self::Atomically(with(&[]))));
                    let simpler = call.simpler().into_iter();
                    variants.extend(simpler.map(|call| Self::Atomically(with(&[call]))));
                }
                variants
            }
            Self::Scatter { space, gaps } => {
                smaller(*gaps).map(|gaps| Self::Scatter { space: space.clone(), gaps }).collect()
            }
            Self::Grow { path, blocks } => {
                smaller(*blocks).map(|blocks| Self::Grow { path: path.clone(), blocks }).collect()
            }
            Self::Clear { spaces: true } => vec![Self::Clear { spaces: false }],
            _ => Vec::new(),
        }
    }

    /// About how much memory the step takes.
    pub(super) fn bytes(&self, block_bytes: u64) -> u64 {
        let of_call = |call: &Call| match call {
            Call::CreateSpace { blocks, .. } => u64::from(blocks.unwrap_or(0)) * block_bytes,
            Call::Write { offset, bytes, .. } => u64::from(*offset) + bytes.len() as u64,
            Call::SetLen { len, .. } => u64::from(*len),
            _ => 0,
        };
        match self {
            Self::Call(call) => of_call(call),
            Self::Atomically(calls) => calls.iter().map(of_call).sum(),
            Self::Plug { blocks, .. } | Self::Grow { blocks, .. } => {
                u64::from(*blocks) * block_bytes
            }
            Self::Scatter { gaps, .. } => 2 * u64::from(*gaps) * block_bytes,
            _ => 0,
        }
    }
}

impl Call {
    fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        let verbs = "create-space drop-space create open-file close remove read write set-len \
                     oversize misuse fail";
        let verbs: Vec<_> = verbs.split(' ').map(|verb| (verb, verb)).collect();
        let bytes = |words: &mut Words<'_>| words.number("a number of bytes", 0..=MAX_BYTES);
        Ok(match words.choice(&verbs)? {
            "create-space" => {
                let name = parse_name(words)?;
                let blocks = words.accept("blocks").then(|| words.number("a count", 0..=MAX_COUNT));
                let (blocks, device) = (blocks.transpose()?, words.accept("device"));
                Self::CreateSpace { name, blocks, device, force: words.accept("force") }
            }
            "drop-space" => Self::DropSpace(parse_name(words)?),
            "create" => Self::Create(parse_path(words)?),
            "open-file" => Self::Open(parse_path(words)?),
            "close" => Self::Close(parse_path(words)?),
            "remove" => Self::Remove(parse_path(words)?),
            "read" => Self::Read {
                path: parse_path(words)?,
                offset: words
                    .expect("at")
                    .and_then(|()| words.number("an offset", 0..=u64::MAX))?,
                len: bytes(words)?,
            },
            "write" => Self::Write {
                path: parse_path(words)?,
                offset: words.expect("at").and_then(|()| bytes(words))?,
                bytes: Blob::parse(words)?,
            },
            "set-len" => Self::SetLen { path: parse_path(words)?, len: bytes(words)? },
            "oversize" => Self::Oversize(parse_path(words)?),
            "misuse" => {
                Self::Misuse { path: parse_path(words)?, flip: words.number("bits", 0..=u32::MAX)? }
            }
            _ => Self::Fail(words.choice(&FAILURES).unwrap_or(Failure::Error)),
        })
    }

    fn simpler(&self) -> Vec<Self> {
        match self.clone() {
            Self::CreateSpace { name, blocks, device, .. } if device || blocks.is_some() => {
                vec![Self::CreateSpace { name, blocks: None, device: false, force: false }]
            }
            Self::Write { path, offset, bytes } => {
                let write = |offset, bytes| Self::Write { path: path.clone(), offset, bytes };
                let earlier = smaller(offset).map(|offset| write(offset, bytes.clone()));
                earlier
                    .chain(bytes.simpler().into_iter().map(|bytes| write(offset, bytes)))
                    .collect()
            }
            Self::SetLen { path, len } => {
                smaller(len).map(|len| Self::SetLen { path: path.clone(), len }).collect()
            }
            _ => Vec::new(),
        }
    }
}

fn parse_name(words: &mut Words<'_>) -> Result<String, SyntaxError> {
    if words.clone().accept("\"") {
        return String::from_utf8(Blob::parse(words)?.to_vec()).map_err(SyntaxError::new);
    }
    words.word("a name").map(str::to_owned)
}

fn parse_path(words: &mut Words<'_>) -> Result<Path, SyntaxError> {
    let first = parse_name(words)?;
    Ok(match words.accept("/") {
        true => Path { space: Some(first), name: parse_name(words)? },
        false => Path { space: None, name: first },
    })
}

/// A name, in quotes unless it is one word.
fn name(name: &str) -> String {
    if !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric()) {
        return name.to_owned();
    }
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    };
    format!("\"{}\"", name.bytes().map(escape).collect::<String>())
}

fn file(path: &Path) -> String {
    path.space.as_ref().map_or(String::new(), |space| name(space) + "/") + &name(&path.name)
}

fn flag(is_set: bool, word: &str) -> String {
    if is_set { format!(" {word}") } else { String::new() }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Call(call) => call.fmt(f),
            Self::Atomically(calls) => {
                let calls: Vec<_> = calls.iter().map(Call::to_string).collect();
                write!(f, "atomically {}", calls.join("; "))
            }
            Self::Checkpoint => f.write_str("checkpoint"),
            Self::Litter => f.write_str("litter"),
            Self::Plug { blocks, stain: None } => write!(f, "plug {blocks}"),
            Self::Plug { blocks, stain: Some(at) } => write!(f, "plug {blocks} stain {at}"),
            Self::Scatter { space, gaps } => write!(f, "scatter {} {gaps}", name(space)),
            Self::Grow { path, blocks } => write!(f, "grow {} {blocks}", file(path)),
            Self::Clear { spaces } => write!(f, "clear{}", flag(*spaces, "spaces")),
            Self::Check => f.write_str("check"),
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CreateSpace { name: space, blocks, device, force } => {
                let size = blocks.map_or(String::new(), |blocks| format!(" blocks {blocks}"));
                let flags = flag(*device, "device") + &flag(*force, "force");
                write!(f, "create-space {}{size}{flags}", name(space))
            }
            Self::DropSpace(space) => write!(f, "drop-space {}", name(space)),
            Self::Create(path) => write!(f, "create {}", file(path)),
            Self::Open(path) => write!(f, "open-file {}", file(path)),
            Self::Close(path) => write!(f, "close {}", file(path)),
            Self::Remove(path) => write!(f, "remove {}", file(path)),
            Self::Read { path, offset, len } => write!(f, "read {} at {offset} {len}", file(path)),
            Self::Write { path, offset, bytes } => {
                write!(f, "write {} at {offset} {bytes}", file(path))
            }
            Self::SetLen { path, len } => write!(f, "set-len {} {len}", file(path)),
            Self::Oversize(path) => write!(f, "oversize {}", file(path)),
            Self::Misuse { path, flip } => write!(f, "misuse {} {flip}", file(path)),
            Self::Fail(failure) => {
                let how: String =
                    FAILURES.iter().map(|(word, it)| flag(it == failure, word)).collect();
                write!(f, "fail{how}")
            }
        }
    }
}
