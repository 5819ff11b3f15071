//! An open engine, with the models of all that dies with it: its transaction, savepoints and readers.

use std::collections::BTreeMap;

use shakedown_model::Tables;

use super::footprint::Footprint;
use super::step::TableChange;
use super::{Capabilities, Engine, Reader, Savepoint, Table, TableChanges, probe};
use crate::guard::beat;
use crate::{Context, Durability, Environment, ErrorKind, Probes, Result};

pub(crate) struct Subject<E> {
    pub(super) engine: E,
    pub(super) capabilities: Capabilities,
    pub(super) tables: Vec<Table>,
    pub(super) probes: Probes,
    /// What the open transaction should see.
    pub(super) transaction: Option<Tables>,
    /// Oldest first.
    pub(super) savepoints: Vec<Held>,
    /// What each reader should see.
    pub(super) readers: BTreeMap<Reader, Tables>,
    pub(super) footprint: Footprint,
}

/// A savepoint, and what it should bring back.
pub(super) struct Held {
    pub(super) name: Savepoint,
    pub(super) tables: Tables,
    /// The open transaction took it, so a rollback ends it.
    pub(super) uncommitted: bool,
    /// The open transaction restored an earlier one, so a commit ends it.
    pub(super) overtaken: bool,
}

impl<E: Engine> Subject<E> {
    pub(super) fn open(environment: &Environment<'_>, capabilities: Capabilities) -> Result<Self> {
        Ok(Self {
            footprint: Footprint::new(environment),
            engine: E::open(environment)?,
            capabilities,
            tables: Table::all(environment.options).collect(),
            probes: environment.probes.clone(),
            transaction: None,
            savepoints: Vec::new(),
            readers: BTreeMap::new(),
        })
    }

    /// The engine and the model of its transaction, which this begins if none is open.
    pub(super) fn begin(&mut self, context: &mut Context<Tables>) -> Result<(&mut E, &mut Tables)> {
        if self.transaction.is_none() {
            // This is the last chance to create a table that the transaction may write to.
            if self.capabilities.tables == Some(TableChanges::Immediate) {
                for table in self.tables.clone() {
                    self.change_table(context, TableChange::Create(table))?;
                }
            }
            self.footprint.written();
            self.engine.begin()?;
            beat();
        }
        Ok((&mut self.engine, self.transaction.get_or_insert_with(|| context.model().clone())))
    }

    /// What a read that names no reader should see.
    pub(super) fn view<'a>(&'a self, context: &'a Context<Tables>) -> &'a Tables {
        self.transaction.as_ref().unwrap_or(context.model())
    }

    pub(super) fn commit(
        &mut self,
        context: &mut Context<Tables>,
        durability: Durability,
    ) -> Result<()> {
        let Some(next) = self.transaction.take() else { return Ok(()) };
        // An engine need not sync for a transaction that changed nothing, so that promises nothing
        // about earlier ones.
        let promise = if next == *context.model() { Durability::Unsynced } else { durability };
        context.commit(next, promise, || match durability {
            Durability::Durable => self.engine.commit(),
            Durability::Unsynced => self.engine.commit_unsynced(),
        })?;
        self.end_savepoints(|held| held.overtaken)
    }

    pub(super) fn rollback(&mut self) -> Result<()> {
        if self.transaction.take().is_some() {
            self.engine.rollback()?;
        }
        self.end_savepoints(|held| held.uncommitted)
    }

    /// Leaves no transaction, reader or savepoint.
    pub(super) fn end_everything(&mut self) -> Result<()> {
        self.rollback()?;
        while let Some((reader, _)) = self.readers.pop_first() {
            self.engine.end_read(reader)?;
        }
        self.end_savepoints(|_| true)
    }

    pub(super) fn close(mut self, context: &mut Context<Tables>) -> Result<()> {
        self.end_everything()?;
        let close = || self.engine.close();
        if self.capabilities.durable_close { context.flush(close) } else { close() }?;
        match self.capabilities.compaction_never_grows {
            true => self.footprint.require_no_growth(&self.probes),
            false => Ok(()),
        }
    }

    pub(super) fn compact(&mut self, context: &mut Context<Tables>) -> Result<()> {
        if self.maintain(context, E::compact)? {
            self.probes.hit(probe::COMPACTED);
            self.footprint.compacted();
        }
        Ok(())
    }

    /// False if it was rightly refused. Either way, the readers must see what they saw.
    pub(super) fn maintain(
        &mut self,
        context: &mut Context<Tables>,
        call: fn(&mut E) -> Result<()>,
    ) -> Result<bool> {
        if self.capabilities.clears_for_maintenance() {
            self.end_everything()?;
        }
        let is_busy = !self.readers.is_empty() || !self.savepoints.is_empty();
        let may_refuse = is_busy && self.capabilities.refuses_maintenance;
        let done = match call(&mut self.engine) {
            Err(error) if may_refuse && error.kind() == ErrorKind::Busy => {
                self.probes.hit(probe::MAINTENANCE_REFUSED);
                self.contents(None)?
                    .compare("refused maintenance changed the rows", context.model())?;
                false
            }
            result => result.map(|()| true)?,
        };
        self.reread(context).map(|()| done)
    }
}
