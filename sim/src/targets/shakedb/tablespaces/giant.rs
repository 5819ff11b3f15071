//! The giant cases of the `tablespaces` target, and the steps that follow a crash.

use arbitrary::{Result, Unstructured};
use shakedown_model::tablespaces::{Directory, Path, payload_bytes};

use super::Tablespaces;
use super::step::{Call, Failure, Step};
use crate::case::{Action, Giants, Size, UNSUITED, around};
use crate::draw::{filled, one_in};

const SPACE: &str = "s0";

fn path(space: Option<&str>, number: u32) -> Path {
    Path { space: space.map(Into::into), name: format!("f{number}") }
}

fn create_space(name: &str, blocks: Option<u32>) -> Call {
    Call::CreateSpace { name: name.into(), blocks, device: false, force: false }
}

fn write(u: &mut Unstructured<'_>, path: &Path, offset: u32) -> Result<Call> {
    Ok(Call::Write { path: path.clone(), offset, bytes: filled(u, 20)? })
}

/// Makes a file and perhaps a tablespace under names that ordinary cases use, and so may have
/// removed, and writes to a file that is there.
pub(super) fn after_crash(u: &mut Unstructured<'_>, model: &Directory) -> Result<Vec<Step>> {
    let space = format!("s{}", u.choose_index(5)?);
    let new = path(one_in(u, 2)?.then_some(&space), u.int_in_range(0..=3)?);
    let old = u.choose_iter(model.files.keys()).unwrap_or(&new);
    let writes = [write(u, &new, 0)?, write(u, old, 0)?];
    let calls = [create_space(&space, None), Call::Create(new)].into_iter().chain(writes);
    Ok(calls.map(Step::Call).chain([Step::Checkpoint]).collect())
}

impl Giants<Self> for Tablespaces {
    const EVERY: Option<[u64; 2]> = Some([19, 127]);

    fn giant(
        workload: &Self,
        u: &mut Unstructured<'_>,
        size: Size,
        turn: u64,
    ) -> Result<Vec<Action<Step>>> {
        // Blocks are small, and there are descriptors for all.
        if workload.block_bytes > 1024 || !(8..=16).contains(&workload.space_bits) {
            return Err(UNSUITED);
        }
        let space = (!one_in(u, 3)?).then_some(SPACE);
        let (count, file) = (size.bound() + u.int_in_range(2..=40)?, path(space, 0));
        let payload = payload_bytes(workload.block_bytes) as u32;
        let steps = match (size, turn % 5) {
            (Size::Large, 1) | (Size::Huge, 1 | 3) => return long_life(u, space, size),
            (Size::Huge, _) if workload.block_bytes > 512 || workload.tiny_cache => {
                return Err(UNSUITED);
            }
            (Size::Large, 0) => extents(u, count)?,
            (Size::Large, 2) => many(u, count, |number| path(space, number))?,
            (Size::Large, 3) => many(u, count, |number| path(Some(&format!("s{number}")), 0))?,
            _ => size.count(u).and_then(|count| blocks(u, file, count, payload))?,
        };
        let create = Step::Call(create_space(SPACE, None));
        let mut actions: Vec<_> = [create].into_iter().chain(steps).map(Action::Step).collect();
        actions.extend([Action::Open, Action::Step(Step::Clear { spaces: true })]);
        Ok(actions)
    }
}

/// Grows a file through so many gaps of one block, and cuts it short again.
fn extents(u: &mut Unstructured<'_>, count: u32) -> Result<Vec<Step>> {
    // A long name leaves less room for extents beside it.
    let (space, name) = ("scattered", "n".repeat(u.int_in_range(1..=200)?));
    let file = Path { space: Some(space.into()), name };
    let blocks = one_in(u, 2)?.then_some(2 * count + 12);
    Ok(vec![
        Step::Call(create_space(space, blocks)),
        Step::Call(Call::Create(file.clone())),
        Step::Scatter { space: space.into(), gaps: count },
        Step::Grow { path: file.clone(), blocks: count + 20 },
        Step::Check,
        Step::Checkpoint,
        Step::Call(Call::SetLen { path: file, len: u.int_in_range(0..=count * 512)? }),
    ])
}

/// Makes so many files, each in its tablespace, removes every other one, and makes some again.
fn many(u: &mut Unstructured<'_>, count: u32, path: impl Fn(u32) -> Path) -> Result<Vec<Step>> {
    let mut create = |number| {
        let file = path(number);
        let space = file.space.as_deref().filter(|&space| space != SPACE && number < count);
        let space = space.map(|space| create_space(space, None));
        Ok([
            space,
            Some(Call::Create(path(number % count))),
            Some(write(u, &path(number % count), 0)?),
        ])
    };
    let mut all = |numbers: &mut dyn Iterator<Item = u32>| {
        let calls = numbers.map(&mut create).collect::<Result<Vec<_>>>()?;
        Ok(Step::Atomically(calls.into_iter().flatten().flatten().collect()))
    };
    let every_other = (0..count).step_by(2).map(&path);
    let remove = every_other.flat_map(|path| [Call::Close(path.clone()), Call::Remove(path)]);
    Ok(vec![
        all(&mut (0..count))?,
        Step::Checkpoint,
        Step::Atomically(remove.collect()),
        all(&mut (count..2 * count).step_by(8))?,
    ])
}

/// Makes one file of so many blocks, and uses both its ends.
fn blocks(u: &mut Unstructured<'_>, file: Path, count: u32, payload: u32) -> Result<Vec<Step>> {
    let (len, other) = (count * payload, Path { name: "after".into(), ..file.clone() });
    let grow = match count < Size::Huge.bound() && one_in(u, 2)? {
        true => Step::Grow { path: file.clone(), blocks: count },
        false => Step::Call(Call::SetLen { path: file.clone(), len }),
    };
    let cut = Call::SetLen { path: file.clone(), len: u.int_in_range(0..=2 * payload)? };
    let calls = [
        write(u, &file, len - 10)?,
        write(u, &file, 0)?,
        Call::Create(other.clone()),
        write(u, &other, 0)?,
    ];
    let mut steps = vec![Step::Call(Call::Create(file.clone())), grow];
    steps.extend(calls.map(Step::Call));
    steps.extend([Step::Checkpoint, Step::Call(write(u, &file, len - 30)?), Step::Check]);
    steps.push(Step::Atomically(vec![cut.clone(), Call::Fail(Failure::Error)]));
    steps.extend(one_in(u, 2)?.then_some(Step::Call(cut)));
    Ok(steps)
}

/// Keeps one file open, while descriptors, file ids or operations come round.
fn long_life(
    u: &mut Unstructured<'_>,
    space: Option<&str>,
    size: Size,
) -> Result<Vec<Action<Step>>> {
    let (kept, used) = (path(space, 0), path(space, 1));
    let (create, close) = (Call::Create(used.clone()), Call::Close(used.clone()));
    let start = [create_space(SPACE, None), Call::Create(kept.clone()), write(u, &kept, 0)?];
    let mut actions: Vec<_> = start.map(Step::Call).map(Action::Step).into();
    let mut body = if size == Size::Huge || one_in(u, 3)? {
        actions.push(Action::Step(Step::Call(create)));
        vec![Step::Call(close), Step::Call(write(u, &used, 0)?)]
    } else {
        [create, write(u, &used, 0)?, close, Call::Remove(used)].map(Step::Call).into()
    };
    if size == Size::Large && one_in(u, 2)? {
        body.insert(2, Step::Checkpoint);
    }
    actions.extend(around(u, size, body.into_iter().map(Action::Step).collect())?);
    actions.extend([Step::Call(write(u, &kept, 8)?), Step::Checkpoint].map(Action::Step));
    Ok(actions)
}
