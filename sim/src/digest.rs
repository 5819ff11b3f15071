//! A running hash that is the same on every machine.

use xxhash_rust::xxh3::xxh3_64_with_seed;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Digest(u64);

impl Digest {
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0 = xxh3_64_with_seed(bytes, self.0);
        self
    }

    pub(crate) fn number(&mut self, number: u64) -> &mut Self {
        self.bytes(&number.to_le_bytes())
    }

    pub(crate) fn numbers<const N: usize>(&mut self, numbers: [u64; N]) -> &mut Self {
        self.bytes(numbers.map(u64::to_le_bytes).as_flattened())
    }

    pub(crate) fn value(&self) -> u64 {
        self.0
    }
}
