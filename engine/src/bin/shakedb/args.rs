//! The commands and their arguments. The comments here are the help.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

/// Query, check and look inside a shakedb database
#[derive(Debug, Parser)]
#[command(name = "shakedb", bin_name = "shakedb", version)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Run SQL from a script, from standard input, or at a prompt
    #[command(
        after_help = "Each statement outside BEGIN and COMMIT waits for the disk. To load many \
        rows quickly,\nput some thousands in each transaction.\n\n\
        Exit status: 0 all went well, 1 a statement failed, 2 a wrong call."
    )]
    Sql(Sql),
    /// Write tables as SQL that loads here and in MariaDB
    #[command(
        after_help = "Exit status: 0 the dump is whole, 1 it is not, 2 a wrong call or not a database."
    )]
    Dump {
        /// The database's directory
        dir: PathBuf,
        /// These tables, rather than all
        #[arg(value_name = "TABLE")]
        tables: Vec<String>,
        /// Write the rows of a damaged database that can still be verified, and say what is skipped
        #[arg(long)]
        salvage: bool,
    },
    /// List all damage in a database, without writing to it
    #[command(after_help = "Exit status: 0 sound, 1 damaged, 2 a wrong call or not a database.")]
    Check {
        /// The database's directory
        dir: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Show tables and their use of space, or one page or chain in detail
    Inspect(Inspect),
    /// Give back the room that tables' files do not use
    Compact {
        /// The database's directory
        dir: PathBuf,
        /// One table, rather than all
        table: Option<String>,
    },
    /// List tablespaces, and move tables out of and into them
    #[command(subcommand)]
    Tablespace(Tablespace),
}

#[derive(Debug, clap::Args)]
pub(crate) struct Sql {
    /// The database's directory, which is created if need be
    pub(crate) dir: PathBuf,
    /// The script, or - for standard input
    pub(crate) file: Option<PathBuf>,
    /// Go on after an error
    #[arg(long)]
    pub(crate) force: bool,
    /// Print one line of JSON for each statement
    #[arg(long)]
    pub(crate) json: bool,
    /// Change nothing on the disk, as when the database may not be written to
    #[arg(long)]
    pub(crate) read_only: bool,
    /// The size of the page cache, in bytes or with K, M or G
    #[arg(long, value_name = "SIZE", default_value = "64M", value_parser = size)]
    pub(crate) cache: usize,
    /// The length of the longest statement in a script
    #[arg(long, value_name = "SIZE", default_value = "64M", value_parser = size)]
    pub(crate) max_statement: usize,
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("detail").requires("table"))]
pub(crate) struct Inspect {
    /// The database's directory
    pub(crate) dir: PathBuf,
    /// One table, with its columns and indexes
    pub(crate) table: Option<String>,
    /// Show this page of the table's data file
    #[arg(long, group = "detail")]
    pub(crate) page: Option<u32>,
    /// Follow the chain from this page; 0 gives those that start in the header
    #[arg(long, value_name = "PAGE", group = "detail")]
    pub(crate) chain: Option<u32>,
    /// Take the page or chain from the index file
    #[arg(long, requires = "detail")]
    pub(crate) index: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Tablespace {
    /// List the tablespaces and the tables in them
    List {
        /// The database's directory
        dir: PathBuf,
    },
    /// Copy a table into a .data and an .index file
    Extract {
        /// The database's directory
        dir: PathBuf,
        /// The table
        table: String,
        /// The directory to write the pair in
        to: PathBuf,
    },
    /// Check an extracted pair, and copy it into a new table
    Import {
        /// The database's directory
        dir: PathBuf,
        /// The pair's .data file
        file: PathBuf,
        /// The tablespace to put the table in, rather than files of its own
        #[arg(long, value_name = "NAME")]
        tablespace: Option<String>,
        /// Another name for the table
        #[arg(long)]
        name: Option<String>,
    },
}

fn size(text: &str) -> Result<usize, &'static str> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let shift = match text[digits.len()..].to_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let bytes =
        shift.and_then(|shift| digits.trim().parse::<usize>().ok()?.checked_mul(1 << shift));
    bytes.ok_or("write a size such as 512K, 64M or 2G")
}
