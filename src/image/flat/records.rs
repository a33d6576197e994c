//! Intel HEX and Motorola S-records: text in which each line has an address, some bytes and a checksum.
//!
//! binq works on the decoded bytes. Writing changes only the digits of the bytes that differ and their checksums, so
//! that the file keeps its encoding, its line endings and its comments.

use bytes::Bytes;

use super::text::{self, Encoding};
use crate::image::malformed;
use crate::{Addr, Result, Span};

/// A file is taken for records if this many bytes at its start are text and have one.
const SAMPLE_SIZE: usize = 8192;
const COMMENTS: [&[u8]; 3] = [b"#", b";", b"//"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    IntelHex,
    SRecords,
}

#[derive(Debug)]
pub(in crate::image) struct Records {
    pub(super) format: Format,
    /// The memory that the records fill, sorted and disjoint.
    pub(super) spans: Vec<Span>,
    pub(super) entry: Option<Addr>,
    pub(super) problems: Vec<String>,
    /// The bytes of the spans, one after the other.
    pub memory: Bytes,
    file: Bytes,
    encoding: Encoding,
    is_lower_case: bool,
    /// The records that have data.
    data: Vec<Data>,
}

#[derive(Debug)]
struct Data {
    addr: Addr,
    size: usize,
    /// Where its first byte is among the characters, and in the memory.
    position: usize,
    offset: usize,
    checksum: u8,
}

/// What a record means.
enum Record {
    /// An address, and how many of the record's bytes come before the data.
    Data(u64, usize),
    /// What is added to the addresses of the records that follow.
    Base(u64),
    Entry(u64),
    /// With the entry point, or 0.
    End(u64),
    /// How many records of data there have been.
    Count(u64),
    Title,
}

impl Records {
    /// None if the file is not text that has records.
    pub fn read(file: &Bytes) -> Option<Result<Records>> {
        let encoding = Encoding::of(file);
        let format = Format::of(&encoding.characters(&file[..file.len().min(SAMPLE_SIZE)]))?;
        let mut records = Records {
            format,
            spans: Vec::new(),
            entry: None,
            problems: Vec::new(),
            memory: Bytes::new(),
            file: file.clone(),
            encoding,
            is_lower_case: false,
            data: Vec::new(),
        };
        let characters = encoding.characters(file);
        let outcome = records.parse(&characters).and_then(|()| records.gather(&characters));
        Some(match outcome {
            Ok(()) if records.spans.is_empty() => Err(malformed("its records have no data")),
            Ok(()) => Ok(records),
            Err((position, why)) => Err(malformed(format!("line {}: {why}", text::line_at(&characters, position)))),
        })
    }

    /// The file with `memory` in place of its own.
    pub fn write(&self, memory: &[u8]) -> Bytes {
        let mut changes = Vec::new();
        for data in &self.data {
            let mut checksum = data.checksum;
            let pairs = self.memory[data.offset..].iter().zip(&memory[data.offset..]).take(data.size);
            for (index, (old, new)) in pairs.enumerate().filter(|(_, (old, new))| old != new) {
                // In both formats, the bytes and the checksum add up to a constant.
                checksum = checksum.wrapping_add(*old).wrapping_sub(*new);
                changes.push((data.position + 2 * index, *new));
            }
            changes.extend((checksum != data.checksum).then_some((data.position + 2 * data.size, checksum)));
        }
        let digits = if self.is_lower_case { b"0123456789abcdef" } else { b"0123456789ABCDEF" };
        let spell = |(position, byte): (usize, u8)| {
            [(position, digits[usize::from(byte >> 4)]), (position + 1, digits[usize::from(byte & 0xf)])]
        };
        self.encoding.replace(&self.file, changes.into_iter().flat_map(spell))
    }

    /// An error is a position and a cause.
    fn parse(&mut self, characters: &[u8]) -> Result<(), (usize, String)> {
        let (mut position, mut base, mut has_ended) = (0, 0, false);
        while let Some(blanks) = characters[position..].iter().position(|character| !text::is_blank(*character)) {
            position += blanks;
            let rest = &characters[position..];
            if COMMENTS.iter().any(|start| rest.starts_with(start)) {
                position += memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
                continue;
            } else if has_ended {
                let line = text::line_at(characters, position);
                self.problems.push(format!("line {line} and those after it follow the last record, and were ignored"));
                break;
            }
            let (mark, bytes, record) = self.format.record(rest).map_err(|why| (position, why))?;
            let (digits, end) = (position + mark, position + mark + 2 * bytes.len());
            self.is_lower_case |= characters[digits..end].iter().any(u8::is_ascii_lowercase);
            match record {
                Record::Data(addr, front) => {
                    let (size, checksum) = (bytes.len() - front - 1, bytes[bytes.len() - 1]);
                    self.data.push(Data {
                        addr: Addr(base + addr),
                        size,
                        position: digits + 2 * front,
                        offset: 0,
                        checksum,
                    });
                }
                Record::Base(addr) => base = addr,
                Record::Entry(addr) => self.entry = Some(Addr(addr)),
                Record::End(addr) => (has_ended, self.entry) = (true, self.entry.or((addr != 0).then_some(Addr(addr)))),
                Record::Count(count) if count != self.data.len() as u64 => {
                    self.problems.push(format!("it has {} records of data, and says {count}", self.data.len()));
                }
                Record::Count(_) | Record::Title => {}
            }
            position = end;
        }
        self.problems.extend((!has_ended).then(|| "no record ends the file, so it may be cut short".into()));
        Ok(())
    }

    /// Puts the data in the order of its addresses. Records may repeat bytes, but not disagree.
    fn gather(&mut self, characters: &[u8]) -> Result<(), (usize, String)> {
        self.data.retain(|data| data.size > 0);
        self.data.sort_by_key(|data| data.addr);
        let mut memory = Vec::new();
        for data in &mut self.data {
            let bytes = hex::decode(&characters[data.position..][..2 * data.size]).unwrap_or_default();
            let span = Span::sized(data.addr, data.size as u64);
            data.offset = memory.len();
            match self.spans.last_mut() {
                Some(last) if span.start <= last.end => {
                    data.offset -= (last.end - span.start) as usize;
                    last.end = last.end.max(span.end);
                }
                _ => self.spans.push(span),
            }
            let shared = (memory.len() - data.offset).min(data.size);
            if memory[data.offset..][..shared] != bytes[..shared] {
                return Err((data.position, format!("another record gives other bytes for {}", data.addr)));
            }
            memory.extend_from_slice(&bytes[shared..]);
        }
        self.memory = memory.into();
        Ok(())
    }
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Format::IntelHex => "Intel HEX",
            Format::SRecords => "S-record",
        }
    }

    fn of(sample: &[u8]) -> Option<Format> {
        let is_text = sample.iter().all(|character| !character.is_ascii_control() || text::is_blank(*character));
        let are_digits = |rest: &[u8]| rest.len() >= 8 && rest[..8].iter().all(u8::is_ascii_hexdigit);
        sample.split(|character| text::is_blank(*character)).filter(|_| is_text).find_map(|word| match word {
            [b':', rest @ ..] if are_digits(rest) => Some(Format::IntelHex),
            [b'S' | b's', b'0'..=b'9', rest @ ..] if are_digits(rest) => Some(Format::SRecords),
            _ => None,
        })
    }

    /// Reads the record at the start of `text`: the size of its mark, its bytes, and its meaning.
    fn record(self, text: &[u8]) -> Result<(usize, Vec<u8>, Record), String> {
        // The first byte counts the others, but for those that Intel's format always has.
        let (mark, uncounted, sum) = match (self, text) {
            (Format::IntelHex, [b':', ..]) => (1, 5, 0u8),
            (Format::SRecords, [b'S' | b's', b'0'..=b'9', ..]) => (2, 1, 0xff),
            _ => {
                let shown =
                    text.iter().take(24).take_while(|it| !matches!(it, b'\r' | b'\n')).copied().collect::<Vec<_>>();
                return Err(format!(
                    "`{}` is no record of the {} format; a comment starts with `#`",
                    shown.escape_ascii(),
                    self.name()
                ));
            }
        };
        let digits = &text[mark..][..text[mark..].iter().take_while(|digit| digit.is_ascii_hexdigit()).count()];
        let bytes = hex::decode(digits)
            .ok()
            .filter(|bytes| bytes.first().map(|it| usize::from(*it) + uncounted) == Some(bytes.len()));
        let bytes =
            bytes.ok_or("the record is not as long as it says, or has a character that is no hexadecimal digit")?;
        let checksum = bytes[bytes.len() - 1];
        let expected = bytes[..bytes.len() - 1].iter().fold(sum, |rest, byte| rest.wrapping_sub(*byte));
        if checksum != expected {
            return Err(format!("the checksum is {checksum:02X}, and the record's bytes give {expected:02X}"));
        }
        let body = &bytes[..bytes.len() - 1];
        let record = if self == Format::IntelHex { intel(body) } else { motorola(text[1], body) };
        let record = record.ok_or("the record is of no known type, or of the wrong size for its type")?;
        Ok((mark, bytes, record))
    }
}

/// `body` is the count, an address of 16 bits, the type, and the data.
fn intel(body: &[u8]) -> Option<Record> {
    let data = &body[4..];
    Some(match (body[3], data.len()) {
        (0, _) => Record::Data(number(&body[1..3]), 4),
        (1, 0) => Record::End(number(&body[1..3])),
        (2, 2) => Record::Base(number(data) << 4),
        (3, 4) => Record::Entry((number(&data[..2]) << 4) + number(&data[2..])),
        (4, 2) => Record::Base(number(data) << 16),
        (5, 4) => Record::Entry(number(data)),
        _ => return None,
    })
}

/// `body` is the count, an address whose size the type gives, and the data.
fn motorola(kind: u8, body: &[u8]) -> Option<Record> {
    let address = |size: u8| body.get(1..=usize::from(size)).map(number);
    Some(match kind - b'0' {
        0 => Record::Title,
        kind @ 1..=3 => Record::Data(address(kind + 1)?, usize::from(kind) + 2),
        kind @ (5 | 6) => Record::Count(address(kind - 3)?),
        kind @ 7..=9 => Record::End(address(11 - kind)?),
        _ => return None,
    })
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
}
