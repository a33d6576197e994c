//! Relocatable objects and kernel modules, which have no addresses until something links them.
//!
//! binq does that much: it lays the sections out in their order, and after them makes room for common symbols, a GOT,
//! and the objects that other files define. An undefined function is its slot in that GOT, so a call to it has a name.

mod link;
mod threads;

use goblin::elf::section_header::{SHN_ABS, SHN_COMMON, SHN_UNDEF, SHN_XINDEX, SHT_NOBITS, SHT_SYMTAB_SHNDX};
use goblin::elf::sym::{self, Sym};
use rustc_hash::FxHashSet;

use super::Loader;
use super::dynamic::Dynamic;
use crate::image::elf::symbols::import_kind;
use crate::image::region::{Permissions, Segment};
use crate::image::source::TrackedFile;
use crate::image::{Import, LoadOptions, Name, Region, StartKind, StubStyle, malformed, placement, unwind};
use crate::{Addr, Result, Span};

/// Where an executable's code usually starts. At 0, every small number would look like an address.
const DEFAULT_BASE: u64 = 0x40_1000;
const READ_WRITE: Permissions = Permissions { read: true, write: true, execute: false };

/// What a symbol stands for.
#[derive(Clone, Copy)]
enum Definition {
    /// An address, before any bias.
    Mapped(u64),
    /// A number, or an offset in a section that is not mapped.
    Number(u64),
    Import(u32),
    /// The GOT, which gets its address after all symbols.
    Table,
}

impl Loader<'_> {
    pub(super) fn load_object(&mut self, file: &[u8], options: &LoadOptions) -> Result<()> {
        self.load_sections();
        if self.section_headers.is_empty() {
            return Err(malformed("it is a relocatable object, and its section headers are missing or cut off"));
        }
        let is_module =
            self.section_named(".modinfo").is_some() || self.section_named(".gnu.linkonce.this_module").is_some();
        self.layout.kind = if is_module { "kernel module" } else { "relocatable object" };
        self.place_sections(options)?;
        let (symbols, names) = self.static_symbols();
        let definitions = self.define_symbols(&symbols, names)?;
        self.load_debug();
        self.link(&definitions, &self.thread_block(&symbols, names))?;
        self.load_starts(&Dynamic::default());
        self.load_relocated_unwind(file);
        if is_module {
            self.describe_module();
        }
        self.divide_code_from_data();
        self.layout.stub_style = StubStyle::Listed(Vec::new());
        self.layout.target.system = self.system();
        Ok(())
    }

    fn place_sections(&mut self, options: &LoadOptions) -> Result<()> {
        let mut next = DEFAULT_BASE;
        for (header, section) in self.section_headers.iter_mut().skip(1).zip(&self.layout.sections) {
            if section.addr.is_some() {
                let start = next.checked_next_multiple_of(header.sh_addralign.clamp(1, placement::PAGE_SIZE));
                header.sh_addr = start.unwrap_or(u64::MAX);
                next = header.sh_addr.saturating_add(header.sh_size);
            }
        }
        self.bias = placement::bias(&self.layout, options, Span { start: Addr(DEFAULT_BASE), end: Addr(next) }, None)?;
        for (header, section) in self.section_headers.iter().skip(1).zip(&mut self.layout.sections) {
            section.addr = section.addr.map(|_| Addr(header.sh_addr) + self.bias);
            let Some(start) = section.addr.filter(|_| section.size > 0) else { continue };
            let file_size = if header.sh_type == SHT_NOBITS { 0 } else { section.size };
            let region = placement::span(start, section.size)
                .and_then(|span| self.source.region(span, section.offset, file_size, section.permissions))
                .map_err(|error| error.about(format_args!("section {}", section.name)))?;
            self.layout.segments.push(Segment { name: section.name.clone(), region });
        }
        self.source.map(&mut self.layout)
    }

    /// Where the next segment of binq's own goes.
    fn free_address(&self) -> Addr {
        let end = self.layout.regions.last().map_or(self.addr(DEFAULT_BASE), |region| region.span.end);
        end + end.0.wrapping_neg() % 16
    }

    /// Maps memory that the file does not have. What `is_filled` has zeros that relocations can replace.
    fn add_segment(&mut self, name: &str, size: u64, is_filled: bool) -> Result<()> {
        let span = placement::span(self.free_address(), size)?;
        if !placement::fits(&self.layout, span.start, size)
            || self.layout.regions.last().is_some_and(|last| last.span.end > span.start)
        {
            return Err(malformed("its sections do not fit in memory"));
        }
        let region = match is_filled {
            true => Region {
                span,
                offset: self.source.size() as usize,
                file_size: size,
                permissions: Permissions { write: false, ..READ_WRITE },
            },
            false => Region { span, offset: 0, file_size: 0, permissions: READ_WRITE },
        };
        if size > 0 {
            self.layout.segments.push(Segment { name: name.into(), region });
            self.layout.regions.push(region);
        }
        Ok(())
    }

    /// Loads the symbols and imports, and returns what each entry of the table stands for.
    fn define_symbols(&mut self, entries: &[Sym], names: &[u8]) -> Result<Vec<Definition>> {
        let wide_indices = self.section_headers.iter().position(|header| header.sh_type == SHT_SYMTAB_SHNDX);
        let wide_indices = wide_indices.and_then(|index| self.section_bytes(index)).unwrap_or_default();
        let (common, mut common_size) = (self.free_address() - Addr(self.bias), 0u64);
        let mut definitions = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let in_section =
                |section: usize| match self.layout.sections.get(section.wrapping_sub(1)).and_then(|it| it.addr) {
                    Some(addr) => Definition::Mapped(addr + entry.st_value - Addr(self.bias)),
                    None => Definition::Number(entry.st_value),
                };
            let definition = match entry.st_shndx as u32 {
                SHN_UNDEF if entry.st_name != 0 => self.import(entry, names),
                SHN_ABS => Definition::Number(entry.st_value),
                SHN_COMMON => {
                    let start = common_size.checked_next_multiple_of(entry.st_value.clamp(1, 16)).unwrap_or(u64::MAX);
                    common_size = start.saturating_add(entry.st_size);
                    Definition::Mapped(common.wrapping_add(start))
                }
                SHN_XINDEX => in_section(self.layout.field(wide_indices, 4 * index, 4) as usize),
                _ => in_section(entry.st_shndx),
            };
            if let Definition::Mapped(st_value) = definition {
                // Other objects link to it as they would to a dynamic symbol.
                let symbol = self.defined(&Sym { st_value, ..*entry }, names, true);
                self.layout.symbols.extend(symbol);
            }
            definitions.push(definition);
        }
        self.layout.order_symbols();
        self.add_segment("COMMON", common_size, false).map(|()| definitions)
    }

    fn import(&mut self, entry: &Sym, names: &[u8]) -> Definition {
        let name = self.source.name(names, entry.st_name);
        if &*name == "_GLOBAL_OFFSET_TABLE_" {
            return Definition::Table;
        }
        self.layout.imports.push(Import {
            name: Name::new(name),
            library: None,
            version: None,
            kind: import_kind(entry),
            weak: entry.st_bind() == sym::STB_WEAK,
            copy: None,
            slot: None,
        });
        Definition::Import(self.layout.imports.len() as u32 - 1)
    }

    /// The unwind and exception tables say where their code is only once they are relocated.
    fn load_relocated_unwind(&mut self, file: &[u8]) {
        let Some(frames) = self.section_named(".eh_frame") else { return };
        let frames = Span::sized(self.addr(frames.sh_addr), frames.sh_size);
        let mut relocated = file.to_vec();
        for (addr, bytes) in self.layout.rewrites(Span { start: Addr(0), end: Addr(u64::MAX) }) {
            let region = self.layout.region(addr).filter(|region| region.filled().contains(addr));
            let place = region.and_then(|region| relocated.get_mut(region.offset_of(addr)..)?.get_mut(..bytes.len()));
            if let Some(place) = place {
                place.copy_from_slice(&bytes);
            }
        }
        let source = TrackedFile::new(&relocated);
        unwind::load(&source, &mut self.layout, frames, 0);
        source.offsets_read().into_iter().for_each(|read| _ = self.source.at(read.start as u64, read.len() as u64));
    }

    /// The kernel calls two functions by their names, and links other modules only to what is in its symbol table.
    fn describe_module(&mut self) {
        let information =
            self.section_named(".modinfo").and_then(|header| self.source.at(header.sh_offset, header.sh_size));
        let needed =
            information.unwrap_or_default().split(|byte| *byte == 0).find_map(|it| it.strip_prefix(b"depends="));
        let needed = needed.unwrap_or_default().split(|byte| *byte == b',').filter(|name| !name.is_empty());
        let layout = &mut self.layout;
        layout.libraries = needed.map(|name| self.source.name(name, 0)).collect();
        let listed = layout.symbols.iter().filter_map(|symbol| symbol.name.raw().strip_prefix("__ksymtab_"));
        let listed: FxHashSet<Box<str>> = listed.map(Box::from).collect();
        for symbol in &mut layout.symbols {
            symbol.exported &= listed.contains(symbol.name.raw());
            match symbol.name.raw() {
                "init_module" => layout.starts.push((symbol.addr, StartKind::Init)),
                "cleanup_module" => layout.starts.push((symbol.addr, StartKind::Fini)),
                _ => {}
            }
        }
        layout.order_starts();
    }
}
