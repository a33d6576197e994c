//! Reading the ELF objects that assemblers and compilers make.

use goblin::elf::reloc::Reloc;
use goblin::elf::section_header::{
    SHF_TLS, SHN_ABS, SHN_UNDEF, SHT_FINI_ARRAY, SHT_INIT_ARRAY, SHT_NOBITS, SHT_PROGBITS,
};
use goblin::elf::sym::{STB_LOCAL, STT_FUNC, STT_OBJECT};
use goblin::elf::{Elf, Sym};

use super::{Fixup, NameLookup, Object, Part, Symbol};
use crate::arch::Description;
use crate::arch::relocation::{Field, Origin, StaticRelocation, Subject};
use crate::arch::toolchain::ADDRESS_PREFIX;
use crate::image::{Binding, Layout, MemoryKind, SymbolKind};
use crate::patch::{architecture, refused};
use crate::{Addr, Error, Result};

const LARGEST_PART: u64 = 64 << 20;
const TABLE_SYMBOL: &str = "_GLOBAL_OFFSET_TABLE_";

struct Reader<'a> {
    elf: Elf<'a>,
    description: &'static Description,
    layout: &'a Layout,
    names: NameLookup<'a>,
    /// Whether it may have pointers that something has to set when the program runs.
    has_setup: bool,
    /// The part that each section became.
    parts: Vec<Option<usize>>,
    /// The symbols that have got a slot, each with the part that is that slot.
    slots: Vec<(usize, usize)>,
    object: Object,
}

impl Object {
    pub(super) fn assembled(file: &[u8], layout: &Layout, names: NameLookup) -> Result<Object> {
        Reader::read(file, layout, names, false)
    }

    /// The caller has to see to its [pointers](Object::pointers).
    pub fn compiled(file: &[u8], layout: &Layout, names: NameLookup) -> Result<Object> {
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
    fn read(file: &'a [u8], layout: &'a Layout, names: NameLookup<'a>, has_setup: bool) -> Result<Object> {
        let elf = Elf::parse(file).map_err(unreadable)?;
        let target = layout.target;
        let is_own = |it: &&Description| {
            it.elf.machine == elf.header.e_machine
                && elf.is_64 == (target.pointer_size == 8)
                && elf.little_endian != target.is_big_endian()
        };
        let Some(description) = target.description().filter(is_own) else {
            return Err(refused(format!("the compiler made code for another architecture than {}", target.name())));
        };
        let object = Object { table: layout.offset_table.unwrap_or_default(), target, ..Object::empty() };
        let mut reader =
            Reader { elf, description, layout, names, has_setup, parts: Vec::new(), slots: Vec::new(), object };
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
                () if header.is_executable() => MemoryKind::Code,
                () if header.is_writable() => MemoryKind::Variables,
                () => MemoryKind::Constants,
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
        let (Part { bytes, contents, .. }, offset) = (&self.object.parts[part], entry.r_offset as usize);
        let code_before = bytes.get(..offset).filter(|_| *contents == MemoryKind::Code).unwrap_or_default();
        let symbol = self.elf.syms.get(entry.r_sym).unwrap_or_default();
        let name = match self.name(&symbol) {
            "" => "an address".into(),
            name => format!("`{name}`"),
        };
        let meaning = (self.description.elf.static_relocation)(entry.r_type, code_before)
            .filter(|it| !matches!(it.subject, Subject::ThreadSlot(_) | Subject::ThreadOffset(_) | Subject::Marker));
        let meaning =
            meaning.ok_or_else(|| refused(format!("the new code refers to {name} in a way that binq cannot link")))?;
        let size = meaning.field.size();
        let field = bytes.get(offset..).and_then(|rest| rest.get(..size.into()));
        let field = field.ok_or_else(|| unreadable("a relocation is outside its section"))?;
        let addend = entry.r_addend.unwrap_or_else(|| crate::ir::signed(self.layout.number(field), 8 * size));
        let (base, target) = match meaning.subject {
            Subject::Table => (None, self.object.table),
            Subject::Slot => self.slot(entry.r_sym, &symbol, &name)?,
            _ => self.resolve(&symbol, &name)?,
        };
        if base.is_none() && meaning.subject == Subject::Callee {
            self.check_callable(target, &name)?;
        }
        self.add(Fixup { part, offset, meaning, moves: false, base, target: target + addend as u64, name })
    }

    fn add(&mut self, mut fixup: Fixup) -> Result<()> {
        let layout = self.layout;
        let has_base_relocations = layout.is_pe() && layout.relocations.iter().any(|it| it.binding == Binding::Local);
        fixup.moves = fixup.meaning.origin == Origin::Zero && (layout.position_independent || has_base_relocations);
        let is_pointer = fixup.meaning.field == Field::Bytes(layout.target.pointer_size)
            && self.object.parts[fixup.part].contents == MemoryKind::Variables;
        if fixup.moves && !(self.has_setup && is_pointer) {
            let error = refused(format!(
                "the new code has the absolute address of {}, and the program can be loaded anywhere",
                fixup.name
            ));
            return Err(error.with_hint(architecture(&layout.target)?.toolchain().address_hint()));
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
            contents: MemoryKind::Variables,
            alignment: size.into(),
        });
        self.slots.push((index, part));
        let meaning = StaticRelocation::new(Subject::Symbol, Origin::Zero, Field::Bytes(size));
        self.add(Fixup { part, offset: 0, meaning, moves: false, base, target, name: shown.into() })?;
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
        name.strip_prefix(ADDRESS_PREFIX).unwrap_or(name)
    }
}

fn unreadable(why: impl std::fmt::Display) -> Error {
    refused(format!("the object file of the new code cannot be read: {why}"))
}
