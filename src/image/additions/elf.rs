//! Adding segments to an ELF file.
//!
//! The program headers have no room to grow, so they move to a segment of their own, with the unwind tables. Before
//! 5.18, Linux tells a program that they are at the first segment's base plus their offset in the file, as qemu does.
//! So the file is padded until that is true.

use goblin::container::Ctx;
use goblin::elf::program_header::{PF_R, PF_W, PF_X, PT_GNU_EH_FRAME, PT_LOAD, PT_PHDR};
use goblin::elf::section_header::{SHF_ALLOC, SHF_EXECINSTR, SHF_WRITE, SHN_LORESERVE, SHT_PROGBITS};
use goblin::elf::{Elf, Header, ProgramHeader, SectionHeader};
use scroll::Pwrite;
use scroll::ctx::TryIntoCtx;

use super::{Additions, Chunk, FileGrowth, FreeAddresses, MemoryKind, OriginalFile, cannot_grow, frames};
use crate::image::region::{Permissions, Section, Segment};
use crate::image::{Region, malformed};
use crate::{Addr, Error, ErrorKind, Result, Span};

/// Flags from the range that is left to operating systems. They let binq know its own segments again.
const PF_ADDED: u32 = 0x0010_0000;
const PF_TABLES: u32 = 0x0020_0000;
/// Older kernels load no file with more.
const PROGRAM_HEADERS_SIZE: u64 = 4096;
/// Addresses that are kept free for the unwind entries of about 30,000 moved calls.
const FRAMES_SIZE: u64 = 4 << 20;
/// A program with more zeroed memory than this is not padded, and needs a newer kernel.
const MOST_PADDING: u64 = 64 << 20;
/// What is assumed of an architecture that binq does not know.
const LARGEST_PAGE: u64 = 0x10000;

/// The headers of the file as it is.
struct Headers {
    header: Header,
    context: Ctx,
    segments: Vec<ProgramHeader>,
    /// The largest page of the architecture.
    page: u64,
    /// What is kept free for the tables, at the file's addresses, and their offset.
    tables: (Span, u64),
}

/// What a segment holds, if binq added it.
pub(in crate::image) fn contents_of(header: &ProgramHeader, permissions: Permissions) -> Option<MemoryKind> {
    let contents = if header.p_flags & PF_TABLES != 0 { MemoryKind::Tables } else { MemoryKind::of(permissions) };
    (header.p_flags & PF_ADDED != 0).then_some(contents)
}

pub(super) fn room(original: OriginalFile) -> Result<FreeAddresses> {
    let headers = Headers::read(original)?;
    let start = headers.tables.0.end + original.layout.bias;
    let span = Span { start, end: Addr(start.0 | u64::MAX >> 1) };
    Ok(FreeAddresses { span, preferred: start, alignment: headers.page, adjacent: false, longest_name: 255 })
}

pub(super) fn extend(original: OriginalFile, additions: &Additions) -> Result<FileGrowth> {
    let Headers { mut header, context, mut segments, page, tables: (reserved, offset) } = Headers::read(original)?;
    let bias = original.layout.bias;
    let index = segments.iter().find(|it| it.p_type == PT_GNU_EH_FRAME).map(|it| Addr(it.p_vaddr) + bias);
    let frames = frames::tables(original, &additions.calls, index, reserved.start + bias + PROGRAM_HEADERS_SIZE)?;
    let span = Span::sized(reserved.start + bias, PROGRAM_HEADERS_SIZE + frames.bytes.len() as u64);
    let tables = Chunk { span, name: ".binq.tables".into(), contents: MemoryKind::Tables };
    let mut growth = FileGrowth {
        segments: original.layout.segments.clone(),
        sections: original.layout.sections.clone(),
        ..FileGrowth::default()
    };

    let (mut placed, mut end) = (Vec::new(), offset);
    let mut position = segments.iter().rposition(|it| it.p_type == PT_LOAD).unwrap_or(0);
    for chunk in [&tables].into_iter().chain(&additions.chunks) {
        let (offset, size, permissions) = (end.next_multiple_of(page), chunk.span.size(), chunk.contents.permissions());
        let flags = [(permissions.write, PF_W), (permissions.execute, PF_X), (chunk == &tables, PF_TABLES)];
        let flags = flags.iter().fold(PF_R | PF_ADDED, |all, (is_set, flag)| all | if *is_set { *flag } else { 0 });
        position += 1;
        segments.insert(position, segment(PT_LOAD, flags, chunk.span.start.0.wrapping_sub(bias), offset, size, page));
        let region = Region { span: chunk.span, offset: offset as usize, file_size: size, permissions };
        growth.segments.push(Segment { name: format!("LOAD{}", growth.segments.len()).into(), region });
        placed.push((chunk, offset));
        end = offset + size;
    }
    if !additions.calls.is_empty() {
        let (addr, offset) = (reserved.start.0 + PROGRAM_HEADERS_SIZE, offset + PROGRAM_HEADERS_SIZE);
        segments.retain(|it| it.p_type != PT_GNU_EH_FRAME);
        segments.push(segment(PT_GNU_EH_FRAME, PF_R, addr, offset, frames.index_size, 4));
    }
    let size = (segments.len() * ProgramHeader::size(context)) as u64;
    if size > PROGRAM_HEADERS_SIZE || span.size() > reserved.size() {
        let error = Error::new(ErrorKind::Refused, "the file has no room for more segments or unwind entries");
        return Err(error.with_hint("write it, and go on patching what was written; or use larger chunks"));
    }
    for own in segments.iter_mut().filter(|it| it.p_type == PT_PHDR) {
        *own = segment(PT_PHDR, PF_R, reserved.start.0, offset, size, own.p_align);
    }
    (header.e_phoff, header.e_phnum) = (offset, segments.len() as u16);
    let mut bytes = encode(segments, ProgramHeader::size(context), context)?;
    bytes.resize(PROGRAM_HEADERS_SIZE as usize, 0);
    growth.pieces.push((offset as usize, [bytes, frames.bytes].concat()));
    growth.chunks = placed[1..].iter().map(|(_, offset)| *offset as usize).collect();
    add_sections(original, &mut header, context, &placed, &mut growth)?;
    growth.pieces.push((0, encode(vec![header], Header::size(context), context.le)?));
    Ok(growth)
}

impl Headers {
    fn read(original: OriginalFile) -> Result<Headers> {
        let header = Elf::parse_header(original.file).map_err(damaged)?;
        let context = Ctx::new(header.container().map_err(damaged)?, header.endianness().map_err(damaged)?);
        let segments = ProgramHeader::parse(original.file, header.e_phoff as usize, header.e_phnum.into(), context)
            .map_err(damaged)?;
        let loads = || segments.iter().filter(|it| it.p_type == PT_LOAD && it.p_memsz > 0);
        let first = loads().next().ok_or_else(|| cannot_grow("this file"))?;
        let page = original.layout.target.description().map_or(LARGEST_PAGE, |it| it.elf.largest_page);
        let (base, size) = (first.p_vaddr.wrapping_sub(first.p_offset), original.file.len() as u64);
        let top = loads().map(|it| it.p_vaddr.saturating_add(it.p_memsz)).max().unwrap_or(0);
        let reserved =
            (PROGRAM_HEADERS_SIZE + FRAMES_SIZE + 16 * original.layout.unwind.len() as u64).next_multiple_of(page);
        let start = top.max(base.saturating_add(size)).checked_next_multiple_of(page);
        let start =
            start.filter(|start| start.checked_add(reserved).is_some_and(|it| it <= original.layout.pointer_mask()));
        let start = start.ok_or_else(|| cannot_grow("a file that ends at the top of memory"))?;
        let padded = start.checked_sub(base).filter(|offset| offset % page == 0 && *offset <= size + MOST_PADDING);
        let tables = (Span::sized(Addr(start), reserved), padded.unwrap_or(size.next_multiple_of(page)));
        Ok(Headers { header, context, page, tables, segments })
    }
}

/// Puts a longer table of sections, and of their names, at the end. A file without sections stays without.
fn add_sections(
    original: OriginalFile,
    header: &mut Header,
    context: Ctx,
    placed: &[(&Chunk, u64)],
    growth: &mut FileGrowth,
) -> Result<()> {
    let (count, names_index) = (usize::from(header.e_shnum), usize::from(header.e_shstrndx));
    if count != original.layout.sections.len() + 1 || count + placed.len() >= SHN_LORESERVE as usize || names_index == 0
    {
        return Ok(());
    }
    let mut sections = SectionHeader::parse(original.file, header.e_shoff as usize, count, context).map_err(damaged)?;
    let Some(names) = sections.get(names_index).and_then(|it| original.file.get(it.file_range()?)) else {
        return Ok(());
    };
    let (mut names, mut end) = (names.to_vec(), 0);
    for &(chunk, offset) in placed {
        let (permissions, size) = (chunk.contents.permissions(), chunk.span.size());
        let flags =
            SHF_ALLOC | (SHF_WRITE * u32::from(permissions.write)) | (SHF_EXECINSTR * u32::from(permissions.execute));
        sections.push(SectionHeader {
            sh_name: names.len(),
            sh_type: SHT_PROGBITS,
            sh_flags: flags.into(),
            sh_addr: chunk.span.start.0.wrapping_sub(original.layout.bias),
            sh_offset: offset,
            sh_size: size,
            sh_addralign: 16,
            ..SectionHeader::default()
        });
        names.extend(chunk.name.bytes().chain([0]));
        let (name, addr) = (chunk.name.as_str().into(), Some(chunk.span.start));
        growth.sections.push(Section { name, kind: "PROGBITS", addr, size, offset, permissions });
        end = offset + size;
    }
    let (row, table) = (&mut growth.sections[names_index - 1], &mut sections[names_index]);
    (row.offset, row.size) = (end, names.len() as u64);
    (table.sh_offset, table.sh_size) = (row.offset, row.size);
    (header.e_shoff, header.e_shnum) = ((end + row.size).next_multiple_of(8), sections.len() as u16);
    growth.pieces.push((end as usize, names));
    growth.pieces.push((header.e_shoff as usize, encode(sections, SectionHeader::size(context), context)?));
    Ok(())
}

fn segment(p_type: u32, p_flags: u32, addr: u64, p_offset: u64, size: u64, p_align: u64) -> ProgramHeader {
    ProgramHeader { p_type, p_flags, p_offset, p_vaddr: addr, p_paddr: addr, p_filesz: size, p_memsz: size, p_align }
}

fn encode<T, C: Copy>(records: Vec<T>, size: usize, context: C) -> Result<Vec<u8>>
where
    T: TryIntoCtx<C, Error = goblin::error::Error>,
{
    let mut bytes = vec![0; records.len() * size];
    for (record, place) in records.into_iter().zip(bytes.chunks_exact_mut(size)) {
        place.pwrite_with(record, 0, context).map_err(damaged)?;
    }
    Ok(bytes)
}

fn damaged(error: goblin::error::Error) -> Error {
    malformed(format!("its headers cannot be rewritten: {error}"))
}
