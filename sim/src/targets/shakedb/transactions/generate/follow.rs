//! Keeps the generator's own model in step with what it draws, as if no fault struck and all fitted.

use shakedown_model::transactions::{self as model, Change};
use shakedown_model::values::Value;

use super::super::room;
use super::super::step::{Action, Alteration, Cells, Literal, ROW_NUMBER, Step, Writes};
use super::Generator;

impl Generator<'_, '_> {
    pub(super) fn push(&mut self, step: Step) {
        self.follow(&step);
        self.written_bytes += step.bytes();
        self.steps.push(step);
    }

    /// What a write on this connection would come to, which is left undone.
    pub(super) fn dry_run(&self, connection: usize, writes: &Writes) -> model::Result<bool> {
        let (mut connections, latest) = (self.connections.clone(), &self.state.database);
        connections.begin(connection, latest);
        let write =
            writes.nth(connections.table(connection, latest, &writes.table)?.schema(), 0, 0);
        connections.plan(connection, latest, &writes.table, &write).map(|it| it.is_some())
    }

    /// Whether the connection sees a row with the key of `row`, or would if it began now.
    pub(super) fn sees(&self, connection: usize, table: &str, row: &Cells) -> bool {
        let latest = &self.state.database;
        let table = match self.open.contains_key(&connection) {
            true => self.connections.table(connection, latest, table),
            false => latest.table(table),
        };
        table.is_ok_and(|table| matches!(table.get(&row.key(table.schema(), 0)), Ok(Some(_))))
    }

    pub(super) fn begin(&mut self, connection: usize) {
        self.open.entry(connection).or_default();
        self.connections.begin(connection, &self.state.database);
    }

    /// Makes the writes, and remembers the rows. False if any was refused.
    pub(super) fn follow_writes(&mut self, connection: usize, writes: &Writes) -> bool {
        let mut all_made = true;
        for nth in 0..writes.times {
            let latest = &self.state.database;
            let Ok(table) = self.connections.table(connection, latest, &writes.table) else {
                return false;
            };
            let write = writes.nth(table.schema(), nth, 0);
            match self.connections.plan(connection, latest, &writes.table, &write) {
                Ok(Some(change)) => {
                    if nth == 0 {
                        self.remember(writes, &change);
                    }
                    self.connections.apply(connection, change);
                }
                Ok(None) => {}
                Err(_) => all_made = false,
            }
        }
        all_made
    }

    /// Spells out the id and the row number that the first row was given.
    fn remember(&mut self, writes: &Writes, change: &Change) {
        let (Some(row), Ok(table)) = (&change.new, self.state.database.table(&writes.table)) else {
            return;
        };
        let (mut writes, fields) = (writes.clone(), &table.definition().fields);
        let counted = fields.iter().zip(&**row).filter(|(field, _)| field.auto_increment);
        let number = row.get(fields.len()).map(|number| (ROW_NUMBER, number));
        for (name, value) in counted.map(|(field, id)| (&*field.name, id)).chain(number) {
            if let Value::Int(int) = *value {
                writes.cells.set(name, Literal::Int(int));
            }
        }
        self.written.entry(writes.table.clone()).or_default().push(writes);
    }

    fn follow(&mut self, step: &Step) {
        match step {
            Step::On(connection, action) => self.follow_action(*connection, action),
            Step::Paused { connection, during, .. } => {
                self.begin(*connection);
                self.follow(during);
            }
            Step::Alter(alteration) => self.follow_alteration(alteration),
            Step::Extract { table, pair, .. } => {
                if let Ok(table) = self.state.database.table(table)
                    && !table.is_volatile()
                {
                    self.state.pairs.insert(pair.clone(), (Default::default(), table.clone()));
                }
            }
            Step::Misuse(_) | Step::Check => {}
        }
    }

    fn follow_action(&mut self, connection: usize, action: &Action) {
        self.begin(connection);
        let Self { connections, state, .. } = self;
        match action {
            Action::Begin { max_locks: Some(most) } => {
                connections.limit_locks(connection, *most as usize)
            }
            Action::Patient => connections.make_patient(connection),
            Action::Write(writes) => _ = self.follow_writes(connection, writes),
            Action::Savepoint(name) => connections.savepoint(connection, name),
            Action::RollbackTo(name) => _ = connections.rollback_to(connection, name),
            Action::Release(name) => _ = connections.release(connection, name),
            Action::Commit(_) | Action::Rollback => {
                let next = (*action != Action::Rollback)
                    .then(|| connections.outcome(connection, &state.database));
                if let Some(next) =
                    next.filter(|next| !room::certainly_overflows(next, self.page_bytes as u64))
                {
                    connections.commit(connection, &state.database);
                    state.database = next;
                }
                connections.end(connection);
                self.open.remove(&connection);
            }
            // A statement is followed part by part, as it is drawn.
            _ => {}
        }
    }

    fn follow_alteration(&mut self, alteration: &Alteration) {
        let (is_refused, _) = alteration.chunk_is_refused(&self.state.database);
        if !is_refused && let Ok(next) = alteration.predict_among(&self.connections, &self.state) {
            self.state.database = next;
            if let Some(table) = alteration.redefines() {
                self.connections.redefine(table, &self.state.database);
            }
        }
    }
}
