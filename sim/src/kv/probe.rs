//! The probes that show an optional capability at work, rather than only called.

use super::{Capabilities, SavepointScope};
use crate::Profile;
use crate::run::probe::writes_on;

pub(super) const COMPACTED: &str = "compaction-ran";
pub(super) const RANGE_DELETED: &str = "range-delete-removed-rows";
pub(super) const TABLE_DROPPED: &str = "table-dropped-with-rows";
pub(super) const TABLE_RENAMED: &str = "table-renamed-with-rows";
pub(super) const WRITES_UNDONE: &str = "restore-undid-writes";
pub(super) const COMMITS_UNDONE: &str = "restore-undid-commits";
pub(super) const OLD_READ: &str = "reader-outlived-commit";
pub(super) const MAINTENANCE_REFUSED: &str = "maintenance-refused";
pub(super) const COMPACTION_MEASURED: &str = "compaction-measured-at-rest";
pub(super) const STEADY_OVERWRITING: &str = "steady-overwriting-measured";
pub(super) const HUGE_TABLE: &str = "rows-past-65536";

pub(super) fn declare(profile: Profile, capabilities: Capabilities) -> Profile {
    let giants = profile.giants;
    let probes = [
        (COMPACTED, capabilities.compaction),
        (RANGE_DELETED, capabilities.range_deletes),
        (TABLE_DROPPED, capabilities.tables.is_some()),
        (TABLE_RENAMED, capabilities.tables.is_some() && capabilities.renames),
        (WRITES_UNDONE, capabilities.savepoints.is_some()),
        (COMMITS_UNDONE, capabilities.savepoints == Some(SavepointScope::Database)),
        (OLD_READ, capabilities.readers),
        (MAINTENANCE_REFUSED, capabilities.refuses_maintenance),
        (
            COMPACTION_MEASURED,
            giants && capabilities.compaction && capabilities.compaction_never_grows,
        ),
        (STEADY_OVERWRITING, giants && capabilities.levels_off_after_bytes.is_some()),
        (HUGE_TABLE, giants),
    ];
    let reachable = probes.into_iter().filter(|(_, reachable)| *reachable);
    reachable.fold(writes_on(profile), |profile, (name, _)| profile.probe(name))
}
