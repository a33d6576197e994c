//! Segments and their sections, and which memory holds code and which data.

use goblin::mach::constants::{
    S_ATTR_PURE_INSTRUCTIONS, S_ATTR_SOME_INSTRUCTIONS, S_MOD_INIT_FUNC_POINTERS, S_MOD_TERM_FUNC_POINTERS,
    S_SYMBOL_STUBS,
};
use goblin::mach::header::{MH_ALLOW_STACK_EXECUTION, MH_PIE};
use goblin::mach::load_command::CommandVariant;

use super::Loader;
use crate::image::region::{self, Permissions, Segment};
use crate::image::{LoadOptions, Region, StartKind, malformed, placement};
use crate::{Addr, Result, Span};

const S_INIT_FUNC_OFFSETS: u32 = 0x16;
/// dyld protects such a segment once it has bound it.
const SG_READ_ONLY: u64 = 0x10;
/// A rebase names its segment in 4 bits, and a symbol its section in 8.
const MOST_SEGMENTS: usize = 255;

/// The types of section, by their numbers.
#[rustfmt::skip]
const KINDS: [&str; 23] = [
    "REGULAR", "ZEROFILL", "CSTRING_LITERALS", "4BYTE_LITERALS", "8BYTE_LITERALS", "LITERAL_POINTERS",
    "NON_LAZY_SYMBOL_POINTERS", "LAZY_SYMBOL_POINTERS", "SYMBOL_STUBS", "MOD_INIT_FUNC_POINTERS",
    "MOD_TERM_FUNC_POINTERS", "COALESCED", "GB_ZEROFILL", "INTERPOSING", "16BYTE_LITERALS", "DTRACE_DOF",
    "LAZY_DYLIB_SYMBOL_POINTERS", "THREAD_LOCAL_REGULAR", "THREAD_LOCAL_ZEROFILL", "THREAD_LOCAL_VARIABLES",
    "THREAD_LOCAL_VARIABLE_POINTERS", "THREAD_LOCAL_INIT_FUNCTION_POINTERS", "INIT_FUNC_OFFSETS",
];
const NOT_DATA: [&str; 4] = ["__unwind_info", "__eh_frame", "__gcc_except_tab", "__init_offsets"];

/// What the loader needs of a section, beyond what the [`Layout`](crate::image::Layout) has at the same index.
#[derive(Clone, Copy)]
pub(super) struct Section {
    /// The part that the file fills.
    pub span: Span,
    pub kind: u32,
    /// For stubs and symbol pointers, the index of the first in the indirect symbol table.
    pub first_indirect: u64,
    pub stub_size: u64,
}

/// The fields of a segment command, whichever its width.
struct Command<'a> {
    name: Box<str>,
    addr: u64,
    size: u64,
    offset: u64,
    file_size: u64,
    protection: u64,
    flags: u64,
    /// The headers of its sections, one after the other.
    sections: &'a [u8],
}

impl<'a> Loader<'a> {
    pub(super) fn load_segments(&mut self, options: &LoadOptions) -> Result<()> {
        let is_segment = |command: &CommandVariant| match self.layout.target.pointer_size {
            8 => matches!(command, CommandVariant::Segment64(_)),
            _ => matches!(command, CommandVariant::Segment32(_)),
        };
        let commands = self.commands.iter().filter(|(command, _)| is_segment(command));
        let commands: Vec<Command> = commands.map(|(_, bytes)| self.segment_command(bytes)).collect();
        if commands.len() > MOST_SEGMENTS {
            return Err(malformed(format!("it claims {} segments, more than any system loads", commands.len())));
        }
        // `__PAGEZERO` only keeps the lowest addresses free.
        let is_mapped = |command: &&Command| command.size > 0 && (command.protection != 0 || command.file_size > 0);
        let spans = commands.iter().filter(is_mapped).map(|command| Span::sized(Addr(command.addr), command.size));
        let extent = spans.reduce(|a, b| Span { start: a.start.min(b.start), end: a.end.max(b.end) });
        let extent = extent.ok_or_else(|| malformed("it has no loadable segment"))?;
        let flags = self.layout.field(self.header, 24, 4) as u32;
        self.layout.position_independent = self.layout.kind != "executable" || flags & MH_PIE != 0;
        let signing = self.layout.target.description().and_then(|it| it.mach_o.as_ref()?.signing_subtype);
        let (moves, signs) =
            (self.layout.position_independent, signing == Some(self.layout.field(self.header, 8, 3) as u32));
        self.layout.protect(&[(moves, "pie"), (flags & MH_ALLOW_STACK_EXECUTION == 0, "nx"), (signs, "pac")]);
        let fixed = (!self.layout.position_independent).then_some("it is not position-independent");
        self.bias = placement::bias(&self.layout, options, extent, fixed)?;
        let with_header = commands.iter().find(|command| command.offset == 0 && command.file_size > 0);
        self.base = with_header.map_or(extent.start, |command| Addr(command.addr)) + self.bias;
        self.segments = commands.iter().map(|command| Addr(command.addr) + self.bias).collect();
        for command in commands.iter().filter(is_mapped) {
            let region = self.region(command).map_err(|error| error.about(format_args!("segment {}", command.name)))?;
            if command.flags & SG_READ_ONLY != 0 || &*command.name == "__DATA_CONST" {
                self.layout.protected = region.span;
            }
            self.layout.segments.push(Segment { name: command.name.clone(), region });
        }
        self.source.map(&mut self.layout)?;
        commands.iter().for_each(|command| self.load_sections(command));
        Ok(())
    }

    pub(super) fn divide_code_from_data(&mut self) {
        let mut not_code = self.data_in_code();
        if let Some(encrypted) = self.encrypted() {
            self.layout.problems.push(format!("{} bytes at {} are encrypted", encrypted.size(), encrypted.start));
            not_code.push(encrypted);
        }
        Span::coalesce(&mut not_code);
        let layout = &mut self.layout;
        let mut order: Vec<_> =
            self.sections.iter().zip(&layout.sections).filter(|(it, _)| it.span.size() > 0).collect();
        order.sort_by_key(|(section, _)| section.span);
        let mut free = Addr(0);
        for (section, shared) in order {
            let span = Span { start: section.span.start.max(free), end: section.span.end };
            free = free.max(span.end);
            if shared.permissions.execute {
                layout.code.extend(span.without(&not_code));
                let is_linkers = section.kind == S_SYMBOL_STUBS || &*shared.name == "__stub_helper";
                layout.stub_areas.extend(is_linkers.then_some(span).filter(|span| span.size() > 0));
            } else if !NOT_DATA.contains(&&*shared.name) && !shared.name.starts_with("__debug_") {
                layout.data.extend(span.without(&not_code));
            }
        }
        // The kernel needs no sections, and packers write none.
        if self.sections.is_empty() {
            let headers = layout.tables_at(&self.source.offsets_read());
            for region in &layout.regions {
                let spans = if region.permissions.execute { &mut layout.code } else { &mut layout.data };
                spans.extend(region.filled().without(&headers));
            }
        }
    }

    pub(super) fn load_initializers(&mut self) {
        let mut budget = self.source.size();
        for section in &self.sections {
            let (kind, size) = match section.kind {
                S_MOD_INIT_FUNC_POINTERS => (StartKind::InitArray, self.layout.target.pointer_size),
                S_MOD_TERM_FUNC_POINTERS => (StartKind::FiniArray, self.layout.target.pointer_size),
                S_INIT_FUNC_OFFSETS => (StartKind::InitArray, 4),
                _ => continue,
            };
            // Many sections could share one long list.
            let Some(rest) = budget.checked_sub(section.span.size()) else { return };
            budget = rest;
            let list = self.source.mapped(&self.layout, section.span.start, section.span.size()).unwrap_or_default();
            for (index, bytes) in (0..).zip(list.chunks_exact(size.into())) {
                let number = self.layout.number(bytes);
                let target = match self.layout.relocation_at(section.span.start + index * u64::from(size)) {
                    _ if section.kind == S_INIT_FUNC_OFFSETS => Some(self.base + number),
                    Some(relocation) => relocation.target,
                    None => Some(Addr(number) + self.bias),
                };
                self.layout.starts.extend(target.map(|target| (target, kind)));
            }
        }
    }

    pub(super) fn section_named(&self, name: &str) -> Option<Span> {
        let index = self.layout.sections.iter().position(|section| &*section.name == name)?;
        Some(self.sections[index].span).filter(|span| span.size() > 0)
    }

    fn segment_command(&self, bytes: &'a [u8]) -> Command<'a> {
        let word = usize::from(self.layout.target.pointer_size);
        let [addr, size, offset, file_size] =
            [0, 1, 2, 3].map(|index| self.layout.field(bytes, 24 + index * word, word));
        let [protection, count, flags] = [4, 8, 12].map(|offset| self.layout.field(bytes, 24 + 4 * word + offset, 4));
        let sections = bytes.get(40 + 4 * word..).unwrap_or_default();
        let sections = &sections[..sections.len().min(count as usize * self.section_header_size())];
        let name = self.source.name(bytes.get(8..24).unwrap_or_default(), 0);
        Command { name, addr, size, offset, file_size, protection, flags, sections }
    }

    fn section_header_size(&self) -> usize {
        if self.layout.target.pointer_size == 8 { 80 } else { 68 }
    }

    fn region(&self, command: &Command) -> Result<Region> {
        let span = placement::span(Addr(command.addr) + self.bias, command.size)?;
        let [read, write, execute] = [1, 2, 4].map(|bit| command.protection & bit != 0);
        let (offset, file_size) = (self.slice.saturating_add(command.offset), command.file_size.min(command.size));
        self.source.region(span, offset, file_size, Permissions { read, write, execute })
    }

    fn load_sections(&mut self, command: &Command) {
        let word = usize::from(self.layout.target.pointer_size);
        self.layout.bias = self.bias;
        for header in command.sections.chunks_exact(self.section_header_size()) {
            let layout = &mut self.layout;
            let (addr, size) =
                (Addr(layout.field(header, 32, word)) + self.bias, layout.field(header, 32 + word, word));
            let [offset, flags, first_indirect, stub_size] =
                [0, 16, 20, 24].map(|at| layout.field(header, 32 + 2 * word + at, 4));
            let (kind, region) = (flags as u32 & 0xff, layout.region(addr));
            let kind_name = KINDS.get(kind as usize).copied().unwrap_or("UNKNOWN");
            let filled = region.and_then(|region| region.filled().intersection(Span::sized(addr, size)));
            let span = filled.filter(|_| !kind_name.ends_with("ZEROFILL")).unwrap_or_default();
            let mut permissions = region.map(|region| region.permissions).unwrap_or_default();
            permissions.execute &= flags as u32 & (S_ATTR_PURE_INSTRUCTIONS | S_ATTR_SOME_INSTRUCTIONS) != 0;
            let (name, offset) =
                (self.source.name(&header[..16], 0), if offset == 0 { 0 } else { self.slice + offset });
            layout.debug.add(&self.source, &name, offset, size);
            layout.sections.push(region::Section {
                name,
                kind: kind_name,
                addr: Some(addr),
                size,
                offset,
                permissions,
            });
            self.sections.push(Section { span, kind, first_indirect, stub_size });
        }
    }

    /// Jump tables and constants that the compiler put among the instructions.
    fn data_in_code(&mut self) -> Vec<Span> {
        let table = self.linked_table("the table of data in code", |command| match command {
            CommandVariant::DataInCode(table) => Some(*table),
            _ => None,
        });
        let span = |entry| Span::sized(self.base + self.layout.field(entry, 0, 4), self.layout.field(entry, 4, 2));
        table.unwrap_or_default().chunks_exact(8).map(span).filter(|span| span.size() > 0).collect()
    }

    /// The App Store encrypts code, and only the device that bought it has the key.
    fn encrypted(&self) -> Option<Span> {
        let (offset, size) = self.command(|command| match command {
            CommandVariant::EncryptionInfo32(it) if it.cryptid != 0 => Some((it.cryptoff, it.cryptsize)),
            CommandVariant::EncryptionInfo64(it) if it.cryptid != 0 => Some((it.cryptoff, it.cryptsize)),
            _ => None,
        })?;
        Some(Span::sized(self.base + offset.into(), size.into()))
    }
}
