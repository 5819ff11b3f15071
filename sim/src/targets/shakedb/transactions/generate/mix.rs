//! The character of one case. Leaving some things out lets it go deep with the others.

use arbitrary::{Result, Unstructured};
use shakedown_model::transactions::Engine;

use self::Role::{Any, HotWriter, Reader};
use super::Ending;
use super::values::Alphabet;
use crate::Durability;
use crate::draw::weighted;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Insert,
    Put,
    Update,
    Delete,
    Statement,
    Get,
    Scan,
    Savepoint,
    Contend,
    Futile,
    Define,
    Maintain,
    Transfer,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Any,
    /// Only reads, and so keeps an old snapshot while others commit.
    Reader,
    /// Changes the first few rows of a table, again and again.
    HotWriter,
}

const CASTS: &[&[Role]] = &[
    &[Any],
    &[Any],
    &[Any, Any],
    &[Any, Any],
    &[Any, Any, Any],
    &[Any, Any, Any, Any],
    &[Any, Reader],
    &[Any, HotWriter, Reader, Reader],
    &[HotWriter, HotWriter, Reader, Reader, Reader, Any],
];

#[derive(Clone, Copy)]
pub(super) enum Family {
    Int,
    Char,
    VarChar,
    VarBinary,
    Date,
    Blob,
    Text,
}

/// Each list has its choices as many times as their weights. Odds of zero mean never.
pub(super) struct Mix {
    pub(super) steps: usize,
    pub(super) tables: usize,
    pub(super) tablespaces: usize,
    pub(super) kinds: Vec<Kind>,
    pub(super) endings: Vec<Ending>,
    pub(super) engines: Vec<Engine>,
    pub(super) families: Vec<Family>,
    /// For each connection, its role and about how many steps a transaction has.
    pub(super) roles: Vec<(Role, u8)>,
    /// The odds that an open snapshot is read again when another ends.
    pub(super) reread_odds: u8,
    pub(super) odd_name_odds: u8,
    pub(super) limits_locks: bool,
    pub(super) mistake_odds: u8,
    pub(super) null_odds: u8,
    /// The odds of a value that is unlikely to collide with another.
    pub(super) fresh_odds: u8,
    /// The part of each pool of values that is used.
    pub(super) pool_start: usize,
    pub(super) pool_len: usize,
    /// The odds of a value that is composed rather than taken from a pool.
    pub(super) composed_odds: u8,
    pub(super) alphabet: Alphabet,
    /// The odds that an id is given that lies just below a power of two.
    pub(super) high_id_odds: u8,
    pub(super) long_bytes: usize,
    pub(super) bulk_rows: u16,
}

impl Mix {
    pub(super) fn draw(u: &mut Unstructured<'_>) -> Result<Self> {
        let kinds = [
            (Kind::Insert, &[6, 12, 20][..]),
            (Kind::Put, &[0, 4, 12]),
            (Kind::Update, &[0, 6, 12, 20]),
            (Kind::Delete, &[0, 3, 6, 12]),
            (Kind::Statement, &[0, 3, 10]),
            (Kind::Get, &[0, 2, 4]),
            (Kind::Scan, &[2, 8, 16]),
            (Kind::Savepoint, &[0, 0, 4, 12]),
            (Kind::Contend, &[0, 0, 1, 2]),
            (Kind::Futile, &[0, 0, 1, 2]),
            (Kind::Define, &[0, 0, 1, 2, 6]),
            (Kind::Maintain, &[0, 0, 1, 3]),
            (Kind::Transfer, &[0, 0, 0, 1, 1, 2]),
        ];
        let endings = [
            (Some(Durability::Durable), &[4, 8][..]),
            (Some(Durability::Unsynced), &[0, 2, 12]),
            (None, &[0, 1, 3]),
        ];
        let engines = [Engine::Paged, Engine::HeapFile, Engine::Memory, Engine::Clustered]
            .map(|e| (e, &[1, 1, 9][..]));
        let families = [
            (Family::Int, &[1, 3, 6][..]),
            (Family::Char, &[0, 1, 2]),
            (Family::VarChar, &[1, 3, 8]),
            (Family::VarBinary, &[0, 1, 3]),
            (Family::Date, &[0, 0, 1, 2]),
            (Family::Blob, &[0, 1, 3]),
            (Family::Text, &[0, 1]),
        ];
        let most = *u.choose(&[12, 30, 30, 60, 60, 60, 150, 150, 400])?;
        let mut roles = Vec::new();
        for &role in *u.choose(CASTS)? {
            let lens: &[u8] = match role {
                Any => &[1, 2, 4, 4, 8, 8, 25],
                Reader => &[2, 4, 12],
                HotWriter => &[1, 1, 2],
            };
            roles.push((role, *u.choose(lens)?));
        }
        Ok(Self {
            steps: most - u.int_in_range(0..=most / 2)?,
            tables: *u.choose(&[1, 1, 1, 2, 3])?,
            tablespaces: *u.choose(&[0, 0, 0, 1, 1, 2])?,
            kinds: weighted(u, &kinds)?,
            endings: weighted(u, &endings)?,
            engines: weighted(u, &engines)?,
            families: weighted(u, &families)?,
            roles,
            reread_odds: *u.choose(&[0, 0, 8, 3, 1])?,
            odd_name_odds: *u.choose(&[0, 0, 0, 2, 1])?,
            alphabet: Alphabet::draw(u)?,
            composed_odds: *u.choose(&[0, 3, 1])?,
            limits_locks: u.int_in_range(0..=5)? == 5,
            mistake_odds: *u.choose(&[0, 0, 100, 40, 16])?,
            null_odds: *u.choose(&[0, 10, 5, 2])?,
            fresh_odds: *u.choose(&[0, 6, 3, 2])?,
            pool_start: *u.choose(&[0, 1])? * usize::from(u.arbitrary::<u8>()?),
            pool_len: *u.choose(&[3, 6, 6, 12, 64])?,
            high_id_odds: *u.choose(&[0, 0, 4, 1])?,
            long_bytes: *u.choose(&[0, 0, 0, 40, 40, 150, 150, 600, 600, 2100, 9000, 70_000])?,
            bulk_rows: *u.choose(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 5, 5, 20, 20, 20, 90, 400])?,
        })
    }
}
