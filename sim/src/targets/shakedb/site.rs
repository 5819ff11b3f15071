//! Where a structure under test lives: in a plain file, or in a growing or fixed-size tablespace,
//! beside one other file.

use shakedb::tablespace::{Descriptor, Storage, TablespaceOptions};
use shakedown_model::tablespaces::blocks_needed;

use super::subject::page_bytes;
use crate::{Environment, Options, Probes, Profile};

const SPACE: &str = "main";
const FILE: &str = "store";
const NEIGHBOUR: &str = "neighbour";
/// The header, a block to describe each file, and a first page.
const LEAST_BLOCKS: u64 = 5;

pub(super) struct Site {
    pub(super) file: Descriptor,
    pub(super) neighbour: Descriptor,
    pub(super) space: Option<&'static str>,
    pub(super) capacity_blocks: Option<u64>,
    pub(super) probes: Probes,
    /// Whether an operation that is to be undone ends in a panic, rather than an error.
    pub(super) undoes_by_panic: bool,
    block_bytes: u64,
}

impl Site {
    /// Adds the settings that choose the place, and how operations are undone.
    pub(super) fn declare(profile: Profile) -> Profile {
        // 0 is a plain file and 1 a growing tablespace. More is a fixed size, in blocks.
        profile
            .setting("space", &[0, 0, 0, 1, 1, 6, 9, 16, 40, 150])
            .setting("undo-by-panic", &[0, 0, 0, 1])
    }

    pub(super) fn capacity_blocks(options: &Options) -> Option<u64> {
        Some(options.get("space")).filter(|&blocks| blocks > 1).map(|it| it.max(LEAST_BLOCKS))
    }

    /// Opens the files. If no checkpoint has included them yet, makes them and has `create` fill them.
    pub(super) fn open(
        storage: &mut Storage,
        Environment { options, probes, .. }: &Environment<'_>,
        create: impl FnOnce(&mut Storage, &Self) -> shakedb::Result<()>,
    ) -> shakedb::Result<Self> {
        let space = (options.get("space") > 0).then_some(SPACE);
        let (capacity_blocks, block_bytes) =
            (Self::capacity_blocks(options), u64::from(page_bytes(options)));
        let is_new = storage.tablespaces().is_empty() && storage.files(None)?.is_empty();
        if let Some(space) = space.filter(|_| is_new) {
            let mut options = TablespaceOptions::default();
            options.size_bytes = capacity_blocks.map(|blocks| blocks * block_bytes);
            storage.create_tablespace(space, &options)?;
        }
        let get = if is_new { Storage::create_file } else { Storage::open_file };
        let (neighbour, file) = (get(storage, space, NEIGHBOUR)?, get(storage, space, FILE)?);
        let probes = Probes::clone(probes);
        let undoes_by_panic = options.get("undo-by-panic") == 1;
        let site =
            Self { file, neighbour, space, capacity_blocks, probes, undoes_by_panic, block_bytes };
        if is_new {
            create(storage, &site)?;
            // Otherwise an emptied store could not be told from one that a full disk cannot create.
            storage.checkpoint()?;
        }
        Ok(site)
    }

    /// Whether the tablespace may lack the blocks for two files of these lengths.
    pub(super) fn may_lack_room(&self, lens: [u64; 2]) -> bool {
        let needed = || *blocks_needed(self.block_bytes, lens.into_iter()).end();
        self.capacity_blocks.is_some_and(|capacity| needed() > capacity)
    }
}
