//! The words of a report, each of bounded length.

use crate::crash::{Entry, Inode};
use crate::disk::record::{Answer, Fate, Op, Record, Recorder};

const MAX_PATH_CHARS: usize = 80;

/// At most `most` characters of `text`, with control characters spelled out.
pub(super) fn clip(text: &str, most: usize) -> String {
    let (mut chars, mut shown) = (text.chars(), String::new());
    for c in chars.by_ref().take(most) {
        match c.is_control() && c != '\n' && c != '\t' {
            true => shown.extend(c.escape_debug()),
            false => shown.push(c),
        }
    }
    shown.extend(chars.next().map(|_| '…'));
    shown
}

/// As [`clip`], but keeps the end, where paths differ.
pub(super) fn clip_start(text: &str, most: usize) -> String {
    match text.char_indices().rev().nth(most) {
        Some((at, c)) => format!("…{}", clip(&text[at + c.len_utf8()..], most)),
        None => clip(text, most),
    }
}

pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A size in at most six characters.
pub(super) fn size(bytes: u64) -> String {
    match bytes {
        0..10_000 => format!("{bytes} B"),
        10_000..10_000_000 => format!("{} K", (bytes + 512) >> 10),
        _ => format!("{} M", (bytes + (512 << 10)) >> 20),
    }
}

impl Fate {
    /// Its CSS class, and its name in a legend.
    pub(super) fn look(self) -> (&'static str, &'static str) {
        match self {
            Self::Synced => ("synced", "made durable by a sync"),
            Self::Unsynced => ("unsynced", "still unsynced"),
            Self::Kept => ("kept", "kept"),
            Self::Partly => ("partly", "partly lost"),
            Self::Lost => ("lost", "lost"),
            Self::Dropped => ("dropped", "dropped by a failed sync"),
            Self::Torn => ("torn", "torn"),
            Self::Garbage => ("garbage", "garbage"),
        }
    }

    /// Tells fates apart without colour.
    pub(super) fn symbol(self) -> &'static str {
        match self {
            Self::Synced | Self::Unsynced => "",
            Self::Kept => "✓",
            Self::Partly => "½",
            Self::Lost | Self::Dropped => "✕",
            Self::Torn => "/",
            Self::Garbage => "?",
        }
    }
}

impl Recorder {
    /// A file's last path, with its number if other files have had that path too.
    pub(super) fn label(&self, file: Inode) -> String {
        let Some(name) = self.names.get(&file) else { return "/".to_owned() };
        let namesakes = self.names.iter().filter(|(_, other)| other.path == name.path);
        let path = clip_start(&name.path, MAX_PATH_CHARS);
        match namesakes.clone().nth(1) {
            _ if name.is_directory => format!("{path}/"),
            Some(_) => format!("{path} ({})", namesakes.filter(|(id, _)| **id <= file).count()),
            None => path,
        }
    }

    /// The place in the subject that made a record's call, if that is known.
    pub(super) fn source(&self, record: &Record) -> String {
        self.site(record)
            .map(|site| clip_start(&site.to_string(), MAX_PATH_CHARS))
            .unwrap_or_default()
    }

    /// What a record's call asked for, or what struck.
    pub(super) fn describe(&self, record: &Record) -> String {
        let file = record.file.map(|file| self.label(file)).unwrap_or_default();
        let path = |entry: &Option<Entry>| {
            entry.as_ref().map(|entry| clip_start(&self.path_of(entry), MAX_PATH_CHARS))
        };
        match &record.op {
            Op::Read(range) if range.is_empty() => format!("read {file}"),
            Op::Write(range) if range.is_empty() => format!("write {file}"),
            Op::Read(range) => format!("read {file} at {range:?}"),
            Op::Write(range) => format!("write {file} at {range:?}"),
            Op::Resize(len) => format!("resize {file} to {len} bytes"),
            Op::Relink(relink) => match (path(&relink.from), path(&relink.to)) {
                (Some(a), Some(b)) if relink.partner.is_some() => format!("exchange {a} and {b}"),
                (Some(from), Some(to)) => format!("rename {from} to {to}"),
                (Some(from), None) => format!("remove {from}"),
                (None, to) => format!("create {}", to.unwrap_or_default()),
            },
            Op::Mode(mode) => format!("change {file} to mode {mode:03o}"),
            Op::Sync => format!("sync {file}"),
            Op::Rot(note) => clip(note, 200),
            Op::Kill => "the process is killed; the cache lives on".to_owned(),
            Op::PowerLoss => "the power fails".to_owned(),
            Op::Failure => "the failure shows".to_owned(),
        }
    }
}

impl Record {
    /// The step, the thread, and the call as a fault would name it.
    pub(super) fn when(&self) -> String {
        let recovery = if self.recovering { " recovery" } else { "" };
        let call = self.call.map(|call| format!(", {call}")).unwrap_or_default();
        let thread = self.thread.map(|thread| format!(", thread c{thread}")).unwrap_or_default();
        format!("step {}{recovery}{thread}{call}", self.step)
    }

    pub(super) fn result(&self) -> String {
        let answer = match self.answer {
            Answer::Done => None,
            Answer::Failed => Some("failed"),
            Answer::Full => Some("refused: the disk is full"),
            Answer::Lied => Some("reported success and did nothing"),
        };
        let fate = self.fate.map(|fate| fate.look().1);
        Vec::from_iter(answer.into_iter().chain(fate)).join("; what it did was ")
    }
}
