//! How the bytes of a number lie in memory.

/// Which end of a value has the lowest address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ByteOrder {
    /// The least significant byte.
    Little,
    /// The most significant byte.
    Big,
}

impl ByteOrder {
    /// In a value of `size` bytes, the lowest bit of the `count` bytes that lie `index` bytes past its address.
    pub(crate) fn lowest_bit(self, index: u8, count: u8, size: u8) -> u8 {
        match self {
            ByteOrder::Little => 8 * index,
            ByteOrder::Big => 8 * (size - index - count),
        }
    }

    /// The byte that lies `index` bytes past the address of a `number` of `size` bytes, if the number reaches so far.
    pub(crate) fn byte(self, number: u64, index: u64, size: u8) -> Option<u8> {
        (index < size.into()).then(|| (number >> self.lowest_bit(index as u8, 1, size)) as u8)
    }

    /// The number in `bytes`, of which there are at most 8.
    pub(crate) fn number(self, bytes: &[u8]) -> u64 {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        match self {
            ByteOrder::Little => bytes.iter().rev().fold(0, append),
            ByteOrder::Big => bytes.iter().fold(0, append),
        }
    }

    /// Fills `bytes`, of which there are at most 8, with the low bytes of `number`.
    pub(crate) fn store(self, number: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(&number.to_le_bytes()[..bytes.len()]);
        if self == ByteOrder::Big {
            bytes.reverse();
        }
    }

    /// Two parts of a value, given by address, as its high part and its low part.
    pub(crate) fn high_and_low<T>(self, first: T, second: T) -> (T, T) {
        match self {
            ByteOrder::Little => (second, first),
            ByteOrder::Big => (first, second),
        }
    }
}
