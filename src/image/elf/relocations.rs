//! The relocations that the dynamic linker, or a static program's start-up code, applies.

use goblin::elf::dynamic::{
    DT_JMPREL, DT_PLTGOT, DT_PLTREL, DT_PLTRELSZ, DT_REL, DT_RELA, DT_RELASZ, DT_RELSZ, DT_SYMTAB,
};
use goblin::elf::program_header::PT_DYNAMIC;
use goblin::elf::reloc::{self, Reloc, RelocSection};
use goblin::elf::section_header::{SHT_REL, SHT_RELA};

use super::Loader;
use super::dynamic::Dynamic;
use super::symbols::DynamicSymbol;
use crate::arch::relocation::DynamicRelocation;
use crate::image::layout::Relocation;
use crate::image::layout::ThreadSlot;
use crate::image::{Binding, Import, StartKind, SymbolKind};
use crate::ir::signed;
use crate::{Addr, Span};

const DT_RELRSZ: u64 = 35;
const DT_RELR: u64 = 36;
/// The same, before they had their numbers.
const DT_ANDROID_RELR: u64 = 0x6fff_e000;
const DT_ANDROID_RELRSZ: u64 = 0x6fff_e001;

/// All tables but RELR.
pub(super) struct RelocationTables<'a> {
    /// Each with its number of whole entries.
    plain: Vec<(RelocSection<'a>, usize)>,
    android: Vec<Reloc>,
}

impl<'a> Loader<'a> {
    pub(super) fn relocation_tables(&mut self, dynamic: &Dynamic) -> RelocationTables<'a> {
        let plt_has_addends = dynamic.get(DT_PLTREL) != Some(DT_REL);
        let mut tables: Vec<(u64, u64, bool)> =
            [(DT_RELA, DT_RELASZ, true), (DT_REL, DT_RELSZ, false), (DT_JMPREL, DT_PLTRELSZ, plt_has_addends)]
                .iter()
                .filter_map(|(start, size, addends)| Some((dynamic.get(*start)?, dynamic.get(*size)?, *addends)))
                .collect();
        // A static program finds its IRELATIVE entries by symbols that are gone by now, so only the section is left.
        if dynamic.get(DT_SYMTAB).is_none() {
            let mut headers = self.section_headers.iter();
            let header = headers.find(|header| header.is_alloc() && matches!(header.sh_type, SHT_REL | SHT_RELA));
            tables.extend(header.map(|header| (header.sh_addr, header.sh_size, header.sh_type == SHT_RELA)));
        }
        let parse = |(start, size, addends)| {
            let mut bytes = self.table("a relocation table", start, size);
            if self.imports_only {
                // Linkers put first the many entries that name no symbol, and telling those needs no parser.
                let word = self.context.size();
                let symbol = if word == 8 { 32 } else { 8 };
                let size = Reloc::size(addends, self.context);
                let is_plain = |entry: &&[u8]| self.layout.field(entry, word, word) >> symbol == 0;
                bytes = &bytes[size * bytes.chunks_exact(size).take_while(is_plain).count()..];
            }
            let table = RelocSection::parse(bytes, 0, bytes.len(), addends, self.context).unwrap_or_default();
            (table, bytes.len() / Reloc::size(addends, self.context))
        };
        RelocationTables { plain: tables.into_iter().map(parse).collect(), android: self.android_relocations(dynamic) }
    }

    /// One more than the highest symbol index that `tables` name, and the sorted indices of the symbols that they copy.
    pub(super) fn symbols_named(&self, tables: &RelocationTables) -> (u64, Vec<usize>) {
        let (mut named, mut copied) = (0, Vec::new());
        for entry in entries(tables) {
            named = named.max(entry.r_sym as u64 + 1);
            copied.extend((self.action(entry.r_type) == DynamicRelocation::Copy).then_some(entry.r_sym));
        }
        copied.sort_unstable();
        (named, copied)
    }

    pub(super) fn load_relocations(&mut self, dynamic: &Dynamic, tables: &RelocationTables, symbols: &[DynamicSymbol]) {
        let mut relocations = if self.imports_only { Vec::new() } else { self.packed_relocations(dynamic) };
        relocations.reserve_exact(tables.plain.iter().map(|(_, count)| count).sum::<usize>() + tables.android.len());
        // Entries of one kind come in long runs.
        let mut last = (0, "");
        for entry in entries(tables) {
            if last.0 != entry.r_type {
                last = (entry.r_type, self.kind_name(entry.r_type));
            }
            let action = self.action(entry.r_type);
            let symbol = symbols.get(entry.r_sym).copied().unwrap_or_default();
            if self.imports_only && symbol.import.is_none() {
                continue;
            }
            let relocation = self.relocation(&entry, last.1, action, symbol);
            if let Some(import) = symbol.import.filter(|_| {
                !matches!(
                    action,
                    DynamicRelocation::Absolute | DynamicRelocation::Descriptor | DynamicRelocation::Other
                )
            }) {
                let Import { slot, kind, .. } = &mut self.layout.imports[import as usize];
                *slot = slot.filter(|_| action != DynamicRelocation::JumpSlot).or(Some(relocation.addr));
                if action == DynamicRelocation::JumpSlot && *kind == SymbolKind::Label {
                    *kind = SymbolKind::Function;
                }
            }
            if action == DynamicRelocation::Copy {
                let copy = Span::sized(relocation.addr, symbol.size);
                self.layout.loader_filled.push(copy);
                symbol.import.iter().for_each(|import| self.layout.imports[*import as usize].copy = Some(copy));
            } else if action == DynamicRelocation::Descriptor {
                self.layout.loader_filled.push(Span::sized(relocation.addr, 2 * u64::from(relocation.size)));
            }
            if relocation.binding == Binding::Resolved {
                self.layout.starts.extend(relocation.target.map(|resolver| (resolver, StartKind::Resolver)));
            }
            if action == DynamicRelocation::Descriptor || action == DynamicRelocation::Other {
                self.layout.thread_slots.extend(self.thread_slot(&entry, &relocation, symbol));
            }
            relocations.push(relocation);
        }
        self.layout.thread_slots.sort_by_key(|slot| slot.addr);
        self.layout.relocations = relocations;
        self.layout.order_relocations();
    }

    fn thread_slot(&self, entry: &Reloc, relocation: &Relocation, symbol: DynamicSymbol) -> Option<ThreadSlot> {
        let (addr, word) = (relocation.addr, u64::from(relocation.size));
        let addend = |place: Addr| entry.r_addend.map(|addend| addend as u64).or_else(|| self.number_at(place, word));
        let added = match relocation {
            it if it.is_thread_offset() => addend(addr),
            it if it.is_tls_descriptor() => addend(addr + word),
            // Without a symbol, the linker has put the offset in the next word.
            it if it.is_thread_module() => {
                if entry.r_sym == 0 {
                    self.number_at(addr + word, word)
                } else {
                    None
                }
            }
            _ => return None,
        };
        let offset = symbol.value.wrapping_add(added.unwrap_or(0));
        Some(ThreadSlot { addr, import: symbol.import, offset, exported_size: symbol.size })
    }

    /// The dynamic linker leaves its own pointers in two entries of the GOT, and rewrites the dynamic segment.
    pub(super) fn note_loaders_own_words(&mut self, dynamic: &Dynamic) {
        let word = u64::from(self.layout.target.pointer_size);
        let reserved = dynamic.get(DT_PLTGOT).filter(|_| dynamic.get(DT_JMPREL).is_some());
        let reserved = reserved.map(|table| Span::sized(self.addr(table) + word, 2 * word));
        let segment =
            self.program_header(PT_DYNAMIC).filter(|header| header.is_write()).and(self.segment_span(PT_DYNAMIC));
        self.layout.loader_filled.extend(reserved.into_iter().chain(segment));
        Span::coalesce(&mut self.layout.loader_filled);
    }

    fn relocation(
        &self,
        entry: &Reloc,
        kind: &'static str,
        action: DynamicRelocation,
        symbol: DynamicSymbol,
    ) -> Relocation {
        let (addr, mut size) = (self.addr(entry.r_offset), self.layout.target.pointer_size);
        if action == DynamicRelocation::Copy {
            // The program's own variables may follow a small one at once.
            size = symbol.size.clamp(1, size.into()) as u8;
        }
        let addend = || entry.r_addend.map(|addend| addend as u64).or_else(|| self.number_at(addr, size.into()));
        let (target, binding) = match (action, symbol.import) {
            (DynamicRelocation::Relative, _) => (addend().map(|addend| self.addr(addend)), Binding::Local),
            (DynamicRelocation::Resolve, _) => (addend().map(|addend| self.addr(addend)), Binding::Resolved),
            (DynamicRelocation::Copy | DynamicRelocation::Descriptor | DynamicRelocation::Other, _) => {
                (None, Binding::Other)
            }
            _ if symbol.indirect && symbol.addr.is_some() => (symbol.addr, Binding::Resolved),
            (_, Some(import)) if symbol.addr.is_none() => (None, Binding::Import(import)),
            (DynamicRelocation::Absolute, _) => {
                (symbol.addr.zip(addend()).map(|(addr, addend)| addr + addend), Binding::Local)
            }
            _ => (symbol.addr, Binding::Local),
        };
        let target = target.map(|target| Addr(target.0 & self.layout.pointer_mask()));
        let is_linker_slot =
            matches!(action, DynamicRelocation::JumpSlot | DynamicRelocation::GlobalData | DynamicRelocation::Resolve);
        let addend = match binding {
            Binding::Import(_) if action == DynamicRelocation::Absolute => signed(addend().unwrap_or(0), 8 * size),
            // Without a field for an addend, a slot of the GOT holds the address of lazy binding code, or nothing.
            Binding::Import(_) => entry.r_addend.unwrap_or(0),
            _ => 0,
        };
        Relocation { addr, kind, target, size, binding, addend, is_linker_slot }
    }

    /// RELR: an even word is an address to relocate; an odd one is a bitmap of the words after the last address.
    fn packed_relocations(&mut self, dynamic: &Dynamic) -> Vec<Relocation> {
        let find = |(start, size)| dynamic.get(start).zip(dynamic.get(size));
        let tags = [(DT_RELR, DT_RELRSZ), (DT_ANDROID_RELR, DT_ANDROID_RELRSZ)];
        let Some((start, size)) = tags.into_iter().find_map(find) else { return Vec::new() };
        let table = self.table("the packed relocations", start, size);
        let (size, word) = (self.layout.target.pointer_size, u64::from(self.layout.target.pointer_size));
        let mut relocations = Vec::new();
        let mut next = Addr(0);
        for entry in table.chunks_exact(size.into()).map(|entry| self.layout.number(entry)) {
            let (first, bitmap, count) = match entry & 1 {
                0 => (self.addr(entry), 1, 1),
                _ => (next, entry >> 1, 8 * word - 1),
            };
            for addr in (0..count).filter(|bit| bitmap >> bit & 1 == 1).map(|bit| first + bit * word) {
                let Some(addend) = self.number_at(addr, word) else { continue };
                let target = Some(self.addr(addend));
                relocations.push(Relocation::new(addr, "RELR", size, target, Binding::Local));
            }
            if relocations.len() as u64 > self.source.size() / word {
                self.layout.problems.push("the packed relocations name more words than the file has".into());
                break;
            }
            next = first + count * word;
        }
        relocations
    }

    fn action(&self, kind: u32) -> DynamicRelocation {
        self.layout.target.description().map_or(DynamicRelocation::Other, |it| (it.elf.dynamic_relocation)(kind))
    }

    /// The psABI's name without the architecture, as in `JUMP_SLOT`.
    pub(super) fn kind_name(&self, kind: u32) -> &'static str {
        let name = reloc::r_to_str(kind, self.header.e_machine);
        let name = name.strip_prefix("R_").unwrap_or(name);
        self.layout.target.description().and_then(|it| name.strip_prefix(it.elf.relocation_prefix)).unwrap_or(name)
    }
}

fn entries(tables: &RelocationTables) -> impl Iterator<Item = Reloc> {
    let plain = tables.plain.iter().flat_map(|(table, count)| table.iter().take(*count));
    tables.android.iter().copied().chain(plain).filter(|entry| entry.r_type != 0)
}
