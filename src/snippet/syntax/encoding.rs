//! A target's bytes as text, and back without a change.

use crate::{Error, ErrorKind, Result};

/// The bytes of a code page that is not known stand in the text as characters for private use, from here on.
const RAW: u32 = 0xf700;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextEncoding {
    Utf8,
    Utf16 { is_big_endian: bool },
    Legacy,
}

impl TextEncoding {
    /// A byte-order mark and the line ends stay in the text.
    pub fn decode(bytes: &[u8]) -> Result<(TextEncoding, String)> {
        let is_big_endian = matches!(bytes, [0xfe, 0xff, ..] | [0, 1..=255, ..]);
        let decoded = if is_big_endian || matches!(bytes, [0xff, 0xfe, ..] | [1..=255, 0, ..]) {
            let (pairs, rest) = bytes.as_chunks();
            let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
            let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>().ok();
            text.filter(|_| rest.is_empty()).map(|text| (TextEncoding::Utf16 { is_big_endian }, text))
        } else if let Ok(text) = str::from_utf8(bytes) {
            Some((TextEncoding::Utf8, text.into()))
        } else {
            let (mark, rest) = bytes.strip_prefix(b"\xef\xbb\xbf").map_or(("", bytes), |rest| ("\u{feff}", rest));
            let chars = rest.iter().filter_map(|&it| char::from_u32(u32::from(it) + if it < 0x80 { 0 } else { RAW }));
            Some((TextEncoding::Legacy, mark.chars().chain(chars).collect()))
        };
        decoded.filter(|(_, text)| !text.contains('\0')).ok_or_else(|| {
            Error::new(ErrorKind::Format, "this is not C source in UTF-8, UTF-16 or a code page")
                .with_hint("`binq patch --snippet` inserts into a binary")
        })
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            TextEncoding::Utf8 => text.into(),
            TextEncoding::Utf16 { is_big_endian: true } => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            TextEncoding::Utf16 { is_big_endian: false } => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            TextEncoding::Legacy => {
                let mut bytes = Vec::with_capacity(text.len());
                for code in text.chars().map(u32::from) {
                    match code {
                        0xfeff => bytes.extend(b"\xef\xbb\xbf"),
                        _ if code < 0x80 || code & !0xff == RAW => bytes.push(code as u8),
                        // A universal character name means the same in every code page.
                        _ => bytes.extend(format!("\\U{code:08x}").bytes()),
                    }
                }
                bytes
            }
        }
    }
}
