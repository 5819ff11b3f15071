//! Takes the stack of each call, as addresses in the program's files.
//!
//! No later run need make the same calls, so it cannot wait for a finding. It is cheap because the
//! unwinder remembers its rules, and because only a finding has the addresses [looked up](super::sites).

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use framehop::x86_64::{CacheX86_64, UnwindRegsX86_64, UnwinderX86_64};
use framehop::{ExplicitModuleSectionInfo, Module, Unwinder};
use object::{Object, ObjectSection, ReadCache};

use super::calls::{self, Pid};
use super::tracee::{Mapping, PAGE_BYTES, Tracee, mappings};

const MAX_FRAMES: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StackId(pub(super) usize);

/// A binary by its number, and an address as that file has it.
pub(super) type Address = (usize, u64);
type Bytes = Arc<[u8]>;

/// A program or a library. It is held open, since the program may replace it.
pub(super) struct Binary {
    pub(super) path: PathBuf,
    pub(super) file: File,
    /// The address of its code, less that code's offset in the file.
    shift: u64,
    sections: ExplicitModuleSectionInfo<Bytes>,
}

#[derive(Default)]
pub(super) struct Stacks {
    pub(super) binaries: Vec<Binary>,
    /// Each innermost first.
    pub(super) ids: HashMap<Vec<Address>, StackId>,
}

/// The code of one thread.
#[derive(Default)]
struct Space {
    unwinder: UnwinderX86_64<Bytes>,
    /// Each with its binary, and how far from its own addresses that was loaded.
    regions: Vec<(Range<u64>, usize, u64)>,
    /// Addresses that were looked for in vain.
    strangers: HashSet<u64>,
}

#[derive(Default)]
pub(super) struct Walker {
    pub(super) stacks: Stacks,
    numbers: HashMap<(u64, PathBuf), Option<usize>>,
    spaces: HashMap<Pid, Space>,
    rules: CacheX86_64,
}

impl Walker {
    pub(super) fn take(&mut self, tracee: &Tracee) -> StackId {
        let mut space = self.spaces.remove(&tracee.pid).unwrap_or_default();
        let mut addresses = self.walk(&space, tracee);
        let is_strange =
            |space: &Space, it: &u64| space.find(*it).is_none() && !space.strangers.contains(it);
        if addresses.iter().any(|address| is_strange(&space, address)) {
            space = Space { strangers: space.strangers, ..self.survey(tracee.pid) };
            addresses = self.walk(&space, tracee);
            let strangers: Vec<_> = addresses.iter().filter(|it| is_strange(&space, it)).collect();
            space.strangers.extend(strangers);
        }
        let stack = addresses.into_iter().map_while(|address| space.find(address)).collect();
        self.spaces.insert(tracee.pid, space);
        let next = StackId(self.stacks.ids.len());
        *self.stacks.ids.entry(stack).or_insert(next)
    }

    pub(super) fn forget(&mut self, pid: Pid) {
        self.spaces.remove(&pid);
    }

    /// It stops at the first address that is in no binary.
    fn walk(&mut self, space: &Space, Tracee { pid, registers, .. }: &Tracee) -> Vec<u64> {
        let (mut page, mut held) = ([0; PAGE_BYTES as usize], 0..0);
        let mut read = |address: u64| {
            if !held.contains(&address) {
                // Frames lie above the stack pointer, so nothing below the first address is needed.
                held = address..address.saturating_add(PAGE_BYTES - address % PAGE_BYTES);
                let wanted = &mut page[(address % PAGE_BYTES) as usize..];
                calls::read_memory(*pid, address, wanted).map_err(|_| held = 0..0)?;
            }
            let word = page[(address % PAGE_BYTES) as usize..].first_chunk().ok_or(())?;
            Ok(u64::from_ne_bytes(*word))
        };
        let start = UnwindRegsX86_64::new(registers.rip, registers.rsp, registers.rbp);
        let mut frames =
            space.unwinder.iter_frames(registers.rip, start, &mut self.rules, &mut read);
        let mut addresses = Vec::new();
        while addresses.len() < MAX_FRAMES
            && addresses.last().is_none_or(|&last| space.find(last).is_some())
            && let Ok(Some(frame)) = frames.next()
        {
            addresses.push(frame.address_for_lookup());
        }
        addresses
    }

    fn survey(&mut self, pid: Pid) -> Space {
        let mut space = Space::default();
        for Mapping { addresses, offset, inode, path, .. } in
            mappings(pid).into_iter().filter(|it| it.is_code)
        {
            let binaries = &mut self.stacks.binaries;
            let number = self.numbers.entry((inode, path)).or_insert_with_key(|(_, path)| {
                binaries.push(Binary::open(path.clone()).filter(|_| inode != 0)?);
                Some(binaries.len() - 1)
            });
            let Some((number, binary)) = number.map(|number| (number, &binaries[number])) else {
                continue;
            };
            let bias = addresses.start.wrapping_sub(offset).wrapping_sub(binary.shift);
            let module =
                Module::new(String::new(), addresses.clone(), bias, binary.sections.clone());
            space.unwinder.add_module(module);
            space.regions.push((addresses, number, bias));
        }
        space
    }
}

impl Space {
    fn find(&self, address: u64) -> Option<Address> {
        let next = self.regions.partition_point(|(addresses, ..)| addresses.end <= address);
        let (_, binary, bias) = self.regions.get(next).filter(|it| it.0.start <= address)?;
        Some((*binary, address.wrapping_sub(*bias)))
    }
}

impl Binary {
    fn open(path: PathBuf) -> Option<Self> {
        let file =
            File::open(Some(&path).filter(|path| path.is_absolute() && path.is_file())?).ok()?;
        let cache = ReadCache::new(&file);
        let object = object::File::parse(&cache).ok()?;
        let section = |name| {
            let section = object.section_by_name(name)?;
            let addresses = section.address()..section.address().checked_add(section.size())?;
            Some((addresses, Bytes::from(section.data().ok()?)))
        };
        let (eh_frame_svma, eh_frame) = section(".eh_frame").unzip();
        let (eh_frame_hdr_svma, eh_frame_hdr) = section(".eh_frame_hdr").unzip();
        let sections = ExplicitModuleSectionInfo {
            eh_frame_svma,
            eh_frame,
            eh_frame_hdr_svma,
            eh_frame_hdr,
            ..Default::default()
        };
        let code = object.section_by_name(".text")?;
        let shift = code.address().wrapping_sub(code.file_range()?.0);
        drop(object);
        drop(cache);
        Some(Self { path, file, shift, sections })
    }
}
