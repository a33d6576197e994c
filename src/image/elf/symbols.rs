//! The static and dynamic symbol tables.

use goblin::elf::dynamic::DT_SYMTAB;
use goblin::elf::section_header::{SHN_ABS, SHN_UNDEF, SHT_SYMTAB};
use goblin::elf::sym::{self, Sym, Symtab};

use super::Loader;
use super::dynamic::Dynamic;
use crate::Addr;
use crate::image::{Import, Name, Symbol, SymbolKind};

/// What a relocation needs to know of a dynamic symbol.
#[derive(Clone, Copy, Default)]
pub(super) struct DynamicSymbol {
    /// Where this file defines it.
    pub addr: Option<Addr>,
    pub size: u64,
    /// For a thread-local variable, its offset in the file's block.
    pub value: u64,
    pub indirect: bool,
    /// Its index among the imports.
    pub import: Option<u32>,
}

impl<'a> Loader<'a> {
    /// Loads the symbols and imports. Relocations name the first `named` dynamic symbols, and copy those in `copied`.
    pub(super) fn load_symbols(&mut self, dynamic: &Dynamic, (named, copied): (u64, Vec<usize>)) -> Vec<DynamicSymbol> {
        if !self.imports_only {
            self.load_static_symbols();
        }
        let count = self.hashed_symbols(dynamic).unwrap_or(0).max(named);
        let size = count.saturating_mul(Sym::size(self.context.container) as u64);
        let table = dynamic.get(DT_SYMTAB).map(|table| self.table("the dynamic symbol table", table, size));
        let entries = self.parse_symbols(table.unwrap_or_default());
        let needs = self.needs(dynamic, entries.len());
        let mut symbols = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let (need, superseded) = needs.get(index).copied().unwrap_or_default();
            let is_import = entry.st_shndx == SHN_UNDEF as usize || copied.binary_search(&index).is_ok();
            let is_wanted = is_import || !self.imports_only;
            let mut defined = is_wanted.then(|| self.defined(entry, dynamic.strings, true)).flatten();
            if superseded && let Some(symbol) = &mut defined {
                symbol.binding = "compat";
            }
            let addr = defined.as_ref().map(|symbol| symbol.addr);
            self.layout.symbols.extend(defined);
            let mut import = None;
            if entry.st_name != 0 && is_import {
                import = Some(self.layout.imports.len() as u32);
                self.layout.imports.push(Import {
                    name: Name::new(self.source.name(dynamic.strings, entry.st_name)),
                    library: need.map(|need| self.source.name(dynamic.strings, need.library)),
                    version: need.map(|need| self.source.name(dynamic.strings, need.version)),
                    kind: import_kind(entry),
                    weak: entry.st_bind() == sym::STB_WEAK,
                    copy: None,
                    slot: None,
                });
            }
            symbols.push(DynamicSymbol {
                addr,
                size: entry.st_size,
                value: entry.st_value,
                indirect: entry.st_type() == sym::STT_GNU_IFUNC,
                import,
            });
        }
        self.layout.order_symbols();
        symbols
    }

    pub(super) fn load_static_symbols(&mut self) {
        let (entries, names) = self.static_symbols();
        self.layout.symbols = entries.iter().filter_map(|entry| self.defined(entry, names, false)).collect();
    }

    /// The entries of the static table, and their names.
    pub(super) fn static_symbols(&mut self) -> (Vec<Sym>, &'a [u8]) {
        let index = self.section_headers.iter().position(|header| header.sh_type == SHT_SYMTAB);
        let Some(index) = index else { return Default::default() };
        let names = self.section_bytes(self.section_headers[index].sh_link as usize);
        let Some((table, names)) = self.section_bytes(index).zip(names) else {
            self.layout.problems.push("the symbol table is not in the file".into());
            return Default::default();
        };
        (self.parse_symbols(table), names)
    }

    fn parse_symbols(&self, table: &[u8]) -> Vec<Sym> {
        let count = table.len() / Sym::size(self.context.container);
        Symtab::parse(table, 0, count, self.context).map(|table| table.to_vec()).unwrap_or_default()
    }

    /// The symbol, if it names an address of this file.
    pub(super) fn defined(&self, entry: &Sym, names: &[u8], dynamic: bool) -> Option<Symbol> {
        let in_unmapped_section = !dynamic && self.section_headers.get(entry.st_shndx).is_some_and(|it| !it.is_alloc());
        if matches!(entry.st_shndx as u32, SHN_UNDEF | SHN_ABS) || in_unmapped_section {
            return None;
        }
        let kind = kind(entry)?;
        let mut name = self.source.name(names, entry.st_name);
        // The static table spells out versions, as in `stdout@GLIBC_2.2.5`.
        if let Some((plain, _)) = name.split_once('@').filter(|_| entry.st_bind() != sym::STB_LOCAL) {
            name = plain.into();
        }
        // ARM's `$x` and `$d` mark where code and data begin, and name nothing.
        let marker = kind == SymbolKind::Label && name.starts_with('$');
        let binding = match entry.st_bind() {
            sym::STB_LOCAL => "local",
            sym::STB_WEAK => "weak",
            _ => "global",
        };
        let exported = dynamic && entry.st_bind() != sym::STB_LOCAL;
        let addr = self.addr(entry.st_value);
        (!name.is_empty() && !marker).then(|| Symbol {
            addr,
            size: entry.st_size,
            name: Name::new(name),
            kind,
            binding,
            exported,
        })
    }
}

/// A thread-local symbol is a variable too.
pub(super) fn import_kind(entry: &Sym) -> SymbolKind {
    kind(entry).unwrap_or(SymbolKind::Object)
}

fn kind(entry: &Sym) -> Option<SymbolKind> {
    match entry.st_type() {
        sym::STT_FUNC => Some(SymbolKind::Function),
        sym::STT_GNU_IFUNC => Some(SymbolKind::Indirect),
        sym::STT_OBJECT | sym::STT_COMMON => Some(SymbolKind::Object),
        sym::STT_NOTYPE => Some(SymbolKind::Label),
        // The values of thread-local symbols are offsets, and sections and source files are not things to name.
        _ => None,
    }
}
