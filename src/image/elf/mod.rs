//! ELF executables, shared libraries and objects.
//!
//! The loader believes what the kernel and the dynamic linker believe: the program headers and the dynamic segment.
//! Section headers only add names and finer bounds, so a file without them, or with damaged ones, still loads. That
//! is also why it takes goblin's parsers one table at a time: its parser of whole files gives up at the first fault.

mod android;
mod debug;
mod dynamic;
mod notes;
mod object;
mod protections;
mod relocations;
mod sections;
mod segments;
mod symbols;
mod system;

use goblin::container::Ctx;
use goblin::elf::header::{self, Header};
use goblin::elf::program_header::{PT_DYNAMIC, PT_GNU_EH_FRAME, PT_GNU_RELRO, PT_INTERP, PT_TLS};
use goblin::elf::{Elf, ProgramHeader, SectionHeader, dynamic as tags};

use super::layout::ThreadVariables;
use super::source::TrackedFile;
use super::{Layout, LoadOptions, StartKind, StubStyle, malformed, unwind};
use crate::arch::{ByteOrder, InstructionSet, System, Target};
use crate::{Addr, Error, ErrorKind, Result, Span};
use dynamic::Dynamic;

/// A file on its way to a [`Layout`].
struct Loader<'a> {
    source: TrackedFile<'a>,
    header: Header,
    context: Ctx,
    program_headers: Vec<ProgramHeader>,
    section_headers: Vec<SectionHeader>,
    /// What `--base` adds to the file's addresses.
    bias: u64,
    /// Whether to leave out the symbols and relocations that have nothing to do with imports.
    imports_only: bool,
    layout: Layout,
}

pub(super) fn load(file: &[u8], options: &LoadOptions) -> Result<Layout> {
    let mut loader = Loader::new(file)?;
    if loader.header.e_type == header::ET_REL {
        return loader.load_object(file, options).map(|()| loader.finish());
    }
    let dynamic = loader.load_linking(options)?;
    super::golang::load(&loader.source, &mut loader.layout);
    let searched = loader.load_unwind();
    loader.describe(&dynamic);
    loader.divide_code_from_data();
    loader.layout.set_added_apart();
    // Only now, since what was read before is taken for tables, and this is the program's data.
    searched.into_iter().for_each(|span| _ = loader.source.mapped(&loader.layout, span.start, span.size()));
    loader.load_protections(&dynamic);
    loader.layout.target.system = loader.system();
    loader.load_debug();
    Ok(loader.finish())
}

/// Reads just enough to find the imports and their stubs. None if that takes all, or if the file does not load.
pub(super) fn load_imports(file: &[u8], options: &LoadOptions) -> Option<Layout> {
    let mut loader = Loader::new(file).ok().filter(|loader| loader.header.e_type != header::ET_REL)?;
    loader.imports_only = true;
    let dynamic = loader.load_linking(options).ok()?;
    loader.describe(&dynamic);
    loader.divide_code_from_data();
    loader.layout.set_added_apart();
    loader.layout.target.system = loader.system();
    matches!(loader.layout.stub_style, StubStyle::Table).then(|| loader.finish())
}

/// Reads only the sections and symbols, as a debug file may keep the program headers of bytes that it does not have.
pub(super) fn load_debug_file(file: &[u8], options: &LoadOptions) -> Result<Layout> {
    let mut loader = Loader::new(file)?;
    if loader.header.e_type == header::ET_REL {
        return load(file, options);
    }
    loader.load_sections();
    loader.load_static_symbols();
    loader.load_debug();
    Ok(loader.finish())
}

impl<'a> Loader<'a> {
    fn new(file: &'a [u8]) -> Result<Loader<'a>> {
        let source = TrackedFile::new(file);
        let (stated, real) = (file.get(header::EI_CLASS..=header::EI_DATA), class_and_order(file));
        let is_32 = real.as_ref().map(|it| &it[..]).or(stated).is_some_and(|it| it[0] == header::ELFCLASS32);
        let size = if is_32 { header::header32::SIZEOF_EHDR } else { header::header64::SIZEOF_EHDR };
        let bytes =
            source.at(0, size as u64).ok_or_else(|| malformed("the file is truncated inside its ELF header"))?;
        let (mut bytes, mut problems) = (bytes.to_vec(), Vec::new());
        if let Some(real) = real.filter(|real| stated != Some(real)) {
            bytes[header::EI_CLASS..=header::EI_DATA].copy_from_slice(&real);
            problems.push("the ELF header states a wrong class or byte order, which Linux ignores".into());
        }
        let damaged = |error| malformed(format!("its ELF header is damaged: {error}"));
        let header = Elf::parse_header(&bytes).map_err(damaged)?;
        let context = Ctx::new(header.container().map_err(damaged)?, header.endianness().map_err(damaged)?);
        let unsupported = match header.e_type {
            header::ET_EXEC | header::ET_DYN | header::ET_REL => None,
            header::ET_CORE => Some("a core dump".into()),
            other => Some(format!("an ELF file of type {other}")),
        };
        if let Some(what) = unsupported {
            let message = format!("this is {what}; binq reads executables, shared libraries and objects");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let byte_order = if context.is_little_endian() { ByteOrder::Little } else { ByteOrder::Big };
        let layout = Layout {
            format: if is_32 { "ELF32" } else { "ELF64" },
            target: Target::new(instruction_set(header.e_machine), byte_order, context.size() as u8, System::Unknown),
            position_independent: header.e_type == header::ET_DYN,
            problems,
            ..Layout::default()
        };
        Ok(Loader {
            source,
            header,
            context,
            program_headers: Vec::new(),
            section_headers: Vec::new(),
            bias: 0,
            imports_only: false,
            layout,
        })
    }

    /// Reads what the dynamic linker does, and the sections and symbols.
    fn load_linking(&mut self, options: &LoadOptions) -> Result<Dynamic<'a>> {
        self.load_segments(options)?;
        self.load_sections();
        let dynamic = self.load_dynamic();
        let tables = self.relocation_tables(&dynamic);
        let symbols = self.load_symbols(&dynamic, self.symbols_named(&tables));
        self.load_relocations(&dynamic, &tables, &symbols);
        self.load_starts(&dynamic);
        self.note_loaders_own_words(&dynamic);
        Ok(dynamic)
    }

    fn finish(mut self) -> Layout {
        self.source.finish(&mut self.layout);
        self.layout
    }

    /// The address in memory of one of the file's addresses.
    fn addr(&self, in_file: u64) -> Addr {
        Addr(in_file) + self.bias
    }

    fn program_header(&self, kind: u32) -> Option<&ProgramHeader> {
        self.program_headers.iter().find(|header| header.p_type == kind)
    }

    fn segment_span(&self, kind: u32) -> Option<Span> {
        self.program_header(kind).map(|header| Span::sized(self.addr(header.p_vaddr), header.p_filesz))
    }

    /// The `size` bytes of the table called `what` at one of the file's addresses. If it is not there, that is a
    /// problem, and it has no bytes.
    fn table(&mut self, what: &str, in_file: u64, size: u64) -> &'a [u8] {
        let addr = self.addr(in_file);
        self.source.mapped(&self.layout, addr, size).unwrap_or_else(|| {
            if size > 0 {
                self.layout.problems.push(format!("{what} ({size} bytes at {addr}) is not in the file"));
            }
            &[]
        })
    }

    fn load_starts(&mut self, dynamic: &Dynamic) {
        let entry = Some(self.header.e_entry).filter(|entry| *entry != 0);
        let singles = [
            (entry, StartKind::Entry),
            (dynamic.get(tags::DT_INIT).or(self.section_address(".init")), StartKind::Init),
            (dynamic.get(tags::DT_FINI).or(self.section_address(".fini")), StartKind::Fini),
        ];
        let singles: Vec<_> = singles.iter().filter_map(|(addr, kind)| Some((self.addr((*addr)?), *kind))).collect();
        self.layout.starts.extend(singles);
        for (tag, size_tag, section, kind) in [
            (tags::DT_PREINIT_ARRAY, tags::DT_PREINIT_ARRAYSZ, ".preinit_array", StartKind::InitArray),
            (tags::DT_INIT_ARRAY, tags::DT_INIT_ARRAYSZ, ".init_array", StartKind::InitArray),
            (tags::DT_FINI_ARRAY, tags::DT_FINI_ARRAYSZ, ".fini_array", StartKind::FiniArray),
        ] {
            let named = self.section_named(section).map(|header| (header.sh_addr, header.sh_size));
            let Some((start, size)) = dynamic.get(tag).zip(dynamic.get(size_tag)).or(named) else { continue };
            let word = self.context.size();
            for (index, bytes) in self.table(section, start, size).chunks_exact(word).enumerate() {
                let relocated = self.layout.relocation_at(self.addr(start) + (index * word) as u64);
                let target = relocated.map_or(Some(Addr(self.layout.number(bytes))), |relocation| relocation.target);
                self.layout.starts.extend(target.map(|target| (target, kind)));
            }
        }
        self.layout.order_starts();
    }

    /// Returns what had to be searched to find the table.
    fn load_unwind(&mut self) -> Vec<Span> {
        let section =
            self.section_named(".eh_frame").map(|header| Span::sized(self.addr(header.sh_addr), header.sh_size));
        let indexed =
            self.segment_span(PT_GNU_EH_FRAME).and_then(|header| unwind::locate(&self.source, &self.layout, header));
        let indexed = indexed.filter(|(start, _)| !self.layout.is_added(*start));
        let indexed = indexed.map(|(start, last)| Span { start, end: last.map_or(Addr(u64::MAX), |last| last + 1) });
        let mut searched = Vec::new();
        let search = || {
            self.section_headers.is_empty().then(|| unwind::search(&self.source, &self.layout, &mut searched)).flatten()
        };
        if let Some(entries) = section.or(indexed).or_else(search) {
            unwind::load(&self.source, &mut self.layout, entries, self.bias);
        }
        let index = self.segment_span(PT_GNU_EH_FRAME);
        for entries in index.map(|index| unwind::added(&self.source, &self.layout, index)).unwrap_or_default() {
            unwind::load(&self.source, &mut self.layout, entries, self.bias);
        }
        searched
    }

    fn describe(&mut self, dynamic: &Dynamic) {
        let path = self.program_header(PT_INTERP).and_then(|header| self.source.at(header.p_offset, header.p_filesz));
        self.layout.interpreter = path.map(|path| self.source.name(path, 0));
        self.layout.protected = self.segment_span(PT_GNU_RELRO).unwrap_or_default();
        let threads = self.segment_span(PT_TLS).zip(self.program_header(PT_TLS));
        self.layout.thread_variables =
            threads.map(|(image, header)| ThreadVariables { image, size: header.p_memsz, alignment: header.p_align });
        let table = dynamic.get(tags::DT_PLTGOT).or(self.section_address(".got.plt")).or(self.section_address(".got"));
        self.layout.offset_table = table.map(|table| self.addr(table));
        let interpreted = self.layout.interpreter.is_some();
        let flagged = dynamic.get(tags::DT_FLAGS_1).is_some_and(|flags| flags & tags::DF_1_PIE != 0);
        let is_library = !flagged && (!interpreted || dynamic.get(tags::DT_SONAME).is_some());
        self.layout.kind = match self.header.e_type {
            header::ET_EXEC if self.program_header(PT_DYNAMIC).is_none() => "static executable",
            header::ET_EXEC => "executable",
            _ if is_library => "shared library",
            _ if interpreted => "position-independent executable",
            _ => "static position-independent executable",
        };
    }
}

/// What Linux takes them to be, from the machine and the size of a program header. It reads neither of the bytes that
/// state them.
fn class_and_order(file: &[u8]) -> Option<[u8; 2]> {
    let half = |offset: usize| Some(u16::from_le_bytes(*file.get(offset..)?.first_chunk()?));
    let machine = half(18)?;
    match InstructionSet::find(|it| it.elf.machine == machine)?.description()?.pointer_size {
        8 if half(54)? == 56 => Some([header::ELFCLASS64, header::ELFDATA2LSB]),
        4 if half(42)? == 32 => Some([header::ELFCLASS32, header::ELFDATA2LSB]),
        _ => None,
    }
}

fn instruction_set(machine: u16) -> InstructionSet {
    InstructionSet::find(|it| it.elf.machine == machine).unwrap_or_else(|| match header::machine_to_str(machine) {
        "EM_UNKNOWN" => InstructionSet::foreign(&format!("machine {machine}")),
        name => InstructionSet::foreign(&name.to_lowercase()),
    })
}
