//! ASCII text as editors and shells save it, with a way back from each character to its byte in the file.

use std::borrow::Cow;

use bytes::Bytes;

/// Stands for any character that is not ASCII.
const FOREIGN: u8 = 0x80;
/// What DOS ended a text file with.
const END_OF_FILE: u8 = 0x1a;

/// How a file holds its characters. All that matters is ASCII, so code pages and UTF-8 are alike.
#[derive(Clone, Copy, Debug)]
pub(super) struct Encoding {
    /// The bytes of a code unit.
    width: usize,
    /// Which of them is the lowest.
    low: usize,
}

impl Encoding {
    /// UTF-16 shows by its byte-order mark, or by the zero in its first characters.
    pub fn of(file: &[u8]) -> Encoding {
        match file {
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Encoding { width: 2, low: 0 },
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Encoding { width: 2, low: 1 },
            _ => Encoding { width: 1, low: 0 },
        }
    }

    /// A byte for each code unit.
    pub fn characters(self, file: &[u8]) -> Cow<'_, [u8]> {
        if self.width == 1 {
            return file.into();
        }
        file.chunks_exact(2).map(|unit| if unit[1 - self.low] == 0 { unit[self.low] } else { FOREIGN }).collect()
    }

    /// `file` with other ASCII characters at some positions.
    pub fn replace(self, file: &Bytes, changes: impl Iterator<Item = (usize, u8)>) -> Bytes {
        let mut copy = file.to_vec();
        changes.for_each(|(position, character)| copy[position * self.width + self.low] = character);
        copy.into()
    }
}

/// Whether the character can only be spacing or a mark of the encoding, where a record is expected.
pub(super) fn is_blank(character: u8) -> bool {
    character.is_ascii_whitespace() || matches!(character, 0 | END_OF_FILE | FOREIGN..=u8::MAX)
}

/// The number of the line that has `position`. Lines end in LF, CR LF or CR.
pub(super) fn line_at(characters: &[u8], position: usize) -> usize {
    let count = |ending| memchr::memchr_iter(ending, &characters[..position]).count();
    1 + count(b'\n').max(count(b'\r'))
}
