//! The situations that a long run of this target must reach.

use super::model::Refusal;

pub(super) const SHARED_SYNC: &str = "sync-shared";
pub(super) const COMMIT_DURING_CHECKPOINT: &str = "commit-during-checkpoint";
pub(super) const CHECKPOINT_DURING_SYNC: &str = "checkpoint-during-sync";
pub(super) const READ_BESIDE_COMMIT: &str = "read-beside-commit-in-flight";
pub(super) const WAIT_GRANTED: &str = "wait-granted";
pub(super) const ALWAYS: [&str; 5] = [
    SHARED_SYNC,
    COMMIT_DURING_CHECKPOINT,
    CHECKPOINT_DURING_SYNC,
    READ_BESIDE_COMMIT,
    WAIT_GRANTED,
];

pub(super) const CRASH_IN_FLIGHT: &str = "crash-with-commits-in-flight";
pub(super) const FAILED_SYNC_SHARED: &str = "failed-sync-shared";

pub(super) const REFUSALS: [(Refusal, &str); 8] = [
    (Refusal::NoTable, "no-such-table"),
    (Refusal::NoIndex, "no-such-index"),
    (Refusal::Exists, "already-exists"),
    (Refusal::Duplicate, "duplicate-unique-key"),
    (Refusal::InUse, "table-in-use"),
    (Refusal::Conflict, "conflict"),
    (Refusal::Deadlock, "deadlock"),
    (Refusal::Timeout, "lock-timeout"),
];
