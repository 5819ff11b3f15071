//! Stands in for `exec` where there is no recorder.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::Refusal;
use super::args::{Exec, Keeper};
use super::summary::Summary;
use crate::Target;

const REASON: &str =
    "programs can be recorded and replayed only on x86-64 Linux, with its ptrace and seccomp";

#[derive(Serialize)]
pub(super) enum Account {}

impl fmt::Display for Account {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {}
    }
}

pub(super) struct Recordings;

impl Recordings {
    pub(super) fn new(_: Option<&str>, _: bool, _: Duration) -> Self {
        Self
    }

    pub(super) fn load(&self, _: &str) -> Result<(Target, String), String> {
        Err(REASON.to_owned())
    }
}

pub(super) fn run(_: &Exec) -> Result<Summary, Refusal> {
    Err(Refusal(REASON.to_owned()))
}

pub(super) fn keep(_: &Keeper) -> Result<(), Refusal> {
    Err(Refusal(REASON.to_owned()))
}
