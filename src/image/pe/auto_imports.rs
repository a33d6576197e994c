//! MinGW's pseudo-relocations, by which a program uses a library's variable that it did not declare `dllimport`.
//!
//! The linker points each use at the variable's slot, and lists the uses. The start-up code then adds to each the
//! distance from the slot to the variable, even in memory that is otherwise read-only.

use super::Loader;
use crate::image::layout::{Fixup, Relocation};
use crate::image::{Binding, SymbolKind};
use crate::ir::signed;
use crate::{Addr, Span};

const KIND: &str = "PSEUDO";
/// The start of a list of version 2.
const HEADER: [u8; 12] = [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0];
/// The RVA of a slot, the RVA of a use, and the use's width in bits.
const ENTRY_SIZE: u64 = 12;

struct Use {
    import: u32,
    slot: Addr,
    field: Span,
}

impl Loader<'_> {
    pub(super) fn load_auto_imports(&mut self) {
        let uses = self.find_uses();
        let word = self.layout.target.pointer_size;
        for &Use { import, slot, field } in &uses {
            let (addr, size, binding) = (field.start, field.size() as u8, Binding::Import(import));
            if size == word && self.layout.code_at(addr).is_none() {
                let stored = self.word(addr).unwrap_or(0).wrapping_add(self.bias);
                let addend = signed(stored.wrapping_sub(slot.0) & self.layout.pointer_mask(), 8 * word);
                self.layout.relocations.push(Relocation { addend, ..Relocation::new(addr, KIND, size, None, binding) });
                continue;
            }
            // An instruction keeps the slot's address, so the slot has to stand in for the variable.
            self.layout.fixups.push(Fixup { addr, kind: KIND, target: None, binding, size, value: None });
            let import = &mut self.layout.imports[import as usize];
            (import.kind, import.copy) = (SymbolKind::Object, Some(Span::sized(slot, word.into())));
        }
        // Then every pointer to that variable has to lead to the slot too.
        for relocation in self.layout.relocations.iter_mut().filter(|_| !uses.is_empty()) {
            let Binding::Import(import) = relocation.binding else { continue };
            let Some(Span { start: slot, .. }) = self.layout.imports[import as usize].copy else { continue };
            *relocation = match relocation.addr == slot {
                true => Relocation::new(slot, relocation.kind, word, None, Binding::Other),
                false => {
                    Relocation::new(relocation.addr, KIND, word, Some(slot + relocation.addend as u64), Binding::Local)
                }
            };
        }
        self.layout.order_relocations();
        self.layout.order_fixups();
    }

    /// No header tells where the list is, and a stripped program has no symbol for it.
    fn find_uses(&self) -> Vec<Use> {
        // The start-up code needs this to write read-only memory.
        let has_runtime = self.layout.imports.iter().any(|import| import.name.raw() == "VirtualQuery");
        for span in self.layout.data.iter().filter(|_| has_runtime) {
            let bytes = self.source.peek(&self.layout, span.start).unwrap_or_default();
            let searched = &bytes[..bytes.len().min(span.size() as usize)];
            // The header ends as it begins, so a false match may overlap the real one.
            let starts = memchr::memmem::find_iter(searched, &HEADER[..9]);
            for offset in starts.filter(|offset| bytes[*offset..].starts_with(&HEADER)) {
                let entries = bytes[offset + HEADER.len()..].chunks_exact(ENTRY_SIZE as usize);
                let uses: Vec<Use> = entries.map_while(|entry| self.use_in(entry)).collect();
                if !uses.is_empty() {
                    // That notes the list as one of the file's tables.
                    self.bytes(span.start + offset as u64, (uses.len() as u64 + 1) * ENTRY_SIZE);
                    return uses;
                }
            }
        }
        Vec::new()
    }

    fn use_in(&self, entry: &[u8]) -> Option<Use> {
        let (slot, bits) = (self.relative(entry, 0), self.layout.field(entry, 8, 4));
        let field = Span::sized(self.relative(entry, 4), bits / 8);
        let region = self.layout.region(field.start).filter(|_| [8, 16, 32, 64].contains(&bits))?;
        (field.end <= region.filled().end).then_some(Use { import: self.layout.import_index(slot)?, slot, field })
    }
}
