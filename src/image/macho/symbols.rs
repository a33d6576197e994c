//! The symbol table, imports, and the indirect symbol table, which says what each stub and symbol pointer is for.

use goblin::mach::constants::{S_LAZY_SYMBOL_POINTERS, S_NON_LAZY_SYMBOL_POINTERS, S_SYMBOL_STUBS};
use goblin::mach::load_command::CommandVariant;
use goblin::mach::symbols::{N_EXT, N_PEXT, N_SECT, N_STAB, N_TYPE, N_UNDF};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Loader, plain};
use crate::Addr;
use crate::image::layout::Relocation;
use crate::image::{Binding, Import, Name, StubStyle, Symbol, SymbolKind};

const N_WEAK_REF: u64 = 0x40;
const N_WEAK_DEF: u64 = 0x80;
/// Another way into a function, and not the start of one.
const N_ALT_ENTRY: u64 = 0x200;
/// In the indirect symbol table, the bits that say that there is no symbol.
const LOCAL_OR_ABSOLUTE: u64 = 0xc000_0000;

/// What dyld finds when it looks a name up.
#[derive(Clone, Copy)]
pub(super) enum BindTarget {
    Own(Addr),
    Import(u32),
}

impl Loader<'_> {
    /// Returns what each entry of the table stands for.
    pub(super) fn load_symbols(&mut self) -> Vec<Option<BindTarget>> {
        let command = self.command(|command| match command {
            CommandVariant::Symtab(table) => Some(*table),
            _ => None,
        });
        let mut found = Vec::new();
        if let Some(command) = command {
            let size = 8 + usize::from(self.layout.target.pointer_size);
            let table = self.table("the symbol table", command.symoff, u64::from(command.nsyms) * size as u64);
            let names = self.table("the string table", command.stroff, command.strsize.into());
            found.extend(table.chunks_exact(size).map(|entry| self.load_symbol(entry, names)));
        }
        self.layout.order_symbols();
        found
    }

    /// Finds `name`, with its underscore, in the library with that `ordinal`. Below 1 the search may end in this file.
    pub(super) fn look_up(&mut self, ordinal: i64, name: Box<str>, weak: bool) -> BindTarget {
        if let Some(addr) = self.exported.get(&name).filter(|_| ordinal < 1) {
            return BindTarget::Own(*addr);
        }
        let layout = &mut self.layout;
        let index = *self.imported.entry((ordinal.max(0), name)).or_insert_with_key(|(_, name)| {
            let library = usize::try_from(ordinal.saturating_sub(1)).ok().and_then(|index| layout.libraries.get(index));
            let library = library.map(|library| self.source.name(library.as_bytes(), 0));
            let name = Name::new(plain(name));
            layout.imports.push(Import {
                name,
                library,
                version: None,
                kind: SymbolKind::Label,
                weak,
                copy: None,
                slot: None,
            });
            layout.imports.len() as u32 - 1
        });
        layout.imports[index as usize].weak |= weak || self.weak_libraries.contains(&ordinal);
        BindTarget::Import(index)
    }

    /// Notes that dyld puts the address of what it `found`, and `addend`, at `addr`.
    pub(super) fn bind(&mut self, addr: Addr, kind: &'static str, found: BindTarget, addend: u64) {
        let (target, binding) = match found {
            BindTarget::Own(target) => (Some(Addr((target + addend).0 & self.layout.pointer_mask())), Binding::Local),
            BindTarget::Import(index) => (None, Binding::Import(index)),
        };
        let size = self.layout.target.pointer_size;
        let addend = if target.is_none() { addend as i64 } else { 0 };
        self.layout.relocations.push(Relocation { addend, ..Relocation::new(addr, kind, size, target, binding) });
    }

    /// A stub jumps through the pointer that is listed with the same symbol. Before Mac OS X 10.6 there were no fixups,
    /// and that list was also what dyld bound the pointers by.
    pub(super) fn load_stubs(&mut self, symbols: &[Option<BindTarget>], has_fixups: bool) {
        let command = self.command(|command| match command {
            CommandVariant::Dysymtab(table) => Some((table.indirectsymoff, table.nindirectsyms)),
            _ => None,
        });
        let (offset, count) = command.unwrap_or_default();
        let table = self.table("the indirect symbol table", offset, 4 * u64::from(count));
        let pointers =
            [S_NON_LAZY_SYMBOL_POINTERS, S_LAZY_SYMBOL_POINTERS].map(|kind| self.indirect(table, kind)).concat();
        for (addr, symbol) in pointers.iter().filter(|_| !has_fixups) {
            symbols.get(*symbol as usize).into_iter().flatten().for_each(|found| self.bind(*addr, "BIND", *found, 0));
        }
        let is_pointer: FxHashSet<Addr> = pointers.iter().map(|(addr, _)| *addr).collect();
        self.layout
            .relocations
            .iter_mut()
            .for_each(|relocation| relocation.is_linker_slot = is_pointer.contains(&relocation.addr));
        let slots: FxHashMap<u64, Addr> = pointers.into_iter().map(|(addr, symbol)| (symbol, addr)).collect();
        let mut stubs = Vec::new();
        for (stub, symbol) in self.indirect(table, S_SYMBOL_STUBS) {
            let Some(slot) = slots.get(&symbol).filter(|_| symbol & LOCAL_OR_ABSOLUTE == 0) else { continue };
            if let Some(Some(BindTarget::Import(index))) = symbols.get(symbol as usize) {
                let import = &mut self.layout.imports[*index as usize];
                (import.kind, import.slot) = (SymbolKind::Function, Some(*slot));
            }
            stubs.push((stub, *slot));
        }
        stubs.sort_unstable();
        self.layout.stub_style = StubStyle::Listed(stubs);
        // Without fixups, nothing here tells a pointer from a number.
        self.layout.position_independent &= has_fixups;
    }

    /// The entries of all sections of one kind, each with the index of its symbol.
    fn indirect(&self, table: &[u8], kind: u32) -> Vec<(Addr, u64)> {
        let entries = self.sections.iter().filter(|section| section.kind == kind).flat_map(|section| {
            let size = if kind == S_SYMBOL_STUBS { section.stub_size } else { self.layout.target.pointer_size.into() };
            let symbols = table.get(4 * section.first_indirect as usize..).unwrap_or_default().chunks_exact(4);
            let indices = 0..section.span.size().checked_div(size).unwrap_or(0);
            indices
                .zip(symbols)
                .map(move |(index, symbol)| (section.span.start + index * size, self.layout.number(symbol)))
        });
        entries.take(table.len() / 4).collect()
    }

    fn load_symbol(&mut self, entry: &[u8], names: &[u8]) -> Option<BindTarget> {
        let (kind, description) = (entry[4], self.layout.field(entry, 6, 2));
        if kind & N_STAB != 0 {
            return None;
        }
        let name =
            Some(self.source.name(names, self.layout.field(entry, 0, 4) as usize)).filter(|name| !name.is_empty())?;
        if kind & N_TYPE == N_UNDF {
            // The two highest ordinals stand for the main program and for a search of every library.
            let ordinal = Some(description as i64 >> 8).filter(|ordinal| *ordinal < 0xfe).unwrap_or(0);
            return Some(self.look_up(ordinal, name, description & N_WEAK_REF != 0));
        }
        let addr = Some(Addr(self.layout.number(&entry[8..])) + self.bias).filter(|_| kind & N_TYPE == N_SECT)?;
        let is_global = kind & (N_EXT | N_PEXT) == N_EXT;
        let binding = match is_global {
            true if description & N_WEAK_DEF != 0 => "weak",
            true => "global",
            false => "local",
        };
        let is_label = description & N_ALT_ENTRY != 0 || name.starts_with(['l', 'L']) && !is_global;
        let kind = if is_label { SymbolKind::Label } else { self.kind_at(addr) };
        let exported = is_global && self.exported.is_empty();
        self.layout.symbols.push(Symbol { addr, size: 0, name: Name::new(plain(&name)), kind, binding, exported });
        Some(BindTarget::Own(addr))
    }

    /// Symbols have no types, so their place has to tell.
    pub(super) fn kind_at(&self, addr: Addr) -> SymbolKind {
        if self.layout.code_at(addr).is_some() { SymbolKind::Function } else { SymbolKind::Object }
    }
}
