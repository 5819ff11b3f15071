//! Savepoints of both scopes. The engine is asked only about those that are valid.

use shakedown_model::Tables;

use super::subject::{Held, Subject};
use super::{Engine, Savepoint, SavepointScope, probe};
use crate::{Context, Result};

impl<E: Engine> Subject<E> {
    /// Releases any other of that name first.
    pub(super) fn savepoint(
        &mut self,
        context: &mut Context<Tables>,
        name: Savepoint,
    ) -> Result<()> {
        self.release(name)?;
        let (engine, model) = self.begin(context)?;
        engine.savepoint(name)?;
        let tables = model.clone();
        self.savepoints.push(Held { name, tables, uncommitted: true, overtaken: false });
        Ok(())
    }

    /// Reads everything back at once, so that a bad restore is named as the cause.
    pub(super) fn restore(&mut self, context: &mut Context<Tables>, name: Savepoint) -> Result<()> {
        let Some(position) = self.position(name).filter(|&at| !self.savepoints[at].overtaken)
        else {
            return Ok(());
        };
        let saved = self.savepoints[position].tables.clone();
        let (engine, model) = self.begin(context)?;
        engine.restore(name)?;
        let undid_writes = *model != saved && model != context.model();
        *model = saved.clone();
        self.probes.add(probe::WRITES_UNDONE, undid_writes.into());
        if self.savepoints_outlive_commits() {
            self.probes.add(probe::COMMITS_UNDONE, (saved != *context.model()).into());
            self.savepoints[position + 1..].iter_mut().for_each(|held| held.overtaken = true);
        } else {
            self.savepoints.truncate(position + 1);
        }
        self.contents(None)?.compare("a restored savepoint differs from what was saved", &saved)
    }

    pub(super) fn release(&mut self, name: Savepoint) -> Result<()> {
        let Some(position) = self.position(name) else { return Ok(()) };
        let end =
            if self.savepoints_outlive_commits() { position + 1 } else { self.savepoints.len() };
        self.savepoints.drain(position..end);
        self.engine.release(name)
    }

    /// Once the transaction is over, ends the savepoints that cannot outlive it and those chosen.
    pub(super) fn end_savepoints(&mut self, chosen: fn(&Held) -> bool) -> Result<()> {
        if !self.savepoints_outlive_commits() {
            self.savepoints.clear();
        }
        while let Some(held) = self.savepoints.iter().rfind(|held| chosen(held)) {
            self.release(held.name)?;
        }
        for held in &mut self.savepoints {
            (held.uncommitted, held.overtaken) = (false, false);
        }
        Ok(())
    }

    fn position(&self, name: Savepoint) -> Option<usize> {
        self.savepoints.iter().position(|held| held.name == name)
    }

    fn savepoints_outlive_commits(&self) -> bool {
        self.capabilities.savepoints == Some(SavepointScope::Database)
    }
}
