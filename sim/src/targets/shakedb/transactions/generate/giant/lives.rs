//! Giants of many commits, checkpoints, savepoints or snapshots.

use arbitrary::Result;
use shakedown_model::transactions::{Definition, Index};

use super::super::super::step::{Action, Alteration, Step, Verb, Writes};
use super::super::Generator;
use super::{COMMIT, READER, SERIAL, deleted};
use crate::Durability;
use crate::case::{self, Size, around};

impl Generator<'_, '_> {
    /// A savepoint after each write, or a snapshot after each commit. Some are then gone back to.
    pub(super) fn many_marks(&mut self, count: u32) -> Result<()> {
        let (table, snapshots) = (self.giant_table(3, None)?, self.one_in(2)?);
        let mark =
            |number: u32, action: fn(String) -> Action| Step::On(0, action(format!("p{number}")));
        for number in 1..=count {
            let key = if snapshots { number % 2 } else { number };
            let put = Writes { verb: Verb::Put, ..self.series(&table, key, 1, 1)? };
            self.add([Step::On(0, Action::Write(put))]);
            match snapshots {
                true => self.add([
                    Step::On(0, COMMIT),
                    Step::On(number as usize, Action::Begin { max_locks: None }),
                ]),
                false => self.add([mark(number, Action::Savepoint)]),
            }
        }
        for number in [count - 1, count - 2, 256, 255, 2, 1, 3] {
            match snapshots {
                true => self.add(
                    [Action::Reread, Action::Rollback].map(|it| Step::On(number as usize, it)),
                ),
                false => self.add([mark(number, Action::RollbackTo), Step::On(0, Action::Reread)]),
            }
        }
        self.add([Step::On(0, COMMIT)]);
        Ok(())
    }

    /// A few commits, perhaps a reader or a writer that stays, and then one thing again and again.
    pub(super) fn long_life(
        &mut self,
        size: Size,
        only_checkpoints: bool,
    ) -> Result<Vec<case::Action<Step>>> {
        let table = self.giant_table(if size == Size::Huge { 1 } else { 3 }, None)?;
        let mut put = |key| Ok(Writes { verb: Verb::Put, ..self.series(&table, key, 1, 1)? });
        let [hot, cold, kept, again] = [put(1)?, put(2)?, put(3)?, put(1)?];
        self.write_all(vec![again, cold.clone(), hot.clone()], true);
        // What those left behind is now out of date, so it would show if it came back.
        if !self.one_in(4)? {
            self.add([Step::Alter(Alteration::Checkpoint)]);
            self.write_all(vec![deleted(&cold)], true);
        }
        let stays = [Action::Reread, Action::Write(kept.clone()), Action::Rollback];
        let stays = self.pick(&stays)?;
        self.add([Step::On(READER, stays)]);
        let (write, on) = (|it: &Writes| Action::Write(it.clone()), |action| Step::On(0, action));
        let other = Definition { name: "t1".into(), ..table.clone() };
        let index =
            Index { name: "i9".into(), columns: vec![SERIAL.into()], unique: false, hash: false };
        let point = || "p0".to_owned();
        let checkpoint = Step::Alter(Alteration::Checkpoint);
        let commit = vec![on(write(&hot)), on(COMMIT)];
        let bodies = [
            vec![on(write(&kept)), on(Action::Rollback)],
            vec![on(write(&hot))],
            commit.clone(),
            vec![on(Action::Savepoint(point())), on(write(&hot)), on(Action::RollbackTo(point()))],
            [commit.clone(), vec![checkpoint.clone()]].concat(),
            vec![on(write(&hot)), on(Action::Commit(Durability::Unsynced))],
            [commit, vec![on(write(&deleted(&hot))), on(COMMIT)]].concat(),
            [Alteration::CreateTable(other), Alteration::DropTable("t1".into())]
                .map(Step::Alter)
                .into(),
            [
                Alteration::CreateIndex("t0".into(), index),
                Alteration::DropIndex("t0".into(), "i9".into()),
            ]
            .map(Step::Alter)
            .into(),
        ];
        let body = self.pick(&bodies[..if size == Size::Huge { 3 } else { bodies.len() }])?;
        let body = if only_checkpoints { vec![checkpoint] } else { body };
        let mut body: Vec<_> = body.into_iter().map(case::Action::Step).collect();
        body.extend((size == Size::Large && self.one_in(12)?).then_some(case::Action::Open));
        let mut actions: Vec<_> = self.steps.drain(..).map(case::Action::Step).collect();
        actions.extend(around(self.u, size, body)?);
        let last = [
            Step::On(READER, Action::Reread),
            Step::On(READER, write(&hot)),
            Step::On(READER, COMMIT),
            on(COMMIT),
        ];
        actions.extend(last.map(case::Action::Step));
        Ok(actions)
    }
}
