//! Opening a database for a command, and closing it afterwards.

use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
use std::path::Path;

use shakedb::{Database, Error, Options};

use crate::failure::{Result, tell};

/// Works on a database that is there already, and changes nothing on its disk.
pub(crate) fn to_read(dir: &Path, work: impl FnOnce(&Database) -> Result<()>) -> Result<()> {
    work(&open(dir, Options::default().read_only(true))?)
}

/// Works on a database that is there already, and closes it.
pub(crate) fn to_change(dir: &Path, work: impl FnOnce(&Database) -> Result<()>) -> Result<()> {
    let database = open(dir, Options::default().create(false))?;
    work(&database)?;
    close(database)
}

/// A database that may not be written to is opened to be read.
pub(crate) fn as_allowed(dir: &Path, options: Options) -> Result<Database> {
    let opened = open(dir, options.clone());
    let is_barred = matches!(&opened, Err(Error::Io { source, .. })
        if [ReadOnlyFilesystem, PermissionDenied].contains(&source.kind()));
    let instead = is_barred.then(|| open(dir, options.read_only(true)).ok()).flatten();
    Ok(instead.map_or(opened, Ok)?)
}

/// Every commit of a command has been synced, so a log that cannot be emptied is no failure.
pub(crate) fn close(database: Database) -> Result<()> {
    match database.close() {
        Err(full @ Error::DiskFull { .. }) => {
            tell(format_args!("warning: the log keeps the latest commits for now: {full}"));
            Ok(())
        }
        closed => Ok(closed?),
    }
}

fn open(dir: &Path, options: Options) -> shakedb::Result<Database> {
    let database = Database::open_with(dir, options)?;
    if let Some(discarded) = database.discarded_log() {
        tell(format_args!("warning: {discarded}"));
    }
    Ok(database)
}
