//! Executable files as memory and tables. Nothing here knows instructions.

mod additions;
mod debug;
mod elf;
mod exception_table;
mod excerpt;
mod flat;
mod golang;
mod handlers;
mod layout;
mod lazy;
mod load;
mod macho;
mod name;
mod order;
mod pe;
mod placement;
mod region;
mod source;
mod unwind;

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

pub(crate) use additions::{Additions, CallMobility, Chunk, FreeAddresses, MemoryKind, MovedCall};
pub(crate) use debug::{FrameBase, StackVariable};
pub(crate) use excerpt::{MemoryMap, StoredBinary, WindowRelocations};
pub(crate) use handlers::{Clause, Handlers};
pub(crate) use layout::{Binding, Import, Layout, Relocation, StartKind, StubStyle, Symbol, SymbolKind, UnwindEntry};
pub(crate) use lazy::LazyImage;
pub(crate) use load::{LoadOptions, is_binary};
pub(crate) use name::Name;
pub(crate) use region::Region;

use crate::{Addr, Error, ErrorKind, Result, Span};
use additions::OriginalFile;
use flat::Records;

/// A binary, with any changes made to it since it was loaded.
#[derive(Clone, Debug)]
pub(crate) struct Image {
    /// What offsets count in: the file, or if that is text the bytes that its records hold.
    file: Bytes,
    records: Option<Arc<Records>>,
    /// Bytes that replace those of `file` at an offset; later ones win.
    edits: Vec<(usize, Bytes)>,
    options: LoadOptions,
    /// That of the file alone.
    own_layout: Arc<Layout>,
    additions: Additions,
    /// Bytes that replace the zeros of its chunks; later ones win.
    added_edits: Vec<(Addr, Bytes)>,
    layout: Arc<Layout>,
}

/// New bytes for memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Write<'a> {
    pub addr: Addr,
    /// Where that is in the file, unless it is in added memory.
    pub offset: Option<usize>,
    pub bytes: &'a [u8],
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
        Image::load_changed(file, options, Additions::default(), &[])
    }

    /// Loads a file as it is after changes that have been through [`Image::change`] before.
    pub fn load_changed(
        file: Bytes,
        mut options: LoadOptions,
        additions: Additions,
        writes: &[Write],
    ) -> Result<Image> {
        let records = load::identify(&file, &mut options)?.map(Arc::new);
        let mut file = records.as_ref().map_or(file, |records| records.memory.clone());
        let (in_file, in_additions): (Vec<Write>, Vec<Write>) = writes.iter().partition(|write| write.offset.is_some());
        if !in_file.is_empty() {
            let mut copy = Vec::from(file);
            for (offset, bytes) in in_file.iter().filter_map(|write| Some((write.offset?, write.bytes))) {
                let place = copy.get_mut(offset..).and_then(|rest| rest.get_mut(..bytes.len()));
                place.ok_or_else(|| outside(offset))?.copy_from_slice(bytes);
            }
            file = copy.into();
        }
        let layout = load::layout(&file, records.as_deref(), &options)?;
        let mut image = Image { records, options, ..Image::of(file, layout) };
        image.change(additions, &in_additions).map(|_| image)
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn options(&self) -> &LoadOptions {
        &self.options
    }

    pub fn additions(&self) -> &Additions {
        &self.additions
    }

    /// Where memory can be added. Fails with the reason if nowhere.
    pub fn room(&self) -> Result<FreeAddresses> {
        self.original().room()
    }

    /// What it takes to move the call that is, or first was, at `addr`.
    pub fn mobility(&self, addr: Addr) -> CallMobility {
        self.original().mobility(addr)
    }

    /// The whole file as it is now.
    pub fn file(&self) -> Result<Bytes> {
        let bytes = self.file_bytes(0..self.file.len());
        if self.additions.chunks.is_empty() {
            return Ok(self.records.as_ref().map(|records| records.write(&bytes)).unwrap_or(bytes));
        }
        let chunks = self.additions.chunks.iter().map(|chunk| self.added_bytes(chunk.span).into());
        Ok(self.original().extend(&self.additions)?.apply(bytes.into(), chunks).into())
    }

    /// What the file or added memory has at `span`, before any relocation, and where in the file that is.
    pub fn stored(&self, span: Span) -> Result<(Option<usize>, Bytes)> {
        match self.additions.chunk_at(span.start) {
            Some(chunk) if span.end > chunk.span.end => Err(past_segment(span, chunk.span.end)),
            Some(_) => Ok((None, self.added_bytes(span))),
            None => self.offsets_of(span).map(|offsets| (Some(offsets.start), self.file_bytes(offsets))),
        }
    }

    /// The part of the file at `offsets`, as it is now.
    fn file_bytes(&self, offsets: Range<usize>) -> Bytes {
        let edits = self.edits.iter().map(|(offset, bytes)| (*offset as u64, bytes));
        overlay(self.file.slice(offsets.clone()), offsets.start as u64, edits)
    }

    /// The memory at `span`, which lies in the part of `region` that the file fills, with relocations applied.
    pub fn mapped(&self, region: &Region, span: Span) -> Bytes {
        let start = region.offset_of(span.start);
        let bytes = match self.is_made_up(region) {
            true => self.added_bytes(span),
            false => self.file_bytes(start..start + span.size() as usize),
        };
        overlay(bytes, span.start.0, self.layout.rewrites(span).map(|(addr, bytes)| (addr.0, bytes)))
    }

    /// Where in the file the bytes of `span` are.
    fn offsets_of(&self, span: Span) -> Result<Range<usize>> {
        let refused = |why: String| Error::new(ErrorKind::Refused, why);
        let Some(region) = self.layout.region(span.start) else {
            return Err(refused(format!("{} is outside the file: nothing is mapped there", span.start)));
        };
        let end = region.filled().end;
        if span.start >= end {
            return Err(refused(format!("{} is outside the file: the loader fills it with zeros", span.start)));
        }
        if self.is_made_up(region) {
            return Err(refused(format!("{} is outside the file: only linking makes the GOT", span.start)));
        }
        if span.end > end {
            return Err(past_segment(span, end));
        }
        Ok(region.offset_of(span.start)..region.offset_of(span.end))
    }

    /// Replaces the additions, and then bytes. If the binary would no longer load, nothing changes.
    pub fn change(&mut self, additions: Additions, writes: &[Write]) -> Result<Change> {
        let (mut changed, mut spans, mut reloads) = (self.clone(), Vec::new(), false);
        for &Write { addr, offset, bytes } in writes {
            let Some(offset) = offset else {
                changed.added_edits.push((addr, Bytes::copy_from_slice(bytes)));
                spans.push(Span::sized(addr, bytes.len() as u64));
                continue;
            };
            let end = offset.checked_add(bytes.len()).filter(|end| *end <= self.file.len());
            let end = end.ok_or_else(|| outside(offset))?;
            changed.edits.push((offset, Bytes::copy_from_slice(bytes)));
            let structure = &self.own_layout.structure;
            reloads |= structure.get(structure.partition_point(|it| it.end <= offset)).is_some_and(|it| it.start < end);
            spans.extend(self.own_layout.regions.iter().filter_map(|region| region.span_of(offset..end)));
        }
        if reloads {
            (changed.file, changed.edits) = (changed.file_bytes(0..self.file.len()), Vec::new());
            changed.own_layout = Arc::new(load::layout(&changed.file, self.records.as_deref(), &self.options)?);
        }
        let is_new = reloads || additions != self.additions;
        if is_new {
            changed.layout = match additions.chunks[..] {
                [] => changed.own_layout.clone(),
                _ => Arc::new(changed.original().layout_with(&additions)?),
            };
            changed.added_edits.retain(|(addr, _)| additions.chunk_at(*addr).is_some());
            changed.additions = additions;
        }
        *self = changed;
        Ok(if is_new { Change::Layout } else { Change::Bytes(spans) })
    }

    fn of(file: Bytes, layout: Layout) -> Image {
        let (layout, options, additions) = (Arc::new(layout), LoadOptions::default(), Additions::default());
        let (edits, added_edits, own_layout) = (Vec::new(), Vec::new(), layout.clone());
        Image { file, records: None, edits, options, own_layout, additions, added_edits, layout }
    }

    fn original(&self) -> OriginalFile<'_> {
        OriginalFile { file: &self.file, layout: &self.own_layout }
    }

    /// Zeros, but for what patches wrote to added memory.
    fn added_bytes(&self, span: Span) -> Bytes {
        let edits = self.added_edits.iter().map(|(addr, bytes)| (addr.0, bytes));
        overlay(vec![0; span.size() as usize].into(), span.start.0, edits)
    }

    fn is_made_up(&self, region: &Region) -> bool {
        region.offset == self.file.len()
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

fn past_segment(span: Span, end: Addr) -> Error {
    let (size, start) = (span.size(), span.start);
    Error::new(ErrorKind::Refused, format!("{size} bytes at {start} run outside the file: the segment ends at {end}"))
}

fn outside(offset: usize) -> Error {
    malformed(format!("a patch at offset {offset:#x} is outside the file"))
}
