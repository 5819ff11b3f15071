//! The giant cases of the row stores.

use arbitrary::{Result, Unstructured};

use super::super::mix;
use super::super::site::Site;
use super::super::subject::page_bytes;
use super::call::{Labels, Targets};
use super::step::Step;
use super::{Call, Calls, Value};
use crate::case::{Action, Size, UNSUITED};
use crate::draw::{filled, one_in};
use crate::{Blob, Options};

/// What the records of a large case may take together.
const MAX_LARGE_BYTES: u32 = 3 << 20;

/// The calls that fill a store with `count` records, delete every other one, change some, refill it
/// and empty it, in five stages. `value` draws the value of a record of about so many halves of the
/// first one's size.
pub(in super::super) fn stages(
    u: &mut Unstructured<'_>,
    count: u32,
    mut value: impl FnMut(&mut Unstructured<'_>, u32) -> Result<Value>,
) -> Result<[Vec<Call>; 5]> {
    let every = |first, stride| Targets::Labelled(Labels { first, count, stride }, 0);
    let fresh = |first, count| Labels { first, count, stride: 1 };
    let mut calls = Calls::among(u, count)?;
    let mut few = |u: &mut Unstructured<'_>| {
        let mut any_size = |u: &mut Unstructured<'_>, _| {
            let halves = u.int_in_range(0..=3)?;
            value(u, halves)
        };
        (0..6).map(|_| calls.draw(u, &mut any_size)).collect::<Result<Vec<_>>>()
    };
    let (scattered, more) = (few(u)?, few(u)?);
    let (grown, refilled) = (*u.choose(&[1, 3, 4])?, *u.choose(&[1, 2, 2, 3])?);
    // Once it has passed the higher bound, a store has little more to show for its cost.
    let sparse = if count > Size::Huge.bound() { 16 } else { 1 };
    Ok([
        vec![Call::Insert(fresh(0, count), value(u, 2)?)],
        [vec![Call::Delete(every(0, 2))], scattered].concat(),
        vec![Call::Update(every(1, 4 * sparse), value(u, grown)?)],
        [
            vec![Call::Insert(
                fresh(2 * count, count / 2 / u32::from(sparse) + 1),
                value(u, refilled)?,
            )],
            more,
        ]
        .concat(),
        vec![Calls::clear(u)?],
    ])
}

/// Gives one record every length near a limit, beside a few that come and go. `value` makes the value
/// of a length.
pub(in super::super) fn sweep(
    u: &mut Unstructured<'_>,
    page_bytes: u32,
    turn: u64,
    value: impl Fn(Blob) -> Value,
) -> Result<Vec<Call>> {
    let one = |label| Targets::Labelled(Labels::one(label), 0);
    let mut calls =
        vec![Call::Insert(Labels { first: 0, count: 3, stride: 1 }, value(filled(u, 20)?))];
    for len in mix::sweep(page_bytes, turn) {
        let value = value(Blob::fill(len, 1));
        calls.extend([Call::Update(one(1), value.clone()), Call::Get(one(1))]);
        calls.extend([
            Call::Insert(Labels::one(3), value),
            Call::Get(one(3)),
            Call::Delete(one(3)),
        ]);
    }
    Ok(calls)
}

/// Has one record fill its page a byte at a time. At each size a small one beside it grows, and
/// overflows, and a third comes and goes. So each of those meets a page that it fits exactly, and one
/// that is a byte short.
pub(super) fn squeeze(u: &mut Unstructured<'_>, page_bytes: u32) -> Result<Vec<Step>> {
    let one = |label| Targets::Labelled(Labels::one(label), 0);
    let (bytes, growth) = (|len| Value::Bytes(Blob::fill(len, 1)), u.int_in_range(80..=160)?);
    let mut calls = vec![Call::Insert(Labels { first: 0, count: 2, stride: 1 }, bytes(4))];
    for len in mix::around(page_bytes - growth) {
        calls.push(Call::Update(one(0), bytes(len)));
        for len in [growth, 4, page_bytes + growth, 4] {
            calls.push(Call::Update(one(1), bytes(len)));
        }
        calls.extend([Call::Insert(Labels::one(2), bytes(growth)), Call::Delete(one(2))]);
    }
    Ok(calls.into_iter().map(Step::Call).collect())
}

/// A giant of a store in a file. `has_holes` if its deletes leave them, and it can be compacted.
pub(super) fn stored(
    u: &mut Unstructured<'_>,
    options: &Options,
    has_holes: bool,
    size: Size,
    turn: u64,
) -> Result<Vec<Action<Step>>> {
    let (page, capacity) = (page_bytes(options), Site::capacity_blocks(options));
    let (count, tiny, is_free) = (size.count(u)?, u.int_in_range(0..=12)?, capacity.is_none());
    let is_roomy = is_free && options.get("cache-pages") > 64;
    let (count, len, suits) = match (size, turn % 8) {
        (Size::Large, 6 | 7) if is_free => {
            let calls = sweep(u, page, turn / 8, Value::Bytes)?.into_iter().map(Step::Call);
            return Ok(calls.chain([Step::Check]).map(Action::Step).collect());
        }
        (Size::Large, 4) if is_free && turn % 16 == 4 => return motley(u, page),
        (_, 1) | (Size::Huge, 4) => return long_life(u, page, size),
        // Pages, each with one record.
        (Size::Large, 0) => {
            (count, page * 5 / 8, is_free && count * page <= MAX_LARGE_BYTES && page > 1024)
        }
        (Size::Huge, 0 | 3) if !has_holes => (count, 300, is_roomy && page == 512),
        // Holes.
        (Size::Huge, 3) => (2 * count, tiny, is_roomy),
        // Until it is full.
        (Size::Large, 2 | 5) => {
            let rows = capacity.unwrap_or(0) as u32 * page / (tiny + 8);
            (rows, tiny, (1500..8000).contains(&rows))
        }
        // The pages of one record.
        (Size::Large, 3) => (4, count * page, is_free && 4 * count * page <= MAX_LARGE_BYTES),
        // Rows, in one page if it is large.
        (Size::Large, _) => (2 * count, tiny, is_free),
        (Size::Huge, _) => (count, tiny, is_roomy),
    };
    if !suits {
        return Err(UNSUITED);
    }
    let value = |u: &mut Unstructured<'_>, halves| filled(u, len * halves / 2).map(Value::Bytes);
    let mut actions = Vec::new();
    for (stage, calls) in stages(u, count, value)?.into_iter().enumerate() {
        if size == Size::Large && one_in(u, 5)? {
            actions.push(Action::Step(Step::Undone(calls[0].clone())));
        }
        actions.extend(calls.into_iter().map(|call| Action::Step(Step::Call(call))));
        actions.push(match u.choose_index(4)? {
            0 | 1 if stage == 1 => Action::Open,
            0 if has_holes && stage > 1 => Action::Step(Step::Compact { failing_at: None }),
            1 | 2 => Action::Step(Step::Checkpoint),
            _ => Action::Step(Step::Check),
        });
        // Whatever compaction gives back goes to another file, and the deletes must still work.
        if stage == 0 && has_holes && !is_free && one_in(u, 2)? {
            let greed = [1, 2, 3, 4, 6, 8, 12, 16, 24].map(|blocks| Step::Neighbour { blocks });
            let steps = [Step::Compact { failing_at: None }].into_iter().chain(greed);
            actions.extend(steps.map(Action::Step));
        }
        actions.extend((stage == 3).then_some(Action::Step(Step::Check)));
    }
    Ok(actions)
}

/// Records that each have a size of their own, and come and go in no order. That leaves many gaps,
/// of which few fit the next record.
fn motley(u: &mut Unstructured<'_>, page: u32) -> Result<Vec<Action<Step>>> {
    const RECORDS: u32 = 200;
    let (largest, mut live, mut calls) = (page.min(2048) / 2, Vec::new(), Vec::new());
    for label in 0..3 * RECORDS {
        let value = Value::Bytes(Blob::fill(u.int_in_range(0..=largest)?, 1));
        calls.push(Call::Insert(Labels::one(label), value));
        live.push(label);
        for _ in 0..if label % RECORDS == RECORDS - 1 { live.len() / 2 } else { 0 } {
            let label = live.swap_remove(u.choose_index(live.len())?);
            calls.push(Call::Delete(Targets::Labelled(Labels::one(label), 0)));
        }
    }
    Ok(calls.into_iter().map(Step::Call).chain([Step::Check]).map(Action::Step).collect())
}

/// Writes a record to each of a few pages, leaves them alone for nearly `size` rounds of something
/// else, and then changes them all in an operation that fails. One of them is then exactly that many
/// operations old.
fn long_life(u: &mut Unstructured<'_>, page: u32, size: Size) -> Result<Vec<Action<Step>>> {
    const PAGES: u32 = 14;
    let on = |first, count| Targets::Labelled(Labels { first, count, stride: 1 }, 0);
    let [large, other, small] =
        [page * 5 / 8, page * 5 / 8, 8].map(|len| filled(u, len).map(Value::Bytes));
    let (large, other, small, hot) = (large?, other?, small?, Labels::one(PAGES));
    let insert = Call::Insert(hot, small.clone());
    let update = Step::Call(Call::Update(on(PAGES, 1), small));
    let body = match u.choose_index(if size == Size::Large { 5 } else { 3 })? {
        0 => vec![update],
        1 => vec![Step::Call(Call::Delete(on(PAGES, 1))), Step::Call(insert.clone())],
        2 => vec![Step::Undone(insert.clone())],
        3 => vec![Step::Checkpoint],
        _ => vec![update, Step::Checkpoint],
    };
    let rounds = size.bound() - u.int_in_range(1..=PAGES / 2)?;
    let fill = Call::Insert(Labels { first: 0, count: PAGES, stride: 1 }, large);
    Ok(vec![
        Action::Step(Step::Call(insert)),
        Action::Step(Step::Call(fill)),
        Action::Repeat(rounds, body.into_iter().map(Action::Step).collect()),
        Action::Step(Step::Undone(Call::Update(on(0, PAGES), other))),
        Action::Step(Step::Check),
        Action::Step(Step::Checkpoint),
    ])
}
