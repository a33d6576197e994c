//! The three formats: how each begins, frames a record, and encodes what is in it.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{ObjectType, xml};
use crate::store::stream::damaged;
use crate::{Error, ErrorKind, Result};

/// The version of the layout that is written, and the newest that is read.
pub(super) const VERSION: u32 = 1;

/// How deep the data of a record may nest. It is serde_json's limit.
pub(super) const MAX_DEPTH: usize = 128;

/// How a stream is encoded. All hold the same, and none depends on the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Compact: records of CBOR.
    #[default]
    Binary,
    /// JSON Lines.
    Text,
    /// One XML document.
    Xml,
}

/// What comes before the data of a record.
#[derive(Clone, Copy, Debug)]
pub(super) struct RecordHeader {
    pub object: ObjectType,
    /// Whether the object ends with this record.
    pub is_last: bool,
}

impl Format {
    pub(super) fn starting_with(byte: u8) -> Option<Format> {
        [Format::Binary, Format::Text, Format::Xml].into_iter().find(|format| format.header().0[0] == byte)
    }

    /// What stands before and after the version.
    pub(super) fn header(self) -> (&'static [u8], &'static [u8]) {
        match self {
            Format::Binary => (b"\x89binq-stream ", b"\r\n"),
            Format::Text => (b"{\"stream\":\"binq\",\"version\":", b"}\n"),
            Format::Xml => (b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<binq-stream version=\"", b"\">\n"),
        }
    }

    /// What follows the end marker.
    pub(super) fn footer(self) -> &'static [u8] {
        if self == Format::Xml { b"</binq-stream>\n" } else { b"" }
    }

    /// What stands before `size` bytes of data.
    pub(super) fn opening(
        self,
        RecordHeader { object: ObjectType(id), is_last }: RecordHeader,
        size: usize,
    ) -> Vec<u8> {
        match self {
            Format::Binary => [leb128(u64::from(id) << 1 | u64::from(is_last)), leb128(size as u64)].concat(),
            Format::Text => format!("{{\"type\":{id},\"last\":{is_last},\"data\":").into(),
            Format::Xml => format!("<record type=\"{id}\" last=\"{is_last}\"><data>").into(),
        }
    }

    /// The head that a line of text or XML starts with, and its length.
    pub(super) fn parse_opening(self, line: &[u8]) -> Option<(RecordHeader, usize)> {
        let digits = line.iter().take(32).skip_while(|it| !it.is_ascii_digit()).take_while(|it| it.is_ascii_digit());
        let object = ObjectType(digits.map(|&digit| char::from(digit)).collect::<String>().parse().ok()?);
        [false, true].into_iter().find_map(|is_last| {
            let opening = self.opening(RecordHeader { object, is_last }, 0);
            line.starts_with(&opening).then_some((RecordHeader { object, is_last }, opening.len()))
        })
    }

    /// What stands after the data. Its length does not depend on the checksum.
    pub(super) fn closing(self, checksum: u32) -> Vec<u8> {
        match self {
            Format::Binary => checksum.to_le_bytes().into(),
            Format::Text => format!(",\"crc\":\"{checksum:08x}\"}}\n").into(),
            Format::Xml => format!("</data><crc>{checksum:08x}</crc></record>\n").into(),
        }
    }

    pub(super) fn encode(self, value: &impl Serialize) -> Result<Vec<u8>> {
        let mut data = Vec::new();
        let result = match self {
            Format::Binary => ciborium::into_writer(value, &mut data).map_err(|error| error.to_string()),
            Format::Text => serde_json::to_writer(&mut data, value).map_err(|error| error.to_string()),
            Format::Xml => xml::write(&mut data, value).map_err(|error| error.to_string()),
        };
        result.map(|()| data).map_err(|why| Error::new(ErrorKind::Usage, format!("the object cannot be saved: {why}")))
    }

    pub(super) fn decode<T: DeserializeOwned>(self, mut data: &[u8]) -> Result<T> {
        // serde_json's positions are within the record, and would be taken for those of the stream.
        let json = |data: &[u8]| {
            serde_json::from_slice(data)
                .map_err(|error| error.to_string().rsplitn(2, " at line ").last().unwrap_or_default().to_owned())
        };
        let result = match self {
            Format::Binary => match ciborium::de::from_reader_with_recursion_limit(&mut data, MAX_DEPTH) {
                Ok(value) if data.is_empty() => Ok(value),
                Err(ciborium::de::Error::Semantic(_, why)) => Err(why),
                Err(ciborium::de::Error::RecursionLimitExceeded) => Err("it nests too deeply".into()),
                _ => Err("it is not one item of CBOR".into()),
            },
            Format::Text => json(data),
            Format::Xml => xml::to_json(data).and_then(|text| json(text.as_bytes())),
        };
        result.map_err(|why| damaged(format_args!("a record cannot be decoded: {why:.200}")))
    }
}

fn leb128(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}
