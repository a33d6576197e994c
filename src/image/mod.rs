//! Executable files as memory and tables. Nothing here knows instructions.

mod elf;
mod layout;
mod name;
mod order;
mod pe;
mod placement;
mod source;
mod unwind;

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) use layout::{Binding, Import, Layout, Region, StartKind, StubStyle, Symbol, SymbolKind, UnwindEntry};
pub(crate) use name::Name;

use crate::fingerprint::Fingerprint;
use crate::{Addr, Error, ErrorKind, Result, Span};

/// How a binary is put into memory.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Where the first page of a position-independent binary goes, instead of the address in its headers.
    pub base: Option<Addr>,
}

/// A binary, with any changes made to it since it was loaded.
#[derive(Clone, Debug)]
pub(crate) struct Image {
    file: Bytes,
    /// Bytes that replace those of `file` at an offset; later ones win.
    edits: Vec<(usize, Bytes)>,
    options: LoadOptions,
    layout: Arc<Layout>,
}

/// What an edit did to memory.
pub(crate) enum Change {
    /// Only the bytes at these addresses differ.
    Bytes(Vec<Span>),
    /// The edit touched headers or tables, so anything may differ.
    Layout,
}

impl Image {
    pub fn load(file: Bytes, options: LoadOptions) -> Result<Image> {
        let mut layout = match &file[..] {
            [] => return Err(malformed("the file is empty")),
            [0x7f, b'E', b'L', b'F', ..] => elf::load(&file, &options)?,
            [b'M', b'Z', ..] => pe::load(&file, &options)?,
            other => return Err(foreign(other)),
        };
        let seed = Fingerprint::of(&(&options, file.len()));
        let structure = layout.structure.iter().map(|offsets| &file[offsets.clone()]);
        layout.fingerprint = structure.fold(seed, Fingerprint::and_bytes);
        Ok(Image { file, edits: Vec::new(), options, layout: Arc::new(layout) })
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn options(&self) -> &LoadOptions {
        &self.options
    }

    /// The whole file as it is now.
    pub fn file(&self) -> Bytes {
        self.file_bytes(0..self.file.len())
    }

    /// The part of the file at `offsets`, as it is now.
    pub fn file_bytes(&self, offsets: Range<usize>) -> Bytes {
        let edits = self.edits.iter().map(|(offset, bytes)| (*offset as u64, bytes));
        overlay(self.file.slice(offsets.clone()), offsets.start as u64, edits)
    }

    /// The memory at `span`, which lies in the part of `region` that the file fills, with relocations applied.
    pub fn mapped(&self, region: &Region, span: Span) -> Bytes {
        let start = region.offset_of(span.start);
        let patches = self.layout.relocations_in(span).iter().filter_map(|relocation| {
            let value = relocation.target?.0;
            let size = usize::from(relocation.size);
            let bytes = if self.layout.big_endian { (value << (64 - 8 * size)).swap_bytes() } else { value };
            Some((relocation.addr.0, smallvec::SmallVec::from_buf_and_len(bytes.to_le_bytes(), size)))
        });
        overlay(self.file_bytes(start..start + span.size() as usize), span.start.0, patches)
    }

    /// Where in the file the bytes of `span` are.
    pub fn offsets_of(&self, span: Span) -> Result<Range<usize>> {
        let refused = |why: String| Error::new(ErrorKind::Refused, why);
        let Some(region) = self.layout.region(span.start) else {
            return Err(refused(format!("{} is outside the file: nothing is mapped there", span.start)));
        };
        let end = region.filled().end;
        if span.start >= end {
            return Err(refused(format!("{} is outside the file: the loader fills it with zeros", span.start)));
        }
        if span.end > end {
            let (size, start) = (span.size(), span.start);
            return Err(refused(format!("{size} bytes at {start} run outside the file: the segment ends at {end}")));
        }
        Ok(region.offset_of(span.start)..region.offset_of(span.end))
    }

    /// Replaces bytes of the file. If it then no longer loads, nothing changes.
    pub fn edit(&mut self, offset: usize, bytes: &[u8]) -> Result<Change> {
        let end = offset.checked_add(bytes.len()).filter(|end| *end <= self.file.len());
        let end = end.ok_or_else(|| malformed(format!("a patch at offset {offset:#x} is outside the file")))?;
        let mut edited = self.clone();
        edited.edits.push((offset, Bytes::copy_from_slice(bytes)));
        if self.layout.structure.iter().any(|read| read.start < end && offset < read.end) {
            *self = Image::load(edited.file(), edited.options)?;
            return Ok(Change::Layout);
        }
        *self = edited;
        Ok(Change::Bytes(self.layout.regions.iter().filter_map(|region| region.span_of(offset..end)).collect()))
    }
}

/// `bytes`, which lie at position `start`, under `layers` of other bytes at their own positions. Copies only if a
/// layer touches them.
fn overlay<B: AsRef<[u8]>>(bytes: Bytes, start: u64, layers: impl Iterator<Item = (u64, B)>) -> Bytes {
    let whole = Span::sized(Addr(start), bytes.len() as u64);
    let mut copy: Option<Vec<u8>> = None;
    for (position, layer) in layers {
        let layer = layer.as_ref();
        if let Some(shared) = whole.intersection(Span::sized(Addr(position), layer.len() as u64)) {
            let (from, to) = ((shared.start.0 - position) as usize, (shared.start.0 - start) as usize);
            let size = shared.size() as usize;
            copy.get_or_insert_with(|| bytes.to_vec())[to..to + size].copy_from_slice(&layer[from..from + size]);
        }
    }
    copy.map_or(bytes, Bytes::from)
}

fn malformed(why: impl Into<String>) -> Error {
    Error::new(ErrorKind::Format, why)
}

fn foreign(file: &[u8]) -> Error {
    let what = match file {
        [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] | [0xca, 0xfe, 0xba, 0xbe, ..] => "a Mach-O file or a Java class",
        [b'#', b'!', ..] => "a script",
        [b'!', b'<', b'a', b'r', b'c', b'h', b'>', ..] => "an archive",
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] | [0xfd, b'7', b'z', ..] => "a compressed file",
        _ if b"\x7fELF".starts_with(file) => return malformed("the file is truncated inside its ELF header"),
        _ => return malformed("not an ELF binary or a binq project"),
    };
    malformed(format!("this is {what}, not an ELF binary or a binq project"))
}
