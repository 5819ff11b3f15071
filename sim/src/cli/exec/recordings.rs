//! Makes a target for each case file that is a recording.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use crate::cli::interrupt;
use crate::exec::{Check, Judge, Workshop};
use crate::{Target, recording};

pub(in crate::cli) struct Recordings {
    check: Option<String>,
    trusts_links: bool,
    limit: Duration,
    /// By the place that a case asks for.
    workshops: RefCell<HashMap<Option<String>, Arc<Workshop>>>,
}

impl Recordings {
    pub(in crate::cli) fn new(check: Option<&str>, trusts_links: bool, limit: Duration) -> Self {
        Self { check: check.map(str::to_owned), trusts_links, limit, workshops: RefCell::default() }
    }

    /// With the case as that target reads it.
    pub(in crate::cli) fn load(&self, text: &str) -> Result<(Target, String), String> {
        let (premise, text) = recording::load(text).map_err(|error| error.to_string())?;
        let check = premise.rule.is_none().then(|| self.check(&premise.place)).transpose()?;
        let judge = Judge::new(premise, check);
        match judge
            .vet(&judge.premise.start, &[], interrupt::requested)
            .map_err(|it| it.to_string())?
        {
            Some(objection) => Err(format!("on the starting state, with no crash, {objection}")),
            None => Ok((recording::target(Arc::new(judge)), text)),
        }
    }

    fn check(&self, place: &Option<String>) -> Result<Check, String> {
        let missing =
            "this case was found by a check, and a case file runs no command; give --check again";
        let (command, mut workshops) =
            (self.check.clone().ok_or(missing)?, self.workshops.borrow_mut());
        if !workshops.contains_key(place) {
            let workshop =
                place.as_deref().and_then(Workshop::again).map_or_else(Workshop::new, Ok);
            workshops.insert(place.clone(), Arc::new(workshop.map_err(|error| error.to_string())?));
        }
        Ok(Check {
            command,
            limit: self.limit,
            workshop: workshops[place].clone(),
            trusts_links: self.trusts_links,
        })
    }
}
