//! The rows that a cursor has read and not yet handed out, still encoded and in one buffer.

#[derive(Clone, Copy)]
pub(super) enum Found<'a> {
    Record(&'a [u8]),
    /// An index entry that has all the columns asked for.
    Entry {
        key: &'a [u8],
        value: &'a [u8],
    },
}

/// In place of a key's length. No key or record is that long.
const NO_KEY: u32 = u32::MAX;

/// Each item is | its length u32 | that of its key u32 | a record, or a key and a value |
#[derive(Debug, Default)]
pub(super) struct Batch {
    bytes: Vec<u8>,
    next: usize,
}

impl Batch {
    /// Room for a few rows, so that a short scan allocates once.
    const FIRST_BYTES: usize = 4096;

    /// Makes room for `growth` times as much as it held, up to `max_bytes`, while there is nothing to move.
    pub(super) fn clear(&mut self, growth: usize, max_bytes: usize) {
        let bytes = self.bytes.len().saturating_mul(growth).clamp(Self::FIRST_BYTES, max_bytes);
        if self.bytes.capacity() < bytes {
            self.bytes = Vec::with_capacity(bytes);
        }
        self.bytes.clear();
        self.next = 0;
    }

    #[inline]
    pub(super) fn len_bytes(&self) -> usize {
        self.bytes.len() - self.next
    }

    #[inline(always)]
    pub(super) fn push(&mut self, found: Found<'_>) {
        let (key_len, key, rest) = match found {
            Found::Record(record) => (NO_KEY, &[][..], record),
            Found::Entry { key, value } => (key.len() as u32, key, value),
        };
        let lengths = u64::from(key_len) << 32 | (key.len() + rest.len()) as u64;
        self.bytes.extend_from_slice(&lengths.to_le_bytes());
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(rest);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Found<'_>> {
        let (lengths, rest) = self.bytes.get(self.next..)?.split_first_chunk()?;
        let lengths = u64::from_le_bytes(*lengths);
        let item = rest.get(..lengths as u32 as usize)?;
        self.next += size_of_val(&lengths) + item.len();
        match (lengths >> 32) as u32 {
            NO_KEY => Some(Found::Record(item)),
            key_len => item
                .split_at_checked(key_len as usize)
                .map(|(key, value)| Found::Entry { key, value }),
        }
    }
}
