//! Taking a stream apart into records, each checked before anything looks at its data.

use std::io::{self, BufRead, Read};
use std::ops::Range;

use crc32fast::Hasher;
use serde::de::DeserializeOwned;

use super::ObjectType;
use super::format::{Format, RecordHeader, VERSION};
use crate::store::stream::damaged;
use crate::{Error, ErrorKind, Result};

/// More than the opening and the closing of a line take.
const FRAME: u64 = 128;

pub(super) struct RecordInput<R> {
    input: R,
    pub format: Format,
    /// Of the header and of all records so far, without their closings, so that none can be dropped or moved.
    checksum: Hasher,
    /// What has been read of the current record.
    record: Vec<u8>,
    data: Range<usize>,
    /// Where the current record starts.
    start: u64,
    line: u64,
}

impl<R: BufRead> RecordInput<R> {
    /// Reads the header.
    pub fn new(input: R) -> Result<RecordInput<R>> {
        let (format, checksum) = (Format::Binary, Hasher::new());
        let mut source = RecordInput { input, format, checksum, record: Vec::new(), data: 0..0, start: 0, line: 1 };
        match source.read_header() {
            Ok(()) => Ok(source),
            Err(error) => Err(error.about(format_args!("at byte {}", source.offset().saturating_sub(1)))),
        }
    }

    /// The number of bytes read.
    pub fn offset(&self) -> u64 {
        self.start + self.record.len() as u64
    }

    /// `error`, with the position of the current record.
    pub fn locate(&self, error: Error) -> Error {
        match self.format {
            Format::Binary => error.about(format_args!("at byte {}", self.start)),
            _ => error.about(format_args!("at byte {}, line {}", self.start, self.line)),
        }
    }

    /// Goes on to the next record.
    pub fn advance(&mut self) -> Result<RecordHeader> {
        self.forget_record();
        let (head, data) = if self.format == Format::Binary { self.read_counted()? } else { self.read_line()? };
        let (covered, closing) = self.record.split_at(data.end);
        self.checksum.update(covered);
        // No fuzzer would get past a checksum.
        if closing != self.format.closing(self.checksum.clone().finalize()) && !cfg!(fuzzing) {
            return Err(corrupt("a record does not match its checksum"));
        }
        self.data = data;
        Ok(head)
    }

    /// The data of the current record.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        self.format.decode(&self.record[self.data.clone()])
    }

    /// Reads what follows the end marker.
    pub fn read_footer(&mut self) -> Result<()> {
        self.forget_record();
        if self.matches(self.format.footer())? { Ok(()) } else { Err(corrupt("its root element is not closed")) }
    }

    /// Fails if the input has more.
    pub fn require_end(&mut self) -> Result<()> {
        self.forget_record();
        let count = self.input.by_ref().take(1).read_to_end(&mut self.record).map_err(unreadable)?;
        if count == 0 { Ok(()) } else { Err(corrupt("something follows its end")) }
    }

    fn forget_record(&mut self) {
        self.line += u64::from(self.record.ends_with(b"\n"));
        self.start = self.offset();
        self.record.clear();
    }

    fn read_header(&mut self) -> Result<()> {
        let foreign =
            || Error::new(ErrorKind::Format, "this is not a binq stream").with_hint("`binq export` writes one");
        self.format = Format::starting_with(self.byte()?).ok_or_else(foreign)?;
        let (before, after) = self.format.header();
        if !self.matches(&before[1..])? {
            return Err(foreign());
        }
        let mut digits = String::new();
        while self.byte()?.is_ascii_digit() && digits.len() < 9 {
            digits.extend(self.record.last().copied().map(char::from));
        }
        match digits.parse::<u32>() {
            Ok(version) if version > VERSION => {
                let message = format!("the stream has version {version}, and this binq reads up to version {VERSION}");
                return Err(Error::new(ErrorKind::Unsupported, message).with_hint("read it with a newer binq"));
            }
            Ok(1..) if self.record.ends_with(&after[..1]) && self.matches(&after[1..])? => {}
            _ => return Err(corrupt("its header is malformed")),
        }
        self.checksum.update(&self.record);
        self.line += u64::from(self.format == Format::Xml);
        Ok(())
    }

    fn read_counted(&mut self) -> Result<(RecordHeader, Range<usize>)> {
        let (tag, size) = (self.leb128()?, self.leb128()?);
        let head = RecordHeader { object: ObjectType(tag >> 1), is_last: tag & 1 == 1 };
        if u64::from(size) > head.object.record_limit() {
            return Err(too_long());
        }
        let start = self.record.len();
        self.read(u64::from(size) + 4)?;
        Ok((head, start..start + size as usize))
    }

    fn read_line(&mut self) -> Result<(RecordHeader, Range<usize>)> {
        let malformed = || corrupt("a line is not a record");
        let is_whole = self.read_line_up_to(FRAME)?;
        let (head, start) = self.format.parse_opening(&self.record).ok_or_else(malformed)?;
        if !is_whole && !self.read_line_up_to(head.object.record_limit())? {
            return Err(too_long());
        }
        let end = self.record.len().checked_sub(self.format.closing(0).len()).filter(|&end| end >= start);
        Ok((head, start..end.ok_or_else(malformed)?))
    }

    /// Says whether the line ends within `limit` more bytes.
    fn read_line_up_to(&mut self, limit: u64) -> Result<bool> {
        let count = self.input.by_ref().take(limit).read_until(b'\n', &mut self.record).map_err(unreadable)?;
        let is_whole = self.record.ends_with(b"\n");
        if is_whole || count as u64 == limit { Ok(is_whole) } else { Err(truncated()) }
    }

    fn leb128(&mut self) -> Result<u32> {
        let mut number = 0;
        for shift in (0..35).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return number.try_into().map_err(|_| too_long());
            }
        }
        Err(too_long())
    }

    fn matches(&mut self, expected: &[u8]) -> Result<bool> {
        expected.iter().try_fold(true, |so_far, &byte| Ok(so_far && self.byte()? == byte))
    }

    fn byte(&mut self) -> Result<u8> {
        self.read(1).map(|()| self.record[self.record.len() - 1])
    }

    /// The buffer grows with the bytes that arrive, not with those that are claimed.
    fn read(&mut self, size: u64) -> Result<()> {
        let count = self.input.by_ref().take(size).read_to_end(&mut self.record).map_err(unreadable)?;
        if count as u64 == size { Ok(()) } else { Err(truncated()) }
    }
}

fn corrupt(how: &str) -> Error {
    damaged(how).with_hint("copy or export it again; a stream cannot be edited")
}

fn too_long() -> Error {
    corrupt("a record is longer than any may be")
}

fn truncated() -> Error {
    Error::new(ErrorKind::Format, "the stream is truncated").with_hint("copy or export it again")
}

fn unreadable(cause: io::Error) -> Error {
    Error::io("read", "the stream".as_ref(), &cause)
}
