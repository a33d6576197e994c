//! What patches add to a binary: chunks of memory, and unwind entries for the calls that moved there.
//!
//! The file's own bytes stay where they are, and its headers are only rewritten when it is written out. So the layout's
//! fingerprint stays too, and with it all that was learnt of the functions that no patch touched.

mod elf;
mod frames;
mod pe;

use super::region::{Permissions, Section, Segment};
use super::{Layout, Region, UnwindEntry, placement};
use crate::arch::FunctionTable;
use crate::fingerprint::Fingerprint;
use crate::{Addr, Error, ErrorKind, Result, Span};

pub(super) use elf::contents_of as contents_of_segment;
pub(super) use pe::contents_of as contents_of_section;

const MOST_ADDED: u64 = 1 << 30;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Additions {
    /// By address.
    pub chunks: Vec<Chunk>,
    /// By address.
    pub calls: Vec<MovedCall>,
}

/// Added memory, which becomes a segment or a section.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Chunk {
    pub span: Span,
    pub name: String,
    pub contents: MemoryKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum MemoryKind {
    Code,
    Constants,
    Variables,
    /// The headers and unwind tables that describe the rest.
    Tables,
}

/// A call in a chunk, which has to unwind as it did at `origin`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MovedCall {
    pub span: Span,
    pub origin: Addr,
}

/// What it takes to move a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallMobility {
    Free,
    /// It needs a [`MovedCall`].
    Described,
    /// It has to stay, for this reason.
    Fixed(&'static str),
}

/// Where chunks may go.
pub(crate) struct FreeAddresses {
    pub span: Span,
    /// Where they go unless the user says otherwise.
    pub preferred: Addr,
    /// Their starts and sizes are multiples of this.
    pub alignment: u64,
    /// Whether each has to follow the last directly.
    pub adjacent: bool,
    pub longest_name: usize,
}

/// How to make a file with additions from one without.
#[derive(Default)]
pub(super) struct FileGrowth {
    /// Where to make room in the file, and for how many bytes. The offsets below count them.
    gap: (usize, usize),
    pieces: Vec<(usize, Vec<u8>)>,
    /// Where the bytes of each chunk go.
    chunks: Vec<usize>,
    checksum: Option<usize>,
    segments: Vec<Segment>,
    sections: Vec<Section>,
}

/// A file without its additions.
#[derive(Clone, Copy)]
pub(super) struct OriginalFile<'a> {
    /// With any patches to its tables.
    pub file: &'a [u8],
    pub layout: &'a Layout,
}

impl MemoryKind {
    pub fn name(self) -> &'static str {
        match self {
            MemoryKind::Code => "code",
            MemoryKind::Constants => "constants",
            MemoryKind::Variables => "variables",
            MemoryKind::Tables => "tables",
        }
    }

    fn permissions(self) -> Permissions {
        Permissions { read: true, write: self == MemoryKind::Variables, execute: self == MemoryKind::Code }
    }

    fn of(permissions: Permissions) -> MemoryKind {
        match permissions {
            Permissions { execute: true, .. } => MemoryKind::Code,
            Permissions { write: true, .. } => MemoryKind::Variables,
            _ => MemoryKind::Constants,
        }
    }
}

impl Additions {
    pub fn chunk_at(&self, addr: Addr) -> Option<&Chunk> {
        Span::find(&self.chunks, addr, |chunk| chunk.span)
    }
}

impl OriginalFile<'_> {
    /// Fails with the reason if the file cannot grow.
    pub fn room(self) -> Result<FreeAddresses> {
        let mut room = match self.layout.format {
            "ELF32" | "ELF64" if !matches!(self.layout.kind, "relocatable object" | "kernel module") => {
                elf::room(self)?
            }
            "ELF32" | "ELF64" => return Err(cannot_grow("an object file")),
            "PE32" | "PE32+" => pe::room(self)?,
            format if format.starts_with("Mach-O") => return Err(cannot_grow("a Mach-O file")),
            _ => return Err(cannot_grow("a memory image")),
        };
        room.span.end = room.span.end.min(Addr(self.layout.pointer_mask()));
        placement::span(room.span.start, room.span.size()).map(|_| room)
    }

    pub fn mobility(self, call: Addr) -> CallMobility {
        let layout = self.layout;
        match layout.unwind_at(call) {
            None if layout.is_go() => {
                CallMobility::Fixed("Go's runtime has to find every return address in its own tables")
            }
            None => CallMobility::Free,
            Some(_) if layout.format.starts_with("ELF") && self.room().is_ok() => match frames::describe(self, call) {
                Some(_) => CallMobility::Described,
                None => CallMobility::Fixed("its unwind entry cannot be read"),
            },
            Some(_) if layout.function_table() == Some(FunctionTable::Bounded) => pe::mobility(self, call),
            Some(_) if layout.format == "PE32" && layout.personalities.is_empty() => CallMobility::Free,
            Some(_) => CallMobility::Fixed("an exception could not unwind through it at another address"),
        }
    }

    pub fn extend(self, additions: &Additions) -> Result<FileGrowth> {
        let room = self.room()?;
        if let Some(chunk) =
            additions.chunks.iter().find(|chunk| room.span.intersection(chunk.span) != Some(chunk.span))
        {
            let message = format!("the memory that a patch added at {} is no longer free", chunk.span.start);
            return Err(Error::new(ErrorKind::Refused, message));
        }
        let size = additions.chunks.iter().fold(0u64, |sum, chunk| sum.saturating_add(chunk.span.size()));
        if size > MOST_ADDED || !additions.chunks.is_sorted_by(|a, b| a.span.end <= b.span.start) {
            return Err(Error::new(ErrorKind::Refused, "the memory that patches add overlaps, or is more than 1 GiB"));
        }
        if self.layout.is_pe() { pe::extend(self, additions) } else { elf::extend(self, additions) }
    }

    /// The layout that loading the extended file would give, as far as any analysis can tell.
    pub fn layout_with(self, additions: &Additions) -> Result<Layout> {
        let FileGrowth { segments, sections, .. } = self.extend(additions)?;
        let mut layout = Layout { segments, sections, additions: Fingerprint::of(additions), ..self.layout.clone() };
        for Chunk { span, contents, .. } in &additions.chunks {
            let (offset, permissions) = (self.file.len(), contents.permissions());
            layout.regions.push(Region { span: *span, offset, file_size: span.size(), permissions });
            layout.added.push((*span, *contents));
        }
        for call in &additions.calls {
            let pads = self.layout.unwind_at(call.origin).map_or(&[][..], |entry| &entry.landing_pads);
            let pad = Span::find(pads, call.origin, |(calls, _)| *calls).map(|(_, pad)| (call.span, *pad));
            let landing_pads = pad.into_iter().collect();
            let has_unread_table = self.layout.unwind_at(call.origin).is_some_and(|entry| entry.has_unread_table);
            layout.unwind.push(UnwindEntry {
                span: call.span,
                continues_frame: true,
                landing_pads,
                has_unread_table,
                record: None,
            });
        }
        layout.set_added_apart();
        Ok(layout)
    }

    /// The file's bytes from `addr` to the end of its region.
    fn at(&self, addr: Addr) -> Option<&[u8]> {
        self.layout.rest_of_region(self.file, addr)
    }
}

impl FileGrowth {
    /// `file` with the `chunks`' bytes.
    pub fn apply(self, mut file: Vec<u8>, chunks: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
        file.splice(self.gap.0..self.gap.0, std::iter::repeat_n(0, self.gap.1));
        for (offset, bytes) in self.pieces.into_iter().chain(self.chunks.into_iter().zip(chunks)) {
            file.resize(file.len().max(offset + bytes.len()), 0);
            file[offset..][..bytes.len()].copy_from_slice(&bytes);
        }
        if let Some(offset) = self.checksum {
            pe::update_checksum(&mut file, offset);
        }
        file
    }
}

impl Layout {
    /// Keeps added code out of where functions are looked for, since all of it belongs to those that lead there.
    pub(super) fn set_added_apart(&mut self) {
        self.added.retain(|(span, _)| self.regions.iter().any(|region| region.span == *span));
        self.added.sort_unstable_by_key(|(span, _)| *span);
        let added: Vec<Span> = self.added.iter().map(|(span, _)| *span).collect();
        for spans in [&mut self.code, &mut self.data, &mut self.stub_areas] {
            *spans = spans.iter().flat_map(|span| span.without(&added)).collect();
        }
        let data = self.added.iter().filter(|(_, it)| matches!(it, MemoryKind::Constants | MemoryKind::Variables));
        self.data.extend(data.map(|(span, _)| *span));
        self.data.sort_unstable();
        for entry in self.unwind.iter_mut().filter(|it| Span::find(&added, it.span.start, |it| *it).is_some()) {
            entry.continues_frame = true;
        }
    }

    /// Whether a pointer to `addr` could be one to a function.
    pub fn may_be_entry(&self, addr: Addr) -> bool {
        self.code_at(addr).is_some() || self.is_added(addr) && self.is_executable(addr)
    }

    /// Whether a patch added the memory at `addr`, to this file or to the one that it was written from.
    pub fn is_added(&self, addr: Addr) -> bool {
        Span::find(&self.added, addr, |(span, _)| *span).is_some()
    }
}

fn cannot_grow(what: &str) -> Error {
    Error::new(ErrorKind::Refused, format!("binq cannot add memory to {what}"))
}
