//! Decides what kind of variant to make, and keeps it cheap.

use super::edit::Editor;
use super::marks::Mark;
use super::parents::Parent;
use super::{faults, input};
use crate::case::{Action, Case, Entry, Growth};
use crate::dice::Dice;
use crate::{Faults, Target};

/// How often a variant is made anew because it is too costly, or no variant at all.
const MAX_ATTEMPTS: usize = 16;
/// Until about this many inputs have been run, every variant is a fresh case. Those find the plainer
/// bugs twice as fast as edits, which run most of the same steps again.
pub(super) const YOUTH: u64 = 2000;
/// After that, one in so many is.
const FRESH_ODDS: u64 = 32;
/// And one in so many is a giant case, a long life or a heavy seed, which takes tens of times as long.
const GIANT_ODDS: u64 = 80;
/// Fresh cases are light, so one of those in so many is the heaviest of a few ordinary seeds.
const HEAVY_ODDS: u64 = 5;
const HEAVY_DRAWS: usize = 12;
/// An edit that weighs `n` times this, or its parent if that is more, is tried one time in `n`.
const LIGHT_BYTES: u64 = 48 << 10;
/// The same for a fresh case.
const LIGHT_FRESH_BYTES: u64 = 512 << 10;
const MAX_BYTES: u64 = 32 << 20;
/// For a target that declines giants: about as much as an ordinary seed can weigh.
const MAX_SMALL_BYTES: u64 = 2 << 20;
/// What a step weighs besides its data, and besides that if it does I/O.
const STEP_BYTES: u64 = 1 << 10;
const IO_BYTES: u64 = 4 << 10;

/// What a variant is to be made of.
pub(crate) struct Request<'a> {
    pub(super) parent: &'a Parent,
    /// An input to splice steps from.
    pub(super) donor: Option<&'a [u8]>,
    /// About how many inputs have been run, in this process and before it.
    pub(super) age: u64,
    pub(super) max_bytes: usize,
    pub(super) dice: Dice,
}

/// The text of a variant, unless none fits.
pub(crate) fn vary(target: &Target, request: Request<'_>) -> Option<String> {
    let Request { parent, donor, age, max_bytes, mut dice } = request;
    let case = input::read(&parent.input, target);
    let lineage = input::lineage(&parent.input).unwrap_or(0);
    let light_bytes = LIGHT_BYTES.max(weight(&case));
    let most_bytes = if target.profile.giants { MAX_BYTES } else { MAX_SMALL_BYTES };
    let is_giant = age >= YOUTH && target.profile.giants && dice.one_in(GIANT_ODDS);
    let is_fresh = age < YOUTH || dice.one_in(FRESH_ODDS) || case.entries.len() == 1;
    let donor = donor.filter(|_| !is_fresh).map(|donor| input::read(donor, target));
    (0..MAX_ATTEMPTS).find_map(|_| {
        let case = if is_giant { giant(target, &mut dice)? } else { case.clone() };
        let mut editor = Editor::new(target, listed(case, target), lineage, &mut dice);
        let light_bytes = match &donor {
            _ if is_giant => {
                editor.edit_giant();
                MAX_BYTES
            }
            _ if is_fresh => editor.start_afresh().map(|()| LIGHT_FRESH_BYTES)?,
            Some(donor) => editor.splice(donor).map(|()| light_bytes)?,
            None => editor.edit(&parent.account.census).map(|()| light_bytes)?,
        };
        let (mut case, lineage) = editor.finish();
        faults::thin(&mut case, &mut dice);
        let text = fit(&mut case, lineage, max_bytes).filter(|it| it.as_bytes() != parent.input)?;
        let bytes = weight(&case);
        (bytes <= most_bytes && dice.below(bytes) < light_bytes).then_some(text)
    })
}

/// The text of the mark's input with a fault at one of its calls, unless the target has none for them.
pub(super) fn strike(
    target: &Target,
    mark: &Mark,
    max_bytes: usize,
    dice: &mut Dice,
) -> Option<String> {
    let case = listed(input::read(&mark.input, target), target);
    let mut editor = Editor::new(target, case, input::lineage(&mark.input).unwrap_or(0), dice);
    editor.strike(mark)?;
    let (mut case, lineage) = editor.finish();
    faults::thin(&mut case, dice);
    fit(&mut case, lineage, max_bytes)
}

/// One that does no more than it lists, and may be given any of the target's faults.
fn listed(case: Case, target: &Target) -> Case {
    let faults = if target.profile.in_memory { Faults::NONE } else { target.faults };
    Case { seed: None, explore: None, errors: None, repeat: false, faults, ..case }
}

/// Each kind of growth is as likely as it is among seeds.
fn giant(target: &Target, dice: &mut Dice) -> Option<Case> {
    let is_heavy = dice.one_in(HEAVY_ODDS);
    let suits = |&seed: &u64| matches!(target.language.growth(seed), Growth::Ordinary) == is_heavy;
    let seeds = (0..100).map(|_| dice.below(1 << 32)).filter(suits);
    seeds
        .take(if is_heavy { HEAVY_DRAWS } else { 1 })
        .map(|it| target.seeded(it))
        .max_by_key(weight)
}

/// The text of `case`, which loses its last steps if that is too long.
fn fit(case: &mut Case, lineage: u32, max_bytes: usize) -> Option<String> {
    loop {
        let (text, len) = (input::write(case, lineage), case.entries.len());
        if text.len() <= max_bytes {
            return Some(text);
        }
        let excess = 1 + len * (text.len() - max_bytes) / text.len();
        case.entries.truncate(len.checked_sub(excess).filter(|&len| len > 0)?);
    }
}

/// A guess at what running `case` takes, in bytes.
fn weight(case: &Case) -> u64 {
    let grammar = case.grammar();
    let once = |action: &Action| {
        let does_io = action.step().is_none_or(|step| grammar.does_io(step));
        let data_bytes = action.step().map_or(0, |step| grammar.step_bytes(step));
        data_bytes.saturating_add(STEP_BYTES + u64::from(does_io) * IO_BYTES)
    };
    let all = case.entries.iter().flat_map(|Entry { action, .. }| {
        let times = if let Action::Repeat(times, _) = action { *times } else { 1 };
        action.body().iter().map(move |it| once(it).saturating_mul(times.into()))
    });
    all.fold(0, u64::saturating_add)
}
