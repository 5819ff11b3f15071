//! What a target declares about itself. It is held to these claims and no others.

use std::sync::Arc;

use super::{Host, Options, Recorded};
use crate::{FaultKind, Faults, FileSystem};

/// A target's name, claims, settings and probes.
///
/// ```
/// use shakedown::{FaultKind, Profile};
///
/// let profile = Profile::new("mydb", "my B-tree")
///     .survives(&[FaultKind::PowerLoss, FaultKind::Kill])
///     .setting("page-bytes", &[4096, 512])
///     .probe("leaf-split");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Profile {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) claims: Faults,
    pub(crate) file_systems: Vec<FileSystem>,
    pub(crate) defaults: Options,
    /// Each with the faults of which it needs one, if any.
    pub(crate) probes: Vec<(&'static str, Faults)>,
    pub(crate) in_memory: bool,
    pub(crate) needs_reopen_after_full: bool,
    pub(crate) opens_when_full: bool,
    /// A commit that fails with [`ErrorKind::Full`](super::ErrorKind::Full) can never show.
    pub(crate) full_undoes_commit: bool,
    pub(crate) close_reports_errors: bool,
    pub(crate) rot_may_cost_last_commit: bool,
    pub(crate) deterministic: bool,
    pub(crate) giants: bool,
    pub(crate) threaded: bool,
    /// The name of the subject's log. Of the explored crash states that recover to the same contents
    /// and differ in no other file, only the first is checked. The check must change nothing.
    pub(crate) log_file: Option<&'static str>,
    /// Present if the cases are recordings of another program.
    pub(crate) recorded: Option<Arc<dyn Recorded>>,
    /// Present if the subject runs in processes of its own.
    pub(crate) host: Option<Arc<dyn Host>>,
}

/// Names appear as words in case files, and the target's also in file names.
fn word(name: &'static str) -> &'static str {
    let plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    assert!(
        !name.is_empty() && name.chars().all(plain),
        "the name {name:?} must be letters, digits, '-' and '_'"
    );
    name
}

impl Profile {
    /// A target that claims to survive `power-loss` and `kill`, on `posix`.
    ///
    /// # Panics
    /// If `name` has anything but ASCII letters, digits, `-` and `_`.
    pub fn new(name: &'static str, about: &'static str) -> Self {
        Self {
            name: word(name),
            about,
            claims: Faults::of(&[FaultKind::PowerLoss, FaultKind::Kill]),
            file_systems: vec![FileSystem::Posix],
            defaults: Options::none(),
            probes: Vec::new(),
            in_memory: false,
            needs_reopen_after_full: false,
            opens_when_full: false,
            full_undoes_commit: false,
            close_reports_errors: false,
            rot_may_cost_last_commit: false,
            deterministic: true,
            giants: true,
            threaded: false,
            log_file: None,
            recorded: None,
            host: None,
        }
    }

    /// Sets the faults that the subject claims to survive. They are the ones injected unless others
    /// are asked for.
    pub fn survives(self, faults: &[FaultKind]) -> Self {
        Self { claims: Faults::of(faults), ..self }
    }

    /// Sets the file systems on which the subject claims to survive those faults. Seeds take turns
    /// among them unless others are asked for. With none, it is `posix`.
    pub fn file_systems(self, file_systems: &[FileSystem]) -> Self {
        Self { file_systems: FileSystem::set_of(file_systems), ..self }
    }

    /// Declares an option that each seed draws from `choices`. The first is the default, and the
    /// shrinker prefers earlier ones. Repeat a value to make it likelier. A case file may give any
    /// value from the least choice to the greatest.
    ///
    /// # Panics
    /// If there are no choices, or `name` is not one that [`Profile::new`] accepts, or is taken. The
    /// harness has `tables` in key-value targets, and keeps the names that start with `shakedown-`.
    pub fn setting(mut self, name: &'static str, choices: &'static [u64]) -> Self {
        assert!(!name.starts_with("shakedown-"), "the setting {name:?} has a reserved name");
        self.defaults.declare(word(name), choices);
        self
    }

    /// Declares a probe, so that a run which never reaches it says so.
    pub fn probe(self, name: &'static str) -> Self {
        self.probe_needing(name, &[])
    }

    /// Declares a probe that only a run with one of `faults` can reach.
    pub fn probe_needing(mut self, name: &'static str, faults: &[FaultKind]) -> Self {
        self.probes.push((name, Faults::of(faults)));
        self
    }

    /// The subject stores nothing, so it is never reopened and gets no faults.
    pub fn in_memory(self) -> Self {
        Self { in_memory: true, claims: Faults::NONE, ..self }
    }

    /// After meeting a full disk, the subject may refuse every call until it is reopened.
    pub fn needs_reopen_after_full(self) -> Self {
        Self { needs_reopen_after_full: true, ..self }
    }

    /// Once it holds a durable commit, the subject opens and can be read on a full disk.
    pub fn opens_when_full(self) -> Self {
        Self { opens_when_full: true, ..self }
    }

    /// A close that succeeds keeps its promises even after an I/O error, as a destructor cannot.
    pub fn close_reports_errors(self) -> Self {
        Self { close_reports_errors: true, ..self }
    }

    /// Bit-rot with an unclean stop may silently undo the last durable commit, as in a log, where
    /// damage to the final record looks like a torn tail.
    pub fn rot_may_cost_last_commit(self) -> Self {
        Self { rot_may_cost_last_commit: true, ..self }
    }

    /// No seed stands for a giant case or a long life. This is for a subject that cannot hold
    /// 65,536 rows, or takes far more than ten times as long for ten times the rows.
    pub fn without_giants(self) -> Self {
        Self { giants: false, ..self }
    }

    /// The steps are [turns of threads](crate::threads), so the time goes to many schedules. A case
    /// gets fewer faults and crash states, and is no giant. But as soon as any promise is made, a
    /// crash state that loses all that is unsynced is tried against it.
    pub fn threaded(self) -> Self {
        Self { threaded: true, ..self.without_giants() }
    }

    /// The subject's writes vary from run to run, as when it iterates over a hash map, so seeds are
    /// not run twice to check, and no crash state passes for being like another. Its findings are as
    /// real, but may shrink less and replay only sometimes.
    pub fn nondeterministic(self) -> Self {
        Self { deterministic: false, ..self }
    }
}
