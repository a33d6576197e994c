//! Adding sections to a PE file. Windows wants each to follow the last directly, so the tables come after the chunks.

use goblin::pe::section_table::{
    IMAGE_SCN_CNT_CODE, IMAGE_SCN_CNT_INITIALIZED_DATA, IMAGE_SCN_MEM_EXECUTE, IMAGE_SCN_MEM_READ, IMAGE_SCN_MEM_WRITE,
    SIZEOF_SECTION_TABLE,
};

use super::{Additions, CallMobility, Chunk, FileGrowth, FreeAddresses, MemoryKind, OriginalFile, cannot_grow};
use crate::image::pe::LONGEST_CHAIN;
use crate::image::pe::optional_header::{
    CHECK_SUM, Directory, FILE_ALIGNMENT, SECTION_ALIGNMENT, SIZE_OF_HEADERS, SIZE_OF_IMAGE, number_of_rva_and_sizes,
};
use crate::image::placement::PAGE_SIZE;
use crate::image::region::{Permissions, Section, Segment};
use crate::image::{Region, malformed};
use crate::{Addr, Result, Span};

/// What binq's own sections have where an object's would point at their relocations.
const MARK: &[u8; 4] = b"binq";
const TABLES_MARK: &[u8; 4] = b"binQ";
/// The size of an entry of x64's `.pdata`.
const FUNCTION_SIZE: usize = 12;
/// Version 1 of the unwind information, chained to an entry that follows it.
const CHAINED: u8 = 1 | 4 << 3;

/// Where the headers are in the file.
struct Headers<'a> {
    original: OriginalFile<'a>,
    coff: usize,
    optional: usize,
    base: Addr,
}

/// What a section holds, if binq added it.
pub(in crate::image) fn contents_of(header: &[u8], permissions: Permissions) -> Option<MemoryKind> {
    match header.get(24..28)? {
        mark if mark == MARK => Some(MemoryKind::of(permissions)),
        mark => (mark == TABLES_MARK).then_some(MemoryKind::Tables),
    }
}

pub(super) fn room(original: OriginalFile) -> Result<FreeAddresses> {
    let headers = Headers::new(original);
    let (alignment, file_alignment) =
        (headers.field(headers.optional + SECTION_ALIGNMENT), headers.field(headers.optional + FILE_ALIGNMENT));
    if alignment < PAGE_SIZE
        || !alignment.is_power_of_two()
        || !file_alignment.is_power_of_two()
        || file_alignment > alignment
    {
        return Err(cannot_grow("a PE file whose sections are not aligned to pages"));
    }
    let top = original.layout.segments.iter().map(|it| it.region.span.end - headers.base).max().unwrap_or(0);
    let start = headers.base + top.next_multiple_of(alignment);
    let span = Span { start, end: headers.base + (1 << 31) };
    Ok(FreeAddresses { span, preferred: start, alignment, adjacent: true, longest_name: 8 })
}

pub(super) fn mobility(original: OriginalFile, call: Addr) -> CallMobility {
    let headers = Headers::new(original);
    let mut function = headers.function_at(call);
    for _ in 0..LONGEST_CHAIN {
        let Some(information @ &[flags, _, count, ..]) = function.and_then(|it| headers.information(it)) else { break };
        match flags >> 3 {
            0 => return CallMobility::Described,
            4 => function = information.get(4 + 2 * usize::from(count).next_multiple_of(2)..),
            _ => return CallMobility::Fixed("its function has an exception handler, which knows it by its address"),
        }
    }
    CallMobility::Fixed("its unwind entry cannot be read")
}

pub(super) fn extend(original: OriginalFile, additions: &Additions) -> Result<FileGrowth> {
    let headers = Headers::new(original);
    let (optional, alignment) = (headers.optional, room(original)?.alignment);
    let top = additions.chunks.last().map_or(headers.base, |chunk| chunk.span.end);
    let (functions, tables) = headers.unwind_tables(additions, top)?;
    let span = Span::sized(top, tables.len() as u64);
    let own = Chunk { span, name: ".binq.x".into(), contents: MemoryKind::Tables };
    let added: Vec<&Chunk> = additions.chunks.iter().chain((!tables.is_empty()).then_some(&own)).collect();

    let count = original.layout.sections.len();
    let table = optional + headers.short(headers.coff + 16);
    let table_end = table + SIZEOF_SECTION_TABLE * (count + added.len());
    let mut growth = headers.make_room(table, table_end)?;
    let file_alignment = headers.field(optional + FILE_ALIGNMENT) as usize;
    let mut end = original.file.len() + growth.gap.1;
    for (index, chunk) in (count..).zip(&added) {
        let (offset, size) = (end.next_multiple_of(file_alignment), chunk.span.size());
        end = offset + (size as usize).next_multiple_of(file_alignment);
        let (kind, flags) = match chunk.contents {
            MemoryKind::Code => ("CODE", IMAGE_SCN_CNT_CODE | IMAGE_SCN_MEM_EXECUTE),
            MemoryKind::Variables => ("INITIALIZED_DATA", IMAGE_SCN_CNT_INITIALIZED_DATA | IMAGE_SCN_MEM_WRITE),
            _ => ("INITIALIZED_DATA", IMAGE_SCN_CNT_INITIALIZED_DATA),
        };
        let mut header: Vec<u8> = chunk.name.bytes().chain([0; 8]).take(8).collect();
        header.extend(words(&[size, chunk.span.start - headers.base, (end - offset) as u64, offset as u64]));
        header.extend(if *chunk == &own { TABLES_MARK } else { MARK });
        header.extend(words(&[0, 0, (flags | IMAGE_SCN_MEM_READ).into()]));
        growth.pieces.push((table + SIZEOF_SECTION_TABLE * index, header));
        if *chunk == &own {
            growth
                .pieces
                .push((offset, tables.iter().copied().chain(std::iter::repeat(0)).take(end - offset).collect()));
        } else {
            growth.chunks.push(offset);
        }
        let (name, permissions): (Box<str>, _) = (chunk.name.as_str().into(), chunk.contents.permissions());
        let region = Region { span: chunk.span, offset, file_size: size, permissions };
        growth.segments.push(Segment { name: name.clone(), region });
        growth.sections.push(Section {
            name,
            kind,
            addr: Some(chunk.span.start),
            size,
            offset: offset as u64,
            permissions,
        });
    }

    growth.pieces.push((headers.coff + 2, ((count + added.len()) as u16).to_le_bytes().into()));
    growth.pieces.push((optional + SIZE_OF_IMAGE, words(&[(span.end - headers.base).next_multiple_of(alignment)])));
    // A signature no longer holds, and the table of bound imports lay where the new headers do.
    let mut directories = vec![(Directory::Certificate, [0, 0]), (Directory::BoundImport, [0, 0])];
    directories.extend((functions > 0).then_some((Directory::Exception, [top - headers.base, functions as u64])));
    growth.pieces.extend(directories.iter().filter_map(|(which, it)| Some((headers.directory(*which)?, words(it)))));
    growth.checksum = Some(optional + CHECK_SUM).filter(|field| headers.field(*field) != 0);
    Ok(growth)
}

/// The sum of the file's 16-bit words, with the carries added in, and its size.
pub(super) fn update_checksum(file: &mut [u8], field: usize) {
    file[field..][..4].fill(0);
    let word = |pair: &[u8]| u32::from(pair[0]) | u32::from(pair.get(1).copied().unwrap_or(0)) << 8;
    let sum = file.chunks(2).map(word).fold(0, |sum, word| ((sum + word) & 0xffff) + ((sum + word) >> 16));
    let sum = sum.wrapping_add(file.len() as u32);
    file[field..][..4].copy_from_slice(&sum.to_le_bytes());
}

impl<'a> Headers<'a> {
    fn new(original: OriginalFile<'a>) -> Headers<'a> {
        let coff = original.layout.field(original.file, 0x3c, 4) as usize + 4;
        let base = original.layout.segments.first().map_or(Addr(0), |headers| headers.region.span.start);
        Headers { original, coff, optional: coff + 20, base }
    }

    fn field(&self, offset: usize) -> u64 {
        self.original.layout.field(self.original.file, offset, 4)
    }

    fn short(&self, offset: usize) -> usize {
        self.original.layout.field(self.original.file, offset, 2) as usize
    }

    /// The offset of a directory's entry.
    fn directory(&self, directory: Directory) -> Option<usize> {
        let (index, count) =
            (directory as usize, self.optional + number_of_rva_and_sizes(self.original.layout.target.pointer_size));
        (self.field(count) > index as u64).then_some(count + 4 + 8 * index)
    }

    fn directory_bytes(&self, directory: Directory) -> Option<(Addr, &[u8])> {
        let entry = self.directory(directory).filter(|entry| self.field(*entry) != 0)?;
        let addr = self.base + self.field(entry);
        Some((addr, self.original.at(addr)?.get(..self.field(entry + 4) as usize)?))
    }

    /// The entry of `.pdata` that covers `addr`.
    fn function_at(&self, addr: Addr) -> Option<&[u8]> {
        let (functions, _) = self.directory_bytes(Directory::Exception)?.1.as_chunks::<FUNCTION_SIZE>();
        let bound = |function: &[u8], offset| self.base + self.original.layout.field(function, offset, 4);
        let function = Span::find(functions, addr, |it| Span { start: bound(it, 0), end: bound(it, 4) })?;
        Some(function)
    }

    fn information(&self, function: &[u8]) -> Option<&[u8]> {
        self.original
            .at(self.base + Some(self.original.layout.field(function, 8, 4)).filter(|it| it % 2 == 0 && *it > 0)?)
    }

    /// A longer `.pdata` for `start`, after its size. Each moved call is chained to the entry of its origin.
    fn unwind_tables(&self, additions: &Additions, start: Addr) -> Result<(usize, Vec<u8>)> {
        let Some((_, own)) = self.directory_bytes(Directory::Exception).filter(|_| !additions.calls.is_empty()) else {
            return Ok((0, Vec::new()));
        };
        let (mut functions, mut information) = (own[..own.len() - own.len() % FUNCTION_SIZE].to_vec(), Vec::new());
        let size = functions.len() + FUNCTION_SIZE * additions.calls.len();
        for call in &additions.calls {
            let parent = self.function_at(call.origin).and_then(|it| Some((it, *self.information(it)?.get(3)?)));
            let (parent, frame) =
                parent.ok_or_else(|| malformed(format!("the unwind entry of {} is gone", call.origin)))?;
            let addr = start + (size + information.len()) as u64;
            functions.extend(words(&[call.span.start, call.span.end, addr].map(|addr| addr - self.base)));
            information.extend([CHAINED, 0, 0, frame].iter().chain(parent));
        }
        Ok((size, [functions, information].concat()))
    }

    /// Lets the section table, which is at `table`, grow to `end`. If the headers are full, all after them moves.
    fn make_room(&self, table: usize, end: usize) -> Result<FileGrowth> {
        let (layout, size) = (self.original.layout, self.field(self.optional + SIZE_OF_HEADERS) as usize);
        let used = table + SIZEOF_SECTION_TABLE * layout.sections.len();
        let grown =
            size + end.saturating_sub(size).next_multiple_of(self.field(self.optional + FILE_ALIGNMENT) as usize);
        let is_bound = self.directory(Directory::BoundImport).is_some_and(|entry| self.field(entry) != 0);
        let is_free =
            self.original.file.get(used..end.min(size)).is_some_and(|it| is_bound || it.iter().all(|it| *it == 0));
        let sections = || layout.segments.iter().skip(1).map(|segment| segment.region);
        let is_in_way = |it: Region| it.span.start < self.base + grown as u64 || it.file_size > 0 && it.offset < size;
        if !is_free || size > self.original.file.len() || layout.sections.len() > 0xff00 || sections().any(is_in_way) {
            return Err(cannot_grow("a PE file whose headers have no room for another section"));
        }
        let shift = grown - size;
        let (segments, sections) = (layout.segments.clone(), layout.sections.clone());
        let mut growth = FileGrowth { gap: (size, shift), segments, sections, ..FileGrowth::default() };
        let mut pointers = vec![self.coff + 8, self.optional + SIZE_OF_HEADERS];
        pointers.extend((table..used).step_by(SIZEOF_SECTION_TABLE).map(|header| header + 20));
        if let Some((addr, entries)) = self.directory_bytes(Directory::Debug) {
            let first = layout.region(addr).map_or(0, |region| region.offset_of(addr));
            pointers.extend((0..entries.len() / 28).map(|index| first + 28 * index + 24));
        }
        for field in pointers.into_iter().filter(|field| self.field(*field) >= size as u64) {
            let moved = if field < size { field } else { field + shift };
            growth.pieces.push((moved, words(&[self.field(field) + shift as u64])));
        }
        let own = &mut growth.segments[0].region;
        (own.span.end, own.file_size) = (own.span.end + shift as u64, own.file_size + shift as u64);
        for (segment, section) in growth.segments.iter_mut().skip(1).zip(&mut growth.sections) {
            segment.region.offset += if segment.region.file_size > 0 { shift } else { 0 };
            section.offset = segment.region.offset as u64;
        }
        Ok(growth)
    }
}

fn words(numbers: &[u64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| (*number as u32).to_le_bytes()).collect()
}
