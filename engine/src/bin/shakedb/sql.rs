//! `shakedb sql`: running statements and printing what comes of them. A result is printed only after
//! its statement has returned, so one that is printed outside a transaction is durable.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};
use shakedb::Options;
use shakedb::sql::{Error, Outcome, Script, Session, Statement};

use crate::failure::{Failure, Result, tell};
use crate::text::counted;
use crate::{args, open, prompt, results};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Json,
    Aligned,
    Tabbed,
}

/// A session, and where its results go.
pub(crate) struct Console<W> {
    pub(crate) session: Session,
    out: W,
    format: Format,
    at_prompt: bool,
    /// Whether results share a terminal with the progress bar.
    on_terminal: bool,
    progress: ProgressBar,
}

pub(crate) fn run(args: &args::Sql, out: impl Write) -> Result<()> {
    // A mistyped script must not leave a new database behind.
    let file = args.file.as_deref().filter(|&path| path != "-").map(open_script).transpose()?;
    let options = Options::default().cache_bytes(args.cache).read_only(args.read_only);
    let database = open::as_allowed(&args.dir, options)?;
    let on_terminal = io::stdout().is_terminal();
    let format = match (args.json, on_terminal) {
        (true, _) => Format::Json,
        (false, true) => Format::Aligned,
        (false, false) => Format::Tabbed,
    };
    let at_prompt = file.is_none() && io::stdin().is_terminal();
    let session = Session::new(database.clone());
    let mut console =
        Console { session, out, format, at_prompt, on_terminal, progress: ProgressBar::hidden() };
    let outcome = match file {
        Some((file, length)) => console.script(file, length, args),
        None if at_prompt => prompt::run(&mut console),
        None => console.script(io::stdin(), None, args),
    };
    console.progress.finish_and_clear();
    if console.session.in_transaction() {
        tell("warning: the open transaction was rolled back, since no COMMIT came");
    }
    drop(console);
    open::close(database)?;
    outcome
}

/// The file, and its length unless it is a pipe or the like.
fn open_script(path: &Path) -> Result<(File, Option<u64>)> {
    let refusal =
        |error| Failure::WrongCall(format!("{}: cannot read the script: {error}", path.display()));
    let file = File::open(path).map_err(refusal)?;
    match file.metadata().map_err(refusal)? {
        facts if facts.is_dir() => Err(refusal(io::ErrorKind::IsADirectory.into())),
        facts => Ok((file, facts.is_file().then_some(facts.len()))),
    }
}

/// Draws on standard error, and only if that is a terminal.
fn progress_bar(length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => {
            (ProgressBar::new(length), "{wide_bar} {bytes} of {total_bytes}, {eta} left")
        }
        None => (ProgressBar::new_spinner(), "{spinner} {bytes} read in {elapsed}"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are well formed"))
}

impl<W: Write> Console<W> {
    fn script(&mut self, input: impl Read, length: Option<u64>, args: &args::Sql) -> Result<()> {
        self.progress = progress_bar(length);
        let mut outcome = Ok(());
        let script = Script::new(self.progress.wrap_read(input));
        for statement in script.max_statement_bytes(args.max_statement) {
            if !self.execute(statement)? {
                outcome = Err(Failure::Reported);
                if !args.force {
                    break;
                }
            }
        }
        outcome
    }

    /// Executes a statement and prints what came of it. False if it failed.
    pub(crate) fn execute(
        &mut self,
        statement: std::result::Result<Statement, Error>,
    ) -> Result<bool> {
        let Self { session, out, format, progress, .. } = self;
        let error = match statement.and_then(|statement| session.execute(statement)) {
            Ok(Outcome::Affected(_)) if *format != Format::Json && !self.at_prompt => None,
            outcome if self.on_terminal => progress.suspend(|| print(out, *format, outcome))?,
            outcome => print(out, *format, outcome)?,
        };
        for warning in session.warnings().iter().filter(|_| error.is_none()) {
            let (number, line, message) = (warning.number(), warning.line(), warning.message());
            progress.suspend(|| tell(format_args!("Warning {number} at line {line}: {message}")));
        }
        if let Some(error) = error.as_ref().filter(|_| *format != Format::Json) {
            progress.suspend(|| tell(error));
        }
        Ok(error.is_none())
    }
}

/// Prints and flushes an outcome, and returns its error, which only JSON prints here.
fn print(
    out: &mut impl Write,
    format: Format,
    outcome: std::result::Result<Outcome<'_>, Error>,
) -> io::Result<Option<Error>> {
    let error = match (outcome, format) {
        (Ok(Outcome::Rows(rows)), Format::Json) => results::json(out, rows)?,
        (Ok(Outcome::Rows(rows)), Format::Aligned) => results::aligned(out, rows)?,
        (Ok(Outcome::Rows(rows)), Format::Tabbed) => results::tabbed(out, rows)?,
        (Ok(Outcome::Affected(rows)), Format::Json) => {
            writeln!(out, r#"{{"affected": {rows}}}"#).map(|()| None)?
        }
        (Ok(Outcome::Affected(rows)), _) => {
            writeln!(out, "OK, {} affected", counted(rows, "row")).map(|()| None)?
        }
        (Err(error), Format::Json) => results::json_error(out, &error).map(|()| Some(error))?,
        (Err(error), _) => Some(error),
    };
    out.flush().map(|()| error)
}
