//! The bytes of one file, in pieces that its clones share. So a write to a large file copies little.

use std::sync::Arc;

const PIECE_BYTES: usize = 64 << 10;

/// Every piece but the last is full, and none is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct File(Vec<Arc<Vec<u8>>>);

impl File {
    /// How many bytes it has.
    pub fn len(&self) -> usize {
        self.0.last().map_or(0, |last| (self.0.len() - 1) * PIECE_BYTES + last.len())
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it has exactly these bytes.
    pub fn holds(&self, bytes: &[u8]) -> bool {
        self.0.iter().map(|piece| &piece[..]).eq(bytes.chunks(PIECE_BYTES))
    }

    /// Up to `len` bytes from `offset`.
    pub fn read(&self, offset: u64, len: usize) -> Vec<u8> {
        let start = offset.min(self.len() as u64) as usize;
        let (mut bytes, len) = (Vec::new(), len.min(self.len() - start));
        while bytes.len() < len {
            let at = start + bytes.len();
            let rest = &self.0[at / PIECE_BYTES][at % PIECE_BYTES..];
            bytes.extend_from_slice(&rest[..rest.len().min(len - bytes.len())]);
        }
        bytes
    }

    /// Cuts it short, or extends it with zeros.
    pub fn set_len(&mut self, len: usize) {
        let unchanged = self.len().min(len) / PIECE_BYTES;
        self.0.resize_with(len.div_ceil(PIECE_BYTES), Arc::default);
        for (number, piece) in self.0.iter_mut().enumerate().skip(unchanged) {
            Arc::make_mut(piece).resize(PIECE_BYTES.min(len - number * PIECE_BYTES), 0);
        }
    }

    /// It grows to the end of `bytes`.
    pub fn write(&mut self, mut offset: usize, mut bytes: &[u8]) {
        self.set_len(self.len().max(offset + bytes.len()));
        while !bytes.is_empty() {
            let room =
                &mut Arc::make_mut(&mut self.0[offset / PIECE_BYTES])[offset % PIECE_BYTES..];
            let (fitting, rest) = bytes.split_at(bytes.len().min(room.len()));
            room[..fitting.len()].copy_from_slice(fitting);
            (offset, bytes) = (offset + fitting.len(), rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_behaves_as_a_vector_of_bytes() {
        let edges = (0..3).flat_map(|n| [0, 1, PIECE_BYTES - 1].map(|at| n * PIECE_BYTES + at));
        let (mut file, mut plain) = (File::default(), Vec::new());
        for (round, (a, b)) in
            edges.clone().flat_map(|a| edges.clone().map(move |b| (a, b))).enumerate()
        {
            let (before, bytes) = ((file.clone(), plain.clone()), vec![round as u8 + 1; b]);
            file.write(a, &bytes);
            plain.resize(plain.len().max(a + b), 0);
            plain[a..a + b].copy_from_slice(&bytes);
            assert!(file.holds(&plain) && before.0.holds(&before.1));
            file.set_len(b);
            plain.resize(b, 0);
            assert!(file.holds(&plain) && file.len() == b);
            assert_eq!(file.read(a as u64, b), plain[a.min(b)..]);
        }
        assert_eq!(file.read(u64::MAX, 9), b"");
    }
}
