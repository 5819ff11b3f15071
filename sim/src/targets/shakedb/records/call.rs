//! The calls that every row store takes, and their text.
//!
//! ```text
//! insert 3 "abc"                    the new record is labelled 3
//! insert 10..50 (fill(4,1), null)   forty rows, given field by field
//! update 10..50 by 2 oversized
//! get 3 plus 1                      an id next to that of record 3
//! delete id 4096                    an id that may never have been given out
//! clear by 3                        deletes everything, every third record first
//! ```

use std::borrow::Cow;
use std::fmt;
use std::sync::LazyLock;

use memmap2::MmapMut;
use shakedb::store::MAX_RECORD_BYTES;
use shakedown_model::Records;

use crate::draw::smaller;
use crate::{Blob, SyntaxError, Words};

pub(super) const MAX_LABEL: u32 = 1 << 24;
/// What a record costs in the model and the store, beside its bytes.
const RECORD_OVERHEAD_BYTES: u64 = 128;

#[derive(Clone)]
pub(in super::super) enum Call {
    Insert(Labels, Value),
    Update(Targets, Value),
    Delete(Targets),
    Get(Targets),
    Clear { stride: u8 },
}

/// Every `stride`th of the `count` labels from `first`.
#[derive(Clone, Copy)]
pub(in super::super) struct Labels {
    pub(super) first: u32,
    pub(super) count: u32,
    pub(super) stride: u8,
}

#[derive(Clone, Copy)]
pub(in super::super) enum Targets {
    /// The ids that these labels last stood for, plus an offset. Labels never used are skipped.
    Labelled(Labels, u32),
    Id(u64),
}

#[derive(Clone)]
pub(in super::super) enum Value {
    Bytes(Blob),
    /// `None` is NULL. A store without fields takes them joined.
    Fields(Vec<Option<Blob>>),
    /// One byte more than any record may have.
    Oversized,
}

impl Call {
    pub(in super::super) fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        let verbs = ["insert", "update", "delete", "get", "clear"].map(|verb| (verb, verb));
        Ok(match words.choice(&verbs)? {
            "insert" => Self::Insert(Labels::parse(words)?, Value::parse(words)?),
            "update" => Self::Update(Targets::parse(words)?, Value::parse(words)?),
            "delete" => Self::Delete(Targets::parse(words)?),
            "get" => Self::Get(Targets::parse(words)?),
            _ => Self::Clear { stride: parse_stride(words)? },
        })
    }

    pub(in super::super) fn simpler(&self) -> Vec<Self> {
        match self {
            Self::Insert(labels, value) => {
                let fewer = labels.fewer().map(|labels| Self::Insert(labels, value.clone()));
                fewer.chain(value.simpler().into_iter().map(|v| Self::Insert(*labels, v))).collect()
            }
            Self::Update(targets, value) => {
                let fewer = targets.fewer().map(|targets| Self::Update(targets, value.clone()));
                fewer
                    .chain(value.simpler().into_iter().map(|v| Self::Update(*targets, v)))
                    .collect()
            }
            Self::Delete(targets) => targets.fewer().map(Self::Delete).collect(),
            Self::Get(targets) => targets.fewer().map(Self::Get).collect(),
            Self::Clear { stride: 1 } => Vec::new(),
            Self::Clear { .. } => vec![Self::Clear { stride: 1 }],
        }
    }

    /// About how much memory the call takes, if each record is padded by up to `padding` bytes.
    pub(in super::super) fn bytes(&self, padding: u64) -> u64 {
        let (count, value) = match self {
            Self::Insert(labels, value) | Self::Update(Targets::Labelled(labels, _), value) => {
                (labels.count, value)
            }
            Self::Update(Targets::Id(_), value) => (1, value),
            _ => return 0,
        };
        let len: usize = value.blobs().map(Blob::len).sum();
        u64::from(count) * (len as u64 + padding + RECORD_OVERHEAD_BYTES)
    }
}

impl Labels {
    pub(super) fn one(first: u32) -> Self {
        Self { first, count: 1, stride: 1 }
    }

    pub(super) fn iter(self) -> impl Iterator<Item = u32> {
        (self.first..self.first + self.count).step_by(self.stride.into())
    }

    fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        let first = words.number("a label", 0..=MAX_LABEL)?;
        if !words.accept("..") {
            return Ok(Self::one(first));
        }
        let end = words.number("a label", first + 1..=MAX_LABEL + 1)?;
        Ok(Self { first, count: end - first, stride: parse_stride(words)? })
    }

    /// These labels, cut short at either end.
    fn fewer(self) -> impl Iterator<Item = Self> {
        let counts = [1].into_iter().chain(smaller(self.count));
        counts.filter(move |count| (1..self.count).contains(count)).flat_map(move |count| {
            [self.first, self.first + self.count - count].map(|first| Self { first, count, ..self })
        })
    }
}

impl Targets {
    /// Each label with its id. A bare id has a label that no insert uses.
    pub(super) fn resolve(self, records: &Records) -> Vec<(u32, u64)> {
        match self {
            Self::Labelled(labels, plus) => {
                let with_id = |label| Some((label, records.id_of(label)? + u64::from(plus)));
                labels.iter().filter_map(with_id).collect()
            }
            Self::Id(id) => vec![(u32::MAX, id)],
        }
    }

    fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        if words.accept("id") {
            return words.number("an id", 0..=u64::MAX).map(Self::Id);
        }
        let labels = Labels::parse(words)?;
        let plus = if words.accept("plus") { words.number("an offset", 0..=u32::MAX)? } else { 0 };
        Ok(Self::Labelled(labels, plus))
    }

    fn fewer(self) -> impl Iterator<Item = Self> {
        let labelled =
            if let Self::Labelled(labels, plus) = self { Some((labels, plus)) } else { None };
        (labelled.into_iter())
            .flat_map(|(labels, plus)| labels.fewer().map(move |fewer| Self::Labelled(fewer, plus)))
    }
}

impl Value {
    /// The value as one string.
    pub(in super::super) fn bytes(&self, label: u32) -> Cow<'static, [u8]> {
        // Mapped zeros that no store reads take no memory. An allocator may write every one.
        static OVERSIZED: LazyLock<MmapMut> = LazyLock::new(|| {
            MmapMut::map_anon(MAX_RECORD_BYTES + 1).expect("a gigabyte of address space")
        });
        match self {
            Self::Oversized => Cow::Borrowed(&OVERSIZED),
            _ => self
                .blobs()
                .map(|blob| Self::stamped(blob, label))
                .collect::<Vec<_>>()
                .concat()
                .into(),
        }
    }

    /// The bytes with `label` mixed in, so that records which change places are noticed.
    pub(in super::super) fn stamped(blob: &Blob, label: u32) -> Vec<u8> {
        let mut bytes = blob.to_vec();
        bytes.iter_mut().zip(label.to_le_bytes()).for_each(|(byte, stamp)| *byte ^= stamp);
        bytes
    }

    fn blobs(&self) -> impl Iterator<Item = &Blob> {
        let (whole, fields) = match self {
            Self::Bytes(blob) => (Some(blob), &[][..]),
            Self::Fields(fields) => (None, &fields[..]),
            Self::Oversized => (None, &[][..]),
        };
        whole.into_iter().chain(fields.iter().flatten())
    }

    fn parse(words: &mut Words<'_>) -> Result<Self, SyntaxError> {
        if words.accept("oversized") {
            return Ok(Self::Oversized);
        } else if !words.accept("(") {
            return Blob::parse(words).map(Self::Bytes);
        }
        let mut fields = Vec::new();
        while !words.accept(")") {
            if !fields.is_empty() {
                words.expect(",")?;
            }
            fields.push(if words.accept("null") { None } else { Some(Blob::parse(words)?) });
        }
        Ok(Self::Fields(fields))
    }

    fn simpler(&self) -> Vec<Self> {
        match self {
            Self::Bytes(blob) => blob.simpler().into_iter().map(Self::Bytes).collect(),
            Self::Fields(fields) => {
                let mut variants: Vec<_> =
                    (0..fields.len()).map(|n| fields[..n].to_vec()).collect();
                for (number, field) in fields.iter().enumerate() {
                    for blob in field.iter().flat_map(Blob::simpler) {
                        variants.push(
                            [&fields[..number], &[Some(blob)], &fields[number + 1..]].concat(),
                        );
                    }
                }
                variants.into_iter().map(Self::Fields).collect()
            }
            Self::Oversized => Vec::new(),
        }
    }
}

fn parse_stride(words: &mut Words<'_>) -> Result<u8, SyntaxError> {
    if words.accept("by") { words.number("a stride", 1..=u8::MAX) } else { Ok(1) }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Insert(labels, value) => write!(f, "insert {labels} {value}"),
            Self::Update(targets, value) => write!(f, "update {targets} {value}"),
            Self::Delete(targets) => write!(f, "delete {targets}"),
            Self::Get(targets) => write!(f, "get {targets}"),
            Self::Clear { stride: 1 } => f.write_str("clear"),
            Self::Clear { stride } => write!(f, "clear by {stride}"),
        }
    }
}

impl fmt::Display for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { first, count: 1, .. } => write!(f, "{first}"),
            Self { first, count, stride: 1 } => write!(f, "{first}..{}", first + count),
            Self { first, count, stride } => write!(f, "{first}..{} by {stride}", first + count),
        }
    }
}

impl fmt::Display for Targets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Labelled(labels, 0) => labels.fmt(f),
            Self::Labelled(labels, plus) => write!(f, "{labels} plus {plus}"),
            Self::Id(id) => write!(f, "id {id}"),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bytes(blob) => blob.fmt(f),
            Self::Fields(fields) => {
                let show =
                    |field: &Option<Blob>| field.as_ref().map_or("null".into(), Blob::to_string);
                write!(f, "({})", fields.iter().map(show).collect::<Vec<_>>().join(", "))
            }
            Self::Oversized => f.write_str("oversized"),
        }
    }
}
