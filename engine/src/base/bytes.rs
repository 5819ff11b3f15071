//! Little-endian integers, varints and length-prefixed strings, as every stored format uses them.
//!
//! A varint holds seven bits a byte, low bits first; the top bit says that another byte follows.

use std::cmp::Ordering;

use prefetch_index::prefetch_index;

/// Reads stored bytes front to back. Running out gives `None`, never a panic.
#[derive(Clone, Debug)]
pub(crate) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub(crate) fn rest(&self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    #[inline]
    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// A varint that has no byte more than it needs.
    #[inline(always)]
    pub(crate) fn shortest_varint(&mut self) -> Option<u64> {
        let value;
        (value, self.0) = match self.0 {
            &[low @ ..0x80, ref rest @ ..] => (low.into(), rest),
            &[low, high @ 1..0x80, ref rest @ ..] => {
                (u64::from(high) << 7 | u64::from(low & 0x7f), rest)
            }
            bytes => Self::long_varint(bytes)?,
        };
        Some(value)
    }

    #[cold]
    fn long_varint(bytes: &[u8]) -> Option<(u64, &[u8])> {
        let mut reader = Reader::new(bytes);
        let value = reader.varint()?;
        (bytes.len() - reader.0.len() == varint_len(value)).then_some((value, reader.0))
    }

    #[inline]
    pub(crate) fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// A varint length, then that many bytes.
    #[inline]
    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = usize::try_from(self.varint()?).ok()?;
        self.take(len)
    }

    pub(crate) fn str(&mut self) -> Option<&'a str> {
        str::from_utf8(self.bytes()?).ok()
    }
}

/// How many bytes `value` takes as a varint.
#[inline]
pub(crate) fn varint_len(value: u64) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// Writes `value` as a varint at the start of `room`, and returns how many bytes that took.
pub(crate) fn write_varint(value: u64, room: &mut [u8]) -> usize {
    let len = varint_len(value);
    for (nth, byte) in room[..len].iter_mut().enumerate() {
        *byte = (value >> (7 * nth)) as u8 | 0x80;
    }
    room[len - 1] &= 0x7f;
    len
}

/// Appends what [`Reader`] reads.
pub(crate) trait Append {
    fn put_u16(&mut self, value: u16);
    fn put_u32(&mut self, value: u32);
    fn put_u64(&mut self, value: u64);
    fn put_varint(&mut self, value: u64);
    fn put_bytes(&mut self, bytes: &[u8]);
}

impl Append for Vec<u8> {
    fn put_u16(&mut self, value: u16) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn put_u32(&mut self, value: u32) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn put_u64(&mut self, value: u64) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    #[inline]
    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    #[inline]
    fn put_bytes(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.extend_from_slice(bytes);
    }
}

/// Integers at offsets that the caller knows to be in range, such as the fields of a page header.
pub(crate) trait Fields {
    fn u16_at(&self, at: usize) -> u16;
    fn u32_at(&self, at: usize) -> u32;
    fn u64_at(&self, at: usize) -> u64;
    fn set_u16(&mut self, at: usize, value: u16);
    fn set_u32(&mut self, at: usize, value: u32);
    fn set_u64(&mut self, at: usize, value: u64);
}

#[inline]
fn array_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[at..at + N]);
    array
}

impl Fields for [u8] {
    #[inline]
    fn u16_at(&self, at: usize) -> u16 {
        u16::from_le_bytes(array_at(self, at))
    }

    #[inline]
    fn u32_at(&self, at: usize) -> u32 {
        u32::from_le_bytes(array_at(self, at))
    }

    #[inline]
    fn u64_at(&self, at: usize) -> u64 {
        u64::from_le_bytes(array_at(self, at))
    }

    #[inline]
    fn set_u16(&mut self, at: usize, value: u16) {
        self[at..at + 2].copy_from_slice(&value.to_le_bytes());
    }

    #[inline]
    fn set_u32(&mut self, at: usize, value: u32) {
        self[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }

    #[inline]
    fn set_u64(&mut self, at: usize, value: u64) {
        self[at..at + 8].copy_from_slice(&value.to_le_bytes());
    }
}

/// The order of two keys. Most differ in their first three words, which spares the call to `memcmp`.
#[inline]
pub(crate) fn compare(left: &[u8], right: &[u8]) -> Ordering {
    let Some(last) = left.len().min(right.len()).checked_sub(8) else { return left.cmp(right) };
    for at in [0, last.min(8), last.min(16)] {
        let [left, right] = [left, right].map(|key| u64::from_be_bytes(array_at(key, at)));
        if left != right {
            return left.cmp(&right);
        }
    }
    if last <= 16 { left.len().cmp(&right.len()) } else { left.cmp(right) }
}

/// The first eight bytes of a key, filled up with zeros. Keys whose words differ are in their order.
#[inline]
pub(crate) fn leading_word(key: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| key.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(key.first_chunk().copied().unwrap_or_else(padded))
}

/// Asks memory for all of a page or record at once, and does not wait. Reading it would wait for one
/// cache line after another. Past 4 KiB that would cost more than it saves, so only the end is asked for.
#[inline]
pub(crate) fn prefetch(bytes: &[u8]) {
    const LINE_BYTES: usize = 64;
    let asked = &bytes[bytes.len().saturating_sub(4096)..];
    prefetch_index(asked, asked.len().wrapping_sub(1));
    asked.chunks(LINE_BYTES).for_each(|line| prefetch_index(line, 0));
}

/// CRC-32C of `place` and then `bytes`, so that sound bytes in the wrong place fail it too.
pub(crate) fn checksum(place: [u64; 3], bytes: &[u8]) -> u32 {
    Checksum::at(place).of(bytes)
}

/// A [`checksum`] of bytes that come in pieces.
pub(crate) struct Checksum(crc_fast::Digest);

impl Checksum {
    #[inline]
    pub(crate) fn at(place: [u64; 3]) -> Self {
        let mut digest = crc_fast::Digest::new(crc_fast::CrcAlgorithm::Crc32Iscsi);
        digest.update(place.map(u64::to_le_bytes).as_flattened());
        Self(digest)
    }

    pub(crate) fn add(&mut self, piece: &[u8]) {
        self.0.update(piece);
    }

    #[inline]
    pub(crate) fn of(mut self, last_piece: &[u8]) -> u32 {
        self.0.update(last_piece);
        self.0.finalize() as u32
    }
}
