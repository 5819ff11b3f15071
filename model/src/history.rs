//! The states that a reopened database may show.
//!
//! ```text
//! displaced | last durable, unsynced commits ..., current, commits that failed or are under way ...
//! ```
//!
//! A commit joins the window before the engine is asked to make it, and leaves only when the engine
//! has promised something newer, or a power loss has shown what is really stored.

use std::collections::VecDeque;

/// Names one state of a [`History`]. Later attempts have greater versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(u64);

/// Every state from the last one acknowledged as durable to the last one attempted.
#[derive(Clone, Debug)]
pub struct History<S> {
    window: VecDeque<(Version, S)>,
    displaced: Vec<(Version, S)>,
    current: usize,
    /// The current state was read back, perhaps from an unsynced cache, rather than committed.
    read_back: bool,
    latest: Version,
}

impl<S> History<S> {
    /// A history in which `initial` is durable.
    pub fn new(initial: S) -> Self {
        let window = VecDeque::from([(Version(0), initial)]);
        Self { window, displaced: Vec::new(), current: 0, read_back: false, latest: Version(0) }
    }

    /// The state that the running engine last committed or showed.
    pub fn current(&self) -> &S {
        &self.window[self.current].1
    }

    /// The versions of the oldest and the newest state that a crash may leave.
    pub fn span(&self) -> (Version, Version) {
        (self.window[0].0, self.window[self.window.len() - 1].0)
    }

    /// Whether the engine has anything durable to lose.
    pub fn has_durable_commit(&self) -> bool {
        self.window[0].0 > Version(0)
    }

    /// Records a commit that is about to be tried. From here on a crash may leave it, even if it
    /// fails.
    pub fn attempt(&mut self, state: S) {
        self.latest.0 += 1;
        self.window.push_back((self.latest, state));
    }

    /// The last attempt succeeded. It is not yet known to be durable.
    pub fn accept(&mut self) {
        self.current = self.window.len() - 1;
        self.read_back = false;
    }

    /// The attempt of this `version` succeeded, perhaps while later ones are under way. Returns
    /// false if one of those has succeeded already.
    pub fn accept_version(&mut self, version: Version) -> bool {
        let found = self.window.iter().rposition(|(other, _)| *other == version);
        let Some(index) = found.filter(|&index| index > self.current) else { return false };
        (self.current, self.read_back) = (index, false);
        true
    }

    /// The version that a sync would make durable now.
    ///
    /// There is none while the current state was only read back: an engine with nothing to write
    /// need not sync.
    pub fn syncable(&self) -> Option<Version> {
        (!self.read_back).then(|| self.window[self.current].0)
    }

    /// The engine has promised that `version` is durable, so nothing older may come back.
    pub fn acknowledge(&mut self, version: Version) {
        self.acknowledge_since(version, self.window[0].0);
    }

    /// As [`acknowledge`](Self::acknowledge), for a commit that began when `durable` was the last
    /// such promise. Those made since overlapped it, and so it displaces them too.
    pub fn acknowledge_since(&mut self, version: Version, durable: Version) {
        let older = self.window.partition_point(|(other, _)| *other < version).min(self.current);
        if older > 0 {
            self.displaced.retain(|(other, _)| *other >= durable);
            self.displaced.extend(self.window.drain(..older));
            self.current -= older;
        }
    }

    /// The engine showed `version` with no power loss since it was written. The others stay
    /// possible until the next durable commit.
    pub fn observe(&mut self, version: Version) {
        if version < self.window[0].0 {
            self.displaced.drain(..).rev().for_each(|state| self.window.push_front(state));
        }
        self.current =
            self.window.partition_point(|(other, _)| *other < version).min(self.window.len() - 1);
        self.read_back = true;
    }

    /// The engine showed `version` straight after a power loss, so that is what is stored, and it
    /// must stay so.
    pub fn settle(&mut self, version: Version) {
        self.observe(version);
        self.window.truncate(self.current + 1);
        self.acknowledge(version);
        self.read_back = false;
    }

    /// What a crash may leave, newest first.
    pub fn after_crash(&self) -> impl Iterator<Item = (Version, &S)> {
        self.window.iter().rev().map(|(version, state)| (*version, state))
    }

    /// What an engine that never stopped uncleanly may show: the current state, then commits that
    /// failed since.
    pub fn without_crash(&self) -> impl Iterator<Item = (Version, &S)> {
        self.window.range(self.current..).map(|(version, state)| (*version, state))
    }

    /// What a crash could have left just before the last durable commit was acknowledged, newest
    /// first.
    pub fn displaced(&self) -> impl Iterator<Item = (Version, &S)> {
        self.displaced.iter().rev().map(|(version, state)| (*version, state))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commit(history: &mut History<char>, state: char, durable: bool) {
        history.attempt(state);
        history.accept();
        if durable {
            history.acknowledge(history.syncable().unwrap());
        }
    }

    fn text<'a>(states: impl Iterator<Item = (Version, &'a char)>) -> String {
        states.map(|(_, state)| state).collect()
    }

    /// `a` is durable, `b` is unsynced and `c` failed.
    fn uncertain() -> History<char> {
        let mut history = History::new('0');
        commit(&mut history, 'a', true);
        commit(&mut history, 'b', false);
        history.attempt('c');
        history
    }

    #[test]
    fn crash_leaves_anything_from_last_durable_to_last_attempted() {
        assert_eq!(text(uncertain().after_crash()), "cba");
        assert_eq!(text(uncertain().without_crash()), "bc");
        assert_eq!(text(uncertain().displaced()), "0");
    }

    #[test]
    fn state_shown_after_power_loss_stays() {
        let mut history = uncertain();
        history.settle(Version(2));
        assert_eq!(text(history.after_crash()), "b");
    }

    #[test]
    fn state_read_from_the_cache_is_settled_only_by_a_durable_commit() {
        let mut history = uncertain();
        history.observe(Version(3));
        assert_eq!((*history.current(), history.syncable()), ('c', None));
        assert_eq!(text(history.after_crash()), "cba");
        commit(&mut history, 'd', true);
        assert_eq!(text(history.after_crash()), "d");
    }

    #[test]
    fn overlapping_commits_return_in_any_order_and_are_displaced_together() {
        let mut history = History::new('0');
        "abcd".chars().for_each(|state| history.attempt(state));
        assert!(history.accept_version(Version(2)) && !history.accept_version(Version(1)));
        history.acknowledge_since(Version(2), Version(0));
        assert!(history.accept_version(Version(3)));
        history.acknowledge_since(Version(3), Version(0));
        assert_eq!((*history.current(), text(history.after_crash())), ('c', "dc".to_owned()));
        assert_eq!(text(history.displaced()), "ba0");
    }

    #[test]
    fn displaced_state_can_be_settled_on() {
        let mut history = uncertain();
        history.settle(Version(0));
        assert_eq!(text(history.after_crash()), "0");
    }
}
