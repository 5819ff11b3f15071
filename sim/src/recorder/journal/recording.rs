//! One whole run of a program, checked against the directory that it left.

use std::collections::BTreeSet;
use std::ffi::{CString, OsString};
use std::io;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::{Asides, Chance, Journal, Watch};
use crate::crash::{Image, Inode, Tree};
use crate::directory::{self, Survey, about};
use crate::disk::Site;
use crate::recorder::calls::Body;
use crate::recorder::sentry::{Patience, Sentry};
use crate::recorder::stacks::{StackId, Stacks};
use crate::recorder::table::Scope;
use crate::recorder::tracer::{Ending, trace};
use crate::recording::{Files, MAX_BYTES, Op, Step};

pub(crate) struct Recording {
    pub(crate) ending: Ending,
    /// The end of its standard error, with a line break before each line.
    pub(crate) said: String,
    /// The last is the exit. None has its site yet.
    pub(crate) steps: Vec<Step>,
    /// That of each step.
    pub(crate) stacks: Vec<Option<StackId>>,
    pub(crate) end: Image,
    pub(crate) temporary: BTreeSet<String>,
    pub(crate) chances: Vec<Chance>,
    pub(crate) asides: Asides,
    addresses: Stacks,
    sites: OnceLock<Vec<Option<Site>>>,
}

impl Recording {
    /// All that it printed.
    pub(crate) fn output(&self) -> Vec<u8> {
        let prints = self.steps.iter().filter(|step| matches!(step.op, Op::Print(_)));
        prints.map(|step| step.op.data()).collect::<Vec<_>>().concat()
    }

    /// The first so many steps, each with its site.
    pub(crate) fn steps_with_sites(&self, count: usize) -> impl Iterator<Item = Step> {
        let sites = self.sites.get_or_init(|| self.addresses.sites());
        let steps = self.steps.iter().zip(&self.stacks).take(count);
        steps.map(|(step, stack)| Step {
            site: stack.and_then(|it| sites[it.0].clone()),
            ..step.clone()
        })
    }
}

/// Runs `words` in a directory that holds `start`. Only if the program has exited have the steps been
/// checked. What it changes elsewhere is added to `outside`, whatever comes of it.
pub(crate) fn record(
    words: &[OsString],
    input: BorrowedFd<'_>,
    start: &Survey,
    watch: Watch<'_>,
    patience: Patience,
    outside: &mut BTreeSet<PathBuf>,
) -> io::Result<Recording> {
    let sentry = Sentry::new(patience, watch.keeps_output)?;
    let mut journal = Journal {
        watch,
        sentry: &sentry,
        output_pipe: sentry.output_pipe()?,
        files: Files::new(start.image.clone()),
        nodes: start.nodes.clone(),
        next_inode: Inode(start.nodes.len() as u64),
        steps: Vec::new(),
        stacks: Vec::new(),
        chances: Vec::new(),
        counts: [0; 3],
        exclusive: BTreeSet::new(),
        asides: Asides::default(),
        outside,
        foreign: Default::default(),
        unseen: None,
        maps: Default::default(),
        has_limits: false,
        readers: Default::default(),
        descriptions: Default::default(),
        walker: Default::default(),
    };
    let scope = if watch.reads { Scope::ChangesAndReads } else { Scope::Changes };
    let ending = trace(&body(words, watch.root)?, input, scope, &sentry, &mut journal)?;
    journal.note_unseen()?;
    if let Ending::Exited { status, .. } = ending {
        let status = status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or_default());
        journal.catch_up()?;
        journal.note(vec![Op::Exit(status as u8)], None)?;
        check(&journal.files.image, start, watch)?;
    }
    let Journal { files, steps, stacks, chances, asides, walker, exclusive: mut temporary, .. } =
        journal;
    for (entry, _) in start.image.reachable().into_iter().chain(files.image.reachable()) {
        temporary.remove(&entry.name);
    }
    let (said, end, addresses, sites) =
        (sentry.said(), files.image, walker.stacks, OnceLock::new());
    Ok(Recording { ending, said, steps, stacks, end, temporary, chances, asides, addresses, sites })
}

fn body(words: &[OsString], root: &Path) -> io::Result<Body<'static>> {
    let c = |text: OsString| CString::new(text.into_vec());
    let inherited = std::env::vars_os().filter(|(name, _)| name != "PWD");
    let environment = inherited.chain([("PWD".into(), root.into())]);
    let environment = environment.map(|(name, value)| c([name, value].join("=".as_ref())));
    Ok(Body::Program {
        words: words.iter().cloned().map(c).collect::<Result<_, _>>()?,
        environment: environment.collect::<Result<_, _>>()?,
        directory: c(root.into())?,
    })
}

fn check(
    recorded: &Image,
    start: &Survey,
    Watch { root, ignored, .. }: Watch<'_>,
) -> io::Result<()> {
    let real = directory::read(root, 4 * MAX_BYTES).map_err(about("cannot read what it left"))?;
    let is_new = |path: &&String| !ignored.covers(path) && !start.special.contains(path);
    let special =
        real.special.iter().find(is_new).map(|it| format!("{it:?} is a pipe, socket or device"));
    let [recorded, real] = [recorded, &real.image].map(|it| Tree::of(&ignored.left_out_of(it)));
    match real.changes_since(&recorded).into_iter().next().or(special) {
        None => Ok(()),
        Some(difference) => Err(io::Error::other(format!(
            "the recording does not give the real directory, in which {difference}. It was changed in \
             a way that cannot be recorded, or by a process that the program did not start. If it \
             holds no data, pass it to --ignore",
        ))),
    }
}
