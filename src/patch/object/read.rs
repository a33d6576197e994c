//! Reading the ELF objects that assemblers and compilers make.

use goblin::elf::header::{EM_386, EM_AARCH64};
use goblin::elf::reloc::{R_X86_64_32S, Reloc};
use goblin::elf::section_header::{
    SHF_TLS, SHN_ABS, SHN_UNDEF, SHT_FINI_ARRAY, SHT_INIT_ARRAY, SHT_NOBITS, SHT_PROGBITS,
};
use goblin::elf::sym::{STB_LOCAL, STT_FUNC, STT_OBJECT};
use goblin::elf::{Elf, Sym};

use super::{Fixup, Names, Object, Part, Symbol};
use crate::image::howto::{Field, Howto, Origin, Subject};
use crate::image::{Binding, Contents, Layout, SymbolKind};
use crate::patch::{assembler, refused};
use crate::{Addr, Error, Result};

const LARGEST_PART: u64 = 64 << 20;
const TABLE_SYMBOL: &str = "_GLOBAL_OFFSET_TABLE_";

struct Reader<'a> {
    elf: Elf<'a>,
    layout: &'a Layout,
    names: Names<'a>,
    /// Whether it may have pointers that something has to set when the program runs.
    has_setup: bool,
    /// The part that each section became.
    parts: Vec<Option<usize>>,
    /// The symbols that have got a slot, each with the part that is that slot.
    slots: Vec<(usize, usize)>,
    object: Object,
}

impl Object {
    pub(super) fn assembled(file: &[u8], layout: &Layout, names: Names) -> Result<Object> {
        Reader::read(file, layout, names, false)
    }

    /// The caller has to see to its [pointers](Object::pointers).
    pub fn compiled(file: &[u8], layout: &Layout, names: Names) -> Result<Object> {
        Reader::read(file, layout, names, true)
    }

    /// The names that an object needs from the program.
    pub fn undefined(file: &[u8]) -> Result<Vec<String>> {
        let elf = Elf::parse(file).map_err(unreadable)?;
        let undefined = elf.syms.iter().filter(|symbol| symbol.st_shndx == SHN_UNDEF as usize);
        let names = undefined.filter_map(|symbol| elf.strtab.get_at(symbol.st_name));
        Ok(names.filter(|name| !["", TABLE_SYMBOL].contains(name)).map(String::from).collect())
    }
}

impl<'a> Reader<'a> {
    fn read(file: &'a [u8], layout: &'a Layout, names: Names<'a>, has_setup: bool) -> Result<Object> {
        let elf = Elf::parse(file).map_err(unreadable)?;
        if elf.is_64 != (layout.target.pointer_size == 8)
            || (elf.header.e_machine == EM_AARCH64) != (layout.target.name() == "aarch64")
        {
            return Err(refused(format!(
                "the compiler made code for another architecture than {}",
                layout.target.name()
            )));
        }
        let (table, is_narrow) = (layout.offset_table.unwrap_or_default(), layout.target.pointer_size == 4);
        let object = Object { table, is_narrow, ..Object::empty() };
        let mut reader = Reader { elf, layout, names, has_setup, parts: Vec::new(), slots: Vec::new(), object };
        reader.read_sections(file)?;
        for symbol in reader
            .elf
            .syms
            .iter()
            .filter(|it| it.st_bind() != STB_LOCAL || [STT_FUNC, STT_OBJECT].contains(&it.st_type()))
        {
            let (name, is_global) = (reader.name(&symbol).into(), symbol.st_bind() != STB_LOCAL);
            let part = reader.parts.get(symbol.st_shndx).copied().flatten();
            reader.object.symbols.extend(part.map(|part| Symbol {
                name,
                part,
                offset: symbol.st_value,
                size: symbol.st_size,
                is_global,
            }));
        }
        for (index, relocations) in std::mem::take(&mut reader.elf.shdr_relocs) {
            if let Some(&Some(part)) = reader.parts.get(reader.elf.section_headers[index].sh_info as usize) {
                relocations
                    .iter()
                    .filter(|entry| entry.r_type != 0)
                    .try_for_each(|entry| reader.read_relocation(part, entry))?;
            }
        }
        Ok(reader.object)
    }

    fn read_sections(&mut self, file: &[u8]) -> Result<()> {
        self.parts = vec![None; self.elf.section_headers.len()];
        for (index, header) in self.elf.section_headers.iter().enumerate().filter(|(_, it)| it.is_alloc()) {
            let name = self.elf.shdr_strtab.get_at(header.sh_name).unwrap_or_default();
            let bytes = match header.sh_type {
                _ if header.sh_size > LARGEST_PART => {
                    return Err(refused(format!("the new code's {name} is too large")));
                }
                _ if header.sh_flags & u64::from(SHF_TLS) != 0 => {
                    return Err(refused("new code cannot have thread-local variables"));
                }
                SHT_INIT_ARRAY | SHT_FINI_ARRAY => {
                    return Err(refused("new code cannot have constructors or destructors"));
                }
                SHT_NOBITS => vec![0; header.sh_size as usize],
                SHT_PROGBITS if name != ".eh_frame" => {
                    header.file_range().and_then(|it| file.get(it)).unwrap_or_default().into()
                }
                _ => continue,
            };
            let contents = match () {
                () if header.is_executable() => Contents::Code,
                () if header.is_writable() => Contents::Variables,
                () => Contents::Constants,
            };
            let part = Part { bytes, contents, alignment: header.sh_addralign.max(8) };
            if name == ".text" {
                (self.object.parts[0], self.parts[index]) = (part, Some(0));
            } else if !part.bytes.is_empty() {
                self.parts[index] = Some(self.object.parts.len());
                self.object.parts.push(part);
            }
        }
        Ok(())
    }

    fn read_relocation(&mut self, part: usize, entry: Reloc) -> Result<()> {
        let (machine, offset) = (self.elf.header.e_machine, entry.r_offset as usize);
        let symbol = self.elf.syms.get(entry.r_sym).unwrap_or_default();
        let name = match self.name(&symbol) {
            "" => "an address".into(),
            name => format!("`{name}`"),
        };
        let howto = Howto::of(machine, entry.r_type)
            .filter(|it| !matches!(it.subject, Subject::ThreadSlot | Subject::ThreadOffset));
        let howto =
            howto.ok_or_else(|| refused(format!("the new code refers to {name} in a way that binq cannot link")))?;
        let (bytes, size) = (&self.object.parts[part].bytes, howto.field.size());
        let field = bytes.get(offset..).and_then(|rest| rest.get(..size.into()));
        let field = field.ok_or_else(|| unreadable("a relocation is outside its section"))?;
        let addend = entry.r_addend.unwrap_or_else(|| crate::ir::signed(self.layout.number(field), 8 * size));
        // Some assemblers give a call on x86 no kind of its own.
        let follows_opcode =
            machine != EM_AARCH64 && offset > 0 && matches!(bytes[offset - 1], 0xe8 | 0xe9) && part == 0;
        let (base, target) = match howto.subject {
            Subject::Table => (None, self.object.table),
            Subject::Slot => self.slot(entry.r_sym, &symbol, &name)?,
            _ => self.resolve(&symbol, &name)?,
        };
        if base.is_none() && (howto.subject == Subject::Callee || howto.origin == Origin::Place && follows_opcode) {
            self.check_callable(target, &name)?;
        }
        let is_offset = matches!(howto.origin, Origin::Place | Origin::Page | Origin::Table);
        let is_signed = is_offset || machine != EM_AARCH64 && entry.r_type == R_X86_64_32S;
        self.add(Fixup { part, offset, howto, is_signed, moves: false, base, target: target + addend as u64, name })
    }

    fn add(&mut self, mut fixup: Fixup) -> Result<()> {
        let layout = self.layout;
        let has_base_relocations = layout.is_pe() && layout.relocations.iter().any(|it| it.binding == Binding::Local);
        fixup.moves = fixup.howto.origin == Origin::Zero && (layout.position_independent || has_base_relocations);
        let is_pointer = fixup.howto.field == Field::Bytes(layout.target.pointer_size)
            && self.object.parts[fixup.part].contents == Contents::Variables;
        if fixup.moves && !(self.has_setup && is_pointer) {
            let error = refused(format!(
                "the new code has the absolute address of {}, and the program can be loaded anywhere",
                fixup.name
            ));
            return Err(error.with_hint(match self.elf.header.e_machine {
                EM_386 => "take it from the code's own: `call 1f; 1: popl %eax; leal NAME-1b(%eax), %eax`",
                EM_AARCH64 => "write `adrp x0, NAME; add x0, x0, :lo12:NAME`",
                _ => "write `lea rax, [NAME]`",
            }));
        } else if is_pointer && fixup.base.is_none() && layout.is_linker_slot(fixup.target) {
            return Err(refused(format!(
                "a variable cannot start as the address of {}, which the loader finds",
                fixup.name
            )));
        }
        self.object.fixups.push(fixup);
        Ok(())
    }

    /// The part that `symbol` counts from, if any, and its address.
    fn resolve(&self, symbol: &Sym, shown: &str) -> Result<(Option<usize>, Addr)> {
        match (symbol.st_shndx as u32, self.name(symbol)) {
            (SHN_ABS, _) | (SHN_UNDEF, "") => Ok((None, Addr(symbol.st_value))),
            (SHN_UNDEF, name) => Ok((None, (self.names)(name)?)),
            _ => match self.parts.get(symbol.st_shndx) {
                Some(&Some(part)) => Ok((Some(part), Addr(symbol.st_value))),
                _ => Err(refused(format!("{shown} is in a section that is not loaded"))),
            },
        }
    }

    /// A slot that points at `symbol`: the program's own for an import, and else a new one.
    fn slot(&mut self, index: usize, symbol: &Sym, shown: &str) -> Result<(Option<usize>, Addr)> {
        let (base, target) = self.resolve(symbol, shown)?;
        if base.is_none() && self.layout.is_linker_slot(target) {
            return Ok((None, target));
        } else if let Some(slot) = self.slot_of_export(target).filter(|_| base.is_none()) {
            return Ok((None, slot));
        } else if !self.has_setup {
            let slot = (self.names)(&format!("{}@got", self.name(symbol)))
                .ok()
                .filter(|slot| self.layout.is_linker_slot(*slot));
            let missing = || refused(format!("{shown} has no slot in the GOT")).with_hint("refer to it directly");
            return slot.map(|slot| (None, slot)).ok_or_else(missing);
        } else if let Some((_, part)) = self.slots.iter().find(|(own, _)| *own == index) {
            return Ok((Some(*part), Addr(0)));
        }
        let (part, size) = (self.object.parts.len(), self.layout.target.pointer_size);
        self.object.parts.push(Part {
            bytes: vec![0; size.into()],
            contents: Contents::Variables,
            alignment: size.into(),
        });
        self.slots.push((index, part));
        let howto = Howto { subject: Subject::Symbol, origin: Origin::Zero, field: Field::Bytes(size) };
        self.add(Fixup { part, offset: 0, howto, is_signed: false, moves: false, base, target, name: shown.into() })?;
        Ok((Some(part), Addr(0)))
    }

    /// A program may have its own copy of a library's variable, and the library's slot then points at that.
    fn slot_of_export(&self, addr: Addr) -> Option<Addr> {
        let mut slots =
            self.layout.relocations.iter().filter(|it| it.kind == "GLOB_DAT" && it.binding == Binding::Local);
        slots.find(|it| it.target == Some(addr)).map(|it| it.addr)
    }

    fn check_callable(&self, target: Addr, shown: &str) -> Result<()> {
        if self.layout.import_at(target).is_some() {
            Err(refused(format!("the program has no stub for {shown}"))
                .with_hint("call through its slot, which that name stands for"))
        } else if self.layout.symbols_at(target).iter().any(|symbol| symbol.kind == SymbolKind::Indirect) {
            Err(refused(format!("{shown} only chooses a function")).with_hint("call its stub, as the program does"))
        } else {
            Ok(())
        }
    }

    fn name(&self, symbol: &Sym) -> &'a str {
        let name = self.elf.strtab.get_at(symbol.st_name).unwrap_or_default();
        name.strip_prefix(assembler::ADDRESS_PREFIX).unwrap_or(name)
    }
}

fn unreadable(why: impl std::fmt::Display) -> Error {
    refused(format!("the object file of the new code cannot be read: {why}"))
}
