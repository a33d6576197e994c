//! The import, delay import and export directories.

use super::{Directory, Loader};
use crate::image::layout::{Forwarder, Relocation};
use crate::image::{Binding, Import, Name, Symbol, SymbolKind};
use crate::{Addr, Span};

/// What the two kinds of import descriptor share.
struct Descriptor {
    library: Addr,
    /// The table that says what to import.
    lookup: Addr,
    slots: Addr,
    /// What the addresses in the lookup table are relative to.
    origin: Addr,
    kind: &'static str,
}

impl Loader<'_> {
    /// Returns the slots, as the relocations that fill them.
    pub(super) fn load_imports(&mut self) -> Vec<Relocation> {
        let mut slots = Vec::new();
        for (directory, size, what) in [(Directory::Import, 20, "import"), (Directory::DelayImport, 32, "delay import")]
        {
            let Some(table) = self.directory(directory) else { continue };
            if self.load_descriptors(directory, table.start, size, &mut slots).is_none() {
                self.layout.problems.push(format!("the {what} table at {} is damaged", table.start));
            }
        }
        slots
    }

    pub(super) fn load_exports(&mut self) {
        let Some(directory) = self.directory(Directory::Export) else { return };
        if self.read_exports(directory).is_none() {
            self.layout.problems.push(format!("the export table at {} is damaged", directory.start));
        }
    }

    /// Windows ignores the directory's size, and reads up to a descriptor without a name or slots.
    fn load_descriptors(
        &mut self,
        kind: Directory,
        mut next: Addr,
        size: u64,
        slots: &mut Vec<Relocation>,
    ) -> Option<()> {
        loop {
            let record = self.bytes(next, size)?;
            let field = |index: usize| self.layout.field(record, 4 * index, 4);
            let (library, lookup, first_slot, origin, kind) = match kind {
                // Borland's linker leaves the lookup table out, as the slots start with the same words.
                Directory::Import if field(0) == 0 => (field(3), field(4), field(4), self.base, "IMPORT"),
                Directory::Import => (field(3), field(0), field(4), self.base, "IMPORT"),
                // Visual C++ 6 wrote absolute addresses, and later versions set a bit to say that they do not.
                _ if field(0) & 1 == 0 => (field(1), field(4), field(3), Addr(self.bias), "DELAY_IMPORT"),
                _ => (field(1), field(4), field(3), self.base, "DELAY_IMPORT"),
            };
            if library == 0 || first_slot == 0 {
                return Some(());
            }
            let (library, lookup) = (origin + library, origin + lookup);
            self.load_library(&Descriptor { library, lookup, slots: origin + first_slot, origin, kind }, slots)?;
            next = next + size;
        }
    }

    fn load_library(&mut self, descriptor: &Descriptor, slots: &mut Vec<Relocation>) -> Option<()> {
        self.layout.libraries.push(self.source.string(&self.layout, descriptor.library)?);
        let size = self.layout.target.pointer_size;
        for offset in (0..).step_by(size.into()) {
            let entry = self.word(descriptor.lookup + offset)?;
            if entry == 0 {
                break;
            }
            // Many descriptors could share one long table.
            if slots.len() as u64 > self.source.size() / u64::from(size) {
                return None;
            }
            let name = match entry >> (8 * size - 1) {
                1 => ordinal_name(entry & 0xffff),
                // A hint of where the library has it comes before the name.
                _ => self.source.string(&self.layout, descriptor.origin + entry + 2)?,
            };
            let addr = descriptor.slots + offset;
            // Reading the slot marks it as part of a table, and not of the program's data.
            self.word(addr);
            let binding = Binding::Import(self.layout.imports.len() as u32);
            slots.push(Relocation {
                is_linker_slot: true,
                ..Relocation::new(addr, descriptor.kind, size, None, binding)
            });
            self.layout.imports.push(Import {
                name: Name::new(name),
                library: self.source.string(&self.layout, descriptor.library),
                version: None,
                // Only a call can make a library load late.
                kind: if descriptor.kind == "DELAY_IMPORT" { SymbolKind::Function } else { SymbolKind::Label },
                weak: false,
                copy: None,
                slot: Some(addr),
            });
        }
        Some(())
    }

    fn read_exports(&mut self, directory: Span) -> Option<()> {
        let header = self.bytes(directory.start, 40)?;
        let [first_ordinal, count, name_count] = [16, 20, 24].map(|offset| self.layout.field(header, offset, 4));
        let table =
            |offset, size| if size == 0 { Some(&[][..]) } else { self.bytes(self.relative(header, offset), size) };
        let (addresses, names, indices) =
            (table(28, 4 * count)?, table(32, 4 * name_count)?, table(36, 2 * name_count)?);
        let mut is_named = vec![false; count as usize];
        for (name, index) in names.chunks_exact(4).zip(indices.chunks_exact(2)) {
            let index = self.layout.number(index) as usize;
            *is_named.get_mut(index)? = true;
            let name = self.source.string(&self.layout, self.relative(name, 0))?;
            self.export(name, self.relative(addresses, 4 * index), directory);
        }
        for index in (0..is_named.len()).filter(|index| !is_named[*index]) {
            self.export(ordinal_name(first_ordinal + index as u64), self.relative(addresses, 4 * index), directory);
        }
        Some(())
    }

    /// An address within the directory is that of a text, which names an export of another library.
    fn export(&mut self, name: Box<str>, addr: Addr, directory: Span) {
        let name = Name::new(name);
        if directory.contains(addr) {
            let target = self.source.string(&self.layout, addr).unwrap_or_default();
            self.layout.forwarders.push(Forwarder { name, target });
        } else if addr != self.base {
            let kind = if self.layout.is_executable(addr) { SymbolKind::Function } else { SymbolKind::Object };
            self.layout.symbols.push(Symbol { addr, size: 0, name, kind, binding: "global", exported: true });
        }
    }
}

fn ordinal_name(ordinal: u64) -> Box<str> {
    format!("ordinal_{ordinal}").into()
}
