//! The COFF symbol table, which GNU's linker leaves in an image and Microsoft's does not.

use goblin::pe::symbol::{
    COFF_SYMBOL_SIZE, IMAGE_SYM_CLASS_EXTERNAL, IMAGE_SYM_CLASS_LABEL, IMAGE_SYM_CLASS_STATIC,
    IMAGE_SYM_CLASS_WEAK_EXTERNAL, IMAGE_SYM_DTYPE_FUNCTION,
};

use super::Loader;
use crate::image::{Name, Symbol, SymbolKind};

impl<'a> Loader<'a> {
    pub(super) fn load_symbols(&mut self) {
        let (offset, size) = self.symbol_table();
        let table = if offset == 0 { Some(&[][..]) } else { self.source.at(offset, size) };
        self.layout.problems.extend(table.is_none().then(|| "the symbol table is not in the file".into()));
        let mut records = table.unwrap_or_default().chunks_exact(COFF_SYMBOL_SIZE);
        while let Some(record) = records.next() {
            let symbol = self.symbol(record);
            self.layout.symbols.extend(symbol);
            // Its last byte counts the records of further detail that follow.
            records.by_ref().take(record[17].into()).for_each(drop);
        }
        self.layout.order_symbols();
    }

    /// It follows the symbols, and starts with its own size.
    pub(super) fn string_table(&self) -> Option<&'a [u8]> {
        let (offset, size) = Some(self.symbol_table()).filter(|(offset, _)| *offset != 0)?;
        self.source.at(offset + size, self.layout.number(self.source.at(offset + size, 4)?))
    }

    fn symbol_table(&self) -> (u64, u64) {
        let size = u64::from(self.header.number_of_symbol_table) * COFF_SYMBOL_SIZE as u64;
        (self.header.pointer_to_symbol_table.into(), size)
    }

    fn symbol(&self, record: &[u8]) -> Option<Symbol> {
        let field = |offset, size| self.layout.field(record, offset, size);
        let section = self.layout.sections.get((field(12, 2) as usize).checked_sub(1)?)?;
        let addr = section.addr? + field(8, 4);
        let binding = match record[16] {
            IMAGE_SYM_CLASS_EXTERNAL => "global",
            IMAGE_SYM_CLASS_WEAK_EXTERNAL => "weak",
            IMAGE_SYM_CLASS_STATIC | IMAGE_SYM_CLASS_LABEL => "local",
            _ => return None,
        };
        let name = match field(0, 4) {
            0 => self.source.name(self.strings, field(4, 4) as usize),
            _ => self.source.name(&record[..8], 0),
        };
        // Each section of each object file has left a symbol, as have the assembler's own labels.
        if name.is_empty() || binding == "local" && name.starts_with(['.', '$']) {
            return None;
        }
        // Assembly gives its functions no type.
        let is_function = field(14, 2) >> 4 == u64::from(IMAGE_SYM_DTYPE_FUNCTION) || binding != "local";
        let kind = match section.permissions.execute {
            true if is_function && self.layout.code_at(addr).is_some() => SymbolKind::Function,
            true => SymbolKind::Label,
            false => SymbolKind::Object,
        };
        let is_decorated =
            self.layout.target.description().and_then(|it| it.pe.as_ref()).is_some_and(|pe| pe.decorates_names);
        let name = if is_decorated { undecorated(&name).into() } else { name };
        Some(Symbol { addr, size: 0, name: Name::new(name), kind, binding, exported: false })
    }
}

/// Decorated, `f` is `_f`, or with the size of its arguments `_f@8` (stdcall) or `@f@8` (fastcall).
fn undecorated(name: &str) -> &str {
    let Some(name) = name.strip_prefix(['_', '@']).filter(|rest| !rest.is_empty()) else { return name };
    match name.rsplit_once('@') {
        Some((plain, size)) if !plain.is_empty() && size.parse::<u16>().is_ok() => plain,
        _ => name,
    }
}
