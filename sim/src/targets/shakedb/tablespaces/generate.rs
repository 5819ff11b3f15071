//! Draws the steps of the `tablespaces` target. Names come from a small pool, so they are reused.

use std::collections::BTreeSet;

use arbitrary::{Result, Unstructured};
use shakedown_model::tablespaces::{Path, is_valid_name, payload_bytes};

use super::super::mix::{self, Sizes};
use super::step::Failure::{Checkpoint, Error, Ignored, Panic};
use super::step::{Call, Step};
use crate::draw::{one_in, weighted};

/// Names that are invalid, or clash with others but for their case or their suffix.
const ODD_NAMES: &[&str] =
    &["", ".a", "1.new", "a b", "../a", "shakedb.control", "F0", "S0", "s0.space", "S1.Space"];
/// The odds of something that a case all but leaves out.
const RARELY: u32 = 1000;

#[derive(Clone, Copy)]
enum Kind {
    CreateSpace,
    DropSpace,
    Create,
    Open,
    Close,
    Remove,
    Read,
    Write,
    SetLen,
    Misuse,
}

struct Generator {
    /// Each kind as many times as its weight.
    kinds: Vec<Kind>,
    sizes: Sizes,
    /// How many different names files have.
    file_names: u32,
    /// One name in this many is odd, or names something that is probably not there.
    misuse: u32,
    /// One tablespace in this many is on the device.
    device: u32,
    /// What probably exists.
    spaces: BTreeSet<String>,
    files: BTreeSet<Path>,
    /// Steps decided already, the last first.
    planned: Vec<Step>,
}

pub(super) fn steps(u: &mut Unstructured<'_>, block_bytes: u64) -> Result<Vec<Step>> {
    let kinds = [
        (Kind::CreateSpace, &[0, 1, 2, 6][..]),
        (Kind::DropSpace, &[0, 1, 3]),
        (Kind::Create, &[3, 6, 12]),
        (Kind::Open, &[0, 1, 3]),
        (Kind::Close, &[0, 1, 3]),
        (Kind::Remove, &[0, 2, 6]),
        (Kind::Read, &[0, 2, 5]),
        (Kind::Write, &[4, 10, 20]),
        (Kind::SetLen, &[0, 3, 10]),
        (Kind::Misuse, &[0, 0, 1]),
    ];
    let payload = payload_bytes(block_bytes) as u32;
    let mut generator = Generator {
        kinds: weighted(u, &kinds)?,
        sizes: Sizes::new(u, payload, 2)?,
        file_names: *u.choose(&[2, 4, 12])?,
        misuse: *u.choose(&[RARELY, 25, 25, 6])?,
        device: *u.choose(&[RARELY, 4, 1])?,
        spaces: BTreeSet::new(),
        files: BTreeSet::new(),
        planned: Vec::new(),
    };
    if !one_in(u, 8)? {
        generator.planned = vec![Step::Call(generator.create_space(u)?)];
    }
    if generator.device != RARELY && one_in(u, 2)? {
        let stain = one_in(u, 3)?.then(|| u.arbitrary()).transpose()?;
        generator.planned.push(Step::Plug { blocks: *u.choose(&[12, 40, 40, 3, 1])?, stain });
    }
    if block_bytes == 512 && one_in(u, 8)? {
        generator.plan_large_files(u, payload)?;
    }
    if one_in(u, 4)? {
        generator.planned.push(Step::Litter);
    }
    let (checkpoints, groups) = (*u.choose(&[4, 10, 30])?, *u.choose(&[RARELY, 15, 5])?);
    let most_growth = if block_bytes <= 1024 { 12 } else { 3 };
    let growths = *u.choose(&[RARELY, 10, 3])?;
    // With larger blocks, a list of extents takes many more files to outgrow one.
    let mut fragment = block_bytes == 512 && one_in(u, 8)?;
    let mut steps = mix::steps(u, |u| {
        if fragment && generator.planned.is_empty() && one_in(u, 6)? {
            fragment = false;
            generator.plan_fragmentation(u, payload)?;
        }
        Ok(match generator.planned.pop() {
            Some(step) => step,
            None if one_in(u, checkpoints)? => Step::Checkpoint,
            None if one_in(u, groups)? => generator.group(u)?,
            // Growth by single blocks is what leaves files with spare ones for others to claim.
            None if !generator.files.is_empty() && one_in(u, growths)? => {
                Step::Grow { path: generator.file(u)?, blocks: u.int_in_range(1..=most_growth)? }
            }
            None if one_in(u, 60)? => Step::Check,
            None => generator.step(u)?,
        })
    })?;
    if one_in(u, 2)? {
        steps.extend([Step::Check, Step::Clear { spaces: u.arbitrary()? }]);
    }
    Ok(steps)
}

impl Generator {
    fn step(&mut self, u: &mut Unstructured<'_>) -> Result<Step> {
        self.planned = self.calls(u)?.into_iter().rev().map(Step::Call).collect();
        Ok(self.planned.pop().unwrap_or(Step::Check))
    }

    fn group(&mut self, u: &mut Unstructured<'_>) -> Result<Step> {
        let (before, mut calls) = ((self.spaces.clone(), self.files.clone()), Vec::new());
        for _ in 0..u.int_in_range(1..=5)? {
            calls.extend(self.calls(u)?);
        }
        if !one_in(u, 3)? {
            calls.push(Call::Fail(*u.choose(&[Error, Error, Error, Checkpoint, Panic, Ignored])?));
            (self.spaces, self.files) = before;
        }
        Ok(Step::Atomically(calls))
    }

    /// A call, after those that it usually needs in order to succeed.
    fn calls(&mut self, u: &mut Unstructured<'_>) -> Result<Vec<Call>> {
        let call = match *u.choose(&self.kinds)? {
            Kind::CreateSpace => self.create_space(u)?,
            Kind::DropSpace => {
                let name = self.space(u)?.unwrap_or_else(|| "s0".to_owned());
                let within = |path: &&Path| path.space.as_ref() == Some(&name);
                let files: Vec<_> = self.files.iter().filter(within).cloned().collect();
                let mut calls = Vec::new();
                if !one_in(u, self.misuse)? {
                    calls.extend(files.into_iter().flat_map(|path| self.close_and_remove(path)));
                    self.spaces.remove(&name);
                }
                calls.push(Call::DropSpace(name));
                return Ok(calls);
            }
            _ if self.files.is_empty() => self.create(u)?,
            Kind::Create => self.create(u)?,
            Kind::Open => Call::Open(self.file(u)?),
            Kind::Close => Call::Close(self.file(u)?),
            Kind::Remove if one_in(u, self.misuse)? => Call::Remove(self.file(u)?),
            Kind::Remove => return self.remove(u),
            Kind::Read => {
                let offset = if one_in(u, 20)? { u64::MAX } else { self.size(u)?.into() };
                Call::Read { path: self.file(u)?, offset, len: self.size(u)? }
            }
            Kind::Write => {
                let (path, offset) = (self.file(u)?, self.size(u)?);
                Call::Write { path, offset, bytes: self.sizes.blob(u, 1)? }
            }
            Kind::SetLen => Call::SetLen { path: self.file(u)?, len: self.size(u)? },
            Kind::Misuse if one_in(u, 3)? => Call::Oversize(self.file(u)?),
            Kind::Misuse => {
                let (path, flip) = (self.file(u)?, *u.choose(&[0, 0, 1, 1 << 16, 1 << 31])?);
                return Ok(vec![Call::Close(path.clone()), Call::Misuse { path, flip }]);
            }
        };
        Ok(vec![call])
    }

    /// Starts with two files whose blocks' checksums fill a block or more, and has one go while
    /// another changes.
    fn plan_large_files(&mut self, u: &mut Unstructured<'_>, payload: u32) -> Result<()> {
        let paths = ["f0", "f1"].map(|name| Path { space: None, name: name.into() });
        let mut steps = Vec::new();
        for path in &paths {
            let (path, len) = (path.clone(), u.int_in_range(128..=270)? * payload);
            self.files.insert(path.clone());
            steps.extend([Call::Create(path.clone()), Call::SetLen { path, len }].map(Step::Call));
        }
        steps.push(Step::Checkpoint);
        let (gone, bytes) = (u.choose_index(2)?, self.sizes.blob(u, 1)?);
        steps.extend(self.close_and_remove(paths[gone].clone()).map(Step::Call));
        steps.push(Step::Call(Call::Write { path: paths[1 - gone].clone(), offset: 0, bytes }));
        steps.push(Step::Checkpoint);
        self.planned.extend(steps.into_iter().rev());
        Ok(())
    }

    /// Leaves many single free blocks, and grows a file through them, at once or a block at a time.
    fn plan_fragmentation(&mut self, u: &mut Unstructured<'_>, payload: u32) -> Result<()> {
        let (space, gaps) = ("scattered".to_owned(), u.int_in_range(30..=140)?);
        let blocks = one_in(u, 2)?.then_some(2 * gaps + u.int_in_range(2..=8)?);
        // A long name leaves less room for extents beside it.
        let name = "n".repeat(*u.choose(&[1, 200])?);
        let path = Path { space: Some(space.clone()), name };
        self.spaces.insert(space.clone());
        self.files.insert(path.clone());
        let growth = u.int_in_range(gaps / 2..=gaps + 8)?;
        self.planned = vec![
            match one_in(u, 2)? {
                true => Step::Call(Call::SetLen { path: path.clone(), len: growth * payload }),
                false => Step::Grow { path: path.clone(), blocks: growth },
            },
            Step::Scatter { space: space.clone(), gaps },
            Step::Call(Call::Create(path)),
            Step::Call(Call::CreateSpace { name: space, blocks, device: false, force: false }),
        ];
        Ok(())
    }

    fn create_space(&mut self, u: &mut Unstructured<'_>) -> Result<Call> {
        let (name, device) = (self.name(u, "s", 5)?, one_in(u, self.device)?);
        let blocks = *u.choose(&[12, 12, 40, 40, 100, 20, 6, 3, 2, 1])?;
        let blocks = (one_in(u, if device { 4 } else { 2 })? != device).then_some(blocks);
        // Files aimed at a tablespace that was refused, or has no room for one, would test little.
        if is_valid_name(&name) && blocks.is_none_or(|blocks| blocks > 3) || one_in(u, 8)? {
            self.spaces.insert(name.clone());
        }
        Ok(Call::CreateSpace { name, blocks, device, force: device && u.arbitrary()? })
    }

    fn create(&mut self, u: &mut Unstructured<'_>) -> Result<Call> {
        let path = self.any_path(u)?;
        if is_valid_name(&path.name) {
            self.files.insert(path.clone());
        }
        Ok(Call::Create(path))
    }

    /// Now and then the name is taken again at once, perhaps in the other case.
    fn remove(&mut self, u: &mut Unstructured<'_>) -> Result<Vec<Call>> {
        let mut path = self.file(u)?;
        let mut calls = Vec::from(self.close_and_remove(path.clone()));
        if one_in(u, 4)? {
            path.name =
                if one_in(u, 2)? { path.name.to_uppercase() } else { path.name.to_lowercase() };
            self.files.insert(path.clone());
            calls.push(Call::Create(path));
        }
        Ok(calls)
    }

    fn close_and_remove(&mut self, path: Path) -> [Call; 2] {
        self.files.remove(&path);
        [Call::Close(path.clone()), Call::Remove(path)]
    }

    fn size(&mut self, u: &mut Unstructured<'_>) -> Result<u32> {
        self.sizes.draw(u, 1)
    }

    fn file(&self, u: &mut Unstructured<'_>) -> Result<Path> {
        if one_in(u, self.misuse)? { self.any_path(u) } else { u.choose_iter(&self.files).cloned() }
    }

    fn any_path(&self, u: &mut Unstructured<'_>) -> Result<Path> {
        Ok(Path { space: self.space(u)?, name: self.name(u, "f", self.file_names)? })
    }

    fn space(&self, u: &mut Unstructured<'_>) -> Result<Option<String>> {
        Ok(if one_in(u, self.misuse)? {
            Some(self.name(u, "s", 5)?)
        } else if self.spaces.is_empty() || one_in(u, 4)? {
            None
        } else {
            Some(u.choose_iter(&self.spaces)?.clone())
        })
    }

    fn name(&self, u: &mut Unstructured<'_>, prefix: &str, count: u32) -> Result<String> {
        Ok(if !one_in(u, self.misuse)? {
            format!("{prefix}{}", u.int_in_range(0..=count - 1)?)
        } else if one_in(u, 4)? {
            "n".repeat(*u.choose(&[194, 195, 200, 201])?)
        } else {
            (*u.choose(ODD_NAMES)?).to_owned()
        })
    }
}
