//! Chooses the input to vary, so that a costly one gets no more time than a cheap one.
//!
//! libFuzzer offers them all about equally often.

use std::collections::HashMap;

use crate::dice::Dice;
use crate::digest::Digest;
use crate::run::Account;

/// An input that takes `n` times this much [work](Account::work) is varied one time in `n`.
pub(super) const CHEAP_WORK: u64 = 64 << 10;
/// How many others are tried in the place of a costly input, before the cheapest is taken.
const MAX_TRIES: usize = 64;
/// How many runs are remembered in case libFuzzer has kept their inputs.
const MAX_RECENT: usize = 8192;

#[derive(Debug, Default)]
pub(super) struct Parent {
    pub(super) input: Vec<u8>,
    pub(super) account: Account,
}

/// Inputs are known by their hashes.
#[derive(Debug, Default)]
pub(super) struct Parents {
    /// Those that libFuzzer has offered from its corpus, and where each is.
    kept: Vec<Parent>,
    places: HashMap<u64, usize>,
    recent: HashMap<u64, Account>,
    /// libFuzzer also offers the input that it has just run, kept or not.
    last: Parent,
}

fn hash(input: &[u8]) -> u64 {
    Digest::default().bytes(input).value()
}

impl Parent {
    fn is_affordable(&self, dice: &mut Dice) -> bool {
        dice.below(self.account.work) < CHEAP_WORK
    }
}

impl Parents {
    /// `input` has just been run.
    pub(super) fn note(&mut self, input: &[u8], account: Account) {
        if self.recent.len() == MAX_RECENT {
            self.recent.clear();
        }
        self.recent.insert(hash(input), account.clone());
        self.last = Parent { input: input.to_vec(), account };
    }

    /// `offered`, or another in its place. It is `run` again if its account has been forgotten.
    pub(super) fn choose(
        &mut self,
        offered: &[u8],
        dice: &mut Dice,
        run: impl FnOnce() -> Account,
    ) -> &Parent {
        let place = (offered != self.last.input).then(|| self.keep(offered, run));
        let mut cheapest = place.map_or(&self.last, |place| &self.kept[place]);
        let mut candidate = Some(cheapest);
        for _ in 0..MAX_TRIES {
            let Some(parent) = candidate else { break };
            if parent.is_affordable(dice) {
                return parent;
            }
            cheapest = std::cmp::min_by_key(cheapest, parent, |it| it.account.work);
            candidate = dice.pick(&self.kept);
        }
        cheapest
    }

    fn keep(&mut self, input: &[u8], run: impl FnOnce() -> Account) -> usize {
        *self.places.entry(hash(input)).or_insert_with_key(|hash| {
            let account = self.recent.remove(hash).unwrap_or_else(run);
            self.kept.push(Parent { input: input.to_vec(), account });
            self.kept.len() - 1
        })
    }
}
