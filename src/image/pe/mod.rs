//! PE32 and PE32+ images, as Microsoft's "PE Format" describes them.
//!
//! Windows maps sections and follows the data directories, so those decide. Its tables hold addresses relative to the
//! image's base (RVAs), and only the words that base relocations name hold absolute ones.

mod auto_imports;
mod exceptions;
mod imports;
pub(super) mod optional_header;
mod protections;
mod relocations;
mod sections;
mod starts;
mod symbols;

use goblin::pe::characteristic::{IMAGE_FILE_DLL, IMAGE_FILE_RELOCS_STRIPPED};
use goblin::pe::dll_characteristic::IMAGE_DLLCHARACTERISTICS_DYNAMIC_BASE;
use goblin::pe::header::{self, CoffHeader};

use super::layout::StubStyle;
use super::source::TrackedFile;
use super::{Layout, LoadOptions, malformed, placement};
use crate::arch::{ByteOrder, InstructionSet, System, Target};
use crate::{Addr, Error, ErrorKind, Result, Span};
use optional_header::{
    ADDRESS_OF_ENTRY_POINT, DLL_CHARACTERISTICS, Directory, SIZE_OF_IMAGE, SUBSYSTEM, number_of_rva_and_sizes,
};

const CODEVIEW: u64 = 2;
/// Windows follows no chain of unwind entries that is longer.
pub(super) const LONGEST_CHAIN: usize = 32;

/// A file on its way to a [`Layout`].
struct Loader<'a> {
    source: TrackedFile<'a>,
    header: CoffHeader,
    optional_header: &'a [u8],
    /// The offset of the section table.
    section_table: u64,
    /// The strings after the COFF symbols, which also hold the long names of sections.
    strings: &'a [u8],
    /// Where RVA 0 is in memory.
    base: Addr,
    /// What `--base` adds to the file's absolute addresses.
    bias: u64,
    layout: Layout,
}

pub(super) fn load(file: &[u8], options: &LoadOptions) -> Result<Layout> {
    let mut loader = Loader::new(file)?;
    loader.place(options)?;
    loader.load_sections()?;
    let slots = loader.load_imports();
    loader.load_exports();
    loader.load_exceptions();
    let constructors = loader.load_constructors();
    loader.divide_code_from_data(constructors);
    loader.layout.set_added_apart();
    loader.load_relocations(slots);
    loader.load_auto_imports();
    loader.load_starts();
    loader.load_symbols();
    loader.describe();
    let Loader { source, mut layout, .. } = loader;
    source.finish(&mut layout);
    Ok(layout)
}

impl<'a> Loader<'a> {
    fn new(file: &'a [u8]) -> Result<Loader<'a>> {
        let source = TrackedFile::new(file);
        let mut layout = Layout { stub_style: StubStyle::Thunks, ..Layout::default() };
        let truncated = || malformed("the file is truncated inside its PE headers");
        let start = layout.field(source.at(0, 0x40).ok_or_else(truncated)?, 0x3c, 4);
        if source.at(start, 4) != Some(b"PE\0\0") {
            let error = Error::new(
                ErrorKind::Unsupported,
                "this is a program for DOS or 16-bit Windows, or a PE file that is cut short",
            );
            return Err(error.with_hint("`--raw --arch NAME` loads any file as plain bytes"));
        }
        let bytes = source.at(start + 4, header::SIZEOF_COFF_HEADER as u64).ok_or_else(truncated)?;
        let header = CoffHeader::parse(bytes, &mut 0).map_err(|_| truncated())?;
        let start = start + 4 + bytes.len() as u64;
        // The stated size only says where the section table is. Windows reads the fields even where the two overlap.
        let optional_header = source.at(start, (source.size() - start).min(240)).ok_or_else(truncated)?;
        let pointer_size;
        (layout.format, pointer_size) = match layout.field(optional_header, 0, 2) {
            _ if optional_header.len() < 96 => return Err(truncated()),
            0x10b => ("PE32", 4),
            0x20b => ("PE32+", 8),
            other => return Err(malformed(format!("its optional header has the unknown magic number {other:#x}"))),
        };
        let is_efi = matches!(layout.field(optional_header, SUBSYSTEM, 2), 10..=13);
        let system = if is_efi { System::Efi } else { System::Windows };
        layout.target = Target::new(instruction_set(header.machine), ByteOrder::Little, pointer_size, system);
        let section_table = start + u64::from(header.size_of_optional_header);
        Ok(Loader { source, header, optional_header, section_table, strings: &[], base: Addr(0), bias: 0, layout })
    }

    fn place(&mut self, options: &LoadOptions) -> Result<()> {
        let own = Addr(if self.is_wide() { self.field(24, 8) } else { self.field(28, 4) });
        let fixed = (!self.is_movable()).then_some("it has no base relocations");
        self.bias = placement::bias(&self.layout, options, Span::sized(own, self.field(SIZE_OF_IMAGE, 4)), fixed)?;
        (self.base, self.layout.bias) = (own + self.bias, self.bias);
        Ok(())
    }

    fn is_wide(&self) -> bool {
        self.layout.target.pointer_size == 8
    }

    /// An image that needs no relocations says that it can move by asking for a random base.
    fn is_movable(&self) -> bool {
        let asks =
            self.asks_for(IMAGE_DLLCHARACTERISTICS_DYNAMIC_BASE) || self.header.characteristics & IMAGE_FILE_DLL != 0;
        self.header.characteristics & IMAGE_FILE_RELOCS_STRIPPED == 0
            && (asks || self.directory(Directory::BaseRelocation).is_some())
    }

    fn asks_for(&self, characteristic: u16) -> bool {
        self.field(DLL_CHARACTERISTICS, 2) & u64::from(characteristic) != 0
    }

    fn entry_point(&self) -> Option<Addr> {
        let offset = self.field(ADDRESS_OF_ENTRY_POINT, 4);
        (offset != 0).then(|| self.base + offset)
    }

    /// A field of the optional header.
    fn field(&self, offset: usize, size: usize) -> u64 {
        self.layout.field(self.optional_header, offset, size)
    }

    fn directory(&self, directory: Directory) -> Option<Span> {
        let (index, count_field) = (directory as usize, number_of_rva_and_sizes(self.layout.target.pointer_size));
        let entry = count_field + 4 + 8 * index;
        let start = Some(self.field(entry, 4)).filter(|start| *start != 0 && self.field(count_field, 4) > index as u64);
        start.map(|start| Span::sized(self.base + start, self.field(entry + 4, 4)))
    }

    /// The address that the RVA at `offset` in `record` stands for.
    fn relative(&self, record: &[u8], offset: usize) -> Addr {
        self.base + self.layout.field(record, offset, 4)
    }

    fn bytes(&self, addr: Addr, size: u64) -> Option<&'a [u8]> {
        self.source.mapped(&self.layout, addr, size)
    }

    /// The number as wide as a pointer at `addr`.
    fn word(&self, addr: Addr) -> Option<u64> {
        self.source.number(&self.layout, addr, self.layout.target.pointer_size.into())
    }

    /// The GUID that ties an image to its PDB, which is also where GNU's linker puts a build id.
    fn build_id(&self) -> Option<Box<[u8]>> {
        self.debug_entry(CODEVIEW, 20)?.strip_prefix(b"RSDS").map(Box::from)
    }

    /// The first `size` bytes of the debug directory's entry of a kind.
    fn debug_entry(&self, kind: u64, size: u64) -> Option<&'a [u8]> {
        let directory = self.directory(Directory::Debug)?;
        let mut entries = self.bytes(directory.start, directory.size())?.chunks_exact(28);
        let entry = entries.find(|entry| self.layout.field(entry, 12, 4) == kind)?;
        self.source.at(self.layout.field(entry, 24, 4), size)
    }

    fn describe(&mut self) {
        self.layout.build_id = self.build_id();
        self.load_protections();
        // 64-bit code is relative to the instruction, but for the rare `movabs`, which then has a relocation.
        let in_code = |layout: &Layout| layout.relocations.iter().any(|it| layout.code_at(it.addr).is_some());
        self.layout.position_independent = self.is_wide() && self.is_movable() && !in_code(&self.layout);
        self.layout.kind = match self.field(SUBSYSTEM, 2) {
            1 => "driver",
            _ if self.layout.target.system == System::Efi => "EFI program",
            _ if self.header.characteristics & IMAGE_FILE_DLL != 0 => "shared library",
            _ => "executable",
        };
    }
}

fn instruction_set(machine: u16) -> InstructionSet {
    let known = InstructionSet::find(|it| it.pe.as_ref().is_some_and(|pe| pe.machine == machine));
    known.unwrap_or_else(|| match header::machine_to_str(machine) {
        _ if machine == header::COFF_MACHINE_ARMNT => InstructionSet::foreign("arm"),
        name if name.contains("UNKNOWN") => InstructionSet::foreign(&format!("machine {machine:#x}")),
        name => InstructionSet::foreign(&name.to_lowercase()),
    })
}
