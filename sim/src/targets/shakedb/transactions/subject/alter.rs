//! Changes of definition, compaction, checkpoints and import.

use shakedb::ImportOptions;
use shakedb::tablespace::TablespaceOptions;
use shakedown_model::transactions::{self as model, Connections, Database};

use super::super::convert::table_name;
use super::super::state::State;
use super::super::step::Alteration;
use super::super::{convert, probe, room};
use super::Subject;
use super::transfer::recognised;
use super::verdict::Expectation;
use crate::{Context, Durability, Result};

impl Alteration {
    /// The database that it makes of `state`, transactions and room aside.
    pub(in super::super) fn predict(&self, state: &State) -> model::Result<Database> {
        let mut next = state.database.clone();
        match self {
            Self::CreateTable(definition) => next.create_table(definition.clone()),
            Self::DropTable(table) => next.drop_table(table),
            Self::CreateIndex(table, index) => next.create_index(table, index.clone()),
            Self::DropIndex(table, index) => next.drop_index(table, index),
            Self::CreateTablespace(space, blocks) => next.create_tablespace(space, *blocks),
            Self::DropTablespace(space) => next.drop_tablespace(space),
            Self::Import { pair, table, tablespace } => match state.pairs.get(pair) {
                Some((_, from)) => next.import_table(from, table, tablespace.as_deref()),
                None => Ok(()),
            },
            Self::Compact(table) => next.table(table).map(drop),
            Self::Checkpoint => Ok(()),
        }?;
        Ok(next)
    }

    /// Likewise, but refused if one of the open transactions is in the way.
    pub(in super::super) fn predict_among(
        &self,
        connections: &Connections,
        state: &State,
    ) -> model::Result<Database> {
        if let Self::DropTable(table) | Self::CreateIndex(table, _) | Self::DropIndex(table, _) =
            self
        {
            connections.require_unlocked(table)?;
        }
        self.predict(state)
    }

    /// See [`room::chunk_is_refused`].
    pub(in super::super) fn chunk_is_refused(&self, latest: &Database) -> (bool, bool) {
        match self {
            Self::CreateTable(definition) => room::chunk_is_refused(definition, None),
            Self::CreateIndex(table, index) if let Ok(table) = latest.table(table) => {
                room::chunk_is_refused(table.definition(), Some(index))
            }
            _ => (false, false),
        }
    }
}

impl Subject {
    pub(super) fn alter(
        &mut self,
        change: &Alteration,
        context: &mut Context<State>,
    ) -> Result<()> {
        let expected = self.expect_of(change, context.model())?;
        let answer = match self.call(change, context.model()) {
            None => return Ok(()),
            Some(answer) if matches!(change, Alteration::Import { .. }) => recognised(answer)?,
            Some(answer) => answer,
        };
        if self.settle("a change of definition", &expected, answer, context)? {
            let latest = &context.model().database;
            self.note(change, latest);
            self.compare_files(latest)?;
            if let Alteration::Compact(table) = change {
                latest.table(table).map_or(Ok(()), |table| self.compare_stats(table, true))?;
            }
        }
        Ok(())
    }

    fn expect_of<'a>(&self, change: &'a Alteration, state: &State) -> Result<Expectation<'a>> {
        let outcome = change.predict_among(&self.connections, state);
        // A chunk is looked at after the definition, and before the rows.
        let reaches_chunk = matches!(outcome, Ok(_) | Err(model::Error::Duplicate(_)));
        let (must, may) = change.chunk_is_refused(&state.database);
        let outcome = if reaches_chunk && must { Err(model::Error::Invalid) } else { outcome };
        let mut expected = self.expect(outcome, Durability::Durable)?;
        expected.chunk_may_be_refused = reaches_chunk && may;
        expected.rewritten = match change {
            Alteration::Compact(table) => Some(table.as_str()),
            Alteration::DropIndex(..) => None,
            _ => change.redefines(),
        };
        Ok(expected)
    }

    /// `None` for the import of a pair that was never extracted.
    fn call(&self, change: &Alteration, state: &State) -> Option<shakedb::Result<()>> {
        let db = &self.db;
        Some(match change {
            Alteration::CreateTable(definition) => db.create_table(convert::table(definition)),
            Alteration::DropTable(table) => db.drop_table(table_name(table)),
            Alteration::CreateIndex(table, index) => {
                db.create_index(table_name(table), convert::index(index))
            }
            Alteration::DropIndex(table, index) => {
                db.drop_index(table_name(table), &convert::asked_for(index))
            }
            Alteration::CreateTablespace(space, blocks) => {
                let mut options = TablespaceOptions::default();
                options.size_bytes = blocks.map(|blocks| u64::from(blocks) * self.page_bytes);
                db.create_tablespace(space, &options)
            }
            Alteration::DropTablespace(space) => db.drop_tablespace(space),
            Alteration::Import { pair, table, tablespace } => {
                let mut options = ImportOptions::default().name(table_name(table));
                options.tablespace.clone_from(tablespace);
                db.import_table(&state.pairs.get(pair)?.0, &options).map(drop)
            }
            Alteration::Compact(table) => db.compact(table_name(table)),
            Alteration::Checkpoint => db.checkpoint(),
        })
    }

    /// Takes note of a change that has made `latest`.
    fn note(&mut self, change: &Alteration, latest: &Database) {
        if let Some(table) = change.redefines() {
            self.connections.redefine(table, latest);
            self.counting.push(table.into());
        }
        let has_rows = |name| latest.table(name).is_ok_and(|table| table.rows().next().is_some());
        self.probes.hit(match change {
            Alteration::CreateTable(table) if table.fields.len() > 256 => probe::MANY_COLUMNS,
            Alteration::DropTable(_) => probe::TABLE_DROPPED,
            Alteration::CreateIndex(table, _) if has_rows(table) => probe::INDEX_BUILT,
            Alteration::DropIndex(..) => probe::INDEX_DROPPED,
            Alteration::DropTablespace(_) => probe::TABLESPACE_DROPPED,
            Alteration::Import { table, .. } if has_rows(table) => probe::IMPORTED,
            _ => return,
        });
    }
}
