//! The faults of a fuzzer's case: few, aimed at calls that it is known to make, and all survivable.

use arbitrary::{Result, Unstructured};

use crate::case::{Case, Entry, draw_error, draw_faults, draw_rot};
use crate::dice::Dice;
use crate::draw::one_in;
use crate::fault::{Call, Class, Fault, Loss, Rot};
use crate::run::Census;
use crate::{FaultKind, Faults, FileSystem, Profile};

const MAX_CRASHES: usize = 2;
const MAX_FAULTS: usize = 4;

/// Adds a fault of one of these `kinds`, and says to which entry. `aim` chooses a call of a class, and
/// the task of this case that makes it, or gives `Err`.
pub(super) fn add_aimed<'a>(
    case: &mut Case,
    kinds: Faults,
    profile: &Profile,
    u: &mut Unstructured<'_>,
    aim: impl FnOnce(&mut Unstructured<'_>, Class) -> Result<(u32, &'a Census)>,
) -> Result<usize> {
    let kind = *u.choose(&kinds.iter().collect::<Vec<_>>())?;
    let (fault, task) = match kind {
        _ if Faults::AIMED.contains(kind) => {
            draw_error(u, Faults::of(&[kind]), case.file_system, aim)?
        }
        FaultKind::BitRot => (Fault::BitRot(draw_rot(u, profile)?), aim(u, Class::Read)?.1),
        FaultKind::LyingSync => (Fault::LyingSync, aim(u, Class::Sync)?.1),
        _ => {
            let class = *u.choose(&[Class::Sync, Class::Sync, Class::Sync, Class::Write])?;
            let (number, task) = aim(u, class)?;
            let before = (!one_in(u, 3)?).then_some(Call { class, number });
            let loss = (kind != FaultKind::Kill).then(|| draw_loss(u)).transpose()?;
            (Fault::Crash { before, loss }, task)
        }
    };
    let faults = &mut case.entries[task.entry].faults;
    // The task's own crash makes way for a new one. Its errors stay, and come before it.
    let crash = faults[task.faults..].iter().position(Fault::is_crash).map(|at| at + task.faults);
    let place = match (fault.is_crash(), crash) {
        (true, Some(crash)) => crash..crash + 1,
        (true, None) => faults.len()..faults.len(),
        (false, _) => task.faults..task.faults,
    };
    faults.splice(place, [fault]);
    Ok(task.entry)
}

/// Gives an entry faults as a seed would, where its calls are not known.
pub(super) fn guess(
    entry: &mut Entry,
    allowed: Faults,
    file_system: FileSystem,
    profile: &Profile,
    u: &mut Unstructured<'_>,
) -> Result<()> {
    let kinds: Vec<_> = allowed.iter().collect();
    draw_faults(u, &kinds, file_system, profile).map(|faults| entry.faults = faults)
}

/// A power loss if that is `allowed`, and now and then rot for its recovery to meet.
pub(super) fn draw_ending(
    allowed: Faults,
    profile: &Profile,
    dice: &mut Dice,
) -> Option<Vec<Fault>> {
    let bytes = allowed.intersects(Faults::POWER).then(|| dice.bytes(16))?;
    let u = &mut Unstructured::new(&bytes);
    let number = *u.choose(&[0, 0, 0, 1, 1, 2, 3, 4, 5]).ok()?;
    let before = (number > 0).then_some(Call { class: Class::Sync, number });
    let mut faults = vec![Fault::Crash { before, loss: Some(draw_loss(u).ok()?) }];
    if allowed.contains(FaultKind::BitRot) && one_in(u, 2).ok()? {
        faults.push(Fault::BitRot(draw_rot(u, profile).ok()?));
    }
    Some(faults)
}

fn draw_loss(u: &mut Unstructured<'_>) -> Result<Loss> {
    Ok(if one_in(u, 3)? { Loss::All } else { Loss::Random(u.arbitrary::<u16>()?.into()) })
}

/// Aims a fault at a call or a sector close to its own, where it meets code that is close too.
pub(super) fn nudge(fault: &mut Fault, dice: &mut Dice) -> Option<()> {
    let (number, least) = match fault {
        Fault::BitRot(Rot::Flip { sector, .. } | Rot::Copy { sector, .. }) => (sector, 0),
        Fault::Crash { before: Some(call), .. } | Fault::LostWrite { from: call } => {
            (&mut call.number, 1)
        }
        _ => (&mut fault.failing_call()?.number, 1),
    };
    let near = number.checked_add_signed(*dice.pick(&[-3, -2, -1, -1, 1, 1, 2, 3])?);
    near.filter(|&near| near >= least).map(|near| *number = near)
}

/// Removes faults at random until they are few.
pub(super) fn thin(case: &mut Case, dice: &mut Dice) {
    keep_some(case, 1, dice, Fault::is_silent);
    keep_some(case, MAX_CRASHES, dice, Fault::is_crash);
    keep_some(case, MAX_FAULTS, dice, |_| true);
}

/// Removes what the subject does not claim to survive, which a second silent fault never is.
pub(super) fn keep_survivable(case: &mut Case, mut allowed: Faults) {
    case.faults = case.faults.iter().filter(|&kind| allowed.contains(kind)).collect();
    retain(case, |fault| {
        let is_allowed = allowed.intersects(fault.kinds());
        if fault.is_silent() {
            allowed = allowed.without(Faults::SILENT);
        }
        is_allowed
    });
}

fn keep_some(case: &mut Case, most: usize, dice: &mut Dice, counts: fn(&Fault) -> bool) {
    let all = case.entries.iter().flat_map(|entry| &entry.faults);
    let (mut left, mut room) = (all.filter(|fault| counts(fault)).count(), most);
    retain(case, |fault| {
        let stays = !counts(fault) || dice.index(left) < room;
        if counts(fault) {
            (left, room) = (left - 1, room - usize::from(stays));
        }
        stays
    });
}

fn retain(case: &mut Case, mut stays: impl FnMut(&Fault) -> bool) {
    case.entries.iter_mut().for_each(|entry| entry.faults.retain(&mut stays));
}
